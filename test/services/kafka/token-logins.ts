import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { kafkaStore } from 'tagseal/stores/kafka';
import { order } from '../../kafka/orders';
import { domainKey, failure } from '../../stores/keys';
import { writeFiles } from '../../support/cli';
import { waitFor } from '../support/tools';
import { jsonLines, project } from './project';
import { BROKER_IDENTITY } from './security';

const ssl = { ca: BROKER_IDENTITY.cert };
const CLIENT = `Basic ${btoa('orders:open-sesame')}`;
const USER_KEYS = { accessKeyId: 'AKIDANN', secretAccessKey: 'iam-sesame' };
const ROLE_KEYS = {
  accessKeyId: 'ASIAANN',
  secretAccessKey: 'sts-sesame',
  sessionToken: 'session/sesame+1==',
};
/** Every secret here has `sesame` in it, and these are the starts of the two kinds of token. */
const SECRET = /sesame|eyJ|aHR0c/;

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const jwt = (claims) => `${base64url({ alg: 'none' })}.${base64url({ sub: 'orders', ...claims })}.`;

/** A token endpoint. `life` is a token's, in seconds, and `outages` counts down the requests that get a 503. */
export async function startIssuer() {
  const issuer = { life: 3600, saidLife: undefined, outages: 0, requests: 0, tokenUrl: '', close: undefined };
  const server = createServer(BROKER_IDENTITY, async (request, response) => {
    const form = new URLSearchParams(await text(request));
    const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    issuer.requests++;
    if (request.url.endsWith('?hang')) return;
    if (issuer.outages-- > 0) return reply(503, {});
    if (request.headers.authorization !== CLIENT || form.get('grant_type') !== 'client_credentials') {
      return reply(401, { error: 'invalid_client', error_description: request.headers.authorization });
    }
    const token = jwt({ scope: form.get('scope') ?? 'none', exp: Date.now() / 1000 + issuer.life });
    reply(200, { access_token: token, expires_in: issuer.saidLife ?? issuer.life });
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  issuer.tokenUrl = `https://127.0.0.1:${server.address().port}/token`;
  issuer.close = () => server.close().closeAllConnections();
  return issuer;
}

export function tokenLoginTests(cluster) {
  let issuer;
  let topics = 0;
  const stores = [];
  beforeEach(async () => (issuer = await startIssuer()));
  afterEach(async () => {
    await Promise.all(stores.splice(0).map((store) => store.close()));
    issuer.close();
  });

  const oauth = (changes = {}) => ({
    brokers: cluster.broker.addresses.OAUTH,
    ssl,
    sasl: {
      mechanism: 'oauthbearer',
      tokenUrl: issuer.tokenUrl,
      clientId: 'orders',
      clientSecret: 'open-sesame',
      scope: 'kafka',
      logicalCluster: 'lkc-1',
      extensions: { identityPoolId: 'pool-1' },
      ...changes,
    },
  });
  const iam = (changes = {}) => ({
    brokers: cluster.broker.addresses.IAM,
    ssl,
    sasl: { mechanism: 'aws-msk-iam', region: 'eu-west-1', credentials: USER_KEYS, ...changes },
  });

  function openStore(connection, more = {}) {
    stores.push(kafkaStore({ ...connection, topic: `token-keys-${++topics}`, ...more }));
    return stores.at(-1);
  }

  /** A project whose commands and key store share one login. */
  async function setUp(kafka) {
    const topic = await cluster.topic();
    const user = project(cluster, { kafka, keyStore: { type: 'kafka', topic: `${topic}-keys` } });
    await user.register(`${topic}-value`);
    return { ...user, topic };
  }

  test.each([
    ['OAuth client credentials', oauth],
    ['MSK IAM', iam],
  ])('the commands and the key store log in with %s', async (_, connection) => {
    const { topic, run } = await setUp(connection());
    const input = jsonLines([order(1)]);
    expect(await run('keys ensure')).toMatchObject({ code: 0 });
    expect(await run(`produce -t ${topic}`, input)).toMatchObject({ code: 0 });
    expect(await run(`consume -t ${topic}`)).toEqual({ code: 0, stdout: input, stderr: '' });
  });

  test('MSK IAM takes a profile, and the region from the environment', async () => {
    const settings = { mechanism: 'AWS_MSK_IAM', region: undefined, credentials: undefined, profile: 'role' };
    const { cwd, start } = await setUp(iam());
    const { accessKeyId, secretAccessKey, sessionToken } = ROLE_KEYS;
    writeFiles(cwd, {
      'profile.yaml': { keyStore: { type: 'kafka', topic: 'profile-keys', ...iam(settings) } },
      aws: `[role]\naws_access_key_id=${accessKeyId}\naws_secret_access_key=${secretAccessKey}\naws_session_token=${sessionToken}\n`,
    });
    const env = { AWS_SHARED_CREDENTIALS_FILE: 'aws', AWS_CONFIG_FILE: 'none', AWS_REGION: 'eu-west-1' };
    expect(await start('keys ensure --config profile.yaml', env).ended).toMatchObject({ code: 0 });
    expect(await cluster.admin.listTopics()).toContain('profile-keys');
  });

  const REFUSALS = [
    ['a wrong client secret', () => oauth({ clientSecret: 'wrong-sesame' }), /HTTP 401, invalid_client/],
    [
      'a token without the scope',
      () => oauth({ scope: undefined }),
      /not accept the token.*insufficient_scope/,
    ],
    ['a missing extension', () => oauth({ extensions: undefined }), /not accept the token.*identityPoolId/],
    [
      'a wrong AWS key',
      () => iam({ credentials: { ...USER_KEYS, secretAccessKey: 'sesame' } }),
      /invalid_token/,
    ],
    ['a wrong region', () => iam({ region: 'us-east-1' }), /invalid_token/],
  ];

  test.each(REFUSALS)(
    '%s is AUTH_FAILED at the first try, and shows no secret',
    async (_, connection, why) => {
      const error = await openStore(connection())
        .list()
        .catch((thrown) => thrown);
      expect(error).toMatchObject(failure('AUTH_FAILED', why));
      const { topic, start } = await setUp(connection());
      const result = await start(`consume -t ${topic}`, { TAGSEAL_DEBUG: '1' }).ended;
      expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(why) });
      expect(result.stderr).toContain('Check kafka.sasl. (AUTH_FAILED)');
      expect(error.stack + result.stderr).not.toMatch(SECRET);
      expect(issuer.requests).toBeLessThanOrEqual(2);
    },
  );

  test("the token endpoint's outage is retried, and then is the store's outage", async () => {
    const { topic, run } = await setUp(oauth());
    issuer.outages = 2;
    expect(await run(`consume -t ${topic}`)).toEqual({ code: 0, stdout: '', stderr: '' });
    issuer.outages = 2;
    await openStore(oauth()).setUp();

    issuer.outages = Infinity;
    const command = run(`consume -t ${topic}`);
    await expect(openStore(oauth(), { timeout: '3s' }).list()).rejects.toMatchObject({
      code: 'STORE_UNAVAILABLE',
      retriable: true,
    });
    expect(await command).toMatchObject({ code: 1, stderr: expect.stringMatching(/for now.*HTTP 503/) });
  });

  test('a token endpoint that hangs is named, and is not waited for at every retry', async () => {
    const hanging = oauth({ tokenUrl: `${issuer.tokenUrl}?hang` });
    const { topic, run } = await setUp({ ...hanging, connectionTimeout: '2s' });
    expect(await run(`consume -t ${topic}`)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/token endpoint.*no answer in 2000 ms/),
    });
    expect(issuer.requests).toBeLessThan(5);
    await expect(openStore(hanging, { timeout: '2s' }).list()).rejects.toMatchObject(
      failure('STORE_UNAVAILABLE', /sasl got no token/),
    );
  });

  test('a store on a listener of another kind points to ssl and sasl', async () => {
    const misfits = [
      { ...oauth(), ssl: false },
      { ...oauth(), ssl: false, brokers: cluster.broker.brokers },
    ];
    const errors = await Promise.all(
      misfits.map((misfit) =>
        openStore(misfit, { timeout: '3s' })
          .list()
          .catch((error) => error),
      ),
    );
    expect(errors).toMatchObject(misfits.map(() => failure('STORE_UNAVAILABLE', /ssl and sasl fit/)));
  });

  test('one token serves many connections, and is replaced if it stops working early', async () => {
    [issuer.life, issuer.saidLife] = [3, 3600];
    const store = openStore(oauth());
    await store.setUp();
    const requests = issuer.requests;
    await store.close();
    await sleep(3000);
    issuer.life = 3600;
    for (let i = 0; i < 3; i++) await store.list().finally(() => store.close());
    expect(issuer.requests).toBe(requests + 1);
  });

  test('a function gives the token and its extensions', async () => {
    const extensions = { logicalCluster: 'lkc-1', identityPoolId: 'pool-1' };
    const giving = (exp) => ({
      ...oauth(),
      sasl: {
        mechanism: 'oauthbearer',
        oauthBearerProvider: async () => ({ value: jwt({ scope: 'kafka', exp }), extensions }),
      },
    });
    await openStore(giving(Date.now() / 1000 + 600)).setUp();
    await expect(openStore(giving(1)).setUp()).rejects.toMatchObject(failure('AUTH_FAILED', /invalid_token/));
  });

  test('running commands and stores outlive their tokens, and an outage at renewal', async () => {
    issuer.life = 4;
    let roles = 0;
    const credentials = async () => (roles++, { ...ROLE_KEYS, expiration: new Date(Date.now() + 4000) });
    const busy = [openStore(oauth()), openStore(iam({ credentials }))];
    await Promise.all(busy.map((store) => store.setUp()));
    const topic = await cluster.topic();
    const user = project(cluster, { kafka: oauth() });
    for (const name of [topic, `${topic}.copy`]) await user.register(`${name}-value`);
    await cluster.broker.createTopic(`${topic}.copy`);
    const producer = user.start(`produce -t ${topic}`);
    const followers = [`copy --from ${topic} --to ${topic}.copy`, `consume -t ${topic}.copy`].map((command) =>
      user.start(`${command} --follow`),
    );
    let seen = '';
    followers[1].child.stdout.on('data', (lines) => (seen += lines));
    const sent = [];
    const step = async () => {
      sent.push(order(sent.length + 1));
      producer.child.stdin.write(jsonLines(sent.slice(-1)));
      await Promise.all(busy.map((store) => store.create([domainKey({ version: sent.length })])));
      await sleep(200);
    };
    try {
      await step();
      await waitFor('the first record', () => seen !== '');
      const rolesBefore = roles;
      for (const until = Date.now() + 9000; Date.now() < until; await step()) {
        if (sent.length === 10) issuer.outages = 4;
      }
      producer.child.stdin.end();
      expect(await producer.ended).toMatchObject({ code: 0 });
      await waitFor('every record', () => seen.length >= jsonLines(sent).length);
      expect(seen).toBe(jsonLines(sent));
      expect(roles).toBeGreaterThan(rolesBefore);
      expect(issuer.outages).toBeLessThan(0);
      for (const store of busy) expect((await store.list()).keys).toHaveLength(sent.length);
    } finally {
      for (const { child } of [producer, ...followers]) child.kill('SIGKILL');
    }
  });
}
