// The addon is compiled on the user's machine, so it is tested each time that it loads.
//
// In each case the key is the bytes 0x80, 0x81 and so on. The value, with its header and the room for the cipher's
// output, is the bytes 0, 1 and so on, and so is SIV's associated data. The answer is what follows the header.
import type { Addon, Decrypt, Encrypt } from './addon';

const HEADER = 5;

const GCM = [
  {
    keyBytes: 16,
    associated: 0,
    answer:
      '05060708090a0b0c0d0e0f10e200edb3f1cfbf513151d4fc2561318d4d30cd41b88110b464d82413b29d6244f7d25b1e',
  },
  {
    keyBytes: 32,
    associated: 5,
    answer:
      '05060708090a0b0c0d0e0f10f9ab020dafdbb5eb1afe7c82b153c0c7f2dfca7f173e6ff8bfd35b94c110055d3aeef53848d5bde096641416a928ba1ecaa685766c57263f',
  },
];

const SIV = [
  { associated: 0, answer: '6b2c7ad6434768c48866e0f0fc9f925b' },
  { associated: 15, answer: 'dcc591726577984a5c1de342ab89074e0289c57f534db8' },
  {
    associated: 16,
    answer:
      '0165fc509280624eb13cea87a29c0f6659ac48edc74022b347df074f10f76af26497b22e73fdf3c7272a5900ba84349a',
  },
  {
    associated: 20,
    answer:
      'cf2353e7d20b756a87586fddcb5998e0bf28dbf67e6ae290d1bd0549825f5d5fbf570a967887371fdf3a7307d3ddb7595e840b8739f5c09d',
  },
];

const counting = (length: number, first = 0): Buffer =>
  Buffer.from(Array.from({ length }, (_, i) => first + i));

/** One cipher of the addon. */
interface Cipher<Associated> {
  encrypt: Encrypt<Associated>;
  decrypt: Decrypt<Associated>;
  /** How many bytes it puts before a text, and after it. */
  before: number;
  after: number;
}

/** Encrypts the value twice over, and decrypts it once as it is and once altered. */
function passes<Associated>(
  { encrypt, decrypt, before, after }: Cipher<Associated>,
  keyBytes: number,
  associated: Associated,
  answer: string,
): boolean {
  const key = counting(keyBytes, 0x80);
  const encrypted = Buffer.concat([counting(HEADER), Buffer.from(answer, 'hex')]);
  const { length } = encrypted;
  const value = counting(length);
  const bytes = Buffer.concat([value, value]);
  const [starts, ends] = [Int32Array.of(0, length), Int32Array.of(length, 2 * length)];
  encrypt(key, bytes, starts, ends, 0, 2, HEADER, associated);
  if (!bytes.equals(Buffer.concat([encrypted, encrypted]))) return false;

  const isAuthentic = Uint8Array.of(0, 1);
  bytes[2 * length - 1]! ^= 1;
  decrypt(key, bytes, starts, ends, 0, 2, HEADER, associated, isAuthentic);
  const textOf = (whole: Buffer): Buffer => whole.subarray(HEADER + before, length - after);
  return isAuthentic[0] === 1 && isAuthentic[1] === 0 && textOf(bytes).equals(textOf(value));
}

export function givesKnownAnswers(addon: Addon): boolean {
  const gcm = { encrypt: addon.gcmEncrypt, decrypt: addon.gcmDecrypt, before: 12, after: 16 };
  const siv = { encrypt: addon.sivEncrypt, decrypt: addon.sivDecrypt, before: 16, after: 0 };
  return (
    GCM.every(({ keyBytes, associated, answer }) => passes(gcm, keyBytes, associated, answer)) &&
    SIV.every(({ associated, answer }) => passes(siv, 64, counting(associated), answer))
  );
}
