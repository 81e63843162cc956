import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isSealed } from 'tagseal';
import { memoryStore } from 'tagseal/stores/memory';
import { createTestSeal } from 'tagseal/testing';
import { avroOf, tagged } from '../kafka/recording';
import { failure, RULES, setUp } from '../support/seal';
import { AUTH, AUTHENTICATE, outcomes, payment, PAYMENT, paymentsSetUp, read, sent } from './support';

const DOMAIN = 'tagseal.auth/auth';
const keyIdOf = ({ headers }) => String(headers[AUTH]).split('.')[1];
const write = async (seal, n = 1) => (await sent(seal, 'payments', [{ value: payment(n) }]))[0];
const withSettings = (authenticate) => ({ topics: { payments: { authenticate } } });

afterEach(() => jest.restoreAllMocks());

function letPass(ms) {
  const [wall, monotonic] = [Date.now(), performance.now()];
  jest.spyOn(Date, 'now').mockReturnValue(wall + ms);
  jest.spyOn(performance, 'now').mockReturnValue(monotonic + ms);
}

test('the frozen records verify, and the same messages get the same headers', async () => {
  const { kek, stored, cases } = JSON.parse(
    readFileSync(join(__dirname, '../fixtures/authentic-v1.json'), 'utf8'),
  );
  const bytes = (hex) => (hex === null ? null : Buffer.from(hex, 'hex'));
  const keyStore = memoryStore();
  await keyStore.create([stored]);
  expect(cases.length).toBeGreaterThan(5);
  for (const { topic, listed, key, value, headers: pairs, auth } of cases) {
    const authenticate = { kek: 'auth', headers: listed, rotateEvery: '99999w' };
    const { seal } = setUp({
      keyStore,
      keks: { auth: kek },
      topics: { [topic]: { raw: true, authenticate } },
    });
    const headers = {};
    for (const [name, hex] of pairs) (headers[name] ??= []).push(bytes(hex));
    expect(
      await seal.deserialize(topic, bytes(value), { key: bytes(key), headers: { ...headers, [AUTH]: auth } }),
    ).toEqual(bytes(value));
    // No client for Node can send a null header.
    if (pairs.some(([, hex]) => hex === null)) continue;
    await seal.serialize(topic, bytes(value), { key: bytes(key), headers });
    expect(headers[AUTH]).toBe(auth);
  }
});

test('the key has a domain of its own and a mode that every release knows, and is unwrapped once', async () => {
  const { seal, another, keyStore } = await paymentsSetUp();
  const records = [await write(seal, 1), await write(seal, 2)];
  expect((await keyStore.get([keyIdOf(records[0])]))[0]).toMatchObject({
    domain: DOMAIN,
    mode: 'random',
    wraps: [{ kek: 'auth' }],
  });
  const [reader, keks] = [another(), []];
  reader.on('kmsCall', ({ kek }) => keks.push(kek));
  await Promise.all([...records, ...records].map((record) => read(reader, 'payments', record)));
  await read(reader, 'payments', records[0]);
  expect(keks).toEqual(['auth', 'main']);
});

test('records verify after a rotation, by command or by age', async () => {
  const { seal, another } = await paymentsSetUp();
  const records = [await write(seal, 1)];
  await seal.keys.rotate(DOMAIN);
  records.push(await write(seal, 2));
  letPass(31 * 86_400_000);
  records.push(await write(seal, 3));
  expect(new Set(records.map(keyIdOf)).size).toBe(3);
  expect((await outcomes(another(), 'payments', records)).handled.map(({ value }) => value.id)).toEqual([
    'p-1',
    'p-2',
    'p-3',
  ]);
});

test('records verify after an erasure', async () => {
  const rules = [...RULES, { tag: 'NOTE', kek: 'auth', ownerTag: 'USER' }];
  const { seal, another } = await paymentsSetUp({ visits: { authenticate: AUTHENTICATE } }, { rules });
  await seal.registerSchema('visits-value', avroOf(tagged('user', 'USER'), tagged('note', 'NOTE')));
  const records = await sent(seal, 'visits', [{ value: { user: 'ann', note: 'a cough' } }]);
  expect((await seal.keys.shred('ann')).notErased).toEqual([]);
  const { handled } = await outcomes(another(), 'visits', records);
  expect([handled[0].value.user, isSealed(handled[0].value.note)]).toEqual(['ann', true]);
});

