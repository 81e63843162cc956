// Rows a second of Flink jobs that open and seal, beside the same jobs in clear, from the printed DDL on a real broker.
// Usage: node bench/flink.js [records, default 600000] [rounds, default 3] [formats, default AVRO,PROTOBUF,JSON]
const { strictEqual } = require('node:assert');
const { rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Partitioners } = require('kafkajs');
const { fromConfig } = require('tagseal/config');
const { startFlink } = require('../test/services/flink/cluster');
const { startKafka } = require('../test/services/support/kafka');
const { run, scratchDir, waitFor } = require('../test/services/support/tools');
const { FORMATS, ORDER, schemaOf } = require('./records/workload');
const { median, printTable, times, whole } = require('./support/figures');
const { configOf } = require('./support/instance');

const RECORDS = Number(process.argv[2] ?? 600_000);
const ROUNDS = Number(process.argv[3] ?? 3);
const MEASURED_FORMATS = process.argv[4]?.split(',') ?? FORMATS;
const BATCH = 1000;
const CLI = join(__dirname, '../dist/cli/main.js');
const TAGS = { clear: undefined, random: 'PII', deterministic: 'EMAIL' };

/** A full topic and an empty one for each mode, and their DDL. */
async function prepare(broker, seal, config, format) {
  const ddl = async (...args) =>
    (await run(process.execPath, [CLI, 'flink', 'ddl', '-c', config, '-t', ...args])).stdout;
  const producer = broker.client().producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  const jobs = {};
  for (const [mode, tag] of Object.entries(TAGS)) {
    const [input, output] = ['in', 'out'].map((end) => `${format}_${mode}_${end}`);
    const schema = schemaOf(format, tag !== undefined).replaceAll('PII', tag);
    for (const topic of [input, output]) {
      await broker.createTopic(topic, { partitions: 1 });
      await seal.registerSchema(`${topic}-value`, { type: format, schema });
    }
    for (let sent = 0; sent < RECORDS; sent += BATCH) {
      const orders = times(Math.min(BATCH, RECORDS - sent), (index) => ({ ...ORDER, created: sent + index }));
      const messages = (await seal.serializeMany(input, orders)).map((value) => ({ value }));
      await producer.send({ topic: input, messages });
    }
    const clear = `${format}_clear_in`;
    const columns = Object.keys(ORDER).map((name) => `\`${name}\` STRING`);
    jobs[mode] = {
      Reading: [
        await ddl(input, '--bounded'),
        `CREATE TABLE nowhere (${columns}) WITH ('connector' = 'blackhole')`,
        `INSERT INTO nowhere SELECT ${Object.keys(ORDER).map((name) => `CAST(\`${name}\` AS STRING)`)} FROM ${input}_open`,
      ],
      Writing: [await ddl(clear, '--bounded'), await ddl(output, '--from', clear)],
    };
  }
  await producer.disconnect();
  return jobs;
}

/** By the time of the job's one task, which leaves out the planning. */
async function rowsASecond(flink, script, config) {
  const job = await flink.start(script, { 'tagseal.config': config, 'parallelism.default': 1 });
  const hasEnded = async () => /FINISHED|FAILED/.test((await job.get('/status')).status);
  await waitFor('the job', hasEnded, { everyMs: 250, timeoutMs: 600_000 });
  const { state, vertices } = await job.get();
  strictEqual(state, 'FINISHED', JSON.stringify(await job.get('/exceptions')));
  return (RECORDS * 1000) / Math.max(...vertices.map(({ duration }) => duration));
}

async function measure(flink, jobs, job, config) {
  const rates = Object.fromEntries(Object.keys(TAGS).map((mode) => [mode, []]));
  // The first round warms the JVM.
  for (let round = 0; round <= ROUNDS; round++)
    for (const mode of Object.keys(TAGS)) rates[mode].push(await rowsASecond(flink, jobs[mode][job], config));
  const [clear, ...sealed] = Object.values(rates).map((all) => median(all.slice(1)));
  return [whole(clear), ...sealed.flatMap((rate) => [whole(rate), (rate / clear).toFixed(2)])];
}

async function main(dir) {
  const [broker, flink] = await Promise.all([startKafka(), startFlink({ isMeasured: true })]);
  try {
    const config = join(dir, 'tagseal.yaml');
    const places = { registry: { dir: 'registry' }, keyStore: { type: 'file', dir: 'keys' } };
    writeFileSync(config, JSON.stringify(configOf({ ...places, kafka: { brokers: broker.brokers } })));
    const seal = await fromConfig(config);
    const rows = [];
    for (const format of MEASURED_FORMATS) {
      const jobs = await prepare(broker, seal, config, format);
      for (const job of ['Reading', 'Writing'])
        rows.push([format, job, ...(await measure(flink, jobs, job, config))]);
    }
    await seal.close();
    printTable(['Format', 'Job', 'Clear', 'Random', 'Of clear', 'Deterministic', 'Of clear'], rows);
  } finally {
    await Promise.all([flink.stop(), broker.stop()]);
  }
}

const dir = scratchDir('flink-bench');
main(dir).finally(() => rmSync(dir, { recursive: true, force: true }));
