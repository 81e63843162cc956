// The ciphers of the setting `fpe`. It is loaded when the first one is asked for.
import { type FpeCipher, textCipher } from '../ciphers/fpe/cipher';
import { ff1Mode } from '../ciphers/fpe/ff1';
import type { Direction } from '../ciphers/fpe/numerals';
import { TagSealError } from '../errors';
import type { CheckedSettings } from '../settings';
import { didYouMean } from '../util/nearest';
import { isBytes } from '../util/objects';
import { otherAlphabet } from './fit';
import { ff1KeyOf, hasAlphabet, FPE_DOMAIN } from './fpe-key';
import type { DataKey, KeySource, KeySpec, KeyWanted } from './key-source';

/**
 * A format-preserving cipher (FF1) whose key is in the key store, as `seal.fpe(name)` returns it. Its results
 * carry no key id and no integrity check. A tweak is a public value that varies the result: bytes, or text as
 * UTF-8.
 */
export interface NamedCipher {
  /**
   * Encrypts a text to one of the same length and alphabet. The tweak is empty by default. The first call
   * creates the key, unless `createKeys` is false.
   *
   * @throws `VALUE_INVALID` if the text is too short or too long, or has a symbol outside the alphabet.
   * @throws `KEY_CONFLICT` if the key was made for another alphabet, and `KEY_DESTROYED` if it is destroyed.
   * @example
   * const token = await seal.fpe('cards').encrypt('4111-1111-1111-1111');
   */
  encrypt(text: string, tweak?: Uint8Array | string): Promise<string>;
  /**
   * Decrypts a text with the tweak that encrypted it, by default none. A wrong text or tweak gives a wrong
   * value, and no error.
   *
   * @throws `KEY_NOT_FOUND` if the store has no key for the cipher. This call never creates one.
   * @throws `VALUE_INVALID` if the text is too short or too long, or has a symbol outside the alphabet.
   * @throws `KEY_CONFLICT` if the key was made for another alphabet, and `KEY_DESTROYED` if it is destroyed.
   * @example
   * const card = await seal.fpe('cards').decrypt(text);
   */
  decrypt(text: string, tweak?: Uint8Array | string): Promise<string>;
}

/** What is kept with an unwrapped key, and so goes when that expires. */
class Keyed {
  constructor(public cipher: FpeCipher | undefined) {}

  wipe(): void {
    this.cipher = undefined;
  }
}

function bytesOf(tweak: unknown): Buffer | undefined {
  if (tweak === undefined) return undefined;
  if (typeof tweak === 'string' && tweak.isWellFormed()) return Buffer.from(tweak);
  // A copy, since the caller may reuse it while the key is fetched.
  if (isBytes(tweak)) return Buffer.from(tweak);
  throw new TagSealError(
    'CONFIG_INVALID',
    'The tweak must be bytes, or a string of whole Unicode characters.',
  );
}

export class StoredCipher {
  readonly calls: NamedCipher = {
    encrypt: (text, tweak) => this.#run('encrypt', text, tweak),
    decrypt: (text, tweak) => this.#run('decrypt', text, tweak),
  };
  /** Throws `VALUE_INVALID` for a text that no key could encrypt. */
  readonly check: (text: string) => void;
  readonly #wanted: Record<Direction, KeyWanted>;

  constructor(
    private readonly keys: KeySource,
    spec: KeySpec,
    private readonly symbols: { alphabet: string; separators: string },
  ) {
    this.#wanted = { encrypt: { spec }, decrypt: { spec: { ...spec, neverCreates: true } } };
    this.check = textCipher({ ...symbols, key: Buffer.alloc(32) }, ff1Mode).check;
  }

  /** Calls `work` while the key is valid. Returns a promise only if it has to wait for the key. */
  use<T>(direction: Direction, work: (cipher: FpeCipher) => T): T | Promise<T> {
    const wanted = this.#wanted[direction];
    const cached = this.keys.writeKeyNow(wanted);
    if (cached) return work(this.#under(cached));
    return this.keys.withWriteKeys([wanted], ([key]) => work(this.#under(key!)));
  }

  async #run(direction: Direction, text: string, tweak: unknown): Promise<string> {
    const bytes = bytesOf(tweak);
    this.check(text);
    return this.use(direction, (cipher) => cipher[direction](text, bytes));
  }

  #under(stored: DataKey): FpeCipher {
    if (!(stored.derived instanceof Keyed)) {
      if (!hasAlphabet(stored.material, this.symbols.alphabet)) throw otherAlphabet(stored);
      const key = ff1KeyOf(stored.material);
      stored.derived = new Keyed(textCipher({ ...this.symbols, key }, ff1Mode));
      key.fill(0);
    }
    return (stored.derived as Keyed).cipher!;
  }
}

export class NamedCiphers {
  readonly #byName = new Map<string, StoredCipher>();

  constructor(keys: KeySource, specs: readonly KeySpec[], { fpe }: CheckedSettings) {
    for (const [name, { alphabet, separators }] of Object.entries(fpe)) {
      const spec = specs.find(({ domain }) => domain === FPE_DOMAIN + name)!;
      this.#byName.set(name, new StoredCipher(keys, spec, { alphabet, separators }));
    }
  }

  named(name: string): StoredCipher {
    const cipher = this.#byName.get(name);
    if (cipher) return cipher;
    // The name is not quoted: a caller who mixes up the arguments gives a card's number here.
    const hint = typeof name === 'string' ? didYouMean(name, this.#byName.keys()) : '';
    throw new TagSealError('CONFIG_INVALID', `The setting fpe has no cipher of that name.${hint}`);
  }
}
