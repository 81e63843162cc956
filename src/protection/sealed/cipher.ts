import { GCM_TAG_BYTES } from '../../ciphers/gcm';
import { Siv, SIV_BYTES } from '../../ciphers/siv';
import { copyBytes, type Spans } from '../../ciphers/spans';
import { Xaes, XAES_NONCE_BYTES } from '../../ciphers/xaes';
import type { DataKey } from '../../keys/key-source';
import { DETERMINISTIC_MAGIC, KEY_ID_END, PLACE_END, RANDOM_MAGIC } from '../../values/layout';

/** Seals and opens values under one key, in place. */
export interface ValueCipher {
  /** How many of a sealed value's bytes lie before its plaintext, and after it. */
  readonly before: number;
  readonly after: number;
  writeHeader(bytes: Buffer, start: number, place: number): void;
  seal(spans: Spans): void;
  /** Sets `spans.isAuthentic`. */
  open(spans: Spans): void;
  wipe(): void;
}

const MODE_AT = 5;

class RandomCipher implements ValueCipher {
  readonly before = PLACE_END + XAES_NONCE_BYTES;
  readonly after = GCM_TAG_BYTES;
  readonly #xaes: Xaes;
  readonly #header: Buffer;

  constructor({ id, material }: DataKey) {
    this.#xaes = new Xaes(material, PLACE_END);
    this.#header = Buffer.from(RANDOM_MAGIC + id, 'base64url');
  }

  writeHeader(bytes: Buffer, start: number, place: number): void {
    copyBytes(this.#header, 0, bytes, start, KEY_ID_END);
    bytes.writeUInt32BE(place, start + KEY_ID_END);
  }

  seal(spans: Spans): void {
    this.#xaes.encryptSpans(spans);
  }

  open(spans: Spans): void {
    this.#xaes.decryptSpans(spans);
  }

  wipe(): void {
    this.#xaes.wipe();
  }
}

class DeterministicCipher implements ValueCipher {
  readonly before = KEY_ID_END + SIV_BYTES;
  readonly after = 0;
  readonly #siv: Siv;
  readonly #header: Buffer;

  constructor({ id, material }: DataKey) {
    this.#header = Buffer.from(DETERMINISTIC_MAGIC + id, 'base64url');
    this.#siv = new Siv(material, this.#header);
  }

  writeHeader(bytes: Buffer, start: number): void {
    copyBytes(this.#header, 0, bytes, start, KEY_ID_END);
  }

  seal(spans: Spans): void {
    this.#siv.encryptSpans(spans, KEY_ID_END);
  }

  open(spans: Spans): void {
    const { bytes, starts, count, isAuthentic } = spans;
    this.#siv.decryptSpans(spans, KEY_ID_END);
    // The cipher authenticates its own header and not the value's, of which only the mode can differ.
    for (let n = 0; n < count; n++)
      if (bytes[starts[n]! + MODE_AT] !== this.#header[MODE_AT]) isAuthentic[n] = 0;
  }

  wipe(): void {
    this.#siv.wipe();
  }
}

export function cipherOf(key: DataKey): ValueCipher {
  return (key.derived ??= key.deterministic
    ? new DeterministicCipher(key)
    : new RandomCipher(key)) as ValueCipher;
}
