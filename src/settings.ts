import { z } from 'zod';
import { type DeriveSettings, deriveShape, type FpeSettings } from './derive-settings';
import { type AuthenticateSettings, headerShape } from './header-settings';
import type { Limits } from './util/budget';
import {
  byName,
  checkSettings,
  duration,
  type Duration,
  oneOrMore,
  positiveDuration,
  section,
} from './util/check-settings';

export type { Limits };
export type NormalizeStep = 'trim' | 'lowercase' | 'nfc';
/**
 * How a registry subject is named: `'TOPIC'` gives `orders-value`, `'RECORD'` gives `shop.Order`, and
 * `'TOPIC_RECORD'` gives `orders-shop.Order`.
 */
export type SubjectStrategy = 'TOPIC' | 'RECORD' | 'TOPIC_RECORD';

interface KeyedRule {
  /**
   * The name in `keks` of the KEK that wraps this rule's data keys. With a list, any one of them can open a
   * key.
   */
  kek: string | readonly string[];
  /**
   * The name of the series of key versions to write under, shared by all topics. Default: the tag, or
   * `payload`.
   */
  domain?: string;
  /**
   * The age at which a key gets a new version. Deterministic and owners' keys do not rotate by age. Default:
   * `'30d'`.
   */
  rotateEvery?: Duration;
  /** Always write under this one key of the rule's domain, and ignore newer versions. Default: the newest. */
  keyId?: string;
}

/** A rule that encrypts the fields with a tag. */
export interface FieldRule extends KeyedRule {
  /** The tag that the rule covers, such as `PII`. */
  tag: string;
  /** Equal values give equal ciphertext, so that they can be joined without a key. Default: false. */
  deterministic?: boolean;
  /** Changes made to text before it is sealed. A domain keeps its list for good. Default: none. */
  normalize?: readonly NormalizeStep[];
  /**
   * Gives each person (the owner) a key of their own, so that `keys.shred` can erase them. The owner's id is
   * the field with this tag in the nearest enclosing record. Default: all records share the key.
   */
  ownerTag?: string;
  /**
   * Seal an array or map as one value, which hides its length and keys. Default: false, element by element.
   */
  whole?: boolean;
}

/** A rule that encrypts the whole encoded value of each record. */
export interface PayloadRule extends KeyedRule {
  /** Marks this as a payload rule, in place of `tag`. */
  payload: true;
  /** The names or patterns of the topics that it covers. Default: every topic. */
  topics?: readonly string[];
}

/** An entry of the setting `rules`. It says how the fields with a tag, or whole values, are encrypted. */
export type Rule = FieldRule | PayloadRule;

/**
 * A rule that encrypts the fields with a tag under the KEK of the record's tenant. The setting `tenants` says
 * where that KEK comes from.
 *
 * @example
 * const rule: TenantRule = { tag: 'PII', tenantTag: 'TENANT', ownerTag: 'USER' };
 */
export interface TenantRule extends Omit<FieldRule, 'kek' | 'keyId'> {
  /** The tenant's id is the field with this tag in the nearest enclosing record. */
  tenantTag: string;
  /** Not allowed: each tenant has a KEK of its own. */
  kek?: never;
  /** Not allowed: each tenant has keys of its own. */
  keyId?: never;
}

/**
 * Any rule, a `TenantRule` included. Use it as in `Config<AnyRule>` for settings that have tenants' rules.
 */
export type AnyRule = Rule | TenantRule;

/**
 * How Apicurio's own serializers name the schema in a topic's records. It applies only to reading.
 *
 * @example
 * const apicurio: ApicurioSettings = { idBytes: 8, useId: 'globalId' };
 */
export interface ApicurioSettings {
  /** The schema's id may be in a header such as `apicurio.value.globalId`. Default: false. */
  headers?: boolean;
  /**
   * The size of the id in front of a record. Default: records are in Confluent's frame, as Tagseal writes
   * them.
   */
  idBytes?: 4 | 8;
  /**
   * The producer's `apicurio.registry.use-id`. Required with `idBytes`. The wrong kind finds another schema.
   */
  useId?: 'contentId' | 'globalId';
  /**
   * The kind of id that `registry` itself takes, so that it can look them up. Default: Apicurio's own API is
   * asked.
   */
  registryIds?: 'contentId' | 'globalId';
}

