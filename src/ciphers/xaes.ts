import type { Cipher } from 'node:crypto';
import { BLOCK, blockCipher, doubled, xorBlock } from './blocks';
import {
  GCM_TAG_BYTES,
  gcmDecryptAt,
  gcmDecryptSpans,
  gcmEncryptAt,
  gcmEncryptSpans,
  type GcmHeader,
} from './gcm';
import { fillRandom, randomGeneration } from './random-pool';
import { copyBytes, type Spans } from './spans';

const HALF_NONCE = 12;
const VALUES_PER_SALT = 2 ** 16;
const SALTS_REMEMBERED = 16;

export const XAES_NONCE_BYTES = 2 * HALF_NONCE;
const XAES_OVERHEAD = XAES_NONCE_BYTES + GCM_TAG_BYTES;

interface Subkey {
  salt: Buffer;
  key: Buffer;
}

function hasSalt(bytes: Buffer, offset: number, salt: Buffer): boolean {
  let same = 0;
  while (same < HALF_NONCE && salt[same] === bytes[offset + same]) same++;
  return same === HALF_NONCE;
}

/**
 * XAES-256-GCM (c2sp.org/XAES-256-GCM). The first half of the nonce, the salt, derives a GCM key.
 * A writer keeps its salt for up to 2^16 values, so that neither side has to derive a key for each.
 */
export class Xaes {
  #aes: Cipher | undefined;
  readonly #k1: Buffer;
  #writing: Subkey | undefined;
  #valuesLeft = 0;
  #generation = 0;
  readonly #reading: Subkey[] = [];
  readonly #header: GcmHeader;

  /** In a span, `associatedLength` bytes of associated data lie before the nonce. */
  constructor(key: Buffer, associatedLength = 0) {
    this.#aes = blockCipher(key);
    this.#k1 = doubled(this.#aes.update(Buffer.alloc(BLOCK)));
    this.#header = { length: associatedLength + HALF_NONCE, associated: Buffer.alloc(associatedLength) };
  }

  /** In place. Each span is its associated data, room for the nonce, the plaintext, and room for the tag. */
  encryptSpans(spans: Spans): void {
    const { bytes, starts, count } = spans;
    const saltAt = this.#header.length - HALF_NONCE;
    const { salt, key } = this.#writingSubkey(count);
    for (let n = 0; n < count; n++) copyBytes(salt, 0, bytes, starts[n]! + saltAt, HALF_NONCE);
    gcmEncryptSpans(key, spans, this.#header);
  }

  /** The reverse, which sets `spans.isAuthentic`. Neighbours with the same salt are decrypted together. */
  decryptSpans(spans: Spans): void {
    const { bytes, starts, ends, count } = spans;
    const saltAt = this.#header.length - HALF_NONCE;
    const isWhole = (n: number): boolean => ends[n]! - starts[n]! >= saltAt + XAES_OVERHEAD;
    for (let from = 0, to = 1; from < count; from = to++) {
      spans.isAuthentic[from] = 0;
      if (!isWhole(from)) continue;
      const { salt, key } = this.#readingSubkey(bytes, starts[from]! + saltAt);
      while (to < count && isWhole(to) && hasSalt(bytes, starts[to]! + saltAt, salt)) to++;
      gcmDecryptSpans(key, spans, this.#header, from, to);
    }
  }

  /** Gives the nonce, the ciphertext and the tag. */
  encrypt(plaintext: Buffer, associatedData: Buffer): Buffer {
    const { salt, key } = this.#writingSubkey(1);
    const result = Buffer.alloc(plaintext.length + XAES_OVERHEAD);
    result.set(salt);
    result.set(plaintext, XAES_NONCE_BYTES);
    gcmEncryptAt(key, result, HALF_NONCE, result.length, associatedData);
    return result;
  }

  /** The reverse of `encrypt`. Gives nothing if the bytes are not authentic. */
  decrypt(bytes: Buffer, associatedData: Buffer): Buffer | undefined {
    if (bytes.length < XAES_OVERHEAD) return undefined;
    return gcmDecryptAt(this.#readingSubkey(bytes, 0).key, bytes, HALF_NONCE, bytes.length, associatedData);
  }

  /** After this every call throws. */
  wipe(): void {
    for (const { key } of this.#reading.splice(0)) key.fill(0);
    this.#writing?.key.fill(0);
    this.#k1.fill(0);
    this.#aes = this.#writing = undefined;
  }

  #writingSubkey(values: number): Subkey {
    const generation = randomGeneration();
    if (!this.#writing || this.#valuesLeft < values || generation !== this.#generation) {
      const salt = Buffer.alloc(HALF_NONCE);
      fillRandom(salt, 0, HALF_NONCE);
      this.#writing?.key.fill(0);
      this.#writing = this.#derive(salt);
      this.#valuesLeft = VALUES_PER_SALT;
      this.#generation = generation;
    }
    this.#valuesLeft -= values;
    return this.#writing;
  }

  #readingSubkey(bytes: Buffer, offset: number): Subkey {
    for (const known of this.#reading) if (hasSalt(bytes, offset, known.salt)) return known;
    const salt = Buffer.alloc(HALF_NONCE);
    bytes.copy(salt, 0, offset);
    const subkey = this.#derive(salt);
    if (this.#reading.unshift(subkey) > SALTS_REMEMBERED) this.#reading.pop()!.key.fill(0);
    return subkey;
  }

  #derive(salt: Buffer): Subkey {
    if (!this.#aes) throw new Error('The key has been wiped.');
    const input = Buffer.alloc(2 * BLOCK);
    for (const counter of [1, 2]) {
      const start = (counter - 1) * BLOCK;
      input[start + 1] = counter;
      input[start + 2] = 0x58; // 'X'
      input.set(salt, start + 4);
      xorBlock(input, start, this.#k1);
    }
    const key = this.#aes.update(input);
    input.fill(0);
    return { salt, key };
  }
}
