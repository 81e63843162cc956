import { join } from 'node:path';
import { parse } from 'yaml';
import { measure } from '../../../bench/connect';
import { run as runExample } from '../../../examples/debezium';
import { NODE_ARGS, scratch, tagsealOk, writeFiles } from '../../support/cli';
import { followBlocks, newProject } from '../../support/follow';
import { blocksOf, expectPrinted, samplesOf } from '../../support/samples';
import { run, startServer } from '../support/tools';
import { jarOf } from './jars';
import { project, QUICK_JAVA, world } from './world';

const TABLES = `CREATE TABLE customers (id int PRIMARY KEY, email text, name text, salary numeric(9, 2));
  CREATE TABLE products (id int PRIMARY KEY); INSERT INTO products VALUES (1);`;

/** A sample of a connector's settings as an object, with the configuration at `path`. */
const settingsIn = (sample, path) =>
  Object.fromEntries(
    [...sample.replace('/etc/tagseal.yaml', path).matchAll(/^(.*?)=(.*)$/gm)].map((pair) => pair.slice(1)),
  );

export function docsSuite() {
  test('the steps of docs/guides/debezium.md seal a table, and open it in Node and for a sink', async () => {
    const [app, keys, cwd] = [await project('guide'), await world.postgres.createDatabase(), newProject()];
    const kek = await world.vault.createKey('guide-main');
    writeFiles(cwd, { token: world.vault.rootToken });
    const edit = (text) =>
      text
        .replace('postgres://tagseal@db/keys', keys.url)
        .replace('hcvault://https://vault:8200/transit/keys/shop', kek)
        .replace('/etc/vault-token', join(cwd, 'token'))
        .replace('shop.public', 'guide.public')
        .replace('localhost:9092', world.broker.brokers[0]);
    const [settings, ensure, , stored, { output, ...program }] = blocksOf('docs/guides/debezium.md');
    // The program never ends, so it is only saved here.
    await followBlocks([settings, ensure, program], { cwd, edit });
    const [sealing, opening] = samplesOf('docs/guides/debezium.md', 'properties').map((sample) =>
      settingsIn(sample, join(cwd, 'tagseal.yaml')),
    );
    await app.sql(`${TABLES} INSERT INTO customers VALUES (1, 'ada@example.com', 'Ada', 5200.50)`);
    const topic = 'guide.public.customers';
    await world.broker.createTopic(topic);
    await app.capture(null, sealing);

    const [opened] = await (await app.sink(topic, null, opening))(1);
    const row = { id: 1, email: 'ada@example.com', name: 'Ada', salary: '5200.50' };
    expect(opened.value.payload.after).toEqual(row);
    const [raw] = await (await app.sink(topic, null))(1);
    expectPrinted(JSON.stringify(raw.value), stored.code);

    const reader = await startServer(process.execPath, [...NODE_ARGS, program.file], {
      cwd,
      ready: (printed) => printed.includes('id: 1'),
    });
    await reader.stop('SIGKILL');
    expectPrinted(reader.output(), output);
  });

  test('the sample of docs/integrations/connect.md, on a key store in Kafka', async () => {
    const { rules, topics } = parse(
      samplesOf('docs/guides/debezium.md', 'yaml services')[0].replace('shop.', 'manual.'),
    );
    const keyStore = { type: 'kafka', topic: 'manual-keys', replicationFactor: 1 };
    const app = await project('manual', { rules, topics, keyStore });
    // Java creates owners' keys only in PostgreSQL.
    await app.seal.sealValue('PII', '', { owner: 1 });
    const [sealing, opening, listing] = [
      ...samplesOf('docs/guides/debezium.md', 'properties'),
      ...samplesOf('docs/integrations/connect.md', 'properties'),
    ].map((sample) => settingsIn(sample, app.path));
    await app.sql(`${TABLES} INSERT INTO customers VALUES (1, 'ada@example.com', 'Ada', 1.25)`);
    const topic = 'manual.public.customers';
    const customers = await app.consume(topic);
    await app.capture(null, { ...sealing, 'decimal.handling.mode': 'precise' });
    const row = { id: 1, email: 'ada@example.com', name: 'Ada' };
    expect((await customers(1))[0].value.payload.after).toEqual({ ...row, salary: Buffer.from([125]) });

    const [all, some] = [
      await app.sink(topic, null, opening),
      await app.sink(topic, null, { ...opening, ...listing }),
    ];
    const opened = { ...row, salary: Buffer.from([125]).toString('base64') };
    expect((await all(1))[0].value.payload.after).toEqual(opened);
    expect((await some(1))[0].value.payload.after).toEqual({
      ...opened,
      name: expect.stringMatching(/^Sealed1R/),
    });
  });

  test("the sample of docs/integrations/java.md runs with only the core's jar, which can clash with no other", async () => {
    const [{ code, output }] = blocksOf('docs/integrations/java.md');
    const cwd = scratch({ 'Example.java': code });
    await tagsealOk('init', { cwd });
    await tagsealOk('keys ensure', { cwd });
    const jar = await jarOf('core');
    const printed = await run('java', [...QUICK_JAVA, '-cp', jar, join(cwd, 'Example.java')], { cwd });
    expect(printed).toEqual({ stdout: output, stderr: '' });
    const classes = (await run('jar', ['--list', '--file', jar])).stdout.match(/^.*\.class$/gm);
    expect(classes.filter((name) => !/^io\/tagseal\/(core|shaded)\//.test(name))).toEqual([]);
  });

  test('the worker lists both transforms with their version and settings', async () => {
    const plugins = await world.worker.rest('GET', '/connector-plugins?connectorsOnly=false');
    expect(plugins.filter((plugin) => plugin.class.startsWith('io.tagseal.connect'))).toEqual(
      ['Open', 'Seal'].map((name) => ({
        class: `io.tagseal.connect.${name}`,
        type: 'transformation',
        version: '0.1.0',
      })),
    );
    const settings = await world.worker.rest('GET', '/connector-plugins/io.tagseal.connect.Seal/config');
    expect(settings.map(({ name }) => name)).toContain('on.erased.owner');
  });

  test('the example shows sealed values on the broker, and opened ones in Node', async () => {
    const log = jest.spyOn(console, 'log').mockImplementation(() => {});
    await runExample(scratch(), world.postgres, world.broker, world.worker);
    const [, broker, node] = log.mock.calls.join('\n').split(/The broker holds:|Node opens:/);
    log.mockRestore();
    expect(broker.match(/Sealed1[DR]/g)).toHaveLength(12);
    expect(broker).not.toMatch(/example\.com|Lovelace|5400\.00/);
    expect(node).toContain(
      'u {"id":1,"email":"ada@example.com","name":"Ada Lovelace","salary":"5400.00","plan":"plus"}',
    );
    expect(node).toContain('their name is: destroyed');
  });

  test('the benchmark runs, small', async () => {
    const size = { rows: 1000, rounds: 1, warming: 0 };
    const rows = await measure(scratch(), world.postgres, world.broker, world.worker, size);
    expect(rows.map(([, , ratio]) => Number(ratio) > 0 && Number(ratio) < Infinity)).toEqual(
      Array(5).fill(true),
    );
  });
}