/** The settings of one entry in `topics`. For `raw: 'json'`, use `AnyTopicSettings`. */
export interface TopicSettings {
  /**
   * How message keys are written: `{ tag }` seals a string key under that tag's rule, and `'schema'` encodes
   * keys by their own schema. Default: keys are left alone.
   */
  key?:
    | 'schema'
    | {
        /** The tag whose rule seals the key. */
        tag: string;
      };
  /** Writers sign each whole record, and readers refuse one that does not verify. Default: off. */
  authenticate?: AuthenticateSettings;
  /** Headers to seal, each under a tag's rule, such as `{ 'customer-email': 'EMAIL' }`. Default: leave headers alone. */
  headers?: Record<string, string>;
  /**
   * Paths to decrypt wherever they hold a sealed value, tagged or not, as in a stream job's output. Default:
   * none.
   */
  open?: readonly string[];
  /**
   * Whether a reader accepts a clear value in a field that should be sealed, as in records that are older
   * than the tag. Default: `'reject'`, which throws `PLAINTEXT_FOUND`.
   */
  plaintext?: 'accept' | 'reject';
  /** Paths that may be written in clear although another version of the subject tags them. Default: none. */
  clearFields?: readonly string[];
  /** The topic has no schema, and the wrappers pass its bytes through. Default: false. */
  raw?: boolean;
  /**
   * Write the schema's GUID or id in a header, and not in front of the record. Readers take both. Default:
   * false.
   */
  schemaIdHeader?: boolean;
  /** Also read the records that Apicurio's own serializers wrote. Default: off. */
  apicurio?: ApicurioSettings;
  /** The registry subject of the topic's values. Default: what `subjectStrategy` gives. */
  subject?: string;
  /**
   * How the subject is named. Default: the subject that the registry associates with the topic, or else
   * `'TOPIC'`.
   */
  subjectStrategy?: SubjectStrategy;
  /** The full name of the Protobuf message or the record, for calls that give none. */
  messageType?: string;
}

/**
 * The settings of a topic that holds JSON without a schema, as Kafka Connect's JsonConverter writes it.
 *
 * @example
 * const changes: JsonTopicSettings = { raw: 'json', open: ['*.email'] };
 */
export interface JsonTopicSettings extends Omit<TopicSettings, 'raw'> {
  /** Readers parse each value and open the paths in `open`. Writers pass text and bytes through. */
  raw: 'json';
}

/** Any topic's settings, `raw: 'json'` included. Use it as in `Config<Rule, AnyTopicSettings>`. */
export type AnyTopicSettings = TopicSettings | JsonTopicSettings;

/** A KEK's URI, alone or with settings that override its driver's. */
export type KekSetting =
  | string
  | ({
      /** The KEK's URI, such as `aws-kms://alias/pii`. Its scheme picks the driver. */
      uri: string;
    } & Record<string, unknown>);

/** A tenant's entry in the directory: its KEK or, while it moves to another, a list of them with names. */
export type TenantKeks =
  | KekSetting
  | readonly ({
      /** The name that is stored with the keys that this KEK wraps. Never pass it on to another KEK. */
      name: string;
      /** The KEK's URI. */
      uri: string;
    } & Record<string, unknown>)[];

/**
 * Where the KEKs for rules with `tenantTag` come from, and what happens when one cannot be used.
 *
 * @example
 * const tenants: TenantSettings = { file: 'tenants.yaml', onUnavailable: 'error', canary: 'pii' };
 */
export interface TenantSettings {
  /** A YAML or JSON file that maps each tenant's id to its KEK. It is read again when it changes. */
  file?: string;
  /**
   * In place of `file`: returns a tenant's KEK, or nothing for an unknown tenant. If it throws or takes over
   * 5 seconds, the call fails with the retriable `STORE_UNAVAILABLE`.
   */
  resolve?: (id: string) => TenantKeks | null | undefined | Promise<TenantKeks | null | undefined>;
  /**
   * What happens when a tenant's KEK cannot be used. `'error'` throws `TENANT_UNAVAILABLE`. `'sealed'` gives
   * readers a `Sealed`, and writers that error. `'wait'` treats it as a failure of your own KMS, which is
   * retriable.
   */
  onUnavailable: 'error' | 'sealed' | 'wait';
  /**
   * The name of one of your own `keks` on the tenants' KMS. If it fails too, the failure counts as your
   * outage and not the tenant's. Required unless `onUnavailable` is `'wait'`.
   */
  canary?: string;
  /** How long a tenant's KMS may take to release a key that is not cached. Default: 2 seconds. */
  wait?: Duration;
}

