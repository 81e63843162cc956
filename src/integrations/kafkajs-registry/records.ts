import type { ProtocolOptions, Schema } from '@kafkajs/confluent-schema-registry/dist/@types';
import { LRUCache } from 'lru-cache';
import type { Channel, Engine, Explanation, Reading, SerializeOptions, TaggedSchema } from '../../engine';
import { TagSealError } from '../../errors';
import type { RecordType } from '../../formats/format';
import { reportSlips } from '../../formats/slips';
import { framePrefix, readConfluentFrame, readIndexes } from '../../registry/framing';
import { invalid } from '../errors';
import { type Destination, Destinations, type Whereabouts } from './destinations';
import { guarded } from './guarded';
import { messageNameOf, Payload } from './payload';
import { localName, Values } from './values';

const ID_END = 5;
const CALLS_REMEMBERED = 1000;
const WRITE_INSTEAD = 'encode sees no headers: use seal.producer or seal.serialize.';
const READ_INSTEAD = 'decode sees no headers: use seal.consumer or seal.deserialize.';
/** Protobuf has no field 0, so no body starts with a lower byte. */
const LOWEST_TAG = 8;

/** A record, and one of the destinations that it may have come from. */
interface Candidate {
  readonly channel: Channel;
  readonly subject: string | undefined;
  readonly bytes: Buffer;
}

/** A destination, with how a record would be written there. */
interface Write extends Destination {
  readonly options: SerializeOptions;
  readonly explanation: Explanation;
}

const unclear = (id: number, why: string): TagSealError =>
  invalid(`The schema with id ${id} ${why}. Say where the record goes: encode(id, payload, { topic }).`);

const keyOf = (id: number, messageName: string | undefined, { topic, part, subject }: Whereabouts): string =>
  `${id} ${messageName} ${topic} ${part} ${subject}`;

/** Writes and reads records that come with a schema's id and no topic. */
export class Records {
  readonly destinations: Destinations;
  readonly #engine: Engine;
  readonly #options: ProtocolOptions;
  readonly #noTopic: Channel;
  readonly #values = new WeakMap<RecordType, Values>();
  /** What converted the last payload of each kind, so that the next can be converted without waiting. */
  readonly #lastUsed = new LRUCache<string, Values>({ max: CALLS_REMEMBERED });

  constructor(engine: Engine, options: ProtocolOptions) {
    this.#engine = engine;
    this.#options = options;
    this.#noTopic = engine.channels.ofSubject();
    this.destinations = new Destinations(engine);
  }

  /** Reads a payload at once, for `write`. */
  take(id: number, given: unknown, where: Whereabouts): Payload {
    const known = this.#lastUsed.get(keyOf(id, messageNameOf(given), where));
    return new Payload(given, known, this.#engine.settings.limits);
  }

  /** The record has to be right for every destination that it may go to. */
  async write(id: number, payload: Payload, where: Whereabouts): Promise<Buffer> {
    const engine = this.#engine;
    const destinations = await this.destinations.of(id, where, 'write');
    if (destinations.length === 0)
      throw unclear(id, 'belongs to no subject, so nothing says how to protect its records');
    for (const { channel } of destinations)
      channel.headerPolicy?.refuseWithoutHeaders('write', WRITE_INSTEAD);
    const values = await this.#valuesById(id, destinations[0]!.subject, payload.messageName);
    this.#lastUsed.set(keyOf(id, payload.messageName, where), values);
    const { value, slips } = payload.convert(values, engine.settings.limits);
    if (slips) reportSlips(slips, destinations[0]!.channel.topic, engine.leniency);

    const writes: Write[] = [];
    for (const each of destinations) {
      const options = { schemaId: id, subject: each.subject, messageType: values.type.name };
      writes.push({ ...each, options, explanation: await engine.explainWrite(each.channel, options) });
    }
    this.#checkAgree(id, writes);

    // What suits a message key suits a value too.
    writes.sort((a, b) => Number(b.channel.part === 'key') - Number(a.channel.part === 'key'));
    const kinds = new Set<string>();
    let record: Buffer | undefined;
    for (const { channel, subject, options } of writes) {
      const versions =
        writes.length > 1 ? (await engine.schemas.cachedVersions(subject)).map(({ id }) => id) : [];
      const kind = JSON.stringify([versions, channel.part, channel.policy]);
      if (kinds.has(kind)) continue;
      kinds.add(kind);
      const [written] = await engine.write(channel, [value], options);
      // The writer takes null for a tombstone, and the package takes it for a value.
      if (!written)
        throw new TagSealError('VALUE_INVALID', 'Null cannot be encoded. Send it as a tombstone.');
      record ??= written;
    }
    return record!;
  }

  async read(given: Buffer, where: Whereabouts, avroReaderSchema: unknown): Promise<unknown> {
    const [reading, candidate] = await this.#bestReading(given, where);
    const { schema, type, root, confluent } = reading.plan!;
    const values = this.#valuesOf(schema, type);
    const body = reading.bytes!.subarray(reading.offset);
    const readerSchema = schema.definition.type === 'AVRO' ? avroReaderSchema : undefined;
    if (!root.isLive && !confluent) return values.fromBuffer(body, readerSchema);
    const theirs = values.toTheirs(reading.value, body, readerSchema);
    if (theirs) return theirs.value;
    const { value, error } = await this.#readIn(candidate, JSON.stringify(readerSchema));
    if (error) throw error;
    return value;
  }

  /** The package's codec, as a program may have it. */
  async codecOf(id: number, where: Whereabouts): Promise<Schema> {
    const destinations = await this.destinations.of(id, where, 'read');
    return guarded(this.#engine, await this.#valuesById(id, destinations[0]?.subject), destinations);
  }

  /**
   * Tries the record's possible destinations in turn. Where plaintext is accepted, ciphertext can pass for it under the
   * wrong subject, so the destination that leaves least undecrypted wins.
   */
  async #bestReading(given: Buffer, where: Whereabouts): Promise<[Reading, Candidate]> {
    const { schemas } = this.#engine;
    const id = readConfluentFrame(given, undefined, 'value').schema as number;
    const found = await this.destinations.of(id, where, 'read');
    for (const { channel } of found) channel.headerPolicy?.refuseWithoutHeaders('read', READ_INSTEAD);
    const destinations = found.length > 0 ? found : [{ channel: this.#noTopic, subject: undefined }];
    await this.#checkOneSchema(id, found);
    let failure: TagSealError | undefined;
    let best: [Reading, Candidate] | undefined;
    for (const { channel, subject } of destinations) {
      const bytes = this.#withIndexes(given, id, await schemas.byId(id, subject));
      const reading = await this.#readIn({ channel, subject, bytes });
      if (reading.error?.retriable) throw reading.error;
      failure ??= reading.error;
      if (reading.error || (best && best[0].undecrypted <= reading.undecrypted)) continue;
      best = [reading, { channel, subject, bytes }];
      if (reading.undecrypted === 0) break;
    }
    if (!best) throw failure!;
    return best;
  }

  /** A record can decode without an error under the wrong schema, so trying each in turn would not do. */
  async #checkOneSchema(id: number, destinations: readonly Destination[]): Promise<void> {
    if (destinations.length < 2) return;
    const { schemas } = this.#engine;
    const first = destinations[0]!.subject;
    for (const { subject } of destinations) {
      if ((await schemas.byId(id, subject)) === (await schemas.byId(id, first))) continue;
      throw invalid(
        `The id ${id} names different schemas in the contexts of '${first}' and '${subject}'. Say where the record came from: decode(buffer, { topic }).`,
      );
    }
  }

  async #readIn({ channel, subject, bytes }: Candidate, readerSchema?: string): Promise<Reading> {
    const options = { subject, subjectStrategy: 'RECORD', readerSchema } as const;
    return (await this.#engine.read(channel, [{ bytes, headers: undefined }], options))[0]!;
  }

  /** The message that the option `messageName` names, or else the one that the payload does, or else the first. */
  #typeOf(schema: TaggedSchema, payloadName?: string): RecordType {
    const name = this.#options.PROTOBUF?.messageName;
    const isNamed = (type: RecordType): boolean =>
      name === undefined ? payloadName !== undefined && type.name === payloadName : localName(type) === name;
    return schema.parsed.recordTypes.find(isNamed) ?? schema.typeNamed(name);
  }

  async #valuesById(id: number, subject: string | undefined, payloadName?: string): Promise<Values> {
    const schema = await this.#engine.schemas.byId(id, subject);
    return this.#valuesOf(schema, this.#typeOf(schema, payloadName));
  }

