import { inspect } from 'node:util';
import { isSealed } from 'tagseal';
import { recordingProducer } from '../kafka/recording';
import { failure, RULES } from '../support/seal';
import { fetched, outcomes, payment, paymentsSetUp, sent, withHeaders } from './support';

const EMAIL = 'ada@example.com';
const SEALING = { headers: { 'customer-email': 'EMAIL', note: 'PII' } };
const world = (more = {}, settings = {}) => paymentsSetUp({ payments: { ...SEALING, ...more } }, settings);
const send = async (seal, headers, topic = 'payments') =>
  (await sent(seal, topic, [{ value: payment(1), headers }]))[0];
const openedBy = async (seal, record) =>
  (await outcomes(seal, 'payments', [record])).handled[0].openedHeaders;
const codesOf = async (seal, record) => (await outcomes(seal, 'payments', [record])).codes;
const textOf = ({ headers }) => Object.values(headers).flat().join();

test('a header leaves sealed, also when it repeats, and the consumer gets both forms', async () => {
  const { seal, another } = await world();
  const headers = { 'customer-email': EMAIL, note: ['Zoë 王', Buffer.from('second'), ''], trace: 't' };
  const record = await send(another(), headers);
  expect(textOf(await send(seal, headers, 'refunds'))).toMatch(/ada.*Zoë.*second/);
  expect(textOf(record)).toMatch(/^Sealed1D[\w-]+(,Sealed1R[\w-]+){3},t$/);
  expect(String(record.headers['customer-email'])).toBe(String(await seal.sealValue('EMAIL', EMAIL)));
  const [reader, events] = [another(), []];
  reader.on('opened', ({ paths }) => events.push(paths));
  const [message] = (await outcomes(reader, 'payments', [fetched(record)])).handled;
  expect(message.openedHeaders).toEqual({ 'customer-email': EMAIL, note: ['Zoë 王', 'second', ''] });
  expect(message.headers).toEqual(record.headers);
  expect(events).toEqual([['(headers).customer-email', '(headers).note', 'iban']]);
});

test('tombstones, raw topics and encoded values have theirs sealed too', async () => {
  const { seal } = await paymentsSetUp({ payments: SEALING, logs: { ...SEALING, raw: true } });
  const headers = { note: 'secret' };
  const { value } = await send(seal, {});
  for (const [topic, message] of [
    ['payments', { value: null }],
    ['logs', { value: 'x' }],
    ['payments', { encodedValue: value }],
  ]) {
    const records = await sent(seal, topic, [{ ...message, headers }]);
    expect(textOf(records[0])).toMatch(/^Sealed1R/);
    expect((await outcomes(seal, topic, records)).handled[0].openedHeaders).toEqual(headers);
  }
});

test('a name that differs in case or separators is sealed too', async () => {
  const { seal } = await world();
  const headers = { 'Customer-Email': EMAIL, customer_email: EMAIL, customerEmail: EMAIL };
  const record = await send(seal, headers);
  expect([textOf(record).includes('ada'), await openedBy(seal, record)]).toEqual([false, headers]);
});

test('forwarding a consumed message leaks nothing, and seals nothing twice', async () => {
  const { seal, keyless } = await world();
  const record = await send(seal, { 'customer-email': EMAIL, note: ['one note', 'two'] });
  for (const each of [seal, keyless]) {
    const [message] = (await outcomes(each, 'payments', [record])).handled;
    expect(inspect(message).includes('one note')).toBe(each === seal);
    const recorder = recordingProducer();
    const producer = each.producer(recorder.client);
    for (const topic of ['payments', 'refunds'])
      await producer.send({ topic, messages: [{ ...message, value: null }] });
    expect(inspect(recorder.calls, { depth: 9 })).not.toMatch(/ada@|one note/);
    expect(recorder.sent().map((message) => fetched(message).headers)).toEqual([
      record.headers,
      record.headers,
    ]);
  }
});

test('a reader without the key, or after it is destroyed, gets a Sealed', async () => {
  const { seal, keyless, another } = await world();
  const record = await send(seal, { 'customer-email': EMAIL });
  const { 'customer-email': sealed } = await openedBy(keyless, record);
  expect([isSealed(sealed), sealed.reason, await seal.openValue(sealed)]).toEqual([true, 'denied', EMAIL]);
  expect((await send(seal, { 'customer-email': sealed })).headers).toEqual(record.headers);
  await seal.keys.destroy(sealed.keyId, { force: true });
  expect(await openedBy(another(), record)).toMatchObject({ 'customer-email': { reason: 'destroyed' } });
});

