import { setTimeout as sleep } from 'node:timers/promises';
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  ConfigResourceTypes,
  ConfigSource,
  ResourcePatternTypes,
} from 'kafkajs';
import Broker from 'kafkajs/src/broker';
import { kafkaStore } from 'tagseal/stores/kafka';
import { Session } from '../../../src/stores/kafka/session';
import { certificate } from '../../registry/certificates';
import { describeKeyStore } from '../../stores/contract';
import {
  addWrap,
  byId,
  destroy,
  domainKey,
  failure,
  line,
  listAll,
  newId,
  ownerKey,
  wrap,
} from '../../stores/keys';
import { scratch, tagseal } from '../../support/cli';
import { startKafka } from '../support/kafka';
import { waitFor } from '../support/tools';
import { compactUntil, EAGER_COMPACTION } from './compaction';
import { startProxy } from './proxy';

const unavailable = (message) => ({ ...failure('STORE_UNAVAILABLE', message), retriable: true });
const { append } = Session.prototype;
const LOGINS = ['reader', 'writer', 'administrator'].map((role) => `user_${role}="secret"`).join(' ');
const authority = certificate('authority');
const identity = certificate('broker', authority);
const WITH_ACLS = {
  listeners: { SECURE: 'SASL_SSL' },
  settings: {
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.key': identity.key,
    'ssl.keystore.certificate.chain': identity.cert,
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'create.topic.policy.class.name': 'ManagedPolicy',
    'super.users': 'User:ANONYMOUS',
    'listener.name.secure.sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.secure.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required ${LOGINS};`,
  },
};

let broker;
let topics = 0;
beforeAll(async () => (broker = await startKafka(WITH_ACLS)), 600_000);
afterAll(() => broker?.stop());

describeKeyStore('kafka', () => {
  const topic = `keys-${++topics}`;
  return () => kafkaStore({ brokers: broker.brokers, topic });
});

