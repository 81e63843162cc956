import { TagSealError } from '../errors';
import { KeptFailures, THROW_WITH_INDEX } from '../util/failures';
import { isBytes, type Members } from '../util/objects';
import { both, type Waiting } from '../util/stages';
import { copyHeaders, sendable } from '../values/copy-headers';
import { originOf, originsOfCopies } from '../values/origins';
import type { Encoded, MessageCodec, ToEncode } from './message-codec';

const NOTHING: Members = {};

const isObject = (value: unknown): value is Members => typeof value === 'object' && value !== null;

const copyBytes = (value: unknown): unknown => (isBytes(value) ? Buffer.from(value) : value);

/** A copy of all but the value and a structured key, which the codec reads before it returns. */
function copyMessage(topic: string, given: unknown, index: number): ToEncode {
  const invalid = (why: string): TagSealError =>
    new TagSealError('VALUE_INVALID', `Message ${index} for topic '${topic}' ${why}.`, { topic });
  const { key, value, encodedValue, messageType, headers, partition, timestamp } = isObject(given)
    ? given
    : NOTHING;
  if (value === undefined && encodedValue === undefined)
    throw invalid('has no value. To send a tombstone, give value: null');
  const copy: ToEncode & Members = { ...(given as Members), value: value ?? null };
  if (encodedValue !== undefined) {
    if (value !== undefined)
      throw invalid(
        'has both value and encodedValue. After spreading a consumed message, set value: undefined',
      );
    if (encodedValue !== null && !isBytes(encodedValue))
      throw invalid(
        `needs bytes or null as its encodedValue, and has a value of type ${typeof encodedValue}`,
      );
    copy.encodedValue = encodedValue && Buffer.from(encodedValue);
  }
  if (messageType !== undefined) {
    if (messageType !== null && typeof messageType !== 'string')
      throw invalid('needs a name as its messageType');
    copy.messageType = messageType ?? undefined;
  }
  const origin = originOf(given as ToEncode);
  if (origin) originsOfCopies.set(copy, origin);
  if (key !== undefined) copy.key = copyBytes(key);
  if (headers) copy.headers = copyHeaders(headers, topic);
  // A consumed message that was spread into this one has its plaintext there, and a client may log what it is given.
  if (copy.openedHeaders !== undefined) copy.openedHeaders = undefined;
  if (partition !== undefined) copy.partition = partition;
  if (timestamp !== undefined) copy.timestamp = timestamp;
  return copy;
}

/** One topic's messages, with the options of `send`. */
type TopicRecord = Members & { topic: string; messages: ToEncode[] };

/** Our own copy of the argument of `send` or `sendBatch`. Encoding changes it in place into the client's. */
export class Outgoing {
  argument!: Members;
  records: TopicRecord[] = [];
  /** Under `onError`, for each of `records`: the caller's own messages, and the errors of those that failed. */
  readonly kept: { given: readonly unknown[]; failures: KeptFailures }[] | undefined;

  constructor(hasOnError: boolean) {
    this.kept = hasOnError ? [] : undefined;
  }

  get hasFailures(): boolean {
    return this.kept?.some(({ failures }) => failures.errors.size > 0) ?? false;
  }

  /** Whether every message has been dropped. */
  get isEmptied(): boolean {
    return this.hasFailures && this.records.length === 0;
  }

  /** Also drops a topic that is left without messages, which Confluent's client would refuse. */
  dropFailed(): void {
    this.records.forEach((record, at) => {
      record.messages = record.messages.filter((_, index) => !this.kept![at]!.failures.has(index));
    });
    const isBatch = this.argument !== this.records[0];
    this.records = this.records.filter(({ messages }) => messages.length > 0);
    if (isBatch) this.argument.topicMessages = this.records;
  }
}

function copyRecord(record: unknown, { kept }: Outgoing): TopicRecord {
  const { topic, messages, ...options } = isObject(record) ? record : NOTHING;
  if (typeof topic !== 'string' || topic === '' || !Array.isArray(messages)) {
    throw new TagSealError('VALUE_INVALID', 'A send needs a topic and an array of messages.');
  }
  const given = [...(messages as unknown[])];
  kept?.push({ given, failures: new KeptFailures() });
  const copyOrFail = (message: unknown, index: number): ToEncode => {
    try {
      return copyMessage(topic, message, index);
    } catch (error) {
      (kept?.at(-1)!.failures ?? THROW_WITH_INDEX).add(index, error);
      // It only holds the place until `dropFailed`.
      return { value: null };
    }
  };
  // Unlike `Array.from` and `push`, `map` leaves no spare room in the array, which a long backlog would pay for.
  return { topic, messages: given.map(copyOrFail), ...options };
}

export function ofSend(record: unknown, outgoing: Outgoing): void {
  outgoing.records = [copyRecord(record, outgoing)];
  outgoing.argument = outgoing.records[0]!;
}

export function ofSendBatch(batch: unknown, outgoing: Outgoing): void {
  const { topicMessages = [], ...options } = isObject(batch) ? batch : { topicMessages: null };
  if (!Array.isArray(topicMessages)) {
    throw new TagSealError(
      'VALUE_INVALID',
      'sendBatch needs topicMessages, an array of { topic, messages }.',
    );
  }
  outgoing.records = Array.from(topicMessages, (record) => copyRecord(record, outgoing));
  outgoing.argument = { ...options, topicMessages: outgoing.records };
}

function putInPlace(messages: ToEncode[], encoded: Encoded): void {
  messages.forEach((message, index) => {
    const { key, value, headers } = encoded[index]!;
    message.value = sendable(value);
    if (key !== undefined || message.key !== undefined) message.key = key && sendable(key);
    if (headers !== undefined) message.headers = headers;
  });
}

/** Returns a promise only if it has to wait. By then it has read all of the caller's values. */
export function encode(codec: MessageCodec, { records, kept }: Outgoing): Waiting {
  let waiting: Waiting;
  try {
    for (let at = 0; at < records.length; at++) {
      const { topic, messages } = records[at]!;
      const encoded = codec.encode(topic, messages, kept?.[at]!.failures ?? THROW_WITH_INDEX);
      if (Array.isArray(encoded)) putInPlace(messages, encoded);
      else waiting = both(waiting, encoded.then(putInPlace.bind(undefined, messages)));
    }
    return waiting;
  } catch (error) {
    // Nobody waits for the earlier topics now.
    waiting?.catch(() => {});
    throw error;
  }
}

/** The argument of `sendOffsets`, safe from changes while it waits. The client judges its shape. */
export function copyOffsets(offsets: unknown): unknown {
  const copyWith = (item: unknown, list: string, copyItem: (inner: unknown) => unknown): unknown =>
    isObject(item) && Array.isArray(item[list]) ? { ...item, [list]: item[list].map(copyItem) } : item;
  return copyWith(offsets, 'topics', (topic) =>
    copyWith(topic, 'partitions', (partition) => (isObject(partition) ? { ...partition } : partition)),
  );
}
