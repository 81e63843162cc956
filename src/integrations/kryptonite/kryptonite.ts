import { allOf } from '../../keys/cache/loan';
import type { Direction } from '../../ciphers/fpe/numerals';
import { parseField } from './envelope';
import { decryptField, encryptField, tinkCiphertext } from './field-cipher';
import { Keysets } from './keys/keysets';
import {
  type DecryptOptions,
  decryptType,
  type EncryptOptions,
  encryptPlan,
  type FpeOptions,
  fpePlan,
} from './options';
import {
  keyTtlOf,
  type KryptoniteOptions,
  type KryptoniteSettings,
  readSettings,
  type Settings,
  settingsIn,
} from './settings';
import {
  eachSlot,
  elements,
  type FieldList,
  isNull,
  mapValues,
  rowArguments,
  rowFields,
  single,
  type Split,
} from './slots';
import { decodeValue, encodeValue } from './values';
import { mismatch } from './values/datum';

type Nullable<T> = T | null | undefined;
/** `Result`, or null if `Given` can be. */
type Like<Given, Result> = Given extends null | undefined ? null : Result;
type AnyMap<V> = ReadonlyMap<unknown, V> | Readonly<Record<string, V>>;
/** The same kind of map as `Given`, with values of type `V`. */
type MapLike<Given, V> = Like<
  Given,
  Given extends ReadonlyMap<infer K, unknown> ? Map<K, V> : Record<string, V>
>;
type Row = Record<string, unknown>;
type WithFields<Options> = Options & {
  /** The names of the fields, as a list or separated by commas. Default: every field. */
  fields?: FieldList;
};

/**
 * Reads and writes the encrypted fields of Kryptonite for Kafka 0.7.0, with the keys and settings that its
 * jobs have. Each method matches one of its Flink functions, `k4k_…`, and leaves its argument unchanged. Any
 * call that needs a KMS or a secret store can throw the retriable `KEY_DENIED`, `AUTH_FAILED` or
 * `KMS_UNAVAILABLE`.
 */
export class Kryptonite {
  readonly #settings: Settings;
  readonly #keysets: Keysets;

  private constructor(settings: unknown, options: unknown) {
    this.#settings = readSettings(settings);
    this.#keysets = new Keysets(this.#settings, keyTtlOf(this.#settings, options));
  }

  /**
   * Builds an instance from Kryptonite's settings, as an object or its JSON text. It loads the encrypted
   * keysets in the settings, or the default keyset's secret. Other secrets are fetched when a call needs
   * them.
   *
   * @throws `CONFIG_INVALID` for a bad or unknown setting.
   * @example
   * const kryptonite = await Kryptonite.create({
   *   cipher_data_keys: readFileSync('keys.json', 'utf8'),
   *   cipher_data_key_identifier: 'keyA',
   * });
   */
  static async create(
    settings: KryptoniteSettings | string,
    options: KryptoniteOptions = {},
  ): Promise<Kryptonite> {
    const kryptonite = new Kryptonite(settings, options);
    try {
      await kryptonite.#keysets.warmUp();
    } catch (error) {
      await kryptonite.close();
      throw error;
    }
    return kryptonite;
  }

  /**
   * Does what `create` does, with each setting read from the variable of its name, by default in
   * `process.env`. A name may be in lower case or capitals, and lower case wins. An empty variable counts as
   * not given.
   *
   * @throws `CONFIG_INVALID` for a bad setting.
   * @example
   * const kryptonite = await Kryptonite.fromEnv();
   */
  static async fromEnv(
    env: Readonly<Record<string, string | undefined>> = process.env,
    options: KryptoniteOptions = {},
  ): Promise<Kryptonite> {
    return Kryptonite.create(settingsIn(env), options);
  }

  /**
   * Encrypts one value, as `k4k_encrypt` does, and returns the field's text. Null is encrypted too.
   *
   * @throws `KEY_NOT_FOUND` if no keyset has the identifier.
   * @throws `SCHEMA_INVALID` for a bad `type`, and `VALUE_INVALID` for a value that does not fit it.
   * @example
   * const field = await kryptonite.encrypt('19.90', { type: 'DECIMAL(10, 2)' });
   */
  async encrypt(value: unknown, options?: EncryptOptions): Promise<string> {
    if (value === undefined) throw mismatch('The value is undefined. To encrypt a null, pass null.');
    return this.#encrypt(single, value, options);
  }

  /**
   * Decrypts one field, which itself names its keyset, algorithm and encoding. Null stays null. A `DECIMAL`
   * is read as text, a date or timestamp as a `Date`, and an integer beyond 2^53 as a `bigint`.
   *
   * @throws `DECRYPT_FAILED` for a wrong key or an altered field, and `KEY_NOT_FOUND` if no keyset has its
   * identifier.
   * @throws `KEY_DENIED` or `KEY_DESTROYED` if the key is disabled or destroyed in its keyset.
   * @throws `RECORD_MALFORMED` or `LIMIT_EXCEEDED` if the decrypted value is malformed or too large.
   * @example
   * const price = await kryptonite.decrypt<string>(text);
   */
  decrypt<T = unknown>(text: Nullable<string>, options?: DecryptOptions): Promise<T> {
    return this.#decrypt(single, text, options);
  }

