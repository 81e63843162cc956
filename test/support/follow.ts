// Follows a page of the manual as a reader would, in an empty project that has the package installed.
import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, NODE_ARGS, scratch, tagsealOk, writeFiles } from './cli';
import { blocksOf, expectPrinted } from './samples';

const ROOT = join(__dirname, '../..');
const END_OF_BLOCK = '<<end of block>>';

/** A project with this package and its development dependencies, and `tagseal` and `npx` in `bin/`. */
export function newProject() {
  const cwd = scratch({
    'package.json': { name: 'app', private: true },
    'bin/tagseal': `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`,
    // The real one would download a command that is missing.
    'bin/npx': '#!/bin/sh\nexec "$@"\n',
  });
  for (const name of ['tagseal', 'npx']) chmodSync(join(cwd, 'bin', name), 0o755);
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/tagseal'));
  for (const name of readdirSync(join(ROOT, 'node_modules')))
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
  return cwd;
}

/** Runs a script in the project, and compares each block's part of what it printed with the page. */
async function runAndCompare(script, blocks, { cwd, env }) {
  const PATH = [join(cwd, 'bin'), join(cwd, 'node_modules/.bin'), env?.PATH ?? process.env.PATH].join(':');
  const options = { cwd, env: { ...process.env, NODE_OPTIONS: NODE_ARGS.join(' '), ...env, PATH } };
  const printed = await new Promise((resolve, reject) => {
    execFile('bash', ['-e', '-o', 'pipefail', '-c', `exec 2>&1\n${script}`], options, (error, stdout) =>
      error ? reject(new Error(`A sample ended with ${error.code}:\n${stdout}`)) : resolve(stdout),
    ).stdin.end();
  });
  const parts = printed.split(`${END_OF_BLOCK}\n`).slice(0, -1);
  expect(parts).toHaveLength(blocks.length);
  blocks.forEach(({ output }, i) => output === undefined || expectPrinted(parts[i], output));
  return parts.join('');
}

function commandsFor({ fence, file, code }) {
  if (file) return `mkdir -p "$(dirname '${file}')"\ncat > '${file}' <<'END_OF_FILE'\n${code}END_OF_FILE\n`;
  return fence.endsWith(' fails') ? `if (${code}); then echo 'It did not fail.'; exit 1; fi\n` : code;
}

/**
 * Saves the blocks that name a file and runs the others, in order and in one shell. Gives what they printed.
 * `edit` puts a test's own addresses and topic names into each block and its output.
 */
export function followBlocks(blocks, { cwd, env = {}, edit = (text) => text }) {
  const edited = blocks.map((block) => ({
    ...block,
    code: edit(block.code),
    output: block.output && edit(block.output),
  }));
  const script = edited.map((block) => `${commandsFor(block)}echo '${END_OF_BLOCK}'\n`).join('');
  return runAndCompare(script, edited, { cwd, env });
}

/** A page that does not run `tagseal init` itself may take it as done. */
async function projectFor(page) {
  const cwd = newProject();
  if (!blocksOf(page).some(({ code }) => code.includes('tagseal init'))) await tagsealOk('init', { cwd });
  return cwd;
}

/** Follows a page's files and the commands that need no server. */
export async function followCommands(page) {
  const blocks = blocksOf(page).filter(({ fence, file }) =>
    file ? !fence.includes(' services') : /^sh( fails)?$/.test(fence),
  );
  return followBlocks(blocks, { cwd: await projectFor(page) });
}

/** Follows all of a page's files and commands. Options: `cwd`, `env` and `edit`. Gives `{ cwd, printed }`. */
export async function followWithServices(page, options = {}) {
  const cwd = options.cwd ?? (await projectFor(page));
  const blocks = blocksOf(page).filter(({ fence, file }) => file || /^sh( services)?( fails)?$/.test(fence));
  return { cwd, printed: await followBlocks(blocks, { ...options, cwd }) };
}

/** Runs a page's `js` blocks that name no file as one program, beside the first version of each file. */
export async function followProgram(page) {
  const cwd = newProject();
  await tagsealOk('init', { cwd });
  const all = blocksOf(page);
  const files = all.filter(({ fence, file }) => file && !fence.includes(' services')).reverse();
  const blocks = all.filter(({ fence, file }) => fence === 'js' && !file);
  writeFiles(cwd, {
    ...Object.fromEntries(files.map(({ file, code }) => [file, code])),
    'sample.mjs': blocks.map(({ code }) => `${code}console.log('${END_OF_BLOCK}');\n`).join(''),
  });
  return runAndCompare('node sample.mjs', blocks, { cwd });
}
