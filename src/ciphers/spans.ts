/** The most values that are worked on together. */
export const GROUP = 128;
/** Free bytes after each value, so that a cipher may run on to the end of a block. */
const SLACK = 16;
const SHARED_BYTES = 128 * 1024;

/**
 * Values side by side in one buffer, to be encrypted or decrypted in place. A Buffer for each value would
 * cost more than its AES does.
 */
export class Spans {
  readonly bytes: Buffer;
  readonly words: DataView;
  readonly starts = new Int32Array(GROUP);
  readonly ends = new Int32Array(GROUP);
  /** Decrypting sets it, to 1 or 0. What lies in a span that is not authentic must not be used. */
  readonly isAuthentic = new Uint8Array(GROUP);
  count = 0;

  constructor(size: number) {
    this.bytes = Buffer.alloc(size);
    this.words = new DataView(this.bytes.buffer, this.bytes.byteOffset, size);
  }

  copyOf(n: number, offset = 0): Buffer {
    const copy = Buffer.allocUnsafe(this.ends[n]! - this.starts[n]! - offset);
    this.bytes.copy(copy, 0, this.starts[n]! + offset, this.ends[n]);
    return copy;
  }
}

/** What to do with a list of values. No method may start another such job. */
export interface SpanJob<T> {
  /** At least the bytes that `put` needs. */
  room(item: T): number;
  /** Returns where the value ends. */
  put(item: T, bytes: Buffer, start: number): number;
  /** Span 0 holds `items[first]`. */
  work(spans: Spans, items: readonly T[], first: number): void;
}

const shared = new Spans(SHARED_BYTES);

/** Lays out as many values as fit, has them worked on, wipes them, and goes on with the rest. */
export function inSpans<T>(items: readonly T[], job: SpanJob<T>): void {
  for (let first = 0; first < items.length;) {
    let room = job.room(items[first]!) + SLACK;
    const spans = room > SHARED_BYTES ? new Spans(room) : shared;
    const { bytes, starts, ends } = spans;
    let count = 0;
    let used = 0;
    try {
      for (let start = 0; start + room <= bytes.length; start = ends[count - 1]! + SLACK) {
        used = start + room;
        starts[count] = start;
        ends[count] = job.put(items[first + count]!, bytes, start);
        if (++count === GROUP || first + count === items.length) break;
        room = job.room(items[first + count]!) + SLACK;
      }
      spans.count = count;
      job.work(spans, items, first);
    } finally {
      Uint8Array.prototype.fill.call(bytes, 0, 0, used);
    }
    first += count;
  }
}

/** For a few bytes this is quicker than a call into the runtime. */
export function copyBytes(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  length: number,
): void {
  for (let i = 0; i < length; i++) target[to + i] = source[from + i]!;
}
