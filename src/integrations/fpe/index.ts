import '../../util/bundled';
import { type FpeCipher, type FpeOptions, textCipher } from '../../ciphers/fpe/cipher';
import { ff1Mode } from '../../ciphers/fpe/ff1';
import { ff3Mode } from './ff3';

export { alphabets } from '../../ciphers/fpe/alphabets';
export type { FpeCipher, FpeOptions };

/**
 * Returns an FF1 cipher under a key that you hold. Use this one for new data. The tweak may have any length,
 * and is empty by default. A text needs at least 2 symbols and a million possible values (6 digits), and may
 * have 4,096.
 *
 * @throws `CONFIG_INVALID` for a bad key or alphabet.
 * @example
 * const cipher = ff1({ key: randomBytes(32), alphabet: alphabets.DIGITS, separators: '- ' });
 */
export function ff1(options: FpeOptions): FpeCipher {
  const { check, ...cipher } = textCipher(options, ff1Mode);
  return cipher;
}

/**
 * Returns an FF3-1 cipher, for existing data only: NIST is dropping it. Each call needs a tweak of 7 bytes,
 * or 8 for the original FF3. A text needs at least 2 symbols and a million possible values, and may have 2 ×
 * ⌊96 / log₂ of the alphabet's size⌋ symbols: 6 to 56 digits.
 *
 * @throws `CONFIG_INVALID` for a bad key or alphabet.
 * @example
 * const cipher = ff3_1({ key: readFileSync('legacy.key'), alphabet: alphabets.DIGITS });
 */
export function ff3_1(options: FpeOptions): FpeCipher {
  const { check, ...cipher } = textCipher(options, ff3Mode);
  return cipher;
}
