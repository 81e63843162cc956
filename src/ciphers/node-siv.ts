import { type Cipher, createCipheriv } from 'node:crypto';
import { BLOCK, blockCipher, doubled, xorBlock } from './blocks';
import { GROUP, type Spans } from './spans';

// Below this size long-lived ciphers and shared calls win; above it a cipher of its own does.
const LARGE = 1024;
// Where each of a key's masks lies.
const [K1, K2, STATE, SHORT] = [0, BLOCK, 2 * BLOCK, 3 * BLOCK];

const wordsOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const blocksIn = (length: number): number => (length + BLOCK - 1) >>> 4;

const scratch = Buffer.alloc(GROUP * LARGE);
const scratchWords = wordsOf(scratch);
const scratchStarts = Array.from({ length: GROUP + 1 }, (_, blocks) => scratch.subarray(0, blocks * BLOCK));
const ivs = wordsOf(Buffer.alloc(GROUP * BLOCK));

function xorWords(target: DataView, to: number, source: DataView, from: number): void {
  for (let i = 0; i < BLOCK; i += 4)
    target.setInt32(to + i, target.getInt32(to + i, true) ^ source.getInt32(from + i, true), true);
}

function copyWords(target: DataView, to: number, source: DataView, from: number): void {
  for (let i = 0; i < BLOCK; i += 4) target.setInt32(to + i, source.getInt32(from + i, true), true);
}

/** Encrypts the first blocks of `scratch` where they lie. */
function encryptScratch(cipher: Cipher, blocks: number): void {
  scratch.set(cipher.update(scratchStarts[blocks] ?? scratch.subarray(0, blocks * BLOCK)));
}

/** The IV with two bits cleared, so that adding `block` to its last word never carries. */
function writeCounter(to: number, source: DataView, ivAt: number, block: number): void {
  scratchWords.setInt32(to, source.getInt32(ivAt));
  scratchWords.setInt32(to + 4, source.getInt32(ivAt + 4));
  scratchWords.setInt32(to + 8, source.getInt32(ivAt + 8) & 0x7fffffff);
  scratchWords.setInt32(to + 12, (source.getInt32(ivAt + 12) & 0x7fffffff) + block);
}

/** `Siv` on Node's ciphers. A call into OpenSSL costs more than a few blocks do, so many values share each call. */
export class NodeSiv {
  readonly #key: Buffer;
  readonly #ciphers: { mac: Cipher; ctr: Cipher };
  /** CMAC's two subkeys, S2V's state after the associated data, and the last mask of a short plaintext. */
  readonly #masks = Buffer.alloc(4 * BLOCK);
  readonly #maskWords = wordsOf(this.#masks);

