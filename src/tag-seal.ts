import type { Consumer, Producer } from 'kafkajs';
import { z } from 'zod';
import { CallArguments, listOf, mayBeSwapped, OPTIONS, throwWithoutTopic } from './call-arguments';
import {
  type DeserializeManyOptions,
  type DeserializeOptions,
  Engine,
  engines,
  type Inspection,
  type InspectOptions,
  type ProtectedPathsOptions,
  type RedactOptions,
  type RegistryRules,
  type SealValueOptions,
  type SerializeManyOptions,
  type SerializeOptions,
} from './engine';
import { TagSealError } from './errors';
import type { Format } from './formats/format';
import { wrapConsumer } from './kafka/consumer';
import { wrapProducer } from './kafka/producer';
import type {
  ConsumerFor,
  ConsumerOptionsFor,
  ConsumerTopics,
  NoTopics,
  ProducerFor,
  ProducerOptionsFor,
  ProducerTopics,
} from './kafka/typed';
import type { ConsumerLike, ConsumerOptions, ProducerLike } from './kafka/types';
import { idleSettings } from './idle-settings';
import type { KeyAdmin } from './keys/admin';
import type { NamedCipher } from './keys/named-ciphers';
import { volatileStore } from './keys/volatile-store';
import type { KmsDriver } from './kms/driver';
import type { Events, Listener, Stats } from './monitor';
import { readMany, readOne, writeMany, writeOne } from './record-calls';
import { deferredRegistry } from './registry/deferred';
import { definitionOf } from './registry/definition';
import type { Registry, SchemaDefinition } from './registry/registry';
import {
  type AnyRule,
  type AnyTopicSettings,
  type Rule,
  type Settings,
  settingsShape,
  type TopicSettings,
} from './settings';
import type { KeyStore } from './stores/key-store';
import { checkSettings, section } from './util/check-settings';
import type { Sealed } from './values/sealed';
import type { Coded, OptionsFor, Read, Stated, TopicName, WithCodec, Written } from './values/topics';

export interface TagSealOptions<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Settings<R, T> {
  registry: Registry;
  /** A consumer without keys needs none. */
  keyStore?: KeyStore;
  formats: readonly Format[];
  /** A driver for each scheme in `keks`. `local-kms` is built in. */
  kms?: readonly KmsDriver[];
  /** Without it, a schema that has rules in the registry fails the call. */
  registryRules?: RegistryRules;
}

/** For an instance that reads only topics with `raw: json`, which need no registry. */
export interface PlainJsonOptions extends Omit<
  TagSealOptions<AnyRule, AnyTopicSettings>,
  'registry' | 'topics'
> {
  registry?: undefined;
  topics: Record<string, AnyTopicSettings>;
}

const A_REGISTRY = "schemaRegistry({ url }) from 'tagseal/registry'";

function noRegistry(): Registry {
  const message = `registry: this needs a schema registry, such as ${A_REGISTRY}.`;
  return deferredRegistry(() =>
    Promise.reject(new TagSealError('CONFIG_INVALID', message, { path: 'registry' })),
  );
}

function component<T>(method: keyof T & string, example: string): z.ZodType<T> {
  return z.custom<T>(
    (value) => typeof (value as Record<string, unknown> | null | undefined)?.[method] === 'function',
    `expected a part such as ${example}`,
  );
}

const optionsShape = section({
  ...settingsShape,
  registry: component<Registry>('schemaById', A_REGISTRY).optional(),
  keyStore: component<KeyStore>('newest', "fileStore({ dir }) from 'tagseal/stores/file'").optional(),
  formats: z.array(component<Format>('parse', "avro() from 'tagseal/avro'")),
  kms: z.array(component<KmsDriver>('key', "awsKms() from 'tagseal/kms/aws'")).default([]),
  registryRules: component<RegistryRules>('start', "confluent() from 'tagseal/confluent'").optional(),
}).refine(({ registry, topics }) => registry ?? Object.values(topics).some(({ raw }) => raw === 'json'), {
  path: ['registry'],
  message: `expected a part such as ${A_REGISTRY}`,
});

