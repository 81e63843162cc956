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

/** The options of `new TagSeal`: the settings of a configuration file, with the components passed in. */
export interface TagSealOptions<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Settings<R, T> {
  /** Where the schemas are kept, such as `schemaRegistry({ url })` from `tagseal/registry`. */
  registry: Registry;
  /**
   * Where the wrapped data keys are kept, such as `postgresStore({ url })`. Default: none, which suits a
   * consumer that leaves every value sealed.
   */
  keyStore?: KeyStore;
  /** The schema formats to support: any of `avro()`, `protobuf()` and `json()`. */
  formats: readonly Format[];
  /**
   * A driver for each URI scheme in `keks`, such as `awsKms()`. Default: only `local-kms`, which is built in.
   */
  kms?: readonly KmsDriver[];
  /**
   * Pass `confluent()` from `tagseal/confluent` to run the encryption rules that a registry stores with a
   * schema. Default: none, and a call that meets such a schema fails.
   */
  registryRules?: RegistryRules;
}

/** The options for an instance that reads only topics with `raw: 'json'`, and so needs no registry. */
export interface PlainJsonOptions extends Omit<
  TagSealOptions<AnyRule, AnyTopicSettings>,
  'registry' | 'topics'
> {
  /** Leave this out. A call that needs a schema then throws `CONFIG_INVALID`. */
  registry?: undefined;
  /** Settings by topic name or pattern. At least one entry must have `raw: 'json'`. */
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
 * Serializes Kafka records with their tagged fields encrypted ("sealed"), and deserializes them with those
 * fields decrypted ("opened"). Make one instance and share it, since it caches schemas and keys. With the
 * `Topics` that `tagseal types` writes, topics and values are checked at compile time.
 *
 * Every failure is a `TagSealError`. Besides the codes that it lists, a call that needs a service can throw
 * `REGISTRY_UNAVAILABLE`, `STORE_UNAVAILABLE`, `KMS_UNAVAILABLE` or `AUTH_FAILED`, which are all retriable.
 * Null in place of a call's options means none. An unknown option raises the warning `OPTION_IGNORED`, or
 * throws `CONFIG_INVALID` under `strict`.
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

  /**
   * Builds an instance from components that you pass in, which keeps a bundle smaller than `fromConfig` does.
   * It connects to nothing yet. If the options hold encrypted secrets, pass them through `resolveSecrets`
   * first.
   *
   * @throws `CONFIG_INVALID`, which names the setting at fault.
   * @example
   * const seal = new TagSeal({
   *   registry: schemaRegistry({ url: 'https://registry.example.com' }),
   *   keyStore: postgresStore({ url: 'postgres://orders@db/keys' }),
   *   formats: [avro()],
   *   kms: [awsKms({ region: 'eu-west-1' })],
   *   keks: { pii: 'aws-kms://alias/pii' },
   *   rules: [{ tag: 'PII', kek: 'pii' }],
   * });
   */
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
   * Registers a schema under a subject, and returns its id. What it registers is the wire schema: your
   * schema, changed so that each tagged field can hold ciphertext. If this instance could not write the
   * schema, as when a tag has no rule, it raises the warning `SCHEMA_UNWRITABLE`, or throws under `strict`.
   *
   * @throws `SCHEMA_INVALID` if the schema does not parse, or is incompatible with the subject's versions.
   * @throws `UNPROTECTED_TAG` if a tag selects no field, or the registry drops the tags.
   * @example
   * const schema = readFileSync('order.avsc', 'utf8');
   * const { id } = await seal.registerSchema('orders-value', { type: 'AVRO', schema });
   */
  async registerSchema(
    subject: string,
    definition: SchemaDefinition,
  ): Promise<{
    /** The wire schema's id, which the option `schemaId` takes. */
    id: number;
    /** On AWS Glue, the version's UUID. */
    guid?: string;
  }> {
    return this.#open.registration.register(subject, definition);
  }

  /**
   * Returns the text that `registerSchema` would register, in which each tagged field can hold ciphertext. It
   * registers nothing, and calls the registry only for references.
   *
   * @throws `SCHEMA_INVALID` if the schema does not parse.
   * @throws `UNPROTECTED_TAG` if a tag in the schema's text selects no field. Only `registerSchema` checks
   * patterns.
   * @example
   * const wire = await seal.wireSchema({ type: 'AVRO', schema }, { subject: 'orders-value' });
   */
  async wireSchema(
    definition: SchemaDefinition,
    options?: {
      /** Applies the settings of this subject's topic. Default: none. */
      subject?: string;
    },
  ): Promise<string> {
    const { subject } = this.#arguments.options(options, OPTIONS.wireSchema);
    const wire = await this.#open.registration.wireOf(definitionOf(definition), { subject });
    return wire.definition.schema;
  }

  /**
   * Encodes a value and encrypts its tagged fields. For a null value (a Kafka tombstone), as here, it returns
   * null. On a topic with `authenticate`, pass tombstones through it too, so that it signs their `headers`.
   *
   * @throws `CONFIG_INVALID` if the topic has `authenticate` or sealed headers, and the option `headers` is
   * missing.
   * @example
   * const headers = {};
   * const value = await seal.serialize('orders', null, { key: 'o-1', headers });
   */
  serialize(topic: TopicName<Topics>, value: null, options?: SerializeOptions): Promise<null>;
  /**
   * Encodes `value` with generated Protobuf code, the option `codec`, and encrypts its tagged fields. In all
   * else it works as it does without a codec.
   *
   * @throws `VALUE_INVALID` if the value does not fit the topic's schema.
   * @throws `UNPROTECTED_TAG` if a tagged field cannot be encrypted.
   * @throws `SCHEMA_NOT_FOUND`, `KEY_DENIED` or `KEY_DESTROYED` if the schema or the key cannot be had.
   * @example
   * const bytes = await seal.serialize('orders', order, { codec: OrderCodec });
   */
  serialize<V>(
    topic: TopicName<Topics>,
    value: Coded<V>,
    options: SerializeOptions & WithCodec<V>,
  ): Promise<Buffer>;
  /**
   * Encodes `value` with the topic's schema, by default its latest version, and encrypts the tagged fields.
   *
   * The value is read before the call returns and is never changed, so you can reuse it. (While waiting for a
   * schema, the call reads later what it cannot copy: members that a Proxy does not list, and getters that
   * nest without end.) A member that matches no Avro or Protobuf field is dropped with a warning, or refused
   * under `strict`. A topic with `raw: 'json'` takes only text or bytes, and nothing in them is sealed.
   *
   * @throws `VALUE_INVALID` if the value does not fit the schema, or lacks its owner's or tenant's id.
   * @throws `UNPROTECTED_TAG` if a tagged field cannot be encrypted, as when its tag has no rule.
   * @throws `SCHEMA_NOT_FOUND` if the topic has no schema.
   * @throws `KEY_DENIED` if the KEK is refused or not configured, and `KEY_DESTROYED` if the owner is erased.
   * @throws `CONFIG_INVALID` if the topic has `authenticate` or sealed headers, and the option `headers` is
   * missing.
   * @example
   * const value = await seal.serialize('orders', order);
   * await kafka.producer().send({ topic: 'orders', messages: [{ value }] });
   */
  serialize<N extends TopicName<Topics>, const O extends SerializeOptions = SerializeOptions>(
    topic: N,
    value: NonNullable<Written<Topics, N, O>>,
    options?: OptionsFor<Topics, N, O, SerializeOptions>,
  ): Promise<Buffer>;
  /**
   * Encodes `value` with the topic's schema, by default its latest version, and encrypts the tagged fields.
   * Returns null for a null value (a Kafka tombstone).
   *
   * The value is read before the call returns and is never changed, so you can reuse it. (While waiting for a
   * schema, the call reads later what it cannot copy: members that a Proxy does not list, and getters that
   * nest without end.) A member that matches no Avro or Protobuf field is dropped with a warning, or refused
   * under `strict`. A topic with `raw: 'json'` takes only text or bytes, and nothing in them is sealed.
   *
   * @throws `VALUE_INVALID` if the value does not fit the schema, or lacks its owner's or tenant's id.
   * @throws `UNPROTECTED_TAG` if a tagged field cannot be encrypted, as when its tag has no rule.
   * @throws `SCHEMA_NOT_FOUND` if the topic has no schema.
   * @throws `KEY_DENIED` if the KEK is refused or not configured, and `KEY_DESTROYED` if the owner is erased.
   * @throws `CONFIG_INVALID` if the topic has `authenticate` or sealed headers, and the option `headers` is
   * missing.
   * @example
   * const encode = (value: Order | null) => seal.serialize('orders', value);
   */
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
   * Serializes many values with generated Protobuf code, the option `codec`, and returns their records in
   * order. It fetches their keys together. The option `each` gives every value its own `key` and `headers`.
   *
   * @throws What `serialize` throws. One bad value fails the whole call, and `error.index` says which.
   * @example
   * const records = await seal.serializeMany('orders', orders, { codec: OrderCodec });
   */
  serializeMany<V>(
    topic: TopicName<Topics>,
    values: readonly Coded<V>[],
    options: SerializeManyOptions & WithCodec<V>,
  ): Promise<Buffer[]>;
  /**
   * Does what `serialize` does for many values, and returns their records in order. It fetches their keys
   * together, which is faster. The option `each` gives every value its own `key` and `headers`.
   *
   * @throws What `serialize` throws. One bad value fails the whole call, and `error.index` says which.
   * @example
   * const records = await seal.serializeMany('orders', orders);
   */
  serializeMany<N extends TopicName<Topics>, const O extends SerializeManyOptions = SerializeManyOptions>(
    topic: N,
    values: readonly NonNullable<Written<Topics, N, O>>[],
    options?: OptionsFor<Topics, N, O, SerializeManyOptions>,
  ): Promise<Buffer[]>;
  /**
   * Does what `serialize` does for many values, and returns their records in order, with null for each null
   * (a Kafka tombstone). It fetches their keys together. The option `each` gives every value its own `key`
   * and `headers`.
   *
   * @throws What `serialize` throws. One bad value fails the whole call, and `error.index` says which.
   * @example
   * const [record, tombstone] = await seal.serializeMany('orders', [order, null]);
   */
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
   * Decodes a record with the schema that it names, and decrypts its sealed fields.
   *
   * A field comes back as a `Sealed` if its KEK is not configured or, by default, if its key is destroyed:
   * see the settings `onDenied` and `onDestroyed`. Leave the bytes unchanged until the call settles. A topic
   * with `authenticate` needs the options `headers` and `key`. On a topic with `raw: 'json'`, it parses the
   * JSON and opens the paths in `open`.
   *
   * @throws `RECORD_MALFORMED` or `SCHEMA_NOT_FOUND` if the bytes are not a record of a known schema.
   * @throws `KEY_DENIED` if the KMS refuses the KEK, and `KEY_NOT_FOUND` if the key store lacks the key.
   * @throws `DECRYPT_FAILED` if a value was altered, and `VALUE_MISPLACED` if it was sealed for another
   * field.
   * @throws `PLAINTEXT_FOUND` if a value that should be sealed is in clear.
   * @throws `RECORD_UNAUTHENTIC` if the topic has `authenticate` and the record does not verify.
   * @example
   * const order = await seal.deserialize<Order>('orders', bytes);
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
  /**
   * Decodes a record with the schema that it names, and decrypts its sealed fields. Returns null for null (a
   * Kafka tombstone), which `authenticate` verifies too.
   *
   * A field comes back as a `Sealed` if its KEK is not configured or, by default, if its key is destroyed:
   * see the settings `onDenied` and `onDestroyed`. Leave the bytes unchanged until the call settles. A topic
   * with `authenticate` needs the options `headers` and `key`. On a topic with `raw: 'json'`, it parses the
   * JSON and opens the paths in `open`.
   *
   * @throws `RECORD_MALFORMED` or `SCHEMA_NOT_FOUND` if the bytes are not a record of a known schema.
   * @throws `KEY_DENIED` if the KMS refuses the KEK, and `KEY_NOT_FOUND` if the key store lacks the key.
   * @throws `DECRYPT_FAILED` if a value was altered, and `VALUE_MISPLACED` if it was sealed for another
   * field.
   * @throws `PLAINTEXT_FOUND` if a value that should be sealed is in clear.
   * @throws `RECORD_UNAUTHENTIC` if the topic has `authenticate` and the record does not verify.
   * @example
   * const order = await seal.deserialize<Order>('orders', message.value);
   */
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
   * Does what `deserialize` does for many records, and fetches their keys together. It returns one result for
   * each record, as `Promise.allSettled` does, so a bad record does not fail the others. The option `each`
   * gives every record its own `key`, `headers`, `partition` and `offset`.
   *
   * @throws `CONFIG_INVALID` if `each` has the wrong length, or is missing on a topic with `authenticate`.
   * @example
   * const results = await seal.deserializeMany<Order>('orders', messages.map(({ value }) => value));
   * for (const result of results) if (result.status === 'rejected') logger.warn(result.reason);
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
   * Reports which schema a record has, and the path and key id of each encrypted value in it.
   *
   * It needs no key, key store or KMS. It authenticates nothing, and does not list a tagged value that is in
   * clear. Give `headers` if the schema's id is in a header, and `part: 'key'` for a message key.
   *
   * @throws `RECORD_MALFORMED` or `SCHEMA_NOT_FOUND` if the bytes are not a record of a known schema.
   * @throws `DECRYPT_FAILED` if a value starts like a sealed one and is not one.
   * @example
   * const { schemaId, sealed } = await seal.inspect('orders', bytes); // sealed: [{ path, keyId }]
   */
  inspect(topic: TopicName<Topics>, bytes: Uint8Array, options?: InspectOptions): Promise<Inspection>;
  /**
   * Reports which schema a record has, and the path and key id of each encrypted value in it. Returns null
   * for null (a Kafka tombstone).
   *
   * It needs no key, key store or KMS. It authenticates nothing, and does not list a tagged value that is in
   * clear. Give `headers` if the schema's id is in a header, and `part: 'key'` for a message key.
   *
   * @throws `RECORD_MALFORMED` or `SCHEMA_NOT_FOUND` if the bytes are not a record of a known schema.
   * @throws `DECRYPT_FAILED` if a value starts like a sealed one and is not one.
   * @example
   * logger.info(await seal.inspect('orders', message.value));
   */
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
   * Returns a copy of `value` that is safe to log. It needs no key, and never changes the value. The copy has
   * `'[redacted]'` in place of:
   * - each field that a live version of the topic's schema tags, with or without a rule, or that a schema
   *   read from the topic tags. Tags in `clearTags`, and owner and tenant tags without a rule, do not count;
   * - what one of Confluent's rules selects, and the paths in the topic's `open`;
   * - the whole value under a payload rule, and a string key under `key: { tag }`;
   * - whatever it does not recognise: an undeclared member, a value of the wrong type, a cycle, a getter that
   *   throws, or more than `limits` allows.
   *
   * Null stays null. A tagged array or map keeps its length and keys, unless its rule has `whole`. Class
   * instances become plain objects, and a `Map` stays one. Among several message types it takes the one that
   * has the most of the value's members, unless `messageType` or the value's `$typeName` says which.
   *
   * @throws `SCHEMA_NOT_FOUND` if the topic has no schema.
   * @throws `UNPROTECTED_TAG` if a tag or a pattern selects no field.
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
   * Returns the paths of the topic's protected fields, such as `card` and `lines[*].to`, for pino's option
   * `redact`. It needs no key. Call it once at start-up.
   *
   * The paths cover only a value that fits a version which the registry has now, so a field that is tagged
   * later stays visible. Where that matters, use `redact`. A Protobuf field has a path for each spelling. A
   * recursive type is followed for up to 10 steps, and hidden below that. A payload rule gives `*`, which
   * also hides pino's `msg` unless you give `prefix`. It covers the first message of a .proto and each that
   * no other uses: for any other, give `messageType`.
   *
   * @throws `SCHEMA_NOT_FOUND` if the topic has no schema.
   * @throws `UNPROTECTED_TAG` if a tag or a pattern selects no field.
   * @example
   * const logger = pino({ redact: await seal.protectedPaths('orders', { prefix: 'order' }) });
   * logger.info({ order }, 'shipped');
   */
  async protectedPaths(topic: TopicName<Topics>, options?: ProtectedPathsOptions): Promise<string[]> {
    const engine = this.#open;
    options = this.#arguments.options(options, OPTIONS.protectedPaths);
    return engine.redactor.paths(engine.channels.of(topic, options.part), options);
  }

  /**
   * Encrypts one value under a tag's rule, outside any record. The result is bound to no field, so you can
   * write it to any field of that type under the same rule.
   *
   * @throws `UNPROTECTED_TAG` if the tag has no rule.
   * @throws `VALUE_INVALID` if the value is null, or the rule needs the option `owner` or `tenant` and it is
   * missing.
   * @throws `CONFIG_INVALID` if `owner` or `tenant` is given and the rule takes none.
   * @throws `KEY_DENIED` if the KEK is refused or not configured, and `KEY_DESTROYED` if the owner is erased.
   * @example
   * const text = (await seal.sealValue('EMAIL', 'ada@example.com')).toString();
   */
  async sealValue(tag: string, value: unknown, options?: SealValueOptions): Promise<Sealed> {
    return this.#open.standalone.seal(tag, value, this.#arguments.options(options, OPTIONS.sealValue));
  }

  /**
   * Returns the value sealed under each live version of a deterministic key. A system without keys can then
   * find the value with `WHERE … IN`, even after the key has been rotated.
   *
   * @throws `CONFIG_INVALID` unless the tag's rule is deterministic, and otherwise what `sealValue` throws.
   * @example
   * const candidates = (await seal.searchValues('EMAIL', 'ada@example.com')).map(String);
   */
  async searchValues(tag: string, value: unknown, options?: SealValueOptions): Promise<Sealed[]> {
    return this.#open.standalone.search(tag, value, this.#arguments.options(options, OPTIONS.sealValue));
  }

  /**
   * Decrypts one sealed value, given as a `Sealed`, its text or its bytes. If it cannot, it throws, whatever
   * `onDenied` and `onDestroyed` say.
   *
   * @throws `DECRYPT_FAILED` if it is not a sealed value, or was altered.
   * @throws `KEY_DENIED`, `KEY_DESTROYED` or `KEY_NOT_FOUND` if its key cannot be used.
   * @throws `VALUE_INVALID` for a `Sealed` in Confluent's format, which only reading its record can open.
   * @example
   * const email = await seal.openValue<string>(sealed);
   */
  async openValue<T = unknown>(sealed: Sealed | string | Uint8Array): Promise<T> {
    return (await this.#open.standalone.open(sealed)) as T;
  }

  /**
   * Returns the format-preserving cipher that has this name in the setting `fpe`.
   *
   * @throws `CONFIG_INVALID` if there is none.
   * @example
   * const token = await seal.fpe('cards').encrypt('4111-1111-1111-1111');
   */
  fpe(name: string): NamedCipher {
    return this.#open.keyring.ciphers.named(name).calls;
  }

  /**
   * Wraps a producer of kafkajs or of Confluent's client, so that `send` and `sendBatch` take values in place
   * of bytes, in transactions too. Its other methods work as before. Without the option `onError`, one bad
   * message fails its whole send. For a client other than kafkajs, name its type last, as in
   * `producer<Order, KafkaJS.Producer>`.
   *
   * @throws `CONFIG_INVALID` for an unknown option.
   * @example
   * const producer = seal.producer<Order>(kafka.producer());
   * await producer.connect();
   * await producer.send({ topic: 'orders', messages: [{ key: order.id, value: order }] });
   */
  producer<T = unknown, P extends ProducerLike = Producer, const O extends ProducerTopics = NoTopics>(
    producer: P,
    options?: ProducerOptionsFor<Topics, O, T>,
  ): ProducerFor<Topics, O, T, P>;
  producer(producer: ProducerLike, options?: unknown): unknown {
    return wrapProducer(producer, this.#open.messages, options);
  }

  /**
   * Wraps a consumer of kafkajs or of Confluent's client, so that its handlers get decrypted values in place
   * of bytes. Call `pause`, `resume` and `seek` on the wrapper, and not on the client inside it. `T` is the
   * type of the values, `K` that of the keys, and `C` that of the client.
   *
   * When a record cannot be read:
   * - A retriable error pauses only that partition, emits `consumerRetry`, and tries the record again within
   *   5 seconds. It never gives up.
   * - An error that your set-up causes, such as a wrong setting or an empty key store, raises the warning
   *   `CONSUMER_STOPPED` and is thrown with the record unconsumed. kafkajs then emits `CRASH` and stops.
   * - Any other error goes to the option `onError`. Without that, it is thrown in the same way.
   *
   * @throws `CONFIG_INVALID` for an unknown option.
   * @example
   * const consumer = seal.consumer<Order>(kafka.consumer({ groupId: 'shipping' }));
   * await consumer.connect();
   * await consumer.subscribe({ topic: 'orders' });
   * await consumer.run({ eachMessage: async ({ message }) => console.log(message.value?.id) });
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
   * Calls `listener` on each event of this name, and returns a function that removes the listener. Listeners
   * run synchronously. One that throws causes a process warning, and fails no call.
   *
   * @throws `CONFIG_INVALID` for an unknown event under `strict`. Otherwise that is the warning
   * `EVENT_UNKNOWN`.
   * @example
   * const stop = seal.on('warning', ({ code, message }) => logger.warn({ code }, message));
   */
  on<E extends keyof Events>(event: E, listener: Listener<E>): () => void {
    this.#arguments.checkListener(event, listener);
    return this.#engine.monitor.on(event, listener);
  }

  /**
   * Returns a copy of the counters, which are totals since the instance was made.
   *
   * @example
   * const { fieldsSealed, cacheMisses } = seal.stats();
   */
  stats(): Stats {
    return { ...this.#engine.monitor.counters };
  }

  /**
   * Wipes the keys from memory, and closes the registry, the key store and the KMS clients. It is safe to
   * repeat. Calls that read or write then throw `CONFIG_INVALID`. Disconnect your producers and consumers
   * first.
   *
   * @example
   * await consumer.disconnect();
   * await seal.close();
   */
  close(): Promise<void> {
    return (this.#closing ??= this.#engine.close());
  }

  get #open(): Engine {
    if (this.#closing) throw new TagSealError('CONFIG_INVALID', 'This instance has been closed.');
    return this.#engine;
  }
}
