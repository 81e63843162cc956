// Node decodes any text as base64, and passes over what does not belong. These say whether a text is the one right
// spelling of its bytes: it has only digits of its alphabet, and its last digit has no spare bit set.
//
// V8 looks `\w` up in a table, which is several times as quick as comparing with ranges. It also takes four classes in
// a row as one step, but not `{4}`, for which it would keep a stack as long as the text.
const BASE64URL = /(?:[\w-][\w-][\w-][\w-])*(?:[\w-][AQgw]|[\w-][\w-][AEIMQUYcgkosw048])?$/;
const BASE64 = /^(?:[\w+/][\w+/][\w+/][\w+/])*(?:[\w+/][AQgw]==|[\w+/][\w+/][AEIMQUYcgkosw048]=)?$/;

/** Matches base64url without padding whose first digits, a multiple of four, match `start`. */
export const base64urlStartingWith = (start: RegExp): RegExp =>
  new RegExp(`^${start.source}${BASE64URL.source}`);

/** With padding. */
export const isCanonicalBase64 = (text: string): boolean => BASE64.test(text) && !text.includes('_');

const SEXTETS = new Uint8Array(128);
[...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'].forEach(
  (digit, value) => (SEXTETS[digit.charCodeAt(0)] = value),
);

/** The value of one digit of base64url. */
export function sextetAt(text: string, index: number): number {
  return SEXTETS[text.charCodeAt(index) & 0x7f]!;
}
