import { blamingSetUp, located, TagSealError } from '../../errors';
import { type Findings, reportSlips } from '../../formats/slips';
import { mayNameType } from '../../formats/type-names';
import { type Channel, copyOfOptions, type SerializeOptions } from '../../policy/channel';
import type { WriteBatch } from '../../protection/protection';
import { sealStringKeys } from '../../protection/sealed/string-keys';
import { SCHEMA_HEADERS } from '../../registry/framing';
import { limitExceeded } from '../../util/budget';
import { among, type Failures, THROW } from '../../util/failures';
import type { Holder } from '../../util/objects';
import { after, runStages, type Stage, type Waiting } from '../../util/stages';
import { startsSealed } from '../../values/layout';
import type { Headers } from '../../values/message';
import { Sealed } from '../../values/sealed';
import { snapshots } from '../../values/snapshot';
import { codecs } from '../lazy-codec';
import type { Services } from '../services';
import { rawRecords } from './as-given';
import {
  type Groups,
  groupsByType,
  mixedUnderOneHeader,
  type OwnHeaders,
  type Records,
  writeGroups,
} from './message-types';
import { withOwnTypes } from './own-types';
import { type Target, Targets } from './targets';

/** What a call has for each of its values, by index. */
export interface PerValue {
  readonly failures: Failures;
  /** Only with these can values of several message types be written under `schemaIdHeader`. */
  readonly ownHeaders?: OwnHeaders;
  /** Each takes the place of the option `messageType`. */
  readonly messageTypes?: readonly (string | undefined)[];
}

const ALL_OR_NONE: PerValue = { failures: THROW };

/** One call on its way through the stages. */
interface Write {
  readonly writer: Writer;
  readonly channel: Channel;
  options: SerializeOptions;
  /** As the caller gave them. */
  values: readonly unknown[];
  readonly each: PerValue;
  /** Each of the rest is set by a stage, for the stages after it. */
  target: Target;
  batch: WriteBatch;
  /** Checked copies of the values, in which ciphertext takes the place of plaintext. */
  copies: unknown[];
  records: Records;
}

/**
 * Placeholder for the members of `Write` that the stages fill in. Creating them all at once gives every `Write` the
 * same hidden class in V8, which is faster.
 */
const UNSET = undefined as never;

const STAGES: Stage<Write>[] = [
  findTarget,
  takeCodecValues,
  deriveFields,
  gatherFields,
  protectFields,
  encode,
  protectPayloads,
  checkRecords,
];
/** For values that may name their own types, as those of generated Protobuf code do. */
const TYPED_STAGES: Stage<Write>[] = [findDefaultTarget, writeEachType];
const STRING_KEY_STAGES: Stage<Write>[] = [writeStringKeys];

/** Turns values into records. */
export class Writer {
  readonly targets: Targets;

  constructor(readonly services: Services) {
    this.targets = new Targets(services);
  }

  /**
   * Returns a record for each value, or fails as a whole. A value that `each.failures` keeps gives null, as a
   * tombstone does, so the caller must leave it out. The caller may change the values once this returns. The
   * result is a promise on a cold cache, for string keys, and when a forwarded value's key must be checked.
   */
  write(
    channel: Channel,
    values: readonly unknown[],
    options: SerializeOptions,
    each = ALL_OR_NONE,
  ): Records | Promise<Records> {
    if (values.every(isNull)) return values.map(() => null);
    if (channel.isPlainJson) return rawRecords(channel, values, each.failures);
    if (options.codec !== undefined) values = codecs().encodeAll(options.codec, values, channel);
    if (channel.stringKeyTag !== undefined)
      return run(STRING_KEY_STAGES, this, channel, values, options, each);
    const isTyped =
      each.messageTypes ?? (values.some(mayNameType) && channel.messageType(options) === undefined);
    return run(isTyped ? TYPED_STAGES : STAGES, this, channel, values, options, each);
  }
}

function run(
  stages: readonly Stage<Write>[],
  writer: Writer,
  channel: Channel,
  values: readonly unknown[],
  options: SerializeOptions,
  each: PerValue,
): Records | Promise<Records> {
  const write: Write = {
    writer,
    channel,
    options,
    values,
    each,
    target: UNSET,
    batch: UNSET,
    copies: UNSET,
    records: UNSET,
  };
  try {
    const waiting = runStages(stages, write);
    return waiting ? recordsAfter(waiting, write) : write.records;
  } catch (error) {
    throw withTopic(error, channel);
  }
}

