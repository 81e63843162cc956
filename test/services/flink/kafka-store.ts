import { setTimeout as sleep } from 'node:timers/promises';
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  CompressionTypes,
  ResourcePatternTypes,
} from 'kafkajs';
import { CLIENT_IDENTITY } from '../kafka/security';
import { startIssuer } from '../kafka/token-logins';
import { compactUntil, EAGER_COMPACTION } from '../stores/compaction';
import { waitFor } from '../support/tools';
import { append, PASSWORD, secure, ssl, withPassword } from './secure-broker';
import { avroRecord, byId, countIn, field, LOCAL_KEK, project, sendRaw, world } from './world';

const TTL_MS = 2000;
const COMPACTED = { 'cleanup.policy': 'compact' };
const select = (columns, settings) => world.flink.sql(['LOAD MODULE tagseal', `SELECT ${columns}`], settings);
const tryOpen = (sealed) => `tagseal_try_open('${sealed.toString()}')`;
let topics = 0;

/** A project whose key store is a new topic of the secure broker, which Node reaches by the plain listener. */
async function kafkaProject(config = COMPACTED, settings = {}) {
  const topic = `keys-${++topics}`;
  await secure.broker.createTopic(topic, { config });
  const keyStore = { type: 'kafka', topic, brokers: secure.broker.brokers };
  const app = await project({ keyStore, ...settings });
  return {
    ...app,
    keyTopic: topic,
    /** Flink's settings, with a store that takes its connection from the section `kafka`. */
    via: (kafka, more = {}) => app.withKeys({ kafka, keyStore: { type: 'kafka', topic, ...more } }),
  };
}

export function kafkaStoreSuite() {
  describe('the Kafka key store', () => {
    logTests();
    loginTests();
  });
}

