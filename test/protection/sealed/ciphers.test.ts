import { createCipheriv } from 'node:crypto';
import { aessiv } from '@noble/ciphers/aes.js';
import { decode, encode, rfc8949EncodeOptions } from '../../../node_modules/cborg/cborg.js';
import fc from 'fast-check';
import { Siv } from '../../../src/ciphers/siv';
import { inSpans } from '../../../src/ciphers/spans';
import { Xaes } from '../../../src/ciphers/xaes';
import { cborRoom, decodeCbor, writeCbor } from '../../../src/values/cbor';
import { resolveSettings } from '../../../src/settings';
import { Budget } from '../../../src/util/budget';

const bytes = (limits) => fc.uint8Array({ size: 'max', ...limits }).map((array) => Buffer.from(array));
const exactly = (length) => bytes({ minLength: length, maxLength: length });

test('AES-SIV agrees with a second implementation, alone and in batches of mixed sizes', () => {
  const plaintexts = fc.array(
    fc.oneof(bytes({ maxLength: 50 }), bytes({ minLength: 1000, maxLength: 1050 })),
    { maxLength: 140, size: 'max' },
  );
  const property = fc.property(
    exactly(64),
    bytes({ maxLength: 40 }),
    plaintexts,
    (key, associatedData, values) => {
      const siv = new Siv(key, associatedData);
      const expected = values.map((value) => Buffer.from(aessiv(key, associatedData).encrypt(value)));
      expect(siv.encryptMany(values).map((each) => each.toString('hex'))).toEqual(
        expected.map((each) => each.toString('hex')),
      );
      expect(siv.decryptMany(expected).every((each, index) => each.equals(values[index]))).toBe(true);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 15 });
});

test('AES-SIV keeps its own copy of the key and of the associated data', () => {
  const [key, associatedData, plaintext] = [Buffer.alloc(64, 1), Buffer.from('data'), Buffer.from('text')];
  const expected = Buffer.from(aessiv(key, associatedData).encrypt(plaintext));
  const siv = new Siv(key, associatedData);
  for (const each of [key, associatedData]) each.fill(0);
  expect(siv.encrypt(plaintext)).toEqual(expected);
});

test('XAES-256-GCM derives its key as the specification says', () => {
  const key = Buffer.alloc(32, 1);
  const aes = (block) => createCipheriv('aes-256-ecb', key, null).update(block);
  const zero = BigInt(`0x${aes(Buffer.alloc(16)).toString('hex')}`);
  const k1 = BigInt.asUintN(128, zero << 1n) ^ (zero >> 127n ? 0x87n : 0n);
  const sealed = new Xaes(key).encrypt(Buffer.from('hello'), Buffer.alloc(0));
  const half = (counter) => {
    const input = BigInt(`0x000${counter}5800${sealed.toString('hex', 0, 12)}`) ^ k1;
    return aes(Buffer.from(input.toString(16).padStart(32, '0'), 'hex'));
  };
  const gcm = createCipheriv('aes-256-gcm', Buffer.concat([half(1), half(2)]), sealed.subarray(12, 24));
  expect(sealed.subarray(24)).toEqual(Buffer.concat([gcm.update('hello'), gcm.final(), gcm.getAuthTag()]));
});

test('a writer never repeats a nonce, and changes its salt after 2^16 values', () => {
  const xaes = new Xaes(Buffer.alloc(32, 2));
  const nonces = Array.from({ length: 2 ** 16 + 1 }, () =>
    xaes.encrypt(Buffer.alloc(0), Buffer.alloc(0)).toString('hex', 0, 24),
  );
  expect(new Set(nonces).size).toBe(nonces.length);
  expect(nonces.at(-1).slice(0, 24)).not.toBe(nonces[0].slice(0, 24));
});

test('nor does it pass 2^16 values with one salt when they come in groups', () => {
  const xaes = new Xaes(Buffer.alloc(32, 2));
  const nonces = [];
  const job = {
    room: () => 40,
    put: (_item, _bytes, start) => start + 40,
    work(spans) {
      xaes.encryptSpans(spans);
      for (let n = 0; n < spans.count; n++) nonces.push(spans.copyOf(n).toString('hex', 0, 24));
    },
  };
  while (nonces.length <= 2 ** 16) inSpans(Array(100).fill(0), job);
  expect(new Set(nonces).size).toBe(nonces.length);
  expect(nonces[2 ** 16].slice(0, 24)).not.toBe(nonces[0].slice(0, 24));
});

test('a wiped cipher refuses to work', () => {
  for (const cipher of [new Xaes(Buffer.alloc(32, 3)), new Siv(Buffer.alloc(64, 3), Buffer.alloc(0))]) {
    cipher.wipe();
    expect(() => cipher.encrypt(Buffer.from('x'), Buffer.alloc(0))).toThrow('wiped');
  }
});

test('our CBOR is the canonical encoding that cborg writes', () => {
  const budget = new Budget(resolveSettings({}).limits);
  const text = fc.string({ unit: 'grapheme' });
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom(null, true, false),
      fc.maxSafeInteger(),
      fc.bigInt(2n ** 53n, 2n ** 64n - 1n),
      fc.bigInt(-(2n ** 63n), -(2n ** 53n) - 1n),
      fc.double({ noNaN: true, noInteger: true }).filter(Number.isFinite),
      text,
      fc.string({ maxLength: 300, size: 'max' }),
      bytes({ maxLength: 300 }),
      fc.array(tie('value')),
      fc.dictionary(
        text.filter((name) => name !== '__proto__'),
        tie('value'),
        { noNullPrototype: true },
      ),
    ),
  }));
  const property = fc.property(value, (plain) => {
    const room = Buffer.alloc(cborRoom(plain, budget));
    const ours = room.subarray(0, writeCbor(plain, room, 0, budget));
    expect(ours.toString('hex')).toBe(
      Buffer.from(encode(plain, { ...rfc8949EncodeOptions, float64: true })).toString('hex'),
    );
    expect(() => decode(ours)).not.toThrow();
    expect(decodeCbor(ours, 0, ours.length, budget)).toEqual(plain);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});
