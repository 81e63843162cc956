// The jar's drivers for Google, Azure and Alibaba, on the stand-ins that Node's drivers are tested against.
import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { alibabaKms } from 'tagseal/kms/alibaba';
import { awsKms } from 'tagseal/kms/aws';
import { azureKms } from 'tagseal/kms/azure';
import { gcpKms } from 'tagseal/kms/gcp';
import { localKms } from 'tagseal/kms/local';
import { fromStored } from '../../../src/protection/confluent/key-material';
import { scratch } from '../../support/cli';
import { startAlibaba } from '../../support/kms/alibaba';
import { startAws } from '../../support/kms/aws';
import { startAzure } from '../../support/kms/azure';
import { loopbackCertificate } from '../../support/kms/certificate';
import { startGcp } from '../../support/kms/gcp';
import { serve } from '../../support/kms/stand-in';
import { buildJar } from './cluster';
import { startUnwrapper } from './unwrapper';

jest.setTimeout(120_000);

const KEY = 'a data key';
const CLOUDS = {
  gcp: [startGcp, gcpKms, { client_email: 'stranger@demo.iam.gserviceaccount.com' }],
  azure: [startAzure, azureKms, { clientSecret: 'an-old-client-secret' }],
  alibaba: [() => startAlibaba({ dedicated: true }), alibabaKms, { accessKeyId: 'LTAISTRANGER' }],
};
const SDKS = /io\.tagseal\.shaded\.(amazon|azure|aliyun|google\.cloud)\./g;

const clouds = {};
let java;

beforeAll(async () => {
  for (const [name, [start]] of Object.entries(CLOUDS)) clouds[name] = await start();
  java = await startUnwrapper(await buildJar());
}, 900_000);
afterAll(() => Promise.all([java?.stop(), ...Object.values(clouds).map((cloud) => cloud.stop())]));

