import { TagSealError } from '../errors';
import { isBytes, isRecordLike, setMember } from '../util/objects';
import type { Headers } from './message';
import { Sealed } from './sealed';

/** Empty, and yet it points at memory. */
const EMPTY = Buffer.alloc(1).subarray(0, 0);

/**
 * The same bytes in a form that both clients send unchanged. Confluent's cuts text at a NUL, and sends null for an
 * empty Buffer that has no memory, which would turn an empty value into a tombstone.
 */
export function sendable<T extends Buffer | string | null | undefined>(given: T): T | Buffer {
  if (given?.length === 0) return EMPTY;
  return typeof given === 'string' && given.includes('\0') ? Buffer.from(given) : given;
}

/** Neither client takes anything but text and bytes, and their errors for the rest can quote the value. */
function headerValue(value: unknown, name: string, topic: string): Buffer | string {
  if (typeof value === 'string') return value && sendable(value);
  if (isBytes(value)) return sendable(Buffer.from(value));
  if (value instanceof Sealed) return value.toString();
  const path = `headers.${name.slice(0, 100).replace(/\p{C}/gu, '?')}`;
  throw new TagSealError(
    'VALUE_INVALID',
    `${path}: expected a string, a Buffer or a Sealed, got ${value === null ? 'null' : typeof value}. Turn it into text, or leave the header out.`,
    { topic, path },
  );
}

/** A caller's headers, checked and safe from later changes. Throws `VALUE_INVALID`. */
export function copyHeaders(headers: unknown, topic: string): Headers {
  // Of a Map nothing would be sent, and of a string or an array a header for each index.
  if (!isRecordLike(headers) || headers instanceof Sealed) {
    const message = "headers: expected an object with a member for each header, such as { trace: 'a1' }.";
    throw new TagSealError('VALUE_INVALID', message, { topic, path: 'headers' });
  }
  const copy: Headers = {};
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    const copyOf = (each: unknown): Buffer | string => headerValue(each, name, topic);
    setMember(copy, name, Array.isArray(value) ? Array.from(value, copyOf) : copyOf(value));
  }
  return copy;
}
