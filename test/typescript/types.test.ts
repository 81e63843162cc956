import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromConfig } from 'tagseal/config';
import { tagsealOk, writeFiles } from '../support/cli';
import { corpus } from '../support/corpus';
import { blocksOf, samplesOf } from '../support/samples';
import { KEKS, failure } from '../support/seal';
import { describeShared, sharedPath } from '../support/shared';
import { CASES, FILES } from './cases';
import { compile, literal, project } from './support';

const CORPUS = (existsSync(sharedPath('corpus')) ? ['avro', 'protobuf', 'json'] : []).flatMap((folder) =>
  corpus(folder).map(({ file, schema, messageType, records }) => ({
    topic: `${folder}.${file}`,
    file,
    type: folder.toUpperCase(),
    schema,
    messageType,
    taken: records,
    refused: [],
  })),
);
const ALL = [...CASES, ...CORPUS];
/** At least one field of each schema in the corpus, of many types and at many depths. */
const CORPUS_FIELDS =
  'price_per_unit first_name longField unionField label answers phones last_updated units latitude ce_integer text_data user length email nam dob dn subject';

const settings = {
  strict: true,
  keks: KEKS,
  rules: [
    { tag: 'NOTE', kek: 'main', ownerTag: 'USER' },
    { tag: 'WHOLE', kek: 'main', whole: true },
    { tag: 'PII', kek: 'main' },
    { tag: 'KEY', kek: 'main', deterministic: true },
  ],
  derive: { '**.panEnd': { from: 'pan', last: 4 } },
  topics: {
    ...Object.fromEntries(CORPUS.map(({ topic, messageType }) => [topic, { messageType }])),
    visits: { key: { tag: 'KEY' } },
    legacy: { key: 'schema' },
    blobs: { raw: true },
  },
};
const VARIANTS = {
  usual: {},
  other: { longs: 'bigint', avro: { logicalTypes: true }, onDestroyed: 'null', onDenied: 'sealed' },
};
const SAMPLES = [
  "import type { Topics } from './topics';",
  "declare const kafka: import('kafkajs').Kafka, seal: import('tagseal').TagSeal<Topics>;",
  // The guide's own commands compile the blocks that name a file.
  ...blocksOf('docs/guides/typescript-types.md').flatMap(({ fence, file, code }) =>
    fence === 'ts' && !file ? code : [],
  ),
  ...samplesOf('docs/reference/typescript.md', 'ts'),
];
const textOf = (schema) => (typeof schema === 'string' ? schema : JSON.stringify(schema));

/** A program that holds each value that really went in and came out to the type of its view. */
async function programFor(each, variant, seal, keyless) {
  const { topic, taken, refused } = each;
  const name = JSON.stringify(topic);
  const lines = [
    `import type { Keyless, Read, Sealed, TagSeal } from 'tagseal';`,
    `import type { Topics } from './${variant}';`,
    `declare const seal: TagSeal<Topics>, sealed: Sealed;`,
    `let read: Read<Topics, ${name}>, keyless: Read<Keyless<Topics>, ${name}>;`,
  ];
  const wrong = (line) => lines.push('// @ts-expect-error', line);
  each.sealedRecords = 0;
  for (const value of taken) {
    const bytes = await seal.serialize(topic, value);
    const [read, sealed] = [await seal.deserialize(topic, bytes), await keyless.deserialize(topic, bytes)];
    lines.push(`void seal.serialize(${name}, ${literal(value)});`, `read = ${literal(read)};`);
    lines.push(`keyless = ${literal(sealed)};`, `void seal.serialize(${name}, ${literal(sealed)});`);
    await seal.serialize(topic, sealed);
    if (literal(sealed) !== literal(read)) each.sealedRecords++;
    if (literal(sealed) !== literal(read) && variant === 'usual') wrong(`read = ${literal(sealed)};`);
  }
  for (const value of refused) {
    expect((await failure(seal.serialize(topic, value))).code).toBe('VALUE_INVALID');
    wrong(`void seal.serialize(${name}, ${literal(value)});`);
  }
  const value = taken.findLast((one) => Object.keys(one).length > 0);
  wrong(`void seal.serialize(${JSON.stringify(`${topic}s`)}, ${literal(value)});`);
  const member = Object.keys(value).find((one) => typeof value[one] === 'string') ?? Object.keys(value)[0];
  wrong(`void seal.serialize(${name}, ${literal({ ...value, [member]: true })});`);
  if (each.type !== 'JSON') wrong(`void seal.serialize(${name}, ${literal({ ...value, misspelt: 1 })});`);
  return lines.join('\n');
}