async function wrapInNode(driver, uri) {
  const key = driver.key(uri.replace(/^.*?:\/\//, ''), {});
  const call = { signal: new AbortController().signal, context: { 'tagseal:domain': 'PII' } };
  return key.wrap(Buffer.from(KEY), call).finally(() => key.close?.());
}

/** A new key, what Node wrapped under it, and the jar's way to unwrap that. */
async function kekAt(name) {
  const cloud = clouds[name];
  const key = cloud.createKey();
  const wrapped = await wrapInNode(CLOUDS[name][1](cloud.settings), key.uri);
  const using = (own = {}, files = {}) =>
    java.using({ keks: { k: { uri: key.uri, ...own } }, kms: { [name]: cloud.settings } }, files);
  return { cloud, key, wrapped, using, unwrap: using() };
}

test('an SDK is loaded only when its KEK is used', async () => {
  const local = { uri: 'local-kms://k', secret: 'only for this test' };
  const others = Object.entries(clouds).map(([name, cloud]) => [name, cloud.missingKeyUri]);
  const unwrap = java.using({ keks: { k: local, aws: 'aws-kms://alias/k', ...Object.fromEntries(others) } });
  expect(await unwrap(await wrapInNode(localKms({ secret: local.secret }), local.uri))).toBe(KEY);
  expect(java.loadedClasses().match(SDKS)).toBeNull();
  const alibaba = await kekAt('alibaba');
  await alibaba.unwrap(alibaba.wrapped);
  expect([...new Set(java.loadedClasses().match(SDKS))]).toEqual(['io.tagseal.shaded.aliyun.']);
});

describe.each(Object.keys(CLOUDS))('%s', (name) => {
  test("unwraps Node's key in one call, also after a rotation", async () => {
    const { cloud, key, wrapped, unwrap } = await kekAt(name);
    key.rotate();
    const before = cloud.service.calls;
    expect(await unwrap(wrapped)).toBe(KEY);
    expect(cloud.service.calls - before).toBe(1);
  });

  test.each(['forbidden', 'disabled', 'missing'])(
    'a key that is %s is KEY_DENIED until it is back',
    async (state) => {
      const { key, wrapped, unwrap } = await kekAt(name);
      expect(await unwrap(wrapped)).toBe(KEY);
      key.state = state;
      expect(await unwrap(wrapped)).toMatch(/^KEY_DENIED: KEK 'k': .* \(HTTP 4\d\d\)\.$/);
      key.state = 'enabled';
      expect(await unwrap(wrapped)).toBe(KEY);
    },
  );

  test('wrong credentials are AUTH_FAILED, and go into no error or log', async () => {
    const { cloud, wrapped, using } = await kekAt(name);
    const wrong = CLOUDS[name][2];
    const said = await using({ credentials: { ...cloud.settings.credentials, ...wrong } })(wrapped);
    expect(said).toMatch(/^AUTH_FAILED/);
    expect(said + java.log()).not.toContain(Object.values(wrong)[0]);
  });

  test('an altered wrap is DECRYPT_FAILED, and the request is not quoted', async () => {
    const { wrapped, unwrap } = await kekAt(name);
    wrapped[wrapped.length - 1] ^= 1;
    expect(await unwrap(wrapped)).toMatch(/^DECRYPT_FAILED: KEK 'k': [\w ]+ answered \w+ \(HTTP 400\)\.$/);
  });

  test('an outage gets four attempts, and the SDK adds none', async () => {
    const { cloud, wrapped, unwrap } = await kekAt(name);
    cloud.service.stage('throttled', 'internal', 'internal');
    expect(await unwrap(wrapped)).toBe(KEY);
    cloud.service.stage('internal', 'throttled', 'internal', 'internal');
    expect(await unwrap(wrapped)).toMatch(/^KMS_UNAVAILABLE/);
    await cloud.halt();
    const said = await unwrap(wrapped).finally(cloud.resume);
    expect(said).toMatch(/^KMS_UNAVAILABLE: KEK 'k': no answer/);
  });

  test.each([
    [403, '<html>Blocked</html>'],
    [200, {}],
  ])("a gateway's %i is an outage", async (status, body) => {
    const { cloud, wrapped, unwrap } = await kekAt(name);
    const said = await unwrap(wrapped)
      .then(() => cloud.use(() => ({ status, body })))
      .then((remove) => unwrap(wrapped).finally(remove));
    expect(said).toMatch(/^KMS_UNAVAILABLE/);
  });

  test('a bad URI or setting is CONFIG_INVALID', async () => {
    const { key, wrapped, using } = await kekAt(name);
    expect(await using({ uri: `${key.uri}/a/b?` })(wrapped)).toMatch(
      /^CONFIG_INVALID: keks\.k\.uri: expected/,
    );
    expect(await using({ endpiont: 'x' })(wrapped)).toMatch(/^CONFIG_INVALID: keks\.k\.endpiont: unknown/);
  });
});

test.each(['aws', ...Object.keys(CLOUDS)])('Node unwraps a DEK that the jar wraps with %s', async (name) => {
  const cloud = clouds[name] ?? (clouds[name] = await startAws());
  const { uri } = cloud.createKey();
  const [kmsType, keyId] = uri.split(/:\/\/(.*)/);
  const stored = await java.using({ keks: { k: uri }, kms: { [name]: cloud.settings } })(
    Buffer.from(KEY),
    'wrap',
  );
  const key = (CLOUDS[name]?.[1] ?? awsKms)(cloud.settings).key(keyId, {});
  const wrapped = fromStored({ kmsType }, Buffer.from(stored, 'base64'));
  expect(String(await key.unwrap(wrapped, { signal: new AbortController().signal }).finally(key.close))).toBe(
    KEY,
  );
  if (name === 'azure') expect(String(wrapped)).toMatch(/^azure:v1:[\da-f]{32}:/);
});

test.each(['azure', 'alibaba'])('%s trusts only the given CA', async (name) => {
  const { wrapped, using } = await kekAt(name);
  const unwrap = using({ ca: 'ca.pem' }, { 'ca.pem': loopbackCertificate().cert });
  expect(await unwrap(wrapped)).toMatch(/^KMS_UNAVAILABLE/);
});

test("without credentials, each SDK's own chain finds those of the environment", async () => {
  const { gcp, azure, alibaba } = clouds;
  const { token } = await azure.tokenCredential.getToken();
  // App Service's managed identity is found by these variables, so no metadata address is asked.
  const identity = await serve(() => ({ body: { access_token: token, expires_on: '4102444800' } }));
  const account = {
    type: 'service_account',
    client_id: '1',
    private_key_id: '1',
    ...gcp.settings.credentials,
  };
  const other = await startUnwrapper(await buildJar(), {
    GOOGLE_APPLICATION_CREDENTIALS: join(scratch({ 'key.json': account }), 'key.json'),
    NO_GCE_CHECK: 'true',
    AZURE_TOKEN_CREDENTIALS: 'ManagedIdentityCredential',
    IDENTITY_ENDPOINT: identity.url,
    AZURE_POD_IDENTITY_AUTHORITY_HOST: identity.url,
    IDENTITY_HEADER: 'header',
    ALIBABA_CLOUD_ACCESS_KEY_ID: alibaba.settings.credentials.accessKeyId,
    ALIBABA_CLOUD_ACCESS_KEY_SECRET: alibaba.settings.credentials.accessKeySecret,
    ALIBABA_CLOUD_ECS_METADATA_DISABLED: 'true',
  });
  try {
    for (const name of Object.keys(CLOUDS)) {
      const { cloud, key, wrapped } = await kekAt(name);
      const unwrap = other.using({
        keks: { k: { ...cloud.settings, uri: key.uri, credentials: undefined } },
      });
      expect([name, await unwrap(wrapped)]).toEqual([name, KEY]);
    }
  } finally {
    await Promise.all([other.stop(), identity.stop()]);
  }
});

describe('Google', () => {
  test('takes its key as JSON or from a file, with any transport', async () => {
    const { cloud, wrapped, using } = await kekAt('gcp');
    const json = JSON.stringify({ type: 'service_account', ...cloud.settings.credentials });
    expect(await using({ credentials: json, transport: 'grpc', projectId: 'demo' })(wrapped)).toBe(KEY);
    expect(await using({ keyFilename: 'key.json' }, { 'key.json': `\uFEFF${json}\r\n` })(wrapped)).toBe(KEY);
    expect(await using({ keyFilename: 'none.json' })(wrapped)).toMatch(/^AUTH_FAILED.*keyFilename/);
    expect(await using({ credentials: '{' })(wrapped)).toMatch(/^CONFIG_INVALID: keks\.k\.credentials/);
    const broken = { ...cloud.settings.credentials, private_key: 'not a key' };
    expect(await using({ credentials: broken })(wrapped)).toMatch(/^AUTH_FAILED/);
  });

  test('damage on the way and a failing external key manager are outages', async () => {
    const { cloud, wrapped, unwrap } = await kekAt('gcp');
    cloud.alterations.push({ plaintext: Buffer.from('another key').toString('base64') });
    cloud.service.stage('checksum', { message: 'The key manager failed.', type: 'TIMEOUT' });
    expect(await unwrap(wrapped)).toBe(KEY);
    expect(JSON.parse(cloud.requests.at(-1).body).ciphertextCrc32c).toBeDefined();
  });
});

describe('Azure', () => {
  test("reads a bare ciphertext with the URI's version, or the newest, and an expired version too", async () => {
    const { cloud, key, wrapped, using, unwrap } = await kekAt('azure');
    const bare = wrapped.subarray(42);
    key.expired = true;
    expect(await unwrap(bare)).toBe(KEY);
    key.rotate();
    expect(await unwrap(bare)).toMatch(/^DECRYPT_FAILED/);
    expect(await using({ uri: `${key.uri}/${cloud.versionId(key.versions[0])}` })(bare)).toBe(KEY);
  });

  test("takes a developer's login from az, although the jar lacks the native code for keychains", async () => {
    const { cloud, key, wrapped } = await kekAt('azure');
    const { token } = await cloud.tokenCredential.getToken();
    const answer = { accessToken: token, expires_on: 4102444800, expiresOn: '2100-01-01 00:00:00.000000' };
    const bin = scratch({ az: `#!/bin/sh\necho '${JSON.stringify(answer)}'\n` });
    chmodSync(join(bin, 'az'), 0o755);
    const env = { AZURE_TOKEN_CREDENTIALS: 'dev', PATH: [bin, process.env.PATH].join(delimiter) };
    const other = await startUnwrapper(await buildJar(), env);
    const unwrap = other.using({ keks: { k: { ...cloud.settings, uri: key.uri, credentials: undefined } } });
    expect(await unwrap(wrapped).finally(other.stop)).toBe(KEY);
  });

  test('an outage of the token service is no bad login', async () => {
    const { cloud, wrapped, using } = await kekAt('azure');
    const remove = cloud.use(({ url }) => url.pathname.endsWith('/token') && { status: 503, body: 'Down' });
    const unwrap = using({ credentials: { ...cloud.settings.credentials, clientId: 'client-2' } });
    expect(await unwrap(wrapped).finally(remove)).toMatch(/^KMS_UNAVAILABLE.*gave no token/);
    expect(await unwrap(wrapped)).toBe(KEY);
  });
});

describe('Alibaba', () => {
  test("sends the domain, and refuses another key's answer", async () => {
    const { cloud, key, wrapped, using, unwrap } = await kekAt('alibaba');
    expect(await unwrap(wrapped, 'HR')).toMatch(/^DECRYPT_FAILED/);
    expect(await using({ uri: cloud.createKey().uri })(wrapped)).toMatch(/^DECRYPT_FAILED.*another key/);
    expect(await using({ uri: `alicloud-kms://acs:kms:cn-hangzhou:1:key/${key.id}` })(wrapped)).toBe(KEY);
    expect(await using({ uri: 'alibaba-kms://alias/pii' })(wrapped)).toBe(KEY);
  });

  test("opens the console's ciphertext as it was typed", async () => {
    const { cloud, key, unwrap } = await kekAt('alibaba');
    expect(await unwrap(Buffer.from(cloud.consoleEncrypt(key, 'p4ss+word'), 'base64'), 'bare')).toBe(
      'p4ss+word',
    );
  });

  test('tells its three kinds of refusal apart', async () => {
    const { cloud, wrapped, unwrap } = await kekAt('alibaba');
    cloud.service.stage('Rejected.Unavailable', 'Forbidden.AccessKey', 'Rejected.PendingDeletion');
    expect(await unwrap(wrapped)).toMatch(/^AUTH_FAILED/);
    expect(await unwrap(wrapped)).toMatch(/^KEY_DENIED/);
  });
});
