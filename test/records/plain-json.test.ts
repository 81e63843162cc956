import { inspect } from 'node:util';
import { Sealed, TagSeal } from 'tagseal';
import { fromConfig } from 'tagseal/config';
import { json } from 'tagseal/json';
import { memoryStore } from 'tagseal/stores/memory';
import { createTestSeal } from 'tagseal/testing';
import pino from 'pino';
import { consumed, recordingProducer } from '../kafka/recording';
import { failure, KEKS, RULES, setUp } from '../support/seal';

const TOPIC = 'shop.public.customers';
const EMAIL = 'ann@example.com';
const OPEN = ['*.email', '*.salary', '*.phones', 'after.extra'];
const topicsWith = (more = {}) => ({ 'shop.public.*': { raw: 'json', open: OPEN, ...more } });
const bytesOf = (value) => Buffer.from(JSON.stringify(value));
const wrapped = (payload) => ({ schema: { type: 'struct', name: 'Envelope', fields: [] }, payload });
const event = (after) => ({ before: null, after, op: 'c' });

async function world(settings = {}) {
  const parts = setUp({
    registry: undefined,
    topics: topicsWith(),
    rules: [...RULES, { tag: 'OWNED', kek: 'main', ownerTag: 'USER' }],
    ...settings,
  });
  const email = await parts.seal.sealValue('EMAIL', EMAIL);
  return { ...parts, email, record: bytesOf(event({ id: 1, email })) };
}

beforeAll(() => void jest.spyOn(process, 'emitWarning').mockReturnValue());

describe.each([false, true])('reading, with strict: %s', (strict) => {
  test.each([
    ['text', 'Königstraße'],
    ['a 64-bit integer', 2n ** 63n - 1n],
    ['a float', 1.5],
    ['a boolean', false],
    ['bytes', Buffer.from([1, 226, 64])],
    ['an array', ['a', null, 2]],
    ['a map', { street: 'Main', photo: Buffer.from('x') }],
  ])('opens %s', async (_, plain) => {
    const { seal } = await world({ strict });
    const record = bytesOf(event({ extra: await seal.sealValue('PII', plain) }));
    expect(await seal.deserialize(TOPIC, record)).toEqual(event({ extra: plain }));
  });

  test('opens the listed paths and no others, and arrays have no step', async () => {
    const { seal, email } = await world({ strict });
    const stored = { before: { email }, after: { phones: [email, null], other: email }, email };
    expect(await seal.deserialize(TOPIC, bytesOf(stored))).toEqual({
      before: { email: EMAIL },
      after: { phones: [EMAIL, null], other: String(email) },
      email: String(email),
    });
  });

  test('clear values pass, whatever tags and a payload rule say', async () => {
    const rules = [...RULES, { payload: true, kek: 'main' }];
    const { seal } = await world({ strict, rules, tags: { '**.email': 'EMAIL' } });
    for (const email of ['__debezium_unavailable_value', '', null])
      expect(await seal.deserialize(TOPIC, bytesOf(event({ email })))).toEqual(event({ email }));
  });
});

test.each(['after.email', '$.after.email', 'payload.after.email', '*.email', '**.email'])(
  "%s opens within Connect's wrapper, which is kept",
  async (path) => {
    const { seal, email } = await world({ topics: topicsWith({ open: [path] }) });
    for (const more of [{}, { schema: null }])
      expect(await seal.deserialize(TOPIC, bytesOf({ ...wrapped(event({ email })), ...more }))).toEqual({
        ...wrapped(event({ email: EMAIL })),
        ...more,
      });
  },
);

test('a record that only has a payload is no wrapper, also in one batch with one', async () => {
  const { seal, email, record } = await world();
  const payload = event({ email: String(email) });
  const others = [{ payload }, { ...wrapped(payload), id: 1 }, { schema: 'public', payload }];
  const records = [bytesOf(wrapped(payload)), record, null, ...others.map(bytesOf)];
  expect((await seal.deserializeMany(TOPIC, records)).map(({ value }) => value)).toEqual([
    wrapped(event({ email: EMAIL })),
    event({ id: 1, email: EMAIL }),
    null,
    ...others,
  ]);
});

