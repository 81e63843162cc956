import '../../util/bundled';
import type * as Package from '@kafkajs/confluent-schema-registry';
import type {
  AvroSchema,
  ConfluentSchema,
  LegacyOptions,
  ProtocolOptions,
  RawAvroSchema,
  Schema,
  SchemaRegistryAPIClientOptions,
} from '@kafkajs/confluent-schema-registry/dist/@types';
import type Cache from '@kafkajs/confluent-schema-registry/dist/cache';
import type { DecodeOptions } from '@kafkajs/confluent-schema-registry/dist/SchemaRegistry';
import { type Engine, engines } from '../../engine';
import { TagSealError } from '../../errors';
import type { RestRegistry } from '../../registry/client/rest';
import { COMPATIBILITY_LEVELS } from '../../registry/contracts';
import { definitionOf } from '../../registry/definition';
import type { SchemaDefinition } from '../../registry/registry';
import { settingsShape } from '../../settings';
import type { TagSeal } from '../../tag-seal';
import { invalid } from '../errors';
import type { Whereabouts } from './destinations';
import { levelOf, setLevel } from './levels';
import { Payload } from './payload';
import { peer } from './peer';
import { Records } from './records';
import { optionsFor, peerSchema } from './values';

export type { Whereabouts };

const enumOf = (...names: string[]): unknown => Object.fromEntries(names.map((name) => [name, name]));

// The rest of what the package exports, so that one import can change as a whole. It loads on first use.
/** The schema formats, as in `@kafkajs/confluent-schema-registry`. */
export const SchemaType = enumOf('AVRO', 'JSON', 'PROTOBUF', 'UNKNOWN') as typeof Package.SchemaType;
/** The schema formats, as in `@kafkajs/confluent-schema-registry`. */
export type SchemaType = Package.SchemaType;
/** The compatibility levels, as in `@kafkajs/confluent-schema-registry`. */
export const COMPATIBILITY = enumOf(...COMPATIBILITY_LEVELS) as typeof Package.COMPATIBILITY;
/** The compatibility levels, as in `@kafkajs/confluent-schema-registry`. */
export type COMPATIBILITY = Package.COMPATIBILITY;
/**
 * Reads an Avro schema from an .avsc file, with the function of `@kafkajs/confluent-schema-registry`.
 *
 * @example
 * await kafkajsRegistry.register(readAVSC('order.avsc'));
 */
export const readAVSC: typeof Package.readAVSC = (...args) => peer().readAVSC(...args);
/**
 * Does what `readAVSC` does, without blocking.
 *
 * @example
 * await kafkajsRegistry.register(await readAVSCAsync('order.avsc'));
 */
export const readAVSCAsync: typeof Package.readAVSCAsync = (...args) => peer().readAVSCAsync(...args);
/**
 * Converts an Avro IDL file to a schema, with the function of `@kafkajs/confluent-schema-registry`.
 *
 * @example
 * const schema = avdlToAVSC('order.avdl');
 */
export const avdlToAVSC: typeof Package.avdlToAVSC = (...args) => peer().avdlToAVSC(...args) as unknown;
/**
 * Converts an Avro IDL file to a schema asynchronously, with the function of
 * `@kafkajs/confluent-schema-registry`.
 *
 * @example
 * const schema = await avdlToAVSCAsync('order.avdl');
 */
export const avdlToAVSCAsync: typeof Package.avdlToAVSCAsync = (...args) => peer().avdlToAVSCAsync(...args);

interface RegisterOptions {
  /** The subject to register under. Default, for Avro only: the schema's namespace and name. */
  subject?: string;
  /**
   * The level to give a new subject. It must equal the level of one that has its own. Default: `BACKWARD`.
   */
  compatibility?: COMPATIBILITY;
  /** What joins the namespace and the name in the default subject. Default: `.`. */
  separator?: string;
}

interface Started {
  readonly seal: TagSeal;
  readonly engine: Engine;
  readonly records: Records;
}

/** What the package's `decode` gives, so that a typed program compiles unchanged. */
type Decoded = Awaited<ReturnType<Package.SchemaRegistry['decode']>>;

/** An Avro schema may also be given as itself, without `{ type, schema }` around it. */
function asConfluent(schema: AvroSchema | RawAvroSchema | ConfluentSchema): ConfluentSchema {
  const given = schema as Partial<ConfluentSchema>;
  if (given.schema == null) return { type: SchemaType.AVRO, schema: JSON.stringify(schema) };
  return { ...given, type: given.type ?? SchemaType.AVRO } as ConfluentSchema;
}

const badArgument = (reason: unknown): Error => new (peer().ConfluentSchemaRegistryArgumentError)(reason);

