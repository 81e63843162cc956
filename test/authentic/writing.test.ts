import { avroOf, EVENTS, recordingProducer, tagged } from '../kafka/recording';
import { failure } from '../support/seal';
import {
  AUTH,
  AUTHENTICATE,
  fetched,
  outcomes,
  payment,
  paymentsSetUp,
  read,
  sent,
  withHeaders,
} from './support';

const signing = (more = {}) => ({ payments: { authenticate: AUTHENTICATE, ...more } });

describe('serialize and deserialize', () => {
  test('the header is text, takes at most 60 bytes, and leaves the value as a reader without the setting knows it', async () => {
    const { seal, another } = await paymentsSetUp();
    const headers = { type: 'payment', trace: 't' };
    const value = await seal.serialize('payments', payment(1), { key: 'ünï', headers });
    expect(headers).toEqual({
      type: 'payment',
      trace: 't',
      [AUTH]: expect.stringMatching(/^1\.[\w-]{12}\.[\w-]{22}$/),
    });
    // A header's name and its value each have a length of one byte.
    expect(2 + AUTH.length + headers[AUTH].length).toBeLessThanOrEqual(60);
    expect(await read(another(), 'payments', fetched({ key: 'ünï', value, headers }))).toEqual(payment(1));
    expect(await another({ topics: {} }).deserialize('payments', value)).toEqual(payment(1));
  });

  test('a tombstone is signed', async () => {
    const { seal } = await paymentsSetUp();
    const headers = {};
    expect(await seal.serialize('payments', null, { key: 'k', headers })).toBeNull();
    expect(
      await seal.deserialize('payments', null, { key: new TextEncoder().encode('k'), headers }),
    ).toBeNull();
    expect((await failure(seal.deserialize('payments', null, { key: 'other', headers }))).code).toBe(
      'RECORD_UNAUTHENTIC',
    );
  });

  test('without headers every call refuses to run', async () => {
    const { seal } = await paymentsSetUp();
    const [{ value }] = await sent(seal, 'payments', [{ value: payment(1) }]);
    const shared = {};
    for (const call of [
      () => seal.serialize('payments', payment(1)),
      () => seal.serialize('payments', null),
      () => seal.serialize('payments', payment(1), { headers: Object.freeze({}) }),
      () => seal.serialize('payments', payment(1), { headers: {}, key: 42 }),
      () => seal.serializeMany('payments', [payment(1)], { headers: {} }),
      () => seal.serializeMany('payments', [payment(1)], { each: [{}] }),
      () => seal.serializeMany('payments', [payment(1)], { each: [] }),
      () => seal.serializeMany('payments', [payment(1)], { each: [{ headers: {} }], headers: { type: 'x' } }),
      () =>
        seal.serializeMany('payments', [payment(1), payment(2)], {
          each: [{ headers: shared }, { headers: shared }],
        }),
      () => seal.deserialize('payments', value),
      () => seal.deserialize('payments', null),
      () => seal.deserialize('payments', value, { headers: [] }),
      () => seal.deserialize('payments', value, { headers: { type: 42 } }),
      () => seal.deserializeMany('payments', [value], { headers: {} }),
      () => seal.deserializeMany('payments', [value], { each: [null] }),
    ])
      expect([String(call), (await failure(call())).code]).toEqual([String(call), 'CONFIG_INVALID']);
  });

  test("the headers of a message that has none, which Confluent's client leaves undefined, are the record's fault", async () => {
    const { seal } = await paymentsSetUp();
    expect((await failure(seal.deserialize('payments', null, { headers: undefined }))).code).toBe(
      'RECORD_UNAUTHENTIC',
    );
  });

  test('the Many forms give each record its own', async () => {
    const { seal, another } = await paymentsSetUp(signing(), { strict: true });
    const values = [payment(0), null, payment(2)];
    const each = values.map((_, n) => ({ key: `k${n}`, headers: { type: `t${n}` } }));
    const records = await seal.serializeMany('payments', values, { each });
    expect(
      (await another().deserializeMany('payments', records, { each })).map(({ value }) => value),
    ).toEqual(values);
    const shifted = await seal.deserializeMany('payments', records, { each: [each[2], each[1], each[0]] });
    expect(shifted.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'rejected']);
  });

  test('a call that fails changes no headers, and says which record it was', async () => {
    const { seal } = await paymentsSetUp();
    const each = [{ headers: {} }, { headers: { type: 7 } }];
    expect(await failure(seal.serializeMany('payments', [payment(0), payment(1)], { each }))).toMatchObject({
      code: 'VALUE_INVALID',
      index: 1,
    });
    expect(each[0].headers).toEqual({});
  });

  test('a cold call signs the key and the headers as they were when it was made', async () => {
    const { another } = await paymentsSetUp();
    const [key, type] = [Buffer.from('k1'), Buffer.from('payment')];
    const options = { key, headers: { type } };
    const { headers } = options;
    const writing = another().serialize('payments', payment(1), options);
    [key, type].forEach((bytes) => bytes.fill(0));
    options.headers = {};
    const record = { key: 'k1', value: await writing, headers: { ...headers, type: 'payment' } };
    expect(await read(another(), 'payments', record)).toEqual(payment(1));
  });

  test('a key is exempt, and is signed as it is sent', async () => {
    const { seal } = await paymentsSetUp(signing({ key: { tag: 'EMAIL' } }));
    const key = await seal.serialize('payments', 'ada@example.com', { part: 'key' });
    expect(await seal.deserialize('payments', key, { part: 'key' })).toBe('ada@example.com');
    const headers = {};
    const slip = await failure(seal.serialize('payments', payment(1), { key: 'ada@example.com', headers }));
    expect(slip).toMatchObject({ code: 'CONFIG_INVALID', message: expect.not.stringContaining('ada') });
    const value = await seal.serialize('payments', payment(1), { key, headers });
    const { handled } = await outcomes(seal, 'payments', [fetched({ key, value, headers })]);
    expect(handled).toMatchObject([{ key: 'ada@example.com', value: payment(1) }]);
  });

  test('with each, the schema headers of several message types are written and covered', async () => {
    const { seal } = await paymentsSetUp({ events: { schemaIdHeader: true, authenticate: { kek: 'auth' } } });
    await seal.registerSchema('events-value', EVENTS);
    const values = [
      { $typeName: 'shop.Placed', id: 1, email: 'a' },
      { $typeName: 'shop.Paid', id: 2, card: 'b' },
    ];
    const each = values.map(() => ({ headers: {} }));
    const records = await seal.serializeMany('events', values, { each });
    expect(await seal.deserializeMany('events', records, { each })).toMatchObject([
      { value: { email: 'a' } },
      { value: { card: 'b' } },
    ]);
    const retyped = withHeaders(
      { value: records[0], ...each[0] },
      { __value_schema_id: each[1].headers.__value_schema_id },
    );
    expect((await failure(read(seal, 'events', retyped))).code).toBe('RECORD_UNAUTHENTIC');
  });

  test('each also serves a topic that only has schemaIdHeader', async () => {
    const { seal } = await paymentsSetUp({ payments: { schemaIdHeader: true } });
    const each = [{ headers: {} }, { headers: {} }];
    const records = await seal.serializeMany('payments', [payment(1), null], { each });
    expect(each.map(({ headers }) => Object.keys(headers))).toEqual([['__value_schema_id'], []]);
    expect(await seal.deserializeMany('payments', records, { each })).toMatchObject([
      { value: payment(1) },
      { value: null },
    ]);
  });

  test('a raw topic takes text or bytes, and gives bytes', async () => {
    const { seal } = await paymentsSetUp({ logs: { raw: true, authenticate: { kek: 'auth' } } });
    const headers = {};
    const value = await seal.serialize('logs', 'a line', { headers });
    expect(await seal.deserialize('logs', value, { headers })).toEqual(Buffer.from('a line'));
    expect((await failure(seal.deserialize('logs', Buffer.from('a lie'), { headers }))).code).toBe(
      'RECORD_UNAUTHENTIC',
    );
    expect((await failure(seal.deserialize('logs', 'a line', { headers }))).code).toBe('RECORD_MALFORMED');
    for (const bad of [{}, undefined])
      expect((await failure(seal.serialize('logs', bad, { headers }))).code).toBe('VALUE_INVALID');
  });
});