test('large integers are exact, and __proto__ is an ordinary member', async () => {
  const { seal, email } = await world({ topics: topicsWith({ open: ['*.email', 'after.__proto__'] }) });
  const text = `{"__proto__":{"email":"${email}"},"after":{"__proto__":"${email}","id":-9007199254740993},"ts_ns":1798000000123456789}`;
  const value = await seal.deserialize(TOPIC, Buffer.from(text));
  expect([value.ts_ns, value.after.id]).toEqual([1798000000123456789n, -9007199254740993n]);
  expect(Object.entries(value)[0]).toEqual(['__proto__', { email: EMAIL }]);
  expect(Object.entries(value.after)[0]).toEqual(['__proto__', EMAIL]);
  expect([value.email, {}.email]).toEqual([undefined, undefined]);
});

test.each([
  ['text', Buffer.from('a secret'), 'not JSON'],
  ['half a record', Buffer.from('{"a":"secret'), 'not JSON'],
  ['no bytes', Buffer.alloc(0), 'not JSON'],
  ['Latin-1', Buffer.from('{"a":"secrét"}', 'latin1'), 'not UTF-8'],
  ['a framed record', Buffer.from('\0\0\0\0\x01{"a":"secret"}'), 'remove raw: json'],
])('%s is malformed, and is not quoted', async (_, bytes, words) => {
  const { seal } = await world();
  for (const call of ['deserialize', 'inspect']) {
    const error = await failure(seal[call](TOPIC, bytes));
    expect(error).toMatchObject({ code: 'RECORD_MALFORMED', topic: TOPIC });
    expect(error.message).toContain(words);
    expect(error.message).not.toMatch(/secr|raw: true/);
  }
});

test.each([{ recordBytes: 20 }, { depth: 1 }, { items: 2 }])('the limit %j holds', async (limits) => {
  const { another, record } = await world();
  expect((await failure(another({ limits }).deserialize(TOPIC, record))).code).toBe('LIMIT_EXCEEDED');
});

test('a reader without keys gets a Sealed, and an altered value fails', async () => {
  const { seal, keyless, email, record } = await world();
  const { after } = await keyless.deserialize(TOPIC, record);
  expect([after.email instanceof Sealed, String(after.email)]).toEqual([true, String(email)]);
  const altered = email.toBuffer();
  altered[altered.length - 1] ^= 1;
  const error = await failure(
    seal.deserialize(TOPIC, bytesOf(event({ email: altered.toString('base64url') }))),
  );
  expect(error).toMatchObject({ code: 'DECRYPT_FAILED', path: 'after.email' });
});

test("random content under an erased owner's key follows onDestroyed", async () => {
  const { seal, another } = await world();
  const sealed = (await seal.sealValue('OWNED', 5, { owner: 'ann' })).toBuffer();
  const record = bytesOf(event({ salary: sealed.fill(7, sealed.length - 16).toString('base64url') }));
  await seal.keys.shred('ann');
  expect((await another().deserialize(TOPIC, record)).after.salary.reason).toBe('destroyed');
  expect((await another({ onDestroyed: 'null' }).deserialize(TOPIC, record)).after.salary).toBeNull();
  expect((await failure(another({ onDestroyed: 'throw' }).deserialize(TOPIC, record))).code).toBe(
    'KEY_DESTROYED',
  );
});

test("a denied KEK follows onDenied, and a tenant's value opens until it is revoked", async () => {
  const rules = [...RULES, { tag: 'THEIRS', tenantTag: 'TENANT' }];
  const seal = await createTestSeal({ rules, topics: topicsWith() });
  const ours = bytesOf(event({ email: await seal.sealValue('EMAIL', EMAIL) }));
  const theirs = bytesOf(event({ salary: await seal.sealValue('THEIRS', 5, { tenant: 'acme' }) }));
  expect(await seal.deserialize(TOPIC, theirs)).toEqual(event({ salary: 5 }));
  seal.denyTenant('acme');
  expect((await failure(seal.deserialize(TOPIC, theirs))).code).toBe('TENANT_UNAVAILABLE');
  seal.deny('main');
  expect((await failure(seal.deserialize(TOPIC, ours))).code).toBe('KEY_DENIED');
  const lenient = seal.reader({ keks: ['main'], onDenied: 'sealed' });
  expect((await lenient.deserialize(TOPIC, ours)).after.email.reason).toBe('denied');
});

test("a batch's keys are fetched together", async () => {
  const { seal, another, keyStore } = await world();
  const records = [];
  for (let owner = 0; owner < 20; owner++)
    records.push(bytesOf(event({ salary: await seal.sealValue('OWNED', owner, { owner: `u${owner}` }) })));
  const get = jest.spyOn(keyStore, 'get');
  const results = await another().deserializeMany(TOPIC, records);
  expect(results.map(({ value }) => value.after.salary)).toEqual([...records.keys()]);
  expect(get.mock.calls.length).toBeLessThan(4);
});

