// Checks of the arguments of TagSeal's calls, for callers whom no compiler stops.
import { TagSealError } from './errors';
import type { Leniency } from './leniency';
import { EVENTS } from './monitor';
import { didYouMean } from './util/nearest';
import { isRecordLike } from './util/objects';
import { TOPIC_NAME } from './values/message';

const RECORD_OPTIONS = ['part', 'headers', 'subject', 'subjectStrategy', 'messageType', 'codec'];

/** The names of the options that each kind of call takes. */
export const OPTIONS = {
  write: new Set([...RECORD_OPTIONS, 'schemaId', 'schema', 'key']),
  writeMany: new Set([...RECORD_OPTIONS, 'schemaId', 'schema', 'each']),
  read: new Set([...RECORD_OPTIONS, 'readerSchema', 'key', 'partition', 'offset']),
  readMany: new Set([...RECORD_OPTIONS, 'readerSchema', 'each', 'partition']),
  inspect: new Set(RECORD_OPTIONS),
  redact: new Set(RECORD_OPTIONS),
  protectedPaths: new Set([...RECORD_OPTIONS, 'prefix']),
  wireSchema: new Set(['subject']),
  sealValue: new Set(['owner', 'tenant']),
};

const NO_OPTIONS = Object.freeze({});

const invalid = (message: string): TagSealError => new TagSealError('CONFIG_INVALID', message);

function unknown(what: string, name: string, known: Iterable<string>): TagSealError {
  const hint = didYouMean(name, known) || ` Known: ${[...known].join(', ')}.`;
  return invalid(`Unknown ${what} '${name.slice(0, 100)}'.${hint}`);
}

/** Finds the arguments that a call would otherwise ignore without a word. */
export class CallArguments {
  /** The options that have had their warning, so that a busy caller does not pay for it again. */
  readonly #ignored = new Set<string>();

  constructor(private readonly leniency: Leniency) {}

  /** Returns a call's options. Null means none. */
  options<T extends object>(given: T | undefined, known: ReadonlySet<string>): Partial<T> {
    if (given === undefined || given === null) return NO_OPTIONS;
    if (!isRecordLike(given)) {
      this.#ignore('', known);
      return NO_OPTIONS;
    }
    for (const name in given) {
      if (known.has(name)) checkOption(name, given[name]);
      else if (given[name] !== undefined) this.#ignore(name, known);
    }
    return given;
  }

  checkListener(event: unknown, listener: unknown): void {
    const slip =
      typeof event !== 'string' || typeof listener !== 'function'
        ? invalid("on() takes an event's name and a function.")
        : !EVENTS.has(event) && unknown('event', event, EVENTS);
    if (slip) this.leniency.tolerate(slip, 'EVENT_UNKNOWN', 'Nothing will be heard.');
  }

  /** An empty name stands for options that are no object at all. */
  #ignore(name: string, known: ReadonlySet<string>): void {
    const { leniency } = this;
    if (this.#ignored.has(name) || !leniency.wouldWarn(undefined)) return;
    const slip =
      name === ''
        ? invalid(`The last argument must be an object of options: ${[...known].join(', ')}.`)
        : unknown('option', name, known);
    leniency.tolerate(slip, 'OPTION_IGNORED', 'It is ignored.');
    this.#ignored.add(name);
  }
}

function checkOption(name: string, value: unknown): void {
  if (name === 'subject' || name === 'messageType' || name === 'prefix') {
    if (typeof (value ?? '') !== 'string') throw invalid(`${name}: expected a name as text.`);
  } else if ((name === 'readerSchema' || name === 'schema') && value === null) {
    throw invalid(`${name}: expected a schema's text, or { schema, references }.`);
  }
}

export function listOf<T>(items: readonly T[]): readonly T[] {
  if (Array.isArray(items)) return items as readonly T[];
  throw new TagSealError('VALUE_INVALID', 'The second argument must be an array.');
}

/** The option `each` of a call with `count` records. */
export function eachOf<T>(each: readonly T[], count: number): readonly T[] {
  if (Array.isArray(each) && each.length === count && Array.from(each).every(isRecordLike))
    return each as readonly T[];
  throw invalid(`each: expected a list of ${count} objects such as { key, headers }, one for each record.`);
}

/**
 * Whether `serialize(topic, value)` could really be `serialize(value, topic)`, so that its "topic" may be a secret.
 * Throws if that is certain, before the registry is asked for a subject of that name.
 */
export function mayBeSwapped(topic: unknown, value: unknown): boolean {
  if (typeof value !== 'string' || typeof topic !== 'string' || !TOPIC_NAME.test(value)) return false;
  if (TOPIC_NAME.test(topic)) return true;
  throw invalid("The first argument must be a topic's name, and the second the value.");
}

/** Rethrows the error of a call that may be swapped. A topic without a schema is not named: it may be the value. */
export function throwWithoutTopic(error: unknown): never {
  if (!(error instanceof TagSealError) || error.code !== 'SCHEMA_NOT_FOUND') throw error;
  throw new TagSealError(
    error.code,
    'The registry has no such schema for this topic. Register one, and check that the topic is the first argument and the value the second.',
  );
}
