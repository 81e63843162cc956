import { embeddedRegistry } from 'tagseal/registry';
import { startDekRegistry } from '../support/dek-registry';
import { field, record, register, registryRule, RULES, tagged, workplace } from './daily-support';

jest.setTimeout(120_000);

const byPath = (fields) => Object.fromEntries(fields.map((each) => [each.path, each]));
const brief = (findings) => findings.map(({ code, path }) => `${code} ${path ?? ''}`.trim());
const NO_SERVER = {
  registry: { url: '${env:TAGSEAL_TEST_UNSET}' },
  keks: { dev: '${env:TAGSEAL_TEST_UNSET}' },
};

test('lists each field and warns, with no server or secret, and exits 0', async () => {
  const order = record(
    'Order',
    field('patient', 'string', 'PATIENT'),
    field('diagnosis', 'string', 'HEALTH'),
    field('emails', { type: 'array', items: 'string' }, 'EMAIL'),
    field('salary', ['null', 'long'], 'PII'),
    field('payer', record('Payer', field('iban', 'string')), 'PII'),
    field('smoker', 'boolean', 'ID'),
    field('homePhone2', 'string'),
    field('email_verified', 'boolean'),
    field('className', 'string'),
    field('next', ['null', 'Order']),
  );
  const { json, run } = workplace(NO_SERVER, { 'order.avsc': order });
  const [report, table] = await Promise.all([json('check order.avsc'), run('check order.avsc')]);
  expect(report).toMatchObject({ code: 0, ok: true, errors: [] });
  expect(byPath(report.schemas[0].fields)).toMatchObject({
    patient: { protection: 'clear', tags: ['PATIENT'], visible: 'everything' },
    diagnosis: { protection: 'random', rule: 'HEALTH', ownerTag: 'PATIENT', keks: ['dev'] },
    emails: { type: 'array of string', visible: 'which values are equal, length, element count' },
    salary: { type: 'long', protection: 'random', visible: 'whether it is null' },
    next: { protection: 'recursive' },
    'payer.iban': { protection: 'random', visible: 'nothing of its own: inside payer' },
  });
  expect(brief(report.warnings)).toEqual(['FEW_VALUES smoker', 'LOOKS_PERSONAL homePhone2']);
  expect(table.stdout).toMatch(/^salary +long +PII +PII: random +dev +whether it is null$/m);
  expect(table.stderr).toContain('0 errors, 2 warnings.');
});

test('warns of the maps that write a member in clear because it misses their tagged pattern', async () => {
  const secret = { type: 'string', 'confluent:tags': ['PII'] };
  const map = (value, more = {}) => ({ type: 'object', patternProperties: { '^[0-9]+$': value }, ...more });
  const properties = {
    open: map(secret),
    ofObjects: map({ type: 'object', properties: { a: secret } }),
    closed: map(secret, { additionalProperties: false }),
    tagged: map({ type: 'string' }, { 'confluent:tags': ['PII'] }),
    allowed: map(secret, { additionalProperties: { 'confluent:tags': ['PUBLIC'] } }),
    plain: map({ type: 'string' }),
  };
  const schema = { type: 'object', properties };
  const files = { 'maps.json': schema, 'root.json': map(secret) };
  const { json, seal } = workplace({ clearTags: ['PUBLIC'] }, files);
  const report = await json('check maps.json root.json');
  expect(report).toMatchObject({ code: 0, errors: [] });
  expect(brief(report.warnings)).toEqual(['OPEN_MAP open', 'OPEN_MAP ofObjects', 'OPEN_MAP']);

  const writer = await seal();
  await writer.registerSchema('maps-value', { type: 'JSON', schema: JSON.stringify(schema) });
  const write = async (name) => String(await writer.serialize('maps', { [name]: { '1e-7': 'my secret' } }));
  expect(await write('open')).toContain('my secret');
  expect(await write('tagged')).not.toContain('my secret');
  await expect(write('closed')).rejects.toMatchObject({ code: 'VALUE_INVALID' });
});

