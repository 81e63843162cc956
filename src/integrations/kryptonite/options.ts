import { z } from 'zod';
import { checkSettings, section } from '../../util/check-settings';
import { invalid } from '../errors';
import { alphabets } from '../../ciphers/fpe/alphabets';
import type { Header } from './envelope';
import {
  AEAD_ALGORITHMS,
  type Algorithm,
  ALPHABET_TYPES,
  type AlphabetType,
  FPE_ALGORITHM,
  KMS_ENVELOPE,
  KMS_ENVELOPE_REFUSAL,
  type Settings,
} from './settings';
import type { Serde } from './values';
import { type SqlType, sqlType } from './values/sql-type';

/** The options of Kryptonite's `decrypt` calls. */
export interface DecryptOptions {
  /**
   * A Flink SQL type, such as `BIGINT` or `ROW<name STRING, age INT>`. For an array, map or row call, it is
   * the type of the whole. To join with Flink's deterministic fields, give the column's type. Default: the
   * value's own.
   */
  type?: string;
}

/** The options of Kryptonite's `encrypt` calls. */
export interface EncryptOptions extends DecryptOptions {
  /** A keyset's identifier. Default: `cipher_data_key_identifier`. */
  key?: string;
  /**
   * The cipher. `TINK/AES_GCM_SIV` is deterministic, and is AES-SIV despite its name. Default:
   * `cipher_algorithm`.
   */
  algorithm?: Algorithm;
  /**
   * How the value is encoded before it is encrypted. Dates and times need `'AVRO'`. Default: `serde_type`.
   */
  serde?: Serde;
  /**
   * The field's layout. Kryptonite 0.6.0 and older read only `'k1'`, which holds only Kryo, under a key whose
   * prefix type is not `RAW`. Default: `'k2'`.
   */
  envelope?: 'k1' | 'k2';
}

/** The options of Kryptonite's format-preserving calls. Decrypting needs the same ones as encrypting. */
export interface FpeOptions {
  /** A keyset's identifier. Default: `cipher_data_key_identifier`. */
  key?: string;
  /** Kryptonite's name for FF3-1. It is the only choice, so you can leave it out. */
  algorithm?: typeof FPE_ALGORITHM;
  /** Text of 7 bytes, or 8 for the original FF3. Default: `cipher_fpe_tweak`. */
  tweak?: string;
  /**
   * One of `alphabets` by name, or `'CUSTOM'`. Default: `'CUSTOM'` if `alphabetCustom` is given, or else
   * `cipher_fpe_alphabet_type`.
   */
  alphabetType?: AlphabetType;
  /** The 2 to 256 symbols of the alphabet `'CUSTOM'`, in order. Default: `cipher_fpe_alphabet_custom`. */
  alphabetCustom?: string;
  /** Symbols that stay where they are, such as `'-'`. Kryptonite itself refuses text that has them. */
  separators?: string;
}

interface FpePlan {
  identifier: string;
  tweak: Buffer;
  alphabet: string;
  separators: string;
}

const MAX_CUSTOM_SYMBOLS = 256;
const text = z.string().optional();

const encryptShape = section({
  key: text,
  algorithm: z.enum([...AEAD_ALGORITHMS, FPE_ALGORITHM, KMS_ENVELOPE]).optional(),
  type: text,
  serde: z.enum(['KRYO', 'AVRO']).optional(),
  envelope: z.enum(['k1', 'k2']).optional(),
});

const fpeShape = section({
  key: text,
  algorithm: z.literal(FPE_ALGORITHM).optional(),
  tweak: text,
  alphabetType: z.enum(ALPHABET_TYPES).optional(),
  alphabetCustom: text,
  separators: text,
});

const typeOf = (type: string | undefined): SqlType | undefined =>
  type === undefined ? undefined : sqlType(type);

function identifierOf(key: string | undefined, settings: Settings): string {
  const identifier = key ?? settings.cipher_data_key_identifier;
  if (!identifier)
    throw invalid('No keyset is named: pass the option key, or set cipher_data_key_identifier.');
  return identifier;
}

export function encryptPlan(options: unknown, settings: Settings): { header: Header; type?: SqlType } {
  const given = checkSettings(encryptShape, options, 'options');
  // In Flink that setting may name the FPE cipher, and then serves the FPE functions alone.
  const usual = settings.cipher_algorithm === FPE_ALGORITHM ? 'TINK/AES_GCM' : settings.cipher_algorithm;
  const { algorithm = usual, serde = settings.serde_type, envelope: version = 'k2' } = given;
  if (algorithm === KMS_ENVELOPE) throw invalid(KMS_ENVELOPE_REFUSAL);
  if (algorithm === FPE_ALGORITHM) throw invalid('For format-preserving encryption, call encryptFpe.');
  if (version === 'k1' && serde === 'AVRO')
    throw invalid("The k1 envelope holds only Kryo: pass serde: 'KRYO'.");
  const identifier = identifierOf(given.key, settings);
  return { header: { version, serde, algorithm, identifier }, type: typeOf(given.type) };
}

/** The options that encrypted a value may be passed again: the envelope overrules all but the type. */
export function decryptType(options: unknown): SqlType | undefined {
  return typeOf(checkSettings(encryptShape, options, 'options').type);
}

function alphabetOf(given: FpeOptions, settings: Settings): string {
  const type = given.alphabetType ?? (given.alphabetCustom ? 'CUSTOM' : settings.cipher_fpe_alphabet_type);
  if (type !== 'CUSTOM') {
    if (given.alphabetCustom) throw invalid("alphabetCustom needs the alphabetType 'CUSTOM'.");
    return alphabets[type];
  }
  const alphabet = given.alphabetCustom ?? settings.cipher_fpe_alphabet_custom ?? '';
  if (alphabet.length < 2 || alphabet.length > MAX_CUSTOM_SYMBOLS || [...alphabet].length < alphabet.length) {
    throw invalid('alphabetCustom or cipher_fpe_alphabet_custom needs 2 to 256 symbols, none beyond U+FFFF.');
  }
  return alphabet;
}

export function fpePlan(options: unknown, settings: Settings): FpePlan {
  const given = checkSettings(fpeShape, options, 'options');
  return {
    identifier: identifierOf(given.key, settings),
    tweak: Buffer.from(given.tweak ?? settings.cipher_fpe_tweak),
    alphabet: alphabetOf(given, settings),
    separators: given.separators ?? '',
  };
}
