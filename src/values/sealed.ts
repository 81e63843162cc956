import { inspect } from 'node:util';
import { TagSealError } from '../errors';
import { isBytes } from '../util/objects';
import { type Envelope, parseValue } from './layout';

/** Why a reader left a value sealed: its KEK is denied or not configured, or its key is destroyed. */
export type SealedReason = 'denied' | 'destroyed';

/**
 * An encrypted value, which a reader gets in place of a field that it cannot decrypt. You can pass it on
 * without any key: put it in an untagged string or bytes field, or in the field that it was sealed for. A
 * template string gives its text. Arithmetic, ordering and `'' + sealed` throw `VALUE_INVALID`.
 */
export class Sealed {
  /**
   * The id of its data key. Undefined only for ciphertext in another product's format, which names no key.
   */
  readonly keyId: string | undefined;
  /** True if equal plaintexts under its key have equal text. Only such values can be joined or grouped. */
  readonly deterministic: boolean;
  /**
   * Why a reader left it sealed. Undefined if it came from elsewhere, such as `sealValue` or `Sealed.parse`.
   */
  readonly reason: SealedReason | undefined;
  /**
   * True, with the reason `'denied'`, if the value's tenant is unavailable. The value can be opened once the
   * tenant's KEK answers again.
   */
  declare readonly unavailable?: boolean;
  // An own, enumerable member, so that deep comparisons tell two values apart.
  private readonly text: string;

  /** @internal */
  constructor(
    text: string,
    about: { keyId?: string; deterministic: boolean },
    reason?: SealedReason,
    unavailable = false,
  ) {
    this.text = text;
    this.keyId = about.keyId;
    this.deterministic = about.deterministic;
    this.reason = reason;
    if (unavailable) this.unavailable = true;
    Object.freeze(this);
  }

  /**
   * Makes a `Sealed` from a sealed value's text or bytes. It needs no key, and decrypts nothing.
   *
   * @throws `DECRYPT_FAILED` if the input is not a sealed value.
   * @example
   * const { keyId } = Sealed.parse(text);
   */
  static parse(value: Sealed | string | Uint8Array): Sealed {
    if (value instanceof Sealed) return value;
    const envelope = parseValue(value);
    if (!envelope) throw new TagSealError('DECRYPT_FAILED', 'This is not a sealed value.');
    return sealedFrom(envelope);
  }

  /**
   * Returns the ciphertext as text, which `Sealed.parse` and `openValue` take.
   *
   * @example
   * const text = sealed.toString();
   */
  toString(): string {
    return this.text;
  }

  /**
   * Returns the ciphertext as text, so that `JSON.stringify` writes it as a string.
   *
   * @example
   * const body = JSON.stringify({ email: sealed });
   */
  toJSON(): string {
    return this.text;
  }

  /**
   * Returns the ciphertext as bytes, which `Sealed.parse` and `openValue` take.
   *
   * @example
   * const bytes = sealed.toBuffer();
   */
  toBuffer(): Buffer {
    return Buffer.from(this.text, 'base64url');
  }

  /**
   * Compares the ciphertext with another `Sealed`, its text or its bytes. Equal plaintexts match only if they
   * were sealed deterministically under the same key.
   *
   * @example
   * const isAda = sealed.equals(await seal.sealValue('EMAIL', 'ada@example.com'));
   */
  equals(other: unknown): boolean {
    if (isBytes(other)) return this.toBuffer().equals(other);
    return this.text === (other instanceof Sealed ? other.text : other);
  }

  /**
   * Allows only an explicit conversion to a string, so that `total + salary` throws and does not give text.
   */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return this.text;
    throw new TagSealError(
      'VALUE_INVALID',
      'A sealed value cannot be used in arithmetic or ordered. Check it with isSealed(), or use toString().',
    );
  }

  /** Always `'Sealed'`. */
  get [Symbol.toStringTag](): string {
    return 'Sealed';
  }

  /** Makes `console.log` show `Sealed(…)`, with the reason and the ciphertext. */
  [inspect.custom](): string {
    return `Sealed(${this.reason ? `${this.reason}, ` : ''}${this.unavailable ? 'unavailable, ' : ''}${this.text})`;
  }
}

type OpenedHeader = string | Sealed | Buffer | null;

/**
 * A message's sealed headers once they are read, with a list for one that repeats. Each is text, or a `Sealed` if it
 * could not be opened. It is bytes only if it is no UTF-8, as in an old record or a dead letter.
 */
export type OpenedHeaders = Record<string, OpenedHeader | OpenedHeader[] | undefined>;

export function sealedFrom(envelope: Envelope, reason?: SealedReason): Sealed {
  return new Sealed(envelope.text, envelope, reason);
}

/** Why each value of an unavailable tenant stayed sealed, for a caller that has no room for a `Sealed`. */
export const whyUnavailable = new WeakMap<Sealed, TagSealError>();

export function unavailableFrom(envelope: Envelope, why: TagSealError): Sealed {
  const sealed = new Sealed(envelope.text, envelope, 'denied', true);
  whyUnavailable.set(sealed, why);
  return sealed;
}

/**
 * Tells whether a value is a `Sealed`, which a reader gets for a field that it cannot decrypt. It is false
 * for a sealed value's text.
 *
 * @example
 * const { email } = await seal.deserialize<MaybeSealed<Order, 'email'>>('orders', bytes);
 * console.log(isSealed(email) ? email.reason : email.toLowerCase());
 */
export function isSealed(value: unknown): value is Sealed {
  return value instanceof Sealed;
}

type Below<Paths extends string, Name> = Paths extends `${Name & string}.${infer Rest}` ? Rest : never;
type OrSealed<T> = T extends readonly (infer Item)[] ? OrSealed<Item>[] | Sealed : T | Sealed;

/**
 * `T` as a reader without keys sees it: each of the dotted `Paths` may hold a `Sealed`. A path has no step
 * for an array, so `lines.to` means `to` in every element of `lines`.
 *
 * @example
 * type Shipping = MaybeSealed<Order, 'email'>;
 */
export type MaybeSealed<T, Paths extends string> = [Paths] extends [never]
  ? T
  : T extends readonly (infer Item)[]
    ? MaybeSealed<Item, Paths>[]
    : T extends object
      ? { [K in keyof T]: K extends Paths ? OrSealed<T[K]> : MaybeSealed<T[K], Below<Paths, K>> }
      : T;