function logTests() {
  test('gives what Node gives after a race, a rotation, a rewrap, a destroy, compaction and a transaction', async () => {
    const app = await kafkaProject(EAGER_COMPACTION, { keks: { main: LOCAL_KEK, next: LOCAL_KEK } });
    const racers = await Promise.all([1, 2, 3].map(() => app.sealWith({})));
    const [old] = await Promise.all(racers.map((racer) => racer.sealValue('JOIN', 'old')));
    const erased = await app.seal.sealValue('PII', 'erased');
    await app.seal.keys.rotate('JOIN');
    await app.seal.keys.rotate('PII');
    await app.seal.keys.rewrap({ to: 'next' });
    await app.seal.keys.rewrap({ remove: 'main', force: true });
    await compactUntil(secure.broker, app.keyTopic, (bytes) => !bytes.includes('"kek":"main"'));
    const moved = { keks: { next: LOCAL_KEK }, rules: [{ tag: 'JOIN', kek: 'next', deterministic: true }] };
    const current = await (await app.sealWith(moved)).sealValue('JOIN', 'new');
    expect(current.keyId).not.toBe(old.keyId);

    const stranger = secure.broker.client().producer({ transactionalId: 'stranger', idempotent: true });
    await stranger.connect();
    const open = await stranger.transaction();
    await open.send({
      topic: app.keyTopic,
      compression: CompressionTypes.GZIP,
      messages: [{ key: 'other', value: 'x' }],
    });
    // Node cannot read its claim back behind an open transaction, but the claim is in the log.
    await app.seal.keys.destroy(erased.keyId, { force: true }).catch(() => {});

    const columns = `${tryOpen(old)} AS a, ${tryOpen(erased)} AS b, tagseal_seal('new', 'JOIN') AS c`;
    const expected = [{ a: 'old', b: null, c: current.toString() }];
    expect(await select(columns, app.withKeys(moved))).toEqual(expected);
    // Now the log ends in a marker, which is no record.
    await open.abort().finally(() => stranger.disconnect());
    expect(await select(columns, app.withKeys(moved))).toEqual(expected);
    expect((await secure.broker.withAdmin((admin) => admin.listGroups())).groups).toEqual([]);
  });

  test('a running job stops opening within the TTL of a destroy, and fails within the TTL of a replaced topic', async () => {
    const app = await kafkaProject(undefined, { cache: { keyTtl: TTL_MS } });
    await app.topic(
      'ticks',
      avroRecord('Tick', [field('id', 'long'), field('a', 'string', 'PII'), field('b', 'string', 'JOIN')]),
    );
    await app.topic(
      'tocks',
      avroRecord('Tock', [field('id', 'long'), field('x', 'boolean'), field('y', 'boolean')]),
    );
    const erased = await app.seal.sealValue('PII', 'a');
    const ticks = await app.seal.serializeMany(
      'ticks',
      [1, 2, 3].map((id) => ({ id, a: 'a', b: 'b' })),
    );
    const tick = (id) => sendRaw('ticks', [ticks[id - 1]]);
    const tables = await Promise.all([app.ddl('ticks'), app.ddl('tocks')]);
    const insert =
      'INSERT INTO tocks SELECT id, tagseal_try_open(a) IS NOT NULL, tagseal_try_open(b) IS NOT NULL FROM ticks';
    const job = await world.flink.start([...tables, insert], app.withKeys());

    await tick(1);
    await waitFor('the job', async () => (await countIn('tocks')) === 1);
    await app.seal.keys.destroy(erased.keyId, { force: true });
    await sleep(TTL_MS).then(() => tick(2));
    await waitFor('the job', async () => (await countIn('tocks')) === 2);

    await secure.broker.withAdmin((admin) => admin.deleteTopics({ topics: [app.keyTopic] }));
    await secure.broker.createTopic(app.keyTopic, { config: COMPACTED });
    await append(app.keyTopic, Array(20).fill({ key: 'filler', value: '' }));
    await sleep(TTL_MS).then(() => tick(3));
    await waitFor('the job to fail', async () => (await job.get('/status')).status === 'FAILED');
    expect(JSON.stringify(await job.get('/exceptions'))).toMatch(
      /STORE_UNAVAILABLE.*a claim that this process has read is gone/,
    );
    expect(byId(await app.read('tocks'))).toEqual([
      { id: 1, x: true, y: true },
      { id: 2, x: false, y: true },
    ]);
  });

  test('a topic that is missing, unfit or compressed by its broker is refused, and none is created', async () => {
    const app = await kafkaProject();
    const query = tryOpen(await app.seal.sealValue('PII', 'hello'));
    const kafka = { brokers: secure.broker.brokers };
    await expect(select(query, app.via(kafka, { topic: 'misspelt' }))).rejects.toThrow(
      /STORE_UNAVAILABLE.*'misspelt' does not exist/,
    );
    expect(await secure.broker.withAdmin((admin) => admin.listTopics())).not.toContain('misspelt');

    async function setCompression(value) {
      const resource = { type: 2, name: app.keyTopic };
      const configEntries = Object.entries({ 'cleanup.policy': 'compact', 'compression.type': value }).map(
        ([name, value]) => ({ name, value }),
      );
      await secure.broker.withAdmin(async (admin) => {
        await admin.alterConfigs({ resources: [{ ...resource, configEntries }] });
        await waitFor('the setting', async () => {
          const { resources } = await admin.describeConfigs({
            resources: [{ ...resource, configNames: ['compression.type'] }],
          });
          return resources[0].configEntries[0].configValue === value;
        });
      });
    }
    // Flink brings these two codecs.
    for (const codec of ['lz4', 'snappy']) {
      await setCompression(codec);
      await append(app.keyTopic, [{ key: codec, value: 'x' }]);
    }
    await setCompression('producer');
    expect(await select(`${query} AS v`, app.via(kafka))).toEqual([{ v: 'hello' }]);

    await setCompression('zstd');
    await expect(select(query, app.via(kafka))).rejects.toThrow(
      /needs compression.type producer, uncompressed or gzip, not zstd/,
    );
    await append(app.keyTopic, [{ key: 'other', value: 'x' }]);
    await setCompression('producer');
    await expect(select(query, app.via(kafka))).rejects.toThrow(
      /STORE_UNAVAILABLE.*compressed with LZ4, Snappy or Zstandard/,
    );
  });
}

