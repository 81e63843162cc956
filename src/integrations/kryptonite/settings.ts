import { z } from 'zod';
import { checkSettings, type Duration, positiveDuration, section } from '../../util/check-settings';
import { isRecordLike } from '../../util/objects';
import { alphabets } from '../../ciphers/fpe/alphabets';

export const AEAD_ALGORITHMS = ['TINK/AES_GCM', 'TINK/AES_GCM_SIV', 'TINK/AES_GCM_ENVELOPE_KEYSET'] as const;
export const FPE_ALGORITHM = 'CUSTOM/MYSTO_FPE_FF3_1';
export const KMS_ENVELOPE = 'TINK/AES_GCM_ENVELOPE_KMS';
export const KMS_ENVELOPE_REFUSAL =
  'The KMS envelope (algorithm 06) is not supported: its keys lie in a topic that only Kryptonite reads.';

export type Algorithm = (typeof AEAD_ALGORITHMS)[number];
export type AlphabetType = keyof typeof alphabets | 'CUSTOM';
export const ALPHABET_TYPES = [...Object.keys(alphabets), 'CUSTOM'] as AlphabetType[];

/** Kryptonite's own settings. Each may also be text, as in a properties file. */
export interface KryptoniteSettings {
  /** The keysets, as a list or its JSON text. `tagseal kryptonite keyset` makes one. */
  cipher_data_keys?:
    | string
    | readonly {
        /** The name by which calls and encrypted fields refer to the keyset. */
        identifier: string;
        /** The Tink keyset, which is encrypted under `key_source: 'CONFIG_ENCRYPTED'`. */
        material: object | string;
      }[];
  /** The keyset for calls that give no `key`. */
  cipher_data_key_identifier?: string;
  /**
   * The cipher for calls that give no `algorithm`. Default, also if it names the FPE cipher: `TINK/AES_GCM`.
   */
  cipher_algorithm?: string;
  /** How a field is written as text. Only `BASE64`, the default, is allowed. */
  cipher_text_encoding?: string;
  /** The tweak for FPE calls that give none. Default: `0000000`. */
  cipher_fpe_tweak?: string;
  /** The alphabet for FPE calls that give none. Default: `ALPHANUMERIC`. */
  cipher_fpe_alphabet_type?: string;
  /** The symbols of the alphabet `CUSTOM`, in order. */
  cipher_fpe_alphabet_custom?: string;
  /** How values are encoded before they are encrypted: `KRYO` or `AVRO`. Default: `KRYO`. */
  serde_type?: string;
  /**
   * Where the keysets are: `CONFIG` or `CONFIG_ENCRYPTED` for `cipher_data_keys`, and `KMS` or
   * `KMS_ENCRYPTED` for a secret store. Default: `CONFIG`.
   */
  key_source?: string;
  /** The secret store: `AWS_SM_SECRETS`, `GCP_SM_SECRETS` or `AZ_KV_SECRETS`. Default: `NONE`. */
  kms_type?: string;
  /** The secret store's address and credentials, as in `kek_config`. */
  kms_config?: string | object;
  /** Shortens the option `keyTtl` to this many minutes. Default: 0, which leaves it alone. */
  kms_refresh_interval_minutes?: string | number;
  /** The KMS whose key decrypts encrypted keysets: `AWS`, `GCP` or `AZURE`. Default: `NONE`. */
  kek_type?: string;
  /**
   * That KMS's credentials, as an object or JSON. Default: the SDK's chain.
   * - AWS: `accessKey`, `secretKey`, `region`, `sessionToken`, `endpoint`.
   * - Google: a service account's key, or `credentials`, `projectId`, `keyFilename`, `transport`, `endpoint`.
   * - Azure: `tenantId`, `clientId`, `clientSecret`, `keyVaultUrl`, `authorityHost`, `ca`, `endpoint`.
   */
  kek_config?: string | object;
  /**
   * That key's URI: `aws-kms://arn:…`, `gcp-kms://projects/…` or
   * `azure-kv://VAULT.vault.azure.net/keys/NAME`.
   */
  kek_uri?: string;
  /** For `TINK/AES_GCM_ENVELOPE_KEYSET`: the size of each data key, 128 or 256. Default: 128. */
  dek_key_bits?: string | number;
  /** How many values one such data key encrypts. Default: 100,000. */
  dek_max_encryptions?: string | number;
  /** How long one such data key is used, unless its keyset's `keyTtl` ends first. Default: 720. */
  dek_ttl_minutes?: string | number;
  /** Accepted and ignored. */
  dek_cache_size?: unknown;
  /** Accepted and ignored. */
  envelope_kek_configs?: unknown;
  /** Accepted and ignored. */
  envelope_kek_identifier?: unknown;
  /** Accepted and ignored. */
  edek_store_config?: unknown;
  /** Accepted and ignored. */
  field_config?: unknown;
  /** Accepted and ignored. */
  field_mode?: unknown;
  /** Accepted and ignored. */
  path_delimiter?: unknown;
  /** Accepted and ignored. */
  dynamic_key_id_prefix?: unknown;
  /** Accepted and ignored. */
  cipher_mode?: unknown;
}

