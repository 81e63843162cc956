const DIGITS = '0123456789';
const UPPERCASE = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
const LOWERCASE = 'abcdefghijklmnopqrstuvwxyz';
const ALPHANUMERIC = DIGITS + UPPERCASE + LOWERCASE;

/**
 * Named alphabets for format-preserving encryption, the same as Kryptonite's. The order of the symbols is
 * part of the cipher.
 */
export const alphabets = Object.freeze({
  /** `0-9`. FF3-1 takes 6 to 56 of them. */
  DIGITS,
  /** `0-9A-F`. FF3-1 takes 5 to 48 of them. */
  HEXADECIMAL: `${DIGITS}ABCDEF`,
  /** `A-Z`. FF3-1 takes 5 to 40 of them. */
  UPPERCASE,
  /** `a-z`. FF3-1 takes 5 to 40 of them. */
  LOWERCASE,
  /** `0-9A-Za-z`. FF3-1 takes 4 to 32 of them. */
  ALPHANUMERIC,
  /**
   * `0-9A-Za-z`, a space and 32 signs, with `§` and `°` but no backslash or backtick. FF3-1 takes 4 to 28.
   */
  ALPHANUMERIC_EXTENDED: `${ALPHANUMERIC} _,.!?@%$&§"'°^-+*/;:#(){}[]<>=~|`,
});

const MAX_RADIX = 2 ** 16;

/** Why no cipher can have these symbols. Nothing if one can. */
export function whyBadAlphabet(alphabet: unknown, separators: unknown): string | undefined {
  for (const [name, text] of Object.entries({ alphabet, separators })) {
    // Two lone surrogates could meet in a result and read back as one symbol.
    if (typeof text !== 'string' || !text.isWellFormed())
      return `The option ${name} must be a string of whole Unicode characters.`;
  }
  const symbols = [...(alphabet as string)];
  const distinct = new Set(symbols);
  if (symbols.length < 2 || symbols.length > MAX_RADIX) return 'The alphabet needs 2 to 65,536 symbols.';
  if (distinct.size < symbols.length) return 'The alphabet repeats a symbol.';
  const isInBoth = [...(separators as string)].some((symbol) => distinct.has(symbol));
  return isInBoth ? 'A separator is also in the alphabet.' : undefined;
}
