import { type CipherGCMTypes, createCipheriv, createDecipheriv } from 'node:crypto';
import { addon } from './native/backend';
import { fillRandom, randomGeneration } from './random-pool';
import { copyBytes, type Spans } from './spans';

export const GCM_NONCE_BYTES = 12;
export const GCM_TAG_BYTES = 16;

const ALGORITHMS: Record<number, CipherGCMTypes> = {
  16: 'aes-128-gcm',
  24: 'aes-192-gcm',
  32: 'aes-256-gcm',
};

/** Writes the ciphertext and then the tag into `target`. */
export function gcmEncryptInto(
  key: Buffer,
  nonce: Buffer,
  plaintext: Buffer,
  associatedData: Buffer | undefined,
  target: Buffer,
  offset: number,
): void {
  const cipher = createCipheriv(ALGORITHMS[key.length]!, key, nonce);
  if (associatedData) cipher.setAAD(associatedData);
  target.set(cipher.update(plaintext), offset);
  cipher.final();
  target.set(cipher.getAuthTag(), offset + plaintext.length);
}

function decrypted(
  key: Buffer,
  nonce: Buffer,
  ciphertext: Buffer,
  tag: Buffer,
  associatedData: Buffer | undefined,
): Buffer | undefined {
  const decipher = createDecipheriv(ALGORITHMS[key.length]!, key, nonce);
  if (associatedData) decipher.setAAD(associatedData);
  decipher.setAuthTag(tag);
  const plaintext = decipher.update(ciphertext);
  try {
    decipher.final();
    return plaintext;
  } catch {
    plaintext.fill(0);
    return undefined;
  }
}

const nonce = Buffer.alloc(GCM_NONCE_BYTES);
const tag = Buffer.alloc(GCM_TAG_BYTES);

/** In place. From `start` to `end` lie room for the nonce, the plaintext, and room for the tag. Call `randomGeneration` first. */
export function gcmEncryptAt(
  key: Buffer,
  bytes: Buffer,
  start: number,
  end: number,
  associatedData?: Buffer,
): void {
  fillRandom(nonce, 0, GCM_NONCE_BYTES);
  copyBytes(nonce, 0, bytes, start, GCM_NONCE_BYTES);
  const bodyAt = start + GCM_NONCE_BYTES;
  gcmEncryptInto(key, nonce, bytes.subarray(bodyAt, end - GCM_TAG_BYTES), associatedData, bytes, bodyAt);
}

/** The plaintext of the nonce, ciphertext and tag from `start` to `end`. Nothing if they are not authentic. */
export function gcmDecryptAt(
  key: Buffer,
  bytes: Buffer,
  start: number,
  end: number,
  associatedData?: Buffer,
): Buffer | undefined {
  if (end - start < GCM_NONCE_BYTES + GCM_TAG_BYTES) return undefined;
  copyBytes(bytes, start, nonce, 0, GCM_NONCE_BYTES);
  copyBytes(bytes, end - GCM_TAG_BYTES, tag, 0, GCM_TAG_BYTES);
  return decrypted(
    key,
    nonce,
    bytes.subarray(start + GCM_NONCE_BYTES, end - GCM_TAG_BYTES),
    tag,
    associatedData,
  );
}

/** AES-GCM under a key of 16, 24 or 32 bytes: a random nonce, the ciphertext, the tag. */
export function gcmEncrypt(key: Buffer, plaintext: Buffer, associatedData?: Buffer): Buffer {
  const result = Buffer.allocUnsafe(GCM_NONCE_BYTES + plaintext.length + GCM_TAG_BYTES);
  randomGeneration();
  result.set(plaintext, GCM_NONCE_BYTES);
  gcmEncryptAt(key, result, 0, result.length, associatedData);
  return result;
}

/** The reverse of `gcmEncrypt`. Gives nothing if the bytes are not authentic. */
export function gcmDecrypt(key: Buffer, bytes: Buffer, associatedData?: Buffer): Buffer | undefined {
  return gcmDecryptAt(key, bytes, 0, bytes.length, associatedData);
}

/** In each span, what lies before the nonce. */
export interface GcmHeader {
  readonly length: number;
  /** Has the length of the associated data, which is the start of the header. It is only there to be reused. */
  readonly associated: Buffer | undefined;
}

/**
 * In place, under a key of 16 or 32 bytes. Each span is its header, room for the nonce, the plaintext, and room for
 * the tag. Call `randomGeneration` first.
 */
export function gcmEncryptSpans(key: Buffer, spans: Spans, { length, associated }: GcmHeader): void {
  const { bytes, starts, ends, count } = spans;
  const native = addon();
  if (native) {
    for (let n = 0; n < count; n++) fillRandom(bytes, starts[n]! + length, GCM_NONCE_BYTES);
    return native.gcmEncrypt(key, bytes, starts, ends, 0, count, length, associated?.length ?? 0);
  }
  for (let n = 0; n < count; n++) {
    if (associated) copyBytes(bytes, starts[n]!, associated, 0, associated.length);
    gcmEncryptAt(key, bytes, starts[n]! + length, ends[n]!, associated);
  }
}

/** The reverse for the spans `from` up to `to`, which sets `spans.isAuthentic`. Each must hold its nonce and tag. */
export function gcmDecryptSpans(
  key: Buffer,
  { bytes, starts, ends, isAuthentic }: Spans,
  { length, associated }: GcmHeader,
  from: number,
  to: number,
): void {
  const native = addon();
  if (native)
    return native.gcmDecrypt(
      key,
      bytes,
      starts,
      ends,
      from,
      to,
      length,
      associated?.length ?? 0,
      isAuthentic,
    );
  for (let n = from; n < to; n++) {
    if (associated) copyBytes(bytes, starts[n]!, associated, 0, associated.length);
    const plaintext = gcmDecryptAt(key, bytes, starts[n]! + length, ends[n]!, associated);
    isAuthentic[n] = plaintext ? 1 : 0;
    if (!plaintext) continue;
    bytes.set(plaintext, starts[n]! + length + GCM_NONCE_BYTES);
    Uint8Array.prototype.fill.call(plaintext, 0);
  }
}
