// The wrappers of an instance that has a `Topics`. Each topic's values and keys have a type of their own.
import type {
  Batch,
  Consumer,
  ConsumerRunConfig,
  EachBatchPayload,
  EachMessagePayload,
  Message,
  Producer,
  ProducerBatch,
  ProducerRecord,
  RecordMetadata,
} from 'kafkajs';
import type { TagSealError } from '../errors';
import type { Sealed } from '../values/sealed';
import type {
  Checked,
  IfTyped,
  MessageName,
  Read,
  Stated,
  TopicName,
  UnlessAny,
  Written,
} from '../values/topics';
import type { ConsumerTopicOptions, FailedMessage, ProducerOptions, ProducerTopicOptions } from './options';
import type {
  ConsumerLike,
  ConsumerOptions,
  EncodedMessage,
  OpenedMessage,
  OpeningConsumer,
  ProducerLike,
  Replace,
  SealingProducer,
} from './types';

/** The names that a pattern with `*` matches. */
type Matching<Pattern> = Pattern extends `${infer Start}*${infer Rest}`
  ? `${Start}${string}${Matching<Rest>}`
  : Pattern & string;

type PatternsFor<Given, Name> = { [P in keyof Given]: Name extends Matching<P> ? P : never }[keyof Given];

/** One topic's options, among the `topics` that a wrapper was given. */
type OptionsOf<Given, Name> = Name extends keyof Given
  ? Given[Name]
  : [PatternsFor<Given, Name>] extends [never]
    ? unknown
    : Given[PatternsFor<Given, Name>];

/** Holds a wrapper's `topics` to the topics that there are, and each one's options to `Known`. */
type CheckedTopics<Topics, Given, Known> = {
  [P in keyof Given]: [Extract<TopicName<Topics>, Matching<P>> | Extract<P, TopicName<Topics>>] extends [
    never,
  ]
    ? { 'is not in Topics': P }
    : Checked<Topics, Extract<TopicName<Topics>, Matching<P>>, Given[P], Known>;
};

interface KeyPart {
  part: 'key';
}

interface Outgoing<Value, Key> extends Omit<Message, 'key' | 'value'> {
  /** The message's key. It is sent in clear, unless the topic has the setting `key`. */
  key?: Key | null | undefined;
  /** The value to encode and seal, or null for a tombstone. */
  value: Value | null;
  /** Leave this out when you give a `value`. */
  encodedValue?: undefined;
}

type KeyFor<Topics, Name extends TopicName<Topics>> = Written<
  Topics,
  Name,
  KeyPart,
  string | Uint8Array | Sealed
>;

type WithOwnType<Topics, Name extends TopicName<Topics>, Type> = Type extends string
  ? Outgoing<Written<Topics, Name, { messageType: Type }>, KeyFor<Topics, Name>> & {
      /** The name of this value's Protobuf message or record, in place of the topic's `messageType`. */
      messageType: Type;
    }
  : never;

/** A consumed message that is spread into a send. Its `messageType` is known only when the program runs. */
type Consumed<Topics, Name extends TopicName<Topics>> = Outgoing<
  Written<Topics, Name, { messageType: string }>,
  KeyFor<Topics, Name>
> & {
  /** The value's type. Pass `message.schema?.messageType` of the consumed message. */
  messageType: string | undefined;
  /** The consumed bytes. A send ignores them, and seals `value` anew. */
  rawValue: Buffer | null;
};

/** A message for one topic: a value, a value with its own `messageType`, or bytes that are sealed already. */
export type TypedMessage<Topics, Name extends TopicName<Topics>, Options = unknown> =
  | EncodedMessage
  | (string extends ([Options] extends [{ codec: object }] ? string : MessageName<Topics, Name>)
      ? Outgoing<Written<Topics, Name, Options>, KeyFor<Topics, Name>> & {
          /** The name of this value's Protobuf message or record, in place of the topic's `messageType`. */
          messageType?: string;
        }
      : | (Outgoing<Written<Topics, Name, Options>, KeyFor<Topics, Name>> & {
            /** Leave this out for a value of the topic's usual type. */
            messageType?: never;
          })
        | WithOwnType<Topics, Name, MessageName<Topics, Name>>
        | Consumed<Topics, Name>);

