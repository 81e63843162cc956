import { join } from 'node:path';
import { NODE_ARGS } from '../support/cli';
import { run } from './support/tools';

/** The cells of each row of figures that a benchmark prints. */
async function rowsOf(script, args) {
  const { stdout } = await run(process.execPath, [
    ...NODE_ARGS,
    join(__dirname, '../../bench', script),
    ...args.split(' '),
  ]);
  const rows = stdout.split('\n').map((line) => line.slice(2, -2).split(' | '));
  expect(stdout).not.toMatch(/NaN|undefined|Infinity/);
  return rows.filter((cells) => /^[\d.,]+$/.test(cells.at(-1)));
}

test.each([
  ['records.js', '1 1', 30],
  ['compare.js', '. 1 1', 66],
  ['broker.js', '200 1', 5],
  ['growth.js', '0', 9],
  ['memory.js', '0.01', 3],
  ['tenants.js', '20 2', 8],
  ['authentic.js', '1', 9],
  ['flink.js', '100 1 AVRO', 2],
])(
  '%s runs, small',
  async (script, args, rows) => expect(await rowsOf(script, args)).toHaveLength(rows),
  600_000,
);

test("a default install is at most a quarter of the peer's size", async () => {
  const [, [name, , , share]] = await rowsOf('install.js', '1');
  expect(name).toBe('tagseal');
  expect(Number(share)).toBeLessThanOrEqual(0.25);
}, 600_000);