test('fails on the schemas that a write refuses, with its words, and on no others', async () => {
  const cases = {
    fine: [record('R', field('a', 'int', 'PII'), field('b', 'string', 'PUBLIC')), { a: 1, b: 'x' }],
    noRule: [record('R', field('a', 'string', 'PIII')), { a: 'x' }],
    noOwner: [record('R', field('a', 'string', 'HEALTH')), { a: 'x' }],
    misspelt: [record('R', { name: 'a', type: 'string', 'confluent.tags': ['PII'] }), { a: 'x' }],
    swallowed: [
      record(
        'R',
        field('p', 'string', 'PATIENT'),
        field('a', record('A', field('b', 'string', 'HEALTH')), 'PII'),
      ),
      { p: 'x', a: { b: 'x' } },
    ],
  };
  const files = Object.fromEntries(Object.entries(cases).map(([name, [schema]]) => [`${name}.avsc`, schema]));
  const { json, seal } = workplace({ clearTags: ['PUBLIC'] }, files);
  const writer = await seal();
  const refusals = [];
  for (const [name, [schema, value]] of Object.entries(cases)) {
    await register(writer, `${name}-value`, schema)
      .then(() => writer.serialize(name, value))
      .catch(({ code, message }) => refusals.push({ source: `${name}.avsc`, code, message }));
  }
  expect(refusals).toHaveLength(4);
  const report = await json(`check ${Object.keys(files).join(' ')}`);
  expect(report).toMatchObject({ code: 1, ok: false, errors: refusals });
});

test('fails on a pattern that matches in no schema, a KEK that is not set, and a random key', async () => {
  const { json } = workplace(
    {
      tags: { '**.ssn': 'PII', '$.payer.card': 'PII', 'shop.Order.crad': 'PII' },
      rules: [{ tag: 'PII', kek: 'deb' }],
      topics: { orders: { key: { tag: 'PII' } } },
    },
    {
      'a.avsc': record('shop.Order', field('ssn', 'string'), field('card', 'string')),
      'b.json': { type: 'object', properties: { payer: { properties: { card: { type: 'string' } } } } },
    },
  );
  const { code, errors } = await json('check a.avsc b.json --topic orders');
  expect([code, ...errors.map(({ message }) => message)]).toEqual([
    1,
    expect.stringContaining('A message key needs a deterministic rule'),
    expect.stringContaining("'deb', which is not under keks. Did you mean 'dev'?"),
    expect.stringContaining("'shop.Order.crad' in tags matches nothing"),
  ]);
});

test('files refer to each other in all three formats, and a broken one does not hide the rest', async () => {
  const files = {
    'a.avsc': record('x.Outer', field('home', 'x.Home')),
    'home.avsc': record('x.Home', field('floor', 'int', 'PII')),
    'p/a.proto': 'syntax = "proto3"; import "home.proto"; message Outer { Home home = 1; }',
    'p/home.proto': `syntax = "proto3"; import "confluent/meta.proto";
      message Home { int32 floor = 1 [(confluent.field_meta).tags = "PII"]; }`,
    'a.json': { type: 'object', properties: { home: { $ref: 'home.json' } } },
    'home.json': { type: 'object', properties: { floor: { type: 'integer', ...tagged('PII') } } },
    'broken.avsc': '{ "type": ',
  };
  const { schemas, errors, code } = await workplace(NO_SERVER, files).json(
    'check broken.avsc a.avsc p/a.proto a.json home.avsc',
  );
  expect([code, brief(errors)]).toEqual([1, ['SCHEMA_INVALID']]);
  expect(schemas.slice(0, 3).map(({ fields }) => fields)).toMatchObject(
    Array(3).fill([{ path: 'home.floor', protection: 'random' }]),
  );
});

