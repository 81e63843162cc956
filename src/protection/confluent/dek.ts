import { randomFillSync } from 'node:crypto';
import { GCM_NONCE_BYTES, GCM_TAG_BYTES, gcmDecryptSpans, gcmEncryptSpans } from '../../ciphers/gcm';
import { randomGeneration } from '../../ciphers/random-pool';
import { Siv, SIV_BYTES } from '../../ciphers/siv';
import { copyBytes, type Spans } from '../../ciphers/spans';
import { TagSealError } from '../../errors';

const GCM_OVERHEAD = GCM_NONCE_BYTES + GCM_TAG_BYTES;
const EMPTY = Buffer.alloc(0);

/** What a KMS wraps is a Tink key message: this field's tag, the length, the key. */
export const ALGORITHMS = {
  AES128_GCM: { tag: 0x1a, keyBytes: 16, overhead: GCM_OVERHEAD },
  AES256_GCM: { tag: 0x1a, keyBytes: 32, overhead: GCM_OVERHEAD },
  AES256_SIV: { tag: 0x12, keyBytes: 64, overhead: SIV_BYTES },
} as const;

export type Algorithm = keyof typeof ALGORITHMS;

/** Under rotation a zero and the DEK's version go in front of the ciphertext. */
export const VERSION_BYTES = 5;

export function newKeyMessage(algorithm: Algorithm): Buffer {
  const { tag, keyBytes } = ALGORITHMS[algorithm];
  const message = Buffer.alloc(2 + keyBytes);
  message.set([tag, keyBytes]);
  return randomFillSync(message, 2);
}

/** One unwrapped data key of Confluent's. */
export class Dek {
  /** The bytes that its cipher puts before a plaintext, and after it. */
  readonly before: number;
  readonly after: number;
  readonly #versionPrefix = Buffer.alloc(VERSION_BYTES);
  #key: Buffer | undefined;
  readonly #siv: Siv | undefined;

  /** Wipes `message`. */
  constructor(algorithm: Algorithm, version: number, message: Buffer) {
    const { tag, keyBytes } = ALGORITHMS[algorithm];
    // The message's own version, 0, may be spelled out.
    const at = message[0] === 0x08 && message[1] === 0 ? 2 : 0;
    const fits = message[at] === tag && message[at + 1] === keyBytes && message.length === at + 2 + keyBytes;
    if (fits) this.#key = Buffer.alloc(keyBytes, message.subarray(at + 2));
    message.fill(0);
    if (!this.#key)
      throw new TagSealError(
        'DECRYPT_FAILED',
        `Version ${version} of the DEK unwraps, but is no ${algorithm} key.`,
      );
    this.#siv = algorithm === 'AES256_SIV' ? new Siv(this.#key, EMPTY) : undefined;
    this.before = this.#siv ? SIV_BYTES : GCM_NONCE_BYTES;
    this.after = this.#siv ? 0 : GCM_TAG_BYTES;
    this.#versionPrefix.writeInt32BE(version, 1);
  }

  writeVersion(bytes: Buffer, start: number): void {
    copyBytes(this.#versionPrefix, 0, bytes, start, VERSION_BYTES);
  }

  /** In place. Each span is `headerLength` bytes, then the plaintext with room `before` and `after` it. */
  encrypt(spans: Spans, headerLength: number): void {
    const key = this.#live;
    if (this.#siv) return this.#siv.encryptSpans(spans, headerLength);
    randomGeneration();
    gcmEncryptSpans(key, spans, { length: headerLength, associated: undefined });
  }

  /** The reverse, which sets `spans.isAuthentic`. Each span must have the room `before` and `after`. */
  decrypt(spans: Spans, headerLength: number): void {
    const key = this.#live;
    if (this.#siv) return this.#siv.decryptSpans(spans, headerLength);
    gcmDecryptSpans(key, spans, { length: headerLength, associated: undefined }, 0, spans.count);
  }

  wipe(): void {
    this.#siv?.wipe();
    this.#key?.fill(0);
    this.#key = undefined;
  }

  get #live(): Buffer {
    if (!this.#key) throw new Error('The key has been wiped.');
    return this.#key;
  }
}
