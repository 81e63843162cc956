import type { LoadedConfig } from '../../config/shape';
import type { Channel, Engine } from '../../engine';
import { invalid } from '../errors';
import { Calls } from './calls';
import { canaryWarnings } from './canary';
import { sealingInsert } from './insert';
import { messageKeyOf } from './message-key';
import { jarWarnings } from './jar-limits';
import { sourceWarnings } from './sources';
import { comment, identifier, literal } from './sql';
import { asSource, asTarget, createTable, type TableOptions } from './table';
import { subjectOf, type TopicTable, topicTable } from './topic-table';
import { aliased, createView, opened, viewName } from './view';
import { watermarkOf } from './watermark';

export interface DdlOptions extends TableOptions {
  topic: string;
  subject?: string;
  /** The Protobuf message. Default: the topic's setting, or else the schema's first. */
  messageType?: string;
  /** The view gives NULL where a key is denied or destroyed. */
  try?: boolean;
  /** Each of these three makes the topic an output. */
  output?: boolean;
  from?: readonly string[];
  select?: string;
  /** The columns of the message key. Each may be a list with commas. */
  key?: readonly string[];
  /** The column with the event time, perhaps with a delay after a colon. */
  watermark?: string;
}

interface Ddl {
  /** Each ends in a semicolon. */
  statements: string[];
  /** What the session must have set for them, which is no statement to `executeSql`. */
  settings: Record<string, string>;
  warnings: string[];
}

function refuseHeaders({ headerPolicy, topic }: Channel, isOutput: boolean, ignoreHeaders = false): void {
  if (isOutput && ignoreHeaders) throw invalid('--ignore-headers is for a table that only reads.');
  if (!headerPolicy || ignoreHeaders) return;
  headerPolicy.checkSpelling();
  const remedy = isOutput
    ? 'Write it from Node.'
    : 'To read it unverified and without them, give --ignore-headers.';
  throw invalid(
    `The topic '${topic}' has authenticate or sealed headers, and Flink's tagseal format sees no headers. ${remedy}`,
  );
}

/**
 * Before an upsert sink, Flink finds the row that a retraction ends by comparing whole rows. A value that is sealed at
 * random never equals itself, so its state would grow for good and no row would be deleted.
 */
function upsertSettings({ columns }: TopicTable): Ddl['settings'] {
  const rules = columns
    .flatMap(({ leaves }) => leaves)
    .flatMap((leaf) => (leaf.holdsCiphertext && leaf.write.rule) || []);
  return rules.every(({ spec }) => spec.deterministic)
    ? {}
    : { 'table.exec.sink.upsert-materialize': 'NONE' };
}

export async function ddlFor(engine: Engine, config: LoadedConfig, options: DdlOptions): Promise<Ddl> {
  if (engine.registry.isGlue) {
    throw invalid(
      "registry: Flink's tagseal format does not read or write AWS Glue's frame. It needs a registry with a url or a dir.",
    );
  }
  const { topic, from = [] } = options;
  const channel = engine.channels.of(topic);
  const isOutput = options.output === true || options.select !== undefined || from.length > 0;
  refuseHeaders(channel, isOutput, options.ignoreHeaders);
  const table = await topicTable(
    engine,
    channel,
    await subjectOf(engine, channel, options),
    isOutput,
    options.messageType,
  );
  const calls = new Calls();
  // For the queries that users write themselves.
  for (const fn of ['tagseal_open', 'tagseal_try_open', 'tagseal_seal'] as const) calls.use(fn);
  const warnings = [...jarWarnings(config, channel), ...canaryWarnings(engine.settings, table)];
  if (options.ignoreHeaders && channel.headerPolicy?.authentication)
    warnings.push(`The table does not verify the records of '${topic}', so it reads forged ones too.`);
  const key = await messageKeyOf(engine, table, options);
  const watermark =
    options.watermark === undefined ? undefined : watermarkOf(table, calls, options.watermark, warnings);
  const statements = [createTable(engine, config, table, { ...options, key, watermark }, warnings)];
  if (isOutput) {
    const source = options.select ?? (from.length === 1 ? viewName(from[0]!) : `${topic}_plain`);
    const parts = { target: asTarget(table, options), source, keyColumns: key?.columns ?? [] };
    statements.push(sealingInsert(table, calls, parts, warnings));
    warnings.push(...(await sourceWarnings(engine, table, from, source)));
    if (channel.policy.key && !key)
      warnings.push(`The table has no key columns, so records reach '${topic}' without a key. Give --key.`);
  } else {
    warnings.push(...new Set(table.renames));
    const fn = options.try ? 'tagseal_try_open' : 'tagseal_open';
    const selected = table.columns.map((column) =>
      aliased(opened(table, calls, fn, column, warnings), column.name),
    );
    if (watermark?.computed) selected.push(identifier(watermark.computed));
    // Not for an output: batch mode refuses even to declare a view of an unbounded table.
    statements.push(createView(topic, selected, asSource(table, options, key)));
  }
  const settings = isOutput && options.upsert ? upsertSettings(table) : {};
  return { statements: [...calls.declarations(), ...statements], settings, warnings };
}

/** A script for Flink's SQL client. */
export function scriptOf({ statements, settings, warnings }: Ddl, configPath: string): string {
  const notes = [
    `To open or seal, first name a configuration with keys: SET 'tagseal.config' = ${literal(configPath)}`,
    ...warnings.map((warning) => `WARNING: ${warning}`),
  ];
  const spaced = statements.map((statement) => (statement.includes('\n') ? `\n${statement}` : statement));
  const sets = Object.entries(settings).map(([name, value]) => `SET ${literal(name)} = ${literal(value)};`);
  return [...notes.map(comment), ...sets, ...spaced].join('\n');
}
