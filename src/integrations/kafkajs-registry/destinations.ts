import { LRUCache } from 'lru-cache';
import type { Channel, Engine } from '../../engine';
import { contextOf, contextSearchOf, inContext, withoutContext } from '../../registry/contexts';
import type { EmbeddedRegistry } from '../../registry/embedded/embedded';
import { ageOf, type Moment, moment } from '../../util/clock';
import { SharedCalls } from '../../util/shared-calls';
import type { Part } from '../../values/message';

const IDS_REMEMBERED = 1000;

/**
 * Where a record goes or came from. Give it when the schema's id does not settle how the record is protected.
 */
export interface Whereabouts {
  /** The record's topic. Default: the topics of the subjects that hold the id. */
  topic?: string;
  /**
   * Whether the record is a message's `'key'` or its `'value'`. Default: `'value'`, but without `topic`,
   * `'key'` for a subject that ends in `-key`.
   */
  part?: Part;
  /** The record's subject. Default: those that hold the id. */
  subject?: string;
}

/** One topic and subject that a record may belong to. */
export interface Destination {
  readonly channel: Channel;
  readonly subject: string;
  /** If not, the subject's name stands in for the topic's in the settings. */
  readonly isTopicKnown: boolean;
}

type Direction = 'write' | 'read';

/** Finds the subjects that hold a schema's id, and their topics. */
export class Destinations {
  readonly #engine: Engine;
  readonly #listed = new LRUCache<string, Moment & { subjects: string[] }>({ max: IDS_REMEMBERED });
  /** For each id, the subjects that gave it, with their contexts. */
  readonly #met = new LRUCache<number, Map<string, string>>({ max: IDS_REMEMBERED });
  readonly #calls = new SharedCalls<string, string[]>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** The program got this id from this subject. `foundAs` is the registry's name for it, which may add a context. */
  meet(id: number, subject: string, foundAs = subject): void {
    this.#met.set(id, (this.#met.get(id) ?? new Map<string, string>()).set(subject, contextOf(foundAs)));
  }

  /** A writer gets a list no older than the schema TTL. A reader goes on with the last one through an outage. */
  async of(id: number, { topic, part, subject }: Whereabouts, direction: Direction): Promise<Destination[]> {
    const { channels, schemas } = this.#engine;
    if (topic === undefined) {
      const subjects = subject === undefined ? await this.#subjectsOf(id, direction) : [subject];
      return subjects.flatMap((each) => this.#destinationsOf(each, part));
    }
    const channel = channels.of(topic, part);
    await schemas.subjectOf(channel, { subject });
    const own = channel.subject({ subject });
    const subjects = subject === undefined ? await this.#subjectsOf(id, direction, own) : [];
    // A reader's subject chooses the key, and need not hold the schema.
    const isOwn = own !== undefined && (subjects.length === 0 || subjects.includes(own));
    return (isOwn ? [own] : subjects).map((each) => ({ channel, subject: each, isTopicKnown: true }));
  }

  #destinationsOf(subject: string, given: Part | undefined): Destination[] {
    const { channels } = this.#engine;
    const found = channels.serving(subject, given);
    return found.length > 0
      ? found.map((channel) => ({ channel, subject, isTopicKnown: true }))
      : [{ channel: channels.of(subject, given), subject, isTopicKnown: false }];
  }

  /** Ids count within a context. The topic's `own` subject settles which, or else those that gave the program the id. */
  async #subjectsOf(id: number, direction: Direction, own?: string): Promise<string[]> {
    const met = this.#met.get(id) ?? new Map<string, string>();
    if (own !== undefined) {
      const listed = await this.#listedFor(id, own, direction);
      const found = listed.includes(own) ? own : listed.find((each) => withoutContext(each) === own);
      if (found !== undefined) return [met.has(own) ? own : found];
    }
    const fullNames = new Set([...met].map(([subject, context]) => inContext(context, subject)));
    const subjects = new Set(met.keys());
    for (const context of met.size > 0 ? new Set(met.values()) : [contextOf(own)]) {
      const listed = await this.#listedFor(id, context, direction);
      for (const subject of listed) if (!fullNames.has(subject)) subjects.add(subject);
    }
    return [...subjects];
  }

  /** `home` is a subject or a context. */
  async #listedFor(id: number, home: string, direction: Direction): Promise<string[]> {
    const key = contextSearchOf(this.#engine.registry) ? `${id} ${home}` : String(id);
    const entry = this.#listed.get(key);
    if (entry?.subjects.length && ageOf(entry) < this.#engine.settings.cache.schemaTtl) return entry.subjects;
    const fetching = this.#calls.run(key, async () => {
      const start = moment();
      const subjects = await this.#fetch(id, home);
      this.#listed.set(key, { ...start, subjects });
      return subjects;
    });
    if (!entry || direction === 'write') return fetching;
    this.#listed.set(key, { ...moment(), subjects: entry.subjects });
    fetching.catch(() => {});
    return entry.subjects;
  }

  /** A soft-deleted version still belongs to its subject. */
  async #fetch(id: number, home: string): Promise<string[]> {
    const search = contextSearchOf(this.#engine.registry);
    const holders = await search?.holdersOf(id, home || undefined);
    if (holders) return holders;
    const context = contextOf(home);
    return search && home !== context ? this.#fetch(id, context) : this.#search(id, context);
  }

  /** For a registry that does not list an id's subjects. Throws `SCHEMA_NOT_FOUND` if it lacks the id. */
  async #search(id: number, context: string): Promise<string[]> {
    const registry = this.#engine.registry as EmbeddedRegistry;
    const search = contextSearchOf(registry);
    const found: string[] = [];
    const deleted = true;
    await registry.schemaById(id, context || undefined);
    for (const subject of await registry.subjects({ deleted })) {
      if (search && context && contextOf(subject) !== context) continue;
      for (const version of await registry.versions(subject, { deleted })) {
        if ((await registry.version(subject, version, { deleted })).id === id) found.push(subject);
      }
    }
    return found;
  }
}
