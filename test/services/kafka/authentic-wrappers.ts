import { join } from 'node:path';
import { embeddedRegistry, serveRegistry } from 'tagseal/registry';
import { SchemaRegistry } from '@kafkajs/confluent-schema-registry';
import {
  ALL_KEKS,
  AUTH,
  AUTHENTICATE,
  forgeries,
  payment,
  PAYMENT,
  withEachBitFlipped,
} from '../../authentic/support';
import { avroOf, tagged } from '../../kafka/recording';
import { samplesOf } from '../../support/samples';
import { RULES, setUp } from '../../support/seal';
import { pythonPeer } from '../support/confluent-peers';
import { run, waitFor } from '../support/tools';
import { CLIENTS } from './wrappers';

const FIRST_DOWNLOAD_MS = 600_000;
const message = (n) => ({ key: `k${n}`, value: payment(n), headers: { type: 'payment' } });
const bare = ({ key, value, headers }) => ({ key, value, headers });

export function authenticWrapperTests(cluster, name) {
  const client = CLIENTS[name](cluster);
  let groups = 0;

  async function world(more = {}, settings = {}) {
    const [topic, refunds, dead] = [await cluster.topic(), await cluster.topic(), await cluster.topic()];
    const topics = {
      [topic]: { authenticate: AUTHENTICATE, ...more },
      [refunds]: { authenticate: AUTHENTICATE },
      [dead]: { raw: true },
    };
    const parts = setUp({ keks: ALL_KEKS, topics, ...settings });
    for (const each of [topic, refunds]) await parts.seal.registerSchema(`${each}-value`, PAYMENT);
    const producer = await cluster.connected(parts.seal.producer(client.producer()));
    /** Reads so many records with a new instance. `onError` is called after the record has been noted. */
    async function consume(from, count, onError = async () => {}) {
      const [handled, refused] = [[], []];
      const options = {
        onError: (error, { message }) =>
          onError(message).then(() => refused.push([error.code, Number(message.offset)])),
      };
      const consumer = await cluster.connected(
        parts.another().consumer(client.consumer(`${from}-${++groups}`), options),
      );
      await consumer.subscribe(client.subscription(from));
      await consumer.run({ eachMessage: async ({ message }) => void handled.push(message) });
      await waitFor(`${count} records`, () => handled.length + refused.length >= count, { everyMs: 20 });
      await consumer.disconnect();
      return { handled, refused };
    }
    return { ...parts, topic, refunds, dead, producer, consume };
  }

  test('each forgery, and each flipped bit, reaches onError and never the handler', async () => {
    const { seal, topic, refunds, producer, consume } = await world();
    await producer.send({ topic, messages: [message(1), message(2)] });
    await producer.send({ topic: refunds, messages: [message(3)] });
    const [genuine, [refund]] = [(await cluster.records(topic)).map(bare), await cluster.records(refunds)];
    const { id } = await seal.registerSchema('other-value', {
      ...PAYMENT,
      schema: PAYMENT.schema.replace('amount', 'fee'),
    });
    const forged = [
      ...Object.values(forgeries(genuine, bare(refund), id)),
      ...withEachBitFlipped(genuine[0]),
    ];
    await cluster.send(topic, forged);
    await producer.send({ topic, messages: [{ key: 'k1', value: null }] });

    const { handled, refused } = await consume(topic, forged.length + 3);
    expect(handled.map(({ value }) => value && { ...value })).toEqual([payment(1), payment(2), null]);
    expect(refused).toEqual(forged.map((_, index) => ['RECORD_UNAUTHENTIC', index + 2]));
  });

  test('whatever the client sends comes back as it was signed, also in a transaction', async () => {
    const { seal, topic, consume } = await world({ raw: true });
    const odd = ['', 'Zoë 王\0!', Buffer.alloc(0), Buffer.from([0, 0xff, 0])];
    const messages = [
      ...[...odd, null].flatMap((each) => [{ key: each, value: 'x' }, { value: each }]),
      ...[...odd, odd, []].map((type) => ({ value: 'x', headers: { type } })),
    ];
    const config = { transactionalId: topic, idempotent: true, maxInFlightRequests: 1 };
    const transaction = await (await cluster.connected(seal.producer(client.producer(config)))).transaction();
    await transaction.send({ topic, messages });
    await transaction.commit();
    const { handled, refused } = await consume(topic, messages.length);
    expect([handled.length, refused]).toEqual([messages.length, []]);
    // By another client too, since Confluent's gives a null header as an empty one.
    const each = await cluster.records(topic);
    const results = await seal.deserializeMany(
      topic,
      each.map(({ value }) => value),
      { each },
    );
    expect(results.map(({ value }) => value)).toEqual(
      messages.map(({ value }) => (value === null ? null : Buffer.from(value))),
    );
  });

  test('after a rotation, an erasure and the dead letters, genuine records verify and forged ones do not', async () => {
    const rules = [...RULES, { tag: 'NOTE', kek: 'main', ownerTag: 'USER' }];
    const { seal, topic, dead, producer, consume } = await world({ subject: 'visits' }, { rules });
    await seal.registerSchema('visits', avroOf(tagged('user', 'USER'), tagged('note', 'NOTE')));
    const visit = (user) => ({ key: user, value: { user, note: `about ${user}` } });
    await producer.send({ topic, messages: [visit('ann')] });
    await seal.keys.rotate('tagseal.auth/auth');
    await producer.send({ topic, messages: [visit('bob'), { key: 'cy', value: null }] });
    await seal.keys.shred('ann');
    await cluster.send(topic, [{ ...bare((await cluster.records(topic))[1]), key: 'eve' }]);

    const park = ({ key, value, headers }) =>
      producer.send({ topic: dead, messages: [{ key, value, headers }] });
    const first = await consume(topic, 4, park);
    for (const { rawKey, rawValue, headers } of first.handled)
      await park({ key: rawKey, value: rawValue, headers });
    const letters = (await consume(dead, 4)).handled;
    const failed = [];
    const redriver = await cluster.connected(
      seal.producer(client.producer(), { onError: ({ code, index }) => failed.push([code, index]) }),
    );
    await redriver.send({
      topic,
      messages: letters.map(({ rawKey, rawValue, headers }) => ({
        key: rawKey,
        encodedValue: rawValue,
        headers,
      })),
    });
    expect(failed).toEqual([['RECORD_UNAUTHENTIC', 0]]);
    // A redrive with a plain client does not get it past the reader either.
    await cluster.send(topic, [bare((await cluster.records(dead))[0])]);

    const { handled, refused } = await consume(topic, 8);
    const notes = ['destroyed', 'about bob', undefined];
    expect(handled.map(({ value }) => value?.note.reason ?? value?.note)).toEqual([...notes, ...notes]);
    expect(refused).toEqual([
      ['RECORD_UNAUTHENTIC', 3],
      ['RECORD_UNAUTHENTIC', 7],
    ]);
  });

  test('sealed headers are not in the segments, and come back in order', async () => {
    const { topic, refunds, producer, consume } = await world({ headers: { email: 'EMAIL', note: 'PII' } });
    const headers = { email: 'ada@example.com', note: ['first note', 'second note'] };
    for (const each of [topic, refunds])
      await producer.send({ topic: each, messages: [{ value: payment(1), headers }] });
    const found = (each) =>
      Object.values(headers)
        .flat()
        .filter((text) => cluster.broker.segments(each).includes(text));
    expect([found(topic).length, found(refunds).length]).toEqual([0, 3]);
    expect((await consume(topic, 1)).handled[0].openedHeaders).toEqual(headers);
  });

  if (name !== 'kafkajs') return;

  test('a stock deserializer reads a signed record', async () => {
    const registry = embeddedRegistry();
    const { topic, producer } = await world({}, { registry });
    await producer.send({ topic, messages: [message(1)] });
    const [{ value, headers }] = await cluster.records(topic);
    const server = await serveRegistry(registry);
    const decoded = await new SchemaRegistry({ host: server.url }).decode(value).finally(server.close);
    expect([AUTH in headers, { ...decoded }]).toEqual([
      true,
      { ...payment(1), iban: expect.stringMatching(/^Sealed1R/) },
    ]);
  });

  test(
    "the format page's Python reproduces the known answers",
    async () => {
      const file = join(__dirname, '../../fixtures/authentic-v1.json');
      const script = `${samplesOf('docs/internals/formats.md', 'python')[0]}
import json, sys
known = json.load(open(sys.argv[1]))
raw = lambda text: None if text is None else bytes.fromhex(text)
for case in known['cases']:
    headers = [(name, raw(content)) for name, content in case['headers']]
    print(auth_header(known['stored']['id'], raw(known['material']), case['topic'], case['listed'], raw(case['key']), headers, raw(case['value'])))`;
      const { stdout } = await run(await pythonPeer(), ['-c', script, file]);
      expect(stdout.trim().split('\n')).toEqual(require(file).cases.map(({ auth }) => auth));
    },
    FIRST_DOWNLOAD_MS,
  );
}
