import { located, TagSealError } from '../../errors';
import { kindOf } from '../../formats/mismatch';
import { type Channel, copyOfOptions, type DeserializeOptions } from '../../policy/channel';
import type { ReadPlan } from '../../policy/read-plan';
import type { TaggedSchema } from '../../policy/tagged-schema';
import { fail, type IncomingRecord, type PreparedRead, type ReadBatch } from '../../protection/protection';
import { openStringKeys } from '../../protection/sealed/string-keys';
import { bytesWithBody, type Frame, malformed, readFrame, withFrameAdvice } from '../../registry/framing';
import { ReaderSchemas } from '../../schemas/reader-schemas';
import type { Versions } from '../../schemas/subjects';
import { limitExceeded } from '../../util/budget';
import { asBuffer, isBytes } from '../../util/objects';
import { both, runStages, type Stage, type Waiting } from '../../util/stages';
import type { Headers } from '../../values/message';
import { codecs } from '../lazy-codec';
import type { Services } from '../services';
import { announceOpened } from './opened';
import { PlainJson } from './plain-json';
import { ReadPlans } from './plans';
import { VersionFinder } from './versions';

/** A message's key or value as it arrives. */
export interface Incoming {
  readonly bytes: unknown;
  readonly headers: Headers | undefined;
  /** Set by a consumer, which then emits `opened` itself, once for a message's key and value together. */
  readonly offset?: string;
}

/** One record on its way through the stages. It ends with a `value` or an `error`. */
export interface Reading extends IncomingRecord {
  readonly given: Incoming;
  /** These four stay absent for a tombstone and for a string key. Plain JSON lacks only the frame. */
  frame: Frame | undefined;
  schema: TaggedSchema | undefined;
  plan: ReadPlan | undefined;
  batch: ReadBatch | undefined;
  /** Under `strict`: the live versions of the topic's subject. */
  versions: Versions | undefined;
}

/** One call on its way through the stages. */
interface Read {
  readonly reader: Reader;
  readonly channel: Channel;
  readonly readings: Reading[];
  options: DeserializeOptions;
  /** Absent if the subject depends on each record's name. */
  subject: string | undefined;
  lacksSchemas: boolean;
  /** One batch for each type of record in the call. Usually there is only one. */
  batches: readonly ReadBatch[];
}

const NO_BATCHES: readonly ReadBatch[] = [];
const STAGES: Stage<Read>[] = [
  askForSubject,
  findSchemas,
  openPayloads,
  openFields,
  applyReaderSchema,
  finish,
];
const STRICT_STAGES: Stage<Read>[] = [
  askForSubject,
  findSchemas,
  findVersions,
  openPayloads,
  openFields,
  checkKeys,
  applyReaderSchema,
  finish,
];
const TENANT_STAGES = STAGES.toSpliced(STAGES.indexOf(openFields) + 1, 0, checkKeys);
const STRING_KEY_STAGES: Stage<Read>[] = [readStringKeys, finish];
const PLAIN_JSON_STAGES: Stage<Read>[] = [openPlainJson, checkKeys, finish];

/** Turns records into values. */
export class Reader {
  readonly plans: ReadPlans;
  readonly plainJson: PlainJson;
  readonly readerSchemas: ReaderSchemas;
  readonly versions: VersionFinder;
  readonly #stages: Stage<Read>[];

  constructor(readonly services: Services) {
    this.plans = new ReadPlans(services.protections);
    this.plainJson = new PlainJson(services.schemaCache, this.plans);
    this.readerSchemas = new ReaderSchemas(services.schemaCache);
    this.versions = new VersionFinder(services.subjects);
    const lenient = services.rules.tenantTags.length > 0 ? TENANT_STAGES : STAGES;
    this.#stages = services.settings.strict ? STRICT_STAGES : lenient;
  }

  /**
   * Gives each record a value or an error, so one bad record does not fail the others. Returns a promise on a cold
   * cache, with the option `readerSchema`, and when `archive` opens sealed values.
   */
  read(
    channel: Channel,
    incoming: readonly Incoming[],
    options: DeserializeOptions,
  ): Reading[] | Promise<Reading[]> {
    const readings = incoming.map(newReading);
    if (this.services.monitor.isHeard('opened')) for (const reading of readings) reading.opened = [];
    const ofRecords = channel.isPlainJson ? PLAIN_JSON_STAGES : this.#stages;
    const stages = channel.stringKeyTag === undefined ? ofRecords : STRING_KEY_STAGES;
    const read = {
      reader: this,
      channel,
      readings,
      options,
      subject: undefined,
      lacksSchemas: false,
      batches: NO_BATCHES,
    };
    const waiting = runStages(stages, read);
    return waiting ? readingsAfter(waiting, read) : readings;
  }
}

