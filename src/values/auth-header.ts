// The header that authenticates a record. docs/internals/formats.md specifies it.
import { asBuffer } from '../util/objects';
import type { Headers } from './message';

export const AUTH_HEADER = 'tagseal.auth';

/** The version, the key's id, and 16 bytes in the one spelling that base64url has for them. */
const WELL_FORMED = /^1\.[\w-]{12}\.[\w-]{21}[AQgw]$/;
const LENGTH = 37;

/** What stands before the MAC, which covers it too. */
export const headOf = (keyId: string): string => `1.${keyId}.`;
export const keyIdIn = (header: string): string => header.slice(2, 14);

/** The header's text, or what is wrong with it. That never quotes the header, which any writer may choose. */
export function authHeaderIn(headers: Headers | undefined): string | { fault: string } {
  let given = headers?.[AUTH_HEADER];
  if (Array.isArray(given)) {
    if (given.length > 1) return { fault: `has more than one ${AUTH_HEADER} header` };
    [given] = given;
  }
  if (given === undefined) return { fault: `has no ${AUTH_HEADER} header` };
  if (given?.length === LENGTH) {
    const text = typeof given === 'string' ? given : asBuffer(given).toString('latin1');
    if (WELL_FORMED.test(text)) return text;
  }
  return { fault: `has a ${AUTH_HEADER} header that is cut short, altered, or from a later release` };
}

export function withoutAuthHeader(headers: Headers): Headers {
  const { [AUTH_HEADER]: _, ...others } = headers;
  return others;
}

/** An offset as clients and settings give one. Nothing for anything else. */
export function offsetOf(given: unknown): bigint | undefined {
  const isExact = typeof given === 'string' || typeof given === 'bigint' || Number.isSafeInteger(given);
  return isExact && /^\d{1,19}$/.test(String(given)) ? BigInt(given as string) : undefined;
}