let folder;
let errorsOf;
const generated = (name) => readFileSync(join(folder, `${name}.ts`), 'utf8');

beforeAll(async () => {
  folder = project({
    ...FILES,
    ...Object.fromEntries(ALL.map(({ file, schema }) => [file, schema])),
    'key.avsc': { type: 'record', name: 'Key', fields: [{ name: 'id', type: 'long' }] },
    'sample.ts': SAMPLES.join('\n'),
    'calls.ts': readFileSync(join(__dirname, '../fixtures/typescript/calls.ts')),
    'released.ts': readFileSync(join(__dirname, '../fixtures/typescript/released.ts')),
  });
  const programs = {};
  const commands = [];
  const pairs = [...ALL.map(({ topic, file }) => `${topic}=${file}`), 'address.avsc'];
  const run = (...words) => commands.push(tagsealOk(['types', ...words], { cwd: folder }));
  run('--out', 'topics.ts', `orders=${join(__dirname, '../../avro/order.avsc')}`, ...pairs);
  for (const [variant, changes] of Object.entries(VARIANTS)) {
    const tags = Object.fromEntries(CORPUS_FIELDS.split(' ').map((name) => [`**.${name}`, 'PII']));
    const registry = { dir: join(folder, `registry-${variant}`) };
    const config = {
      ...settings,
      ...changes,
      tags,
      registry,
      keyStore: { type: 'file', dir: join(folder, `keys-${variant}`) },
    };
    writeFiles(folder, { [`${variant}.json`]: config });
    run(
      '-c',
      `${variant}.json`,
      '--out',
      `${variant}.ts`,
      '--key',
      'legacy=key.avsc',
      'blobs=text.avsc',
      ...pairs,
    );
    const seal = await fromConfig(config);
    const keyless = await fromConfig({ ...changes, tags, registry });
    await seal.registerSchema('legacy-key', {
      type: 'AVRO',
      schema: readFileSync(join(folder, 'key.avsc'), 'utf8'),
    });
    for (const each of ALL) {
      const { topic, type, schema } = each;
      const references = Object.entries(each.references ?? {}).map(([name, subject]) => ({
        name,
        subject,
        version: 1,
      }));
      for (const { subject } of references)
        await seal.registerSchema(subject, { type, schema: textOf(FILES[subject]) });
      await seal.registerSchema(`${topic}-value`, { type, schema: textOf(schema), references });
      programs[`${topic}.${variant}.ts`] = await programFor(each, variant, seal, keyless);
    }
    await Promise.all([seal.close(), keyless.close()]);
  }
  run('-c', 'usual.json', '--out', 'registered.ts');
  await Promise.all(commands);
  writeFiles(folder, programs);
  errorsOf = compile(folder, [...Object.keys(programs), 'sample.ts', 'calls.ts', 'released.ts']);
});

const holds = ({ topic }) => {
  for (const variant of Object.keys(VARIANTS)) expect(errorsOf(`${topic}.${variant}.ts`)).toEqual([]);
};

test.each(['topics', ...Object.keys(VARIANTS)])('the generated %s.ts compiles', (name) => {
  expect(errorsOf(`${name}.ts`)).toEqual([]);
  expect(generated(name)).not.toMatch(/^export const|@internal|: any\b/m);
});

test.each(CASES)('the types of $topic are those of its real values', holds);

describeShared('corpus', 'the types of the corpus', () => {
  test.each(CORPUS)('$file: hold its records as written, read and left sealed', (each) => {
    holds(each);
    expect(each.sealedRecords).toBeGreaterThan(0);
  });
});

test("the registry's wire schemas give the same file as the declared ones", () => {
  expect(generated('registered')).toBe(generated('usual'));
});

test('calls and wrappers check their topics and values', () => {
  expect(errorsOf('calls.ts')).toEqual([]);
});

test('the samples in the docs compile', () => {
  expect(errorsOf('sample.ts')).toEqual([]);
});

test('programs without Topics compile as in the first release', () => {
  expect(errorsOf('released.ts')).toEqual([]);
});