function loginTests() {
  let app, query, issuer;
  beforeAll(async () => {
    [app, issuer] = await Promise.all([kafkaProject(), startIssuer()]);
    query = `${tryOpen(await app.seal.sealValue('PII', 'hello'))} AS v`;
  });
  afterAll(() => issuer?.close());

  const oauth = (changes = {}) => ({
    brokers: secure.broker.addresses.OAUTH,
    ssl,
    sasl: {
      mechanism: 'oauthbearer',
      tokenUrl: issuer.tokenUrl,
      clientId: 'orders',
      clientSecret: PASSWORD,
      scope: 'kafka',
      logicalCluster: 'lkc-1',
      extensions: { identityPoolId: 'pool-1' },
      ...changes,
    },
  });

  const iam = (credentials) => ({
    brokers: secure.broker.addresses.IAM,
    ssl,
    sasl: { mechanism: 'aws-msk-iam', region: 'eu-west-1', credentials },
  });

  test.each([
    ['PLAIN', () => withPassword('plain')],
    ['SCRAM-SHA-256', () => withPassword('scram-sha-256')],
    ['SCRAM-SHA-512', () => withPassword('SCRAM-SHA-512')],
    [
      'a client certificate',
      () => ({ brokers: secure.broker.addresses.MUTUAL, ssl: { ...ssl, ...CLIENT_IDENTITY } }),
    ],
    ['OAuth', oauth],
    [
      'MSK IAM',
      () =>
        iam({ accessKeyId: 'ASIAANN', secretAccessKey: 'sts-sesame', sessionToken: 'session/sesame+1==' }),
    ],
  ])('logs in over TLS with %s', async (_, kafka) => {
    expect(await select(query, app.via(kafka()))).toEqual([{ v: 'hello' }]);
  });

  test.each([
    [
      'a wrong password',
      () => withPassword('scram-sha-256', 'wrong-sesame'),
      /STORE_UNAVAILABLE: Kafka refused the login/,
    ],
    [
      'an unknown authority',
      () => ({ ...withPassword('plain'), ssl: true }),
      /STORE_UNAVAILABLE.*Check the key store's ssl/,
    ],
    [
      'a certificate for another name',
      () => ({ ...withPassword('plain'), ssl: { ...ssl, servername: 'kafka.invalid' } }),
      /STORE_UNAVAILABLE.*Check the key store's ssl/,
    ],
    [
      'a wrong AWS key',
      () => iam({ accessKeyId: 'AKIDANN', secretAccessKey: 'wrong-sesame' }),
      /AUTH_FAILED.*did not accept the token/,
    ],
    ['a wrong client secret', () => oauth({ clientSecret: 'wrong-sesame' }), /AUTH_FAILED.*HTTP 401/],
    ['a token without the scope', () => oauth({ scope: undefined }), /AUTH_FAILED.*did not accept the token/],
  ])('%s fails the job, and shows no credential', async (_, kafka, message) => {
    const error = await select(query, app.via(kafka())).catch((failure) => failure);
    expect(error.message).toMatch(message);
    expect(error.message + world.flink.output()).not.toMatch(/sesame|eyJ|aHR0c/);
  });

  test('Read on the topic is enough if its settings are stated', async () => {
    const guarded = await kafkaProject();
    const hello = `${tryOpen(await guarded.seal.sealValue('PII', 'hello'))} AS v`;
    const grant = {
      resourceType: AclResourceTypes.TOPIC,
      resourceName: guarded.keyTopic,
      resourcePatternType: ResourcePatternTypes.LITERAL,
      principal: 'User:ann',
      host: '*',
      operation: AclOperationTypes.READ,
      permissionType: AclPermissionTypes.ALLOW,
    };
    await secure.broker.withAdmin((admin) => admin.createAcls({ acl: [grant] }));
    const assumeTopicConfig = {
      'cleanup.policy': 'compact',
      'unclean.leader.election.enable': false,
      'min.insync.replicas': 1,
    };
    expect(await select(hello, guarded.via(withPassword('plain'), { assumeTopicConfig }))).toEqual([
      { v: 'hello' },
    ]);
    await expect(select(hello, guarded.via(withPassword('plain')))).rejects.toThrow(/Grant DescribeConfigs/);
  });
}
