// One set of connections, and the few requests that the store makes over them.
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import {
  type Admin,
  type Broker,
  type Cluster,
  ConfigResourceTypes,
  type ISocketFactory,
  Kafka,
  logLevel,
} from 'kafkajs';
import { type CheckedKafkaConnection, clusterOf } from '../../broker/connection';
import { rootCause } from '../../broker/failure';
import type { Login } from '../../broker/login';
import type { LogRecord, Outgoing } from './ledger';
import type { TopicConfig, TopicFacts } from './topic-rules';

const FETCH_BYTES = 4 * 2 ** 20;
const READ_UNCOMMITTED = 0;
const ALL_REPLICAS = -1;

const TOPIC_REFUSED = ['POLICY_VIOLATION', 'INVALID_CONFIG', 'INVALID_REQUEST', 'INVALID_REPLICATION_FACTOR'];
const CONFIG_WITHHELD = new Map([
  ['TOPIC_AUTHORIZATION_FAILED', 'TOPIC_AUTHORIZATION_FAILED'],
  ['CLUSTER_AUTHORIZATION_FAILED', 'CLUSTER_AUTHORIZATION_FAILED'],
  ['UNSUPPORTED_VERSION', 'it has no DescribeConfigs'],
  ['KafkaJSServerDoesNotSupportApiKey', 'it has no DescribeConfigs'],
]);

interface Fetched {
  highWatermark: string;
  messages: {
    offset: string;
    timestamp: string;
    key: Buffer | null;
    value: Buffer | null;
    isControlRecord?: boolean;
  }[];
}

export class Session {
  readonly #topic: string;
  readonly #admin: Admin;
  readonly #cluster: Cluster;
  readonly #sockets = new Set<Socket>();
  #ended = false;

  constructor(connection: CheckedKafkaConnection, login: Login, topic: string) {
    const { sasl, ...addresses } = connection;
    const kafka = new Kafka({
      ...addresses,
      ...login.options,
      logLevel: logLevel.NOTHING,
      // Just enough to try each address. The caller owns retries and the deadline.
      retry: { retries: connection.brokers.length - 1, initialRetryTime: 10, maxRetryTime: 10 },
      enforceRequestTimeout: false,
      socketFactory: this.#openSocket,
    });
    this.#topic = topic;
    this.#admin = kafka.admin();
    // Tagseal writes no transactions, and another program's open one must not hide an erasure behind it.
    this.#cluster = clusterOf(kafka, { readUncommitted: true });
  }

