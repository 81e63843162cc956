import { buildSync } from 'esbuild';
import { createHash } from 'node:crypto';
import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { run } from '../services/support/processes';
import { scratch } from '../support/cli';
import { copyOfPackage, node, program } from './support';

const APP = `const { cipherBackend } = require('tagseal');
  require('tagseal/config').fromConfig({
    registry: { type: 'memory' }, keyStore: { type: 'memory' }, keks: { k: { uri: 'local-kms://k', secret: 'for this test' } },
    rules: [{ tag: 'PII', kek: 'k' }, { tag: 'EMAIL', kek: 'k', deterministic: true }],
  }).then(async (seal) => {
    seal.on('warning', () => {});
    const twice = async (tag) => seal.openValue(await seal.sealValue(tag, 'opens'));
    console.log(await twice('PII'), await twice('EMAIL'), cipherBackend());
  });`;

const warningsIn = (stderr) => stderr.split('\n').filter((line) => line.includes('Warning'));

/** Which ciphers a program gets from the package in `root`, once it has been seen to work. */
async function use({ root }, env = {}, args = ['--eval', APP]) {
  const { stdout, stderr } = await node(args, { cwd: root, env });
  expect(stdout).toMatch(/^opens opens \w+\n$/);
  return [stdout.trim().split(' ')[2], ...warningsIn(stderr)];
}

const warning = (cause) =>
  expect.stringMatching(
    new RegExp(`\\[NATIVE_UNAVAILABLE\\] TagSealWarning: .*${cause}.*Run tagseal accelerate again`),
  );
const builds = ({ root }) => readdirSync(join(root, 'native/build'));

