import { createTestSeal } from 'tagseal/testing';
import { Converter } from '../../src/cli/commands/copy/converter';
import { engineOf } from '../../src/engine';
import { ddlFor } from '../../src/integrations/flink/ddl';
import { RowSource } from '../../src/integrations/parquet/archive/row-source';
import { field, record, register, tagged, workplace } from './daily-support';

const RULES = [
  { tag: 'PII', tenantTag: 'TENANT' },
  { tag: 'EMAIL', tenantTag: 'TENANT', deterministic: true },
  { tag: 'OURS', kek: 'dev' },
];
const org = field('org', 'string', 'TENANT');
const userWith = (...tags) =>
  record('User', org, field('partner', 'string'), field('full_name', 'string', ...tags));
const user = (id) => ({ org: id, partner: 'initech', full_name: 'Ada Lovelace' });

const batchOf = (values) => ({
  partition: 0,
  records: values.map((value, offset) => ({
    offset: String(offset),
    timestamp: '1',
    key: null,
    value,
    headers: {},
  })),
  start: 0n,
  next: BigInt(values.length),
});

beforeEach(() => void jest.spyOn(process, 'emitWarning').mockReturnValue());

async function source(settings = {}) {
  const seal = await createTestSeal({ rules: RULES, ...settings });
  await register(seal, 'a-value', userWith('PII'));
  return { seal, values: await seal.serializeMany('a', ['acme', 'globex'].map(user)) };
}

describe('copy', () => {
  beforeEach(() => void jest.spyOn(process.stderr, 'write').mockReturnValue(true));
  afterEach(() => jest.restoreAllMocks());

  async function copy(seal, values, options = {}) {
    const converter = new Converter(engineOf(seal), { from: 'a', to: 'b', group: 'g' }, options);
    const { messages, failure } = await converter.convert(batchOf(values));
    converter.warnOfTenantsLeftOut();
    return {
      copies: messages.map(({ value }) => value),
      stop: failure?.message,
      warnings: [...converter.warnings].join('\n'),
    };
  }

  test('keeps each value under its tenant, also where the field is respelt', async () => {
    const { seal, values } = await source();
    await register(seal, 'b-value', record('User', org, field('fullName', 'string', 'EMAIL')));
    const { copies, stop, warnings } = await copy(seal, values);
    expect(stop).toBeUndefined();
    expect(warnings).not.toContain('in clear');
    seal.denyTenant('acme');
    const [acme, globex] = await seal.deserializeMany('b', copies);
    expect([acme.reason.tenant, globex.value.fullName]).toEqual(['acme', 'Ada Lovelace']);
  });

  test.each([
    ['PII', expect.stringMatching(/'full_name' has a key for each owner in 'a'.*erasure/)],
    ['HEALTH', ''],
  ])("warns only if an owner's erasure would miss the copy, here under %s", async (tag, expected) => {
    const rules = [...RULES, { tag: 'HEALTH', tenantTag: 'TENANT', ownerTag: 'USER' }];
    const seal = await createTestSeal({ rules });
    const owned = (tag) =>
      record('User', org, field('partner', 'string', 'USER'), field('full_name', 'string', tag));
    await register(seal, 'a-value', owned('HEALTH'));
    await register(seal, 'b-value', owned(tag));
    const { copies, warnings } = await copy(seal, [await seal.serialize('a', user('acme'))]);
    expect([copies.length, warnings]).toEqual([1, expected]);
  });

  test.each([
    ['under our KEK', userWith('OURS')],
    ['in clear', userWith()],
    [
      "under another tenant's key",
      record(
        'User',
        field('org', 'string'),
        field('partner', 'string', 'TENANT'),
        field('full_name', 'string', 'PII'),
      ),
    ],
  ])('puts no value %s until it is told to', async (_, target) => {
    const { seal, values } = await source();
    await register(seal, 'b-value', target);
    expect(await copy(seal, values, { skipBad: true })).toMatchObject({
      copies: [],
      stop: expect.stringContaining('--beyond-revocation'),
    });
    const told = await copy(seal, values, { beyondRevocation: true });
    expect(told.warnings).toContain('full_name: copies are beyond');
    seal.denyTenant('acme');
    expect(await seal.deserialize('b', told.copies[0])).toEqual(user('acme'));
  });

  test("goes by a value's key when its rule is no longer a tenant's", async () => {
    const { seal, values } = await source();
    await register(seal, 'b-value', userWith('PII'));
    const changed = seal.reader({
      keks: ['dev'],
      tenants: true,
      rules: [{ tag: 'PII', kek: 'dev' }],
      clearTags: ['TENANT'],
    });
    expect((await copy(changed, values)).stop).toContain('--beyond-revocation');
  });

  test('follows values through collections, recursion and undeclared members', async () => {
    const seal = await createTestSeal({ rules: RULES, tags: { '$.extra.ssn': 'PII' } });
    const schema = (tag) => ({
      type: 'object',
      properties: {
        org: { type: 'string', ...tagged('TENANT') },
        mails: { type: 'array', items: { type: 'string' }, ...tagged('PII') },
        notes: { type: 'object', additionalProperties: { type: 'string' }, ...tagged(tag) },
        extra: { type: 'object' },
        next: { $ref: '#' },
      },
    });
    const value = {
      org: 'a',
      mails: ['m'],
      extra: { ssn: '1' },
      next: { org: 'b', next: { org: 'c', notes: { k: 'v' } } },
    };
    for (const topic of ['a', 'b']) await register(seal, `${topic}-value`, schema('PII'), { type: 'JSON' });
    const values = [await seal.serialize('a', value)];
    const { copies, stop } = await copy(seal, values);
    expect(stop).toBeUndefined();
    expect(await seal.deserialize('b', copies[0])).toEqual(value);
    await register(seal, 'b-value', schema('OURS'), { type: 'JSON' });
    expect((await copy(seal, values)).stop).toContain("next.next.notes is under a tenant's key");
  });

  test("stops at a revoked tenant's record, or says that it left it out", async () => {
    const { seal, values } = await source();
    await register(seal, 'b-value', userWith('PII'));
    seal.denyTenant('acme');
    expect(await copy(seal, values)).toMatchObject({
      copies: [],
      stop: expect.stringContaining('once the tenant is back'),
    });
    const { copies, warnings } = await copy(seal, values, { skipBad: true });
    expect([copies.length, warnings]).toEqual([1, expect.stringContaining("'acme' (1)")]);
  });

  test("passes a revoked tenant's values on under onUnavailable: sealed", async () => {
    const { seal, values } = await source({ tenants: { onUnavailable: 'sealed' } });
    await register(seal, 'b-value', userWith('PII'));
    const restore = seal.denyTenant('acme');
    const { copies, warnings } = await copy(seal, values);
    expect(warnings).toContain('passed on sealed');
    restore();
    expect(await seal.deserialize('b', copies[0])).toEqual(user('acme'));
  });
});