function asDefinition({ type, schema, references }: ConfluentSchema): SchemaDefinition {
  return definitionOf({ type, schema, references });
}

const isAbsence = (error: unknown): error is TagSealError =>
  error instanceof TagSealError && error.code === 'SCHEMA_NOT_FOUND';

/**
 * Replaces `SchemaRegistry` of `@kafkajs/confluent-schema-registry`, and encrypts tagged fields. Keep that
 * package installed: its codecs still check and build your values. Errors of the registry and of keys are
 * `TagSealError`s, and one for an absent schema has `status: 404`.
 */
export class SchemaRegistry {
  /** The package's cache of schemas and ids, for programs that use it directly. */
  readonly cache: Cache = new (peer().Cache)();
  readonly #options: ProtocolOptions;
  readonly #starting: Promise<Started>;
  #started: Started | undefined;

  /**
   * Takes an instance or a promise of one, whose setting `registry` has the host and the credentials.
   * `options` are those of the package's constructor.
   *
   * @throws `CONFIG_INVALID` if the first argument is no `TagSeal`, or its registry is AWS Glue.
   * @example
   * const kafkajsRegistry = new SchemaRegistry(fromConfig('tagseal.yaml'));
   */
  constructor(seal: TagSeal | PromiseLike<TagSeal>, options: SchemaRegistryAPIClientOptions = {}) {
    const { forSchemaOptions } = options as LegacyOptions;
    this.#options = forSchemaOptions ? { AVRO: forSchemaOptions } : (options as ProtocolOptions);
    const start = (instance: TagSeal): Started => {
      const engine = engines.get(instance);
      if (engine?.registry.isGlue) {
        throw invalid(
          "This class frames records with Confluent's ids, which AWS Glue does not have. Use the instance's serialize and deserialize, or its wrappers.",
        );
      }
      if (engine)
        return (this.#started = { seal: instance, engine, records: new Records(engine, this.#options) });
      throw invalid(
        "The first argument must be a TagSeal or a promise of one, such as fromConfig('tagseal.yaml'). The host goes in its setting registry.url.",
      );
    };
    const isPromised = typeof (seal as Partial<PromiseLike<TagSeal>> | undefined)?.then === 'function';
    this.#starting = isPromised ? Promise.resolve(seal).then(start) : Promise.resolve(start(seal as TagSeal));
    // Every call reports it.
    this.#starting.catch(() => {});
  }

  /**
   * Registers the schema as `seal.registerSchema` does, so that its tagged fields can hold ciphertext.
   *
   * @throws What `seal.registerSchema` throws, and the package's errors for a bad schema or another
   * compatibility level.
   * @example
   * const subject = 'orders-value';
   * const { id } = await kafkajsRegistry.register({ type: SchemaType.AVRO, schema }, { subject });
   */
  register(
    schema: RawAvroSchema | ConfluentSchema,
    options: RegisterOptions = {},
  ): Promise<{
    /** The id to pass to `encode`. */
    id: number;
  }> {
    const { compatibility = COMPATIBILITY.BACKWARD, separator = '.' } = options;
    return this.#run(async ({ seal, engine, records }) => {
      const given = asConfluent(schema);
      const helper = peer().helperTypeFromSchemaType(given.type);
      const definition = asDefinition(given);
      const codec = await this.#checked(engine, definition, options.subject);
      helper.validate(codec);
      const subject = options.subject || helper.getSubject(given, codec, separator).name;
      const level = await levelOf(engine.registry, subject);
      if (level !== undefined && level !== String(compatibility)) {
        throw new (peer().ConfluentSchemaRegistryCompatibilityError)(
          `Compatibility does not match the configuration (${compatibility} != ${level})`,
        );
      }
      const { id } = await seal.registerSchema(subject, definition);
      if (level === undefined) await setLevel(engine.registry, subject, compatibility);
      records.destinations.meet(id, subject);
      this.cache.setLatestRegistryId(subject, id);
      this.cache.setSchema(id, given.type, await records.codecOf(id, { subject }));
      return { id };
    });
  }

  /**
   * Encodes `payload` with the schema of this id, and encrypts its tagged fields. The payload is read before
   * the call returns. It goes by the topics of the subjects that hold the id, so give `where` for any other
   * topic.
   *
   * @throws `CONFIG_INVALID` if those topics protect it differently, or one has `authenticate` or sealed
   * headers.
   * @throws `UNPROTECTED_TAG` if a tagged field cannot be encrypted.
   * @throws `VALUE_INVALID` for null, and the package's own error for a payload that does not fit.
   * @example
   * const value = await kafkajsRegistry.encode(id, order, { topic: 'orders' });
   */
  async encode(registryId: number, payload: unknown, where: Whereabouts = {}): Promise<Buffer> {
    const id = Number(registryId);
    const place = { topic: where.topic, part: where.part, subject: where.subject };
    const taken =
      this.#started?.records.take(id, payload, place) ??
      new Payload(payload, undefined, settingsShape.limits.parse({}));
    return this.#run(({ records }) => {
      if (registryId) return records.write(id, taken, place);
      throw badArgument(`Invalid registryId: ${JSON.stringify(registryId)}`);
    });
  }

  /**
   * Decodes a record and decrypts its sealed fields. A field that cannot be opened is a `Sealed`. Besides the
   * package's options, it takes `topic`, `part` and `subject`.
   *
   * @throws What `seal.deserialize` throws, and `CONFIG_INVALID` for a topic with `authenticate`.
   * @example
   * const order: Order = await kafkajsRegistry.decode(bytes);
   */
  decode(buffer: Buffer, options: DecodeOptions & Whereabouts = {}): Promise<Decoded> {
    return this.#run(({ records }) => {
      if (!Buffer.isBuffer(buffer)) throw badArgument('Invalid buffer');
      if (buffer[0] === 0) return records.read(buffer, options, options.AVRO?.readerSchema);
      const [found, expected] = [buffer.subarray(0, 1), Buffer.alloc(1)].map((byte) => JSON.stringify(byte));
      throw badArgument(`Message encoded with magic byte ${found}, expected ${expected}`);
    });
  }

  /**
   * Returns the package's codec for the schema as you declared it. It neither encrypts nor decrypts, so if
   * the schema protects anything, its `toBuffer` throws `UNPROTECTED_TAG` and its `fromBuffer`
   * `CONFIG_INVALID`.
   *
   * @example
   * const isValid = (await kafkajsRegistry.getSchema(id)).isValid(order);
   */
  getSchema(registryId: number): Promise<Schema | AvroSchema> {
    return this.#run(({ records }) => records.codecOf(Number(registryId), {}));
  }

  /**
   * Returns the schema id of one version of a subject.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const id = await kafkajsRegistry.getRegistryId('orders-value', 2);
   */
  getRegistryId(subject: string, version: number | string): Promise<number> {
    return this.#run(async ({ engine, records }) => {
      const found = await engine.registry.version(subject, version === 'latest' ? version : Number(version));
      records.destinations.meet(found.id, subject, found.subject);
      return found.id;
    });
  }

  /**
   * Returns the schema id of a subject's latest version.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const id = await kafkajsRegistry.getLatestSchemaId('orders-value');
   */
  getLatestSchemaId(subject: string): Promise<number> {
    return this.getRegistryId(subject, 'latest');
  }

  /**
   * Returns the id under which a subject holds this schema. Give the schema as you declared it.
   *
   * @throws The package's `ConfluentSchemaRegistryError` if the subject does not have it.
   * @example
   * const id = await kafkajsRegistry.getRegistryIdBySchema('orders-value', readAVSC('order.avsc'));
   */
  getRegistryIdBySchema(
    subject: string,
    schema: AvroSchema | RawAvroSchema | ConfluentSchema,
  ): Promise<number> {
    return this.#run(async ({ engine: { registry, registration, schemas }, records }) => {
      const definition = asDefinition(asConfluent(schema));
      const versions = await schemas.versions(subject);
      const wire = await registration.wireOf(definition, { subject, versions });
      let absence: unknown;
      for (const text of new Set([wire.definition.schema, definition.schema])) {
        try {
          const found = await (registry as RestRegistry).lookup(subject, { ...definition, schema: text });
          records.destinations.meet(found.id, subject, found.subject);
          return found.id;
        } catch (error) {
          if (!isAbsence(error)) throw error;
          absence = error;
        }
      }
      throw new (peer().ConfluentSchemaRegistryError)(absence);
    });
  }

  async #checked({ schemas }: Engine, definition: SchemaDefinition, subject?: string): Promise<Schema> {
    try {
      const { source, parsed } = schemas.declared(await schemas.parse(definition, subject));
      // A .proto without a subject cannot be registered, and fails as it does in the package.
      const isFirst = subject !== undefined && this.#options.PROTOBUF?.messageName === undefined;
      const options = isFirst ? optionsFor(parsed.recordTypes[0], this.#options) : this.#options;
      return peerSchema(definition.type, source, options);
    } catch (error) {
      const isInvalid = error instanceof TagSealError && error.code === 'SCHEMA_INVALID';
      throw isInvalid ? badArgument(error) : error;
    }
  }

  async #run<T>(call: (started: Started) => Promise<T>): Promise<T> {
    try {
      return await call(await this.#starting);
    } catch (error) {
      // Programs tell an absent schema by the HTTP status on the package's error.
      throw isAbsence(error) ? Object.assign(error, { status: 404 }) : error;
    }
  }
}
