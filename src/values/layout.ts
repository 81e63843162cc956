import { crc32 } from 'node:zlib';
import { TagSealError } from '../errors';
import { base64urlStartingWith, sextetAt } from '../util/base64';
import { asBuffer, isBytes } from '../util/objects';

// random:        magic (6) | key id (9) | place (4) | nonce (24) | ciphertext | tag (16)
// deterministic: magic (6) | key id (9) | synthetic IV (16) | ciphertext
export const RANDOM_MAGIC = 'Sealed1R';
export const DETERMINISTIC_MAGIC = 'Sealed1D';
export const KEY_ID_END = 15;
export const PLACE_END = 19;
const MAGIC_BYTES = 6;
const HEADER_TEXT_BYTES = 21;
const SHORTEST_RANDOM = PLACE_END + 24 + 1 + 16;
const SHORTEST_DETERMINISTIC = KEY_ID_END + 16 + 1;

const LOOKS_SEALED = /^Sealed\d[A-Z]/;
/** One value must have one spelling, or joins would miss. */
const WELL_FORMED = base64urlStartingWith(/Sealed1[RD]/);

/** The place of a value that was sealed outside a record, which fits any field. */
export const ANY_PLACE = 0;

/** The least that a sealed value takes in a record. */
export function leastSize(plainLength: number, deterministic: boolean, asText: boolean): number {
  const bytes = (deterministic ? SHORTEST_DETERMINISTIC : SHORTEST_RANDOM) + plainLength;
  return asText ? (bytes * 4) / 3 : bytes;
}

export function placeOf(path: string): number {
  return crc32(path) || 1;
}

function placeIn(head: string): number {
  let bits = 0;
  for (let i = 20; i < 25; i++) bits = (bits << 6) | sextetAt(head, i);
  return ((bits << 2) | (sextetAt(head, 25) >> 4)) >>> 0;
}

/** A well-formed sealed value, not yet authenticated. */
export class Envelope {
  readonly keyId: string;
  readonly deterministic: boolean;
  readonly place: number;
  /** In bytes. */
  readonly length: number;
  readonly #source: string | Buffer;

  /** `head` is the value's text, at least as far as its place. */
  constructor(source: string | Buffer, head: string) {
    this.#source = source;
    this.length = typeof source === 'string' ? Math.floor((source.length * 3) / 4) : source.length;
    this.deterministic = head[7] === 'D';
    if (this.length < (this.deterministic ? SHORTEST_DETERMINISTIC : SHORTEST_RANDOM)) {
      throw new TagSealError('DECRYPT_FAILED', 'The sealed value is cut short.');
    }
    this.keyId = head.slice(8, 20);
    this.place = this.deterministic ? ANY_PLACE : placeIn(head);
  }

  get text(): string {
    return typeof this.#source === 'string' ? this.#source : this.#source.toString('base64url');
  }

  /** Returns where its bytes end. */
  writeTo(target: Buffer, start: number): number {
    const source = this.#source;
    return (
      start +
      (typeof source === 'string' ? target.write(source, start, 'base64url') : source.copy(target, start))
    );
  }
}

function misspelt(): TagSealError {
  return new TagSealError(
    'DECRYPT_FAILED',
    'The sealed value is altered, or in a format newer than this release.',
  );
}

/** Nothing for ordinary text. Text that starts like a sealed value and is not one is `DECRYPT_FAILED`. */
export function parseText(text: string): Envelope | undefined {
  if (WELL_FORMED.test(text)) return new Envelope(text, text);
  if (LOOKS_SEALED.test(text)) throw misspelt();
  return undefined;
}

export function startsSealed(bytes: Buffer, offset = 0): boolean {
  return (
    bytes[offset] === 0x49 && LOOKS_SEALED.test(bytes.toString('base64url', offset, offset + MAGIC_BYTES))
  );
}

/** Like `parseText`, for the bytes or for the text in UTF-8, as a message key or a SQL driver gives it. */
export function parseBytes(value: Uint8Array): Envelope | undefined {
  const bytes = asBuffer(value);
  if (!startsSealed(bytes)) return looksSealed(bytes) ? parseText(bytes.toString('latin1')) : undefined;
  const head = bytes.toString('base64url', 0, HEADER_TEXT_BYTES);
  if (!WELL_FORMED.test(head)) throw misspelt();
  return new Envelope(bytes, head);
}

/** Whether a reader would take this for a sealed value, valid or not. */
export function looksSealed(value: unknown): boolean {
  if (typeof value === 'string') return LOOKS_SEALED.test(value);
  if (!isBytes(value)) return false;
  const bytes = asBuffer(value);
  return startsSealed(bytes) || LOOKS_SEALED.test(bytes.toString('latin1', 0, 8));
}

/** `parseText` or `parseBytes`. Nothing for a value of any other type. */
export function parseValue(value: unknown): Envelope | undefined {
  return typeof value === 'string' ? parseText(value) : isBytes(value) ? parseBytes(value) : undefined;
}

export function isSealedValue(value: unknown): boolean {
  try {
    return parseValue(value) !== undefined;
  } catch {
    // It only starts like one.
    return false;
  }
}
