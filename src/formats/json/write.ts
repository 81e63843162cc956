import { isBeyondSafe, withExponent } from '../../util/json-text';
import type { Members } from '../../util/objects';
import { stringify } from './text';

const USUAL_BYTES = 64 * 1024;
const SHORT_TEXT = 64;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;

/** 0x80, which no ASCII code has, for those that need an escape. Branching on each character is slower. */
const ESCAPED = Uint8Array.from({ length: 0x80 }, (_, code) =>
  code < 0x20 || code === QUOTE || code === BACKSLASH ? 0x80 : 0,
);

const usual = Buffer.alloc(USUAL_BYTES);
const usualWords = new DataView(usual.buffer);
let out = usual;
let words = usualWords;
let at = 0;

function makeRoom(length: number): void {
  if (at + length > out.length) grow(length);
}

function grow(length: number): void {
  const larger = Buffer.allocUnsafeSlow(Math.max(2 * out.length, at + length));
  out.copy(larger, 0, 0, at);
  out = larger;
  words = new DataView(larger.buffer);
}

function writeByte(byte: number): void {
  makeRoom(1);
  out[at++] = byte;
}

/** For text that is JSON already. */
function writeRaw(text: string, isAscii: boolean): void {
  makeRoom(isAscii ? text.length : Buffer.byteLength(text));
  if (!isAscii) return void (at += out.write(text, at));
  const bytes = out;
  const start = at;
  for (let i = 0; i < text.length; i++) bytes[start + i] = text.charCodeAt(i);
  at += text.length;
}

/** Whether the bytes are ASCII that needs no escape. It looks at four at once, and so at up to three past `end`. */
function isPlain(view: DataView, start: number, end: number): boolean {
  // Taking `n` from a byte sets its top bit if it was less than `n`.
  let seen = 0;
  for (let i = start; i < end; i += 4) {
    const word = view.getInt32(i, true);
    seen |=
      word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
  }
  return (seen & 0x80808080) === 0;
}

/** Ciphertext comes this way: the runtime copies it, which pays from `SHORT_TEXT` characters on. */
function writeLongString(text: string): void {
  const { length } = text;
  makeRoom(length + 5);
  const end = at + 1 + length;
  // Text that is not ASCII leaves fewer bytes than this, or some with their top bit set.
  const isWhole = out.write(text, at + 1, length) === length;
  words.setInt32(end, 0x20202020);
  if (!isWhole || !isPlain(words, at + 1, end)) return writeRaw(JSON.stringify(text), false);
  out[at] = out[end] = QUOTE;
  at = end + 1;
}

function writeString(text: string): void {
  const { length } = text;
  if (length > SHORT_TEXT) return writeLongString(text);
  makeRoom(length + 2);
  const bytes = out;
  let end = at;
  let seen = 0;
  bytes[end++] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    seen |= code | ESCAPED[code & 0x7f]!;
    bytes[end++] = code;
  }
  if (seen > 0x7f) return writeRaw(JSON.stringify(text), false);
  bytes[end++] = QUOTE;
  at = end;
}

function writeValue(value: unknown): void {
  if (typeof value === 'string') return writeString(value);
  if (typeof value !== 'object' || value === null) {
    if (typeof value !== 'number' || !isBeyondSafe(value)) return writeRaw(String(value), true);
    return writeRaw(Number.isFinite(value) ? withExponent(value) : stringify(value), true);
  }
  let isFirst = true;
  if (Array.isArray(value)) {
    writeByte(0x5b);
    for (const item of value) {
      if (!isFirst) writeByte(COMMA);
      isFirst = false;
      writeValue(item);
    }
    return writeByte(0x5d);
  }
  writeByte(0x7b);
  for (const name in value) {
    if (!Object.prototype.hasOwnProperty.call(value, name)) continue;
    if (!isFirst) writeByte(COMMA);
    isFirst = false;
    writeString(name);
    writeByte(COLON);
    const member = (value as Members)[name];
    if (typeof member === 'string') writeString(member);
    else writeValue(member);
  }
  writeByte(0x7d);
}

/** `prefix`, then the bytes of `stringify(value)` for a checked value. For speed it builds no string in between. */
export function encode(value: unknown, prefix: Buffer): Buffer {
  try {
    for (at = 0; at < prefix.length; at++) out[at] = prefix[at]!;
    writeValue(value);
    const record = Buffer.allocUnsafe(at);
    out.copy(record, 0, 0, at);
    return record;
  } finally {
    out = usual;
    words = usualWords;
  }
}
