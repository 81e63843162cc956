import type {
  Batch,
  Consumer,
  ConsumerRunConfig,
  EachBatchPayload,
  EachMessagePayload,
  KafkaMessage,
  Message,
  Producer,
  ProducerBatch,
  ProducerRecord,
  RecordMetadata,
} from 'kafkajs';
import type { TagSealError } from '../errors';
import type { OpenedHeaders } from '../values/sealed';
import type { ConsumerTopicOptions, MessageSchema } from './topic-options';

export type Replace<Base, Members> = Omit<Base, keyof Members> & Members;

/** What a producer needs in order to be wrapped: that of kafkajs, or another client's in its style. */
export interface ProducerLike {
  /** The client's own `send`, which the wrapper calls with encoded messages. */
  send(record: never): Promise<unknown>;
  /** The client's own `sendBatch`. */
  sendBatch(batch: never): Promise<unknown>;
  /** The client's own `transaction`, whose result is wrapped too. */
  transaction(): Promise<unknown>;
}

/** What a consumer needs in order to be wrapped. */
export interface ConsumerLike {
  /** The client's own `run`, which the wrapper calls with its own handlers. */
  run(config: never): Promise<void>;
  /** Lists the paused partitions, if the client can. */
  paused?(): readonly {
    /** A topic with paused partitions. */
    topic: string;
    /** The numbers of those partitions. */
    partitions: readonly number[];
  }[];
}

/** A message whose value is not yet encoded. A null value is a tombstone. */
export type PlainMessage<T = unknown> = Replace<
  Message,
  {
    /** The message's key. It is sent in clear, unless the topic has the setting `key`. */
    key?: unknown;
    /** The value to encode and seal, or null for a tombstone. */
    value: T | null;
    /** The full name of this value's Protobuf message or record, in place of the topic's `messageType`. */
    messageType?: string | undefined;
  }
>;

/** A message whose value is already encoded and sealed, as in an outbox or a dead-letter topic. */
export type EncodedMessage = Replace<
  Message,
  {
    /** The message's key. It is sent in clear, unless the topic has the setting `key`. */
    key?: unknown;
    /** Leave this out: `encodedValue` takes its place. */
    value?: undefined;
    /** The record's bytes. They are checked for tagged values in clear, and sent unchanged. */
    encodedValue: Uint8Array | null;
  }
>;

interface PlainMessages<T> {
  /** The topic to send to. */
  topic: string;
  /** The messages, each with a `value` or an `encodedValue`. */
  messages: readonly (PlainMessage<T> | EncodedMessage)[];
}

interface SealingSender<T> {
  /**
   * Encodes each value with its topic's schema, encrypts the tagged fields, and sends the messages. Your
   * objects are read before the call returns, and never changed. Nothing is sent until every message is
   * encoded, and a topic's sends reach the client in the order of their calls.
   *
   * @throws What `serialize` throws, with the message's position in `error.index`, unless `onError` handles
   * it.
   * @example
   * await producer.send({ topic: 'orders', messages: [{ key: order.id, value: order }] });
   */
  send(record: Replace<ProducerRecord, PlainMessages<T>>): Promise<RecordMetadata[]>;
  /**
   * Does what `send` does, for several topics in one call.
   *
   * @throws What `send` throws. `error.index` counts within the entry for `error.topic`.
   * @example
   * await producer.sendBatch({ topicMessages: [{ topic: 'orders', messages: [{ value: order }] }] });
   */
  sendBatch(
    batch: Replace<
      ProducerBatch,
      {
        /** The messages for each topic. */
        topicMessages?: readonly PlainMessages<T>[];
      }
    >,
  ): Promise<RecordMetadata[]>;
}

/** A transaction of a wrapped producer, which takes values of type `T` in place of bytes. */
export type SealingTransaction<T = unknown, P extends ProducerLike = Producer> = Replace<
  Awaited<ReturnType<P['transaction']>>,
  SealingSender<T>
>;

