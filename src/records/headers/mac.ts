// The MAC in the header `tagseal.auth`. docs/internals/formats.md specifies its input.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { DataKey } from '../../keys/key-source';
import type { Authentication } from '../../policy/headers/policy';
import { headOf } from '../../values/auth-header';
import type { Headers } from '../../values/message';

const MAC_BYTES = 16;
const NULL_LENGTH = -1;

type Item = Uint8Array | string | null | undefined;

/** A message as the broker holds it. Text stands for its UTF-8, and undefined for null. */
export interface OnWire {
  readonly key?: Item;
  readonly value: Item;
  readonly headers?: Headers | undefined;
}

/** What is kept with an unwrapped key, and so goes when that expires. */
class MacKey {
  readonly bytes: Buffer;

  constructor(material: Buffer) {
    this.bytes = createHmac('sha256', material).update('tagseal/1 auth key').digest();
  }

  wipe(): void {
    this.bytes.fill(0);
  }
}

const lengthOf = (item: Item): number => (item == null ? NULL_LENGTH : Buffer.byteLength(item));

/** Each covered header's name and value in turn: by name, and one that repeats in the order sent. */
function coveredIn(headers: Headers, authentication: Authentication): Item[] {
  const items: Item[] = [];
  for (const name of Object.keys(headers).sort()) {
    const given = headers[name];
    if (given === undefined || !authentication.covers(name)) continue;
    if (Array.isArray(given)) for (const each of given) items.push(name, each);
    else items.push(name, given);
  }
  return items;
}

/** All of the input before the value's own bytes, in one piece, since each call of `update` has its price. */
function preamble(items: readonly Item[], value: Item): Buffer {
  const lengths = items.map(lengthOf);
  const bytes = Buffer.allocUnsafe(lengths.reduce((sum, length) => sum + 4 + Math.max(length, 0), 4));
  let at = 0;
  items.forEach((item, index) => {
    at = bytes.writeInt32BE(lengths[index]!, at);
    if (typeof item === 'string') bytes.write(item, at);
    else if (item) bytes.set(item, at);
    at += Math.max(lengths[index]!, 0);
  });
  bytes.writeInt32BE(lengthOf(value), at);
  return bytes;
}

/** The text of the message's header under this key. */
export function authHeaderFor(key: DataKey, authentication: Authentication, message: OnWire): string {
  const { bytes } = (key.derived ??= new MacKey(key.material)) as MacKey;
  const head = headOf(key.id);
  const items = [head, authentication.name, message.key];
  if (message.headers) for (const item of coveredIn(message.headers, authentication)) items.push(item);
  const hmac = createHmac('sha256', bytes).update(preamble(items, message.value));
  if (message.value) hmac.update(message.value);
  // A digest as text is much cheaper than one as a Buffer.
  return head + Buffer.from(hmac.digest('binary'), 'binary').toString('base64url', 0, MAC_BYTES);
}

/** `header` is well formed, and so has the length of any other. */
export function isAuthentic(
  key: DataKey,
  authentication: Authentication,
  message: OnWire,
  header: string,
): boolean {
  return timingSafeEqual(Buffer.from(authHeaderFor(key, authentication, message)), Buffer.from(header));
}
