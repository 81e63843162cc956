import { recordingProducer } from '../kafka/recording';
import { failure } from '../support/seal';
import { AUTH, AUTHENTICATE, fetched, outcomes, payment, paymentsSetUp, sent } from './support';

const asPayments = { ...AUTHENTICATE, as: 'payments' };
const asEncoded = ({ key, value, headers }) => ({ key, encodedValue: value, headers });
const tampered = (record) => ({ ...record, value: Buffer.from(record.value).fill(2, 0, 1) });
const unsigned = ({ headers: { [AUTH]: _, ...headers }, ...record }) => fetched({ ...record, headers });

/** A genuine record and a genuine tombstone, and four forgeries of them. */
async function letters(seal, value) {
  const genuine = await sent(
    seal,
    'payments',
    [value, null].map((value) => ({ key: 'k', value, headers: { type: 't' } })),
  );
  return {
    genuine,
    forged: [
      tampered(genuine[0]),
      unsigned(genuine[0]),
      fetched({ ...genuine[0], value: null }),
      unsigned(genuine[1]),
    ],
  };
}

describe.each([
  ['a schema', {}, payment(1)],
  ['raw values', { raw: true }, 'a raw payment'],
])('a topic with %s', (_, source, value) => {
  describe.each([
    ['no authenticate', { raw: true }],
    ['authenticate.as', { raw: true, authenticate: asPayments }],
  ])('and a raw dead-letter topic with %s', (_, dead) => {
    const topics = { payments: { ...source, authenticate: AUTHENTICATE }, 'payments.dead': dead };

    test('a genuine record comes back, and a forged one is kept and cannot', async () => {
      const { seal } = await paymentsSetUp(topics, { strict: true });
      const { genuine, forged } = await letters(seal, value);
      const { refused } = await outcomes(seal, 'payments', forged);
      const parked = await sent(seal, 'payments.dead', [
        ...genuine,
        ...refused.map(({ message }) => message),
      ]);
      expect(parked).toEqual([...genuine, ...forged]);

      const failed = [];
      const redriven = await sent(seal, 'payments', parked.map(asEncoded), {
        onError: ({ code }) => failed.push(code),
      });
      expect([redriven, failed]).toEqual([genuine, forged.map(() => 'RECORD_UNAUTHENTIC')]);
      expect((await outcomes(seal, 'payments', redriven)).codes).toEqual([]);
    });
  });
});

test('a retry topic with authenticate.as takes and gives only what was signed for its source', async () => {
  const { seal, another } = await paymentsSetUp({
    payments: { authenticate: AUTHENTICATE },
    'payments.retry': { authenticate: asPayments, subject: 'payments-value' },
    'payments.own': { authenticate: AUTHENTICATE, subject: 'payments-value' },
  });
  const { genuine, forged } = await letters(seal, payment(1));
  const retried = await sent(another(), 'payments.retry', genuine.map(asEncoded));
  expect(retried).toEqual(genuine);
  expect(await outcomes(seal, 'payments.retry', [...retried, forged[0]])).toMatchObject({
    handled: [{ value: payment(1) }, { value: null }],
    codes: ['RECORD_UNAUTHENTIC'],
  });
  for (const [topic, record] of [
    ['payments.retry', forged[0]],
    ['payments.own', genuine[0]],
  ])
    expect(await failure(sent(seal, topic, [asEncoded(record)]))).toMatchObject({
      code: 'RECORD_UNAUTHENTIC',
      index: 0,
    });
});

test('an outbox stores the headers that serialize filled in, and a relay without the setting needs no key', async () => {
  const { seal, keyless, another } = await paymentsSetUp();
  const headers = { type: 't' };
  const encodedValue = await seal.serialize('payments', payment(1), { key: 'k', headers });
  const row = { key: 'k', encodedValue, headers: JSON.parse(JSON.stringify(headers)) };
  const relay = another({ keyStore: undefined, keks: {}, topics: {} });
  const records = [
    ...(await sent(relay, 'payments', [row])),
    ...(await sent(seal, 'payments', [row, { value: payment(2) }])),
  ];
  expect((await outcomes(seal, 'payments', records)).handled.map(({ value }) => value.id)).toEqual([
    'p-1',
    'p-1',
    'p-2',
  ]);
  expect((await failure(sent(keyless, 'payments', [row], { onError() {} }))).code).toBe('KEY_DENIED');
});

