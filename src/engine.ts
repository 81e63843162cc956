// The one way into the core: schemas/, policy/, protection/, records/ and explain/. `TagSeal`, the commands and the
// integrations import this file and nothing behind it. It is no part of the public API.
import { Explanation } from './explain/explanation';
import type { Redactor } from './explain/redaction';
import type { Format, RecordType } from './formats/format';
import type { MessageCodec } from './kafka/message-codec';
import { authSpecs } from './keys/auth-key';
import { cipherSpecs } from './keys/fpe-key';
import { Keyring } from './keys/keyring';
import type { KmsDriver } from './kms/driver';
import { Keks } from './kms/keks';
import { localKms } from './kms/local';
import { Leniency } from './leniency';
import { Monitor } from './monitor';
import {
  type Channel,
  Channels,
  type DeserializeOptions,
  type RecordOptions,
  type RecordPlace,
  type SerializeOptions,
} from './policy/channel';
import type { Purpose } from './policy/decide';
import { isWrapper } from './policy/plain-json';
import type { ReadPlan } from './policy/read-plan';
import { Rules } from './policy/rules';
import type { TaggedSchema } from './policy/tagged-schema';
import { WritePlan } from './policy/write-plan';
import { Protections, type RegistryRules } from './protection/protections';
import { Opener } from './protection/sealed/opener';
import { Sealer } from './protection/sealed/sealer';
import { StandaloneValues } from './protection/sealed/standalone';
import { type BatchRead, messageHeadersOf, readAuthentic } from './records/authentic';
import type { Arrived, MessageHeaders } from './records/headers';
import { messageCodec } from './records/messages';
import { Blame } from './records/read/blame';
import type { Inspection, InspectOptions } from './records/read/inspect';
import { type Incoming, Reader, type Reading } from './records/read/reader';
import type { Services } from './records/services';
import { type PerValue, Writer } from './records/write/writer';
import type { Registry } from './registry/registry';
import { Associations } from './schemas/associations';
import { checkTopicsForGlue } from './schemas/glue';
import { Registration } from './schemas/registration';
import { SchemaCache } from './schemas/schema-cache';
import { Schemas } from './schemas/schemas';
import { Subjects } from './schemas/subjects';
import type { CheckedSettings } from './settings';
import type { KeyStore } from './stores/key-store';
import { Budget } from './util/budget';
import type { Failures } from './util/failures';

export { type ExplainedField, MOST_FIELDS } from './explain/fields';
export type { ProtectedPathsOptions, RedactOptions } from './explain/redaction';
export { rootTypes } from './explain/root-types';
export { ownAction } from './policy/action';
export type {
  Codec,
  DeserializeManyOptions,
  RecordOptions,
  RecordPlace,
  SerializeManyOptions,
} from './policy/channel';
export { ENVELOPE_NAMES, isPlaceholder } from './policy/plain-json';
export { matchesTopic, pathGlob } from './policy/topics';
export type { DerivedField } from './policy/derive/plan';
export type { ReadPlan, ReadStep } from './policy/read-plan';
export type { DeclaredSchema } from './schemas/schema-cache';
export type { SealRule } from './policy/rules';
export type { WriteStep } from './policy/write-step';
export type { SealValueOptions } from './protection/sealed/standalone';
export type { Channel, DeserializeOptions, Explanation, SerializeOptions, TaggedSchema };
export type { Incoming, Inspection, InspectOptions, Reading, RegistryRules };

/** The components that an instance is built from. */
export interface Components {
  registry: Registry;
  keyStore?: KeyStore;
  formats: readonly Format[];
  kms: readonly KmsDriver[];
  registryRules?: RegistryRules;
}

type WithHeaders = typeof import('./records/with-headers');

let withHeaders: WithHeaders | undefined;