async function readingsAfter(waiting: Promise<unknown>, read: Read): Promise<Reading[]> {
  read.options = copyOfOptions(read.options);
  await waiting;
  return read.readings;
}

function newReading(given: Incoming): Reading {
  return {
    given,
    value: null,
    error: undefined,
    bytes: undefined,
    offset: 0,
    wasInPayload: false,
    undecrypted: 0,
    opened: undefined,
    frame: undefined,
    schema: undefined,
    plan: undefined,
    batch: undefined,
    versions: undefined,
  };
}

/** Whether a stage has anything to do for the record: it is no tombstone, and has not failed. */
function isPending({ error, given: { bytes } }: Reading): boolean {
  return error === undefined && bytes !== null && bytes !== undefined;
}

function askForSubject(read: Read): Waiting {
  const asking = read.reader.services.associations.settle(read.channel, read.options);
  return asking && failAllUnless(asking, read);
}

/** Reads each record's frame, and fetches the schemas that are not cached. */
function findSchemas(read: Read): Waiting {
  read.subject = read.channel.subject(read.options);
  forEachPending(read, findCachedSchema);
  return read.lacksSchemas ? fetchSchemas(read) : undefined;
}

/** Finds the subject's versions, the latest of which says what may not be in clear. */
function findVersions(read: Read): Waiting {
  return read.reader.versions.find(read);
}

/** Finds each record's plan and body, and decrypts the bodies that are encrypted whole. */
function openPayloads(read: Read): Waiting {
  forEachPending(read, gatherPayload);
  return openBatches(read);
}

/** Decodes each body, and decrypts its fields. */
function openFields(read: Read): Waiting {
  forEachPending(read, gatherFields);
  return openBatches(read);
}

/** Compares the key of each value that opened with the value's tenant, rule and owner. */
function checkKeys({ batches }: Read): Waiting {
  let waiting: Waiting;
  for (const batch of batches) waiting = both(waiting, batch.checkKeys());
  return waiting;
}

/** Gives each value in the form that the options `readerSchema` and `codec` ask for. */
function applyReaderSchema(read: Read): Waiting {
  if (read.options.readerSchema !== undefined) return inTurn(read, resolve);
  if (read.options.codec !== undefined) forEachPending(read, applyCodec);
  return undefined;
}

function readStringKeys(read: Read): Waiting {
  forEachPending(read, read.options.codec === undefined ? checkBytes : applyCodec);
  const pending = read.readings.filter(isPending);
  return openStringKeys(read.channel, pending, read.reader.services);
}

/** Parses each record, and decrypts the values at the topic's `open` paths. */
function openPlainJson(read: Read): Waiting {
  forEachPending(read, gatherPlainJson);
  return openBatches(read);
}

function finish({ reader, channel, readings }: Read): void {
  for (const reading of readings) {
    if (reading.error)
      reading.error = located(advised(reading.error, reading, channel), { topic: channel.topic });
    else reader.services.monitor.counters.recordsRead++;
    if (reading.opened && !reading.error && reading.given.offset === undefined)
      announceOpened(reader.services, { topic: channel.topic }, { [channel.part]: reading });
  }
}

function advised(error: TagSealError, { given, frame, bytes }: Reading, channel: Channel): TagSealError {
  // A record with no `bytes` was refused before its frame was looked at, and string keys and plain JSON have none.
  if (!bytes || channel.stringKeyTag !== undefined || channel.isPlainJson) return error;
  return withFrameAdvice(
    error,
    { bytes: asBuffer(given.bytes as Uint8Array), headers: given.headers, frame },
    channel,
  );
}

function checkBytes(reading: Reading, { reader: { services } }: Read): void {
  const { bytes } = reading.given;
  const { limits } = services.settings;
  if (!isBytes(bytes)) throw malformed(`must be given as bytes, and is ${kindOf(bytes)}`);
  if (bytes.length > limits.recordBytes) throw limitExceeded(limits, 'recordBytes', "The record's size");
  reading.bytes = asBuffer(bytes);
}

