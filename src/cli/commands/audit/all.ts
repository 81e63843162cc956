// `audit --all`: one report on every topic of the cluster.
import type { Kafka } from 'kafkajs';
import { clusterOf } from '../../../broker/connection';
import { type PartitionRange, readTopic } from '../../../broker/topic-reader';
import { keyStoreTopicOf } from '../../../config/load';
import { type Engine, matchesTopic } from '../../../engine';
import { withKafka } from '../../cluster';
import { withoutKeys } from '../../keyless';
import type { CommonOptions } from '../../options';
import { printTable, report, show, warn } from '../../output';
import { type Fault, faultOf, heading, type Status, statusCell, survey, totalsOf } from '../../survey';
import { Auditor } from './auditor';
import { printReport, reportOf } from './report';

const TOPICS_AT_ONCE = 6;
/** With a key for each owner, a topic has thousands, and all topics' reports are held until the end. */
const KEYS_KEPT = 100;
const HIDDEN_TOPICS = 'Topics that this account may not describe, which Kafka leaves out of its list.';

export interface AuditAllOptions extends CommonOptions {
  exclude?: string[];
}

interface Listed {
  topic: string;
  isInternal?: boolean;
}

async function topicsOf(kafka: Kafka): Promise<Listed[]> {
  const cluster = clusterOf(kafka);
  try {
    await cluster.connect();
    const { topicMetadata } = await cluster.metadata();
    return (topicMetadata as Listed[]).sort((a, b) => (a.topic < b.topic ? -1 : 1));
  } finally {
    await cluster.disconnect();
  }
}

/** A name alone proves little: ksqlDB keeps its users' records in topics that start with `_confluent`. */
function reasonToSkip(
  { topic, isInternal }: Listed,
  storeTopic: unknown,
  exclude: string[],
): string | undefined {
  if (isInternal) return "Kafka's own";
  if (topic === '_schemas') return "the schema registry's";
  if (topic === storeTopic) return "the key store's";
  return exclude.some((pattern) => matchesTopic(pattern, topic)) ? 'left out by --exclude' : undefined;
}

/** A topic that fails midway keeps what was found until then. */
async function resultOf(engine: Engine, kafka: Kafka, topic: string) {
  const auditor = new Auditor(engine, topic, undefined);
  const { tally } = auditor;
  const onGap = ({ partition }: PartitionRange): unknown =>
    tally.blindSpots.add(`Records of partition ${partition} that were deleted before they could be read.`);
  let error: Fault | undefined;
  try {
    await auditor.start();
    for await (const batch of readTopic(kafka, topic, { onGap })) await auditor.addBatch(batch);
  } catch (thrown) {
    error = faultOf(thrown);
  }
  if (tally.keys.size > KEYS_KEPT)
    tally.blindSpots.add(`All but the ${KEYS_KEPT} most used key ids, which audit --topic lists.`);
  const found = reportOf(auditor, topic, undefined);
  const status: Status = error ? 'unreadable' : found.ok ? 'ok' : 'failed';
  return { ...found, ok: status === 'ok', keys: found.keys.slice(0, KEYS_KEPT), status, error };
}

type Result = Awaited<ReturnType<typeof resultOf>>;

function printAll(topics: Result[], skipped: { topic: string; reason: string }[], cannotSee: string[]): void {
  const sum = ({ fields }: Result, what: 'sealed' | 'exposed'): number =>
    fields.reduce((total, field) => total + field[what], 0);
  show(totalsOf('topic', topics));
  show();
  printTable(
    ['topic', 'status', 'records', 'sealed', 'exposed', 'findings'],
    topics.map((each) => [
      each.topic,
      statusCell(each.status),
      each.records,
      sum(each, 'sealed'),
      sum(each, 'exposed'),
      each.findings.length,
    ]),
  );
  if (topics.some(({ error }) => error)) heading('Could not be read to the end:');
  for (const { topic, error } of topics) if (error) show(`  ${topic}: ${error.message} (${error.code})`);
  if (skipped.length > 0) heading('Skipped:');
  for (const { topic, reason } of skipped) show(`  ${topic}: ${reason}`);
  for (const each of topics.filter(({ records }) => records > 0)) {
    show();
    printReport(
      { ...each, cannotSee: each.cannotSee.filter((spot) => !cannotSee.includes(spot)) },
      each.error ? 'No findings in the part that could be read.' : undefined,
    );
  }
  heading('In no topic can this audit see:');
  for (const spot of cannotSee) show(`  ${spot}`);
}

export async function auditAll(options: AuditAllOptions): Promise<void> {
  const skipped: { topic: string; reason: string }[] = [];
  const storeTopic = keyStoreTopicOf(options.config);
  const topics = await withoutKeys(options, ['registry', 'kafka'], (engine, config) =>
    withKafka(config, { ...options, topic: '*' }, async (kafka) => {
      const names: string[] = [];
      for (const listed of await topicsOf(kafka)) {
        const reason = reasonToSkip(listed, storeTopic, options.exclude ?? []);
        if (reason === undefined) names.push(listed.topic);
        else skipped.push({ topic: listed.topic, reason });
      }
      return survey('topic', names, TOPICS_AT_ONCE, (topic) => resultOf(engine, kafka, topic));
    }),
  );
  const shared = topics[0]?.cannotSee.filter((spot) => topics.every((each) => each.cannotSee.includes(spot)));
  const cannotSee = [HIDDEN_TOPICS, ...(shared ?? [])];
  const status = topics.reduce((worst, { ok, error }) => Math.max(worst, error?.exitStatus ?? +!ok), 0);
  process.exitCode = status;
  report(options, { ok: status === 0, topics, skipped, cannotSee }, () =>
    printAll(topics, skipped, cannotSee),
  );
  if (topics.length === 0) warn('The cluster shows no topics to audit, so nothing was read.');
}
