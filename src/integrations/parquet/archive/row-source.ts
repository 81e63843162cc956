import type { RawRecord, RecordBatch } from '../../../broker/topic-reader';
import type { Channel, Engine, Reading, ReadPlan } from '../../../engine';
import { TagSealError } from '../../../errors';
import type { RecordType } from '../../../formats/format';
import { Mismatch } from '../../../formats/mismatch';
import { KeptFailures } from '../../../util/failures';
import type { Members } from '../../../util/objects';
import type { Part } from '../../../values/message';
import { Sealed } from '../../../values/sealed';
import { freeName, Layout } from './layout';
import { merged, scalar, type Shape, struct } from './shape';

const ABOUT = '_kafka';
const WHOLE_VALUE = 'value';

/** A record as a row, with the columns that it needs. Equal needs are mostly the same object. */
interface ShapedRow {
  readonly shape: Shape;
  readonly row: Members;
}

/** How a key or a value is laid out. A null has no shape of its own. */
type PartLayout = Pick<Layout, 'shape' | 'convert' | 'revision'> & { readonly payloadKek?: string };

const RAW: PartLayout = { shape: scalar('bytes'), convert: (value) => value, revision: 0 };

/** The members of the column `_kafka`, apart from the record's key. */
const KAFKA_FIELDS = Object.entries<Shape>({
  partition: scalar('int32'),
  offset: scalar('int64'),
  timestamp: scalar('timestamp-millis'),
  tombstone: scalar('boolean'),
  headers: { kind: 'list', item: struct(Object.entries({ key: scalar('string'), value: scalar('bytes') })) },
});

function headersOf({ headers }: RawRecord): Members[] {
  return Object.entries(headers).flatMap(([key, values]) =>
    [values].flat().map((value) => ({ key, value: typeof value === 'string' ? Buffer.from(value) : value })),
  );
}

const throwing = (error: TagSealError) => (): never => {
  throw error;
};

/** Turns a topic's records into rows. */
export class RowSource {
  readonly #engine: Engine;
  readonly #channels: Record<Part, Channel>;
  readonly #layouts = { key: new WeakMap<RecordType, Layout>(), value: new WeakMap<RecordType, Layout>() };
  readonly #warnOnce: (message: string) => void;
  #stringKey: PartLayout | undefined;
  #latest: Shape | undefined;
  #last: { needs: unknown[]; shape: Shape; about: string } | undefined;

