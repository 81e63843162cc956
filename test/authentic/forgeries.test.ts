import { randomBytes } from 'node:crypto';
import { memoryStore } from 'tagseal/stores/memory';
import { consumed, recordingProducer } from '../kafka/recording';
import { samplesOf } from '../support/samples';
import { failure } from '../support/seal';
import {
  ALL_KEKS,
  AUTH,
  AUTHENTICATE,
  fetched,
  forgeries,
  outcomes,
  payment,
  PAYMENT,
  paymentsSetUp,
  read,
  sent,
  watched,
  watchedKms,
  withEachBitFlipped,
  withHeaders,
} from './support';

const AsyncFunction = (async () => {}).constructor;
const TOPICS = { payments: { authenticate: AUTHENTICATE }, refunds: { authenticate: AUTHENTICATE } };
const message = (n) => ({ key: `k${n}`, value: payment(n), headers: { type: 'payment' } });
const madeUp = (record) =>
  withHeaders(record, { [AUTH]: `1._${randomBytes(9).toString('base64url').slice(1)}.${'A'.repeat(22)}` });

async function world(settings = {}) {
  const parts = await paymentsSetUp(TOPICS, settings);
  const records = await sent(parts.seal, 'payments', [message(1), message(2)]);
  return { ...parts, records, record: records[0] };
}

