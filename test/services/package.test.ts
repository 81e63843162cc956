import { buildSync } from 'esbuild';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { localKms } from 'tagseal/kms/local';
import { preProcessFile } from 'typescript';
import { NODE_ARGS, scratch, writeFiles } from '../support/cli';
import { brokenLinks } from '../support/links';
import { pagesIn } from '../support/samples';
import { startUnwrapper } from './flink/unwrapper';
import { condaEnv, run } from './support/tools';

const ROOT = join(__dirname, '../..');
const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const SCHEMA = {
  type: 'record',
  name: 'R',
  fields: [{ name: 'email', type: 'string', 'confluent:tags': ['PII'] }],
};
const ROUND_TRIP = `
  await seal.registerSchema('t-value', { type: 'AVRO', schema: ${JSON.stringify(JSON.stringify(SCHEMA))} });
  const record = await seal.serialize('t', { email: 'ada@example.com' });
  console.log(record.includes('ada@'), (await seal.deserialize('t', record)).email);`;
const PRINTED = 'false ada@example.com\n';

async function tarball() {
  const folder = scratch();
  await run('npm', ['pack', '--pack-destination', folder], { cwd: ROOT });
  return join(folder, `tagseal-${MANIFEST.version}.tgz`);
}

/** A repository of the files as they are now, committed or not. */
async function gitUrl() {
  const cwd = scratch();
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of stdout.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(cwd, file));
  }
  const identity = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
  ];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Test']])
    await run('git', args, { cwd });
  return `git+file://${cwd}`;
}

