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
export type SubjectStrategy = 'TOPIC' | 'RECORD' | 'TOPIC_RECORD';

interface KeyedRule {
  /** The KEK, or several, that wrap this rule's keys. */
  kek: string | readonly string[];
  /** The line of keys to use. Default: the tag, or `payload`. */
  domain?: string;
  /** Random keys only. Default: 30 days. */
  rotateEvery?: Duration;
  /** Always write under this one key. */
  keyId?: string;
}

/** Seals the fields that carry a tag. */
export interface FieldRule extends KeyedRule {
  tag: string;
  /** Equal values give equal ciphertext, so that they can be joined without a key. */
  deterministic?: boolean;
  normalize?: readonly NormalizeStep[];
  /** A key for each owner: the nearest enclosing record's field with this tag. */
  ownerTag?: string;
  /** Seal an array or map as one value, which hides its size and its keys. */
  whole?: boolean;
}

/** Seals the whole encoded value of each record. */
export interface PayloadRule extends KeyedRule {
  payload: true;
  /** Names or patterns. Default: every topic. */
  topics?: readonly string[];
}

export type Rule = FieldRule | PayloadRule;

/**
 * Seals the fields that carry a tag under the KEK of the record's tenant, which the setting `tenants` gives.
 * @example { tag: 'PII', tenantTag: 'TENANT', ownerTag: 'USER' }
 */
export interface TenantRule extends Omit<FieldRule, 'kek' | 'keyId'> {
  /** Keys for each tenant: the nearest enclosing record's field with this tag. */
  tenantTag: string;
  kek?: never;
  keyId?: never;
}

/** For `Settings<AnyRule>`, `TagSealOptions<AnyRule>` and `Config<AnyRule>`, whose rules may be tenants' too. */
export type AnyRule = Rule | TenantRule;

/**
 * How Apicurio's own serializers frame a topic's records. It is for reading: we write only our own frame.
 * @example { headers: true }
 * @example { idBytes: 8, useId: 'globalId' }
 */
export interface ApicurioSettings {
  /** A record's id may be in a header such as `apicurio.value.globalId`, and its value is then bare. Default: false. */
  headers?: boolean;
  /** The size of the id in front of a record. Default: such a record is in our own frame. */
  idBytes?: 4 | 8;
  /** The kind of id that the serializers write. Needed with `idBytes`. */
  useId?: 'contentId' | 'globalId';
  /** The kind of id that `registry` itself takes. Default: unknown, so Apicurio's own API is asked. */
  registryIds?: 'contentId' | 'globalId';
}

export interface TopicSettings {
  /** Seal a plain string key under a tag's rule, or encode keys by their schema. Default: leave keys alone. */
  key?: 'schema' | { tag: string };
  /** Sign each record as a whole, and refuse one that does not verify. Default: only values are authenticated. */
  authenticate?: AuthenticateSettings;
  /** Headers to seal, each under a tag's rule, such as `{ 'customer-email': 'EMAIL' }`. Default: leave headers alone. */
  headers?: Record<string, string>;
  /** Paths to open wherever they are sealed, tagged or not. */
  open?: readonly string[];
  /** `accept` reads clear values in fields that should be sealed. */
  plaintext?: 'accept' | 'reject';
  /** Paths that may be written in clear although another version of the subject tags them. */
  clearFields?: readonly string[];
  /** The topic has no schema, and the wrappers pass it through. */
  raw?: boolean;
  /** Name the schema in a header, as Confluent's clients can, and not in front of the record. */
  schemaIdHeader?: boolean;
  /** Also read records in the frames of Apicurio's own serializers. */
  apicurio?: ApicurioSettings;
  /** Defaults for the options of the same names, which the wrappers cannot take per call. */
  subject?: string;
  subjectStrategy?: SubjectStrategy;
  messageType?: string;
}

/**
 * A topic of JSON with no frame and no schema, as Kafka Connect's JsonConverter writes it.
 * @example { raw: 'json', open: ['*.email'] }
 */
export interface JsonTopicSettings extends Omit<TopicSettings, 'raw'> {
  /** Readers parse each value and open the paths in `open`. Writers pass text and bytes through. */
  raw: 'json';
}

/** For the second parameter of `Settings`, `TagSealOptions` and `Config`, whose topics may then be plain JSON too. */
export type AnyTopicSettings = TopicSettings | JsonTopicSettings;

/** A KEK's URI, alone or with settings that lie over its driver's. */
export type KekSetting = string | ({ uri: string } & Record<string, unknown>);

/** A tenant's entry in the directory: its KEK or, while it moves to another, a list of them with names. */
export type TenantKeks = KekSetting | readonly ({ name: string; uri: string } & Record<string, unknown>)[];

/**
 * Where the KEKs for rules with `tenantTag` come from, and what happens when one cannot be used.
 * @example { file: 'tenants.yaml', onUnavailable: 'error', canary: 'pii' }
 */
export interface TenantSettings {
  /** A YAML or JSON file that maps each tenant's id to its KEK. It is read again when it changes. */
  file?: string;
  /** In place of `file`. Nothing means an unknown tenant, and a throw is an outage of ours. */
  resolve?: (id: string) => TenantKeks | null | undefined | Promise<TenantKeks | null | undefined>;
  /** What a reader gets for such a tenant: `TENANT_UNAVAILABLE`, a `Sealed`, or a retriable error. */
  onUnavailable: 'error' | 'sealed' | 'wait';
  /** One of `keks`, on the tenants' KMS. A failure that it shares is ours. Needed unless `onUnavailable` is `wait`. */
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
  keks?: Record<string, KekSetting>;
  tenants?: TenantSettings;
  rules?: readonly R[];
  /** Tags by pattern of field names, for schemas that you cannot edit. Readers need them too. */
  tags?: Record<string, string | readonly string[]>;
  /** Tags that need no rule. */
  clearTags?: readonly string[];
  /** Fields that a writer fills from a sibling's plaintext, by pattern as in `tags`. */
  derive?: Record<string, DeriveSettings>;
  /** Format-preserving ciphers by name, for `seal.fpe` and `derive`. */
  fpe?: Record<string, FpeSettings>;
  topics?: Record<string, T>;
  /** When a KMS denies a configured KEK. Default: `throw`. */
  onDenied?: 'throw' | 'sealed';
  /** Default: `sealed`. */
  onDestroyed?: 'sealed' | 'null' | null | 'throw';
  /** If false, only `keys.ensure` makes domain keys. Default: true. */
  createKeys?: boolean;
  /** Defaults: 5 minutes, 1 minute, and 10,000 owner keys. */
  cache?: { keyTtl?: Duration; schemaTtl?: Duration; ownerKeys?: number };
  /** `bigint` reads every 64-bit integer as one. Default: `auto`, a number where that is exact. */
  longs?: 'auto' | 'bigint';
  /** `logicalTypes` reads Avro dates and timestamps as `Date`s and decimals as strings. */
  avro?: { logicalTypes?: boolean };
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
