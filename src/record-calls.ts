// Chooses the engine's call for `serialize`, `deserialize` and their `Many` forms. Most topics ask nothing of a
// record's key and headers, and take the shorter way.
import { eachOf } from './call-arguments';
import type {
  DeserializeManyOptions,
  DeserializeOptions,
  Engine,
  SerializeManyOptions,
  SerializeOptions,
} from './engine';
import { TagSealError } from './errors';
import { THROW, THROW_WITH_INDEX } from './util/failures';

type Written = ReturnType<Engine['write']>;
type Read = ReturnType<Engine['readWithHeaders']>;

const WITH_INDEX = { failures: THROW_WITH_INDEX };
const GIVE_EACH = 'Give the option each, with { key, headers } for every record.';

export function writeOne(engine: Engine, topic: string, value: unknown, options: SerializeOptions): Written {
  const channel = engine.channels.of(topic, options.part);
  if (!channel.headerPolicy) return engine.write(channel, [value], options);
  if (!options.headers)
    channel.headerPolicy.refuseWithoutHeaders(
      'write',
      'Give the option headers, if only {}, and send what it holds afterwards.',
    );
  return engine.writeWithHeaders(channel, [value], options, [options], THROW);
}

export function writeMany(
  engine: Engine,
  topic: string,
  values: unknown[],
  options: SerializeManyOptions,
): Written {
  const channel = engine.channels.of(topic, options.part);
  if (!options.each) {
    channel.headerPolicy?.refuseWithoutHeaders('write', GIVE_EACH);
    return engine.write(channel, values, options, WITH_INDEX);
  }
  // They would be neither sealed nor signed.
  if (Object.keys(options.headers ?? {}).length > 0)
    throw new TagSealError('CONFIG_INVALID', 'headers: beside each, give the headers in its entries.', {
      topic,
    });
  return engine.writeWithHeaders(
    channel,
    values,
    options,
    eachOf(options.each, values.length),
    THROW_WITH_INDEX,
  );
}

export function readOne(engine: Engine, topic: string, bytes: unknown, options: DeserializeOptions): Read {
  // A tombstone needs no channel, unless the topic has authenticate.
  const mayVerify =
    bytes !== null || (typeof topic === 'string' && topic !== '' && (options.part ?? 'value') === 'value');
  if (!mayVerify) return [{ value: null }];
  const channel = engine.channels.of(topic, options.part);
  if (!channel.headerPolicy?.verifies)
    return bytes === null
      ? [{ value: null }]
      : engine.read(channel, [{ bytes, headers: options.headers }], options);
  // Confluent's client gives undefined for a message that has no headers, and that is the record's fault.
  if (!('headers' in options))
    channel.headerPolicy.refuseWithoutHeaders(
      'read',
      "Give the message's key and headers as the options key and headers.",
    );
  return engine.readWithHeaders(channel, [bytes], options, [options]);
}

export function readMany(
  engine: Engine,
  topic: string,
  records: unknown[],
  options: DeserializeManyOptions,
): Read {
  const channel = engine.channels.of(topic, options.part);
  if (options.each)
    return engine.readWithHeaders(channel, records, options, eachOf(options.each, records.length));
  channel.headerPolicy?.refuseWithoutHeaders('read', GIVE_EACH);
  const incoming = records.map((bytes) => ({ bytes, headers: options.headers }));
  return engine.read(channel, incoming, options);
}
