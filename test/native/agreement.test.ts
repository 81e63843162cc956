import { node, program } from './support';

test('seeded keys, nonces and values give the same records and the same outcomes on both back ends', async () => {
  const linesOf = async (env) => (await node([program('seeded.js')], { env })).stdout.trim().split('\n');
  const [[first, ...native], [second, ...onNode]] = await Promise.all([
    linesOf({}),
    linesOf({ TAGSEAL_NATIVE: '0' }),
  ]);
  expect([first, second]).toEqual(['native', 'node']);
  expect(native).toEqual(onNode);

  const outcomes = (kind) =>
    native.map((line) => line.split(' ')).flatMap((cells) => (cells[1] === kind ? [cells[3]] : []));
  expect(outcomes('whole')).toEqual(Array(18 * 110).fill('right'));
  expect(outcomes('altered')).not.toContain('right');
  expect(outcomes('altered').filter((code) => code === 'DECRYPT_FAILED').length).toBeGreaterThan(18 * 80);
});
