// Decodes whole messages for the consumer wrapper, as the `topics` settings say.
import { isOutOfReach, type TagSealError } from '../../errors';
import type { Decoded, MessageCodec, ToDecode } from '../../kafka/message-codec';
import type { MessageSchema } from '../../kafka/options';
import type { Channel, Channels } from '../../policy/channel';
import type { RegisteredSchema } from '../../registry/registry';
import type { Part } from '../../values/message';
import { noteOrigin, type Origin } from '../../values/origins';
import { messageHeadersOf, readAuthentic } from '../authentic';
import { noteOpened } from '../consumed-keys';
import type { TopicOptions } from '../topic-options';
import type { Blame } from './blame';
import { announceOpened } from './opened';
import type { Reader, Reading } from './reader';
import { withReaderSchemaBlamed } from './reader-schema-fault';

function schemaOf({ schema, frame, plan }: Partial<Reading>): MessageSchema | undefined {
  if (!schema || !frame) return undefined;
  const { id, type } = schema.definition as RegisteredSchema;
  return { id: typeof frame.schema === 'number' ? frame.schema : id, type, messageType: plan!.type.name };
}

/** Of the errors in a message's parts, a lasting one comes first, or a consumer would retry for ever. */
function worstOf(...errors: (TagSealError | undefined)[]): TagSealError | undefined {
  return errors.find((error) => error && !error.retriable) ?? errors.findLast(Boolean);
}

/** Nothing for a record that is not delivered, or that the handler may vouch for. */
function originToNote(
  { isRaw, headerPolicy }: Channel,
  { value }: ToDecode,
  result: Decoded,
): Origin | undefined {
  if (result.error) return result.isSkippable ? 'rejected' : undefined;
  // A handler that is given decoded values makes new records of them, and so of their tombstones too.
  return headerPolicy?.authentication || (value === null && !isRaw) ? undefined : 'unverified';
}

export function messageDecoder(
  channels: Channels,
  reader: Reader,
  blame: Blame,
  optionsOf: (channel: Channel) => TopicOptions,
): MessageCodec['decode'] {
  const { services } = reader;
  const signs = Object.values(services.settings.topics).some(({ authenticate }) => authenticate);

  const decodePart = async (
    topic: string,
    part: Part,
    messages: readonly ToDecode[],
  ): Promise<Partial<Reading>[]> => {
    const channel = channels.of(topic, part);
    if (channel.isReadAsBytes) return messages.map((message) => ({ value: message[part] }));
    const incoming = messages.map((message) => ({
      bytes: message[part],
      headers: message.headers,
      offset: message.offset,
    }));
    const readings = reader.read(channel, incoming, optionsOf(channel));
    return channel.stringKeyTag === undefined ? readings : noteOpened(await readings);
  };

  async function judged(channel: Channel, reading: Partial<Reading>): Promise<Decoded> {
    const options = optionsOf(channel);
    let error = reading.error!;
    if (options.readerSchema !== undefined)
      error = await withReaderSchemaBlamed(error, reading, options, services.subjects);
    if (isOutOfReach(error)) return { error, isSkippable: true };
    const fault = await blame.faultOutside(error, channel);
    return { error: fault ?? error, isSkippable: !fault };
  }

  async function decodeAll(
    channel: Channel,
    partition: number,
    messages: readonly ToDecode[],
  ): Promise<Decoded[]> {
    const { topic, headerPolicy } = channel;
    const [keys, values, allHeaders] = await Promise.all([
      decodePart(topic, 'key', messages),
      decodePart(topic, 'value', messages),
      headerPolicy && messageHeadersOf(services).open(channel, messages),
    ]);
    const results: Decoded[] = [];
    for (let index = 0; index < values.length; index++) {
      const [key, value, headers] = [keys[index]!, values[index]!, allHeaders?.[index]];
      if (key.error ?? value.error ?? headers?.error) {
        const error = worstOf(key.error, value.error, headers?.error);
        if (error === key.error) results.push(await judged(channels.of(topic, 'key'), key));
        else results.push(await judged(channel, error === value.error ? value : { error }));
        continue;
      }
      const announce =
        (key.opened ?? value.opened ?? headers?.opened) &&
        announceOpened.bind(
          undefined,
          services,
          { topic, partition, offset: messages[index]!.offset },
          { key, value, headers },
        );
      results.push({
        key: key.value,
        value: value.value,
        headers: headers?.value,
        schema: schemaOf(value),
        announce,
      });
    }
    return results;
  }

  return async (topic, partition, messages) => {
    const channel = channels.of(topic);
    const results = await readAuthentic(services, channel, messages, {
      partition,
      read: (authentic) => decodeAll(channel, partition, authentic),
      refused: (error) => judged(channel, { error }),
    });
    if (signs)
      messages.forEach((message, index) =>
        noteOrigin(message, originToNote(channel, message, results[index]!)),
      );
    return results;
  };
}