/** The settings that a configuration file and `new TagSeal` have in common. */
export interface Settings<R extends AnyRule = Rule, T extends AnyTopicSettings = TopicSettings> {
  /**
   * Refuses what is otherwise tolerated: a member that matches no field, a time of day in a date, an unknown option,
   * and a value that is in clear or under the wrong key where the reader's rules protect it. Default: false.
   */
  strict?: boolean;
  /**
   * The key-encryption keys (KEKs) by name. A KEK stays in its KMS, and wraps (encrypts) the data keys that
   * encrypt fields. Names are stored with the keys, so keep them the same everywhere. Default: none.
   */
  keks?: Record<string, KekSetting>;
  /**
   * Where each tenant's KEK comes from, for rules with `tenantTag`. Default: none, and tenants' values stay
   * sealed.
   */
  tenants?: TenantSettings;
  /**
   * How each tag is encrypted. The first rule that shares a tag with a field applies. A reader can decrypt
   * without rules, but needs them to notice a clear or misplaced value. Default: none.
   */
  rules?: readonly R[];
  /**
   * Tags by pattern of field names, such as `{ '**.ssn': ['PII'] }`, for schemas that you cannot edit.
   * Readers need them too. Default: none.
   */
  tags?: Record<string, string | readonly string[]>;
  /**
   * Tags that need no rule, so that their fields may be written in clear. A rule still wins. Default: none.
   */
  clearTags?: readonly string[];
  /** Fields that a writer fills from another field's plaintext, by pattern as in `tags`. Default: none. */
  derive?: Record<string, DeriveSettings>;
  /** Format-preserving ciphers by name, for `seal.fpe` and `derive`. Default: none. */
  fpe?: Record<string, FpeSettings>;
  /** Settings for each topic, by its name or by a pattern such as `audit.*`. Default: none. */
  topics?: Record<string, T>;
  /**
   * What a reader does when a KMS denies a configured KEK: throw `KEY_DENIED`, or return the field as a
   * `Sealed`. Default: `'throw'`.
   */
  onDenied?: 'throw' | 'sealed';
  /**
   * What a reader gets for a field whose key is destroyed: a `Sealed`, null, or the error `KEY_DESTROYED`.
   * Default: `'sealed'`.
   */
  onDestroyed?: 'sealed' | 'null' | null | 'throw';
  /**
   * Whether writers create and rotate a domain's keys. Set it to false in production, and run `keys.ensure`.
   * Writers create owners' keys either way. Default: true.
   */
  createKeys?: boolean;
  /** How long keys and schemas are cached, and how many keys. */
  cache?: {
    /**
     * The longest that a key is used without asking the key store and the KMS again, and so the longest
     * that a revocation or an erasure takes to reach this process. Default: `'5m'`.
     */
    keyTtl?: Duration;
    /** The longest that a writer goes without seeing a new schema version or tag. Default: `'1m'`. */
    schemaTtl?: Duration;
    /**
     * How many owners' keys stay in memory. An owner who is written and read takes two. Default: 10,000.
     */
    ownerKeys?: number;
  };
  /**
   * How 64-bit integers are read: `'bigint'` always as one. Default: `'auto'`, as a number where that is
   * exact.
   */
  longs?: 'auto' | 'bigint';
  /** How Avro values are read. */
  avro?: {
    /**
     * Read dates and timestamps as `Date`s, and decimals as strings. Default: false, as the underlying
     * type.
     */
    logicalTypes?: boolean;
  };
  /** The largest input that is accepted. Readers check them too, so raise a limit for the readers first. */
  limits?: Partial<Limits>;
}

const name = z.string().min(1);
const names = oneOrMore(name);
const count = z.int().positive();

const rule = section({
  tag: name.optional(),
  payload: z.boolean().optional(),
  topics: names.optional(),
  kek: names.refine((keks) => keks.length > 0, 'name at least one KEK').optional(),
  domain: name.optional(),
  deterministic: z.boolean().optional(),
  normalize: oneOrMore(z.enum(['trim', 'lowercase', 'nfc'])).optional(),
  ownerTag: name.optional(),
  tenantTag: name.optional(),
  rotateEvery: positiveDuration.optional(),
  keyId: z
    .string()
    .regex(/^[\w-]{12}$/, 'expected a key id of 12 characters')
    .optional(),
  whole: z.boolean().optional(),
}).superRefine((given, context) => {
  const refuse = (setting: keyof typeof given, message: string): void => {
    if (given[setting]) context.addIssue({ code: 'custom', path: [setting], message });
  };
  if (given.payload) {
    for (const setting of ['tag', 'deterministic', 'normalize', 'ownerTag', 'tenantTag', 'whole'] as const) {
      refuse(setting, 'does not apply to a payload rule');
    }
  } else if (given.tag === undefined) {
    context.addIssue({ code: 'custom', message: 'a rule needs a tag, or payload: true' });
  } else {
    refuse('topics', 'applies to payload rules only; a rule for a tag holds in every topic');
  }
  if (given.tenantTag) {
    refuse('kek', "does not apply beside tenantTag: the setting tenants gives each tenant's KEK");
    refuse('keyId', 'cannot pin one key when each tenant has its own');
    if (given.ownerTag === given.tenantTag) refuse('ownerTag', 'must differ from tenantTag');
  } else if (!given.kek) {
    context.addIssue({ code: 'custom', path: ['kek'], message: 'name a KEK, or give a tenantTag' });
  }
  if (given.deterministic) refuse('rotateEvery', 'deterministic keys rotate only on command');
  if (given.keyId) refuse('rotateEvery', 'a pinned key never rotates');
  if (given.ownerTag) {
    refuse('rotateEvery', 'owner keys never rotate');
    refuse('keyId', 'cannot pin one key when each owner has their own');
  }
});

