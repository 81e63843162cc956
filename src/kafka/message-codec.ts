import type { TagSealError } from '../errors';
import type { Failures } from '../util/failures';
import type { Message } from '../values/message';
import type { OpenedHeaders } from '../values/sealed';
import type { ConsumerTopicOptions, MessageSchema, ProducerTopicOptions } from './options';

/** A message of a send. With `encodedValue`, its `value` is null. */
export interface ToEncode extends Message<unknown> {
  encodedValue?: Buffer | null;
  messageType?: string;
  /** Of a consumed message that was spread into this one. It is never sent. */
  rawKey?: object | null;
}

/** A message as the broker holds it. */
export interface ToDecode extends Message<Buffer> {
  offset: string;
}

export type Encoded = Message<Buffer | string>[];

/** `isSkippable` means that the record is at fault, as far as we can tell, and not the set-up or an outage. */
export type Decoded =
  | {
      key: unknown;
      value: unknown;
      /** Set if the topic has sealed headers. */
      headers?: OpenedHeaders | undefined;
      schema: MessageSchema | undefined;
      /** Emits `opened`. Call it on delivery, since a record may be decoded more than once before that. */
      announce: (() => void) | undefined;
      error?: undefined;
    }
  | { error: TagSealError; isSkippable: boolean };

/** What the wrappers need from the serializers. It applies the `topics` settings: `raw`, `key`, `headers` and `authenticate`. */
export interface MessageCodec {
  /**
   * Encodes every message, or throws or rejects. It reads or copies all keys and values before it returns,
   * so the caller may reuse them. A key that needs no encoding comes back as it was given. What comes back for a
   * message that `failures` keeps must not be sent.
   */
  encode(topic: string, messages: readonly ToEncode[], failures?: Failures): Encoded | Promise<Encoded>;
  /** Replaces the messages' keys and values with copies, so that they can be encoded later. */
  keep(messages: readonly Message<unknown>[]): void;
  /** Settles each message on its own, fetching their keys together. Rejects only on a bug. */
  decode(topic: string, partition: number, messages: readonly ToDecode[]): Promise<Decoded[]>;
  /** The same with a wrapper's option `topics`. Throws `CONFIG_INVALID` for an entry that can never apply. */
  withTopics(topics: Record<string, ProducerTopicOptions | ConsumerTopicOptions> | undefined): MessageCodec;
  /** How often a key was not cached, so far. */
  readonly keyMisses: number;
}