/** The core of one `TagSeal`. */
export class Engine {
  readonly monitor = new Monitor();
  readonly leniency: Leniency;
  readonly registry: Registry;
  readonly hasKeyStore: boolean;
  readonly keks: Keks;
  readonly rules: Rules;
  readonly channels: Channels;
  readonly schemas: Schemas;
  readonly registration: Registration;
  /** `write` and `read` for whole messages: key, value and headers. */
  readonly messages: MessageCodec;
  readonly standalone: StandaloneValues;
  readonly blame: Blame;
  readonly #closed = new AbortController();
  readonly #keyStore: KeyStore | undefined;
  readonly #services: Services;
  readonly #writer: Writer;
  readonly #reader: Reader;
  readonly #explanations = new WeakMap<WritePlan, Explanation>();
  #redactor: Redactor | undefined;

  constructor(
    readonly settings: CheckedSettings,
    { registry, keyStore, formats, kms, registryRules }: Components,
  ) {
    if (registry.isGlue) checkTopicsForGlue(settings.topics);
    const { monitor } = this;
    const leniency = (this.leniency = new Leniency(settings.strict, monitor));
    const rules = (this.rules = new Rules(settings));
    const hasKeyStore = (this.hasKeyStore = keyStore !== undefined);
    const drivers = [...kms, localKms()];
    const keks = (this.keks = new Keks(settings.keks, drivers, monitor));
    const keyring = new Keyring({
      store: keyStore,
      keks,
      monitor,
      settings,
      specs: [...rules.all.map(({ spec }) => spec), ...cipherSpecs(settings), ...authSpecs(settings)],
    });
    const [sealer, opener] = [new Sealer(keyring, settings.limits), new Opener(keyring, settings.limits)];
    const recordBudget = new Budget(settings.limits);
    const sealing = {
      settings,
      monitor,
      leniency,
      rules,
      hasKeyStore,
      keyring,
      recordBudget,
      sealer,
      opener,
    };
    const protections = new Protections({ ...sealing, registry, drivers }, registryRules);
    const schemaCache = new SchemaCache(registry, formats, settings);
    const subjects = new Subjects(registry, schemaCache, settings.cache.schemaTtl, monitor);
    const associations = new Associations(registry, settings.cache.schemaTtl);

    this.registry = registry;
    this.#keyStore = keyStore;
    this.#services = { ...sealing, schemaCache, subjects, associations, protections };
    this.#writer = new Writer(this.#services);
    this.#reader = new Reader(this.#services);
    this.channels = new Channels(
      settings.topics,
      rules,
      registry.isGlue ? { limits: settings.limits } : undefined,
    );
    this.schemas = new Schemas(schemaCache, subjects, associations);
    this.registration = new Registration(registry, schemaCache, subjects, this.channels, settings, this);
    this.blame = new Blame(registry, keyStore, this.#closed.signal);
    this.messages = messageCodec(this.channels, this.#writer, this.#reader, this.blame);
    this.standalone = new StandaloneValues(sealing);
  }

  /**
   * Encodes values and protects their tagged fields: all or none. Returns a promise only on a cold cache. If the
   * channel has a `headerPolicy`, the caller must pass the messages to `headers.complete`, or else refuse the topic.
   */
  write(
    channel: Channel,
    values: readonly unknown[],
    options: SerializeOptions,
    each?: PerValue,
  ): ReturnType<Writer['write']> {
    return this.#writer.write(channel, values, options, each);
  }

  /**
   * Decodes records and opens them. Each gets a value or an error. Returns a promise only on a cold cache. It does
   * not verify them: call it within `readAuthentic`, or else refuse a topic whose `headerPolicy` verifies.
   */
  read(
    channel: Channel,
    incoming: readonly Incoming[],
    options: DeserializeOptions,
  ): Reading[] | Promise<Reading[]> {
    return this.#reader.read(channel, incoming, options);
  }

  /** `write`, which then fills in each value's headers. */
  writeWithHeaders(
    channel: Channel,
    values: readonly unknown[],
    options: SerializeOptions,
    each: readonly RecordOptions[],
    failures: Failures,
  ): ReturnType<Writer['write']> {
    withHeaders ??= require('./records/with-headers') as WithHeaders;
    return withHeaders.writeWithHeaders(this.#writer, channel, values, options, each, failures);
  }

  /** `read`, for records that are verified first. */
  readWithHeaders(
    channel: Channel,
    values: readonly unknown[],
    options: DeserializeOptions,
    each: readonly (RecordOptions & RecordPlace)[],
  ): ReturnType<WithHeaders['readWithHeaders']> {
    withHeaders ??= require('./records/with-headers') as WithHeaders;
    return withHeaders.readWithHeaders(this.#reader, channel, values, options, each);
  }

  /** Lets `batch.read` see only the messages that the topic's `authenticate` accepts. */
  readAuthentic<M extends Arrived, R>(
    topic: string,
    messages: readonly M[],
    batch: BatchRead<M, R>,
  ): R[] | Promise<R[]> {
    return readAuthentic(this.#services, this.channels.of(topic), messages, batch);
  }

  /** For a channel that has a `headerPolicy`. */
  get headers(): MessageHeaders {
    return messageHeadersOf(this.#services);
  }

  /**
   * What a write of this type would do. `others` are the subject's other live versions. With the purpose `forward`,
   * a tag counts as protected even if this configuration has no rule for it.
   */
  explain(
    channel: Channel,
    schema: TaggedSchema,
    type: RecordType,
    { others = [], purpose }: { others?: readonly TaggedSchema[]; purpose: Exclude<Purpose, 'wire'> },
  ): Explanation {
    this.#services.schemaCache.checkWidth([type]);
    return new Explanation(new WritePlan(channel, schema, type, others, purpose), this.#services.protections);
  }

  /** The same for the schema that `write` would choose now. It stays one object until the subject changes. */
  async explainWrite(channel: Channel, options: SerializeOptions = {}): Promise<Explanation> {
    const { plan } = await this.#writer.targets.find(channel, options);
    if (!this.#explanations.has(plan))
      this.#explanations.set(plan, new Explanation(plan, this.#services.protections));
    return this.#explanations.get(plan)!;
  }

  /** What a record shows without keys. */
  inspect(channel: Channel, bytes: unknown, options: InspectOptions): Promise<Inspection> {
    const { inspect } = require('./records/read/inspect') as typeof import('./records/read/inspect');
    return inspect(this.#reader, channel, bytes, options);
  }

  /**
   * Parses a value of a topic with `raw: json` for a command that judges it, and opens nothing. A wrapper's `schema`
   * is left out: it holds no row's data, and a path such as `*.name` would match in it.
   */
  parsePlainJson(channel: Channel, bytes: Buffer): { value: unknown; plan: ReadPlan } {
    const { plainJson, services } = this.#reader;
    const { value, prepared } = plainJson.parse(channel, bytes, services.schemaCache.taggedJson);
    return { value: isWrapper(value) ? { payload: value.payload } : value, plan: prepared.plan };
  }

  /** What is opened or tagged on such a topic. */
  planOfPlainJson(channel: Channel): ReadPlan {
    const { plainJson, services } = this.#reader;
    return plainJson.prepared(channel, services.schemaCache.taggedJson).plan;
  }

  get redactor(): Redactor {
    if (this.#redactor) return this.#redactor;
    const { Redactor } = require('./explain/redaction') as typeof import('./explain/redaction');
    return (this.#redactor = new Redactor(this, (channel) => this.#reader.plans.schemasOf(channel)));
  }

  get keyring(): Keyring {
    return this.#services.keyring;
  }

  /** Wipes the keys, and ends every connection. */
  async close(): Promise<void> {
    const { protections } = this.#services;
    this.#closed.abort();
    await Promise.allSettled([
      protections.close(),
      this.keks.close(),
      this.#keyStore?.close?.(),
      this.registry.close?.(),
    ]);
  }
}

/** The engine of each `TagSeal`, which keeps it private. */
export const engines = new WeakMap<object, Engine>();

export function engineOf(seal: object): Engine {
  return engines.get(seal)!;
}
