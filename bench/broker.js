// Tagseal beside plain kafkajs with avsc, through a real broker: records a second, latency and bytes on disk.
// Usage: node bench/broker.js [records in a round [rounds]]
const { deepStrictEqual } = require('node:assert');
const { randomInt, randomUUID } = require('node:crypto');
const avsc = require('avsc');
const { CompressionTypes, Partitioners } = require('kafkajs');
const { cipherBackend } = require('tagseal');
const { fromConfig } = require('tagseal/config');
const { startKafka } = require('../test/services/support/kafka');
const { ORDER, schemaOf, TAGGED } = require('./records/workload');
const { median, printTable, quantile, times, whole } = require('./support/figures');
const { configOf } = require('./support/instance');

const [RECORDS = 20_000, ROUNDS = 31] = process.argv.slice(2).map(Number);
const BATCH = 500;
const PINGS = RECORDS / 20;

/** Orders that differ as real ones do, since equal ones would compress to nothing. */
function anOrder(index) {
  const vary = (text) => text.replace(/\d/g, () => randomInt(10));
  const word = () => times(8, () => 'etaoinshrdlu'[randomInt(12)]).join('');
  const surname = word();
  return {
    ...ORDER,
    id: randomUUID(),
    created: ORDER.created + index,
    name: ORDER.name.replace('Fontaine', surname),
    email: ORDER.email.replace('fontaine', surname),
    card: vary(ORDER.card),
    address: vary(ORDER.address).replace('Crescent', word()),
    sku: vary(ORDER.sku),
    price: randomInt(50_000) / 100,
  };
}

function plain() {
  const type = avsc.Type.forSchema(JSON.parse(schemaOf('AVRO', false)));
  const frame = Buffer.of(0, 0, 0, 0, 1);
  return {
    register() {},
    producer: (producer) => producer,
    consumer: (consumer) => consumer,
    encode: (value) => Buffer.concat([frame, type.toBuffer(value)]),
    decode: (bytes) => type.decode(bytes, frame.length).value,
  };
}

async function sealed(rule) {
  const seal = await fromConfig(configOf({ rules: [{ kek: 'bench', ...rule }] }));
  return {
    register: (topic) =>
      seal.registerSchema(`${topic}-value`, { type: 'AVRO', schema: schemaOf('AVRO', true) }),
    producer: (producer) => seal.producer(producer),
    consumer: (consumer) => seal.consumer(consumer),
    encode: (value) => value,
    decode: (value) => value,
  };
}

/** The orders with ciphertext, made beforehand, as their tagged fields: what plain kafkajs does with records of our size. */
async function asLargeAsSealed(orders) {
  const seal = await fromConfig(configOf());
  const result = [];
  for (const order of orders) {
    result.push({ ...order });
    for (const name of TAGGED) result.at(-1)[name] = String(await seal.sealValue('PII', order[name]));
  }
  return result;
}

/** A producer and a running consumer on a topic of their own. */
async function connect(broker, topic, client) {
  for (const name of [topic, `${topic}.gzip`]) {
    await broker.createTopic(name);
    await client.register(name);
  }
  const kafka = broker.client();
  const producer = client.producer(kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner }));
  const consumer = client.consumer(kafka.consumer({ groupId: topic, maxWaitTimeInMs: 500 }));
  let awaited;
  await Promise.all([producer.connect(), consumer.connect()]);
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run({
    autoCommit: false,
    eachBatch({ batch }) {
      for (const { value } of batch.messages) awaited.last = client.decode(value);
      if ((awaited.left -= batch.messages.length) === 0) awaited.resolve(awaited.last);
    },
  });

  async function send(orders, options = { topic }) {
    for (let at = 0; at < orders.length; at += BATCH) {
      const messages = orders.slice(at, at + BATCH).map((order) => ({ value: client.encode(order) }));
      await producer.send({ ...options, messages });
    }
  }
  return {
    /** Milliseconds from the first send until the handler has the last record. */
    async pass(orders) {
      const arrived = new Promise((resolve) => (awaited = { left: orders.length, resolve }));
      const began = performance.now();
      const sending = send(orders);
      const last = await Promise.race([arrived, sending.then(() => arrived)]);
      const ms = performance.now() - began;
      await sending;
      deepStrictEqual({ ...last }, orders.at(-1));
      return ms;
    },
    bytes: () => broker.segments(topic).length,
    async gzippedBytes(orders) {
      await send(orders, { topic: `${topic}.gzip`, compression: CompressionTypes.GZIP });
      return broker.segments(`${topic}.gzip`).length;
    },
    close: () => Promise.all([producer.disconnect(), consumer.disconnect()]),
  };
}

async function measure(runs) {
  // This first pass also warms up the broker and the clients.
  for (const run of runs) {
    await run.pass(run.orders);
    run.sizes = [run.bytes(), await run.gzippedBytes(run.orders)].map((bytes) => whole(bytes / RECORDS));
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const run of runs) run.rates.push((1e3 * RECORDS) / (await run.pass(run.orders)));
  }
  for (let ping = 0; ping < PINGS; ping++) {
    for (const run of runs) run.latencies.push(await run.pass([run.orders[ping]]));
  }
  console.log(`Node ${process.version}, ${cipherBackend()} ciphers, ${ROUNDS} rounds.\n`);
  printTable(
    ['Client', 'Records a second', 'Of plain', 'p50 ms', 'p99 ms', 'Bytes a record', 'With gzip'],
    runs.map(({ name, rates, latencies, sizes }) => [
      name,
      whole(median(rates)),
      median(rates.map((rate, round) => rate / runs[0].rates[round])).toFixed(2),
      ...[0.5, 0.99].map((share) => quantile(latencies, share).toFixed(1)),
      ...sizes,
    ]),
  );
}

async function main() {
  const orders = times(RECORDS, anOrder);
  const clients = {
    'kafkajs with avsc, in clear': plain(),
    'The same, with records of our size': { ...plain(), orders: await asLargeAsSealed(orders) },
    'Tagseal, random': await sealed({ tag: 'PII' }),
    'Tagseal, deterministic': await sealed({ tag: 'PII', deterministic: true }),
    'Tagseal, whole payload': await sealed({ payload: true }),
  };
  const broker = await startKafka();
  const runs = [];
  try {
    for (const [name, client] of Object.entries(clients)) {
      runs.push({
        name,
        orders: client.orders ?? orders,
        rates: [],
        latencies: [],
        ...(await connect(broker, `orders${runs.length}`, client)),
      });
    }
    await measure(runs);
  } finally {
    await Promise.allSettled(runs.map((run) => run.close()));
    await broker.stop();
  }
}

void main();