describe('a consumer', () => {
  test('gets opened values and keys as bytes, and tells what it opened', async () => {
    const { seal, email, record } = await world();
    const [events, errors] = [[], []];
    seal.on('opened', (each) => events.push(each));
    const key = bytesOf({ email });
    const records = [{ key, value: record }, { value: Buffer.from('{') }, { key, value: null }];
    const options = { onError: (error) => errors.push(error.code), topics: { '*': { readerSchema: '{}' } } };
    const [first, last] = await consumed(seal, TOPIC, records, options);
    expect(first).toMatchObject({ key, value: event({ id: 1, email: EMAIL }), rawValue: record });
    expect([first.schema, last.value, errors]).toEqual([undefined, null, ['RECORD_MALFORMED']]);
    expect(events).toEqual([
      { topic: TOPIC, partition: 3, offset: '0', paths: ['after.email'], keyIds: [email.keyId] },
    ]);
  });

  test('stops, and skips nothing, without the JSON format', async () => {
    const { another, record } = await world();
    const onError = jest.fn();
    const error = await failure(consumed(another({ formats: [] }), TOPIC, [{ value: record }], { onError }));
    expect(error.message).toContain("raw: json needs json() from 'tagseal/json'");
    expect(onError).not.toHaveBeenCalled();
  });
});

test('authenticate and sealed headers hold', async () => {
  const topics = topicsWith({ authenticate: { kek: 'other' }, headers: { who: 'EMAIL' } });
  const { seal, record } = await world({ topics });
  const opened = event({ id: 1, email: EMAIL });
  const headers = { who: EMAIL };
  const value = await seal.serialize(TOPIC, record, { headers });
  expect(await seal.deserialize(TOPIC, value, { headers })).toEqual(opened);
  expect((await failure(seal.deserialize(TOPIC, bytesOf({}), { headers }))).code).toBe('RECORD_UNAUTHENTIC');
  const [message] = await consumed(seal, TOPIC, [{ value, headers }]);
  expect([message.value, String(message.openedHeaders.who)]).toEqual([opened, EMAIL]);
  expect((await failure(seal.serialize(TOPIC, opened, { headers: {} }))).code).toBe('VALUE_INVALID');
});

describe('writing', () => {
  test('takes text and bytes as they are', async () => {
    const { seal, record } = await world();
    expect(await seal.serialize(TOPIC, String(record))).toEqual(record);
    expect(await seal.serializeMany(TOPIC, [record, null])).toEqual([record, null]);
    const { client, sent } = recordingProducer();
    await seal
      .producer(client)
      .send({ topic: TOPIC, messages: [{ value: record }, { encodedValue: record }] });
    expect(sent().map(({ value }) => value)).toEqual([record, record]);
  });

  test('refuses an opened value, even if the registry has a subject of that name', async () => {
    const { seal } = setUp({ topics: topicsWith() });
    await seal.registerSchema(`${TOPIC}-value`, { type: 'JSON', schema: '{}' });
    const record = bytesOf(event({ email: await seal.sealValue('EMAIL', EMAIL) }));
    const [message] = await consumed(seal, TOPIC, [{ value: record }]);
    const { client, sent } = recordingProducer();
    for (const write of [
      () => seal.serialize(TOPIC, message.value),
      () => seal.serializeMany(TOPIC, [record, message.value]),
      () => seal.serializeMany(TOPIC, [message.value], { each: [{}] }),
      () => seal.producer(client).send({ topic: TOPIC, messages: [{ ...message }] }),
    ]) {
      const error = await failure(write());
      expect(error).toMatchObject({ code: 'VALUE_INVALID', message: expect.stringContaining('rawValue') });
      expect(error.message).not.toContain(EMAIL);
    }
    await failure(seal.producer(client).send({ topic: TOPIC, messages: [{ encodedValue: message.value }] }));
    expect(sent()).toEqual([]);
  });
});

test('inspect lists the sealed values, without names that may be data', async () => {
  const { keyless, email } = await world();
  const { keyId } = email;
  expect(await keyless.inspect(TOPIC, bytesOf(wrapped(event({ email, [EMAIL]: email }))))).toEqual({
    schemaId: undefined,
    messageType: undefined,
    sealed: [
      { path: 'payload.after.email', keyId },
      { path: 'payload.after.*.*', keyId },
    ],
  });
});

