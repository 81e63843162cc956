// A real Kafka Connect worker on loopback, standalone, with Debezium's PostgreSQL connector and our plugin.
const fs = require('node:fs');
const { basename, delimiter, join } = require('node:path');
const { KAFKA_VERSION } = require('../support/kafka');
const { freePort, mavenClasspath, scratchDir, startServer, waitFor } = require('../support/tools');
const { jarOf } = require('./jars');

const DEBEZIUM_VERSION = '3.7.1.Final';
const JSON_CONVERTER = 'org.apache.kafka.connect.json.JsonConverter';

function connectClasspath() {
  const parts = ['runtime', 'json'].map((part) => `org.apache.kafka:connect-${part}:${KAFKA_VERSION}`);
  return mavenClasspath('connect', [...parts, 'org.slf4j:slf4j-simple:1.7.36']);
}

/** Fetches and builds what a worker needs. Gives the jars of each plugin. */
async function workerPlugins() {
  const debezium = await mavenClasspath('debezium', [
    `io.debezium:debezium-connector-postgres:${DEBEZIUM_VERSION}`,
  ]);
  const isTheWorkers = (jar) => /^org\.(apache\.kafka|slf4j)\./.test(basename(jar));
  return {
    debezium: debezium.split(delimiter).filter((jar) => !isTheWorkers(jar)),
    tagseal: [await jarOf('connect')],
  };
}

/** A connector that captures every table of a database from `startPostgres`. Its topics start with `prefix`. */
function debeziumSource(database, prefix) {
  return {
    'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
    'plugin.name': 'pgoutput',
    'database.hostname': '127.0.0.1',
    'database.port': new URL(database.url).port,
    'database.user': 'postgres',
    'database.dbname': database.name,
    'topic.prefix': prefix,
    'slot.name': prefix,
    'publication.name': prefix,
    'poll.interval.ms': 50,
  };
}

/** Tests start sooner without the JVM's best compiler, which a worker that `isMeasured` needs. */
async function startWorker(broker, { isMeasured = false, plugins = {} } = {}) {
  const [classpath, usual] = await Promise.all([connectClasspath(), workerPlugins()]);
  const dir = scratchDir('connect');
  for (const [name, jars] of Object.entries({ ...usual, ...plugins })) {
    fs.mkdirSync(join(dir, 'plugins', name), { recursive: true });
    for (const jar of jars) fs.copyFileSync(jar, join(dir, 'plugins', name, basename(jar)));
  }
  const url = `http://127.0.0.1:${await freePort()}`;
  const settings = {
    'bootstrap.servers': broker.brokers.join(),
    listeners: url,
    'rest.advertised.host.name': '127.0.0.1',
    'plugin.path': join(dir, 'plugins'),
    'plugin.discovery': 'service_load',
    'key.converter': JSON_CONVERTER,
    'value.converter': JSON_CONVERTER,
    'offset.storage.file.filename': join(dir, 'offsets'),
    'offset.flush.interval.ms': 500,
  };
  const file = join(dir, 'worker.properties');
  fs.writeFileSync(
    file,
    Object.entries(settings).reduce((text, pair) => `${text}${pair.join('=')}\n`, ''),
  );
  const connectors = new Map();
  const logs = [];
  let server;

  async function rest(method, path, body) {
    const headers = { 'content-type': 'application/json', connection: 'close' };
    const response = await fetch(url + path, { method, headers, body: body && JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`Connect answered ${method} ${path} with ${response.status}: ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  async function add(name, config) {
    await rest('PUT', `/connectors/${name}/config`, config);
    connectors.set(name, config);
  }

  async function resume() {
    logs.push(join(dir, `worker-${logs.length}.log`));
    const flags = [
      '-Xmx1g',
      '-XX:+UseSerialGC',
      '-XX:-UsePerfData',
      ...(isMeasured ? [] : ['-XX:TieredStopAtLevel=1']),
      '-Djava.net.preferIPv4Stack=true',
      `-Dorg.slf4j.simpleLogger.logFile=${logs.at(-1)}`,
    ];
    const main = 'org.apache.kafka.connect.cli.ConnectStandalone';
    server = await startServer('java', [...flags, '-cp', classpath, main, file], {
      cwd: dir,
      env: { AWS_EC2_METADATA_DISABLED: 'true', TAGSEAL_CONFIG: '' },
      ready: () => rest('GET', '/health'),
      timeoutMs: 240_000,
    });
    // A standalone worker keeps its connectors' offsets, and not their settings.
    for (const [name, config] of connectors) await add(name, config);
  }

  const halt = async (signal) => server?.stop(signal);
  const task = async (name) => (await rest('GET', `/connectors/${name}/status`)).tasks[0];

  async function stop() {
    await halt('SIGKILL');
    fs.rmSync(dir, { recursive: true, force: true });
  }

  await resume().catch(async (error) => {
    await stop();
    throw error;
  });
  return {
    rest,
    /** Creates a connector, or gives it new settings. */
    add,
    async remove(name) {
      await rest('DELETE', `/connectors/${name}`);
      connectors.delete(name);
    },
    /** The `{ state, trace }` of a connector's one task. */
    task,
    /** Waits until the task has failed, and gives its stack trace. */
    failureOf: (name) => waitFor(`${name} to fail`, async () => (await task(name)).trace),
    /** All that the worker has logged at its usual level, INFO, in every run. */
    log: () => logs.map((log) => fs.readFileSync(log, 'utf8')).join('') + server.output(),
    /** Ends the process, and keeps its offsets and connectors for `resume`. 'SIGKILL' imitates a crash. */
    halt,
    resume,
    stop,
  };
}

module.exports = { connectClasspath, debeziumSource, startWorker, workerPlugins };
