// Follows the first guides as a reader would. They name their own topics, so they have a broker of their own.
import { SchemaRegistry, SchemaType } from '@kafkajs/confluent-schema-registry';
import { rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { embeddedRegistry, serveRegistry } from 'tagseal/registry';
import { NODE_ARGS } from '../../support/cli';
import { followWithServices } from '../../support/follow';
import { startMoto } from '../support/moto';
import { startPostgres } from '../support/postgres';
import { run, startServer } from '../support/tools';
import { useCluster } from './cluster';

const FIRST_DOWNLOAD_MS = 600_000;
const cluster = useCluster();
let moto, postgres, registry;

beforeAll(async () => {
  registry = await serveRegistry(embeddedRegistry());
  await Promise.all([
    startMoto().then((started) => (moto = started)),
    startPostgres().then((started) => (postgres = started)),
  ]);
}, FIRST_DOWNLOAD_MS);
afterAll(() => Promise.all([moto?.stop(), postgres?.stop(), registry?.close()]));

const withOurServers = (text) =>
  text
    .replaceAll('localhost:9092', cluster.broker.brokers[0])
    .replaceAll('http://localhost:8081', registry.url);
const onBroker = (topic) => cluster.broker.segments(topic).toString('latin1');

test('getting started', async () => {
  await cluster.broker.createTopic('trial');
  const edit = (text) => withOurServers(text).replaceAll('orders', 'trial');
  await followWithServices('docs/getting-started.md', { edit });
  expect(onBroker('trial')).toMatch(/o-1.*Sealed1R/s);
  expect(onBroker('trial')).not.toContain('4111 1111');
});

test('a kafkajs service seals a field, and then moves to AWS KMS and PostgreSQL', async () => {
  const before = new SchemaRegistry({ host: registry.url });
  const fields = ['id', 'card'].map((name) => ({ name, type: 'string' }));
  const schema = JSON.stringify({ type: 'record', name: 'Order', fields });
  const { id } = await before.register({ type: SchemaType.AVRO, schema }, { subject: 'orders-value' });
  await Promise.all(['orders', 'payments'].map((topic) => cluster.broker.createTopic(topic)));
  const old = { id: 'o-1', card: '5555 5555 5555 4444' };
  await cluster.send('orders', [{ value: await before.encode(id, old) }]);
  await cluster.send('payments', [{ value: JSON.stringify(old) }]);

  const { cwd } = await followWithServices('docs/guides/kafkajs-service.md', { edit: withOurServers });
  expect(onBroker('payments')).toContain(old.card);
  expect(onBroker('payments-v2')).toMatch(/"card":"Sealed1R/);

  const database = await postgres.createDatabase();
  await postgres.query("CREATE ROLE orders_service LOGIN PASSWORD 'for this test'");
  const { uri } = await moto.createKey();
  await followWithServices('docs/guides/aws-and-postgres.md', {
    cwd,
    env: { KEYS_URL: database.url, PATH: postgres.bin + delimiter + process.env.PATH },
    edit: (text) =>
      withOurServers(text).replace(/aws-kms:.*/, `${uri}\nkms: { aws: ${JSON.stringify(moto.settings)} }`),
  });

  // The service goes on with the grant that the guide gave it, and without the local keys.
  rmSync(join(cwd, '.tagseal'), { recursive: true });
  const env = { KEYS_URL: database.urlAs('orders_service', 'for this test') };
  await run(process.execPath, [...NODE_ARGS, 'producer.mjs'], { cwd, env });
  const ready = (output) => output.match(/^Order /gm)?.length === 3;
  const consumer = await startServer(process.execPath, [...NODE_ARGS, 'consumer.mjs'], { cwd, env, ready });
  await consumer.stop('SIGKILL');
  expect(consumer.output().match(/^Order .*/gm)).toEqual([
    'Order o-1: card ending in 4444',
    'Order o-2: card ending in 1111',
    'Order o-2: card ending in 1111',
  ]);
  expect(new Set(onBroker('orders').match(/Sealed1R.{12}/g)).size).toBe(2);
  expect(onBroker('orders')).toContain(old.card);
  expect(onBroker('orders')).not.toContain('4111 1111');
}, 300_000);