test('serialize seals them in place, and refuses to run without them', async () => {
  const { seal } = await world();
  const notes = ['a', 'b'];
  const headers = { 'customer-email': EMAIL, note: notes };
  const value = await seal.serialize('payments', payment(1), { headers });
  expect([textOf({ headers }).includes('ada'), notes]).toEqual([false, ['a', 'b']]);
  await seal.serialize('payments', payment(1), { headers });
  expect(await openedBy(seal, fetched({ value, headers }))).toEqual({ 'customer-email': EMAIL, note: notes });
  expect(await seal.deserialize('payments', value)).toEqual(payment(1));
  expect((await failure(seal.serialize('payments', payment(1)))).code).toBe('CONFIG_INVALID');
});

test('one in clear is PLAINTEXT_FOUND, unless the topic accepts that', async () => {
  const { seal, another } = await world();
  const record = withHeaders(await send(seal, {}), {
    note: [Buffer.from('clear'), null, Buffer.from([0xff])],
  });
  const { refused } = await outcomes(seal, 'payments', [record]);
  expect(refused).toMatchObject([{ error: { code: 'PLAINTEXT_FOUND', path: 'headers.note' } }]);
  const lenient = another({ topics: { payments: { ...SEALING, plaintext: 'accept' } } });
  expect(await openedBy(lenient, record)).toEqual({ note: ['clear', null, Buffer.from([0xff])] });
});

test('one that is altered, or was sealed for something else, fails its record', async () => {
  const { seal, keyless, another } = await world();
  const record = await send(seal, { note: 'x' });
  const withNote = (note) => withHeaders(record, { note: Buffer.from(String(note)) });
  const { iban } = await keyless.deserialize('payments', record.value);
  const weaker = await another({ rules: [{ tag: 'WEAK', kek: 'other' }] }).sealValue('WEAK', 'x');
  expect(await codesOf(seal, withNote(String(record.headers.note).slice(0, -4)))).toEqual(['DECRYPT_FAILED']);
  for (const note of [iban, await seal.sealValue('PII', 42)])
    expect(await codesOf(seal, withNote(note))).toEqual(['VALUE_MISPLACED']);
  expect(await codesOf(another({ strict: true }), withNote(weaker))).toEqual(['VALUE_MISPLACED']);
  expect((await failure(send(seal, { note: iban }))).code).toBe('VALUE_MISPLACED');
  expect((await failure(send(seal, { note: weaker }))).code).toBe('VALUE_INVALID');
});

test('listed under authenticate, one cannot be swapped between records', async () => {
  const { seal } = await world({ authenticate: { kek: 'auth', headers: ['note'] } });
  const [first, second] = [await send(seal, { note: 'a' }), await send(seal, { note: 'b' })];
  expect(await openedBy(seal, first)).toEqual({ note: 'a' });
  expect(await codesOf(seal, withHeaders(first, { note: second.headers.note }))).toEqual([
    'RECORD_UNAUTHENTIC',
  ]);
});

test('one that only resembles a covered name is neither signed nor opened', async () => {
  const { seal } = await world({ authenticate: { kek: 'auth', headers: ['note'] } });
  const [first, second] = [await send(seal, { note: 'a' }), await send(seal, { note: 'b' })];
  expect(await openedBy(seal, withHeaders(first, { Note: second.headers.note }))).toEqual({ note: 'a' });
  expect((await failure(send(seal, { Note: 'a' }))).code).toBe('VALUE_INVALID');
});

test('a dead-letter topic that seals headers takes any bytes in them', async () => {
  const { seal } = await paymentsSetUp({ 'payments*': SEALING, 'payments.dead': { raw: true } });
  const note = Buffer.from('Zo\xeb in Latin-1', 'latin1');
  const { refused } = await outcomes(seal, 'payments', [withHeaders(await send(seal, {}), { note })]);
  const parked = await sent(seal, 'payments.dead', [refused[0].message]);
  expect(textOf(parked[0])).toMatch(/^Sealed1R[\w-]+$/);
  expect((await outcomes(seal, 'payments.dead', parked)).handled[0].openedHeaders).toEqual({ note });
});

test.each([
  ['bytes that are no text', Buffer.from('secret\xff', 'latin1'), {}, 'VALUE_INVALID'],
  ['half a character', 'secret\ud800', {}, 'VALUE_INVALID'],
  ['a tag without a rule', 'secret', { rules: [RULES[0]] }, 'UNPROTECTED_TAG'],
  ['a clear tag', 'secret', { rules: [RULES[0]], clearTags: ['PII'] }, 'UNPROTECTED_TAG'],
  ["a rule for owners' keys", 'secret', { rules: [{ ...RULES[1], ownerTag: 'USER' }] }, 'UNPROTECTED_TAG'],
  ['no key store', 'secret', { keyStore: undefined }, 'CONFIG_INVALID'],
])('with %s nothing is sent', async (_, note, changes, code) => {
  const { another } = await world();
  const recorder = recordingProducer();
  const producer = another(changes).producer(recorder.client);
  const error = await failure(
    producer.send({ topic: 'payments', messages: [{ value: null, headers: { note } }] }),
  );
  expect([error.code, error.message.includes('secret'), recorder.calls]).toEqual([code, false, []]);
});
