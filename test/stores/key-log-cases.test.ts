import { Ledger } from '../../src/stores/kafka/ledger';

const { claim, cases } = require('../fixtures/key-log-cases.json');

const textOf = (value) =>
  value === null || typeof value === 'string' ? value : JSON.stringify({ ...claim, ...value });

// Java's KafkaLedgerTest runs the same cases.
test.each(cases)('$name', ({ log, bodies, newest, loss }) => {
  const ledger = new Ledger();
  log.forEach(([key, value], offset) => ledger.apply({ offset, timestamp: 0, key, value: textOf(value) }));
  for (const [id, body] of Object.entries(bodies)) expect(ledger.index.byId(id)?.body ?? null).toBe(body);
  expect(ledger.index.newest({ domain: 'D', owner: '' }).id).toBe(newest);
  expect(ledger.loss).toBe(loss);
});