  #valuesOf(schema: TaggedSchema, type: RecordType): Values {
    let values = this.#values.get(type);
    if (!values) {
      const engine = this.#engine;
      const draft = (): RecordType['accept'] | undefined =>
        Object.keys(engine.settings.derive).length === 0
          ? undefined
          : engine.explain(engine.channels.ofSubject(), schema, type, { purpose: 'forward' }).draft;
      values = new Values(schema, type, engine.schemas.declared(schema), this.#options, draft);
      this.#values.set(type, values);
    }
    return values;
  }

  #checkAgree(id: number, writes: readonly Write[]): void {
    const { channel, subject, explanation } = writes[0]!;
    const hasTopicRules = this.#engine.rules.all.some(({ topics }) => topics !== undefined);
    for (const other of writes) {
      const both = `'${subject}' and '${other.subject}'`;
      if (other.explanation.schema !== explanation.schema)
        throw unclear(id, `is not the same in the contexts of ${both}`);
      if (explanation.hasConfluentRules && other.subject !== subject)
        throw unclear(id, `is under both ${both}, and the keys of a registry's rule go by subject`);
      if (other.channel.payload !== channel.payload)
        throw unclear(
          id,
          `serves '${channel.topic}' and '${other.channel.topic}', whose payload rules differ`,
        );
      if (!other.isTopicKnown && hasTopicRules && other.channel.part === 'value')
        throw unclear(id, `is under '${other.subject}', which names no topic, and payload rules go by topic`);
      if (other.channel.stringKeyTag !== undefined)
        throw unclear(
          id,
          `is for the keys of '${other.channel.topic}', which the settings say have no schema`,
        );
    }
  }

  /** The package writes no message indexes after a Protobuf record's id. */
  #withIndexes(bytes: Buffer, id: number, schema: TaggedSchema): Buffer {
    if (schema.definition.type !== 'PROTOBUF' || hasIndexes(bytes, schema)) return bytes;
    return Buffer.concat([framePrefix(id, this.#typeOf(schema).indexes), bytes.subarray(ID_END)]);
  }
}

function hasIndexes(bytes: Buffer, schema: TaggedSchema): boolean {
  if (bytes.length === ID_END) return false;
  if (bytes[ID_END]! < LOWEST_TAG) return true;
  // Four or more indexes start as a body does. They count as indexes if they lead to a message.
  const isThatDeep = ({ indexes = [] }: RecordType): boolean => indexes.length * 2 === bytes[ID_END];
  if (!schema.parsed.recordTypes.some(isThatDeep)) return false;
  try {
    return schema.typeAt(readIndexes(readConfluentFrame(bytes, undefined, 'value')).indexes) !== undefined;
  } catch {
    return false;
  }
}
