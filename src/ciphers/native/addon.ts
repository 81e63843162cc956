/**
 * Works in place on the values `from` up to `to`, of which value `n` lies from `starts[n]` to `ends[n]` and starts
 * with a header that stays as it is. Throws a `RangeError`, and changes nothing, if any of them is out of bounds.
 */
export type Encrypt<Associated> = (
  key: Buffer,
  bytes: Buffer,
  starts: Int32Array,
  ends: Int32Array,
  from: number,
  to: number,
  headerLength: number,
  associated: Associated,
) => void;

/** Also sets `isAuthentic[n]` to 1 or 0. A value that is not authentic is left with zeros as its plaintext. */
export type Decrypt<Associated> = (
  ...args: [...Parameters<Encrypt<Associated>>, isAuthentic: Uint8Array]
) => void;

/** What `native/addon.c` exports. */
export interface Addon {
  /** After the header come the nonce, the text and the tag. `associated` is how much of the header is authenticated. */
  gcmEncrypt: Encrypt<number>;
  gcmDecrypt: Decrypt<number>;
  /** After the header come the synthetic IV and the text. */
  sivEncrypt: Encrypt<Buffer>;
  sivDecrypt: Decrypt<Buffer>;
}
