import { join } from 'node:path';
import { fromConfig } from 'tagseal/config';
import { embeddedRegistry } from 'tagseal/registry';
import { scratch, tagseal } from '../../support/cli';
import { startDekRegistry } from '../../support/dek-registry';

const field = (name, type, tag?) => ({ name, type, ...(tag && { 'confluent:tags': [tag] }) });
const record = (name, ...fields) => ({ type: 'record', name, fields });
const avro = (...fields) => ({ type: 'AVRO', schema: JSON.stringify(record('R', ...fields)) });
const MONEY = { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 };
const ORDER = avro(
  field('id', 'long'),
  field('email', 'string', 'EMAIL'),
  field('total', MONEY, 'PII'),
  field('phones', { type: 'array', items: 'string' }, 'PII'),
  field('cards', {
    type: 'array',
    items: record('Card', field('brand', 'string'), field('cvc', 'int', 'PII')),
  }),
);
const RULES = [
  { tag: 'EMAIL', kek: 'dev', deterministic: true },
  { tag: 'PII', kek: 'dev' },
];

/** Registers `schemas` by topic in wire form, and `asGiven` unchanged. Gives a function that runs the command. */
async function project(schemas, settings = {}, asGiven = {}) {
  const config = {
    registry: { dir: 'registry' },
    keyStore: { type: 'file', dir: 'keys' },
    keks: { dev: { uri: 'local-kms://dev', secret: 'a secret that is never printed' } },
    kafka: { brokers: 'kafka:9092' },
    rules: RULES,
    ...settings,
  };
  const cwd = scratch({ 'tagseal.yaml': config });
  const seal = await fromConfig(join(cwd, 'tagseal.yaml'));
  for (const [topic, schema] of Object.entries(schemas)) await seal.registerSchema(`${topic}-value`, schema);
  await seal.close();
  const registry = embeddedRegistry({ dir: join(cwd, 'registry') });
  for (const [topic, schema] of Object.entries(asGiven)) await registry.register(`${topic}-value`, schema);
  return (...args) => tagseal(['flink', 'ddl', '--flink-config', '/etc/tagseal.yaml', ...args], { cwd });
}

test('prints the wire table, the opening view and the sealing INSERT', async () => {
  const ddl = await project({ orders: ORDER });
  const { code, stdout, stderr } = await ddl('--topic', 'orders');
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.replaceAll('`', '')).toContain(`CREATE TABLE orders (
  id BIGINT,
  email STRING,
  total STRING,
  phones ARRAY<STRING>,
  cards ARRAY<ROW<brand STRING, cvc STRING>>
) WITH (
  'connector' = 'kafka',
  'topic' = 'orders',
  'properties.bootstrap.servers' = 'kafka:9092',
  'scan.startup.mode' = 'earliest-offset',
  'format' = 'tagseal',
  'tagseal.config' = '/etc/tagseal.yaml',
  'tagseal.sealed' = 'email;total;phones;cards.cvc',
  'tagseal.units' = 'total=decimal-2'
);

CREATE VIEW orders_open AS SELECT
  id,
  tagseal_open(email, 'STRING') AS email,
  tagseal_open(total, 'DECIMAL(9, 2)') AS total,
  tagseal_open_each(phones, 'STRING') AS phones,
  tagseal_open_fields(cards, '[].cvc', 'INT') AS cards
FROM orders;
`);
  const output = await ddl('--topic', 'orders', '--output');
  expect(output.stdout.replaceAll('`', '')).toContain(`);

INSERT INTO orders SELECT
  id,
  tagseal_seal(CAST(email AS STRING), 'EMAIL') AS email,
  tagseal_seal(CAST(total AS DECIMAL(9, 2)), 'PII') AS total,
  tagseal_seal_each(CAST(phones AS ARRAY<STRING>), 'PII') AS phones,
  tagseal_seal_fields(CAST(tagseal_by_name(cards, 'ARRAY<ROW<brand STRING, cvc INT>>') AS ARRAY<ROW<brand STRING, cvc INT>>), '[].cvc', 'PII') AS cards
FROM orders_plain;
`);
});

test.each([[['--from', 'orders']], [['--output']]])(
  '%j warns of a protected column left in clear',
  async (args) => {
    const ddl = await project({
      orders: ORDER,
      report: avro(field('id', 'long'), field('e_mail', 'string'), field('total', MONEY, 'PII')),
    });
    const { code, stdout, stderr } = await ddl('--topic', 'report', ...args);
    const warning = "e_mail would be written in clear, but 'orders-value' tags email EMAIL.";
    expect(code).toBe(0);
    expect(stderr.trim().split('\n')).toEqual([expect.stringContaining(warning)]);
    expect(stdout).toContain(`-- WARNING: ${warning}`);
  },
);

