import { connect, createServer } from 'node:net';
import { delimiter } from 'node:path';
import { encryptSecret } from 'tagseal/secrets';
import { loopbackCertificate } from '../../support/kms/certificate';
import { samplesOf } from '../../support/samples';
import { startPostgres } from '../support/postgres';
import { mavenClasspath } from '../support/tools';
import { append, PASSWORD, secure, ssl, withPassword } from './secure-broker';
import { avroRecord, field, LOCAL_KEK, project, world } from './world';

const NOTE = avroRecord('Note', [field('id', 'long'), field('text', 'string', 'PII')]);
const JDBC = [
  'org.apache.flink:flink-connector-jdbc-core:4.1.0-2.2',
  'org.apache.flink:flink-connector-jdbc-postgres:4.1.0-2.2',
  'org.postgresql:postgresql:42.7.15',
];
const [KAFKA_OPTION, JDBC_OPTIONS] = samplesOf('docs/integrations/flink.md', 'sql');
const tokenOf = (secret) => encryptSecret(secret, 'main', { keks: { main: LOCAL_KEK } });
let restPort;

/** Runs a script, and also gives every byte that Flink's client sent to the cluster. The job graph is among them. */
async function tapped(script, settings = {}) {
  if (!restPort) {
    const job = await world.flink.start([
      "CREATE TABLE nowhere (n INT) WITH ('connector' = 'blackhole')",
      'INSERT INTO nowhere VALUES (1)',
    ]);
    restPort = Number((await job.get('/jobmanager/config')).find(({ key }) => key === 'rest.port').value);
  }
  const sent = [];
  const tap = createServer((client) => {
    const cluster = connect(restPort, '127.0.0.1').on('error', () => client.destroy());
    client.on('data', (bytes) => sent.push(bytes)).on('error', () => cluster.destroy());
    client.pipe(cluster).pipe(client);
  });
  await new Promise((resolve) => tap.listen(0, '127.0.0.1', resolve));
  try {
    const rows = await world.flink.sql(script, { ...settings, 'rest.port': tap.address().port });
    return { rows, job: Buffer.concat(sent) };
  } finally {
    tap.close();
  }
}

export function secretsSuite() {
  describe("a Kafka connector's password", kafkaTests);
  describe("a JDBC connector's password", jdbcTests);
}

function kafkaTests() {
  let app, ddl, settings;
  const QUERY = 'SELECT text FROM guarded_open';

  beforeAll(async () => {
    const kafka = withPassword('scram-sha-512', await tokenOf(PASSWORD));
    // The authority that counts lies between two others.
    const ca = [loopbackCertificate().cert, ssl.ca, loopbackCertificate().cert];
    app = await project({ kafka: { ...kafka, ssl: { ca } } });
    await app.seal.registerSchema('guarded-value', NOTE);
    await secure.broker.createTopic('guarded');
    await append('guarded', [{ value: await app.seal.serialize('guarded', { id: 1, text: 'hello' }) }]);
    [ddl, settings] = [await app.ddl('guarded', '--bounded'), app.withKeys()];
  });

  test('the printed table reads and writes by SCRAM over TLS, and the job holds no password', async () => {
    await app.seal.registerSchema('copied-value', NOTE);
    await secure.broker.createTopic('copied');
    const copy = await app.ddl('copied', '--bounded', '--from', 'guarded');
    const { rows, job } = await tapped(
      [ddl, copy, 'SELECT tagseal_open(text) AS text FROM copied'],
      settings,
    );
    expect(rows).toEqual([{ text: 'hello' }]);
    expect(job.includes('KafkaLoginModule')).toBe(true);
    expect(job.includes(PASSWORD)).toBe(false);
    expect(ddl + world.flink.output()).not.toContain(PASSWORD);
  });

  test('a token logs in by PLAIN and stays a token in the job, where a password would be found', async () => {
    const token = await tokenOf(PASSWORD);
    const login = KAFKA_OPTION.trim()
      .replace('/etc/tagseal.yaml', settings['tagseal.config'])
      .replace('orders', 'ann');
    const table = (password) =>
      ddl
        .replace(/'properties\.sasl\.jaas\.config' = '[^']*'/, login.replace('TOKEN', password))
        .replace('SCRAM-SHA-512', 'PLAIN');
    const [closed, control] = [
      await tapped([table(token), QUERY], settings),
      await tapped([table(PASSWORD), QUERY], settings),
    ];
    expect([closed.rows, control.rows]).toEqual([[{ text: 'hello' }], [{ text: 'hello' }]]);
    expect([closed.job.includes(PASSWORD), control.job.includes(PASSWORD)]).toEqual([false, true]);
  });
}

function jdbcTests() {
  const SECRET = 'p@ss w+rd ${env:HOME}';
  let postgres;
  afterAll(() => postgres?.stop());

  test("a token writes to PostgreSQL and reads it, by a connector and a driver among the job's own jars", async () => {
    const jars = (await mavenClasspath('flink-jdbc', JDBC)).split(delimiter);
    postgres = await startPostgres({ settings: { fsync: 'off' } });
    await postgres.query(
      `CREATE ROLE billing LOGIN PASSWORD '${SECRET}'; CREATE TABLE notes (id int); GRANT ALL ON notes TO billing`,
    );
    const config = (await project()).withKeys()['tagseal.config'];
    const options = JDBC_OPTIONS.replace('db/orders', `127.0.0.1:${postgres.port}/postgres`).replace(
      '/etc/tagseal.yaml',
      `${config}&connectTimeout=10`,
    );
    const script = (password, ...statements) => [
      ...jars.map((jar) => `ADD JAR '${jar}'`),
      `CREATE TABLE notes (id INT) WITH ('table-name' = 'notes', ${options.replace('TOKEN', password)})`,
      ...statements,
      'SELECT id FROM notes',
    ];
    const closed = await tapped(script(await tokenOf(SECRET), 'INSERT INTO notes VALUES (7)'));
    const control = await tapped(script(SECRET));
    expect([closed.rows, control.rows]).toEqual([[{ id: 7 }], [{ id: 7 }]]);
    expect([closed.job.includes(SECRET), control.job.includes(SECRET)]).toEqual([false, true]);
    expect(world.flink.output()).not.toContain(SECRET);
  }, 600_000);
}