test.each([undefined, 'signing'])(
  'destroy needs force in the domain %p, also from another configuration',
  async (domain) => {
    const { seal, another } = await paymentsSetUp(withSettings({ kek: 'auth', domain }).topics);
    const [record, reader, admin] = [
      await write(seal),
      another({ onDestroyed: 'null' }),
      another({ topics: {} }),
    ];
    await admin.keys.rotate(domain ?? DOMAIN);
    letPass(2 * 86_400_000);
    await read(reader, 'payments', record);
    expect(await failure(admin.keys.destroy(keyIdOf(record)))).toMatchObject({
      code: 'KEY_CONFLICT',
      message: expect.stringContaining('verify'),
    });
    await admin.keys.destroy(keyIdOf(record), { force: true });
    letPass(300_000);
    for (const each of [reader, another()]) {
      const { handled, refused } = await outcomes(each, 'payments', [record, await write(seal, 2)]);
      expect(handled).toMatchObject([{ value: payment(2) }]);
      expect(refused).toMatchObject([
        { error: { code: 'RECORD_UNAUTHENTIC', message: expect.stringContaining('destroyed') } },
      ]);
    }
  },
);

test('a revocation stops writers and readers', async () => {
  const seal = await createTestSeal({ rules: RULES, ...withSettings(AUTHENTICATE) });
  await seal.registerSchema('payments-value', PAYMENT);
  const record = await write(seal);
  const allow = seal.deny('auth');
  for (const call of [() => write(seal), () => read(seal, 'payments', record)])
    expect(await failure(call())).toMatchObject({ code: 'KEY_DENIED', retriable: true });
  allow();
  expect(await read(seal, 'payments', record)).toEqual(payment(1));
  expect(isSealed((await read(seal.reader({ keks: ['auth'] }), 'payments', record)).iban)).toBe(true);
});

test('under createKeys: false, ensure makes the key', async () => {
  const { seal } = await paymentsSetUp(undefined, { createKeys: false });
  expect((await failure(sent(seal, 'payments', [{ value: null }]))).code).toBe('KEY_NOT_FOUND');
  expect((await seal.keys.ensure()).map(({ domain }) => domain)).toContain(DOMAIN);
  expect(await read(seal, 'payments', await write(seal))).toEqual(payment(1));
});

test('the keys move to another KEK, and survive a backup', async () => {
  const { seal, another } = await paymentsSetUp();
  const record = await write(seal);
  const moving = another(withSettings({ ...AUTHENTICATE, kek: ['auth', 'other'], domain: DOMAIN }));
  await moving.keys.rewrap({ domain: DOMAIN, to: 'other' });
  const exported = [];
  for await (const key of moving.keys.export()) exported.push(key);
  const moved = another({
    keyStore: memoryStore(),
    ...withSettings({ ...AUTHENTICATE, kek: 'other', domain: DOMAIN }),
  });
  await moved.keys.import(exported);
  for (const each of [record, await write(moved)])
    expect(await read(moved, 'payments', each)).toEqual(payment(1));
});

test('no key both seals values and authenticates records, even from two configurations', async () => {
  const { seal, another } = await paymentsSetUp(withSettings({ kek: 'main', domain: 'signing' }).topics);
  const record = await write(seal);
  const sealing = another({ topics: {}, rules: [{ tag: 'PII', kek: 'main', domain: 'signing' }] });
  expect((await failure(sealing.sealValue('PII', 'x'))).code).toBe('KEY_CONFLICT');
  const signing = another({ rules: [], ...withSettings({ kek: 'main', domain: 'PII' }) });
  expect((await failure(sent(signing, 'payments', [{ value: null }]))).code).toBe('KEY_CONFLICT');
  const text = String(await seal.sealValue('PII', 'x'));
  expect((await failure(seal.openValue(text.slice(0, 8) + keyIdOf(record) + text.slice(20)))).code).toBe(
    'DECRYPT_FAILED',
  );
});