/** The producer `P`, taking values of type `T` in place of bytes. */
export type SealingProducer<T = unknown, P extends ProducerLike = Producer> = Replace<
  P,
  SealingSender<T> & {
    /**
     * Begins a transaction whose `send` and `sendBatch` take values too. Its `commit` waits for its sends. If
     * one of them fails to encode after you have called `commit`, the transaction can only be aborted.
     *
     * @example
     * const transaction = await producer.transaction();
     * await transaction.send({ topic: 'orders', messages: [{ value: order }] });
     * await transaction.commit();
     */
    transaction(): Promise<SealingTransaction<T, P>>;
  }
>;

/** A message as a handler gets it. `K` is `Buffer` unless the topic's settings have a `key`. */
export type OpenedMessage<T = unknown, K = Buffer> = Replace<
  KafkaMessage,
  {
    /** The key: decrypted or decoded if the topic has the setting `key`, and otherwise its bytes. */
    key: K | null;
    /** The decoded and decrypted value, or null for a tombstone. */
    value: T | null;
    /** The key's bytes, as the broker holds them. */
    rawKey: Buffer | null;
    /** The value's bytes, as the broker holds them. To pass the record on, send them as `encodedValue`. */
    rawValue: Buffer | null;
    /** The schema that the value was written with. Undefined for a tombstone and on a `raw` topic. */
    schema?: MessageSchema;
    /**
     * The decrypted text of the headers that the topic's setting `headers` seals. `headers` stays as it was
     * sent.
     */
    openedHeaders?: OpenedHeaders;
  }
>;

/** What a wrapped consumer passes to `eachMessage`. */
export type OpenedMessagePayload<T = unknown, K = Buffer> = Replace<
  EachMessagePayload,
  {
    /** The message, with its value decrypted. */
    message: OpenedMessage<T, K>;
  }
>;

/** What a wrapped consumer passes to `eachBatch`. */
export type OpenedBatchPayload<T = unknown, K = Buffer> = Replace<
  EachBatchPayload,
  {
    /** The batch. Its `lastOffset()` never reaches past these messages. */
    batch: Replace<
      Batch,
      {
        /** The messages, with their values decrypted. */
        messages: OpenedMessage<T, K>[];
      }
    >;
  }
>;

export type OpeningRunConfig<T = unknown, K = Buffer> = Replace<
  ConsumerRunConfig,
  {
    /** Handles each message. Its value was decrypted at most a second earlier. */
    eachMessage?: (payload: OpenedMessagePayload<T, K>) => unknown;
    /**
     * Handles each batch. A record that cannot be read splits its batch: this handler gets the records before
     * it, then `onError` runs, then the handler gets the rest.
     */
    eachBatch?: (payload: OpenedBatchPayload<T, K>) => unknown;
  }
>;

/** The consumer `C`, giving values of type `T` and keys of type `K` in place of bytes. */
export type OpeningConsumer<T = unknown, K = Buffer, C extends ConsumerLike = Consumer> = Replace<
  C,
  {
    /**
     * Starts consuming, as the client's own `run` does, and gives the handler decrypted values. `seal.consumer`
     * describes what happens to a record that cannot be read.
     *
     * @example
     * await consumer.run({ eachMessage: async ({ message }) => console.log(message.value?.id) });
     */
    run(config?: OpeningRunConfig<T, K>): Promise<void>;
  }
>;

/** The options of `seal.consumer`. */
export interface ConsumerOptions {
  /**
   * Options of `deserialize` for each topic's values, and not its keys. A topic takes the entry with its
   * name, or else the first pattern with `*` that matches. A name that misses a topic only by case,
   * separators or a `-value` ending throws `CONFIG_INVALID`, and so does the name of a `raw` topic.
   */
  topics?: Record<string, ConsumerTopicOptions>;
  /**
   * Called for each record that cannot be read and that a retry would not help, with the message as the
   * broker holds it. Returning skips the record, so first keep it in a dead-letter topic: it may be a good
   * record from another key store or registry.
   *
   * It is not called for an error that your set-up causes, such as a wrong secret or an empty key store,
   * which stops the consumer. Default: the error is thrown, and the record stays unconsumed.
   */
  onError?: (error: TagSealError, payload: EachMessagePayload) => unknown;
}