describe('a package that is accelerated', () => {
  const copy = copyOfPackage();

  beforeAll(async () => {
    expect(await use(copy)).toEqual(['node']);
    await copy.build();
  });

  test('uses the native ciphers, without a word', async () => {
    for (const TAGSEAL_NATIVE of ['', '1']) expect(await use(copy, { TAGSEAL_NATIVE })).toEqual(['native']);
  });

  test.each(['0', 'false', '0\r'])("uses Node's under TAGSEAL_NATIVE=%j", async (TAGSEAL_NATIVE) => {
    expect(await use(copy, { TAGSEAL_NATIVE })).toEqual(['node']);
  });

  test('can be built again, twice at once, and says if the variable will turn it off', async () => {
    const [plain, off] = await Promise.all([copy.accelerate(), copy.accelerate({ TAGSEAL_NATIVE: '0' })]);
    expect(JSON.parse(plain.stdout)).toEqual({
      file: join(copy.root, 'native/build', builds(copy)[0]),
      node: process.version,
    });
    expect(builds(copy)).toHaveLength(1);
    expect([plain.stderr, off.stderr]).toEqual([
      '',
      expect.stringContaining('TAGSEAL_NATIVE turns them off'),
    ]);
  });

  test('keeps its build when a later one fails', async () => {
    await expect(copy.build({ CC: 'false' })).rejects.toThrow('The C compiler failed');
    expect(builds(copy)).toHaveLength(1);
    expect(await use(copy)).toEqual(['native']);
  });

  test('works in several threads at once, also while some are stopped', async () => {
    const { stdout, stderr } = await node([program('threads.js'), copy.root]);
    expect([stdout, stderr]).toEqual(['native native native native native\n', '']);
  });

  test('falls back, and warns, where Node forbids addons', async () => {
    expect(await use(copy, {}, ['--no-addons', '--eval', APP])).toEqual([
      'node',
      warning('addons is disabled'),
    ]);
  });

  test.each(['cjs', 'esm'])(
    'a bundle loads no addon, even one that lies where the package has it: %s',
    async (format) => {
      const outfile = join(copy.root, 'dist/ciphers/native', format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
      const stdin = {
        contents: APP.replace("'tagseal'", "'./dist'").replace("'tagseal/", "'./dist/"),
        resolveDir: copy.root,
      };
      expect(buildSync({ stdin, outfile, format, bundle: true, platform: 'node' }).warnings).toEqual([]);
      expect(await use(copy, {}, [outfile])).toEqual(['node']);
    },
  );
});

describe("Node's ciphers take over, with one warning,", () => {
  test('from a build for another Node, however many threads there are', async () => {
    const copy = copyOfPackage();
    const file = await copy.build();
    renameSync(file, join(dirname(file), basename(file).replace(process.version, 'v20.19.0-other')));
    expect(await use(copy)).toEqual(['node', warning('built for another Node')]);
    expect(await use(copy, { TAGSEAL_NATIVE: '0' })).toEqual(['node']);
    const { stdout, stderr } = await node([program('threads.js'), copy.root]);
    expect([stdout, ...warningsIn(stderr)]).toEqual(['node node node node node\n', warning('another Node')]);
  });

  test('from a build of other source', async () => {
    const copy = copyOfPackage();
    await copy.build();
    appendFileSync(join(copy.root, 'native/ciphers.h'), '\n');
    expect(await use(copy)).toEqual(['node', warning('another release')]);
  });

  test('from a file that is cut short, until it is built again', async () => {
    const copy = copyOfPackage();
    truncateSync(await copy.build(), 8192);
    expect(await use(copy)).toEqual(['node', warning('Their file is damaged')]);
    await copy.build({ CC: 'cc -g' });
    expect(builds(copy)).toHaveLength(1);
    expect(await use(copy)).toEqual(['native']);
  });
});

describe('a build with a fault is not kept, and would not be used:', () => {
  test.each([
    ['it leaves the plaintext in place', 'addon.c', 'context && run_cipher(context, call)', 'context'],
    ['GCM leaves out the associated data', 'gcm.c', 'value.bytes, associated_length', 'value.bytes, 0'],
    ['GCM takes any tag', 'gcm.c', 'EVP_DecryptFinal_ex(context, tag, &written) == 1', 'true'],
    ['SIV takes any tag', 'siv.c', 'BLOCK, BLOCK) == 0', 'BLOCK, 0) == 0'],
    ['SIV repeats its keystream', 'siv.c', 'start / BLOCK', '0'],
    ['it skips all values but the first', 'addon.c', 'n < to; n++', 'n <= from; n++'],
  ])('%s', async (_name, ...fault) => {
    const faulty = copyOfPackage();
    faulty.damage(...fault);
    // This compiler keeps what it has built, which the command would throw away.
    const kept = join(scratch(), 'kept.node');
    const keeping = join(
      scratch({ 'cc.sh': `cc "$@" && for last; do :; done && cp "$last" ${kept}` }),
      'cc.sh',
    );
    await expect(faulty.build({ CC: `sh ${keeping}` })).rejects.toThrow(
      /known answers[^]*the build was not kept/,
    );
    expect(builds(faulty)).toEqual([]);

    const copy = copyOfPackage();
    const file = await copy.build();
    rmSync(file);
    const checksum = createHash('sha256').update(readFileSync(kept)).digest('hex').slice(0, 12);
    copyFileSync(kept, file.replace(/\w+(?=\.node$)/, checksum));
    expect(await use(copy)).toEqual(['node', warning('known answers')]);
  });
});

describe('tagseal accelerate says what to do', () => {
  const copy = copyOfPackage();

  test('without a compiler', async () => {
    await expect(copy.build({ PATH: scratch(), CC: '' })).rejects.toThrow(
      /ended with 1:\s+error: There is no C compiler: tried cc, gcc, clang\. Install gcc or clang.*apt install gcc/,
    );
    await expect(copy.build({ CC: 'no-such-cc -pipe' })).rejects.toThrow('tried no-such-cc.');
    expect(await use(copy)).toEqual(['node']);
  });

  test("without Node's headers, and then finds those that node-gyp has fetched", async () => {
    const [home, headers] = [scratch(), join(dirname(process.execPath), '../include/node')];
    const lonely = join(home, 'bin/node');
    mkdirSync(dirname(lonely));
    copyFileSync(process.execPath, lonely);
    const accelerate = () =>
      run(lonely, ['dist/cli/main.js', 'accelerate'], {
        cwd: copy.root,
        env: { HOME: home, XDG_CACHE_HOME: '' },
      });
    await expect(accelerate()).rejects.toThrow(
      /headers of Node or its OpenSSL are missing.*npx node-gyp install/,
    );

    const cache = join(home, '.cache/node-gyp', process.versions.node, 'include');
    mkdirSync(cache, { recursive: true });
    symlinkSync(headers, join(cache, 'node'));
    expect((await accelerate()).stderr).toContain('Built and tested');
  });

  test('in a project that has another Tagseal', async () => {
    const cwd = scratch({ 'node_modules/tagseal/package.json': { name: 'tagseal' } });
    const { stderr } = await node([join(copy.root, 'dist/cli/main.js'), 'accelerate'], { cwd });
    expect(stderr).toMatch(/warning: Programs here load another Tagseal, .*npx tagseal accelerate/);
  });

  test('where it cannot write', async () => {
    const blocked = copyOfPackage();
    writeFileSync(join(blocked.root, 'native/build'), '');
    await expect(blocked.build()).rejects.toThrow(
      /Cannot write in .*native.build .*as the user who installed/,
    );
  });
});
