import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TagSeal } from 'tagseal';
import { avro } from 'tagseal/avro';
import { awsKms } from 'tagseal/kms/aws';
import { embeddedRegistry, serveRegistry } from 'tagseal/registry';
import { postgresStore } from 'tagseal/stores/postgres';
import { ORDER_SCHEMA } from '../../kafka/orders';
import { NODE_ARGS, scratch } from '../../support/cli';
import { newProject } from '../../support/follow';
import { samplesOf } from '../../support/samples';
import { startMoto } from '../support/moto';
import { startPostgres } from '../support/postgres';
import { freePort, run } from '../support/tools';

const FIRST_DOWNLOAD_MS = 600_000;
const INVOKE = `require('./handler.js').handler(JSON.parse(process.argv[1]))
  .then((answer) => console.log(JSON.stringify(answer)), ({ code }) => console.log(JSON.stringify({ threw: code })))`;

// Outside the checkout, so that the bundle cannot lean on node_modules.
const cwd = scratch();
let moto, postgres, server, env, inputs, event;

beforeAll(async () => {
  const workshop = newProject();
  copyFileSync(join(__dirname, '../../../examples/lambda/handler.ts'), join(workshop, 'handler.ts'));
  const [command] = samplesOf('docs/guides/bundling.md', 'sh services');
  await run('sh', ['-ec', `${command.trim()} --metafile=meta.json`], { cwd: workshop });
  copyFileSync(join(workshop, 'build/handler.js'), join(cwd, 'handler.js'));
  inputs = Object.keys(JSON.parse(readFileSync(join(workshop, 'meta.json'), 'utf8')).inputs);

  const registry = embeddedRegistry();
  [moto, postgres, server] = await Promise.all([startMoto(), startPostgres(), serveRegistry(registry)]);
  const { uri } = await moto.createKey();
  const { accessKeyId, secretAccessKey } = moto.settings.credentials;
  env = {
    REGISTRY_URL: server.url,
    KEY_STORE_URL: postgres.url,
    PII_KEK: uri,
    KMS_ENDPOINT: moto.endpoint,
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
  };
  const seal = new TagSeal({
    registry,
    keyStore: postgresStore({ url: postgres.url }),
    formats: [avro()],
    kms: [awsKms(moto.settings)],
    keks: { pii: uri },
    rules: [{ tag: 'PII', kek: 'pii' }],
  });
  await seal.registerSchema('orders-value', { type: 'AVRO', schema: JSON.stringify(ORDER_SCHEMA) });
  const sealed = async (email) => (await seal.serialize('orders', { id: 1, email })).toString('base64');
  const records = (partition, values) =>
    values.map((value, offset) => ({ topic: 'orders', partition, offset, value }));
  event = {
    eventSource: 'aws:kafka',
    records: {
      'orders-0': records(0, [await sealed('ann@one.example'), undefined, await sealed('bo@two.example')]),
      'orders-1': records(1, [btoa('not a record'), await sealed('cy@three.example')]),
    },
  };
  await seal.close();
}, FIRST_DOWNLOAD_MS);

afterAll(() => Promise.all([moto?.stop(), postgres?.stop(), server?.close()]));

async function invoke(changes = {}) {
  const args = [...NODE_ARGS, '-e', INVOKE, JSON.stringify(event)];
  const { stdout, stderr } = await run(process.execPath, args, { cwd, env: { ...env, ...changes } });
  return { answer: JSON.parse(stdout), stderr };
}

test('the bundle opens an event, passing over a tombstone and reporting a bad record', async () => {
  const { answer, stderr } = await invoke();
  expect(answer).toEqual({ billed: ['one.example', 'two.example', 'three.example'] });
  expect(stderr).toContain('Skipped orders, partition 1, offset 0: RECORD_MALFORMED');
});

test('an outage fails the invocation, so that Lambda delivers the batch again', async () => {
  const { answer } = await invoke({ KMS_ENDPOINT: `http://127.0.0.1:${await freePort()}` });
  expect(answer).toEqual({ threw: 'KMS_UNAVAILABLE' });
});

test('the bundle holds no other format, cloud or Kafka client', () => {
  const packages = new Set(inputs.map((path) => /node_modules\/([^/]+)/.exec(path)?.[1]));
  expect(packages).toContain('@aws-sdk');
  for (const name of ['kafkajs', 'protobufjs', 'ajv', '@azure', '@google-cloud', '@alicloud']) {
    expect(packages).not.toContain(name);
  }
});