/**
 * Serializers that seal tagged fields, and deserializers that open them. Make one and share it: it caches schemas
 * and keys. Every failure is a `TagSealError`, whose `retriable` says whether the same call can succeed later.
 * With the `Topics` that `tagseal types` writes, topics and values are checked at compile time.
 *
 * @example
 * const seal = await fromConfig('tagseal.yaml');
 * const bytes = await seal.serialize('orders', order);
 * const again = await seal.deserialize<Order>('orders', bytes);
 */
export class TagSeal<out Topics = unknown> {
  readonly #engine: Engine;
  readonly #arguments: CallArguments;
  #closing: Promise<void> | undefined;

  /** Connects to nothing yet. Throws `CONFIG_INVALID`, which names the setting at fault. */
  constructor(options: TagSealOptions<AnyRule, AnyTopicSettings> | PlainJsonOptions) {
    const {
      registry = noRegistry(),
      keyStore,
      formats,
      kms,
      registryRules,
      ...settings
    } = checkSettings(optionsShape, options);
    this.#engine = new Engine(settings, { registry, keyStore, formats, kms, registryRules });
    this.#arguments = new CallArguments(this.#engine.leniency);
    engines.set(this, this.#engine);
    const idle = idleSettings(settings, (topic) => this.#engine.channels.of(topic).policy);
    for (const warning of [...idle, ...volatileStore(keyStore, registry)])
      this.#engine.monitor.warnSoon(warning);
    // Last, so that an instance which could not be made leaves nothing running.
    this.#engine.keks.start();
  }

  /** Key administration: listing, rotating, rewrapping and destroying keys, and erasing owners. */
  get keys(): KeyAdmin {
    return this.#engine.keyring.admin;
  }

  /**
   * Registers the schema's wire form, in which each tagged field can hold ciphertext, and returns its id. On AWS
   * Glue it also returns the version's UUID as `guid`.
   * Throws `SCHEMA_INVALID` if it cannot be read or breaks the subject's readers, and `UNPROTECTED_TAG` if the
   * registry drops its tags.
   *
   * @example
   * await seal.registerSchema('orders-value', { type: 'AVRO', schema: readFileSync('order.avsc', 'utf8') });
   */
  async registerSchema(
    subject: string,
    definition: SchemaDefinition,
  ): Promise<{ id: number; guid?: string }> {
    return this.#open.registration.register(subject, definition);
  }

  /**
   * Returns the text that `registerSchema` would register. It calls the registry only for references. With
   * `subject`, the settings of that subject's topic apply. Throws `SCHEMA_INVALID`.
   */
  async wireSchema(definition: SchemaDefinition, options?: { subject?: string }): Promise<string> {
    const { subject } = this.#arguments.options(options, OPTIONS.wireSchema);
    const wire = await this.#open.registration.wireOf(definitionOf(definition), { subject });
    return wire.definition.schema;
  }

  /**
   * Encodes `value` with the latest schema of the topic's subject, and encrypts its tagged fields. Returns null for
   * a null value (a Kafka tombstone). The value is read before this returns and is never changed.
   * Throws `VALUE_INVALID` if it does not fit the schema, and `UNPROTECTED_TAG` if a tagged field cannot be encrypted.
   * A topic with `authenticate` or sealed headers needs the option `headers`, which the call then signs and seals in
   * place, and the message's `key` if it has one. Without `headers` it throws `CONFIG_INVALID`.
   * A topic with `raw: json` takes only text or bytes, and nothing in them is sealed.
   *
   * @example
   * await producer.send({ topic: 'orders', messages: [{ value: await seal.serialize('orders', order) }] });
   */
  serialize(topic: TopicName<Topics>, value: null, options?: SerializeOptions): Promise<null>;
  serialize<V>(
    topic: TopicName<Topics>,
    value: Coded<V>,
    options: SerializeOptions & WithCodec<V>,
  ): Promise<Buffer>;
  serialize<N extends TopicName<Topics>, const O extends SerializeOptions = SerializeOptions>(
    topic: N,
    value: NonNullable<Written<Topics, N, O>>,
    options?: OptionsFor<Topics, N, O, SerializeOptions>,
  ): Promise<Buffer>;
  serialize<N extends TopicName<Topics>, const O extends SerializeOptions = SerializeOptions>(
    topic: N,
    value: Written<Topics, N, O> | null,
    options?: OptionsFor<Topics, N, O, SerializeOptions>,
  ): Promise<Buffer | null>;
  async serialize(topic: string, value: unknown, options?: SerializeOptions): Promise<Buffer | null> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.write);
    // A topic that the settings name is no secret, and one that comes with a subject is only a label.
    const isDoubtful =
      typeof value === 'string' &&
      options.subject === undefined &&
      !Object.hasOwn(engine.settings.topics, topic) &&
      mayBeSwapped(topic, value);
    const records = writeOne(engine, topic, value, options);
    if (Array.isArray(records)) return records[0]!;
    return (await (isDoubtful ? records.catch(throwWithoutTopic) : records))[0]!;
  }