test('redact and protectedPaths hide the paths in open', async () => {
  const { keyless } = await world();
  const value = { ...event({ id: 1, email: EMAIL, phones: [EMAIL], extra: { a: EMAIL } }), ts_ns: 2n ** 60n };
  const hidden = {
    ...value,
    after: { id: 1, email: '[redacted]', phones: '[redacted]', extra: '[redacted]' },
  };
  expect(await keyless.redact(TOPIC, value)).toEqual(hidden);
  expect(await keyless.redact(TOPIC, { ...wrapped(value), more: 1 })).toEqual({
    ...wrapped(hidden),
    more: 1,
  });
  expect(await keyless.redact(TOPIC, JSON.stringify(event({ email: EMAIL })))).toBe('[redacted]');
  for (const other of [value.after, { value }, { message: { value: wrapped(value) } }, [[value]]])
    expect(inspect(await keyless.redact(TOPIC, other), { depth: 9 })).not.toContain(EMAIL);

  const lines = [];
  const redact = await keyless.protectedPaths(TOPIC, { prefix: 'change' });
  const logger = pino({ redact }, { write: (line) => lines.push(line) });
  for (const change of [value, wrapped(value)]) logger.info({ change });
  expect(lines.join()).not.toContain(EMAIL);
  expect(JSON.parse(lines[0]).change).toMatchObject({ op: 'c', after: { id: 1 } });
  expect(JSON.parse(lines[1]).change.payload).toMatchObject({ op: 'c', after: { id: 1 } });
  expect(value.after).toEqual({ id: 1, email: EMAIL, phones: [EMAIL], extra: { a: EMAIL } });
});

test('redact also hides what the setting tags protects', async () => {
  const topics = { [TOPIC]: { raw: 'json' } };
  const seal = await fromConfig({
    keks: KEKS,
    keyStore: { type: 'memory' },
    rules: RULES,
    topics,
    tags: { '**.ssn': ['EMAIL'] },
  });
  expect(await seal.redact(TOPIC, { after: { id: 1, ssn: { no: 5 } } })).toEqual({
    after: { id: 1, ssn: '[redacted]' },
  });
});

describe('settings', () => {
  test('no registry is needed, until something needs a schema', async () => {
    const settings = { keks: KEKS, rules: RULES, topics: topicsWith() };
    for (const seal of [
      await fromConfig({ ...settings, keyStore: { type: 'memory' } }),
      new TagSeal({ ...settings, keyStore: memoryStore(), formats: [json()] }),
    ]) {
      const record = bytesOf(event({ email: await seal.sealValue('EMAIL', EMAIL) }));
      expect(await seal.deserialize(TOPIC, record)).toEqual(event({ email: EMAIL }));
      expect((await failure(seal.serialize('orders', {}))).message).toContain('needs a schema registry');
      expect((await failure(seal.deserialize(TOPIC, record, { readerSchema: '{}' }))).code).toBe(
        'CONFIG_INVALID',
      );
      await seal.close();
    }
    expect(() => new TagSeal({ formats: [], topics: { a: { raw: true } } })).toThrow(
      /^registry: expected a part/,
    );
  });

  test.each([
    ['json', { a: 1 }],
    ['true', Buffer.from('{"a":1}')],
  ])('raw may come from a variable: %s', async (text, value) => {
    const seal = await fromConfig({ topics: { t: { raw: `\${env:TAGSEAL_TEST_UNSET:-${text}}` } } });
    expect((await consumed(seal, 't', [{ value: bytesOf({ a: 1 }) }]))[0].value).toEqual(value);
  });

  test('any other word is refused', async () => {
    const { message } = await failure(fromConfig({ topics: { t: { raw: 'JSON' } } }));
    expect(message).toContain('topics.t.raw: expected true, false or json');
  });

  test.each([
    [{ raw: 'json', open: ['a'], plaintext: 'accept' }, []],
    [{ raw: 'json', plaintext: 'reject' }, []],
    [{ raw: 'json', open: ['a[*].b', 'c, d', '*.e'] }, ["'a[*].b'", "'c, d'"]],
    [{ raw: 'json', subject: 's' }, ['subject has no effect']],
    [{ raw: true, open: ['a'] }, ['set raw: json']],
  ])('%j warns of %j', async (topic, words) => {
    const warnings = [];
    (await fromConfig({ topics: { t: topic } })).on('warning', ({ message }) => warnings.push(message));
    await new Promise((resolve) => setTimeout(resolve, 20));
    expect(warnings).toEqual(words.map((each) => expect.stringContaining(each)));
  });

  test('JSON on a topic without the setting points to it', async () => {
    const { message } = await failure(setUp().seal.deserialize('t', bytesOf({ a: 1 })));
    expect(message).toContain('set raw: json');
  });
});