interface TopicMessages<Topics, Name extends TopicName<Topics>, Given> {
  /** The topic to send to, which decides the type of the values. */
  topic: Name;
  /** The messages, each with a `value` or an `encodedValue`. */
  messages: readonly TypedMessage<Topics, Name, OptionsOf<Given, Name>>[];
}

interface TypedSender<Topics, Given> {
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
  send<Name extends TopicName<Topics>>(
    record: Omit<ProducerRecord, 'topic' | 'messages'> & TopicMessages<Topics, Name, Given>,
  ): Promise<RecordMetadata[]>;
  /**
   * Does what `send` does, for several topics in one call.
   *
   * @throws What `send` throws. `error.index` counts within the entry for `error.topic`.
   * @example
   * await producer.sendBatch({ topicMessages: [{ topic: 'orders', messages: [{ value: order }] }] });
   */
  sendBatch(
    batch: Omit<ProducerBatch, 'topicMessages'> & {
      /** The messages for each topic. */
      topicMessages?: readonly {
        [Name in TopicName<Topics>]: TopicMessages<Topics, Name, Given>;
      }[TopicName<Topics>][];
    },
  ): Promise<RecordMetadata[]>;
}

/** A transaction of a `TypedProducer`, which takes each topic's own type of value. */
export type TypedTransaction<Topics, Given = unknown, P extends ProducerLike = Producer> = Replace<
  Awaited<ReturnType<P['transaction']>>,
  TypedSender<Topics, Given>
>;

/** The producer `P`, taking each topic's own values. `Given` is the type of its option `topics`. */
export type TypedProducer<Topics, Given = unknown, P extends ProducerLike = Producer> = Replace<
  P,
  TypedSender<Topics, Given> & {
    /**
     * Begins a transaction whose `send` and `sendBatch` take values too. Its `commit` waits for its sends. If
     * one of them fails to encode after you have called `commit`, the transaction can only be aborted.
     *
     * @example
     * const transaction = await producer.transaction();
     * await transaction.send({ topic: 'orders', messages: [{ value: order }] });
     * await transaction.commit();
     */
    transaction(): Promise<TypedTransaction<Topics, Given, P>>;
  }
>;

type Incoming<Topics, Name extends TopicName<Topics>, Given> = OpenedMessage<
  Read<Topics, Name, OptionsOf<Given, Name>>,
  Read<Topics, Name, KeyPart, Buffer>
>;

/** What `eachMessage` gets. Comparing `topic` tells TypeScript the type of `message`. */
export type TypedMessagePayload<Topics, Given = unknown> = {
  [Name in TopicName<Topics>]: Replace<
    EachMessagePayload,
    {
      /** The message's topic. Compare it to narrow the type of `message`. */
      topic: Name;
      /** The message, with its value decrypted. */
      message: Incoming<Topics, Name, Given>;
    }
  >;
}[TopicName<Topics>];

/** What `eachBatch` gets. Comparing `batch.topic` tells TypeScript the type of `batch.messages`. */
export type TypedBatchPayload<Topics, Given = unknown> = Replace<
  EachBatchPayload,
  {
    /** The batch. Its `lastOffset()` never reaches past these messages. */
    batch: {
      [Name in TopicName<Topics>]: Replace<
        Batch,
        {
          /** The batch's topic. Compare it to narrow the type of `messages`. */
          topic: Name;
          /** The messages, with their values decrypted. */
          messages: Incoming<Topics, Name, Given>[];
        }
      >;
    }[TopicName<Topics>];
  }
>;

/** Both clients have these two forms, and differ in what else they take. */
type Subscription<Topics, C> = (
  | {
      /** The topics to consume, as names from `Topics` or regular expressions. */
      topics: readonly (TopicName<Topics> | RegExp)[];
    }
  | {
      /** The topic to consume, as a name from `Topics` or a regular expression. */
      topic: TopicName<Topics> | RegExp;
    }
) &
  (C extends { subscribe(subscription: infer Own): unknown } ? Omit<Own, 'topic' | 'topics'> : unknown);

