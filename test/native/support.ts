import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../services/support/processes';
import { NODE_ARGS, scratch } from '../support/cli';

export const ROOT = join(__dirname, '../..');
export const program = (name) => join(__dirname, 'programs', name);

/** Runs Node with the native ciphers allowed, unless `env` says otherwise. */
export const node = (args, { env = {}, ...options } = {}) =>
  run(process.execPath, [...NODE_ARGS, ...args], { ...options, env: { TAGSEAL_NATIVE: '', ...env } });

/** The built package with no addon, in a folder whose name a shell would trip over. */
export function copyOfPackage() {
  const root = join(scratch(), "Ada's $HOME; app");
  for (const name of ['dist', 'native', 'package.json'])
    cpSync(join(ROOT, name), join(root, name), {
      recursive: true,
      filter: (path) => path !== join(ROOT, 'native/build'),
    });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  const accelerate = (env = {}) => node(['dist/cli/main.js', 'accelerate', '--json'], { cwd: root, env });
  return {
    root,
    accelerate,
    /** Gives the path of the addon. */
    build: async (env = {}) => JSON.parse((await accelerate(env)).stdout).file,
    /** Puts a fault into the C source, to show that a check notices it. */
    damage(file, right, wrong) {
      const path = join(root, 'native', file);
      const source = readFileSync(path, 'utf8');
      expect(source).toContain(right);
      writeFileSync(path, source.replaceAll(right, wrong));
    },
  };
}
