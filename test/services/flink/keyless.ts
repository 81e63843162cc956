import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../support/cli';
import { waitFor } from '../support/tools';
import { protoField, protoFile } from './protobuf';
import { avroRecord, BATCH, byId, countIn, field, jsonObject, project, sendRaw, world } from './world';

const emailOf = (n) => `person-${n}@example.com`;
const nameOf = (n) => `Private Name ${n}`;
const salaryOf = (n) => 1000 + (n % 97);
const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

/** The schemas of the clients, the sales and their join. */
const SCHEMAS = {
  'Avro and JSON': {
    clients: avroRecord('Customer', [
      field('email', 'string', 'EMAIL'),
      field('name', 'string', 'PII'),
      field('salary', 'long', 'PII'),
    ]),
    sales: jsonObject({
      id: { type: 'integer' },
      buyer: { type: ['string', 'null'], 'confluent:tags': ['EMAIL'] },
      card: { type: 'string', 'confluent:tags': ['JOIN'] },
      shop: { type: 'integer' },
    }),
    joined: avroRecord('Joined', [
      field('id', 'long'),
      ...['contact', 'person', 'pay'].map((name) => field(name, 'string')),
    ]),
  },
  Protobuf: {
    clients: protoFile('Customer', [
      protoField('email', 'string', 'EMAIL'),
      protoField('name', 'string', 'PII'),
      protoField('salary', 'int64', 'PII'),
    ]),
    sales: protoFile('Sale', [
      protoField('id', 'int64'),
      protoField('buyer', 'optional string', 'EMAIL'),
      protoField('card', 'string', 'JOIN'),
      protoField('shop', 'int64'),
    ]),
    joined: protoFile('Joined', [
      protoField('id', 'int64'),
      ...['contact', 'person', 'pay'].map((name) => protoField(name, 'string')),
    ]),
  },
};

/** The same SQL on `count` sealed sales with no key in Flink, and on their plaintext in Flink's own JSON format. */
export function keylessSuite(count) {
  Object.keys(SCHEMAS).forEach((formats, index) => suiteIn(formats, count, `_${index}`));
}

