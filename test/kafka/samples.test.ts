// Runs the fragments in the pages on retries and on tenants, with topics in memory.
import { createTestSeal } from 'tagseal/testing';
import { samplesOf } from '../support/samples';
import { avroOf, tagged } from './recording';

const AsyncFunction = (async () => {}).constructor;
const nothing = async () => {};

/** Runs a sample with these variables, and gives the one that `result` names. */
function run(code, variables, result = '') {
  return new AsyncFunction(...Object.keys(variables), `${code}\nreturn ${result};`)(
    ...Object.values(variables),
  );
}

/** A consumer's `run` delivers what its topic holds by then, as one batch. */
function kafkaOver(topics) {
  const send = async ({ topic, messages }) => void (topics[topic] ??= []).push(...messages);
  function consumer() {
    let topic = 'orders';
    return {
      connect: nothing,
      commitOffsets: nothing,
      subscribe: async (given) => void (topic = given.topic),
      async run({ eachBatch, eachMessage }) {
        const messages = topics[topic].map((message, at) => ({ key: null, ...message, offset: String(at) }));
        const batch = { topic, partition: 0, messages };
        const state = {
          resolveOffset: nothing,
          heartbeat: nothing,
          isRunning: () => true,
          isStale: () => false,
        };
        if (eachBatch) return eachBatch({ batch, ...state });
        for (const message of messages) await eachMessage({ topic, partition: 0, message });
      },
    };
  }
  return { producer: () => ({ connect: nothing, send }), consumer };
}

test('retries-and-outbox.md: the relay sends the outbox, and sets a bad row aside', async () => {
  const [outbox] = samplesOf('docs/guides/retries-and-outbox.md', 'ts');
  const seal = await createTestSeal({ rules: [{ tag: 'PII', kek: 'pii' }] });
  await seal.registerSchema('orders-value', avroOf(tagged('email')));
  const rows = [{ id: 1, key: 'bad', value: Buffer.from('junk') }];
  const db = { query: async (_sql, [key, value]) => rows.push({ id: 2, key, value }) };
  const [topics, park, order] = [{}, jest.fn(), { email: 'ann@example.com' }];
  await run(outbox, { seal, kafka: kafkaOver(topics), db, rows, park, id: 'o-1', order });
  expect(park.mock.calls).toEqual([[1, 'RECORD_MALFORMED']]);
  expect(topics.orders).toMatchObject([{ key: 'o-1', value: rows[1].value }]);
});

test("tenants.md: a replay ships a tenant's parked records, and parks one that needs another", async () => {
  const [parking, replay] = samplesOf('docs/guides/tenants.md', 'ts');
  const seal = await createTestSeal({ rules: [{ tag: 'PII', tenantTag: 'TENANT' }] });
  seal.on('warning', () => {});
  const party = { type: 'record', name: 'Party', fields: [tagged('org', 'TENANT'), tagged('name')] };
  await seal.registerSchema(
    'orders-value',
    avroOf({ name: 'parties', type: { type: 'array', items: party } }),
  );
  const orders = [['acme', 'globex'], ['acme'], ['initech']].map((orgs) => ({
    parties: orgs.map((org) => ({ org, name: `someone at ${org}` })),
  }));
  const values = await seal.serializeMany('orders', orders);
  const topics = { orders: values.map((value) => ({ value, headers: { trace: null } })) };
  const [kafka, shipped] = [kafkaOver(topics), []];
  const ship = async (order) => shipped.push(order);
  const parkedFor = () => topics['orders.parked'].map(({ headers }) => headers.tenant);

  const restore = seal.denyTenant('acme');
  const { consumer, park } = await run(parking, { seal, kafka }, '{ consumer, park }');
  await consumer.run({ eachMessage: ({ message }) => ship(message.value) });
  expect([shipped, parkedFor()]).toEqual([[orders[2]], ['acme', 'acme']]);

  restore();
  seal.denyTenant('globex');
  await run(replay, { seal, kafka, ship, park });
  expect(shipped).toEqual([orders[2], orders[1]]);
  expect(parkedFor()).toEqual(['acme', 'acme', 'globex']);
});
