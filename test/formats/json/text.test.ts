import { setUp } from '../../support/seal';

const FRAME = 5;

test('text of any length is written as JSON.stringify has it, wherever a character needs care', async () => {
  const { seal } = setUp();
  await seal.registerSchema('t-value', { type: 'JSON', schema: '{ "type": "object" }' });
  const characters = [
    ...Array(0x24).keys(),
    0x5b,
    0x5c,
    0x5d,
    0x7f,
    0x80,
    0xff,
    0x122,
    0x2028,
    0xd800,
    0x1f600,
  ];
  const values = [63, 64, 65, 66, 67, 68].flatMap((length) =>
    [0, 1, 2, 3, length - 3, length - 2, length - 1].flatMap((at) =>
      characters.map((code) => ({
        a: 'x'.repeat(at).concat(String.fromCodePoint(code)).padEnd(length, 'x'),
      })),
    ),
  );
  // These end around the end of the writer's buffer.
  for (let length = 65_515; length < 65_540; length++)
    values.push({ a: 'x'.repeat(length) }, { a: 'é'.padStart(length) });
  const records = await seal.serializeMany('t', values);
  expect(records.filter((record, n) => record.toString('utf8', FRAME) !== JSON.stringify(values[n]))).toEqual(
    [],
  );
});
