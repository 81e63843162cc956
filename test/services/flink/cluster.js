// A real Flink cluster on loopback, with the Kafka connector and our jar on its class path.
const fs = require('node:fs');
const { delimiter, join } = require('node:path');
const { freePorts, mavenClasspath, run, scratchDir, startServer } = require('../support/tools');

const FLINK_VERSION = '2.2.1';
const JAVA = join(__dirname, '../../../java');
const JAR = join(JAVA, 'flink/target/tagseal-flink.jar');
const PARTS = [
  'clients',
  'table-api-java-bridge',
  'table-planner-loader',
  'table-runtime',
  'connector-base',
  'connector-files',
  'json',
];
const JAVA_FLAGS = [
  '-Xmx2g',
  '-XX:MaxDirectMemorySize=2g',
  '-XX:+UseSerialGC',
  '-XX:ReservedCodeCacheSize=256m',
  '-XX:-UsePerfData',
  '-Djava.net.preferIPv4Stack=true',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  ...['lang', 'util', 'util.concurrent.atomic', 'time'].map(
    (name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`,
  ),
];
const SESSION = {
  'parallelism.default': 2,
  'restart-strategy.type': 'none',
  'table.local-time-zone': 'UTC',
  // Or batch mode would choose a parallelism by the size of the input.
  'execution.batch.adaptive.auto-parallelism.enabled': false,
};

function maven(...args) {
  return run('mvn', ['-B', '-q', ...args], {
    cwd: JAVA,
    env: { MAVEN_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' },
  });
}

/** What a module's jar is made from. Folders count, since deleting a file changes only its folder's time. */
function sourcesOf(name) {
  const main = join(JAVA, name, 'src/main');
  const within = fs.readdirSync(main, { recursive: true }).map((path) => join(main, path));
  return [join(JAVA, name, 'pom.xml'), main, ...within];
}

/** Builds the jar unless it is newer than the sources of both its modules. */
async function buildJar() {
  const sources = [join(JAVA, 'pom.xml'), ...sourcesOf('core'), ...sourcesOf('flink')];
  const changed = Math.max(...sources.map((path) => fs.statSync(path).mtimeMs));
  const built = fs.statSync(JAR, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (built < changed) await maven('package', '-DskipTests', '--projects', 'flink', '--also-make');
  return JAR;
}

/** The rows that are left once a changelog's retractions are applied. */
function settle(changes) {
  const counts = new Map();
  for (const [kind, row] of changes) {
    const text = JSON.stringify(row);
    counts.set(text, (counts.get(text) ?? 0) + (kind.startsWith('+') ? 1 : -1));
  }
  return [...counts].flatMap(([text, count]) => Array.from({ length: count }, () => JSON.parse(text)));
}

/** Splits at each semicolon that ends a line. A statement set stays whole. */
function statementsOf(script) {
  const text = [script]
    .flat()
    .join(';\n')
    .replace(/^--.*$/gm, '');
  return (`${text};\n`.match(/\s*EXECUTE STATEMENT SET[\s\S]*?^\s*END;+$|[\s\S]*?;+$/gm) ?? [])
    .map((statement) => statement.trim().replace(/;+$/, ''))
    .filter(Boolean);
}

/** Tests start sooner without the JVM's best compiler, which a cluster that `isMeasured` needs. */
async function startFlink({ isMeasured = false, env = {} } = {}) {
  const flink = await mavenClasspath('flink', [
    ...PARTS.map((part) => `org.apache.flink:flink-${part}:${FLINK_VERSION}`),
    'org.apache.flink:flink-sql-connector-kafka:5.0.0-2.2',
    'org.slf4j:slf4j-simple:1.7.36',
  ]);
  const classpath = [await buildJar(), flink].join(delimiter);
  const dir = scratchDir('flink');
  const [port, restPort] = await freePorts(2);
  const args = [
    ...JAVA_FLAGS,
    ...(isMeasured ? [] : ['-XX:TieredStopAtLevel=1']),
    `-Djava.io.tmpdir=${dir}`,
    '-cp',
    classpath,
    join(__dirname, 'SqlServer.java'),
    port,
    restPort,
  ];
  const server = await startServer('java', args.map(String), {
    cwd: dir,
    env: { AWS_EC2_METADATA_DISABLED: 'true', TAGSEAL_CONFIG: '', ...env },
    ready: (output) => output.includes('Flink is ready'),
    timeoutMs: 240_000,
  });

  async function submit(script, settings, detach) {
    // The Table API has no SET; the SQL client does the same with it.
    const statements = [];
    const all = { ...SESSION, ...settings };
    for (const statement of statementsOf(script)) {
      const [, name, value] = /^SET '(.*)' = '(.*)'$/.exec(statement) ?? [];
      if (name) all[name] = value;
      else statements.push(statement);
    }
    const response = await fetch(`http://127.0.0.1:${port}`, {
      method: 'POST',
      headers: { 'x-sql': '1', connection: 'close' },
      body: JSON.stringify({ statements, settings: all, detach }),
    });
    const reply = await response.json();
    if (reply.error) throw new Error(reply.error);
    return reply;
  }

  async function rest(path, method = 'GET') {
    return (
      await fetch(`http://127.0.0.1:${restPort}${path}`, { method, headers: { connection: 'close' } })
    ).json();
  }

  return {
    /** Runs a script, or a list of them, to its end in a new session, and gives the last statement's rows. */
    sql: async (script, settings) => settle((await submit(script, settings, false)).changes),
    /** The same, but leaves the last statement running. */
    async start(script, settings) {
      const path = `/jobs/${(await submit(script, settings, true)).jobId}`;
      return {
        /** From Flink's REST API, such as `/checkpoints`. */
        get: (what = '') => rest(path + what),
        cancel: () => rest(`${path}?mode=cancel`, 'PATCH'),
      };
    },
    output: server.output,
    async stop() {
      await server.stop('SIGKILL');
      fs.rmSync(dir, { recursive: true, force: true });
    },
  };
}

module.exports = { buildJar, FLINK_VERSION, JAVA, maven, startFlink };