/** The consumer `C`, giving each topic's own values. `Given` is the type of its option `topics`. */
export type TypedConsumer<Topics, Given = unknown, C extends ConsumerLike = Consumer> = Replace<
  C,
  {
    /**
     * Subscribes as the client's own `subscribe` does. A name that is not in `Topics` does not compile.
     *
     * @example
     * await consumer.subscribe({ topics: ['orders'], fromBeginning: true });
     */
    subscribe(subscription: Subscription<Topics, C>): Promise<void>;
    /**
     * Starts consuming, as the client's own `run` does, and gives the handler each topic's decrypted values.
     * `seal.consumer` describes what happens to a record that cannot be read.
     *
     * @example
     * await consumer.run({ eachMessage: async ({ message }) => console.log(message.value?.id) });
     */
    run(
      config?: Replace<
        ConsumerRunConfig,
        {
          /** Handles each message. Its value was decrypted at most a second earlier. */
          eachMessage?: (payload: TypedMessagePayload<Topics, Given>) => unknown;
          /**
           * Handles each batch. A record that cannot be read splits its batch: this handler gets the records
           * before it, then `onError` runs, then the handler gets the rest.
           */
          eachBatch?: (payload: TypedBatchPayload<Topics, Given>) => unknown;
        }
      >,
    ): Promise<void>;
  }
>;

type Failed<Topics, Given> = {
  [Name in TopicName<Topics>]: Replace<
    FailedMessage,
    {
      /** The topic that the message was meant for. */
      topic: Name;
      /** The object that the caller gave. Its value is in clear, so do not log it. */
      message: TypedMessage<Topics, Name, OptionsOf<Given, Name>>;
    }
  >;
}[TopicName<Topics>];

interface TypedProducerOptions<Topics, Given> extends Omit<ProducerOptions, 'topics' | 'onError'> {
  /**
   * Options of `serialize` for each topic's values, by its name or else the first pattern with `*` that
   * matches.
   */
  topics?: Given & CheckedTopics<Topics, Given, ProducerTopicOptions>;
  /**
   * Called and awaited for each message that cannot be encoded through its own fault. If it returns, the
   * message is left out and the others are sent. If it throws, nothing is sent. An outage or a wrong setting
   * fails the send without calling it. Default: the first bad message fails the send.
   */
  onError?: (error: TagSealError, failed: Failed<Topics, Given>) => unknown;
}

interface TypedConsumerOptions<Topics, Given> extends Omit<ConsumerOptions, 'topics' | 'onError'> {
  /**
   * Options of `deserialize` for each topic's values, by its name or else the first pattern with `*` that
   * matches.
   */
  topics?: Given & CheckedTopics<Topics, Given, ConsumerTopicOptions>;
  /**
   * Called for each record that cannot be read and that a retry would not help, with the message as the
   * broker holds it. Returning skips the record, so first keep it in a dead-letter topic. An error that your
   * set-up causes stops the consumer without calling it. Default: the error is thrown, and the record stays
   * unconsumed.
   */
  onError?: (
    error: TagSealError,
    payload: Replace<
      EachMessagePayload,
      {
        /** The record's topic. */
        topic: TopicName<Topics>;
      }
    >,
  ) => unknown;
}

// What `TagSeal` takes and gives: the types above with a `Topics`, and the plain ones without.

export type ProducerFor<Topics, Given, T, P extends ProducerLike> = IfTyped<
  Topics,
  unknown extends T
    ? UnlessAny<Given, TypedProducer<Topics, Given, P>, SealingProducer<unknown, P>>
    : SealingProducer<Stated<Topics, T, T>, P>,
  SealingProducer<T, P>
>;

export type ConsumerFor<Topics, Given, T, K, C extends ConsumerLike> = IfTyped<
  Topics,
  unknown extends T
    ? UnlessAny<Given, TypedConsumer<Topics, Given, C>, OpeningConsumer<unknown, K, C>>
    : OpeningConsumer<Stated<Topics, T, T>, K, C>,
  OpeningConsumer<T, K, C>
>;

export type NoTopics = Record<never, never>;
export type ProducerTopics = Record<string, ProducerTopicOptions>;
export type ConsumerTopics = Record<string, ConsumerTopicOptions>;

export type ProducerOptionsFor<Topics, Given, T> = IfTyped<
  Topics,
  UnlessAny<Given, TypedProducerOptions<Topics, Given>, ProducerOptions>,
  ProducerOptions<T>
>;

export type ConsumerOptionsFor<Topics, Given> = IfTyped<
  Topics,
  UnlessAny<Given, TypedConsumerOptions<Topics, Given>, ConsumerOptions>,
  ConsumerOptions
>;