const idKind = z.enum(['contentId', 'globalId']).optional();

const apicurio = section({
  headers: z.boolean().optional(),
  idBytes: z.literal([4, 8], 'expected 4 or 8').optional(),
  useId: idKind,
  registryIds: idKind,
})
  .refine(
    ({ headers, idBytes }) => headers || idBytes,
    'say where the id is: headers: true, or idBytes: 4 or 8',
  )
  .refine(({ idBytes, useId }) => !idBytes || useId, {
    path: ['useId'],
    message: 'needed with idBytes. By default Apicurio 2 writes a globalId, and Apicurio 3 a contentId',
  });

const topic = section({
  key: z.union([z.literal('schema'), section({ tag: name })], "expected 'schema' or { tag }").optional(),
  ...headerShape,
  open: names.optional(),
  plaintext: z.enum(['accept', 'reject']).optional(),
  clearFields: names.optional(),
  raw: z.literal([true, false, 'json'], 'expected true, false or json').optional(),
  schemaIdHeader: z.boolean().optional(),
  apicurio: apicurio.optional(),
  subject: name.optional(),
  subjectStrategy: z.enum(['TOPIC', 'RECORD', 'TOPIC_RECORD']).optional(),
  messageType: name.optional(),
});

const tenants = section({
  file: name.optional(),
  resolve: z
    .custom<TenantSettings['resolve']>((value) => typeof value === 'function', 'expected a function')
    .optional(),
  onUnavailable: z.enum(['error', 'sealed', 'wait'], 'choose error, sealed or wait'),
  canary: name.optional(),
  wait: positiveDuration.default(2000),
})
  .refine(({ file, resolve }) => !file !== !resolve, 'give exactly one of file and resolve')
  .refine(({ canary, onUnavailable }) => canary || onUnavailable === 'wait', {
    path: ['canary'],
    message: "name a KEK of yours on the tenants' KMS. It is needed unless onUnavailable is wait",
  });

/** For those who add settings of their own beside these. */
export const settingsShape = {
  strict: z.boolean().default(false),
  keks: byName(z.union([name, z.looseObject({ uri: name })], 'expected a URI or { uri }')).default({}),
  tenants: tenants.optional(),
  rules: z.array(rule).default([]),
  tags: byName(names).default({}),
  clearTags: names.default([]),
  ...deriveShape,
  topics: byName(topic).default({}),
  onDenied: z.enum(['throw', 'sealed']).default('throw'),
  // YAML reads a bare `null` as null.
  onDestroyed: z.preprocess(
    (value) => (value === null ? 'null' : value),
    z.enum(['sealed', 'null', 'throw']).default('sealed'),
  ),
  createKeys: z.boolean().default(true),
  cache: section({
    keyTtl: positiveDuration.default(300_000),
    schemaTtl: duration.default(60_000),
    ownerKeys: count.default(10_000),
  }).prefault({}),
  longs: z.enum(['auto', 'bigint']).default('auto'),
  avro: section({ logicalTypes: z.boolean().default(false) }).prefault({}),
  limits: section({
    recordBytes: count.default(32 * 2 ** 20),
    depth: count.default(200),
    items: count.default(1_000_000),
    schemaBytes: count.default(4 * 2 ** 20),
    references: count.default(1000),
  }).prefault({}),
};

const settings = section(settingsShape);

/** Settings with their defaults filled in and durations in milliseconds. */
export type CheckedSettings = z.output<typeof settings>;

export function resolveSettings(given: unknown): CheckedSettings {
  return checkSettings(settings, given);
}