  readonly #openSocket: ISocketFactory = ({ host, port, ssl, onConnect }) => {
    if (this.#ended) throw new Error('the connection was closed');
    const socket = ssl
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    this.#sockets.add(socket);
    return socket.setNoDelay().once('close', () => this.#sockets.delete(socket));
  };

  /** The log's first offset, and the one after its last record, from the leader. */
  async offsets(): Promise<{ start: number; end: number }> {
    // The admin client's end offset would stop at an open transaction.
    await this.#locateTopic();
    await this.#cluster.refreshMetadataIfNecessary();
    const end = await this.#offset({ fromBeginning: false });
    return { start: await this.#offset({ fromBeginning: true }), end };
  }

  /** `withheld` says why the settings are missing, if the cluster will not show them. */
  async describe(): Promise<TopicFacts & { withheld?: string }> {
    await this.#admin.connect();
    // This names the topic to the client, which would otherwise fetch every topic's metadata.
    await this.#admin.fetchTopicOffsets(this.#topic);
    const { partitions } = (await this.#admin.fetchTopicMetadata({ topics: [this.#topic] })).topics[0]!;
    return {
      partitions: partitions.length,
      replicas: partitions[0]!.replicas.length,
      ...(await this.#config()),
    };
  }

  async countBrokers(): Promise<number> {
    await this.#admin.connect();
    return (await this.#admin.describeCluster()).brokers.length;
  }

  /** Does nothing if the topic exists. If the cluster will not have such a topic, it gives the error's name. */
  async createTopic(
    replicationFactor: number,
    config: TopicConfig,
    { validateOnly = false } = {},
  ): Promise<string | undefined> {
    await this.#admin.connect();
    const configEntries = [...config].map(([name, value]) => ({ name, value }));
    try {
      await this.#admin.createTopics({
        topics: [{ topic: this.#topic, numPartitions: 1, replicationFactor, configEntries }],
        waitForLeaders: false,
        validateOnly,
      });
      return undefined;
    } catch (error) {
      const { type = '' } = rootCause(error);
      if (TOPIC_REFUSED.includes(type)) return type;
      throw error;
    }
  }

  /** Records from `offset` on, at least one batch of them, and where to go on. `offset` must lie below the end of the log. */
  async fetch(offset: number, maxBytes = FETCH_BYTES): Promise<{ records: LogRecord[]; next: number }> {
    const partitions = [{ partition: 0, fetchOffset: String(offset), maxBytes }];
    const leader = await this.#leader();
    const { responses } = (await leader.fetch({
      topics: [{ topic: this.#topic, partitions }],
      isolationLevel: READ_UNCOMMITTED,
      maxWaitTime: 0,
      minBytes: 0,
      maxBytes,
    })) as { responses: { partitions: Fetched[] }[] };
    const fetched = responses[0]?.partitions[0];
    // A throttled fetch is answered with nothing, and kafkajs holds the next one back.
    if (!fetched) return { records: [], next: offset };
    if (Number(fetched.highWatermark) <= offset) throw new Error('the broker is behind the end of the log');
    const messages = fetched.messages.filter((message) => Number(message.offset) >= offset);
    const records = messages
      .filter(({ isControlRecord }) => !isControlRecord)
      .map(({ offset, timestamp, key, value }) => ({
        offset: Number(offset),
        timestamp: Number(timestamp),
        key: key?.toString() ?? '',
        value: value?.toString() ?? null,
      }));
    // No message means that compaction has emptied this offset.
    return { records, next: Number(messages.at(-1)?.offset ?? offset) + 1 };
  }

  /** Sends one batch, once: a resent claim would move when compaction keeps the later copy. */
  async append(messages: Outgoing[], timeout: number): Promise<void> {
    const topicData = [{ topic: this.#topic, partitions: [{ partition: 0, messages }] }];
    await (await this.#leader()).produce({ topicData, acks: ALL_REPLICAS, timeout });
  }

  /** Cuts the sockets, since kafkajs's disconnect would wait for a request that hangs. */
  async end(): Promise<void> {
    this.#ended = true;
    for (const socket of this.#sockets) socket.destroy(new Error('the connection was closed'));
    await new Promise(setImmediate);
    void Promise.allSettled([this.#admin.disconnect(), this.#cluster.disconnect()]);
  }

  async #config(): Promise<{ config: TopicConfig; withheld?: string }> {
    try {
      const { resources } = await this.#admin.describeConfigs({
        resources: [{ type: ConfigResourceTypes.TOPIC, name: this.#topic }],
        includeSynonyms: false,
      });
      const entries = (resources[0]?.configEntries ?? []).filter(({ configValue }) => configValue !== null);
      const config = new Map(entries.map((entry) => [entry.configName, entry.configValue]));
      return config.has('cleanup.policy') ? { config } : { config, withheld: 'it names no cleanup.policy' };
    } catch (error) {
      const { name, type = name } = rootCause(error);
      const withheld = CONFIG_WITHHELD.get(type);
      if (withheld) return { config: new Map(), withheld };
      throw error;
    }
  }

  async #locateTopic(): Promise<void> {
    await this.#cluster.connect();
    await this.#cluster.addTargetTopic(this.#topic);
  }

  async #offset(which: { fromBeginning: boolean }): Promise<number> {
    const asked = { topic: this.#topic, partitions: [{ partition: 0 }], ...which };
    const offset = (await this.#cluster.fetchTopicsOffset([asked]))[0]?.partitions[0]?.offset;
    if (offset === undefined) throw new Error('the topic has no leader');
    return Number(offset);
  }

  async #leader(): Promise<Broker> {
    await this.#locateTopic();
    const [nodeId = ''] = Object.keys(this.#cluster.findLeaderForPartitions(this.#topic, [0]));
    return this.#cluster.findBroker({ nodeId });
  }
}