function findCachedSchema(reading: Reading, read: Read): void {
  checkBytes(reading, read);
  reading.frame = readFrame(reading.bytes!, reading.given.headers, read.channel);
  reading.bytes = bytesWithBody(reading.frame, reading.bytes!);
  reading.schema = read.reader.services.schemaCache.now(reading.frame.schema, read.subject ?? read.channel);
  read.lacksSchemas ||= !reading.schema;
}

/** Each schema is asked for once, so an outage is met once and not once for each record. */
function fetchSchemas(read: Read): Promise<void> {
  const fetches = new Map<number | string, Promise<TaggedSchema>>();
  return inTurn(read, async (reading, { reader, subject, channel }) => {
    const id = reading.frame!.schema;
    if (reading.schema) return;
    if (!fetches.has(id)) fetches.set(id, reader.services.schemaCache.get(id, subject ?? channel));
    reading.schema = await fetches.get(id);
  });
}

function gatherPayload(reading: Reading, read: Read): void {
  const { type, offset } = reading.schema!.bodyOf(reading.frame!);
  const prepared = read.reader.plans.find(read.channel, reading.schema!, type, reading.versions);
  reading.offset = offset;
  reading.plan = prepared.plan;
  reading.batch = batchFor(read, prepared);
  reading.batch.addPayload(reading);
}

function gatherFields(reading: Reading): void {
  reading.value = reading.plan!.type.decode(reading.bytes!, reading.offset);
  reading.batch!.addFields(reading);
}

function gatherPlainJson(reading: Reading, read: Read): void {
  if ((read.options.readerSchema ?? read.options.codec) !== undefined) read.channel.refusePlainJson();
  checkBytes(reading, read);
  const { value, prepared } = read.reader.plainJson.parse(read.channel, reading.bytes!);
  reading.value = value;
  reading.plan = prepared.plan;
  reading.schema = prepared.plan.schema;
  reading.batch = batchFor(read, prepared);
  reading.batch.addFields(reading);
}

async function resolve(reading: Reading, read: Read): Promise<void> {
  const resolver = await read.reader.readerSchemas.resolver(reading.plan!, read.options, read.subject);
  reading.value = resolver(reading.value);
  if (read.options.codec !== undefined) applyCodec(reading, read, resolver.type);
}

/** A string key has no type, and is refused. */
function applyCodec(reading: Reading, { options }: Read, type = reading.plan?.type): void {
  reading.value = codecs().toCodec(options.codec!, reading.value, type);
}

function batchFor(read: Read, prepared: PreparedRead): ReadBatch {
  const { batches, channel, options, subject } = read;
  for (const known of batches) if (known.plan === prepared.plan) return known;
  const batch = prepared.startBatch(subject ?? channel.subject(options, prepared.plan.type.name));
  read.batches = batches === NO_BATCHES ? [batch] : [...batches, batch];
  return batch;
}

function openBatches({ batches }: Read): Waiting {
  let waiting: Waiting;
  for (const batch of batches) waiting = both(waiting, batch.open());
  return waiting;
}

function failAllUnless(asking: Promise<void>, { readings }: Read): Promise<void> {
  return asking.catch((error: unknown) =>
    readings.filter(isPending).forEach((each) => failOrThrow(each, error)),
  );
}

/** An error ends only its own record. */
function forEachPending(read: Read, work: (reading: Reading, read: Read) => void): void {
  for (let index = 0; index < read.readings.length; index++) {
    const reading = read.readings[index]!;
    try {
      if (isPending(reading)) work(reading, read);
    } catch (error) {
      failOrThrow(reading, error);
    }
  }
}

/** The same for work that waits. */
async function inTurn(read: Read, work: (reading: Reading, read: Read) => Promise<void>): Promise<void> {
  for (const reading of read.readings)
    if (isPending(reading)) await work(reading, read).catch((error: unknown) => failOrThrow(reading, error));
}

/**
 * Stores a `TagSealError` on its record. Rethrows any other error: that is a bug or a process failure, which must
 * fail the whole call.
 */
function failOrThrow(reading: Reading, error: unknown): void {
  if (!(error instanceof TagSealError)) throw error;
  fail(reading, error);
}
