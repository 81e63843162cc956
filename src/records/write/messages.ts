// Encodes whole messages for the producer wrapper, as the `topics` settings say.
import type { Encoded, MessageCodec, ToEncode } from '../../kafka/message-codec';
import type { Channel, Channels } from '../../policy/channel';
import { isSchemaHeader, SCHEMA_HEADERS } from '../../registry/framing';
import { type Failures, THROW } from '../../util/failures';
import { isBytes, isComposite } from '../../util/objects';
import { after } from '../../util/stages';
import { AUTH_HEADER, withoutAuthHeader } from '../../values/auth-header';
import type { Headers, Part } from '../../values/message';
import { originsOfCopies } from '../../values/origins';
import { snapshot } from '../../values/snapshot';
import { messageHeadersOf } from '../authentic';
import { checkNotOpened, sealedOrAsGiven } from '../consumed-keys';
import type { EncodedMessages } from '../encoded/messages';
import type { Blame } from '../read/blame';
import type { TopicOptions } from '../topic-options';
import { asGiven } from './as-given';
import type { OwnHeaders } from './message-types';
import type { Writer } from './writer';

type Parts = (Buffer | string | null | undefined)[];

/** The schema headers that one call's writes add: for all messages, or for each if their types differ. */
type Added = { readonly all: Headers } & Readonly<Record<Part, OwnHeaders>>;

/** A header copied from a consumed message would name the wrong schema for bytes that we framed anew. */
function withSchemaHeader(headers: Headers | undefined, part: Part, added: Headers): Headers | undefined {
  const name = SCHEMA_HEADERS[part];
  const kept = headers && withoutSchemaHeaders(headers, part);
  return added[name] ? { ...kept, [name]: added[name] } : kept;
}

function withoutSchemaHeaders(headers: Headers, part: Part): Headers {
  if (!Object.keys(headers).some((name) => isSchemaHeader(name, part))) return headers;
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isSchemaHeader(name, part)));
}

const hasOwnType = ({ messageType }: ToEncode): boolean => messageType !== undefined;
const hasEncodedValue = ({ encodedValue }: ToEncode): boolean => encodedValue !== undefined;

export function messageEncoder(
  channels: Channels,
  writer: Writer,
  blame: Blame,
  optionsOf: (channel: Channel) => TopicOptions,
): Pick<MessageCodec, 'encode' | 'keep'> {
  const isEncoded = (topic: string, part: Part): boolean => !channels.of(topic, part).isRaw;

  const encodePart = (
    topic: string,
    part: Part,
    messages: readonly ToEncode[],
    added: Added,
    failures: Failures,
  ): Parts | Promise<Parts> => {
    const channel = channels.of(topic, part);
    if (isEncoded(topic, part)) {
      const messageTypes =
        part === 'value' && messages.some(hasOwnType)
          ? messages.map(({ messageType }) => messageType)
          : undefined;
      const takesSealedKeys = channel.stringKeyTag !== undefined && !isEncoded(topic, 'value');
      return writer.write(
        channel,
        messages.map((message) => (takesSealedKeys ? sealedOrAsGiven(message.key) : message[part]) ?? null),
        { ...optionsOf(channel), headers: added.all },
        { failures, ownHeaders: added[part], messageTypes },
      );
    }
    channel.checkWritable();
    return messages.map((message, index) => {
      try {
        if (part === 'key') checkNotOpened(topic, message, writer.services.leniency);
        return asGiven(channel, message[part]);
      } catch (error) {
        failures.add(index, error);
        return null;
      }
    });
  };

  function joined(
    topic: string,
    given: (Headers | undefined)[],
    added: Added,
    keys: Parts,
    values: Parts,
  ): Encoded {
    const framed = (['key', 'value'] as const).filter((part) => isEncoded(topic, part));
    return given.map((headers, index) => {
      const message = { key: keys[index], value: values[index] ?? null, headers };
      for (const part of framed) {
        const own = message[part] === null ? {} : (added[part][index] ?? added.all);
        message.headers = withSchemaHeader(message.headers, part, own);
      }
      // The header of the record that these were copied from cannot be right for a new value.
      if (message.headers?.[AUTH_HEADER] && message.value && framed.includes('value'))
        message.headers = withoutAuthHeader(message.headers);
      return message;
    });
  }

  function encodeAll(
    topic: string,
    messages: readonly ToEncode[],
    failures: Failures,
  ): Encoded | Promise<Encoded> {
    const added: Added = { all: {}, key: [], value: [] };
    const given = messages.map(({ headers }) => headers);
    const keys = encodePart(topic, 'key', messages, added, failures);
    // If the values fail, nobody waits for the keys.
    if (!Array.isArray(keys)) keys.catch(() => {});
    const values = encodePart(topic, 'value', messages, added, failures);
    if (!Array.isArray(keys))
      return Promise.all([keys, values]).then((parts) => joined(topic, given, added, ...parts));
    return Array.isArray(values)
      ? joined(topic, given, added, keys, values)
      : values.then((late) => joined(topic, given, added, keys, late));
  }

  /** `encodeAll`, and then what the settings `headers` and `authenticate` ask for. */
  function encodeAndComplete(
    channel: Channel,
    messages: readonly ToEncode[],
    failures: Failures,
  ): Encoded | Promise<Encoded> {
    const complete = completer(channel, messages, failures);
    const encoded = encodeAll(channel.topic, messages, failures);
    return Array.isArray(encoded) ? complete(encoded) : encoded.then(complete);
  }

  function completer(
    channel: Channel,
    messages: readonly ToEncode[],
    failures: Failures,
  ): (encoded: Encoded) => Encoded | Promise<Encoded> {
    const sources = messages.map((message) =>
      hasEncodedValue(message)
        ? 'encoded'
        : channel.isRaw || message.value === null
          ? originsOfCopies.get(message)
          : undefined,
    );
    return (encoded) =>
      after(messageHeadersOf(writer.services).complete(channel, encoded, failures, sources), () => encoded);
  }

  let encodedMessages: EncodedMessages | undefined;

  function encodeSome(channel: Channel, messages: readonly ToEncode[], failures: Failures): Promise<Encoded> {
    const { EncodedMessages } = require('../encoded/messages') as typeof import('../encoded/messages');
    encodedMessages ??= new EncodedMessages(writer.services, channels, blame);
    return encodedMessages.encode(channel.topic, messages, optionsOf(channel), failures, {
      encodeRest: (rest) => encodeAll(channel.topic, rest, failures),
      complete: channel.headerPolicy && completer(channel, messages, failures),
    });
  }

  return {
    encode(topic, messages, failures = THROW) {
      const channel = channels.of(topic);
      if (messages.some(hasEncodedValue)) return encodeSome(channel, messages, failures);
      return channel.headerPolicy
        ? encodeAndComplete(channel, messages, failures)
        : encodeAll(topic, messages, failures);
    },
    keep(messages) {
      const { limits } = writer.services.settings;
      for (const message of messages) {
        message.value = snapshot(message.value, limits);
        // The wrapper has copied a key of bytes already.
        if (isComposite(message.key) && !isBytes(message.key)) message.key = snapshot(message.key, limits);
      }
    },
  };
}
