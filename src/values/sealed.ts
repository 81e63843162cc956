import { inspect } from 'node:util';
import { TagSealError } from '../errors';
import { isBytes } from '../util/objects';
import { type Envelope, parseValue } from './layout';

export type SealedReason = 'denied' | 'destroyed';

/** Ciphertext as a value: what a reader gets in place of a field that it cannot open. */
export class Sealed {
  /** Absent only for ciphertext in another product's format, which names no key. */
  readonly keyId: string | undefined;
  /** Equal plaintexts under this key have equal text, so the text can be joined and grouped. */
  readonly deterministic: boolean;
  /** Why a reader left it sealed. */
  readonly reason: SealedReason | undefined;
  /** True beside `denied` if the value's tenant is unavailable. It can be opened once the tenant's KEK answers again. */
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

  /** Takes a sealed value's text or bytes. Throws `DECRYPT_FAILED` for anything else. */
  static parse(value: Sealed | string | Uint8Array): Sealed {
    if (value instanceof Sealed) return value;
    const envelope = parseValue(value);
    if (!envelope) throw new TagSealError('DECRYPT_FAILED', 'This is not a sealed value.');
    return sealedFrom(envelope);
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    return this.text;
  }

  toBuffer(): Buffer {
    return Buffer.from(this.text, 'base64url');
  }

  equals(other: unknown): boolean {
    if (isBytes(other)) return this.toBuffer().equals(other);
    return this.text === (other instanceof Sealed ? other.text : other);
  }

  /** `total + salary` would quietly give text, so only an explicit conversion to a string is allowed. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return this.text;
    throw new TagSealError(
      'VALUE_INVALID',
      'A sealed value cannot be used in arithmetic or ordered. Check it with isSealed(), or use toString().',
    );
  }

  get [Symbol.toStringTag](): string {
    return 'Sealed';
  }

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

export function isSealed(value: unknown): value is Sealed {
  return value instanceof Sealed;
}

type Below<Paths extends string, Name> = Paths extends `${Name & string}.${infer Rest}` ? Rest : never;
type OrSealed<T> = T extends readonly (infer Item)[] ? OrSealed<Item>[] | Sealed : T | Sealed;

/** `T` as a reader without keys sees it: each dotted path may hold a `Sealed`. Arrays add no step. */
export type MaybeSealed<T, Paths extends string> = [Paths] extends [never]
  ? T
  : T extends readonly (infer Item)[]
    ? MaybeSealed<Item, Paths>[]
    : T extends object
      ? { [K in keyof T]: K extends Paths ? OrSealed<T[K]> : MaybeSealed<T[K], Below<Paths, K>> }
      : T;
