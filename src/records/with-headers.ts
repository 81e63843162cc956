// `serialize`, `deserialize` and their `Many` forms, where each record has a key and headers of its own. It is loaded
// on first use.
import { located, TagSealError } from '../errors';
import { kindOf } from '../formats/mismatch';
import {
  type Channel,
  copyOfOptions,
  type DeserializeOptions,
  type RecordOptions,
  type RecordPlace,
  type SerializeOptions,
} from '../policy/channel';
import { malformed } from '../registry/framing';
import type { Failures } from '../util/failures';
import { isBytes, isRecordLike, setMember } from '../util/objects';
import { after } from '../util/stages';
import { AUTH_HEADER, offsetOf } from '../values/auth-header';
import { copyHeaders } from '../values/copy-headers';
import { isSealedValue } from '../values/layout';
import type { Headers, Message } from '../values/message';
import { originOf } from '../values/origins';
import { Sealed } from '../values/sealed';
import { messageHeadersOf, readAuthentic } from './authentic';
import type { Arrived } from './headers';
import type { Incoming, Reader, Reading } from './read/reader';
import { rawRecords } from './write/as-given';
import type { OwnHeaders, Records } from './write/message-types';
import type { Writer } from './write/writer';

type Key = Buffer | string | null;

function invalid(message: string, { topic }: Channel): TagSealError {
  return new TagSealError('CONFIG_INVALID', message, { topic });
}

function keyOf({ key = null }: RecordOptions, channel: Channel): Key {
  if (key === null || typeof key === 'string') return key;
  if (isBytes(key)) return Buffer.from(key);
  if ((key as unknown) instanceof Sealed) return String(key);
  throw invalid(
    `key: expected the message's key as it is sent, in bytes or text, and got ${kindOf(key)}.`,
    channel,
  );
}

/** A record that is signed with the key before its sealing, and sent with the key after, could never be verified. */
function keyToSign(record: RecordOptions, channel: Channel): Key {
  const key = keyOf(record, channel);
  const setting = channel.policy.key;
  if (key === null || !setting || (setting === 'schema' ? isBytes(key) : isSealedValue(key))) return key;
  throw invalid(
    "key: the topic has the setting key, so give what serialize returns with part: 'key'.",
    channel,
  );
}

/** The callers' own objects, which the write will change. */
function headersToFill(channel: Channel, each: readonly RecordOptions[]): (Headers | undefined)[] {
  const all = each.map(({ headers }) => headers);
  if (!channel.headerPolicy && !channel.policy.schemaIdHeader) return all;
  for (const headers of all) {
    if (headers === undefined || headers === null)
      throw invalid(
        "The topic's settings write to each record's headers, so give headers for each, if only {}.",
        channel,
      );
    if (!Object.isExtensible(headers)) throw invalid('headers: the object must not be frozen.', channel);
  }
  if (all.length < 2 || new Set(all).size === all.length) return all;
  throw invalid(
    'each: two records share one headers object, which can hold the headers of only one.',
    channel,
  );
}

/** Writes the values, and then fills in the `headers` of each. If it fails, none of those has changed. */
export function writeWithHeaders(
  writer: Writer,
  channel: Channel,
  values: readonly unknown[],
  options: SerializeOptions,
  each: readonly RecordOptions[],
  failures: Failures,
): Records | Promise<Records> {
  const { topic, headerPolicy } = channel;
  headerPolicy?.checkSpelling();
  const targets = headersToFill(channel, each);
  const forEach = <T>(work: (index: number) => T): T[] =>
    values.map((_, index) => {
      try {
        return work(index);
      } catch (error) {
        return failures.add(index, error) as never;
      }
    });
  const before = forEach((index) => (headerPolicy ? copyHeaders(targets[index], topic) : {}));
  const keys = forEach((index) => (headerPolicy?.authentication ? keyToSign(each[index]!, channel) : null));
  const isRaw = channel.isRaw && headerPolicy !== undefined;
  const sources = values.map((value, index) =>
    isRaw || value === null ? originOf({ value, key: each[index]!.key }) : undefined,
  );
  const forAll: Headers = {};
  const ownHeaders: OwnHeaders = [];

  function complete(records: Records): Records | Promise<Records> {
    const messages = records.map((value, index): Message<Buffer | string> => {
      const naming = value && (ownHeaders[index] ?? forAll);
      return { key: keys[index], value, headers: { ...before[index], ...naming } };
    });
    return after(
      headerPolicy && messageHeadersOf(writer.services).complete(channel, messages, failures, sources),
      () => {
        messages.forEach(({ headers }, index) => {
          for (const name in headers)
            if (headers[name] !== before[index]![name]) setMember(targets[index]!, name, headers[name]);
        });
        return records;
      },
    );
  }

  const records = isRaw
    ? rawRecords(channel, values, failures)
    : writer.write(channel, values, Object.assign(copyOfOptions(options), { headers: forAll }), {
        failures,
        ownHeaders,
      });
  return Array.isArray(records) ? complete(records) : records.then(complete);
}

type WithIncoming = Arrived & { readonly incoming: Incoming };

const isItem = (given: unknown): boolean => given == null || typeof given === 'string' || isBytes(given);

/** Throws for what only a caller can get wrong. No record on a broker may make it throw. */
function arrivedOf(incoming: Incoming, record: RecordOptions & RecordPlace, channel: Channel): WithIncoming {
  const { headers, partition, offset } = record;
  const { authentication } = channel.headerPolicy!;
  if (headers != null && !isRecordLike(headers))
    throw invalid("headers: expected the message's headers, as an object with a member for each.", channel);
  for (const name in headers) {
    const given = headers[name];
    if (isItem(given) || (Array.isArray(given) && given.every(isItem))) continue;
    if (name === AUTH_HEADER || authentication?.covers(name))
      throw invalid('headers: expected text or bytes for each header, as the client gave them.', channel);
  }
  if (partition != null && !Number.isInteger(partition))
    throw invalid('partition: expected a whole number.', channel);
  if (offset != null && offsetOf(offset) === undefined)
    throw invalid('offset: expected a whole number.', channel);
  // What is no bytes is verified as a tombstone would be. If that passes, the reader refuses it.
  return {
    key: keyOf(record, channel),
    value: isBytes(incoming.bytes) ? incoming.bytes : null,
    headers,
    partition,
    offset,
    incoming,
  };
}

type Read = Partial<Pick<Reading, 'value' | 'error'>>;

export function readWithHeaders(
  reader: Reader,
  channel: Channel,
  values: readonly unknown[],
  given: DeserializeOptions,
  each: readonly (RecordOptions & RecordPlace)[],
): Read[] | Promise<Read[]> {
  const options = copyOfOptions(given);
  const incoming = values.map((bytes, index) => ({ bytes, headers: each[index]!.headers }));
  if (!channel.headerPolicy?.verifies) return reader.read(channel, incoming, options);
  const messages = incoming.map((record, index) => arrivedOf(record, each[index]!, channel));
  const asItIs = ({ incoming: { bytes = null } }: WithIncoming): Read =>
    bytes === null || isBytes(bytes)
      ? { value: bytes }
      : {
          error: located(malformed(`must be given as bytes, and is ${kindOf(bytes)}`), {
            topic: channel.topic,
          }),
        };
  return readAuthentic(reader.services, channel, messages, {
    partition: given.partition,
    read: (some) =>
      channel.isReadAsBytes
        ? some.map(asItIs)
        : reader.read(
            channel,
            some.map(({ incoming }) => incoming),
            options,
          ),
    refused: (error, message) => (asItIs(message).error ? asItIs(message) : { error }),
  });
}
