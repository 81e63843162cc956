import type { Message } from 'kafkajs';
import type { RawRecord } from '../../../broker/topic-reader';
import type { Channel, Engine } from '../../../engine';
import { blamingSetUp, TagSealError } from '../../../errors';
import { isSchemaHeader } from '../../../registry/framing';
import { THROW } from '../../../util/failures';
import { setMember } from '../../../util/objects';
import { AUTH_HEADER } from '../../../values/auth-header';
import { isSealedValue } from '../../../values/layout';
import type { Headers, Part } from '../../../values/message';
import { Sealed } from '../../../values/sealed';
import { writeEach } from '../../rows';
import type { Route } from './partition-writer';

const EMPTY = Buffer.alloc(0);

type Outcome<T> = T | { error: TagSealError };
export type Copy = Message & { key: Buffer | null; value: Buffer | null; headers: Headers };

/** Carries a record's headers to its copy: seals those that the destination tags, and signs the copy if it asks. */
export class HeaderCopier {
  readonly #from: Channel;
  readonly #to: Channel;
  /** The source, accepting clear headers unless its settings say otherwise: they are what a copy is for. */
  readonly #lenient: Channel;
  /** The parts that the destination encodes anew. */
  readonly #rewritten: readonly Part[];

  constructor(
    private readonly engine: Engine,
    route: Route,
    private readonly warn: (message: string) => void,
  ) {
    this.#from = engine.channels.of(route.from);
    this.#to = engine.channels.of(route.to);
    this.#lenient = this.#from.with({ plaintext: this.#from.policy.plaintext ?? 'accept' });
    this.#rewritten = (['key', 'value'] as const).filter((part) => !engine.channels.of(route.to, part).isRaw);
  }

  get #signs(): boolean {
    return this.#to.headerPolicy?.authentication?.onlyForwards === false;
  }

  /** Throws what would stop every record, and warns of what the copy gains or loses. */
  check(): void {
    const [from, to] = [this.#from, this.#to];
    to.headerPolicy?.checkSpelling();
    const isVerified = from.headerPolicy?.verifies === true;
    if (isVerified && !to.headerPolicy?.authentication)
      this.warn(
        `'${from.topic}' has authenticate and '${to.topic}' does not, so no reader will verify the copies.`,
      );
    if (!isVerified && this.#signs)
      this.warn(
        `'${from.topic}' has no authenticate, so its records are signed for '${to.topic}' as they are found.`,
      );
  }

  /** Warns if the record's copy is trusted more than the record was, or shows a header that should be sealed. */
  warnOf({ offset, headers }: RawRecord, partition: number): void {
    const [from, to] = [this.#from, this.#to];
    if (!from.headerPolicy) return;
    const [verified, signed] = [
      from.headerPolicy.authentication,
      this.#signs && to.headerPolicy!.authentication,
    ];
    if (signed && verified?.exempts(partition, offset))
      this.warn(
        `Records of '${from.topic}' before its since are not verified, and are signed for '${to.topic}' as they are found.`,
      );
    for (const [name, values] of Object.entries(headers)) {
      if (signed && verified && to.policy.authenticate!.headers!.includes(name) && !verified.covers(name))
        this.warn(
          `The header '${name}' is not covered in '${from.topic}', and is signed for '${to.topic}' as it is found.`,
        );
      const tag = from.headerPolicy.tagOf(name);
      if (tag === undefined || to.headerPolicy?.tagOf(name) !== undefined) continue;
      if ([values].flat().some((value) => value != null && !isSealedValue(value)))
        this.warn(
          `A header with the tag '${tag}' is in clear in '${from.topic}', and will be written to '${to.topic}' in clear.`,
        );
    }
  }

  /** The headers to send for each record, before any is sealed. */
  async open(records: readonly RawRecord[]): Promise<Outcome<{ headers: Headers }>[]> {
    const opened = await this.#openTagged(records);
    return records.map((record, index) => {
      const { value, error = this.#ifUnverified(record) } = opened?.[index] ?? {};
      return error ? { error } : { headers: this.#kept({ ...record.headers, ...value }) };
    });
  }

  async complete(copies: Copy[]): Promise<Outcome<Copy>[]> {
    if (!this.#to.headerPolicy || copies.length === 0) return copies;
    const completed = async (some: Copy[]): Promise<Copy[]> => {
      // If one fails, the others are tried again as they were.
      const own = some.map((copy) => ({ ...copy }));
      const sources = own.map(({ headers }) =>
        !this.#signs && AUTH_HEADER in headers ? 'copied' : undefined,
      );
      await this.engine.headers.complete(this.#to, own, THROW, sources);
      return own;
    };
    return writeEach(copies, completed, ({ retriable }) => retriable);
  }

  /** Opens the headers that both topics seal. A raw destination takes them as it takes sealed fields: unchanged. */
  #openTagged(records: readonly RawRecord[]): ReturnType<Engine['headers']['open']> {
    const { headerPolicy, isRaw } = this.#to;
    if (!this.#from.headerPolicy || !headerPolicy || isRaw) return undefined;
    const toOpen = records.map(({ headers }) => ({
      headers: Object.fromEntries(
        Object.entries(headers).filter(([name]) => headerPolicy.tagOf(name) !== undefined),
      ),
    }));
    return this.engine.headers.open(this.#lenient, toOpen);
  }

  /**
   * Such a record is a dead letter, or its topic's entry is missing. It is not skipped either, or the copy would leave
   * out the genuine records and sign the forgeries that have no header.
   */
  #ifUnverified({ headers }: RawRecord): TagSealError | undefined {
    if (!this.#signs || this.#from.headerPolicy?.verifies || headers[AUTH_HEADER] === undefined)
      return undefined;
    const { topic } = this.#from;
    const message = `The record has a ${AUTH_HEADER} header, and cannot be signed anew before that is verified. Give '${topic}' the setting authenticate, with as if it holds another topic's records, and since for those that need no check.`;
    return blamingSetUp(new TagSealError('RECORD_UNAUTHENTIC', message, { topic }));
  }

  /** Whether the header speaks of bytes that the copy no longer has. */
  #isStale(name: string): boolean {
    if (name === AUTH_HEADER) return this.#rewritten.includes('value');
    return this.#rewritten.some((part) => isSchemaHeader(name, part));
  }

  #kept(headers: Record<string, unknown>): Headers {
    const filled = (value: unknown): Buffer | string => {
      if (value == null)
        this.warn('Headers whose value is null get an empty one, since kafkajs cannot write null.');
      return value instanceof Sealed ? value.toString() : ((value as Buffer | string | null) ?? EMPTY);
    };
    const kept: Headers = {};
    for (const [name, value] of Object.entries(headers))
      if (!this.#isStale(name))
        setMember(kept, name, Array.isArray(value) ? value.map(filled) : filled(value));
    return kept;
  }
}