/** The target of a value that names no type. There is none where only a record's name gives the subject. */
function findDefaultTarget(write: Write): Waiting {
  const { channel, options } = write;
  return options.schemaId === undefined && channel.subject(options) === undefined
    ? undefined
    : findTarget(write);
}

/** A batch has one target, so the values of each type are a write of their own. */
function writeEachType(write: Write): Waiting {
  const { channel, options, values, target, each } = write;
  const byValue = (some: readonly unknown[]): Groups | undefined =>
    channel.messageType(options) === undefined ? groupsByType(some, target) : undefined;
  const groups = each.messageTypes ? withOwnTypes(values, each.messageTypes, byValue) : byValue(values);
  return groups ? writeInGroups(write, groups) : runStages(STAGES, write, STAGES.indexOf(takeCodecValues));
}

function writeInGroups(write: Write, groups: Groups): Waiting {
  const { writer, channel, values, options, target } = write;
  const { ownHeaders } = write.each;
  // The schema's header also names the message type.
  const needsOwnHeaders = groups.size > 1 && channel.policy.schemaIdHeader;
  if (needsOwnHeaders && !ownHeaders) throw mixedUnderOneHeader();
  write.records = values.map(() => null);
  return writeGroups(groups, write.records, (indexes, ownType) => {
    const headers: Headers | undefined = needsOwnHeaders ? {} : options.headers;
    if (needsOwnHeaders) for (const index of indexes) ownHeaders![index] = headers;
    const some = indexes.map((index) => values[index]);
    const messageType = ownType ?? options.messageType;
    const failures = among(write.each.failures, indexes);
    const ifUnknown = (error: unknown): Records => {
      if (ownType === undefined || !(error instanceof TagSealError) || error.code !== 'SCHEMA_NOT_FOUND')
        throw error;
      // A subject that is missing is a fault of the set-up. But `target` shows that only the type is.
      const blamed = target ? error : blamingSetUp(located(error, {}));
      return some.map((_, at) => (failures.add(at, blamed), null));
    };
    try {
      const records = run(
        STAGES,
        writer,
        channel,
        some,
        { ...copyOfOptions(options), headers, messageType },
        { failures },
      );
      return Array.isArray(records) ? records : records.catch(ifUnknown);
    } catch (error) {
      return ifUnknown(error);
    }
  });
}

function findTarget(write: Write): Waiting {
  const target = write.writer.targets.find(write.channel, write.options);
  if ('then' in target) return waitForTarget(write, target);
  write.target = target;
  return undefined;
}

function waitForTarget(write: Write, target: Promise<Target>): Waiting {
  const waiting = target.then((found) => (write.target = found));
  // If copying fails, nobody waits for the registry's answer.
  waiting.catch(() => {});
  write.options = copyOfOptions(write.options);
  // The caller may reuse its values while the schema is fetched.
  write.values = snapshots(write.values, write.writer.services.settings.limits);
  return waiting;
}

/** Replaces the values by copies that have their derived fields. */
function deriveFields(write: Write): Waiting {
  const { plan } = write.target;
  if (!plan.derived || plan.refusals.length > 0) return undefined;
  const { Derivations } = require('./derived') as typeof import('./derived');
  const derivations = new Derivations(write.writer.services, plan, write.each.failures);
  const waiting = derivations.fill(write.values);
  write.values = derivations.copies;
  if (waiting) write.options = copyOfOptions(write.options);
  return waiting;
}

/** With the option `codec`, replaces its bytes by values like any caller's. */
function takeCodecValues(write: Write): void {
  const { codec } = write.options;
  if (codec === undefined) return;
  const isTypeGiven = write.channel.messageType(write.options) !== undefined;
  write.values = codecs().fromCodec(codec, write.values, write.target.plan, write.each.failures, isTypeGiven);
}

