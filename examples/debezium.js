// Rows go into PostgreSQL, Debezium writes their changes to Kafka sealed, and a Node consumer opens them. It needs
// Java 17 and Maven, and starts its own database, broker and Connect worker: npm run example:debezium
const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const { join } = require('node:path');
const { fromConfig } = require('tagseal/config');
const { debeziumSource, startWorker } = require('../test/services/connect/worker');
const { startKafka } = require('../test/services/support/kafka');
const { startPostgres } = require('../test/services/support/postgres');
const { scratchDir, waitFor } = require('../test/services/support/tools');

const TOPIC = 'example.public.customers';
const TABLE = `CREATE TABLE customers (id int PRIMARY KEY, email text, name text, salary numeric(9, 2), plan text);
ALTER TABLE customers REPLICA IDENTITY FULL;
INSERT INTO customers VALUES (1, 'ada@example.com', 'Ada Lovelace', 5200.50, 'basic');`;
const CHANGES = `INSERT INTO customers VALUES (2, 'grace@example.com', 'Grace Hopper', 6100, 'basic');
UPDATE customers SET salary = 5400, plan = 'plus' WHERE id = 1;
DELETE FROM customers WHERE id = 2;`;
/** The snapshot's row, the three changes, and the delete's tombstone. */
const RECORDS = 5;

function summaryOf(event) {
  if (event === null) return 'tombstone';
  const short = (name, value) => (/^Sealed1/.test(value) ? `${String(value).slice(0, 32)}…` : value);
  return `${event.op} ${JSON.stringify(event.after ?? event.before, short)}`;
}

async function consume(seal, broker, onSnapshot) {
  const consumer = seal.consumer(broker.client().consumer({ groupId: 'example', maxWaitTimeInMs: 200 }));
  const messages = [];
  await consumer.connect();
  try {
    await consumer.subscribe({ topic: TOPIC, fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => void messages.push(message) });
    await waitFor('the snapshot', () => messages.length > 0);
    await onSnapshot();
    await waitFor('the changes', () => messages.length === RECORDS);
    return messages;
  } finally {
    await consumer.disconnect();
  }
}

async function run(dir, postgres, broker, worker) {
  const [shop, keys] = [await postgres.createDatabase(), await postgres.createDatabase()];
  const config = join(dir, 'tagseal.json');
  const settings = {
    strict: true,
    keyStore: { type: 'postgres', url: keys.url },
    keks: { demo: { uri: 'local-kms://demo', secret: randomBytes(32).toString('hex') } },
    rules: [
      { tag: 'EMAIL', kek: 'demo', deterministic: true },
      { tag: 'PII', kek: 'demo', ownerTag: 'CUSTOMER' },
    ],
    topics: { [TOPIC]: { raw: 'json', open: ['*.email', '*.salary', 'before.name', 'after.name'] } },
  };
  fs.writeFileSync(config, JSON.stringify(settings));
  const seal = await fromConfig(config);
  try {
    await seal.keys.ensure();
    await shop.query(TABLE);
    await broker.createTopic(TOPIC);
    await worker.add('example', {
      ...debeziumSource(shop, 'example'),
      'decimal.handling.mode': 'string',
      'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
      'value.converter.schemas.enable': false,
      'errors.tolerance': 'none',
      transforms: 'seal',
      'transforms.seal.type': 'io.tagseal.connect.Seal',
      'transforms.seal.config': config,
      'transforms.seal.fields.customers':
        'after.id:CUSTOMER, after.email:EMAIL, after.name:PII, after.salary:PII',
    });
    console.log(`PostgreSQL runs:\n${TABLE}\n${CHANGES}\n`);
    const messages = await consume(seal, broker, () => shop.query(CHANGES));
    await worker.remove('example');

    console.log('The broker holds:');
    for (const { rawValue } of messages) console.log(summaryOf(JSON.parse(rawValue)));
    console.log('\nNode opens:');
    for (const { value } of messages) console.log(summaryOf(value));

    await seal.keys.shred(2);
    const { after } = await seal.deserialize(TOPIC, messages[1].rawValue);
    console.log(`\nOnce customer 2 is erased, their name is: ${after.name.reason}`);
  } finally {
    await seal.close();
  }
}

async function main() {
  console.error(
    'Starting PostgreSQL, Kafka and Connect. The first run downloads them and builds the plugin.',
  );
  const dir = scratchDir('example');
  const servers = [];
  try {
    servers.push(await startPostgres({ settings: { wal_level: 'logical' } }));
    servers.push(await startKafka());
    servers.push(await startWorker(servers[1]));
    await run(dir, ...servers);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    fs.rmSync(dir, { recursive: true, force: true });
  }
}

if (require.main === module) void main();

module.exports = { run };