/** Tagseal's own options for `Kryptonite.create` and `Kryptonite.fromEnv`. */
export interface KryptoniteOptions {
  /** How long a keyset is used before the KMS or the secret store is asked again. Default: 5 minutes. */
  keyTtl?: Duration;
}

/** A value, or its JSON text. The parser's own message would quote the text. */
export function orJson<T>(schema: z.ZodType<T>): z.ZodType<T> {
  return z.preprocess((value, context): unknown => {
    try {
      return typeof value === 'string' ? JSON.parse(value.trim()) : value;
    } catch {
      context.addIssue({ code: 'custom', message: 'expected valid JSON' });
      return z.NEVER;
    }
  }, schema);
}

function oneOf<const T extends readonly string[]>(names: T, fallback: T[number]): z.ZodType<T[number]> {
  const known = z.enum(names, `expected one of ${names.join(', ')}`).default(fallback as never);
  return z.preprocess((name) => (typeof name === 'string' ? name.trim().toUpperCase() : name), known);
}

/** A number, or its text. */
export function orDigits(schema: z.ZodType<number>): z.ZodType<number> {
  return z.preprocess((value) => (typeof value === 'string' ? Number(value) : value), schema);
}

/** NIST's bound for random nonces under one key. */
const MAX_DEK_USES = 2 ** 32;

const members = orJson(z.record(z.string(), z.unknown(), 'expected an object').default({}));
const ignored = z.unknown().optional();

const shape = section({
  cipher_data_keys: orJson(
    z
      .array(z.object({ identifier: z.string().min(1), material: z.unknown() }), {
        error: 'expected a list of { identifier, material }',
      })
      .default([]),
  ),
  cipher_data_key_identifier: z.string().optional(),
  cipher_algorithm: oneOf([...AEAD_ALGORITHMS, FPE_ALGORITHM, KMS_ENVELOPE], 'TINK/AES_GCM'),
  cipher_text_encoding: oneOf(['BASE64'], 'BASE64'),
  cipher_fpe_tweak: z.string().default('0000000'),
  cipher_fpe_alphabet_type: oneOf(ALPHABET_TYPES, 'ALPHANUMERIC'),
  cipher_fpe_alphabet_custom: z.string().optional(),
  serde_type: oneOf(['KRYO', 'AVRO'], 'KRYO'),
  key_source: oneOf(['CONFIG', 'CONFIG_ENCRYPTED', 'KMS', 'KMS_ENCRYPTED', 'NONE'], 'CONFIG'),
  kms_type: oneOf(['NONE', 'AWS_SM_SECRETS', 'GCP_SM_SECRETS', 'AZ_KV_SECRETS'], 'NONE'),
  kms_config: members,
  kms_refresh_interval_minutes: orDigits(z.int().nonnegative().default(0)),
  kek_type: oneOf(['NONE', 'AWS', 'GCP', 'AZURE'], 'NONE'),
  kek_config: members,
  kek_uri: z.string().trim().default(''),
  dek_key_bits: orDigits(z.literal([128, 256]).default(128)),
  dek_max_encryptions: orDigits(z.int().positive().max(MAX_DEK_USES).default(100_000)),
  dek_ttl_minutes: orDigits(z.int().positive().default(720)),
  dek_cache_size: ignored,
  envelope_kek_configs: ignored,
  envelope_kek_identifier: ignored,
  edek_store_config: ignored,
  field_config: ignored,
  field_mode: ignored,
  path_delimiter: ignored,
  dynamic_key_id_prefix: ignored,
  cipher_mode: ignored,
});

export type Settings = z.output<typeof shape>;

/** An empty setting is one that was not given. */
function withoutBlanks(settings: unknown): unknown {
  if (!isRecordLike(settings)) return settings;
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== '' && value !== null));
}

export function readSettings(settings: unknown): Settings {
  return checkSettings(orJson(z.preprocess(withoutBlanks, shape)), settings);
}

/** Kryptonite's lower-case names, or the same in capitals. */
export function settingsIn(env: Readonly<Record<string, string | undefined>>): KryptoniteSettings {
  return Object.fromEntries(
    Object.keys(shape.shape).map((name) => [name, env[name] || env[name.toUpperCase()]]),
  );
}

const optionsShape = section({
  keyTtl: positiveDuration.default(300_000),
});

export function keyTtlOf(settings: Settings, options: unknown): number {
  const { keyTtl } = checkSettings(optionsShape, options);
  return Math.min(keyTtl, settings.kms_refresh_interval_minutes * 60_000 || Infinity);
}