test('a subject is judged as registered, beside its other versions', async () => {
  const { json, config } = workplace({}, { 'next.avsc': record('R', field('a', 'string')) });
  const registry = embeddedRegistry(config.registry);
  const add = (subject, schema) =>
    registry.register(subject, { type: 'AVRO', schema: JSON.stringify(schema) });
  await add('declared-value', record('R', field('n', 'int', 'PII')));
  await add('good-value', record('R', field('a', 'string', 'PII')));
  const [subjects, next, topic] = await Promise.all(
    ['-s declared-value -s good-value -s god-value', 'next.avsc -s good-value', '-t good'].map((args) =>
      json(`check ${args}`),
    ),
  );
  expect(brief(subjects.errors)).toEqual(['SCHEMA_NOT_FOUND', 'UNPROTECTED_TAG n']);
  expect(next.errors).toMatchObject([{ message: expect.stringContaining('Another live version') }]);
  expect(topic).toMatchObject({ code: 0, schemas: [{ source: 'good-value' }] });
});

test("under Confluent's rules it fails where the write does", async () => {
  const server = await startDekRegistry();
  try {
    const { json, seal } = workplace({
      registry: { url: server.url },
      rules: [],
      kms: { local: { secret: 'their secret' } },
    });
    const cases = {
      text: [record('R', field('a', ['null', { type: 'array', items: 'string' }], 'PII')), { a: ['x'] }],
      nested: [record('R', field('a', record('A', field('b', 'string')), 'PII')), { a: { b: 'x' } }],
      number: [record('R', field('a', 'int', 'PII')), { a: 1 }],
      mixed: [
        record('R', field('a', record('A', field('b', 'string'), field('c', 'int')), 'PII')),
        { a: { b: 'x', c: 1 } },
      ],
    };
    const writer = await seal();
    const refused = [];
    for (const [name, [schema, value]] of Object.entries(cases)) {
      const ruleSet = { domainRules: [registryRule('ENCRYPT', ['PII'])] };
      await server.schemas.register(`${name}-value`, {
        type: 'AVRO',
        schema: JSON.stringify(schema),
        ruleSet,
      });
      await writer.serialize(name, value).catch(({ code }) => refused.push(`${name}-value ${code}`));
    }
    await writer.close();
    const { errors, schemas } = await json(
      `check ${Object.keys(cases)
        .map((name) => `-s ${name}-value`)
        .join(' ')}`,
    );
    expect(refused).toEqual(['number-value UNPROTECTED_TAG', 'mixed-value UNPROTECTED_TAG']);
    expect([...new Set(errors.map(({ source, code }) => `${source} ${code}`))]).toEqual(refused);
    expect(schemas[0].fields).toMatchObject([
      { protection: 'confluent', rule: 'theirs', keks: ['their-kek'] },
    ]);
  } finally {
    await server.close();
  }
});

test("under Confluent's rules it judges JSON's branches, and the rules themselves, as the write does", async () => {
  const server = await startDekRegistry();
  try {
    const { json, seal } = workplace({
      registry: { url: server.url },
      rules: [],
      kms: { local: { secret: 'theirs' } },
    });
    const text = { type: 'string', 'confluent:tags': ['PII'] };
    const object = (properties) => ({ type: 'object', properties, required: Object.keys(properties) });
    const either = (second) =>
      object({ a: { oneOf: [object({ x: text, id: { type: 'integer' } }), second] } });
    const rule = registryRule('ENCRYPT', ['PII']);
    const cases = {
      every: [either(object({ x: text, on: { type: 'boolean' } })), rule],
      some: [either(object({ x: { type: 'string' }, on: { type: 'boolean' } })), rule],
      missed: [either(object({ x: { anyOf: [text] }, on: { type: 'boolean' } })), rule],
      overlap: [
        object({ a: { anyOf: [{ properties: { x: { type: 'string' } } }, { properties: { x: text } }] } }),
        rule,
      ],
      number: [either(object({ x: { type: 'integer' }, on: { type: 'boolean' } })), rule, 5],
      taggedNumber: [either(object({ x: { ...text, type: 'integer' }, on: { type: 'boolean' } })), rule, 5],
      mode: [object({ a: { type: 'object' } }), { ...rule, mode: 'UPGRADE' }],
    };
    const writer = await seal();
    const [written, checked] = [{}, {}];
    for (const [name, [schema, each, x = 'secret']] of Object.entries(cases)) {
      const ruleSet = { domainRules: [each] };
      await server.schemas.register(`${name}-value`, {
        type: 'JSON',
        schema: JSON.stringify(schema),
        ruleSet,
      });
      written[name] = (await writer.serialize(name, { a: { x, on: true } }).catch((error) => error)).code;
      checked[name] = (await json(`check -s ${name}-value`)).errors[0]?.code;
    }
    await writer.close();
    expect(written).toEqual({
      every: undefined,
      some: undefined,
      missed: 'UNPROTECTED_TAG',
      overlap: undefined,
      number: undefined,
      taggedNumber: 'UNPROTECTED_TAG',
      mode: 'SCHEMA_INVALID',
    });
    expect(checked).toEqual(written);
  } finally {
    await server.close();
  }
});