test('warns of tags that the INSERT cannot honour', async () => {
  const rules = [{ tag: 'HEALTH', kek: 'dev', ownerTag: 'PATIENT' }, ...RULES];
  const visit = record('Visit', field('who', 'string', 'PATIENT'), field('note', 'string', 'HEALTH'));
  const out = avro(
    field('unruled', 'string', 'SECRET'),
    field('age', 'int', 'PII'),
    field('visits', { type: 'array', items: visit }),
    field('either', ['int', record('Inner', field('name', 'string', 'PII'))]),
  );
  const ddl = await project({}, { rules }, { out });
  expect((await ddl('--topic', 'out')).stderr).toContain('either is a VARIANT, and the view does not open');
  const { stdout } = await ddl('--topic', 'out', '--output', '--json');
  expect(JSON.parse(stdout).warnings).toEqual([
    expect.stringMatching(/^unruled: No rule covers the tag 'SECRET'/),
    expect.stringMatching(/^age: A field of type int cannot hold ciphertext/),
    expect.stringMatching(/^visits.note has no one owner/),
    expect.stringMatching(/^either is a VARIANT with protected fields/),
  ]);
});

test("the INSERT passes the tenant's column and then the owner's", async () => {
  const rules = [
    { tag: 'PII', tenantTag: 'TENANT' },
    { tag: 'HEALTH', tenantTag: 'TENANT', ownerTag: 'PATIENT' },
  ];
  const org = field('org', 'string', 'TENANT');
  const notes = [field('name', 'string', 'PII'), field('note', 'string', 'HEALTH')];
  const out = avro(
    org,
    field('who', 'long', 'PATIENT'),
    ...notes,
    field('visit', record('Visit', ...notes)),
    field('partners', { type: 'array', items: record('Partner', org, notes[0]) }),
  );
  const ddl = await project({ out }, { rules });
  const { stdout, stderr } = await ddl('--topic', 'out', '--output');
  expect(stdout.replaceAll('`', '')).toContain(`
  tagseal_seal(CAST(name AS STRING), 'PII', org) AS name,
  tagseal_seal(CAST(note AS STRING), 'HEALTH', org, who) AS note,
  tagseal_seal_fields(tagseal_seal_fields(CAST(tagseal_by_name(visit, 'ROW<name STRING, note STRING>') AS ROW<name STRING, note STRING>), 'name', 'PII', org), 'note', 'HEALTH', ROW(org, who)) AS visit,
  tagseal_by_name(partners, 'ARRAY<ROW<org STRING, name STRING>>') AS partners
`);
  expect(stderr).toContain('partners.name has no one tenant');
});

test('warns of a canary that the jar cannot try', async () => {
  const out = avro(field('org', 'string', 'TENANT'), field('name', 'string', 'PII'));
  const settings = {
    keks: { cloud: 'aws-kms://arn:aws:kms:eu-west-1:111122223333:key/never-called' },
    kms: { aws: { endpoint: 'http://127.0.0.1:1', credentials: { accessKeyId: 'a', secretAccessKey: 'b' } } },
    tenants: { file: 'tenants.yaml', onUnavailable: 'error', canary: 'cloud' },
  };
  const warningsWith = async (...rules) => {
    const ddl = await project(
      { out },
      { ...settings, rules: [{ tag: 'PII', tenantTag: 'TENANT' }, ...rules] },
    );
    return JSON.parse((await ddl('--topic', 'out', '--json')).stdout).warnings;
  };
  expect(await warningsWith()).toEqual([expect.stringMatching(/^tenants.canary: no ordinary rule/)]);
  expect(await warningsWith({ tag: 'OURS', kek: 'cloud' })).toEqual([]);
});