describe('what a writer without keys can do', () => {
  let parts, forged;

  beforeAll(async () => {
    parts = await world();
    const [refund] = await sent(parts.seal, 'refunds', [message(3)]);
    const { id } = await parts.seal.registerSchema('other-value', {
      ...PAYMENT,
      schema: PAYMENT.schema.replace('amount', 'fee'),
    });
    forged = forgeries(parts.records, refund, id);
  });

  test('control: without authenticate, a reader takes every one of these forgeries', async () => {
    const { handled, codes } = await outcomes(
      parts.another({ topics: {} }),
      'payments',
      Object.values(forged),
    );
    expect(codes).toEqual([]);
    expect(handled.slice(0, 4).map(({ value }) => ({ ...value }))).toEqual([
      { ...payment(1), iban: payment(2).iban },
      { ...payment(1), amount: 8191 },
      { ...payment(1), iban: null },
      { id: 'p-1', fee: 101, iban: payment(1).iban },
    ]);
  });

  test('each is RECORD_UNAUTHENTIC, and is never parsed', async () => {
    const [asked, kmsCalls] = [[], []];
    const reader = parts.another({ registry: watched(parts.registry, asked) });
    reader.on('kmsCall', ({ kek }) => kmsCalls.push(kek));
    for (const [name, record] of Object.entries(forged)) {
      const { code, retriable, topic } = await failure(read(reader, 'payments', record));
      expect({ name, code, retriable, topic }).toEqual({
        name,
        code: 'RECORD_UNAUTHENTIC',
        retriable: false,
        topic: 'payments',
      });
    }
    const { handled, codes } = await outcomes(reader, 'payments', Object.values(forged));
    expect([handled, codes]).toEqual([[], Object.keys(forged).map(() => 'RECORD_UNAUTHENTIC')]);
    expect([asked, kmsCalls]).toEqual([[], ['auth']]);
    expect(await read(reader, 'payments', parts.record)).toEqual(payment(1));
    expect([asked.length > 0, kmsCalls]).toEqual([true, ['auth', 'main']]);
  });

  test('a forgery does not disturb its neighbours', async () => {
    const all = [parts.records[0], ...Object.values(forged), parts.records[1]];
    const { handled } = await outcomes(parts.another(), 'payments', all);
    expect(handled.map(({ value }) => ({ ...value }))).toEqual([payment(1), payment(2)]);
    const results = await parts.another().deserializeMany(
      'payments',
      all.map(({ value }) => value),
      { each: all },
    );
    expect(results.map(({ value, reason }) => reason?.code ?? value.id)).toEqual([
      'p-1',
      ...Object.keys(forged).map(() => 'RECORD_UNAUTHENTIC'),
      'p-2',
    ]);
  });

  test('no bit can be flipped', async () => {
    const flipped = withEachBitFlipped(parts.record);
    const { handled, codes } = await outcomes(parts.another(), 'payments', flipped);
    expect([handled, new Set(codes), codes.length]).toEqual([
      [],
      new Set(['RECORD_UNAUTHENTIC']),
      flipped.length,
    ]);
  });

  test('a header that is cut, lengthened, null or of another version is refused, and is not quoted', async () => {
    const text = String(parts.record.headers[AUTH]);
    const cut = Array.from(text, (_, length) => text.slice(0, length));
    for (const header of [
      ...cut,
      `${text}A`,
      `${text}\n`,
      `2${text.slice(1)}`,
      null,
      [],
      [null],
      '\x1b[2J'.padEnd(37),
    ]) {
      const error = await failure(
        read(parts.seal, 'payments', withHeaders(parts.record, { [AUTH]: header })),
      );
      expect(error).toMatchObject({
        code: 'RECORD_UNAUTHENTIC',
        message: expect.not.stringMatching(/\[2J|1\._/),
      });
    }
  });

  test('null and empty differ, and no byte can move from one part to the next', async () => {
    const { seal } = await paymentsSetUp({
      logs: { raw: true, authenticate: { kek: 'auth', headers: ['a', 'b'] } },
    });
    const shapes = [
      { key: null, value: null },
      { key: '', value: null },
      { key: null, value: '' },
      { key: '', value: '' },
      { key: 'ab', value: 'c' },
      { key: 'a', value: 'bc' },
      { value: 'x', headers: { a: '' } },
      { value: 'x', headers: { b: '' } },
      { value: 'x', headers: { a: ['', ''] } },
      { value: 'x', headers: { a: ['1', '2'] } },
      { value: 'x', headers: { a: ['2', '1'] } },
      { value: 'x', headers: { a: '12' } },
      { value: 'x' },
    ];
    const records = await sent(seal, 'logs', shapes);
    expect(new Set(records.map(({ headers }) => String(headers[AUTH]))).size).toBe(shapes.length);
    expect((await outcomes(seal, 'logs', records)).codes).toEqual([]);
    expect((await outcomes(seal, 'logs', [withHeaders(records[6], { a: null })])).codes).toEqual([
      'RECORD_UNAUTHENTIC',
    ]);
  });

  test('a header that is not listed may be added, as tracers do', async () => {
    const traced = withHeaders(parts.record, {
      traceparent: Buffer.from('00-ab'),
      constructor: [Object, null],
    });
    expect(await read(parts.seal, 'payments', traced)).toEqual(payment(1));
  });
});

describe('a foreign key', () => {
  test("another deployment's is refused", async () => {
    const [ours, theirs] = [await world(), await world()];
    expect((await outcomes(ours.seal, 'payments', [theirs.record])).codes).toEqual(['RECORD_UNAUTHENTIC']);
  });

  test("another domain's is refused without being unwrapped, be it for fields or for records", async () => {
    const { another, record, seal } = await world();
    const insider = another({ topics: { payments: { authenticate: { ...AUTHENTICATE, kek: 'main' } } } });
    const [signed] = await sent(insider, 'payments', [message(9)]);
    const { id } = (await seal.keys.list()).find(({ domain }) => domain === 'PII');
    const naming = withHeaders(record, { [AUTH]: `1.${id}.${'A'.repeat(22)}` });
    const reader = another();
    expect((await outcomes(reader, 'payments', [signed, naming])).codes).toEqual([
      'RECORD_UNAUTHENTIC',
      'RECORD_UNAUTHENTIC',
    ]);
    expect(reader.stats().kmsCalls).toBe(0);
  });

  test('one that a weaker KEK planted in the domain is refused, although the reader has that KEK too', async () => {
    const { another, keyStore } = await world();
    const authenticate = { ...AUTHENTICATE, kek: 'other', domain: 'tagseal.auth/auth' };
    const insider = another({ topics: { payments: { authenticate } } });
    const { id } = await insider.keys.rotate('tagseal.auth/auth', { force: true });
    const planted = await sent(insider, 'payments', [message(9)]);
    expect(await outcomes(another(), 'payments', planted)).toMatchObject({
      handled: [],
      codes: ['RECORD_UNAUTHENTIC'],
    });
    // A wrap's name is only a claim. The stored key is now damaged, which stops a consumer.
    await keyStore.update(id, (key) => ({ ...key, wraps: [...key.wraps, { ...key.wraps[0], kek: 'auth' }] }));
    expect((await failure(outcomes(another(), 'payments', planted))).code).toBe('DECRYPT_FAILED');
  });
});

describe('made-up key ids', () => {
  test('a batch of them costs one query, no KMS call and no pause', async () => {
    const { another, keyStore, record } = await world();
    const asked = [];
    const reader = another({ keyStore: watched(keyStore, asked) });
    await read(reader, 'payments', record);
    const [flood, before] = [Array.from({ length: 20_000 }, () => madeUp(record)), reader.stats().kmsCalls];
    asked.length = 0;
    const timers = jest.spyOn(global, 'setTimeout');
    const results = await reader.deserializeMany(
      'payments',
      flood.map(({ value }) => value),
      { each: flood },
    );
    // The one timer is the query's deadline.
    expect(timers.mock.calls.map(([, ms]) => ms)).toEqual([10_000]);
    timers.mockRestore();
    expect(new Set(results.map(({ reason }) => reason.code))).toEqual(new Set(['RECORD_UNAUTHENTIC']));
    expect(await read(reader, 'payments', record)).toEqual(payment(1));
    expect([asked, reader.stats().kmsCalls]).toEqual([['list'], before]);
  });

  test('a key that was made just after one is not taken for made up', async () => {
    const { another, seal, record } = await world();
    const reader = another();
    for (let round = 0; round < 3; round++) {
      expect((await failure(read(reader, 'payments', madeUp(record)))).code).toBe('RECORD_UNAUTHENTIC');
      await seal.keys.rotate('tagseal.auth/auth');
      const [fresh] = await sent(seal, 'payments', [message(round)]);
      expect(await read(reader, 'payments', fresh)).toEqual(payment(round));
    }
  });

  test('nor is one that was made while a query was under way', async () => {
    const { another, seal, keyStore, record } = await world();
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const slow = { ...keyStore, list: (query) => keyStore.list(query).then((page) => held.then(() => page)) };
    const reader = another({ keyStore: slow });
    const first = failure(read(reader, 'payments', madeUp(record)));
    await seal.keys.rotate('tagseal.auth/auth');
    const second = read(reader, 'payments', (await sent(seal, 'payments', [message(5)]))[0]);
    release();
    expect([(await first).code, await second]).toEqual(['RECORD_UNAUTHENTIC', payment(5)]);
  });
});

describe('a fault outside the record is no forgery', () => {
  test('an outage of the store', async () => {
    const { another, keyStore, record } = await world();
    const faults = { before: () => Promise.reject(new Error('down')) };
    const reader = another({ keyStore: watched(keyStore, [], faults) });
    for (const each of [record, madeUp(record)])
      expect(await failure(read(reader, 'payments', each))).toMatchObject({
        code: 'STORE_UNAVAILABLE',
        retriable: true,
      });
    faults.before = undefined;
    expect(await read(reader, 'payments', record)).toEqual(payment(1));
  });

  test.each([
    ['unavailable', 'KMS_UNAVAILABLE'],
    ['auth', 'AUTH_FAILED'],
    ['denied', 'KEY_DENIED'],
  ])(
    'a KMS that is %s, whatever onDenied says',
    async (fault, code) => {
      const faults = {};
      const { another, record } = await world({
        keks: { ...ALL_KEKS, auth: 'watched://auth' },
        kms: [watchedKms(faults)],
      });
      faults.fault = fault;
      expect(await failure(read(another({ onDenied: 'sealed' }), 'payments', record))).toMatchObject({
        code,
        retriable: true,
      });
    },
    20_000,
  );

  test.each([
    ['without the KEK', { keks: { main: ALL_KEKS.main }, onDenied: 'sealed' }, 'KEY_DENIED', /KEK 'auth'/],
    [
      'without any keys',
      { keks: {}, keyStore: undefined, rules: [] },
      'KEY_DENIED',
      /leave authenticate out/,
    ],
    ['without a store', { keyStore: undefined }, 'KEY_DENIED', /keyStore/],
    [
      'with a wrong secret',
      { keks: { ...ALL_KEKS, auth: { ...ALL_KEKS.auth, secret: 'wrong' } } },
      'DECRYPT_FAILED',
      /auth/,
    ],
    ['with an empty store', { keyStore: memoryStore() }, 'RECORD_UNAUTHENTIC', /has no key of domain/],
    [
      'with another KEK',
      { topics: { payments: { authenticate: { kek: 'main' } } } },
      'RECORD_UNAUTHENTIC',
      /tagseal.auth\/main/,
    ],
  ])('a consumer %s stops, and skips nothing', async (_, changes, code, message) => {
    const { another, record } = await world();
    const onError = jest.fn();
    const error = await failure(consumed(another(changes), 'payments', [record], { onError }));
    expect(error).toMatchObject({ code, retriable: false, message: expect.stringMatching(message) });
    expect(onError).not.toHaveBeenCalled();
  });
});

describe('since', () => {
  const since = { 3: 2, 4: '9007199254740993' };
  let reader, old;

  beforeAll(async () => {
    const { another } = await world();
    reader = another({ topics: { payments: { authenticate: { ...AUTHENTICATE, since } } } });
    [old] = await sent(another({ topics: {} }), 'payments', [message(1)]);
  });

  test('a consumer takes the records before its offset, and no later one', async () => {
    const { handled, refused } = await outcomes(reader, 'payments', [old, old, old, old]);
    expect([handled.map(({ offset }) => offset), refused.map(({ message }) => message.offset)]).toEqual([
      ['0', '1'],
      ['2', '3'],
    ]);
  });

  test.each([
    [{ partition: 3, offset: 1 }, true],
    [{ partition: 3, offset: 1n }, true],
    [{ partition: 4, offset: '9007199254740992' }, true],
    [{ partition: 4, offset: '9007199254740993' }, false],
    [{ partition: 0, offset: 0 }, false],
    [{ partition: 3 }, false],
    [{ offset: 0 }, false],
  ])('at %p it exempts: %p', async (place, isExempt) => {
    const expected = isExempt ? 'p-1' : 'RECORD_UNAUTHENTIC';
    expect(
      await read(reader, 'payments', old, place).then(
        ({ id }) => id,
        ({ code }) => code,
      ),
    ).toBe(expected);
    const { partition, offset } = place;
    for (const options of [{ each: [{ ...old, ...place }] }, { partition, each: [{ ...old, offset }] }]) {
      const [{ value, reason }] = await reader.deserializeMany('payments', [old.value], options);
      expect(reason?.code ?? value.id).toBe(expected);
    }
  });

  test.each([-1, '', ' 1', 1.5, '0x0'])('the offset %p exempts nothing', async (offset) => {
    expect((await failure(read(reader, 'payments', old, { partition: 3, offset }))).code).toBe(
      'CONFIG_INVALID',
    );
  });

  test("the guide's sample retries an old record and a signed one", async () => {
    const authenticate = { ...AUTHENTICATE, since };
    const retry = { subject: 'payments-value', authenticate: { ...AUTHENTICATE, as: 'payments' } };
    const { seal, another } = await paymentsSetUp({ payments: { authenticate }, 'payments.retry': retry });
    const records = [
      ...(await sent(another({ topics: {} }), 'payments', [message(1)])),
      ...(await sent(seal, 'payments', [message(2)])),
    ];
    const recorder = recordingProducer();
    const sample = new AsyncFunction(
      'producer',
      'message',
      samplesOf('docs/guides/sign-records.md', 'ts')[0],
    );
    for (const each of await consumed(seal, 'payments', records))
      await sample(seal.producer(recorder.client), each);
    expect(await consumed(seal, 'payments.retry', recorder.sent().map(fetched))).toMatchObject([
      { value: payment(1) },
      { value: payment(2) },
    ]);
  });

  test('it does not let an old record be sent again', async () => {
    const again = { key: old.key, encodedValue: old.value, headers: old.headers, partition: 3, offset: '0' };
    expect((await failure(sent(reader, 'payments', [again]))).code).toBe('RECORD_UNAUTHENTIC');
  });
});