  constructor(engine: Engine, topic: string, warn: (message: string) => void) {
    const channelOf = (part: Part): Channel =>
      engine.channels.of(topic, part).with({ keepsScopedSealed: true });
    this.#engine = engine;
    this.#channels = { key: channelOf('key'), value: channelOf('value') };
    const warned = new Set<string>();
    this.#warnOnce = (message) => {
      if (!warned.has(message)) warn(message);
      warned.add(message);
    };
  }

  /**
   * The columns of the subject's latest version. Starting from them gives files one schema, and puts a field
   * that was tagged only lately under its KEK in older records too.
   */
  async latestShape(): Promise<Shape | undefined> {
    const channel = this.#channels.value;
    if (channel.policy.raw) return undefined;
    const { schemas } = this.#engine;
    const subject = await schemas.subjectOf(channel);
    const schema = subject === undefined ? undefined : (await schemas.versions(subject)).at(-1)?.schema;
    if (!schema) return undefined;
    // Layouts depend on the latest version.
    this.#layouts.value = new WeakMap();
    const type = schema.typeNamed(channel.messageType({}));
    const { readPlan } = this.#engine.explain(channel, schema, type, { purpose: 'forward' });
    const latest = this.#layoutOf(readPlan);
    this.#latest = latest.shape;
    return this.#shapeOf(latest, undefined).shape;
  }

  /** For each record a function that gives its row, or throws why there is none. Call them in order. */
  async read({ partition, records }: RecordBatch): Promise<(() => ShapedRow)[]> {
    return this.#engine.readAuthentic(this.#channels.value.topic, records, {
      partition,
      read: (authentic) => this.#read(partition, authentic),
      refused: throwing,
    });
  }

  async #read(partition: number, given: readonly RawRecord[]): Promise<(() => ShapedRow)[]> {
    const [records, faults] = await this.#withHeadersSealed(given);
    const readPart = async (part: Part): Promise<Reading[]> => {
      const channel = this.#channels[part];
      if (channel.isRaw) return [];
      const inputs = records.map((record) => ({ bytes: record[part], headers: record.headers }));
      return this.#engine.read(channel, inputs, {});
    };
    const keys = await readPart('key');
    const values = await readPart('value');
    return records.map((record, index) => () => {
      try {
        if (faults.has(index)) throw faults.errors.get(index)!;
        return this.#row(partition, record, keys[index], values[index]);
      } catch (error) {
        throw Mismatch.toError(error);
      }
    });
  }

  /** The column of headers is not under a rule's KEK, so a tagged header that the topic holds in clear is sealed on the way. */
  async #withHeadersSealed(records: readonly RawRecord[]): Promise<[readonly RawRecord[], KeptFailures]> {
    const [channel, faults] = [this.#channels.value, new KeptFailures()];
    if (!channel.headerPolicy) return [records, faults];
    const copies = records.map((record) => ({ ...record }));
    await this.#engine.headers.seal(channel, copies, faults);
    return [copies, faults];
  }

  /** The fault behind a record's error, unless the record itself is bad. */
  faultOutside(error: TagSealError): Promise<TagSealError | undefined> {
    return this.#engine.blame.faultOutside(error, this.#channels.value);
  }

  #row(partition: number, record: RawRecord, keyReading?: Reading, valueReading?: Reading): ShapedRow {
    const [keyLayout, key] = this.#part(this.#channels.key, record, keyReading);
    const [valueLayout, value] = this.#part(this.#channels.value, record, valueReading);
    const { shape, about } = this.#shapeOf(valueLayout, keyLayout);
    const isRecord = valueLayout?.shape.kind === 'struct';
    const row = ((isRecord ? value : valueLayout && { [WHOLE_VALUE]: value }) ?? {}) as Members;
    const [offset, timestamp] = [BigInt(record.offset), Number(record.timestamp)];
    row[about] = {
      partition,
      offset,
      timestamp: timestamp >= 0 ? timestamp : null,
      tombstone: record.value === null,
      headers: headersOf(record),
      key: keyLayout && key,
    };
    return { shape, row };
  }

  #part(channel: Channel, record: RawRecord, reading?: Reading): [PartLayout | undefined, unknown] {
    if (!reading) return [RAW, record[channel.part]];
    if (reading.error) throw reading.error;
    const { plan, value } = reading;
    const layout = plan ? this.#layoutOf(plan) : this.#stringKeyLayout(channel);
    if (reading.wasInPayload && layout?.payloadKek === undefined) {
      throw new TagSealError(
        'UNPROTECTED_TAG',
        'The record is sealed whole, and no payload rule names a KEK for the topic.',
      );
    }
    return [layout, layout?.convert(value)];
  }

  #stringKeyLayout({ stringKeyTag, rules }: Channel): PartLayout | undefined {
    if (stringKeyTag === undefined) return undefined;
    const kek =
      rules.sensitive([stringKeyTag]).length > 0 ? rules.forTag(stringKeyTag).spec.keks[0] : undefined;
    const convert = (key: unknown): unknown => (key instanceof Sealed ? key.toString() : key);
    return (this.#stringKey ??= { shape: scalar('string', kek), convert, revision: 0 });
  }

  #layoutOf(plan: ReadPlan): PartLayout {
    const { channel, type } = plan;
    const layouts = this.#layouts[channel.part];
    const latest = channel.part === 'value' ? this.#latest : undefined;
    let layout = layouts.get(type);
    if (!layout) layouts.set(type, (layout = new Layout(plan, latest, this.#warnOnce)));
    return layout;
  }

  #shapeOf(value: PartLayout | undefined, key: PartLayout | undefined): { shape: Shape; about: string } {
    const needs = [value, value?.revision, key, key?.revision];
    if (this.#last?.needs.every((need, index) => need === needs[index])) return this.#last;
    const own = value?.shape;
    const payloadKek = value?.payloadKek ?? this.#channels.value.payload?.spec.keks[0];
    const columns = struct(own?.kind === 'struct' ? own.fields : own ? [[WHOLE_VALUE, own]] : [], payloadKek);
    const about = freeName(ABOUT, columns.fields);
    const kafka = struct(KAFKA_FIELDS);
    if (key) kafka.fields.set('key', { ...key.shape, kek: key.shape.kek ?? key.payloadKek });
    columns.fields.set(about, kafka);
    // A copy, since a layout changes its own shape.
    this.#last = { needs, shape: merged(undefined, columns), about };
    return this.#last;
  }
}
