import { join } from 'node:path';
import { embeddedRegistry } from 'tagseal/registry';
import { scratch, tagseal } from '../../support/cli';

const field = (name, type, tag?) => ({ name, type, ...(tag && { 'confluent:tags': [tag] }) });
const avro = (...fields) => ({ type: 'AVRO', schema: JSON.stringify({ type: 'record', name: 'R', fields }) });
const ORDER = {
  ...avro(
    field('id', 'long'),
    field('paid', 'boolean'),
    field('email', 'string', 'EMAIL'),
    field('name', 'string', 'PII'),
    field('note', 'string', 'UNRULED'),
    field('card', 'string', 'THEIRS'),
  ),
  ruleSet: {
    domainRules: [{ name: 'r', type: 'ENCRYPT', tags: ['THEIRS'], params: { 'encrypt.kek.name': 'k' } }],
  },
};

async function ddl(args, orders = {}) {
  const cwd = scratch({
    'tagseal.yaml': {
      registry: { dir: 'registry' },
      keyStore: { type: 'file', dir: 'keys' },
      keks: { dev: { uri: 'local-kms://dev', secret: 'a secret that is never printed' } },
      kafka: { brokers: 'kafka:9092' },
      rules: [
        { tag: 'EMAIL', kek: 'dev', deterministic: true },
        { tag: 'PII', kek: 'dev' },
      ],
      topics: { orders },
    },
  });
  const registry = embeddedRegistry({ dir: join(cwd, 'registry') });
  await registry.register('orders-value', ORDER);
  await registry.register('orders-key', avro(field('email', 'string')));
  return tagseal(`flink ddl -t orders ${args}`, { cwd });
}

test.each([
  ['--upsert', '--upsert needs --key'],
  ['--key nope', "the column 'nope'"],
  ['--key name', 'name is not sealed to one ciphertext'],
  ['--key note', 'the message key would hold it in clear'],
  ['--key id,card', 'under a rule of the registry'],
  ['--key id', 'one string with that tag', { key: { tag: 'EMAIL' } }],
  ['--upsert', "the types and the tags of 'orders-key'", { key: 'schema' }],
  ['--watermark nope', "no column 'nope'"],
  ['--watermark paid', 'must be a timestamp'],
  ['--watermark card', 'not under a rule of the registry'],
  ['--watermark id:soon', 'as in placed:30s'],
  ['', 'give --ignore-headers', { headers: { from: 'EMAIL' } }],
  ['--output', 'Write it from Node', { authenticate: { kek: 'dev' } }],
  ['--output --ignore-headers', 'a table that only reads', { authenticate: { kek: 'dev' } }],
])('%s is refused: %s', async (args, message, ...settings) => {
  expect(await ddl(args, ...settings)).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('a table that ignores headers says so, and the command warns of forgeries', async () => {
  const { stdout, stderr } = await ddl('--ignore-headers', { authenticate: { kek: 'dev' } });
  expect(stdout).toContain("'tagseal.ignore-headers' = 'true'");
  expect(stderr).toContain('it reads forged ones too');
});

test('an upsert of values that are sealed at random comes with its setting', async () => {
  const { statements, settings } = JSON.parse((await ddl('--output --upsert --key email --json')).stdout);
  expect(settings).toEqual({ 'table.exec.sink.upsert-materialize': 'NONE' });
  expect(statements.at(-2)).toContain('PRIMARY KEY (`email`) NOT ENFORCED');
  expect(statements.at(-1)).toContain("/*+ OPTIONS('value.tagseal.confluent' = 'plaintext') */");
});
