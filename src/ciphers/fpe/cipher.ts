import { TagSealError } from '../../errors';
import { refuseUnknownOptions } from '../../util/nearest';
import { asBuffer, isBytes, isRecordLike } from '../../util/objects';
import { whyBadAlphabet } from './alphabets';
import type { Direction } from './numerals';

/** The options of `ff1` and `ff3_1`. */
export interface FpeOptions {
  /** An AES key of 16, 24 or 32 bytes, in the byte order of NIST's test vectors. */
  key: Uint8Array;
  /** 2 to 65,536 distinct symbols, such as `alphabets.DIGITS`. Their order is part of the cipher. */
  alphabet: string;
  /**
   * Symbols outside the alphabet that stay where they are, such as `'- '`. The rest is encrypted as one text.
   * Default: none.
   */
  separators?: string;
}

/**
 * A synchronous format-preserving cipher. Its results carry no key id and no integrity check. A tweak is a
 * public value that varies the result, such as a column's name.
 */
export interface FpeCipher {
  /**
   * Encrypts a text to one of the same length and alphabet. Equal texts under one key and tweak give equal
   * results.
   *
   * @throws `VALUE_INVALID` if the text is too short or too long, or has a symbol outside the alphabet.
   * @throws `CONFIG_INVALID` for a bad tweak.
   * @example
   * const token = cipher.encrypt('4111-1111-1111-1111', Buffer.from('card-no'));
   */
  encrypt(text: string, tweak?: Uint8Array): string;
  /**
   * Decrypts a text with the tweak that encrypted it. A wrong key, tweak or text gives a wrong value, and no
   * error.
   *
   * @throws `VALUE_INVALID` if the text is too short or too long, or has a symbol outside the alphabet.
   * @throws `CONFIG_INVALID` for a bad tweak.
   * @example
   * const card = cipher.decrypt(text, Buffer.from('card-no'));
   */
  decrypt(text: string, tweak?: Uint8Array): string;
}

/** A cipher over digits, under one key and radix. */
export interface Mode {
  maxLength: number;
  run(direction: Direction, digits: readonly number[], tweak: Buffer): number[];
}

const OPTIONS = ['key', 'alphabet', 'separators'];
const SMALLEST_DOMAIN = 1_000_000;
const NO_TWEAK = Buffer.alloc(0);

const invalid = (message: string): TagSealError => new TagSealError('CONFIG_INVALID', message);
const badText = (message: string): TagSealError => new TagSealError('VALUE_INVALID', message);

function check(options: FpeOptions): Required<FpeOptions> {
  if (!isRecordLike(options)) throw invalid('Expected the options { key, alphabet }.');
  refuseUnknownOptions(options, OPTIONS);
  const { key, alphabet, separators = '' } = options;
  if (!isBytes(key) || ![16, 24, 32].includes(key.length)) {
    throw invalid('The key must be a Buffer or Uint8Array of 16, 24 or 32 bytes.');
  }
  const why = whyBadAlphabet(alphabet, separators);
  if (why !== undefined) throw invalid(why);
  return { key, alphabet, separators };
}

/** Maps text to a mode's digits and back, and enforces the limits. */
export function textCipher(
  options: FpeOptions,
  makeMode: (key: Buffer, radix: number) => Mode,
): FpeCipher & { check: (text: string) => void } {
  const { key, alphabet, separators } = check(options);
  const symbols = [...alphabet];
  const values = new Map(symbols.map((symbol, value) => [symbol, value]));
  const kept = new Set(separators);
  const mode = makeMode(asBuffer(key), symbols.length);
  let minLength = 2;
  while (symbols.length ** minLength < SMALLEST_DOMAIN) minLength++;

  function digitsIn(text: string): number[] {
    if (typeof text !== 'string') throw badText('Format-preserving encryption takes a string.');
    const digits: number[] = [];
    let position = 0;
    for (const symbol of text) {
      position++;
      if (kept.has(symbol)) continue;
      const value = values.get(symbol);
      if (value === undefined) throw badText(`The symbol at position ${position} is not in the alphabet.`);
      if (digits.push(value) > mode.maxLength) break;
    }
    if (digits.length >= minLength && digits.length <= mode.maxLength) return digits;
    throw badText(
      `The text is too ${digits.length < minLength ? 'short' : 'long'}: ` +
        `its length must be ${minLength} to ${mode.maxLength} symbols of this alphabet.`,
    );
  }

  function run(direction: Direction, text: string, tweak: Uint8Array = NO_TWEAK): string {
    if (!isBytes(tweak)) throw invalid('The tweak must be a Buffer or Uint8Array.');
    const digits = mode.run(direction, digitsIn(text), asBuffer(tweak));
    let next = 0;
    return Array.from(text, (symbol) => (kept.has(symbol) ? symbol : symbols[digits[next++]!])).join('');
  }

  return {
    check: digitsIn,
    encrypt: (text, tweak) => run('encrypt', text, tweak),
    decrypt: (text, tweak) => run('decrypt', text, tweak),
  };
}
