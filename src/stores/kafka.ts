import '../util/bundled';
import { z } from 'zod';
import { checkConnection, connectionShape, type KafkaConnection } from '../broker/connection';
import { loginOf } from '../broker/login';
import { checkSettings, duration, type Duration, section } from '../util/check-settings';
import { DEFAULT_KEY_TOPIC } from './kafka/default-topic';
import { Mirror } from './kafka/mirror';
import { Topic, TopicMissing } from './kafka/topic';
import { CLUSTERS_DEFAULT, createTopic } from './kafka/topic-creation';
import { erasureFault, segmentAge, type TopicFacts, topicFault } from './kafka/topic-rules';
import { assumeTopicConfig, type KafkaTopicConfig, topicConfig } from './kafka/topic-settings';
import { Writer } from './kafka/writer';
import type { KeyStore } from './key-store';
import { isKeyId, toStorable, unavailable } from './stored-key';

/** The settings of `kafkaStore`. */
export interface KafkaStoreSettings extends KafkaConnection {
  /**
   * The topic that holds the keys. Only `keys.ensure` and `keys.import` create it. Default: `tagseal-keys`.
   */
  topic?: string;
  /**
   * The replicas of a topic that `keys.ensure` creates. With -1 the cluster chooses. Default: 3, or the
   * number of brokers if there are fewer.
   */
  replicationFactor?: number;
  /**
   * Overrides for the settings of a topic that `keys.ensure` creates, such as
   * `{ 'max.compaction.lag.ms': '7d' }`. Null leaves a setting out. One that could lose keys, or delay an
   * erasure for over 30 days, is `CONFIG_INVALID`.
   */
  topicConfig?: KafkaTopicConfig;
  /**
   * The topic's settings, for a cluster that will not show them. It must have `cleanup.policy`,
   * `unclean.leader.election.enable` and `min.insync.replicas`. If what you state is wrong, keys can be lost.
   */
  assumeTopicConfig?: KafkaTopicConfig;
  /** The deadline of each request, with its retries. Default: 10 seconds. */
  timeout?: Duration;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const MOST_REPLICAS = 2 ** 15 - 1;
const REPLICAS_HELP = `expected a number of replicas, or ${CLUSTERS_DEFAULT} for the cluster's default`;

const settingsSchema = section({
  ...connectionShape,
  topic: z
    .string()
    .regex(/^(?!\.\.?$)[\w.-]{1,249}$/, "expected a topic's name: letters, digits, '.', '_' and '-'")
    .default(DEFAULT_KEY_TOPIC),
  replicationFactor: z
    .int()
    .refine(
      (factor) => factor === CLUSTERS_DEFAULT || (factor >= 1 && factor <= MOST_REPLICAS),
      REPLICAS_HELP,
    )
    .optional(),
  topicConfig: topicConfig.prefault({}),
  assumeTopicConfig: assumeTopicConfig.optional(),
  timeout: duration.pipe(z.number().min(1).max(LONGEST_TIMER_MS)).default(10_000),
}).superRefine(checkConnection);

/**
 * Returns a key store that keeps the keys in a compacted Kafka topic. It connects on first use. Every process
 * holds all the keys in memory, so for millions of owners use `postgresStore`.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const keyStore = kafkaStore({ brokers: 'kafka-1:9093,kafka-2:9093', ssl: true });
 */
export function kafkaStore(settings: KafkaStoreSettings): KeyStore {
  const checked = checkSettings(settingsSchema, settings, 'keyStore');
  const { topic: name, replicationFactor, topicConfig, assumeTopicConfig, timeout, ...connection } = checked;
  const login = loginOf(connection);
  const topic = new Topic(name, Math.ceil(timeout), connection, login);
  const mirror = new Mirror(topic);
  const { ledger } = mirror;
  const writer = new Writer(topic, mirror, async () => requireFit(await describe()));
  let firstLook: Promise<TopicFacts> | undefined;
  let hasWarned = false;

  /** What the cluster says of the topic. The operator's word only fills the gaps. */
  async function describe(patience?: number): Promise<TopicFacts> {
    const { withheld, ...facts } = await topic.ask((session) => session.describe(), patience);
    if (assumeTopicConfig) return { ...facts, config: new Map([...assumeTopicConfig, ...facts.config]) };
    if (!withheld) return facts;
    throw unavailable(
      `The cluster does not show the settings of the key store's topic '${name}' (${withheld}), so keys may not ` +
        'be safe there. Grant DescribeConfigs on the topic, or state its settings as keyStore.assumeTopicConfig.',
    );
  }

  /** Keys are safe in such a topic, and some clusters allow no other, so this is no reason to refuse it. */
  function warnOfSlowErasure(facts: TopicFacts): void {
    const fault = erasureFault(facts);
    if (!fault || hasWarned) return;
    hasWarned = true;
    process.emitWarning(
      `The key store's topic '${name}' ${fault}, so a destroyed key may stay on the brokers' disks for ever. ` +
        'Change that setting of the topic, or use another store if erasure has a deadline.',
      { code: 'TAGSEAL_STORE_ERASURE_UNBOUNDED' },
    );
  }

  function requireFit(facts: TopicFacts): void {
    const fault = topicFault(facts);
    if (fault) throw unavailable(`The key store's topic '${name}' ${fault}.`);
  }

  /** Checks the topic until it has passed once. */
  async function start({ toExport = false } = {}): Promise<TopicFacts> {
    try {
      const facts = await (firstLook ??= describe());
      // Partitions cannot be taken away again, and the keys must be able to leave such a topic.
      if (toExport && facts.partitions > 1) requireFit({ ...facts, partitions: 1 });
      else requireFit(facts);
      return facts;
    } catch (error) {
      firstLook = undefined;
      throw error;
    }
  }

  async function findOrCreate(): Promise<TopicFacts> {
    try {
      return await describe(0);
    } catch (error) {
      if (!(error instanceof TopicMissing)) throw error;
    }
    // An empty topic in the place of a lost one would let other processes start again with new keys.
    if (ledger.lastClaim) await mirror.catchUp();
    mirror.requireIntact();
    await createTopic(topic, replicationFactor, topicConfig);
    return describe(timeout);
  }

  async function setUp(): Promise<void> {
    const facts = await findOrCreate();
    requireFit(facts);
    warnOfSlowErasure(facts);
  }

  async function sweep(): Promise<void> {
    warnOfSlowErasure(await start({ toExport: true }));
    await mirror.catchUp();
    // In a damaged log, a body that seems to have lost may be the only copy of a winner.
    if (mirror.damage) return;
    await writer.bury();
    if (ledger.lastTombstoneAt === undefined) return;
    // Only a write closes a segment, so on a quiet topic destroyed wraps would wait for ever.
    const dueAt = ledger.lastTombstoneAt + segmentAge(await describe());
    if (ledger.lastRecordAt <= dueAt && Date.now() > dueAt) {
      await writer.appendTombstones([{ key: 'roll', value: null }]);
    }
  }

  return {
    async get(ids) {
      await start();
      await mirror.catchUp();
      const keys = await mirror.keysOf(ids.map((id) => ledger.index.byId(id)));
      if (mirror.damage && keys.includes(undefined)) throw unavailable(mirror.damage);
      return keys;
    },
    async newest(lines) {
      await start();
      await mirror.catchUp();
      // Nothing more may be sealed under a key that perhaps only this process still has.
      return mirror.intactKeysOf(lines.map((line) => ledger.index.newest(line)));
    },
    async list(query = {}) {
      await start({ toExport: true });
      await mirror.catchUp();
      const { entries, ...rest } = ledger.index.page(query);
      return { keys: (await mirror.keysOf(entries)).filter((key) => key !== undefined), ...rest };
    },
    async create(candidates) {
      const keys = candidates.map(toStorable);
      await start();
      return writer.create(keys);
    },
    async update(id, change) {
      await start();
      return isKeyId(id) ? writer.update(id, change) : undefined;
    },
    setUp,
    sweep,
    close: () => topic.close().finally(() => login.close()),
  };
}
