import fc from 'fast-check';
import { Sealed } from 'tagseal';
import { setUp } from '../../support/seal';

const schemaOf = (tag) => ({
  type: 'JSON',
  schema: JSON.stringify({ type: 'object', properties: { a: { type: 'string', 'confluent:tags': [tag] } } }),
});
const FRAME = 5;
const textIn = (record) => JSON.parse(record.subarray(FRAME)).a;
const withText = (record, a) =>
  Buffer.concat([record.subarray(0, FRAME), Buffer.from(JSON.stringify({ a }))]);

test("a batch of many writers' values opens whole, however they are mixed with bad ones", async () => {
  const { seal, another } = setUp();
  await seal.registerSchema('t-value', schemaOf('PII'));
  const made = [];
  // More writers than a reader remembers salts of.
  for (let writer = 0; writer < 20; writer++) {
    const values = [0, 1, 2].map((n) => ({ a: `${writer} `.repeat(9 * n) }));
    const records = await another().serializeMany('t', values);
    made.push(...records.map((record, n) => ({ record, outcome: values[n].a })));
  }
  const { record } = made[1];
  const bytes = Buffer.from(textIn(record), 'base64url');
  const bad = [
    ...[19, 30, 31, 42, 43, bytes.length - 1].map((at) =>
      bytes.map((byte, n) => (n === at ? byte ^ 1 : byte)),
    ),
    // It claims to be deterministic, and so may be shorter than a random value's nonce and tag.
    ...[32, 58, 59].map((length) =>
      Buffer.concat([Buffer.from('Sealed1D', 'base64url'), bytes.subarray(6, length)]),
    ),
  ];
  made.push(
    ...bad.map((each) => ({
      record: withText(record, each.toString('base64url')),
      outcome: 'DECRYPT_FAILED',
    })),
  );

  const runs = fc.array(fc.tuple(fc.constantFrom(...made), fc.integer({ min: 1, max: 4 })), {
    maxLength: 150,
    size: 'max',
  });
  const property = fc.asyncProperty(runs, async (chosen) => {
    const batch = chosen.flatMap(([each, times]) => Array(times).fill(each));
    const results = await seal.deserializeMany(
      't',
      batch.map((each) => each.record),
    );
    expect(results.map(({ value, reason }) => reason?.code ?? value.a)).toEqual(
      batch.map(({ outcome }) => outcome),
    );
  });
  await fc.assert(property, { seed: 3, numRuns: 30 });
});

test('a sealed value is taken in the one spelling that its bytes have, and in no other', () => {
  const isTaken = (text) => {
    try {
      return Sealed.parse(text).toString() === text;
    } catch ({ code }) {
      expect(code).toBe('DECRYPT_FAILED');
      return false;
    }
  };
  const characters = [...Array(128).keys(), 0xc1, 0x141, 0xd800].map((code) => String.fromCharCode(code));
  for (const length of [48, 49, 50, 51]) {
    for (const at of [8, 21, 30, 43, length - 2, length - 1]) {
      const texts = characters.map((each) => 'Sealed1D'.padEnd(at, 'A').concat(each).padEnd(length, 'A'));
      const canonical = texts.filter((text) => Buffer.from(text, 'base64url').toString('base64url') === text);
      expect(texts.filter(isTaken)).toEqual(canonical);
      expect(canonical.length > 0).toBe(length !== 49);
    }
  }
});
