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
  send(record: never): Promise<unknown>;
  sendBatch(batch: never): Promise<unknown>;
  transaction(): Promise<unknown>;
}

/** What a consumer needs in order to be wrapped. */
export interface ConsumerLike {
  run(config: never): Promise<void>;
  paused?(): readonly { topic: string; partitions: readonly number[] }[];
}

/** A message whose value is not yet encoded. A null value is a tombstone. */
export type PlainMessage<T = unknown> = Replace<
  Message,
  {
    key?: unknown;
    value: T | null;
    /** The full name of this value's Protobuf message or record, in place of the topic's `messageType`. */
    messageType?: string | undefined;
  }
>;

/** A message whose value is sealed already, as in an outbox or a dead-letter topic. It is checked and sent unchanged. */
export type EncodedMessage = Replace<
  Message,
  { key?: unknown; value?: undefined; encodedValue: Uint8Array | null }
>;

interface PlainMessages<T> {
  topic: string;
  messages: readonly (PlainMessage<T> | EncodedMessage)[];
}

interface SealingSender<T> {
  send(record: Replace<ProducerRecord, PlainMessages<T>>): Promise<RecordMetadata[]>;
  sendBatch(
    batch: Replace<ProducerBatch, { topicMessages?: readonly PlainMessages<T>[] }>,
  ): Promise<RecordMetadata[]>;
}

export type SealingTransaction<T = unknown, P extends ProducerLike = Producer> = Replace<
  Awaited<ReturnType<P['transaction']>>,
  SealingSender<T>
>;

/** The producer `P`, taking values of type `T` in place of bytes. */
export type SealingProducer<T = unknown, P extends ProducerLike = Producer> = Replace<
  P,
  SealingSender<T> & { transaction(): Promise<SealingTransaction<T, P>> }
>;

/** A message as a handler gets it. `K` is `Buffer` unless the topic's settings have a `key`. */
export type OpenedMessage<T = unknown, K = Buffer> = Replace<
  KafkaMessage,
  {
    key: K | null;
    value: T | null;
    rawKey: Buffer | null;
    rawValue: Buffer | null;
    /** What the value was written under. Absent for a tombstone and on a raw topic. */
    schema?: MessageSchema;
    /** The headers that the topic's setting `headers` seals, opened. `headers` itself stays as it was sent. */
    openedHeaders?: OpenedHeaders;
  }
>;

export type OpenedMessagePayload<T = unknown, K = Buffer> = Replace<
  EachMessagePayload,
  { message: OpenedMessage<T, K> }
>;

export type OpenedBatchPayload<T = unknown, K = Buffer> = Replace<
  EachBatchPayload,
  { batch: Replace<Batch, { messages: OpenedMessage<T, K>[] }> }
>;

export type OpeningRunConfig<T = unknown, K = Buffer> = Replace<
  ConsumerRunConfig,
  {
    eachMessage?: (payload: OpenedMessagePayload<T, K>) => unknown;
    eachBatch?: (payload: OpenedBatchPayload<T, K>) => unknown;
  }
>;

/** The consumer `C`, giving values of type `T` and keys of type `K` in place of bytes. */
export type OpeningConsumer<T = unknown, K = Buffer, C extends ConsumerLike = Consumer> = Replace<
  C,
  { run(config?: OpeningRunConfig<T, K>): Promise<void> }
>;

export interface ConsumerOptions {
  /** Options for each topic, by its name or by a pattern with `*`. */
  topics?: Record<string, ConsumerTopicOptions>;
  /**
   * Gets each record that cannot be read and that waiting will not mend, with the message as the broker
   * holds it. Returning skips the record, so keep it first: it may be a healthy one from another key store or
   * registry. The default throws the error, and the record stays unconsumed. So does a plain fault of the set-up,
   * such as a wrong secret or an empty key store, which never comes here.
   */
  onError?: (error: TagSealError, payload: EachMessagePayload) => unknown;
}