describe('the producer', () => {
  test("signs in send, sendBatch and a transaction, and leaves the caller's headers alone", async () => {
    const { seal, another } = await paymentsSetUp(signing({ key: 'schema', schemaIdHeader: true }));
    await seal.registerSchema('payments-key', avroOf(tagged('email', 'EMAIL')));
    const recorder = recordingProducer();
    const producer = another().producer(recorder.client);
    const headers = { type: 'payment' };
    const record = (value) => ({ topic: 'payments', messages: [{ key: { email: 'a' }, value, headers }] });
    await Promise.all([
      producer.send(record(payment(1))),
      producer.sendBatch({ topicMessages: [record(null)] }),
    ]);
    await (await producer.transaction()).send(record(payment(3)));
    const { handled, codes } = await outcomes(seal, 'payments', recorder.sent().map(fetched));
    expect([handled.map(({ value }) => value?.id), codes, headers]).toEqual([
      ['p-1', undefined, 'p-3'],
      [],
      { type: 'payment' },
    ]);
  });

  test('replaces a copied header for a new value, and drops it where the topic has no authenticate', async () => {
    const { seal } = await paymentsSetUp();
    const { handled } = await outcomes(
      seal,
      'payments',
      await sent(seal, 'payments', [{ key: 'k', value: payment(1) }]),
    );
    const changed = { ...handled[0], value: payment(2) };
    expect(await read(seal, 'payments', (await sent(seal, 'payments', [changed]))[0])).toEqual(payment(2));
    expect((await sent(seal, 'refunds', [changed]))[0].headers).toEqual({});
  });

  test('leaves out only the bad messages under onError', async () => {
    const { seal } = await paymentsSetUp();
    const failed = [];
    const messages = [
      { value: { id: 7 } },
      { value: payment(1) },
      { value: payment(2), headers: { Type: 'uncovered' } },
    ];
    const records = await sent(seal, 'payments', messages, {
      onError: ({ code, index }) => failed.push([index, code]),
    });
    expect(failed).toEqual([
      [0, 'VALUE_INVALID'],
      [2, 'VALUE_INVALID'],
    ]);
    expect((await outcomes(seal, 'payments', records)).handled).toMatchObject([{ value: payment(1) }]);
  });

  test('sends nothing without the KEK', async () => {
    const { another } = await paymentsSetUp({ logs: { raw: true, authenticate: { kek: 'missing' } } });
    const recorder = recordingProducer();
    const producer = another().producer(recorder.client, { onError() {} });
    const error = await failure(producer.send({ topic: 'logs', messages: [{ value: 'x' }] }));
    expect([error.code, error.topic, recorder.calls]).toEqual(['KEY_DENIED', 'logs', []]);
  });
});