  /** Keeps `key`, which the caller wipes. */
  constructor(key: Buffer, associatedData: Buffer) {
    this.#key = key;
    this.#ciphers = { mac: blockCipher(key.subarray(0, 32)), ctr: blockCipher(key.subarray(32)) };
    const k1 = doubled(this.#ciphers.mac.update(Buffer.alloc(BLOCK)));
    this.#masks.set(k1, K1);
    this.#masks.set(doubled(k1), K2);
    const state = doubled(this.#cmac(Buffer.alloc(BLOCK)));
    xorBlock(state, 0, this.#cmac(associatedData));
    this.#masks.set(state, STATE);
    this.#masks.set(doubled(state), SHORT);
    xorBlock(this.#masks, SHORT, k1);
  }

  encryptSpans(spans: Spans, headerLength: number): void {
    this.#s2v(spans, headerLength + BLOCK);
    for (let n = 0; n < spans.count; n++)
      copyWords(spans.words, spans.starts[n]! + headerLength, ivs, n * BLOCK);
    this.#ctr(spans, headerLength);
  }

  decryptSpans(spans: Spans, headerLength: number): void {
    this.#ctr(spans, headerLength);
    this.#s2v(spans, headerLength + BLOCK);
    for (let n = 0; n < spans.count; n++) {
      const ivAt = spans.starts[n]! + headerLength;
      let difference = 0;
      for (let i = 0; i < BLOCK; i += 4)
        difference |= spans.words.getInt32(ivAt + i) ^ ivs.getInt32(n * BLOCK + i);
      spans.isAuthentic[n] = difference === 0 ? 1 : 0;
    }
  }

  wipe(): void {
    this.#masks.fill(0);
  }

  #cmac(message: Buffer): Buffer {
    const input = Buffer.alloc(Math.max(1, blocksIn(message.length)) * BLOCK);
    input.set(message);
    if (message.length < input.length) input[message.length] = 0x80;
    xorBlock(input, input.length - BLOCK, this.#masks, message.length < input.length ? K2 : K1);
    const chain = createCipheriv('aes-256-cbc', this.#key.subarray(0, 32), Buffer.alloc(BLOCK));
    const mac = chain.update(input).subarray(-BLOCK);
    input.fill(0);
    return mac;
  }

  /** Mixes S2V's state into the end of each plaintext of a block or more. A second call takes it out again. */
  #xorEnds({ words, starts, ends, count }: Spans, bodyAt: number): void {
    for (let n = 0; n < count; n++) {
      if (ends[n]! - starts[n]! - bodyAt >= BLOCK) xorWords(words, ends[n]! - BLOCK, this.#maskWords, STATE);
    }
  }

  /** Leaves each plaintext's synthetic IV in `ivs`. One AES call takes every CMAC a block further. */
  #s2v(spans: Spans, bodyAt: number): void {
    const { mac } = this.#ciphers;
    const { bytes, words, starts, ends, count } = spans;
    this.#xorEnds(spans, bodyAt);
    let longest = 1;
    for (let n = 0; n < count; n++) {
      const start = starts[n]! + bodyAt;
      const end = ends[n]!;
      for (let i = 0; i < BLOCK; i += 4) {
        words.setInt32(end + i, i === 0 ? 0x80 : 0, true);
        scratchWords.setInt32(n * BLOCK + i, 0);
      }
      if (end - start > LARGE) copyWords(ivs, n * BLOCK, wordsOf(this.#cmac(bytes.subarray(start, end))), 0);
      else longest = Math.max(longest, end - start);
    }

    for (let done = 0; done < longest; done += BLOCK) {
      for (let n = 0; n < count; n++) {
        const length = ends[n]! - starts[n]! - bodyAt;
        if (length > LARGE || (done >= length && done > 0)) continue;
        xorWords(scratchWords, n * BLOCK, words, starts[n]! + bodyAt + done);
        if (done + BLOCK >= length)
          xorWords(
            scratchWords,
            n * BLOCK,
            this.#maskWords,
            length < BLOCK ? SHORT : length % BLOCK === 0 ? K1 : K2,
          );
      }
      encryptScratch(mac, count);
      for (let n = 0; n < count; n++) {
        const length = ends[n]! - starts[n]! - bodyAt;
        if (length <= LARGE && Math.max(1, blocksIn(length)) * BLOCK === done + BLOCK)
          copyWords(ivs, n * BLOCK, scratchWords, n * BLOCK);
      }
    }
    this.#xorEnds(spans, bodyAt);
  }

  #ctr({ bytes, words, starts, ends, count }: Spans, headerLength: number): void {
    const { ctr } = this.#ciphers;
    let blocks = 0;
    for (let n = 0; n < count; n++) {
      const ivAt = starts[n]! + headerLength;
      const length = ends[n]! - ivAt - BLOCK;
      for (let block = 0; block < (length > LARGE ? 1 : blocksIn(length)); block++)
        writeCounter((blocks + block) * BLOCK, words, ivAt, block);
      if (length > LARGE) {
        const cipher = createCipheriv(
          'aes-256-ctr',
          this.#key.subarray(32),
          scratch.subarray(blocks * BLOCK, (blocks + 1) * BLOCK),
        );
        const output = cipher.update(bytes.subarray(ivAt + BLOCK, ends[n]));
        bytes.set(output, ivAt + BLOCK);
        output.fill(0);
      } else {
        blocks += blocksIn(length);
      }
    }
    if (blocks > 0) encryptScratch(ctr, blocks);
    for (let n = 0, from = 0; n < count; n++) {
      const start = starts[n]! + headerLength + BLOCK;
      if (ends[n]! - start > LARGE) continue;
      for (let at = start; at < ends[n]!; at += BLOCK, from += BLOCK) xorWords(words, at, scratchWords, from);
    }
    Uint8Array.prototype.fill.call(scratch, 0, 0, blocks * BLOCK);
  }
}