describe('bytes that are given as the value of a raw topic', () => {
  const raw = { raw: true, authenticate: AUTHENTICATE };
  const topics = {
    payments: raw,
    other: raw,
    'payments.dead': { raw: true },
    mirror: { raw: true, authenticate: asPayments },
  };

  test('are not signed if they were consumed unverified, unless they are copied', async () => {
    const { seal } = await paymentsSetUp(topics);
    const { genuine, forged } = await letters(seal, 'a raw payment');
    const { handled } = await outcomes(seal, 'payments.dead', [genuine[0], forged[0], forged[1]]);
    expect(await sent(seal, 'payments', [handled[0]])).toEqual([genuine[0]]);
    for (const message of handled.slice(1))
      expect(await failure(sent(seal, 'payments', [message]))).toMatchObject({
        code: 'RECORD_UNAUTHENTIC',
        message: expect.stringContaining('Buffer.from'),
      });
    const vouched = await sent(seal, 'payments', [{ value: Buffer.from(handled[2].value) }]);
    expect((await outcomes(seal, 'payments', vouched)).codes).toEqual([]);
  });

  test('are not signed after waiting behind a thousand cold sends either', async () => {
    const { seal, another } = await paymentsSetUp(topics);
    const { handled } = await outcomes(seal, 'payments.dead', [(await letters(seal, 'x')).forged[1]]);
    const producer = another().producer(recordingProducer().client);
    const earlier = Array.from({ length: 1001 }, () =>
      producer.send({ topic: 'payments', messages: [{ value: 'x' }] }),
    );
    expect((await failure(producer.send({ topic: 'payments', messages: handled }))).code).toBe(
      'RECORD_UNAUTHENTIC',
    );
    await Promise.all(earlier);
  });

  test('keep their header if they went to onError, and are signed anew if they were verified', async () => {
    const { seal } = await paymentsSetUp(topics);
    const { genuine, forged } = await letters(seal, 'a raw payment');
    const { handled, refused } = await outcomes(seal, 'payments', [genuine[0], forged[0]]);
    const moved = await sent(seal, 'other', [handled[0], refused[0].message]);
    expect(moved[1]).toEqual(forged[0]);
    expect(await outcomes(seal, 'other', moved)).toMatchObject({
      handled: [{ offset: '0' }],
      codes: ['RECORD_UNAUTHENTIC'],
    });
  });

  test("are never signed under another topic's name, and the sender is told once", async () => {
    const { seal, warnings } = await paymentsSetUp(topics);
    const records = await sent(seal, 'mirror', [{ value: 'new' }, { value: null }]);
    expect(records.map(({ headers }) => headers)).toEqual([{}, {}]);
    expect(warnings.map(({ code }) => code)).toEqual(['RECORD_NOT_SIGNED']);
  });
});

describe('a forged tombstone that is sent on as value: null', () => {
  const topics = {
    payments: { authenticate: AUTHENTICATE },
    'payments.retry': { authenticate: asPayments },
    'payments.dead': { raw: true },
  };
  const forged = () => [fetched({ key: 'victim', value: null })];

  test('is not signed on its way from onError, or from a raw topic', async () => {
    const { seal } = await paymentsSetUp(topics);
    const [{ message }] = (await outcomes(seal, 'payments', forged())).refused;
    expect(await sent(seal, 'payments.retry', [message])).toEqual(forged());
    const [letter] = (await outcomes(seal, 'payments.dead', forged())).handled;
    for (const call of [
      () => sent(seal, 'payments', [letter]),
      () => sent(seal, 'payments', [{ key: letter.key, value: null }]),
      () => sent(seal, 'payments', [{ ...letter, key: 'victim' }]),
      () => seal.serialize('payments', null, { key: letter.key, headers: {} }),
    ])
      expect((await failure(call())).code).toBe('RECORD_UNAUTHENTIC');
  });

  test("control: a service may sign its own, and pass on a schema topic's as it does the values", async () => {
    const { seal } = await paymentsSetUp(topics);
    const [letter] = (await outcomes(seal, 'payments.dead', forged())).handled;
    const { handled } = await outcomes(seal, 'refunds', forged());
    const records = await sent(seal, 'payments', [{ key: Buffer.from(letter.key), value: null }, handled[0]]);
    expect((await outcomes(seal, 'payments', records)).handled).toHaveLength(2);
  });
});
