import { LRUCache } from 'lru-cache';
import type { RawRecord, RecordBatch } from '../../../broker/topic-reader';
import {
  type Channel,
  type Engine,
  ENVELOPE_NAMES,
  type Explanation,
  pathGlob,
  type TaggedSchema,
} from '../../../engine';
import { type ErrorCode, TagSealError } from '../../../errors';
import type { RecordType } from '../../../formats/format';
import {
  bytesWithBody,
  foreignFrame,
  isSchemaHeader,
  readFrame,
  SCHEMA_HEADERS,
  startsLikeGlue,
} from '../../../registry/framing';
import { AUTH_HEADER, authHeaderIn } from '../../../values/auth-header';
import { startsSealed } from '../../../values/layout';
import type { Headers } from '../../../values/message';
import { looksEncrypted, looksLikeRecord, type Recogniser } from '../../../values/looks-encrypted';
import { likelyIn } from '../../../values/likely';
import { AuthenticationTally } from './authentication';
import { countOf, type FieldTally, type Spot, Tally } from './tally';
import { AuditWalk, MUST_BE_SEALED, NO_DEMAND } from './walk';

/** What is expected of the records of one type. */
interface Expectation {
  write: Explanation;
  fields: Recogniser;
  payload: Recogniser;
}

const MOST_IDS_IN_VAIN = 100;

/** The errors' own messages can quote a few bytes of the record, as a schema's id. */
const REASONS: Partial<Record<ErrorCode, string>> = {
  RECORD_MALFORMED: 'no frame, or not what the schema describes',
  SCHEMA_NOT_FOUND: 'a schema that the registry lacks',
  SCHEMA_INVALID: 'a schema that cannot be read',
  LIMIT_EXCEEDED: 'beyond the setting limits',
};

