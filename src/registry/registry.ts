import type { ApicurioId } from './apicurio-ids';

/** A schema's format, as the registry names it. `'JSON'` is JSON Schema. */
export type SchemaType = 'AVRO' | 'PROTOBUF' | 'JSON';

/** Points to another registered schema that a schema uses. */
export interface SchemaReference {
  /** The Avro full name, the Protobuf import path or the JSON `$ref` URL. */
  name: string;
  /** The subject of the other schema. */
  subject: string;
  /** Its version in that subject. */
  version: number;
  /** @internal Set where `subject` and `version` are only a label, and cannot find the schema. */
  fetch?: () => Promise<SchemaDefinition>;
}

/** What Confluent's registry stores beside a schema's text. */
export interface SchemaMetadata {
  /** Tags by pattern of field names, such as `{ 'shop.Order.card': ['PII'] }`. */
  tags?: Record<string, string[]>;
  /** Free-form properties by name. */
  properties?: Record<string, string>;
  /** The names of the properties that are sensitive. It encrypts no field. */
  sensitive?: string[];
}

/** A rule that Confluent's registry stores with a schema, as part of a data contract. */
export interface RegistryRule {
  /** The rule's name, unique in its set. */
  name: string;
  /** What the rule does. Tagseal runs `ENCRYPT` and `ENCRYPT_PAYLOAD`. */
  type: string;
  /** `TRANSFORM` or `CONDITION`. An encryption rule must be `TRANSFORM`, the default. */
  kind?: string;
  /** When the rule runs, such as `WRITE` or `READ`. Default: `WRITEREAD`. */
  mode?: string;
  /** The tags of the fields that it applies to. */
  tags?: string[];
  /** Its parameters, such as `encrypt.kek.name`. */
  params?: Record<string, string>;
  /** A description for people. */
  doc?: string;
  /** The expression of a rule such as `CEL`. */
  expr?: string;
  /** The action that Confluent's clients take when the rule succeeds. */
  onSuccess?: string;
  /**
   * The action on failure. With `ERROR,NONE`, a reader whose KEK is denied gets a `Sealed`. Default: `ERROR`.
   */
  onFailure?: string;
  /** If true, the rule does not run. Default: false. */
  disabled?: boolean;
}

/** The rules that Confluent's registry stores with a schema. */
export interface RuleSet {
  /** Rules on a value's fields, such as `ENCRYPT`. */
  domainRules?: RegistryRule[];
  /** Rules on the encoded bytes, such as `ENCRYPT_PAYLOAD`. */
  encodingRules?: RegistryRule[];
  /** Rules that convert between versions. Tagseal does not run them. */
  migrationRules?: RegistryRule[];
  /** Where the rules run. Tagseal runs them under `ALL`, the default, and `CLIENT`. */
  enableAt?: string;
}

/** A schema with all that a registry stores beside it. */
export interface SchemaDefinition {
  /** The schema's format. */
  type: SchemaType;
  /** The schema's text. */
  schema: string;
  /** The other registered schemas that it uses. Default: none. */
  references?: SchemaReference[];
  /** Tags by pattern, and properties. Not every registry keeps them. */
  metadata?: SchemaMetadata;
  /** Confluent's rules for the schema. Not every registry keeps them. */
  ruleSet?: RuleSet;
}

/** A schema as a registry returns it. */
export interface RegisteredSchema extends SchemaDefinition {
  /** The id by which records name the schema. */
  id: number;
  /** The schema's globally unique id, if the registry has those. */
  guid?: string;
}

/** One version of a subject, with its schema. */
export interface SubjectVersion extends RegisteredSchema {
  /** The subject's name. */
  subject: string;
  /** The version's number, from 1. */
  version: number;
}

/**
 * A schema registry client, without caching. Implement it to add your own. Its calls throw `SCHEMA_NOT_FOUND`
 * for what is absent, `SCHEMA_INVALID` for a refused schema, `REGISTRY_UNAVAILABLE` in an outage, and
 * `AUTH_FAILED`.
 */
export interface Registry {
  /**
   * Fetches the schema with this id. `subject` is that of the record's topic, and picks the context in a
   * registry that has several. It need not hold the id, or even exist, since a record may have been copied
   * from another topic.
   *
   * @example
   * const { schema } = await registry.schemaById(id, 'orders-value');
   */
  schemaById(id: number, subject?: string): Promise<RegisteredSchema>;
  /**
   * Fetches the schema with this GUID. `subject` picks the context in which its references are looked up.
   *
   * @example
   * const found = await registry.schemaByGuid?.(guid);
   */
  schemaByGuid?(guid: string, subject?: string): Promise<SchemaDefinition>;
  /** @internal For records that Apicurio's own serializers wrote. */
  schemaByApicurioId?(id: ApicurioId): Promise<SchemaDefinition>;
  /**
   * Fetches one version of a subject, or its latest.
   *
   * @example
   * const { id, schema } = await registry.version('orders-value', 'latest');
   */
  version(
    subject: string,
    version: number | 'latest',
    options?: {
      /** Also find a soft-deleted version, which a reference may still name. Default: false. */
      deleted?: boolean;
    },
  ): Promise<SubjectVersion>;
  /**
   * Returns the numbers of a subject's live versions in ascending order, or none for an unknown subject.
   *
   * @example
   * const numbers = await registry.versions('orders-value');
   */
  versions(subject: string): Promise<number[]>;
  /**
   * Returns the names of all the subjects.
   *
   * @example
   * const names = await registry.subjects();
   */
  subjects(): Promise<string[]>;
  /**
   * Returns the subject that the registry associates with a topic's keys or values, if there is one.
   *
   * @example
   * const subject = await registry.associatedSubject?.('orders', 'value');
   */
  associatedSubject?(topic: string, part: 'key' | 'value'): Promise<string | undefined>;
  /**
   * Registers a schema exactly as given, and returns its id, which is the existing one if the subject already
   * has it. For a schema with tags, use `seal.registerSchema`, which first makes its fields able to hold
   * ciphertext.
   *
   * @example
   * const { id } = await registry.register('greetings-value', { type: 'AVRO', schema: '"string"' });
   */
  register(
    subject: string,
    definition: SchemaDefinition,
  ): Promise<{
    /** The schema's id. */
    id: number;
    /** On AWS Glue, the version's UUID. */
    guid?: string;
  }>;
  /**
   * Returns the compatibility level in force for a subject, such as `BACKWARD`, `FULL_TRANSITIVE` or `NONE`.
   *
   * @example
   * const level = await registry.compatibility('orders-value');
   */
  compatibility(subject: string): Promise<string>;
  /** @internal Its schemas outlive the process, and so presumably do the records that name them. */
  readonly isLasting?: boolean;
  /** @internal It is AWS Glue's, which has a frame, subject names and limits of its own. */
  readonly isGlue?: boolean;
  /**
   * Ends the client's connections. `seal.close()` calls it.
   *
   * @example
   * await registry.close?.();
   */
  close?(): Promise<void>;
}
