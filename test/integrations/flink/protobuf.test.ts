import { join } from 'node:path';
import { fromConfig } from 'tagseal/config';
import { definition, PII, proto } from '../../formats/protobuf/support';
import { scratch, tagseal } from '../../support/cli';

/** Registers each topic's versions. Gives a function that runs the command, and drops the quotes around names. */
async function project(versions, settings = {}) {
  const cwd = scratch({
    'tagseal.yaml': {
      registry: { dir: 'registry' },
      keyStore: { type: 'file', dir: 'keys' },
      keks: { dev: { uri: 'local-kms://dev', secret: 'a secret that is never printed' } },
      kafka: { brokers: 'kafka:9092' },
      rules: [{ tag: 'PII', kek: 'dev' }],
      ...settings,
    },
  });
  const seal = await fromConfig(join(cwd, 'tagseal.yaml'));
  for (const [topic, texts] of Object.entries(versions)) {
    for (const text of texts) await seal.registerSchema(`${topic}-value`, definition(proto(text)));
  }
  await seal.close();
  return async (args) => {
    const result = await tagseal(['flink', 'ddl', ...args.split(' ')], { cwd });
    return { ...result, stdout: result.stdout.replaceAll('`', '') };
  };
}

test('every type gets a column that holds all its values', async () => {
  const ddl = await project({
    t: [
      `import "google/protobuf/timestamp.proto";
      message M {
        sint32 small_one = 1; fixed32 b = 2; uint64 c = 3; float d = 4; E e = 5; map<int32, bytes> f = 6;
        map<uint64, bool> g = 7; google.protobuf.Timestamp h = 8; repeated M i = 9; oneof o { double j = 10; }
        uint64 k = 11 ${PII};
      }
      enum E { A = 0; }`,
    ],
  });
  const { stdout, stderr } = await ddl('--topic t');
  expect(stderr).toMatch(/i is a VARIANT/);
  expect(stdout).toContain(`CREATE TABLE t (
  small_one INT,
  b BIGINT,
  c DECIMAL(20, 0),
  d FLOAT,
  e STRING,
  f MAP<INT, BYTES>,
  g MAP<STRING, BOOLEAN>,
  h ROW<seconds BIGINT, nanos INT>,
  i ARRAY<VARIANT>,
  j DOUBLE,
  k STRING
)`);
  expect(stdout).toContain("tagseal_open(k, 'DECIMAL(20, 0)') AS k");
});

test('the INSERT tells the jar what SQL cannot say of a sealed message', async () => {
  const ddl = await project({
    t: [
      `message M { N n = 1 ${PII}; } enum E { A = 0; B = 5; }
      message N { uint32 a = 1; optional E b = 2; map<bool, string> c = 3; oneof o { string d = 4; } }`,
    ],
  });
  const [, hints] = /tagseal_seal\(.*, '(\{.*\})'\) AS n/.exec((await ddl('--topic t --output')).stdout);
  expect(JSON.parse(hints)).toEqual({
    tag: 'PII',
    fields: {
      a: { type: 'uint32', zero: true },
      b: { notNull: true, enum: 't.E', numbers: { A: 0, B: 5 } },
      c: { keys: 'bool', zero: true, each: { notNull: true } },
      d: { notNull: true, oneof: 'o' },
    },
    optional: ['b', 'd'],
  });
});

describe('a file with several messages', () => {
  const FILE = [`message A { string a = 1; } message B { message C { string card = 1 ${PII}; } }`];

  test.each([
    ['--topic t', 't.A', 'a STRING'],
    ['--topic t --message-type C', 't.B.C', 'card STRING'],
    ['--topic set', 't.B.C', 'card STRING'],
    ['--topic set --message-type t.A', 't.A', 'a STRING'],
  ])('%s names %s', async (args, name, column) => {
    const ddl = await project({ t: FILE, set: FILE }, { topics: { set: { messageType: 'B.C' } } });
    const { stdout } = await ddl(args);
    expect(stdout).toContain(`(\n  ${column}\n)`);
    expect(stdout).toContain(`'tagseal.message-type' = '${name}'`);
  });

  test('has no table for a message that it lacks', async () => {
    const ddl = await project({ t: FILE });
    expect(await ddl('--topic t --message-type D')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no message with the full name 'D'"),
    });
  });

  test('protects a name in any of them', async () => {
    const ddl = await project({ t: FILE, out: ['message Out { string card = 1; }'] });
    expect((await ddl('--topic out --from t')).stderr).toContain('card would be written in clear');
  });
});

test('warns of the renames that the format cannot follow, and of no other', async () => {
  const version = (plain, inner, more = '') =>
    `message M { string ${plain} = 1; N n = 2 ${PII}; ${more} } message N { string ${inner} = 1; }`;
  const ddl = await project({
    followed: [version('a', 'x'), version('b', 'x')],
    sealed: [version('a', 'x'), version('a', 'y')],
    reused: [version('a', 'x'), version('b', 'x', 'string a = 3;')],
  });
  expect(await ddl('--topic followed')).toMatchObject({ code: 0, stderr: '' });
  expect((await ddl('--topic sealed')).stderr).toContain('n.y was sealed as x in an earlier version');
  expect((await ddl('--topic reused')).stderr).toContain('a has another number in an earlier version');
});