/** Checks each value against its declared type, copies it, and carries out the plan on the copy. */
function gatherFields(write: Write): void {
  const { values, target, channel } = write;
  const { plan, protection, subject, header } = target;
  if (plan.refusals.length > 0) throw plan.refusals[0]!;
  if (header) addHeader(write, header);
  const { failures } = write.each;
  let batch = (write.batch = protection.startBatch(subject));
  const copies = (write.copies = new Array<unknown>(values.length));
  for (let index = 0; index < values.length; index++) {
    const seen: Findings = { topic: channel.topic, sealed: false, slips: undefined };
    let isWalking = false;
    try {
      const isAbsent = values[index] === null || failures.has(index);
      copies[index] = isAbsent ? null : plan.type.accept(values[index], seen);
      if (seen.slips) reportSlips(seen.slips, channel.topic, write.writer.services.leniency);
      isWalking = true;
      batch.addFields(copies as unknown as Holder, index, seen.sealed);
    } catch (error) {
      failures.add(index, error);
      // A batch that stopped halfway through a record still knows its owner, and could give that to the next.
      if (isWalking) batch = protection.startBatch(subject);
    }
  }
  // Every bad record is known now, so the second pass takes only the others.
  if (batch !== write.batch) gatherFields(write);
}

function protectFields({ batch, each }: Write): Waiting {
  return batch.protect(each.failures);
}

/** Gives each record its frame and its body. */
function encode(write: Write): void {
  const { plan, prefix } = write.target;
  const { failures } = write.each;
  write.records = write.copies.map((copy, index) => {
    try {
      return copy === null || failures.has(index) ? null : plan.type.encode(copy, prefix);
    } catch (error) {
      failures.add(index, error);
      return null;
    }
  });
}

/** Under a payload rule, encrypts each body whole. The frame stays readable. */
function protectPayloads(write: Write): Waiting {
  return write.target.plan.policy.hasPayload ? encryptBodies(write) : undefined;
}

function encryptBodies(write: Write): Waiting {
  const { prefix } = write.target;
  const { failures } = write.each;
  const clear = write.records;
  const bodies = clear.map((record) => record && record.subarray(prefix.length));
  bodies.forEach((body, index) => body && write.batch.addPayload(bodies as unknown as Holder, index));
  return after(write.batch.protect(failures), () => {
    for (const record of clear) record?.fill(0);
    write.records = bodies.map((body, index) =>
      body && !failures.has(index) ? Buffer.concat([prefix, body]) : null,
    );
    return undefined;
  });
}

/** Refuses a record that no reader could read. */
function checkRecords(write: Write): void {
  const { records } = write;
  const { plan, prefix } = write.target;
  const { settings, monitor } = write.writer.services;
  const { limits } = settings;
  let written = 0;
  const { failures } = write.each;
  for (let index = 0; index < records.length; index++) {
    let record = records[index];
    if (failures.has(index)) continue;
    try {
      if (record && !plan.policy.hasPayload && startsSealed(record, prefix.length))
        record = records[index] = unlikeAPayload(write, index);
      if (record && record.length > limits.recordBytes)
        throw limitExceeded(limits, 'recordBytes', "The record's size");
      written++;
    } catch (error) {
      failures.add(index, error);
      records[index] = null;
    }
  }
  monitor.counters.recordsWritten += written;
}

/**
 * Avro's `bytes` as a whole schema has no length in front, so a sealed value there would pass for a sealed payload.
 * It is written as its text instead, which readers open wherever they open its bytes.
 */
function unlikeAPayload({ values, records, target: { plan, prefix } }: Write, index: number): Buffer {
  const { node, tags } = plan.root;
  if (node.holds === 'bytes' && (tags.length > 0 || values[index] instanceof Sealed))
    return Buffer.concat([prefix, Buffer.from(records[index]!.toString('base64url', prefix.length))]);
  throw new TagSealError(
    'VALUE_INVALID',
    'The encoded value starts like a sealed payload, so no reader could read it. If it is a sealed value, give it as Sealed.parse(bytes). Otherwise cover the topic with a payload rule.',
  );
}

async function writeStringKeys(write: Write): Promise<void> {
  write.records = await sealStringKeys(
    write.channel.stringKeyTag!,
    write.values,
    write.writer.services,
    write.each.failures,
  );
}

const isNull = (value: unknown): boolean => value === null;

async function recordsAfter(waiting: Promise<unknown>, write: Write): Promise<Records> {
  try {
    await waiting;
    return write.records;
  } catch (error) {
    throw withTopic(error, write.channel);
  }
}

export function withTopic(error: unknown, { topic }: Channel): unknown {
  return error instanceof TagSealError ? located(error, { topic }) : error;
}

function addHeader({ options: { headers }, channel }: Write, header: Buffer): void {
  if (!headers) {
    throw new TagSealError(
      'CONFIG_INVALID',
      'The topic has schemaIdHeader, so give the option headers: without that header no one could read the record.',
    );
  }
  headers[SCHEMA_HEADERS[channel.part]] = Buffer.from(header);
}