describe('archive', () => {
  async function rowsOf(seal, values) {
    const rows = new RowSource(engineOf(seal), 'a', () => {});
    await rows.latestShape();
    return rows.read(batchOf(values));
  }

  test("leaves tenants' fields sealed, whether or not they are revoked", async () => {
    const { seal, values } = await source();
    seal.denyTenant('acme');
    const [acme, globex] = (await rowsOf(seal, values)).map((make) => make().row.full_name);
    expect(await seal.openValue(globex)).toBe('Ada Lovelace');
    await expect(seal.openValue(acme)).rejects.toMatchObject({ code: 'TENANT_UNAVAILABLE' });
  });

  test.each([
    ['in clear', userWith()],
    ['under our KEK', userWith('OURS')],
  ])("refuses an older record that has a tenant's field %s", async (_how, older) => {
    const seal = await createTestSeal({ rules: RULES });
    await register(seal, 'a-value', older);
    const clear = await seal.serialize('a', user('acme'));
    await register(seal, 'a-value', userWith('PII'));
    expect((await rowsOf(seal, [clear]))[0]).toThrow('a revocation would miss it');
  });
});

test("flink ddl passes the tenant's column to what it seals", async () => {
  const { seal } = await source();
  const options = { topic: 'a', configPath: '/t.yaml', registryUrl: 'http://127.0.0.1:1', brokers: 'b:1' };
  const config = { settings: engineOf(seal).settings, kms: {} };
  const { warnings, statements } = await ddlFor(engineOf(seal), config, { ...options, output: true });
  expect(warnings).toEqual([]);
  expect(statements.join()).toContain("tagseal_seal(CAST(`full_name` AS STRING), 'PII', `org`)");
  expect(statements.join()).toContain("'tagseal.clear-tags' = 'TENANT'");
});

test('check, encode, audit, lookup and open work with a directory in a file', async () => {
  const schema = record('User', org, field('email', 'string', 'EMAIL'));
  const kek = (name) => ({ uri: `local-kms://${name}`, secret: `the secret of ${name}, for a test` });
  const { run, json } = workplace(
    { rules: RULES, tenants: { file: 'tenants.yaml', onUnavailable: 'error', canary: 'dev' } },
    {
      'tenants.yaml': { acme: kek('acme'), globex: kek('globex') },
      'user.avsc': schema,
      'ours.avsc': record('User', field('email', 'string', 'OURS')),
    },
  );
  const checked = await json('check user.avsc --from user.avsc --to ours.avsc');
  expect(checked.schemas[0].fields[1]).toMatchObject({ tenantTag: 'TENANT', keks: [] });
  expect(checked).toMatchObject({ ok: true, warnings: [{ code: 'EXPOSED' }] });

  await run('schema register users-value user.avsc');
  const rows = ['acme', 'nobody', 'globex'].map((id) =>
    JSON.stringify({ org: id, email: 'ada@example.com' }),
  );
  const encoded = await run('encode --topic users --skip-bad', rows.join('\n'));
  expect([encoded.code, encoded.stderr]).toEqual([1, expect.stringMatching(/line 2: .*TENANT_UNKNOWN/)]);
  expect(await json('audit --topic users --file -', encoded.stdout)).toMatchObject({ ok: true, records: 2 });

  expect((await run('lookup --tag EMAIL', 'ada@example.com')).stderr).toContain('Add --tenant');
  const [text] = (await json('lookup --tag EMAIL --tenant globex', 'ada@example.com')).ciphertexts;
  const holds = (line) => Buffer.from(line, 'base64').includes(text);
  expect(encoded.stdout.trim().split('\n').map(holds)).toEqual([false, true]);
  expect((await run(`open ${text}`)).stdout).toBe('ada@example.com\n');
}, 30_000);
