import { join } from 'node:path';
import { Partitioners } from 'kafkajs';
import { fromConfig } from 'tagseal/config';
import { scratch, tagsealOk, writeFiles } from '../../support/cli';
import { startDekRegistry } from '../../support/dek-registry';
import { startKafka } from '../support/kafka';
import { waitFor } from '../support/tools';
import { startFlink } from './cluster';

export const LOCAL_KEK = { uri: 'local-kms://main', secret: 'the secret of the Flink tests' };
export const RULES = [
  { tag: 'EMAIL', kek: 'main', deterministic: true, normalize: ['trim', 'lowercase'] },
  { tag: 'JOIN', kek: 'main', deterministic: true },
  { tag: 'PII', kek: 'main' },
];
export const BATCH = { 'execution.runtime-mode': 'batch' };

export const field = (name, type, tag?) => ({ name, type, ...(tag && { 'confluent:tags': [tag] }) });
export const avroRecord = (name, fields) => ({
  type: 'AVRO',
  schema: JSON.stringify({ type: 'record', name, fields }),
});
export const jsonObject = (properties, more = {}) => ({
  type: 'JSON',
  schema: JSON.stringify({ type: 'object', properties, ...more }),
});
export const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);

/** One broker, registry and Flink cluster for a test file. */
export const world = {};
const seals = [];

export function useWorld() {
  beforeAll(async () => {
    world.registry = await startDekRegistry();
    world.schemas = world.registry.schemas;
    const started = await Promise.allSettled([
      startKafka().then((broker) => (world.broker = broker)),
      startFlink({ env: { FLINK_TEST_SECRET: LOCAL_KEK.secret } }).then((flink) => (world.flink = flink)),
    ]);
    for (const { reason } of started) if (reason) throw reason;
    world.producer = world.broker.client().producer({ createPartitioner: Partitioners.DefaultPartitioner });
    await world.producer.connect();
  }, 900_000);

  afterAll(async () => {
    await Promise.allSettled([world.producer?.disconnect(), ...seals.map((seal) => seal.close())]);
    await Promise.all([world.flink?.stop(), world.broker?.stop(), world.registry?.close()]);
  });
}

export async function sendRaw(topic, values) {
  for (let start = 0; start < values.length; start += 2000) {
    await world.producer.send({
      topic,
      messages: values.slice(start, start + 2000).map((value) => ({ value })),
    });
  }
}

/** The values that a topic holds just now. */
export const readRaw = async (topic) => (await messagesIn(topic)).map(({ value }) => value);

export async function messagesIn(topic) {
  const total = await countIn(topic);
  const consumer = world.broker.client().consumer({ groupId: `test-${Math.random()}`, maxWaitTimeInMs: 50 });
  const messages = [];
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run({
    eachBatch: async ({ batch }) => batch.messages.forEach((message) => messages.push(message)),
  });
  await waitFor(`${total} records of ${topic}`, () => messages.length >= total);
  await consumer.disconnect();
  return messages;
}

export async function countIn(topic) {
  const offsets = await world.broker.withAdmin((admin) => admin.fetchTopicOffsets(topic));
  return offsets.reduce((sum, { high }) => sum + Number(high), 0);
}

/** A configuration file that Node and Flink share, with a key store of its own unless `settings` name one. */
export async function project(settings = {}) {
  const config = {
    registry: { url: world.registry.url },
    kafka: { brokers: world.broker.brokers },
    keyStore: { type: 'file', dir: 'keys' },
    keks: { main: LOCAL_KEK },
    rules: RULES,
    ...settings,
  };
  const cwd = scratch({ 'tagseal.yaml': config });
  let variants = 0;
  const variant = (changes) => {
    const name = `variant-${++variants}.yaml`;
    writeFiles(cwd, { [name]: { ...config, ...changes } });
    return join(cwd, name);
  };
  async function sealWith(changes) {
    const made = await fromConfig(variant(changes));
    made.on('warning', () => {});
    seals.push(made);
    return made;
  }
  const seal = await sealWith({});
  const send = async (topic, records, writer = seal) =>
    sendRaw(topic, await writer.serializeMany(topic, records));
  return {
    cwd,
    seal,
    sealWith,
    send,
    /** Flink's session settings for this configuration, or for one with `changes`. */
    withKeys: (changes = {}) => ({ 'tagseal.config': variant(changes) }),
    /** What the command prints. */
    ddl: (topic, ...args) => tagsealOk(['flink', 'ddl', '--topic', topic, ...args], { cwd }),
    async topic(name, schema, records = []) {
      await world.broker.createTopic(name, { partitions: 2 });
      await seal.registerSchema(`${name}-value`, schema);
      await send(name, records);
    },
    async read(topic, reader = seal) {
      const results = await reader.deserializeMany(topic, await readRaw(topic));
      return results.map(({ value, reason }) => reason ?? value);
    },
  };
}
