// Records a second of a Connect worker that takes Debezium's snapshot of one table, with the transform Seal and without.
// Usage: node bench/connect.js [rows, default 200000] [rounds, default 5]
const { strictEqual } = require('node:assert');
const { rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { fromConfig } = require('tagseal/config');
const { debeziumSource, startWorker } = require('../test/services/connect/worker');
const { startKafka } = require('../test/services/support/kafka');
const { startPostgres } = require('../test/services/support/postgres');
const { scratchDir, waitFor } = require('../test/services/support/tools');
const { median, printTable, whole } = require('./support/figures');

/** Each case's tag for the three sealed columns, and the column that names their owner. */
const CASES = {
  'No transform': [],
  Random: ['PII'],
  Deterministic: ['JOIN'],
  '1,000 owners': ['OWNED', 'account'],
  'A new owner in each row': ['OWNED', 'id'],
};
/** Creating a key is slow enough for a smaller table. */
const SHARE_FOR_NEW_OWNERS = 0.1;

const tableOf = (name, rows) => `
  CREATE TABLE ${name} (id int PRIMARY KEY, account int, email text, name text, salary numeric(9, 2), plan text);
  INSERT INTO ${name} SELECT n, n % 1000, 'person' || n || '@example.com', 'Person Number ' || n, n / 7.0, 'basic'
  FROM generate_series(1, ${rows}) AS n`;

/** An empty key store, so that no round finds the owners' keys of another. */
async function newConfig(dir, postgres) {
  const { name, url } = await postgres.createDatabase();
  const config = join(dir, `${name}.json`);
  const rules = [{ tag: 'PII' }, { tag: 'JOIN', deterministic: true }, { tag: 'OWNED', ownerTag: 'OWNER' }];
  const settings = {
    keyStore: { type: 'postgres', url },
    keks: { main: { uri: 'local-kms://bench', secret: 'only for this benchmark' } },
    rules: rules.map((rule) => ({ ...rule, kek: 'main' })),
  };
  writeFileSync(config, JSON.stringify(settings));
  const seal = await fromConfig(config);
  await seal.keys.ensure();
  await seal.close();
  return config;
}

function transformOf(config, [tag, owner]) {
  if (!tag) return {};
  const fields = ['email', 'name', 'salary'].map((name) => `after.${name}:${tag}`);
  return {
    transforms: 'seal',
    'transforms.seal.type': 'io.tagseal.connect.Seal',
    'transforms.seal.config': config,
    'transforms.seal.fields': [...fields, ...(owner ? [`after.${owner}:OWNER`] : [])].join(),
  };
}

/** From the first record on the broker to the last, which leaves out the connector's start. */
async function recordsASecond({ broker, worker, source }, name, table, rows, transform) {
  const topic = `${name}.public.${table}`;
  await broker.createTopic(topic);
  const rate = await broker.withAdmin(async (admin) => {
    const atLeast = (count) => async () => {
      const [{ high }] = await admin.fetchTopicOffsets(topic);
      return Number(high) >= count && performance.now();
    };
    const first = waitFor('the first record', atLeast(1), { everyMs: 20 });
    await worker.add(name, {
      ...debeziumSource(source, name),
      'snapshot.mode': 'initial_only',
      'table.include.list': `public.${table}`,
      'slot.drop.on.stop': true,
      'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
      'key.converter.schemas.enable': false,
      'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
      'value.converter.schemas.enable': false,
      ...transform,
    });
    const began = await first;
    const ended = await waitFor('the last record', atLeast(rows), { everyMs: 50, timeoutMs: 600_000 });
    return (rows * 1000) / (ended - began);
  });
  await worker.remove(name);
  strictEqual(broker.segments(topic).includes('@example.com'), !transform.transforms);
  await broker.withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
  return rate;
}

/** Gives the rows of the table. The rounds that are `warming` the JVM do not count. */
async function measure(dir, postgres, broker, worker, { rows, rounds, warming }) {
  const source = await postgres.createDatabase();
  const sizes = { many: rows, few: Math.ceil(rows * SHARE_FOR_NEW_OWNERS) };
  for (const [table, size] of Object.entries(sizes)) await source.query(tableOf(table, size));
  const rates = Object.keys(CASES).map(() => []);
  for (let round = 0; round < warming + rounds; round++) {
    const config = await newConfig(dir, postgres);
    for (const [index, sealing] of Object.values(CASES).entries()) {
      const table = sealing[1] === 'id' ? 'few' : 'many';
      const given = [`bench_${round}_${index}`, table, sizes[table], transformOf(config, sealing)];
      rates[index].push(await recordsASecond({ broker, worker, source }, ...given));
    }
  }
  const medians = rates.map((all) => median(all.slice(warming)));
  return Object.keys(CASES).map((name, i) => [name, whole(medians[i]), (medians[i] / medians[0]).toFixed(2)]);
}

async function main() {
  const size = { rows: Number(process.argv[2] ?? 200_000), rounds: Number(process.argv[3] ?? 5), warming: 1 };
  const dir = scratchDir('connect-bench');
  const servers = [];
  try {
    servers.push(await startPostgres({ settings: { wal_level: 'logical', max_replication_slots: 100 } }));
    servers.push(await startKafka());
    servers.push(await startWorker(servers[1], { isMeasured: true }));
    printTable(['Worker', 'Records a second', 'Of no transform'], await measure(dir, ...servers, size));
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    rmSync(dir, { recursive: true, force: true });
  }
}

if (require.main === module) void main();

module.exports = { measure };