/** Looks at a topic's records one by one. It has no key, and opens nothing. */
export class Auditor {
  readonly tally = new Tally();
  readonly authentication: AuthenticationTally;
  readonly #engine: Engine;
  readonly #walk: AuditWalk;
  readonly #values: Channel;
  readonly #keys: Channel;
  readonly #options: { subject?: string };
  readonly #expectations = {
    key: new WeakMap<RecordType, Expectation>(),
    value: new WeakMap<RecordType, Expectation>(),
  };
  readonly #missing = new LRUCache<string, TagSealError>({ max: 1000 });
  /** How many records of each partition it has seen. */
  readonly #ranks = new Map<number | undefined, number>();
  #keySchemaIds: number[] = [];

  constructor(engine: Engine, topic: string, subject: string | undefined) {
    const { clearTags, tags } = engine.settings;
    this.#engine = engine;
    this.#options = { subject };
    this.#values = engine.channels.of(topic);
    this.#keys = engine.channels.of(topic, 'key');
    this.authentication = new AuthenticationTally(this.#values);
    const { isPlainJson, policy } = this.#values;
    const paths = [...Object.keys(tags), ...(isPlainJson ? [...ENVELOPE_NAMES, ...(policy.open ?? [])] : [])];
    const knownNames = new Set(paths.flatMap((each) => each.split('.')));
    this.#walk = new AuditWalk(this.tally, clearTags, knownNames);
  }

  async start(): Promise<void> {
    const { schemas } = this.#engine;
    const { raw, key } = this.#values.policy;
    this.#values.headerPolicy?.checkSpelling();
    if (this.#engine.rules.all.length === 0) {
      this.tally.blindSpots.add(
        "The writers' rules, since this configuration has none. Owner and tenant tags count as sensitive, and no payload rule is expected.",
      );
    }
    if (this.#engine.rules.tenantTags.length > 0)
      this.tally.blindSpots.add(
        'Whether a value is under the key of the tenant that its record names. A reader with the rules checks that.',
      );
    if (raw === 'json')
      this.tally.blindSpots.add(
        "The topic is plain JSON, so only the paths in its open and in the setting tags were expected to be sealed. Keys were only searched as text, and a wrapper's schema not at all.",
      );
    else if (raw)
      this.tally.blindSpots.add(
        'The topic is raw, so a value that is no record of a known schema was only searched as text.',
      );
    else await schemas.subjectOf(this.#values, this.#options);
    if ((raw && key !== 'schema') || this.#keys.glue) return;
    try {
      const versions = await schemas.versions((await schemas.subjectOf(this.#keys))!);
      this.#keySchemaIds = versions.map(({ id }) => id);
    } catch (error) {
      // An auditor's account may cover the values' subject alone.
      if (key === 'schema' || !(error instanceof TagSealError) || error.code !== 'AUTH_FAILED') throw error;
      this.tally.blindSpots.add(
        "The keys' subject, which the registry withheld. Keys were only searched as text.",
      );
    }
  }

  /** The paths in a plain JSON topic's `open` that no record had. No schema could show a slip in one. */
  get pathsNotMet(): string[] {
    const { isPlainJson, policy } = this.#values;
    if (!isPlainJson) return [];
    const met = this.tally.fields.flatMap(({ part, path }) =>
      part === 'value' ? [path, path.replace(/^payload\./, '')] : [],
    );
    return (policy.open ?? []).filter((listed) => {
      const glob = pathGlob([listed]);
      return !met.some((path) => glob.after(`.${path}`).matches.length > 0);
    });
  }

  async addBatch({ partition, records, next }: RecordBatch): Promise<void> {
    for (const record of records) await this.add(record, Number(record.offset), partition);
    this.authentication.reach(partition, next);
  }

  /** For a file, `offset` is the line. */
  async add(
    { key, value = null, headers }: Partial<RawRecord>,
    offset: number,
    partition?: number,
  ): Promise<void> {
    const { tally } = this;
    const walk = this.#walk;
    walk.spot = this.#count(offset, partition);
    if (value === null) tally.tombstones++;
    else if (this.#values.isPlainJson) this.#plainJson(value);
    else if (this.#values.policy.raw && !(await this.#namesSchema(value, headers)))
      walk.leaf(value, tally.value, NO_DEMAND);
    else await this.#framed(this.#values, value, headers, tally.value);

    if (key) {
      const { stringKeyTag } = this.#keys;
      if (stringKeyTag !== undefined) walk.leaf(key, tally.key, { ...MUST_BE_SEALED, tags: [stringKeyTag] });
      else if (this.#hasSchema(key, headers)) await this.#framed(this.#keys, key, headers, tally.key);
      else walk.leaf(key, tally.key, NO_DEMAND);
    }
    if (partition !== undefined) this.authentication.add(headers, { ...walk.spot, partition });
    if (headers) this.#headers(headers);
  }

  #headers(headers: Headers): void {
    for (const [name, given] of Object.entries(headers)) {
      if (name === SCHEMA_HEADERS.key || name === SCHEMA_HEADERS.value) continue;
      if (name === AUTH_HEADER && typeof authHeaderIn(headers) === 'string') continue;
      const isTame = /^[\w.:-]{1,64}$/.test(name) && !/\d{5}/.test(name) && likelyIn(name).length === 0;
      const field = this.tally.headers.child(isTame ? name : '*');
      if (!isTame) this.#walk.scan(name, field);
      const tag = this.#values.headerPolicy?.tagOf(name);
      const demand = tag === undefined ? NO_DEMAND : { ...MUST_BE_SEALED, tags: [tag] };
      for (const each of [given].flat()) this.#walk.visit(undefined, each, field, demand);
    }
  }

  /** A line of a file that holds no record. */
  addUnreadable(reason: string, line: number): void {
    countOf(this.tally.unreadable, reason).add(this.#count(line));
  }

  #count(offset: number, partition?: number): Spot {
    const spot = { partition, offset, rank: this.#ranks.get(partition) ?? 0 };
    this.#ranks.set(partition, spot.rank + 1);
    this.tally.records.add(spot);
    return spot;
  }

  /** Another producer may frame its keys although this configuration leaves keys alone. */
  #hasSchema(key: Buffer, headers: Headers | undefined): boolean {
    if (this.#keys.policy.key === 'schema') return true;
    // Glue's serializers may have put the keys' schema under any name.
    if (this.#keys.glue) return startsLikeGlue(key);
    if (headers?.[SCHEMA_HEADERS.key]) return true;
    if (
      this.#keys.policy.apicurio?.headers &&
      Object.keys(headers ?? {}).some((name) => isSchemaHeader(name, 'key'))
    )
      return true;
    return key.length >= 5 && key[0] === 0 && this.#keySchemaIds.includes(key.readInt32BE(1));
  }

  #plainJson(bytes: Buffer): void {
    const { tally } = this;
    try {
      const { value, plan } = this.#engine.parsePlainJson(this.#values, bytes);
      this.#walk.visitPlainJson(plan.root, value, tally.value);
    } catch (error) {
      if (!(error instanceof TagSealError) || !REASONS[error.code]) throw error;
      const reason = error.code === 'RECORD_MALFORMED' ? 'not JSON' : REASONS[error.code];
      countOf(tally.unreadable, `value: ${reason}`).add(this.#walk.spot);
      this.#walk.scan(bytes, tally.value.child('(unreadable)'));
    }
  }

  /** A raw topic may hold records, as dead letters do, and those are judged like any other. */
  async #namesSchema(bytes: Buffer, headers: Headers | undefined): Promise<boolean> {
    // Other binary data names a new id with each record.
    if (this.#missing.size >= MOST_IDS_IN_VAIN) return false;
    try {
      const frame = readFrame(bytes, headers, this.#values);
      await this.#fetch(frame.schema, this.#values, this.#values.subject(this.#options));
      return true;
    } catch (error) {
      if (!(error instanceof TagSealError)) throw error;
      if (error.retriable)
        this.tally.blindSpots.add("The raw values' schemas, which the registry did not give.");
      return false;
    }
  }

  async #framed(
    channel: Channel,
    bytes: Buffer,
    headers: Headers | undefined,
    root: FieldTally,
  ): Promise<void> {
    const options = channel.part === 'value' ? this.#options : {};
    let readable = bytes;
    try {
      const frame = readFrame(bytes, headers, channel);
      readable = bytesWithBody(frame, bytes);
      const subject = channel.subject(options);
      const schema = await this.#fetch(frame.schema, channel, subject);
      const { type, offset } = schema.bodyOf(frame);
      const expectation =
        this.#expectations[channel.part].get(type) ??
        (await this.#expect(channel, schema, type, subject ?? channel.subject(options, type.name)));
      this.#body(expectation, readable.subarray(offset), root);
    } catch (error) {
      const reason = error instanceof TagSealError && !error.retriable && REASONS[error.code];
      if (!reason) throw error;
      if (channel.isRaw && channel.part === 'value') return this.#walk.leaf(bytes, root, NO_DEMAND);
      const foreign = foreignFrame(bytes, headers, channel);
      countOf(
        this.tally.unreadable,
        `${channel.part}: ${reason}${foreign ? `. ${foreign.slice(0, -1)}` : ''}`,
      ).add(this.#walk.spot);
      this.#walk.scan(readable, root.child('(unreadable)'));
    }
  }

  async #fetch(id: number | string, channel: Channel, subject: string | undefined): Promise<TaggedSchema> {
    // Keys and values have subjects of their own, which may lie in different contexts.
    const key = `${channel.part} ${id}`;
    if (this.#missing.has(key)) throw this.#missing.get(key)!;
    return this.#engine.schemas.byId(id, subject ?? channel).catch((error: TagSealError) => {
      this.#missing.set(key, error);
      throw error;
    });
  }

  /** A field that any live version tags counts as tagged, also in records written before it was. */
  async #expect(
    channel: Channel,
    schema: TaggedSchema,
    type: RecordType,
    subject: string | undefined,
  ): Promise<Expectation> {
    const versions = subject === undefined ? [] : await this.#engine.schemas.cachedVersions(subject);
    if (versions.length === 0)
      this.tally.blindSpots.add(
        `The registry has no subject for the topic's ${channel.part}s, so each record was judged by its own schema alone.`,
      );
    const others = versions.flatMap((version) => (version.schema === schema ? [] : version.schema));
    const write = this.#engine.explain(channel, schema, type, { others, purpose: 'forward' });
    const expectation = { write, fields: write.recogniser('fields'), payload: write.recogniser('payload') };
    for (const { where } of schema.parsed.strayTags)
      this.tally.blindSpots.add(
        `The tag at ${where} selects no field, so nothing was expected of it. Run tagseal check.`,
      );
    this.#expectations[channel.part].set(type, expectation);
    return expectation;
  }

  #body({ write, fields, payload }: Expectation, body: Buffer, root: FieldTally): void {
    const walk = this.#walk;
    const whole = root === this.tally.value ? this.tally.payload : root;
    if (startsSealed(body)) return walk.leaf(body, whole, MUST_BE_SEALED);
    const mayBeCiphertext = looksEncrypted(body, payload);
    let value: unknown;
    try {
      value = write.type.decode(body, 0);
    } catch (error) {
      if (!mayBeCiphertext || !(error instanceof TagSealError)) throw error;
    }
    if (mayBeCiphertext && (value === undefined || !looksLikeRecord(body, value))) {
      whole.confluent++;
      return whole.sealed.add(walk.spot);
    }
    if (write.hasPayload) for (const count of [whole.clear, whole.exposed]) count.add(walk.spot);
    walk.recogniser = fields;
    walk.branches = write.clearBranchesIn(value);
    walk.visit(write.root, value, root, NO_DEMAND);
  }
}