  /**
   * `serialize` for many values at once, which is faster. If one value fails, the whole call throws, and `error.index`
   * says which. The option `each` gives every value its own `key` and `headers`.
   */
  serializeMany<V>(
    topic: TopicName<Topics>,
    values: readonly Coded<V>[],
    options: SerializeManyOptions & WithCodec<V>,
  ): Promise<Buffer[]>;
  serializeMany<N extends TopicName<Topics>, const O extends SerializeManyOptions = SerializeManyOptions>(
    topic: N,
    values: readonly NonNullable<Written<Topics, N, O>>[],
    options?: OptionsFor<Topics, N, O, SerializeManyOptions>,
  ): Promise<Buffer[]>;
  serializeMany<N extends TopicName<Topics>, const O extends SerializeManyOptions = SerializeManyOptions>(
    topic: N,
    values: readonly (Written<Topics, N, O> | null)[],
    options?: OptionsFor<Topics, N, O, SerializeManyOptions>,
  ): Promise<(Buffer | null)[]>;
  async serializeMany(
    topic: string,
    values: readonly unknown[],
    options?: SerializeManyOptions,
  ): Promise<(Buffer | null)[]> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.writeMany);
    return writeMany(engine, topic, Array.from(listOf(values)), options);
  }

  /**
   * Decodes a record with the schema that it names, and decrypts its fields. Returns null for null. A field whose
   * KEK is not configured, or whose key is destroyed, comes back as a `Sealed`. Throws `RECORD_MALFORMED`,
   * `DECRYPT_FAILED` for an altered value, `KEY_DENIED`, or `PLAINTEXT_FOUND` for a tagged value in clear.
   * A topic with `authenticate` needs the options `headers` and `key`, for a tombstone too, and a record that does not
   * verify is `RECORD_UNAUTHENTIC`. On a topic with `raw: json` it parses JSON, and opens the paths in `open`.
   *
   * @example
   * const order = await seal.deserialize<Order>('orders', message.value);
   */
  deserialize<
    T = unknown,
    N extends TopicName<Topics> = TopicName<Topics>,
    const O extends DeserializeOptions = DeserializeOptions,
  >(
    topic: N,
    bytes: Uint8Array,
    options?: OptionsFor<Topics, N, O, DeserializeOptions>,
  ): Promise<Stated<Topics, T, Read<Topics, N, O>>>;
  deserialize<
    T = unknown,
    N extends TopicName<Topics> = TopicName<Topics>,
    const O extends DeserializeOptions = DeserializeOptions,
  >(
    topic: N,
    bytes: Uint8Array | null,
    options?: OptionsFor<Topics, N, O, DeserializeOptions>,
  ): Promise<Stated<Topics, T, Read<Topics, N, O>> | null>;
  async deserialize(topic: string, bytes: Uint8Array | null, options?: DeserializeOptions): Promise<unknown> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.read);
    const readings = readOne(engine, topic, bytes, options);
    const { value, error } = (Array.isArray(readings) ? readings : await readings)[0]!;
    if (error) throw error;
    return value;
  }

  /**
   * `deserialize` for many records at once. Each gets its own value or error, as from `Promise.allSettled`. The option
   * `each` gives every record its own `key`, `headers`, `partition` and `offset`.
   */
  deserializeMany<
    T = unknown,
    N extends TopicName<Topics> = TopicName<Topics>,
    const O extends DeserializeManyOptions = DeserializeManyOptions,
  >(
    topic: N,
    records: readonly (Uint8Array | null)[],
    options?: OptionsFor<Topics, N, O, DeserializeManyOptions>,
  ): Promise<PromiseSettledResult<Stated<Topics, T, Read<Topics, N, O>> | null>[]>;
  async deserializeMany(
    topic: string,
    records: readonly (Uint8Array | null)[],
    options?: DeserializeManyOptions,
  ): Promise<PromiseSettledResult<unknown>[]> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.readMany);
    const readings = await readMany(engine, topic, Array.from(listOf(records)), options);
    return readings.map(({ value, error }) =>
      error ? { status: 'rejected', reason: error } : { status: 'fulfilled', value },
    );
  }

  /**
   * Says which schema a record has and which of its values are encrypted, without a key, a key store or a KMS. It does
   * not authenticate them. Returns null for null. Throws `RECORD_MALFORMED` or `SCHEMA_NOT_FOUND`, and
   * `DECRYPT_FAILED` for a value that only starts like a sealed one.
   *
   * @example
   * const { schemaId, sealed } = await seal.inspect('orders', bytes); // sealed: [{ path: 'card', keyId }]
   */
  inspect(topic: TopicName<Topics>, bytes: Uint8Array, options?: InspectOptions): Promise<Inspection>;
  inspect(
    topic: TopicName<Topics>,
    bytes: Uint8Array | null,
    options?: InspectOptions,
  ): Promise<Inspection | null>;
  async inspect(
    topic: string,
    bytes: Uint8Array | null,
    options?: InspectOptions,
  ): Promise<Inspection | null> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.inspect);
    return bytes === null ? null : engine.inspect(engine.channels.of(topic, options.part), bytes, options);
  }

  /**
   * Returns a copy for a log, with `'[redacted]'` for whatever a live version of the topic's schema protects, and for
   * whatever does not fit any. It needs no key. Throws `SCHEMA_NOT_FOUND`, or `UNPROTECTED_TAG` if a tag reaches no field.
   *
   * @example
   * logger.info({ order: await seal.redact('orders', order) }, 'shipped');
   */
  async redact(topic: TopicName<Topics>, value: unknown, options?: RedactOptions): Promise<unknown> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.redact);
    const isDoubtful = options.subject === undefined && mayBeSwapped(topic, value);
    const copy = engine.redactor.redact(engine.channels.of(topic, options.part), value, options);
    return isDoubtful ? copy.catch(throwWithoutTopic) : copy;
  }

  /**
   * Returns the topic's protected places as paths for pino's `redact`. Unlike `redact`, they cover only values that fit
   * a version which the registry has now. It throws as `redact` does.
   *
   * @example
   * const logger = pino({ redact: await seal.protectedPaths('orders', { prefix: 'order' }) });
   */
  async protectedPaths(topic: TopicName<Topics>, options?: ProtectedPathsOptions): Promise<string[]> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.protectedPaths);
    return engine.redactor.paths(engine.channels.of(topic, options.part), options);
  }

  /**
   * Seals one value under a tag's rule, outside any record. Throws `UNPROTECTED_TAG` if the tag has no rule.
   *
   * @example
   * const text = (await seal.sealValue('EMAIL', 'ada@example.com')).toString();
   */
  async sealValue(tag: string, value: unknown, options?: SealValueOptions): Promise<Sealed> {
    return this.#open.standalone.seal(tag, value, this.#arguments.options(options, OPTIONS.sealValue));
  }

  /**
   * Returns the value sealed under each live version of the tag's key, to look for with `WHERE … IN`.
   * Throws `CONFIG_INVALID` unless the tag's rule is deterministic.
   */
  async searchValues(tag: string, value: unknown, options?: SealValueOptions): Promise<Sealed[]> {
    return this.#open.standalone.search(tag, value, this.#arguments.options(options, OPTIONS.sealValue));
  }

  /** Opens one sealed value, given as a `Sealed`, text or bytes. Throws `DECRYPT_FAILED`, `KEY_DENIED` or `KEY_DESTROYED`. */
  async openValue<T = unknown>(sealed: Sealed | string | Uint8Array): Promise<T> {
    return (await this.#open.standalone.open(sealed)) as T;
  }

  /**
   * The format-preserving cipher of this name in the setting `fpe`. Throws `CONFIG_INVALID` if there is none.
   *
   * @example
   * const token = await seal.fpe('cards').encrypt('4111-1111-1111-1111');
   */
  fpe(name: string): NamedCipher {
    return this.#open.keyring.ciphers.named(name).calls;
  }

  /**
   * Wraps a Kafka producer, so that `send` takes values in place of bytes. Without `onError`, one bad message fails
   * its whole send. Throws `CONFIG_INVALID` for an unknown option.
   *
   * @example
   * await seal.producer(kafka.producer()).send({ topic: 'orders', messages: [{ value: order }] });
   */
  producer<T = unknown, P extends ProducerLike = Producer, const O extends ProducerTopics = NoTopics>(
    producer: P,
    options?: ProducerOptionsFor<Topics, O, T>,
  ): ProducerFor<Topics, O, T, P>;
  producer(producer: ProducerLike, options?: unknown): unknown {
    return wrapProducer(producer, this.#open.messages, options);
  }

  /**
   * Wraps a Kafka consumer, so that its handlers get values in place of bytes. A retriable error pauses only its
   * partition, and a fault of the set-up stops it with nothing skipped. Throws `CONFIG_INVALID` for an unknown option.
   *
   * @example
   * await seal.consumer(kafka.consumer({ groupId })).run({ eachMessage: async ({ message }) => ship(message.value) });
   */
  consumer<
    T = unknown,
    K = Buffer,
    C extends ConsumerLike = Consumer,
    const O extends ConsumerTopics = NoTopics,
  >(consumer: C, options?: ConsumerOptionsFor<Topics, O>): ConsumerFor<Topics, O, T, K, C>;
  consumer(consumer: ConsumerLike, options?: ConsumerOptions): unknown {
    return wrapConsumer(consumer, this.#open.messages, this.#engine.monitor, options);
  }

  /**
   * Calls `listener` on each such event. Returns a function that removes it. An unknown event gets a warning,
   * or under `strict` throws `CONFIG_INVALID`.
   *
   * @example
   * seal.on('warning', ({ code, message }) => logger.warn(code, message));
   */
  on<E extends keyof Events>(event: E, listener: Listener<E>): () => void {
    this.#arguments.checkListener(event, listener);
    return this.#engine.monitor.on(event, listener);
  }

  /** Returns the counters' totals since the instance was made. */
  stats(): Stats {
    return { ...this.#engine.monitor.counters };
  }

  /** Wipes the keys and ends the connections to the registry, the key store and the KMSs. Later calls throw. */
  close(): Promise<void> {
    return (this.#closing ??= this.#engine.close());
  }

  get #open(): Engine {
    if (this.#closing) throw new TagSealError('CONFIG_INVALID', 'This instance has been closed.');
    return this.#engine;
  }
}