  /**
   * Encrypts each element, null ones too, as `k4k_encrypt_array` does. `type` is the whole array's. A null
   * array gives null.
   *
   * @throws What `encrypt` throws.
   * @example
   * const fields = await kryptonite.encryptArray([1, 2], { type: 'ARRAY<INT>' });
   */
  encryptArray<A extends Nullable<readonly unknown[]>>(
    array: A,
    options?: EncryptOptions,
  ): Promise<Like<A, string[]>> {
    return this.#encrypt(elements, array, options);
  }

  /**
   * Decrypts each element. `type` is the whole array's. Null stays null.
   *
   * @throws What `decrypt` throws.
   * @example
   * const values = await kryptonite.decryptArray([text]);
   */
  decryptArray<A extends Nullable<readonly Nullable<string>[]>>(
    array: A,
    options?: DecryptOptions,
  ): Promise<Like<A, unknown[]>> {
    return this.#decrypt(elements, array, options);
  }

  /**
   * Encrypts each value of an object or a `Map`, null ones too, as `k4k_encrypt_map` does. The keys stay in
   * clear. `type` is the whole map's. A null map gives null.
   *
   * @throws What `encrypt` throws.
   * @example
   * const fields = await kryptonite.encryptMap({ home: '555-0100' });
   */
  encryptMap<M extends Nullable<object>>(map: M, options?: EncryptOptions): Promise<MapLike<M, string>> {
    return this.#encrypt(mapValues, map, options);
  }

  /**
   * Decrypts each value of an object or a `Map`. `type` is the whole map's. Null stays null.
   *
   * @throws What `decrypt` throws.
   * @example
   * const phones = await kryptonite.decryptMap({ home: text });
   */
  decryptMap<M extends Nullable<AnyMap<Nullable<string>>>>(
    map: M,
    options?: DecryptOptions,
  ): Promise<MapLike<M, unknown>> {
    return this.#decrypt(mapValues, map, options);
  }

  /**
   * Returns a copy of an object with the listed fields encrypted, by default all, as `k4k_encrypt_row` does.
   * `fields` is a list, or names separated by commas. `type` is the whole row's. A null row gives null.
   *
   * @throws What `encrypt` throws, and `VALUE_INVALID` if the row or its `type` lacks a listed field.
   * @example
   * const row = await kryptonite.encryptRow({ id: 1, name: 'Ann', age: 30 }, ['name', 'age']);
   */
  encryptRow<R extends Nullable<object>>(
    row: R,
    fields?: FieldList,
    options?: EncryptOptions,
  ): Promise<Like<R, Row>>;
  /**
   * Returns a copy of an object with the fields in the option `fields` encrypted, by default all, as
   * `k4k_encrypt_row` does. `type` is the whole row's. A null row gives null.
   *
   * @throws What `encrypt` throws, and `VALUE_INVALID` if the row or its `type` lacks a listed field.
   * @example
   * const row = await kryptonite.encryptRow({ id: 1, name: 'Ann' }, { fields: 'name', key: 'keyB' });
   */
  encryptRow<R extends Nullable<object>>(row: R, options: WithFields<EncryptOptions>): Promise<Like<R, Row>>;
  async encryptRow(row: unknown, first?: unknown, second?: unknown): Promise<unknown> {
    const [fields, options] = rowArguments(first, second);
    return this.#encrypt(rowFields(fields), row, options);
  }

  /**
   * Returns a copy of an object with the listed fields decrypted, by default all. `fields` is a list, or
   * names separated by commas. `type` is the whole row's. Null stays null.
   *
   * @throws What `decrypt` throws, and `VALUE_INVALID` if the row or its `type` lacks a listed field.
   * @example
   * const row = await kryptonite.decryptRow({ id: 1, name: text }, ['name']);
   */
  decryptRow<R extends Nullable<object>>(
    row: R,
    fields?: FieldList,
    options?: DecryptOptions,
  ): Promise<Like<R, Row>>;
  /**
   * Returns a copy of an object with the fields in the option `fields` decrypted, by default all. `type` is
   * the whole row's. Null stays null.
   *
   * @throws What `decrypt` throws, and `VALUE_INVALID` if the row or its `type` lacks a listed field.
   * @example
   * const row = await kryptonite.decryptRow({ id: 1, name: text }, { fields: 'name' });
   */
  decryptRow<R extends Nullable<object>>(row: R, options: WithFields<DecryptOptions>): Promise<Like<R, Row>>;
  async decryptRow(row: unknown, first?: unknown, second?: unknown): Promise<unknown> {
    const [fields, options] = rowArguments(first, second);
    return this.#decrypt(rowFields(fields), row, options);
  }

