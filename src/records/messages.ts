import { TagSealError } from '../errors';
import type { MessageCodec } from '../kafka/message-codec';
import type { Channel, Channels } from '../policy/channel';
import type { Blame } from './read/blame';
import { messageDecoder } from './read/messages';
import type { Reader } from './read/reader';
import { NO_OPTIONS, optionsByTopic, type TopicOptions } from './topic-options';
import { messageEncoder } from './write/messages';
import type { Writer } from './write/writer';

/** Encodes and decodes whole messages for the wrappers, as the `topics` settings say. */
export function messageCodec(
  channels: Channels,
  writer: Writer,
  reader: Reader,
  blame: Blame,
  ofValues?: (channel: Channel) => TopicOptions | TagSealError,
): MessageCodec {
  const optionsOf = (channel: Channel): TopicOptions => {
    const options = ofValues && channel.part === 'value' ? ofValues(channel) : NO_OPTIONS;
    if (options instanceof TagSealError) throw options;
    // A pattern's options are about schemas, and so pass over plain JSON.
    return channel.isPlainJson ? NO_OPTIONS : options;
  };

  const decode = messageDecoder(channels, reader, blame, optionsOf);

  return {
    ...messageEncoder(channels, writer, blame, optionsOf),
    async decode(topic, partition, messages) {
      const error = ofValues?.(channels.of(topic));
      if (error instanceof TagSealError) return messages.map(() => ({ error, isSkippable: false }));
      return decode(topic, partition, messages);
    },
    withTopics(topics) {
      const { monitor } = writer.services;
      return topics
        ? messageCodec(channels, writer, reader, blame, optionsByTopic(topics, channels, monitor))
        : this;
    },
    get keyMisses() {
      return writer.services.monitor.counters.cacheMisses;
    },
  };
}