/** `suffix` keeps its topics apart from those of other formats. */
function suiteIn(formats, count, suffix) {
  const schemas = SCHEMAS[formats];
  const people = count / 10;
  const clients = Array.from({ length: people }, (_, n) => ({
    email: emailOf(n),
    name: nameOf(n),
    salary: salaryOf(n),
  }));
  // Uneven, with buyers who are no clients and sales that have no buyer.
  const sales = Array.from({ length: count }, (_, id) => ({
    id,
    buyer: id % 50 === 49 ? null : emailOf((id * id + 7 * (id >> 2)) % Math.floor(people * 1.1)),
    card: `card-number-${(id * 31) % 211}`,
    shop: id % 7,
  }));
  const known = new Set(clients.map(({ email }) => email));
  const matched = sales.filter(({ buyer }) => known.has(buyer));
  const SESSION = {
    'table.exec.mini-batch.enabled': true,
    'table.exec.mini-batch.allow-latency': '1s',
    'table.exec.mini-batch.size': 5000,
  };
  const TIMED = `CREATE TABLE timed (moment AS TO_TIMESTAMP_LTZ(id, 3), WATERMARK FOR moment AS moment - INTERVAL '1' HOUR) LIKE sales`;
  let app, sealedTables;

  const plainTables = (bounded = true) =>
    Object.entries({
      clients: 'email STRING, name STRING, salary BIGINT',
      sales: 'id BIGINT, buyer STRING, card STRING, shop BIGINT',
    }).map(
      ([
        name,
        columns,
      ]) => `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'kafka', 'topic' = 'plain-${name}${suffix}',
        'properties.bootstrap.servers' = '${world.broker.brokers}', 'scan.startup.mode' = 'earliest-offset',
        ${bounded ? "'scan.bounded.mode' = 'latest-offset'," : ''} 'format' = 'json')`,
    );

  /** The printed DDL, with tables that are named like the plain ones. */
  const printedTables = (...args) =>
    Promise.all(
      ['clients', 'sales'].map(async (name) =>
        (await app.ddl(name + suffix, ...args)).replaceAll(`\`${name}${suffix}`, `\`${name}`),
      ),
    );

  async function opened(row) {
    const open = async ([name, value]) => [
      name,
      typeof value === 'string' ? await app.seal.openValue(value) : value,
    ];
    return Object.fromEntries(await Promise.all(Object.entries(row).map(open)));
  }

  /** Every text in the keyless result must be ciphertext, and must open to the plaintext result. */
  async function sameOnBoth(query, settings, plainQuery = query) {
    const [sealed, plain] = await Promise.all([
      world.flink.sql([...sealedTables, TIMED, query], settings),
      world.flink.sql([...plainTables(), TIMED, plainQuery], settings),
    ]);
    const rows = [];
    for (const row of sealed) rows.push(await opened(row));
    expect(sorted(rows)).toEqual(sorted(plain));
    return rows;
  }

  describe(`with no key in Flink, over ${count} sales in ${formats}`, () => {
    beforeAll(async () => {
      app = await project({ topics: { [`renamed${suffix}`]: { open: ['contact', 'person', 'pay'] } } });
      for (const [name, records] of Object.entries({ clients, sales })) {
        await app.topic(name + suffix, schemas[name], records);
        await world.broker.createTopic(`plain-${name}${suffix}`, { partitions: 2 });
        await sendRaw(
          `plain-${name}${suffix}`,
          records.map((record) => JSON.stringify(record)),
        );
      }
      sealedTables = await printedTables('--bounded');
    }, 600_000);

    test('the session really has no key', async () => {
      await expect(world.flink.sql([...sealedTables, 'SELECT name FROM clients_open'])).rejects.toThrow(
        /CONFIG_INVALID: Tagseal has no configuration/,
      );
    });

    test('an equality filter', async () => {
      const { buyer } = sales[3];
      const [sealed] = await app.seal.searchValues('EMAIL', buyer);
      const query = (value) => `SELECT id, card FROM sales WHERE buyer = '${value}'`;
      const rows = await sameOnBoth(query(sealed.toString()), {}, query(buyer));
      expect(rows).toHaveLength(sales.filter((order) => order.buyer === buyer).length);
    });

    test('a join of two topics', async () => {
      const rows = await sameOnBoth(
        'SELECT o.id, o.buyer, c.name FROM sales o JOIN clients c ON o.buyer = c.email',
      );
      expect(rows).toHaveLength(matched.length);
      expect(matched.length).toBeGreaterThan(count / 2);
    });

    test('GROUP BY and COUNT(DISTINCT)', async () => {
      const query = 'SELECT buyer, COUNT(*) AS n, COUNT(DISTINCT card) AS cards FROM sales GROUP BY buyer';
      const rows = await sameOnBoth(query, SESSION);
      expect(rows).toHaveLength(new Set(sales.map(({ buyer }) => buyer)).size);
      expect(rows.some(({ cards }) => cards > 1)).toBe(true);
    });

    test.each([
      ['LAG', 'streaming', 'moment'],
      ['LEAD', 'batch', 'id'],
    ])('%s in %s mode', async (name, mode, order) => {
      const query = `SELECT id, ${name}(card) OVER (PARTITION BY buyer ORDER BY ${order}) AS other FROM timed`;
      const rows = await sameOnBoth(query, mode === 'batch' ? BATCH : {});
      expect(rows).toHaveLength(count);
      expect(rows.filter(({ other }) => other === null)).toHaveLength(
        new Set(sales.map(({ buyer }) => buyer)).size,
      );
    });

    test('SUM over a sealed number is a type error', async () => {
      const query = 'SELECT SUM(salary) AS total FROM clients';
      await expect(world.flink.sql([...sealedTables, query])).rejects.toThrow(/ValidationException.*SUM/s);
      const total = clients.reduce((sum, { salary }) => sum + salary, 0);
      expect(await world.flink.sql([...plainTables(), query], BATCH)).toEqual([{ total }]);
    });

    /** Runs the join into `topic` until all of it is in a checkpoint, and gives the checkpoints' bytes. */
    async function checkpointsOf(tables, topic) {
      await app.topic(topic, schemas.joined);
      const dir = scratch();
      const insert = `INSERT INTO ${topic} SELECT o.id, c.email, c.name, CAST(c.salary AS STRING)
        FROM sales o JOIN clients c ON o.buyer = c.email`;
      const job = await world.flink.start([...tables, await app.ddl(topic), insert], {
        'execution.checkpointing.interval': '500ms',
        'execution.checkpointing.min-pause': '500ms',
        'execution.checkpointing.dir': `file://${dir}`,
        'execution.checkpointing.externalized-checkpoint-retention': 'RETAIN_ON_CANCELLATION',
      });
      await waitFor('the join', async () => (await countIn(topic)) >= matched.length, {
        everyMs: 500,
        timeoutMs: 300_000,
      });
      const completed = async () => (await job.get('/checkpoints')).counts.completed;
      const before = await completed();
      await waitFor('a later checkpoint', async () => (await completed()) >= before + 2);
      expect((await job.get()).vertices.every(({ parallelism }) => parallelism >= 2)).toBe(true);
      await job.cancel();
      await waitFor('the job to end', async () => (await job.get('/status')).status === 'CANCELED');
      const files = readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) =>
        entry.isFile(),
      );
      return Buffer.concat(files.map(({ parentPath, name }) => readFileSync(join(parentPath, name))));
    }

    test('renamed columns open in Node, and the checkpoints hold no plaintext', async () => {
      const [sealed, control] = await Promise.all([
        checkpointsOf(await printedTables(), `renamed${suffix}`),
        checkpointsOf(plainTables(false), `control${suffix}`),
      ]);
      const byEmail = new Map(clients.map((customer) => [customer.email, customer]));
      expect(byId(await app.read(`renamed${suffix}`))).toEqual(
        matched.map(({ id, buyer }) => ({
          id,
          contact: buyer,
          person: byEmail.get(buyer).name,
          pay: byEmail.get(buyer).salary,
        })),
      );
      const found = (bytes) => ['@example.com', 'Private Name'].filter((text) => bytes.includes(text));
      expect(found(control)).toHaveLength(2);
      expect(found(sealed)).toEqual([]);
      expect(sealed.includes((await app.seal.sealValue('EMAIL', matched[0].buyer)).toString())).toBe(true);
    });
  });
}
