import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { condaEnv, run } from '../services/support/tools';
import { ROOT } from './support';

const cwd = join(ROOT, 'native');
const files = (pattern) => readdirSync(cwd).filter((name) => pattern.test(name));
const FLAGS = ['-std=c11', '-Wall', '-Wextra', '-Wconversion', '-Wpedantic', '-Wshadow', '-Werror'];

let tool;
beforeAll(async () => {
  const prefix = await condaEnv('clang', ['clang-tools=22.1.0', 'clang=22.1.0']);
  tool = (name, ...args) => run(join(prefix, 'bin', name), args, { cwd });
}, 900_000);

test('clang-tidy has no warning about the C source', async () => {
  const headers = ['../include/node', '../include'].flatMap((folder) => [
    '-idirafter',
    join(dirname(process.execPath), folder),
  ]);
  const { stdout } = await tool('clang-tidy', '--quiet', ...files(/\.c$/), '--', ...FLAGS, ...headers);
  expect(stdout).toBe('');
});

test('clang-format would change nothing in it', async () => {
  expect((await tool('clang-format', '--dry-run', '--Werror', ...files(/\.[ch]$/))).stderr).toBe('');
});