  /**
   * Encrypts a text to one of the same length and alphabet, as `k4k_encrypt_fpe` does. Null stays null. It
   * uses FF3-1 under the keyset's primary key. The result names no key, so it cannot be decrypted once the
   * primary key changes.
   *
   * @throws `VALUE_INVALID` if the text does not fit the alphabet, or is too short or too long.
   * @throws `KEY_NOT_FOUND` if no keyset has the identifier.
   * @example
   * const token = await kryptonite.encryptFpe('4111111111111111', { alphabetType: 'DIGITS' });
   */
  encryptFpe<T extends Nullable<string>>(text: T, options?: FpeOptions): Promise<Like<T, string>> {
    return this.#fpe('encrypt', single, text, options);
  }

  /**
   * Decrypts what `encryptFpe` returned, given the same options. Null stays null. A wrong key, tweak or
   * alphabet gives a wrong value, and no error.
   *
   * @throws What `encryptFpe` throws.
   * @example
   * const card = await kryptonite.decryptFpe(text, { alphabetType: 'DIGITS' });
   */
  decryptFpe<T extends Nullable<string>>(text: T, options?: FpeOptions): Promise<Like<T, string>> {
    return this.#fpe('decrypt', single, text, options);
  }

  /**
   * Applies `encryptFpe` to each element, and throws as it does. Null stays null.
   *
   * @example
   * const tokens = await kryptonite.encryptArrayFpe(['AB1234', 'CD5678']);
   */
  encryptArrayFpe<A extends Nullable<readonly Nullable<string>[]>>(
    array: A,
    options?: FpeOptions,
  ): Promise<Like<A, (string | null)[]>> {
    return this.#fpe('encrypt', elements, array, options);
  }

  /**
   * Applies `decryptFpe` to each element, and throws as it does. Null stays null.
   *
   * @example
   * const plates = await kryptonite.decryptArrayFpe([text]);
   */
  decryptArrayFpe<A extends Nullable<readonly Nullable<string>[]>>(
    array: A,
    options?: FpeOptions,
  ): Promise<Like<A, (string | null)[]>> {
    return this.#fpe('decrypt', elements, array, options);
  }

  /**
   * Applies `encryptFpe` to each value of an object or a `Map`, and throws as it does. The keys stay in
   * clear.
   *
   * @example
   * const tokens = await kryptonite.encryptMapFpe({ plate: 'AB1234' });
   */
  encryptMapFpe<M extends Nullable<AnyMap<Nullable<string>>>>(
    map: M,
    options?: FpeOptions,
  ): Promise<MapLike<M, string | null>> {
    return this.#fpe('encrypt', mapValues, map, options);
  }

  /**
   * Applies `decryptFpe` to each value of an object or a `Map`, and throws as it does. Null stays null.
   *
   * @example
   * const { plate } = await kryptonite.decryptMapFpe({ plate: text });
   */
  decryptMapFpe<M extends Nullable<AnyMap<Nullable<string>>>>(
    map: M,
    options?: FpeOptions,
  ): Promise<MapLike<M, string | null>> {
    return this.#fpe('decrypt', mapValues, map, options);
  }

  /**
   * Wipes the keys from memory, and ends the connections to the KMS and the secret store.
   *
   * @example
   * await kryptonite.close();
   */
  close(): Promise<void> {
    return this.#keysets.close();
  }

  async #encrypt<T>(split: Split, given: unknown, options: unknown = {}): Promise<T> {
    const { header, type } = encryptPlan(options, this.#settings);
    const { slots, assemble } = split(given, type);
    const plaintexts = eachSlot(slots, (slot) => encodeValue(slot.value, header.serde, slot.type));
    const fields = await this.#keysets.use([header.identifier], (keysetOf) =>
      plaintexts.map((bytes) => encryptField(keysetOf(header.identifier), header, bytes, this.#settings)),
    );
    return assemble(fields) as T;
  }

  async #decrypt<T>(split: Split, given: unknown, options: unknown = {}): Promise<T> {
    const { slots, assemble } = split(given, decryptType(options));
    const fields = eachSlot(slots, ({ value }) => (isNull(value) ? null : parseField(value)));
    const parsed = fields.filter((field) => field !== null);
    const rechecks = parsed.flatMap(
      (each) => this.#keysets.recheck(each.identifier, tinkCiphertext(each)) ?? [],
    );
    if (rechecks.length > 0) await allOf(rechecks);
    const identifiers = parsed.map(({ identifier }) => identifier);
    const values = await this.#keysets.use(identifiers, (keysetOf) =>
      eachSlot(slots, ({ type }, index) => {
        const field = fields[index];
        if (!field) return null;
        return decodeValue(decryptField(keysetOf(field.identifier), field), field.serde, type);
      }),
    );
    return assemble(values) as T;
  }

  async #fpe<T>(direction: Direction, split: Split, given: unknown, options: unknown = {}): Promise<T> {
    const { identifier, tweak, alphabet, separators } = fpePlan(options, this.#settings);
    const { slots, assemble } = split(given);
    const results = await this.#keysets.use([identifier], (keysetOf) => {
      const cipher = keysetOf(identifier).fpe(alphabet, separators);
      return eachSlot(slots, ({ value }) =>
        isNull(value) ? null : cipher[direction](value as string, tweak),
      );
    });
    return assemble(results) as T;
  }
}
