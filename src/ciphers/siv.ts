import { BLOCK } from './blocks';
import { addon } from './native/backend';
import { NodeSiv } from './node-siv';
import { inSpans, type Spans } from './spans';

export const SIV_BYTES = BLOCK;

const EMPTY = Buffer.alloc(0);

/** AES-SIV (RFC 5297) under a 64-byte key, with exactly one item of associated data. */
export class Siv {
  #key: Buffer | undefined;
  readonly #associatedData: Buffer;
  #onNode: NodeSiv | undefined;

  constructor(key: Buffer, associatedData: Buffer) {
    this.#key = Buffer.alloc(key.length, key);
    // It may be a part of a record, whose buffer the caller will reuse.
    this.#associatedData = Buffer.alloc(associatedData.length, associatedData);
  }

  /** In place. Each span is a header, room for the IV, and the plaintext. */
  encryptSpans(spans: Spans, headerLength: number): void {
    const native = addon();
    if (!native) return this.#nodeSiv().encryptSpans(spans, headerLength);
    const { bytes, starts, ends, count } = spans;
    native.sivEncrypt(this.#liveKey(), bytes, starts, ends, 0, count, headerLength, this.#associatedData);
  }

  /** The reverse, which sets `spans.isAuthentic`. Each span must hold its IV. */
  decryptSpans(spans: Spans, headerLength: number): void {
    const native = addon();
    if (!native) return this.#nodeSiv().decryptSpans(spans, headerLength);
    const { bytes, starts, ends, count, isAuthentic } = spans;
    const key = this.#liveKey();
    native.sivDecrypt(key, bytes, starts, ends, 0, count, headerLength, this.#associatedData, isAuthentic);
  }

  /** Gives `header`, the synthetic IV and the ciphertext. */
  encrypt(plaintext: Buffer, header: Buffer = EMPTY): Buffer {
    return this.encryptMany([plaintext], header)[0]!;
  }

  /** The reverse of `encrypt`. Gives nothing if the bytes are not authentic. */
  decrypt(bytes: Buffer, headerLength = 0): Buffer | undefined {
    return this.decryptMany([bytes], headerLength)[0];
  }

  encryptMany(plaintexts: readonly Buffer[], header: Buffer = EMPTY): Buffer[] {
    const bodyAt = header.length + BLOCK;
    const results: Buffer[] = [];
    inSpans(plaintexts, {
      room: ({ length }) => bodyAt + length,
      put(plaintext, bytes, start) {
        bytes.set(header, start);
        bytes.set(plaintext, start + bodyAt);
        return start + bodyAt + plaintext.length;
      },
      work: (spans) => {
        this.encryptSpans(spans, header.length);
        for (let n = 0; n < spans.count; n++) results.push(spans.copyOf(n));
      },
    });
    return results;
  }

  decryptMany(values: readonly Buffer[], headerLength = 0): (Buffer | undefined)[] {
    const bodyAt = headerLength + BLOCK;
    const results: (Buffer | undefined)[] = [];
    const room = ({ length }: Buffer): number => Math.max(length, bodyAt);
    inSpans(values, {
      room,
      put(value, bytes, start) {
        bytes.set(value, start);
        return start + room(value);
      },
      work: (spans, _values, first) => {
        this.decryptSpans(spans, headerLength);
        for (let n = 0; n < spans.count; n++) {
          results.push(
            spans.isAuthentic[n] && values[first + n]!.length >= bodyAt ? spans.copyOf(n, bodyAt) : undefined,
          );
        }
      },
    });
    return results;
  }

  /** After this every call throws. */
  wipe(): void {
    this.#key?.fill(0);
    this.#onNode?.wipe();
    this.#key = this.#onNode = undefined;
  }

  #liveKey(): Buffer {
    if (!this.#key) throw new Error('The key has been wiped.');
    return this.#key;
  }

  #nodeSiv(): NodeSiv {
    return (this.#onNode ??= new NodeSiv(this.#liveKey(), this.#associatedData));
  }
}
