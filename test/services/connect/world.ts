import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fromConfig } from 'tagseal/config';
import { scratch, writeFiles } from '../../support/cli';
import { startKafka } from '../support/kafka';
import { startPostgres } from '../support/postgres';
import { run, waitFor } from '../support/tools';
import { startVault } from '../support/vault';
import { jarOf, JAVA } from './jars';
import { connectClasspath, debeziumSource, startWorker } from './worker';

export const RULES = [
  { tag: 'EMAIL', kek: 'main', deterministic: true },
  { tag: 'JOIN', kek: 'main', deterministic: true },
  { tag: 'PII', kek: 'main' },
  { tag: 'HEALTH', kek: 'main', ownerTag: 'PATIENT' },
];
export const WITHOUT_SCHEMAS = {
  'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
  'key.converter.schemas.enable': false,
  'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
  'value.converter.schemas.enable': false,
};
export const QUICK_JAVA = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];

/** One of each server for a test file. */
export const world = {};
const closing = [];

const peer = (module, name) => join(JAVA, module, 'src/test/java/io/tagseal/peers', `${name}.java`);

async function sinkPlugin() {
  const services = 'classes/META-INF/services/org.apache.kafka.connect.sink.SinkConnector';
  const cwd = scratch({ [services]: 'io.tagseal.peers.FileSink\n' });
  await run(
    'javac',
    ['-proc:none', '-cp', await connectClasspath(), '-d', 'classes', peer('connect', 'FileSink')],
    { cwd },
  );
  await run('jar', ['--create', '--file', 'sink.jar', '-C', 'classes', '.'], { cwd });
  return [join(cwd, 'sink.jar')];
}

export function useWorld() {
  beforeAll(async () => {
    const settings = { wal_level: 'logical', max_replication_slots: 50, fsync: 'off' };
    const started = await Promise.allSettled([
      startKafka().then((broker) => (world.broker = broker)),
      startPostgres({ settings }).then((postgres) => (world.postgres = postgres)),
      startVault().then((vault) => (world.vault = vault)),
      sinkPlugin(),
    ]);
    for (const { reason } of started) if (reason) throw reason;
    world.worker = await startWorker(world.broker, { plugins: { sink: started.at(-1).value } });
  }, 900_000);

  afterEach(async () => {
    for (const close of closing.splice(0).reverse()) await close();
  }, 120_000);

  afterAll(() => Promise.all(Object.values(world).map((server) => server.stop())));
}

/** A database to capture, and a configuration with its own key store and its own KEK in Vault. Topics start with `name`. */
export async function project(name, settings = {}) {
  const { postgres, vault, worker, broker } = world;
  const [database, keys] = [await postgres.createDatabase(), await postgres.createDatabase()];
  const config = {
    kafka: { brokers: broker.brokers },
    keyStore: { type: 'postgres', url: keys.url },
    kms: { vault: { token: vault.rootToken } },
    keks: { main: await vault.createKey(name) },
    rules: RULES,
    ...settings,
  };
  const cwd = scratch({ 'tagseal.yaml': config });
  const path = join(cwd, 'tagseal.yaml');
  const seal = await fromConfig(path);
  seal.on('warning', () => {});
  closing.push(() => seal.close());
  await seal.keys.ensure();

  const added = new Set();
  async function add(connector, all) {
    const isNew = !added.has(connector);
    added.add(connector);
    await worker.add(connector, all);
    if (isNew) closing.push(() => worker.remove(connector));
  }
  const transform = (type, own) => ({
    transforms: 't',
    ...Object.fromEntries(
      Object.entries({ type: `io.tagseal.connect.${type}`, config: path, ...own }).map(([setting, value]) => [
        `transforms.t.${setting}`,
        value,
      ]),
    ),
  });

  return {
    cwd,
    path,
    seal,
    keys,
    sql: database.query,
    /** The path of a configuration with `changes`. */
    variant(file, changes) {
      writeFiles(cwd, { [file]: { ...config, ...changes } });
      return join(cwd, file);
    },
    /** Starts Debezium with these settings of Seal, or with null for no transform. */
    capture: (own, more = {}, prefix = name) =>
      add(prefix, { ...debeziumSource(database, prefix), ...(own && transform('Seal', own)), ...more }),
    /** Starts a sink with these settings of Open, or with null. Gives a function that waits for so many records. */
    async sink(topic, own, more = {}) {
      const connector = `${name}-sink-${added.size}`;
      const file = join(cwd, connector);
      const sink = { 'connector.class': 'io.tagseal.peers.FileSink', topics: topic, file };
      await add(connector, { ...sink, ...(own && transform('Open', own)), ...more });
      return (count) =>
        until(connector, `${count} records in the sink`, () => {
          const lines = readFileSync(file, 'utf8').split('\n').slice(0, -1);
          return lines.length >= count && lines.map((line) => JSON.parse(line));
        });
    },
    /** Consumes a topic through the wrapper. Gives a function that waits for so many messages, or for a condition. */
    async consume(topic, reader = seal) {
      await broker.createTopic(topic);
      const consumer = reader.consumer(broker.client().consumer({ groupId: topic, maxWaitTimeInMs: 50 }));
      const messages = [];
      await consumer.connect();
      closing.push(() => consumer.disconnect());
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({ eachMessage: async ({ message }) => void messages.push(message) });
      return (wanted) => {
        const isDone = typeof wanted === 'number' ? () => messages.length >= wanted : wanted;
        return until(topic.split('.')[0], `the records of ${topic}`, () => isDone(messages) && [...messages]);
      };
    },
  };
}

/** If it gives up, it says how the connector is. */
function until(connector, what, check) {
  return waitFor(what, check, { timeoutMs: 120_000 }).catch(async (error) => {
    throw new Error(`${error.message} ${JSON.stringify(await world.worker.task(connector))}`);
  });
}

/** The bytes on the broker's disk of every topic whose name starts so. */
export function segmentsOf(prefix) {
  const folders = readdirSync(world.broker.logDir).filter((name) => name.startsWith(prefix));
  const topics = new Set(folders.map((name) => name.replace(/-\d+$/, '')));
  return Buffer.concat([...topics].map(world.broker.segments));
}

/** A JVM with only the core's jar. Gives a function that makes one call of `Calls.java`, and gives its result or error. */
export async function startJava(config) {
  const args = [...QUICK_JAVA, '-cp', await jarOf('core'), peer('core', 'Calls')];
  const java = spawn('java', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(java, 'close');
  // It ends by itself, unless the jar has left a thread that would keep a JVM alive.
  closing.push(() => java.stdin.end() && ended);
  const lines = createInterface(java.stdout)[Symbol.asyncIterator]();
  async function call(...words) {
    java.stdin.write(`${words.join('\t')}\n`);
    return (await lines.next()).value;
  }
  expect(await call('use', config)).toBe('ready');
  return call;
}
