import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { checkConfig } from '../../../src/config/shape';
import { jarWarnings } from '../../../src/integrations/flink/jar-limits';
import { scratch, tagseal, tagsealOk } from '../../support/cli';

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const PKCS8 = privateKey.export({ type: 'pkcs8', format: 'pem' });
const SEC1 = privateKey.export({ type: 'sec1', format: 'pem' });
const ENCRYPTED = privateKey.export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-128-cbc',
  passphrase: 'hush',
});
const files = scratch({ 'good.pem': `\uFEFF${PKCS8}`, 'old.pem': SEC1 });
const URL = 'https://registry';
const VAULT = 'hcvault://vault/transit/keys/k';
const postgres = (settings) => ({ keyStore: { type: 'postgres', ...settings } });

const warningsOf = (config, policy = {}) => jarWarnings(checkConfig(config), { topic: 't', policy });

test.each([
  ['registry.tls.key', { registry: { url: URL, tls: { key: ENCRYPTED } } }],
  ['registry.tls.key', { registry: { url: URL, tls: { key: join(files, 'old.pem') } } }],
  ['registry.proxy', { registry: { url: URL, proxy: 'https://proxy' } }],
  ['registry.proxy', { registry: { url: [URL], proxy: 'http://me:hush@proxy' } }],
  ['registry.retries', { registry: { url: URL, retries: 0 } }],
  ['keyStore.type', { keyStore: { type: 'memory' } }],
  ['keyStore.host', postgres({ host: '/run/postgresql' })],
  ['keyStore.url', postgres({ url: 'postgres://me:hush@/keys' })],
  ['keyStore.url', postgres({ url: 'postgres:///keys?host=/run/postgresql' })],
  ['keyStore.connectionString', postgres({ connectionString: 'postgres://%2Frun%2Fpostgresql/keys' })],
  ['keyStore.url', postgres({ url: 'postgres://db/keys?sslcert=a.pem' })],
  ['keyStore.ssl.key', postgres({ host: 'db', ssl: { key: SEC1 } })],
  ['keyStore.ssl.passphrase', postgres({ host: 'db', ssl: { passphrase: 'hush' } })],
  ['keyStore.ssl.servername', postgres({ host: 'db', ssl: { servername: 'other' } })],
  ['keyStore.ssl.cert', postgres({ host: 'db', ssl: { key: PKCS8, rejectUnauthorized: false } })],
  ['keyStore.ssl.cert', postgres({ url: 'postgres://db/keys?sslmode=no-verify', ssl: { key: PKCS8 } })],
  ['keyStore.ssl.cert', postgres({ url: 'postgres://db/keys?ssl=no-verify', ssl: { key: PKCS8 } })],
  [
    "The key store's ssl.rejectUnauthorized",
    { keyStore: { type: 'kafka' }, kafka: { brokers: 'k:1', ssl: { rejectUnauthorized: false } } },
  ],
  ["The key store's ssl.key", { keyStore: { type: 'kafka', brokers: 'k:1', ssl: { key: SEC1 } } }],
  [
    "The key store's sasl.proxy",
    { keyStore: { type: 'kafka', brokers: 'k:1', sasl: { proxy: 'https://proxy' } } },
  ],
  ['kms.vault.key', { kms: { vault: { key: SEC1 } } }],
  ['kms.vault.proxy', { kms: { vault: { proxy: 'http://me:hush@proxy' } }, keks: { k: VAULT } }],
  ['keks.k.proxy', { keks: { k: { uri: VAULT, proxy: 'https://proxy' } } }],
  ['kms.gcp.transport', { kms: { gcp: { transport: 'grpc' } } }],
  ['kms.azure.endpoint', { kms: { azure: { endpoint: 'http://gateway' } } }],
  [
    'kms.azure.credentials.authorityHost',
    { kms: { azure: { credentials: { authorityHost: 'http://login' } } } },
  ],
  ['keks.k', { keks: { k: 'aws-kms://alias/k' } }],
  ['limits.depth', { limits: { depth: 500 } }],
  ['onDenied', { onDenied: 'sealed' }],
  ['onDestroyed', { onDestroyed: null }],
])('warns of %s, and quotes no value', (path, config) => {
  const warnings = warningsOf(config);
  expect(warnings.map((warning) => warning.split(': ')[0])).toEqual([path]);
  expect(warnings[0]).not.toMatch(/hush|BEGIN/);
});

test('sslmode goes before ssl in a URL, as in the jar', () => {
  const url = 'postgres://db/keys?ssl=no-verify&sslmode=verify-full';
  expect(warningsOf(postgres({ url, ssl: { key: PKCS8 } }))).toEqual([]);
});

test("warns of the topic's schemaIdHeader", () => {
  expect(warningsOf({}, { schemaIdHeader: true })).toEqual([
    expect.stringContaining("schemaIdHeader of 't'"),
  ]);
});

test('says nothing of settings that the jar serves', () => {
  expect(
    warningsOf({
      registry: {
        url: 'http://registry',
        proxy: 'http://me:hush@proxy',
        tls: { key: join(files, 'good.pem') },
      },
      ...postgres({ url: 'postgres://me:hush@db:5432/keys?sslmode=verify-full', ssl: { key: PKCS8 } }),
      // Only a Kafka key store would use this section.
      kafka: { brokers: 'k:1', ssl: { rejectUnauthorized: false } },
      kms: { aws: { region: 'eu-west-1' }, gcp: null, vault: { proxy: 'http://proxy' } },
      keks: { a: 'aws-kms://alias/k', v: VAULT, z: 'azure-kms://https://v.vault.azure.net/keys/k' },
      limits: { depth: 200 },
      onDestroyed: 'throw',
    }),
  ).toEqual([]);
});

test('flink ddl prints them', async () => {
  const config = { registry: { dir: 'registry' }, kafka: { brokers: 'k:1' }, onDenied: 'sealed' };
  const schema = { type: 'record', name: 'R', fields: [{ name: 'id', type: 'long' }] };
  const cwd = scratch({ 'tagseal.yaml': config, 'r.avsc': schema });
  await tagsealOk('schema register t-value r.avsc', { cwd });
  const { stdout, stderr } = await tagseal('flink ddl --topic t', { cwd });
  expect(stderr).toContain('warning: onDenied: the jar passes over it');
  expect(stdout).toContain('-- WARNING: onDenied');
});