describe('the Kafka store', () => {
  let topic, store, opened, warn;

  function open(settings) {
    opened.push(kafkaStore({ brokers: broker.brokers, topic, ...settings }));
    return opened.at(-1);
  }

  async function produce(messages) {
    const producer = broker.client().producer();
    await producer.connect();
    await producer.send({ topic, messages }).finally(() => producer.disconnect());
  }

  async function deleteTopic() {
    await broker.withAdmin(async (admin) => {
      await admin.deleteTopics({ topics: [topic] });
      await waitFor('the topic to go', async () => !(await admin.listTopics()).includes(topic));
    });
  }

  const login = (username, password = 'secret', settings = {}) =>
    open({
      brokers: broker.addresses.SECURE,
      ssl: { ca: authority.cert },
      sasl: { mechanism: 'plain', username, password },
      ...settings,
    });

  /** Allows each role its operations on the topic. */
  async function grant(grants) {
    const acl = Object.entries(grants).flatMap(([role, operations]) =>
      operations.map((operation) => ({
        resourceType: AclResourceTypes.TOPIC,
        resourceName: topic,
        resourcePatternType: ResourcePatternTypes.LITERAL,
        principal: `User:${role}`,
        host: '*',
        operation,
        permissionType: AclPermissionTypes.ALLOW,
      })),
    );
    await broker.withAdmin((admin) => admin.createAcls({ acl }));
  }

  /** Lets the next batch land, or not, and then reports a broken connection. */
  function breakNextSend({ lands }) {
    return jest.spyOn(Session.prototype, 'append').mockImplementationOnce(async function (...args) {
      if (lands) await append.apply(this, args);
      throw new Error('connection lost');
    });
  }

  async function expectDamage(client, kept, sign) {
    const conflict = failure('KEY_CONFLICT', sign);
    await expect(client.create([domainKey({ domain: 'NEW' })])).rejects.toMatchObject(conflict);
    await expect(client.update(kept[0].id, destroy)).rejects.toMatchObject(conflict);
    await expect(client.newest([line('PII')])).rejects.toMatchObject(conflict);
    await expect(client.get([newId()])).rejects.toMatchObject(unavailable(sign));
    await client.sweep();
    expect(await client.get(kept.map(({ id }) => id))).toEqual(kept);
    expect(await listAll(client)).toEqual(expect.arrayContaining(kept));
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(sign), { code: 'TAGSEAL_STORE_DAMAGED' });
  }

  beforeEach(() => {
    [topic, opened] = [`keys-${++topics}`, []];
    store = open();
    warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  });
  afterEach(() => {
    jest.restoreAllMocks();
    return Promise.all(opened.map((client) => client.close()));
  });

  test('only setUp creates the topic, and no group is left behind', async () => {
    const calls = [
      store.get([newId()]),
      store.newest([line('PII')]),
      store.list(),
      store.create([domainKey()]),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(unavailable(/keys ensure/))));
    expect(await broker.withAdmin((admin) => admin.listTopics())).not.toContain(topic);
    await Promise.all([store.setUp(), open().setUp(), open().setUp()]);
    expect(await store.list()).toEqual({ keys: [] });
    await broker.withAdmin(async (admin) => {
      const resource = {
        type: ConfigResourceTypes.TOPIC,
        name: topic,
        configNames: ['max.compaction.lag.ms'],
      };
      const { resources } = await admin.describeConfigs({ resources: [resource] });
      expect(resources[0].configEntries).toMatchObject([{ configValue: '3600000' }]);
      expect((await admin.listGroups()).groups).toEqual([]);
    });
  });

  test('setUp says why a topic cannot be made', async () => {
    await expect(open({ replicationFactor: 3 }).setUp()).rejects.toMatchObject(
      unavailable(/REPLICATION_FACTOR.*factor of 3. Set keyStore.replicationFactor/),
    );
  });

  test.each([
    [{ 'cleanup.policy': 'delete' }, /cleanup.policy compact, not delete/],
    [{ 'cleanup.policy': 'compact,delete' }, /cleanup.policy compact, not compact,delete/],
    [{ 'unclean.leader.election.enable': true }, /unclean.leader.election.enable false/],
    [{ 'compression.type': 'zstd' }, /compression.type/],
  ])('refuses a topic with %j', async (config, fault) => {
    await broker.createTopic(topic, { config: { 'cleanup.policy': 'compact', ...config } });
    for (const call of [() => store.setUp(), () => store.get([newId()]), () => store.create([domainKey()])]) {
      await expect(call()).rejects.toMatchObject(unavailable(fault));
    }
  });

  describe('on a managed cluster', () => {
    const ADAPTED = { code: 'TAGSEAL_STORE_TOPIC_ADAPTED' };
    const UNBOUNDED = { code: 'TAGSEAL_STORE_ERASURE_UNBOUNDED' };
    const assumeTopicConfig = {
      'cleanup.policy': 'compact',
      'unclean.leader.election.enable': false,
      'min.insync.replicas': 2,
    };

    /** The settings that the topic has of its own. */
    async function ownConfig() {
      const { resources } = await broker.withAdmin((admin) =>
        admin.describeConfigs({ resources: [{ type: ConfigResourceTypes.TOPIC, name: topic }] }),
      );
      const own = resources[0].configEntries.filter(
        ({ configSource }) => configSource === ConfigSource.TOPIC_CONFIG,
      );
      return Object.fromEntries(own.map(({ configName, configValue }) => [configName, configValue]));
    }

    function withoutDescribeConfigs() {
      const { apiVersions } = Broker.prototype;
      jest.spyOn(Broker.prototype, 'apiVersions').mockImplementation(async function () {
        return { ...(await apiVersions.call(this)), 32: undefined };
      });
    }

    async function expectToWork(client) {
      const keys = await client.create([domainKey()]);
      expect(await client.list()).toEqual({ keys });
    }

    test("the defaults give way to Confluent Cloud's limits, and keep a bound on erasure", async () => {
      topic = `confluent-${topic}`;
      await open().setUp();
      await expectToWork(open());
      expect(await ownConfig()).toEqual({
        'cleanup.policy': 'compact',
        'min.insync.replicas': '1',
        'max.compaction.lag.ms': '21600000',
      });
      expect(warn.mock.calls).toEqual([
        [expect.stringMatching(/max.compaction.lag.ms 21600000, no unclean.*, no compression.type/), ADAPTED],
      ]);
    });

    test("the defaults give way to MSK Serverless's limits, and each administrator hears that erasure has no bound", async () => {
      topic = `serverless-${topic}`;
      await open().setUp();
      expect(await ownConfig()).toEqual({ 'cleanup.policy': 'compact', 'compression.type': 'producer' });
      expect(warn.mock.calls.map(([, code]) => code)).toEqual([ADAPTED, UNBOUNDED]);
      warn.mockClear();
      const later = open();
      await expectToWork(later);
      expect(warn).not.toHaveBeenCalled();
      await later.sweep();
      await later.sweep();
      expect(warn.mock.calls).toEqual([[expect.stringContaining('max.compaction.lag.ms'), UNBOUNDED]]);
    });

    test('topicConfig sets and leaves out settings', async () => {
      topic = `confluent-${topic}`;
      const topicConfig = {
        'max.compaction.lag.ms': '7d',
        'retention.ms': -1,
        'compression.type': null,
        'unclean.leader.election.enable': null,
      };
      await open({ topicConfig, replicationFactor: -1 }).setUp();
      expect(await ownConfig()).toEqual({
        'cleanup.policy': 'compact',
        'min.insync.replicas': '1',
        'max.compaction.lag.ms': '604800000',
        'retention.ms': '-1',
      });
      expect(warn).not.toHaveBeenCalled();
    });

    test('a file can leave the lag out, and the command then warns', async () => {
      const cwd = scratch({
        'tagseal.yaml': `
          kafka: { brokers: '${broker.brokers}' }
          keyStore:
            type: kafka
            topic: ${topic}
            replicationFactor: \${env:REPLICAS}
            topicConfig:
              max.compaction.lag.ms: null
              segment.ms: \${env:SEGMENT}`,
      });
      const result = await tagseal('keys ensure', { cwd, env: { REPLICAS: '-1', SEGMENT: '600000' } });
      expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining(UNBOUNDED.code) });
      expect(await ownConfig()).toMatchObject({ 'segment.ms': '600000' });
    });

    test.each([
      [
        'confluent',
        { topicConfig: { 'segment.ms': '1d', 'max.compaction.lag.ms': '1h' } },
        unavailable(/POLICY_VIOLATION.*refuses max.compaction.lag.ms 3600000. Under keyStore.topicConfig/),
      ],
      [
        'plain',
        { topicConfig: { 'segment.bytes': 1 } },
        unavailable(/INVALID_CONFIG.*refuses segment.bytes 1\./),
      ],
      ['uncompacted', {}, unavailable(/refuses a topic with one partition and cleanup.policy compact/)],
      [
        'plain',
        { replicationFactor: 3, topicConfig: { 'min.insync.replicas': 1 } },
        failure('CONFIG_INVALID', /needs min.insync.replicas 2 or more, not 1/),
      ],
      [
        'plain',
        { topicConfig: { 'min.insync.replicas': 2 } },
        failure('CONFIG_INVALID', /factor of 1.*cannot have min.insync.replicas 2/),
      ],
    ])('a %s cluster with %j names the setting, and makes no topic', async (kind, settings, error) => {
      topic = `${kind}-${topic}`;
      await expect(open(settings).setUp()).rejects.toMatchObject(error);
      expect(await broker.withAdmin((admin) => admin.listTopics())).not.toContain(topic);
    });

    test('without the right to DescribeConfigs, it starts only on the word of the operator', async () => {
      await store.setUp();
      await grant({ writer: [AclOperationTypes.READ, AclOperationTypes.WRITE] });
      const assuming = login('writer', 'secret', { assumeTopicConfig });
      await waitFor('the grants', () => assuming.list());
      await expectToWork(assuming);
      await expect(login('writer').list()).rejects.toMatchObject(
        unavailable(/TOPIC_AUTHORIZATION_FAILED.*Grant DescribeConfigs.*assumeTopicConfig/),
      );
    });

    test('without DescribeConfigs, partitions are still counted and a loss is still seen', async () => {
      withoutDescribeConfigs();
      await expect(store.setUp()).rejects.toMatchObject(
        unavailable(/has no DescribeConfigs.*assumeTopicConfig/),
      );
      await open({ assumeTopicConfig }).setUp();
      expect(warn.mock.calls).toEqual([
        [expect.stringContaining('no known max.compaction.lag.ms'), UNBOUNDED],
      ]);

      await broker.createTopic((topic += '-wide'), { partitions: 2 });
      await expect(open({ assumeTopicConfig }).setUp()).rejects.toMatchObject(unavailable(/one partition/));

      await broker.createTopic((topic += '-deleting'));
      const misled = open({ assumeTopicConfig });
      const keys = await misled.create([domainKey()]);
      await broker.withAdmin(async (admin) => {
        await admin.fetchTopicOffsets(topic);
        await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '2' }] });
      });
      await expectDamage(misled, keys, /starts at offset 2/);
    });

    test("the cluster's word goes before the operator's", async () => {
      await broker.createTopic(topic);
      await expect(open({ assumeTopicConfig }).create([domainKey()])).rejects.toMatchObject(
        unavailable(/cleanup.policy compact, not delete/),
      );
    });
  });

  test('checks the topic again before each write, and lets keys leave one that gained a partition', async () => {
    await store.setUp();
    const keys = await store.create([domainKey()]);
    await broker.withAdmin(async (admin) => {
      await admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
      await waitFor(
        'the partition',
        async () => (await broker.withAdmin((a) => a.fetchTopicOffsets(topic)))[1],
      );
    });
    await expect(store.create([ownerKey()])).rejects.toMatchObject(unavailable(/one partition, not 2/));
    await expect(store.update(keys[0].id, destroy)).rejects.toMatchObject(unavailable(/one partition/));
    expect(await open().list()).toEqual({ keys });
  });

  test.each([true, false])('a send that fails, and landed: %s, takes effect once', async (lands) => {
    await store.setUp();
    const [key, added] = [domainKey(), wrap('dr')];
    breakNextSend({ lands });
    expect(await store.create([key])).toEqual([key]);
    const spy = breakNextSend({ lands });
    expect(await store.update(key.id, addWrap(added))).toEqual(addWrap(added)(key));
    expect(await open().list()).toEqual({ keys: [addWrap(added)(key)] });
    const claims = spy.mock.calls.flatMap(([batch]) => batch).filter(({ key }) => key.startsWith('claim/'));
    expect(new Set(claims.map(({ key }) => key)).size).toBe(lands ? 2 : 4);
    expect(claims).toHaveLength(lands ? 2 : 4);
  });

  test('a send that lands after its retry has begun takes effect once', async () => {
    await store.setUp();
    const [[key], added] = [await store.create([domainKey()]), wrap('dr')];
    const spy = breakNextSend({ lands: false }).mockImplementationOnce(async function (...args) {
      await append.apply(this, spy.mock.calls[0]);
      await append.apply(this, args);
    });
    expect(await store.update(key.id, addWrap(added))).toEqual(addWrap(added)(key));
  });

  test('compaction changes no winner, and takes losing and destroyed wraps off the disk', async () => {
    await broker.createTopic(topic, { config: EAGER_COMPACTION });
    const offers = Array.from({ length: 6 }, () => [domainKey(), ownerKey({ owner: 'erased' })]);
    const [[winner, erased]] = await Promise.all(offers.map((batch) => open().create(batch)));
    const gone = offers
      .flat()
      .filter(({ id }) => id !== winner.id)
      .map((key) => key.wrappedByRoot ?? key.wraps[0].wrapped);
    expect(broker.segments(topic).toString()).toContain(erased.wrappedByRoot);
    const lagging = open();
    await lagging.list();
    const expected = byId([
      await store.update(winner.id, addWrap(wrap('dr'))),
      await store.update(erased.id, destroy),
    ]);
    await compactUntil(broker, topic, (bytes) => bytes.match(/body\//g).length === 2);
    const bytes = broker.segments(topic).toString();
    expect(gone.filter((wrapped) => bytes.includes(wrapped))).toEqual([]);
    expect([await listAll(open()), await listAll(lagging)]).toEqual([expected, expected]);
    expect(warn).not.toHaveBeenCalled();
  });

  test('sweeps clear what a crash left, even on a topic that nobody else writes', async () => {
    await broker.createTopic(topic, {
      config: { ...EAGER_COMPACTION, 'segment.ms': 1000, 'max.compaction.lag.ms': 1000 },
    });
    const [key] = await store.create([ownerKey()]);
    const crash = jest.spyOn(Session.prototype, 'append').mockImplementation(function (batch, timeout) {
      return batch[0].value === null ? Promise.resolve() : append.call(this, batch, timeout);
    });
    await store.update(key.id, destroy);
    crash.mockRestore();
    const hasWrap = () => broker.segments(topic).includes(key.wrappedByRoot);
    await open().sweep();
    await sleep(1500);
    expect(hasWrap()).toBe(true);
    await open().sweep();
    await waitFor('the wrap to go', () => !hasWrap());
  });

  test('a log whose start was deleted is damaged, for old and new processes', async () => {
    await broker.createTopic(topic, { config: { 'cleanup.policy': 'compact' } });
    const keys = [...(await store.create([domainKey()])), ...(await store.create([ownerKey()]))];
    const setPolicy = (admin, value) =>
      admin.alterConfigs({
        resources: [
          {
            type: ConfigResourceTypes.TOPIC,
            name: topic,
            configEntries: [{ name: 'cleanup.policy', value }],
          },
        ],
      });
    await broker.withAdmin(async (admin) => {
      await setPolicy(admin, 'delete');
      const partitions = [{ partition: 0, offset: '2' }];
      await waitFor('the deletion', () => admin.deleteTopicRecords({ topic, partitions }).then(() => true));
      await setPolicy(admin, 'compact');
    });
    await waitFor('the policy', () => open().list());
    await expectDamage(store, keys, /starts at offset 2/);
    await expectDamage(open(), keys.slice(1), /starts at offset 2/);
  });

  test('a process keeps its keys when the topic is deleted or made anew, and still sees a destroy', async () => {
    await store.setUp();
    const keys = await store.create([domainKey(), ownerKey(), ownerKey()]);
    await deleteTopic();
    await expectDamage(store, keys, /the topic is gone/);
    await expect(store.setUp()).rejects.toMatchObject(failure('KEY_CONFLICT'));
    const fresh = open();
    await fresh.setUp();
    await expectDamage(store, keys, /ends at offset 0, and once reached 6/);
    await fresh.create([destroy(keys[1])]);
    await expectDamage(store, [keys[0], destroy(keys[1])], /lost records/);
  });

  test('a topic that was made anew and has grown back is still noticed', async () => {
    await store.setUp();
    const keys = await store.create([domainKey()]);
    await deleteTopic();
    await open().setUp();
    await open().create([domainKey()]);
    await expectDamage(store, keys, /a claim that this process has read is gone/);
  });

  test('reads a log of the first release, passes over foreign records, and notices a missing claim', async () => {
    await store.setUp();
    const body =
      '{"format":1,"id":"q7Kd0aZx_9Lm","domain":"PII","mode":"random","version":3,"createdAt":1,"wraps":[{"kek":"pii","wrapped":"AA=="}]}';
    const claim = (after) =>
      `{"format":1,"domain":"PII","owner":"","version":3,"id":"q7Kd0aZx_9Lm","rev":1,"destroyed":false,"after":${after}}`;
    await produce([
      { key: 'order-1', value: 'meant for another topic' },
      { key: 'body/one', value: body },
      { key: 'claim/one', value: claim('null') },
    ]);
    expect(await store.newest([line('PII')])).toEqual([JSON.parse(body)]);
    await produce([{ key: 'claim/three', value: claim('"two"') }]);
    await expectDamage(store, [JSON.parse(body)], /offset 3 follows one that is gone/);
  });

  test("another program's open transaction holds up no write, and hides no destroy", async () => {
    await store.setUp();
    const [key] = await store.create([ownerKey()]);
    const reader = open();
    expect(await reader.get([key.id])).toEqual([key]);
    const producer = broker.client().producer({ transactionalId: topic });
    await producer.connect();
    try {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ key: 'order-1', value: 'meant for another topic' }] });
      expect(await store.update(key.id, destroy)).toEqual(destroy(key));
      expect(await reader.get([key.id])).toEqual([destroy(key)]);
      expect(await open().list()).toEqual({ keys: [destroy(key)] });
      await transaction.abort();
    } finally {
      await producer.disconnect();
    }
    const [later] = await store.create([domainKey()]);
    expect(await listAll(reader)).toEqual(byId([destroy(key), later]));
    expect(warn).not.toHaveBeenCalled();
  });

  test('a broker that hangs meets the deadline', async () => {
    const proxy = await startProxy(Number(broker.brokers[0].split(':')[1]));
    proxy.muted = true;
    const asking = open({ brokers: `127.0.0.1:${proxy.port}`, timeout: 500 }).get([newId()]);
    await expect(asking.finally(proxy.stop)).rejects.toMatchObject(unavailable(/no answer in 500 ms/));
  });

  test('refuses a broker whose certificate it does not trust', async () => {
    const listing = open({ brokers: broker.addresses.SECURE, ssl: true }).list();
    await expect(listing).rejects.toMatchObject(unavailable(/unable to verify/));
  });

  test('the documented grants let each role do its work and no more', async () => {
    const { READ, DESCRIBE_CONFIGS, WRITE, CREATE } = AclOperationTypes;
    const grants = {
      reader: [READ, DESCRIBE_CONFIGS],
      writer: [READ, DESCRIBE_CONFIGS, WRITE],
      administrator: [READ, DESCRIBE_CONFIGS, WRITE, CREATE],
    };
    const [reader, writer, administrator] = Object.keys(grants).map((role) => login(role));
    const denied = unavailable(/TOPIC_AUTHORIZATION_FAILED/);
    await expect(reader.list()).rejects.toMatchObject(denied);
    await expect(login('reader', 'wrong').list()).rejects.toMatchObject(
      unavailable(/authentication failed/i),
    );
    await grant(grants);

    await expect(writer.setUp()).rejects.toMatchObject(denied);
    await waitFor('the grants', () => administrator.setUp().then(() => true), { timeoutMs: 20_000 });
    const [key] = await writer.create([domainKey()]);
    expect(await reader.get([key.id])).toEqual([key]);
    await expect(reader.create([ownerKey()])).rejects.toMatchObject(denied);
    await expect(reader.update(key.id, destroy)).rejects.toMatchObject(denied);
    expect(await administrator.update(key.id, destroy)).toEqual(destroy(key));
  });

  test('fails while the broker is down, and has every key after a crash', async () => {
    await store.setUp();
    const keys = await store.create([domainKey()]);
    const hasty = open({ timeout: '1s' });
    await broker.halt('SIGKILL');
    try {
      await expect(hasty.get([newId()])).rejects.toMatchObject(unavailable(/ECONNREFUSED|no answer/));
    } finally {
      await broker.resume();
    }
    keys.push(...(await store.create([ownerKey()])));
    expect(await open({ brokers: broker.brokers }).list()).toEqual({ keys });
    expect(warn).not.toHaveBeenCalled();
  });
});