const NOT_EMPTY = { type: 'string', not: { const: '', 'confluent:tags': ['PII'] } };
test.each([
  [
    'stray tag',
    { type: 'JSON', schema: JSON.stringify({ type: 'object', properties: { ssn: NOT_EMPTY } }) },
    {},
  ],
  ['short pattern', avro(field('ssn', 'string')), { tags: { ssn: ['PII'] } }],
])('a %s makes the table unwritable, as it does the topic in Node', async (_, out, settings) => {
  const ddl = await project({}, settings, { out });
  expect((await ddl('--topic', 'out')).stdout).toMatch(/'tagseal.unwritable' = '.*ssn/);
  expect((await ddl('--topic', 'out', '--output')).stderr).toMatch(/ssn.*cannot be written/);
});

test('a job with no rules may still pass ciphertext on', async () => {
  const ddl = await project({}, { rules: [] }, { out: avro(field('ssn', 'string', 'PII')) });
  const { stdout } = await ddl('--topic', 'out');
  expect(stdout).toContain("'tagseal.sealed' = 'ssn'");
  expect(stdout).not.toContain('unwritable');
});

test('a field that only an earlier version tags is opened, and may not be written in clear', async () => {
  const ddl = await project(
    { notes: avro(field('text', 'string', 'PII')) },
    {},
    { notes: avro(field('text', 'string')) },
  );
  const { stdout } = await ddl('--topic', 'notes');
  expect(stdout).toContain("'tagseal.sealed' = 'text'");
  expect(stdout).toContain("tagseal_open(`text`, 'STRING OR CLEAR')");
});

test('the view opens what Node would, and lets clear values through where Node does', async () => {
  const schema = avro(
    field('a', 'string', 'PII'),
    field('b', 'string'),
    field('c', 'string'),
    field('ssn', 'string'),
  );
  const topics = { joined: { open: ['b'] }, legacy: { plaintext: 'accept' } };
  const ddl = await project({ joined: schema, legacy: schema }, { topics, tags: { '**.ssn': ['PII'] } });
  const opened = async (...args) => (await ddl(...args)).stdout.match(/tagseal_\w+\(.*\)/g);
  expect(await opened('--topic', 'joined')).toEqual([
    "tagseal_open(`a`, 'STRING')",
    "tagseal_open(`b`, 'STRING OR CLEAR')",
    "tagseal_open(`ssn`, 'STRING')",
  ]);
  expect(await opened('--topic', 'legacy', '--try')).toContain("tagseal_try_open(`a`, 'STRING OR CLEAR')");
});

test("names stay names, and the brokers' credentials are left out", async () => {
  const name = "a`; DROP TABLE x; --'";
  const properties = {
    [name]: { type: 'object', properties: { [name]: { type: 'string', 'confluent:tags': ['PII'] } } },
  };
  const kafka = {
    brokers: 'kafka:9093',
    ssl: true,
    sasl: { mechanism: 'plain', username: 'me', password: 'hunter2' },
  };
  const ddl = await project(
    { odd: { type: 'JSON', schema: JSON.stringify({ type: 'object', properties }) } },
    { kafka },
  );
  const { stdout, stderr } = await ddl('--topic', 'odd');
  expect(stdout).toContain(
    "tagseal_open_fields(`a``; DROP TABLE x; --'`, '`a``; DROP TABLE x; --''`', 'STRING')",
  );
  expect(stdout).toContain("'properties.security.protocol' = 'SASL_SSL'");
  expect(stdout).not.toMatch(/hunter2|never printed/);
  expect(stdout).toContain('io.tagseal.flink.KafkaLoginModule required config=');
  expect(stderr).not.toContain('not printed');
});

test.each([
  [
    'OAUTHBEARER',
    { tokenUrl: 'https://127.0.0.1:1/?key=hunter2', clientId: 'me', clientSecret: 'hunter2' },
    'sasl.oauthbearer.token.endpoint.url',
  ],
  [
    'AWS_MSK_IAM',
    { credentials: { accessKeyId: 'hunter2', secretAccessKey: 'hunter2' } },
    'aws-msk-iam-auth',
  ],
])("%s keeps Java's name, and the command says what to add", async (mechanism, login, advice) => {
  const kafka = { brokers: 'kafka:9093', ssl: true, sasl: { mechanism, ...login } };
  const ddl = await project({ orders: avro(field('a', 'string', 'PII')) }, { kafka });
  const { stdout, stderr } = await ddl('--topic', 'orders');
  expect(stdout).toContain(`'properties.sasl.mechanism' = '${mechanism}'`);
  expect(stderr).toContain(advice);
  expect(stdout + stderr).not.toContain('hunter2');
});

test('refuses a topic that has no subject', async () => {
  const ddl = await project({});
  expect(await ddl('--topic', 'absent')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/no subject 'absent-value'/),
  });
});

test('a topic has the subject that the registry associates with it', async () => {
  const handle = ({ params }) => [{ subject: `shop.${params.topic}` }];
  const registry = await startDekRegistry({
    routes: [{ on: 'GET /associations/resources/-/:topic', handle }],
  });
  try {
    await registry.schemas.register('out-value', avro(field('email', 'string')));
    await registry.schemas.register(
      'shop.out',
      avro(field('email', 'string', 'EMAIL'), field('name', 'string')),
    );
    await registry.schemas.register('shop.in', avro(field('name', 'string', 'PII')));
    const ddl = await project({}, { registry: { url: registry.url } });
    const { stdout } = await ddl('--topic', 'out', '--output');
    expect(stdout).toContain("'tagseal.subject' = 'shop.out'");
    expect(stdout).toContain("'tagseal.sealed' = 'email'");
    expect((await ddl('--topic', 'out', '--from', 'in')).stderr).toContain("'shop.in' tags name PII");
  } finally {
    await registry.close();
  }
});

test('warns of a type that is narrower than the input, and of a table in place of its view', async () => {
  const fine = { ...MONEY, precision: 12, scale: 4 };
  const ddl = await project({
    wide: avro(field('a', 'long', 'PII'), field('b', fine), field('c', 'int'), field('d', 'float')),
    narrow: avro(field('a', 'int', 'PII'), field('b', MONEY), field('c', 'long'), field('d', 'double')),
  });
  const warnings = async (...args) =>
    JSON.parse((await ddl('--topic', 'narrow', '--json', ...args)).stdout).warnings;
  expect(await warnings('--from', 'wide')).toEqual([
    expect.stringContaining("a is BIGINT in 'wide-value' and INT here"),
    expect.stringContaining('b is DECIMAL(12, 4)'),
  ]);
  expect(await warnings('--select', 'wide')).toEqual([expect.stringContaining('Select from wide_open')]);
  expect(await warnings('--select', 'wide_open')).toEqual([]);
});