describe('two schemas', () => {
  const orders = record(
    'Order',
    field('email', 'string', 'EMAIL'),
    field('card', 'string', 'PII'),
    field('no', 'int', 'ID'),
    field('item', 'string'),
  );
  const customers = {
    type: 'object',
    properties: {
      contact: { properties: { mail: { type: 'string', ...tagged('EMAIL') }, Card: { type: 'string' } } },
      no: { type: 'integer', ...tagged('ID') },
      code: { type: 'string', ...tagged('ID') },
      item: { type: 'string' },
    },
  };
  let place;
  beforeAll(async () => {
    place = workplace({ rules: RULES }, { 'customers.json': customers });
    await register(await place.seal(), 'shop.orders-value', orders);
  });

  test.each([
    ['email', 'contact.mail', true, "domain 'EMAIL'"],
    ['no', 'no', true, "domain 'ID'"],
    ['email', 'code', false, 'different domains'],
    ['no', 'code', false, 'types differ'],
    ['card', 'contact.Card', false, 'is random'],
    ['email', 'item', false, 'is clear'],
  ])('--join %s with %s: %s', async (left, right, matches, reason) => {
    const { code, join } = await place.json(
      `check --join shop.orders.${left} customers.${right} customers.json`,
    );
    expect([code, join]).toMatchObject([
      matches ? 0 : 1,
      { matches, reason: expect.stringContaining(reason) },
    ]);
  });

  test('--from and --to warn of a field that moved and lost its tag', async () => {
    const { code, warnings } = await place.json('check --from shop.orders --to customers.json');
    expect([code, brief(warnings)]).toEqual([0, ['EXPOSED contact.Card', 'LOOKS_PERSONAL contact.Card']]);
  });

  const decimal = (precision, scale) => ({ type: 'bytes', logicalType: 'decimal', precision, scale });
  const counted = (type, logicalType) => ({ type, logicalType });
  test.each([
    [decimal(12, 2), decimal(12, 3), false],
    [decimal(12, 2), decimal(9, 2), true],
    [counted('int', 'time-millis'), counted('long', 'time-micros'), false],
    [counted('long', 'timestamp-millis'), counted('long', 'timestamp-micros'), false],
    [counted('long', 'timestamp-millis'), counted('long', 'local-timestamp-millis'), true],
  ])('--join %j with %j: %s', async (left, right, matches) => {
    const files = { 'pair.avsc': record('Pair', field('a', left, 'ID'), field('b', right, 'ID')) };
    const { code, join } = await workplace({ rules: RULES }, files).json(
      'check --join pair.a pair.b pair.avsc',
    );
    expect([code, join.matches]).toEqual([matches ? 0 : 1, matches]);
  });

  test.each(['', 'missing.avsc', '--from shop.orders', '--join shop.orders.emial shop.orders.no'])(
    'check %s is a wrong call',
    async (args) => expect(await place.run(`check ${args}`)).toMatchObject({ code: 2, stdout: '' }),
  );
});