describe.each([
  ['npm pack', tarball],
  ['a git URL', gitUrl],
])('installed from %s', (_name, specifier) => {
  const cwd = scratch({ 'package.json': { name: 'app', private: true } });
  const node = async (...args) => (await run(process.execPath, [...NODE_ARGS, ...args], { cwd })).stdout;
  const command = async (args, input?) =>
    (await run(join(cwd, 'node_modules/.bin/tagseal'), args.split(' '), { cwd, input })).stdout;

  beforeAll(async () => {
    await run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', await specifier()], { cwd });
    await command('init');
  }, 600_000);

  test('the command runs', async () => {
    writeFiles(cwd, { 'r.avsc': SCHEMA });
    await command('schema register r-value r.avsc');
    const encoded = await command('encode --topic r', 'email\nada@example.com\n');
    expect(await command('decode --topic r', encoded)).toBe('{"email":"ada@example.com"}\n');
  });

  test('it works by import and by require, which share one Sealed class', async () => {
    writeFiles(cwd, {
      'app.mjs': `import { createRequire } from 'node:module';
        import { Sealed } from 'tagseal';
        import { fromConfig } from 'tagseal/config';
        const seal = await fromConfig('tagseal.yaml'); ${ROUND_TRIP}
        console.log(Sealed === createRequire(import.meta.url)('tagseal').Sealed);`,
      'app.cjs': `require('tagseal/config').fromConfig('tagseal.yaml').then(async (seal) => { ${ROUND_TRIP} });`,
    });
    expect(await node('app.mjs')).toBe(`${PRINTED}true\n`);
    expect(await node('app.cjs')).toBe(PRINTED);
  });

  const subpaths = Object.entries(MANIFEST.exports)
    .filter(([, file]) => file.endsWith('.js'))
    .map(([subpath]) => `tagseal${subpath.slice(1)}`);

  test('no optional peer is installed, and every subpath loads without them', async () => {
    expect(
      Object.keys(MANIFEST.peerDependencies).filter((name) => existsSync(join(cwd, 'node_modules', name))),
    ).toEqual([]);
    const script = `for (const name of ${JSON.stringify(subpaths)}) if (Object.keys(require(name)).length) console.log(name);`;
    expect((await node('-e', script)).trim().split('\n')).toEqual(subpaths);
  });

  test('its types check, in both kinds of module', async () => {
    // This one stands in for a package that its users have, and takes its types from there.
    const standalone = subpaths.filter((name) => name !== 'tagseal/kafkajs-registry');
    const source = `${standalone.map((name, i) => `export * as part${i} from '${name}';`).join('\n')}
      import { fromConfig } from 'tagseal/config';
      export async function main(): Promise<string> {
        const seal = await fromConfig({ registry: { type: 'memory' }, rules: [{ tag: 'PII', kek: 'dev' }] });
        // @ts-expect-error A topic is a string.
        await seal.serialize(1, {});
        return (await seal.deserialize<{ email: string }>('t', await seal.serialize('t', {}))).email;
      }`;
    const compilerOptions = {
      strict: true,
      noEmit: true,
      // Both ways install the same declarations, and checking them is slow.
      skipLibCheck: specifier === gitUrl,
      module: 'node16',
      target: 'es2022',
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    };
    writeFiles(cwd, {
      'a.mts': source,
      'b.cts': source,
      'tsconfig.json': { compilerOptions, files: ['a.mts', 'b.cts'] },
    });
    expect(await node(join(ROOT, 'node_modules/typescript/bin/tsc'))).toBe('');
  });

  const installed = (file) => readFileSync(join(cwd, 'node_modules/tagseal', file), 'utf8');

  test('it holds every declaration file that a subpath reaches, and no other', () => {
    const shipped = readdirSync(join(cwd, 'node_modules/tagseal/dist'), { recursive: true })
      .filter((name) => name.endsWith('.d.ts'))
      .map((name) => join('dist', name));
    const entries = Object.values(MANIFEST.exports).filter((file) => file.endsWith('.js'));
    const reached = new Set(entries.map((file) => join(file.replace(/\.js$/, '.d.ts'))));
    for (const file of reached) {
      for (const { fileName } of preProcessFile(installed(file)).importedFiles) {
        if (!fileName.startsWith('.')) continue;
        const path = join(file, '..', fileName);
        reached.add(shipped.includes(`${path}.d.ts`) ? `${path}.d.ts` : join(path, 'index.d.ts'));
      }
    }
    expect(shipped.sort()).toEqual([...reached].sort());
  });

  test('it holds every page of the manual, and all that they link to', () => {
    const root = join(cwd, 'node_modules/tagseal');
    expect(pagesIn(root).sort()).toEqual(pagesIn().sort());
    expect(pagesIn(root).flatMap((page) => brokenLinks(root, page))).toEqual([]);
  });

  test('the declarations keep their comments, and the code has none', () => {
    expect(installed('dist/errors.d.ts')).toContain('/** ');
    expect(installed('dist/errors.js')).not.toMatch(/^\s*\/[/*]/m);
  });

  test('an esbuild bundle with one format holds no other and no cloud SDK, and runs alone', async () => {
    writeFiles(cwd, {
      'entry.mjs': `import { TagSeal } from 'tagseal';
        import { avro } from 'tagseal/avro';
        import { embeddedRegistry } from 'tagseal/registry';
        import { memoryStore } from 'tagseal/stores/memory';
        const seal = new TagSeal({
          registry: embeddedRegistry(), keyStore: memoryStore(), formats: [avro()],
          keks: { dev: { uri: 'local-kms://dev', secret: 'only for this test' } }, rules: [{ tag: 'PII', kek: 'dev' }],
        });
        (async () => { ${ROUND_TRIP} })();`,
    });
    const outfile = join(scratch(), 'bundle.js');
    const { metafile } = buildSync({
      absWorkingDir: cwd,
      entryPoints: ['entry.mjs'],
      outfile,
      bundle: true,
      platform: 'node',
      metafile: true,
    });
    const inputs = Object.keys(metafile.inputs).join(' ');
    expect([...new Set(inputs.match(/(?<=node_modules\/)[^/]+/g))].sort()).toEqual([
      'avsc',
      'lossless-json',
      'lru-cache',
      'tagseal',
      // tagseal/registry also exports the REST client. The bundle holds undici, and does not load it here.
      'undici',
      'zod',
    ]);
    expect(inputs).not.toMatch(/formats\/(protobuf|json)|kms\/(aws|gcp|azure|alibaba|vault)/);
    expect(await node(outfile)).toBe(PRINTED);
  });

  /** Bundles a program, and runs it where no package is installed. */
  async function bundled(contents, format) {
    const outfile = join(scratch(), format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
    const stdin = { contents, resolveDir: cwd };
    const { warnings } = buildSync({ stdin, outfile, format, bundle: true, platform: 'node' });
    expect(warnings).toEqual([]);
    return node(outfile);
  }

  test('it has no install script and no binary, and tagseal accelerate works on this Node and on a later one', async () => {
    const folder = join(cwd, 'node_modules/tagseal/native');
    expect(readdirSync(folder).sort()).toEqual(['addon.c', 'ciphers.h', 'gcm.c', 'siv.c']);
    expect(readFileSync(join(cwd, 'package-lock.json'), 'utf8')).not.toMatch(
      /"node_modules\/tagseal": {[^}]*hasInstallScript/,
    );
    writeFiles(cwd, {
      'backend.cjs': `require('tagseal/config').fromConfig('tagseal.yaml').then(async (seal) => {
        ${ROUND_TRIP} console.log(require('tagseal').cipherBackend()); });`,
    });
    const on = (bin) => {
      const options = { cwd, env: { PATH: bin + delimiter + process.env.PATH, TAGSEAL_NATIVE: '' } };
      return {
        accelerate: async () =>
          JSON.parse((await run('node_modules/.bin/tagseal', ['accelerate', '--json'], options)).stdout).node,
        async backend() {
          const { stdout, stderr } = await run(join(bin, 'node'), [...NODE_ARGS, 'backend.cjs'], options);
          return [stdout.replace(PRINTED, '').trim(), ...(stderr.match(/NATIVE_UNAVAILABLE/g) ?? [])];
        },
      };
    };
    const [ours, later] = [
      dirname(process.execPath),
      join(await condaEnv('node', ['nodejs=24.16.0']), 'bin'),
    ].map(on);
    try {
      expect(await ours.backend()).toEqual(['node']);
      expect(await ours.accelerate()).toBe(process.version);
      expect(await ours.backend()).toEqual(['native']);
      expect(await later.backend()).toEqual(['node', 'NATIVE_UNAVAILABLE']);
      expect(await later.accelerate()).toBe('v24.16.0');
      expect([await later.backend(), await ours.backend()]).toEqual([['native'], ['native']]);
    } finally {
      rmSync(join(folder, 'build'), { recursive: true, force: true });
    }
  }, 600_000);

  if (specifier === gitUrl) return;

  test.each(['cjs', 'esm'])('a program that uses fromConfig runs as a bundle: %s', async (format) => {
    const program = `import { fromConfig } from 'tagseal/config';
      (async () => {
        const seal = await fromConfig('tagseal.yaml'); ${ROUND_TRIP}
        for (const [type, schema] of [
          ['JSON', '{ "properties": { "a": { "type": "string", "pattern": "^(a+)+$", "confluent:tags": ["PII"] } } }'],
          ['PROTOBUF', 'syntax = "proto3"; import "google/protobuf/any.proto"; message M { string a = 1; }'],
        ]) {
          await seal.registerSchema(type + '-value', { type, schema });
          console.log((await seal.deserialize(type, await seal.serialize(type, { a: 'aa' }))).a);
        }
        await fromConfig({ keyStore: { type: 'postgres', url: 'postgres://127.0.0.1:1/none' } })
          .catch(({ message }) => console.log(message));
      })();`;
    expect(await bundled(program, format)).toBe(
      `${PRINTED}aa\naa\nThis needs the package pg. Run: npm install pg\n`,
    );
  });

  test('new TagSeal reads a file of tenants, and in a bundle says which import that needs', async () => {
    const file = join(cwd, 'tenants.yaml');
    const program = `import { TagSeal } from 'tagseal';
      import { embeddedRegistry } from 'tagseal/registry';
      import { memoryStore } from 'tagseal/stores/memory';
      (async () => {
        const seal = new TagSeal({
          registry: embeddedRegistry(), formats: [], keyStore: memoryStore(),
          rules: [{ tag: 'PII', tenantTag: 'TENANT' }],
          tenants: { file: ${JSON.stringify(file)}, onUnavailable: 'wait' },
        });
        return seal.openValue(await seal.sealValue('PII', 'opened', { tenant: 'acme' }));
      })().then(console.log, ({ message }) => console.log(message));`;
    writeFiles(cwd, {
      'tenants.yaml': 'acme: { uri: local-kms://acme, secret: only for this test }\n',
      'tenants.mjs': program,
    });
    expect(await node('tenants.mjs')).toBe('opened\n');
    for (const format of ['cjs', 'esm']) {
      expect(await bundled(program, format)).toMatch(/^tenants\.file: .* imports 'tagseal\/config'/);
      expect(await bundled(`import 'tagseal/config'; ${program}`, format)).toBe('opened\n');
    }
  });

  test('tagseal jar builds from the shipped sources, and a jar without SDKs says how to get one', async () => {
    const filesOf = (folder) => readdirSync(join(cwd, folder), { recursive: true });
    const before = filesOf('node_modules/tagseal');
    expect(before.filter((name) => /^java.*(target|test|checkstyle)\b/.test(name))).toEqual([]);
    const without = ['aws', 'gcp', 'azure', 'alibaba'];
    const printed = await command(`jar flink --out small.jar --json --without ${without}`);
    const jar = join(cwd, 'small.jar');
    expect(JSON.parse(printed)).toEqual({ out: 'small.jar', bytes: statSync(jar).size, without });
    expect(filesOf('node_modules/tagseal')).toEqual(before);
    const { stdout } = await run('jar', ['--list', '--file', jar]);
    expect(stdout).toContain('io/tagseal/flink/TagsealFormatFactory.class');
    expect(stdout.match(/shaded\/(amazon|azure|aliyun|google\/cloud)\//)).toBeNull();

    const java = await startUnwrapper(jar);
    try {
      const secret = 'only for this test';
      const wrapped = await localKms({ secret }).key('k', {}).wrap(Buffer.from('a key'), {});
      const keks = { k: { uri: 'local-kms://k', secret }, unused: 'aws-kms://alias/k' };
      expect(await java.using({ keks })(wrapped)).toBe('a key');
      for (const name of without) {
        const uri = `${name}-kms://${name === 'aws' ? 'arn:aws:kms:eu-west-1:1:key/k' : 'k'}`;
        expect(await java.using({ keks: { k: { uri, endpoint: 'http://127.0.0.1:1' } } })(wrapped)).toMatch(
          new RegExp(`^CONFIG_INVALID: .*built without the SDK.*leave ${name} out of --without`),
        );
      }
    } finally {
      await java.stop();
    }
  }, 900_000);

  test.each(subpaths)('%s loads alone in an ES module bundle', async (name) => {
    const program = `import * as all from '${name}'; console.log(Object.keys(all).length > 0);`;
    expect(await bundled(program, 'esm')).toBe('true\n');
  });

  describe("users' programs", () => {
    const folder = join(ROOT, 'test/fixtures/programs');
    beforeAll(() => {
      cpSync(folder, join(cwd, 'programs'), { recursive: true });
      symlinkSync(join(ROOT, 'node_modules/esbuild'), join(cwd, 'node_modules/esbuild'));
    });

    // Each exits with 1 if one of its checks fails.
    test.each(readdirSync(folder))('%s', async (name) => {
      expect(await node(join('programs', name))).not.toContain('FAIL');
    });
  });
});
