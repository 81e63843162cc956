import type { LoadedConfig } from '../../config/shape';
import type { Engine } from '../../engine';
import { TagSealError } from '../../errors';
import { Calls } from './calls';
import { canaryWarnings } from './canary';
import { exposures } from './exposure';
import { sealingInsert } from './insert';
import { comment, literal } from './sql';
import { createTable, type TableOptions } from './table';
import { subjectOf, topicTable } from './topic-table';
import { openingView, viewName } from './view';

export interface DdlOptions extends TableOptions {
  topic: string;
  subject?: string;
  /** The view gives NULL where a key is denied or destroyed. */
  try?: boolean;
  /** Each of these three makes the topic an output. */
  output?: boolean;
  from?: readonly string[];
  select?: string;
}

interface Ddl {
  /** Each ends in a semicolon. */
  statements: string[];
  warnings: string[];
}

export async function ddlFor(engine: Engine, config: LoadedConfig, options: DdlOptions): Promise<Ddl> {
  if (engine.registry.isGlue) {
    throw new TagSealError(
      'CONFIG_INVALID',
      "registry: Flink's tagseal format does not read or write AWS Glue's frame. It needs a registry with a url or a dir.",
    );
  }
  const { topic, from = [] } = options;
  const channel = engine.channels.of(topic);
  const isOutput = options.output === true || options.select !== undefined || from.length > 0;
  channel.headerPolicy?.refuseWithoutHeaders(
    isOutput ? 'write' : 'read',
    "Flink's tagseal format sees no headers.",
  );
  const table = await topicTable(engine, channel, await subjectOf(engine, channel, options.subject));
  const calls = new Calls();
  // For the queries that users write themselves.
  for (const fn of ['tagseal_open', 'tagseal_try_open', 'tagseal_seal'] as const) calls.use(fn);
  const warnings = canaryWarnings(engine.settings, table);
  const statements = [createTable(engine, config, table, options, warnings)];
  if (isOutput) {
    const source = options.select ?? (from.length === 1 ? viewName(from[0]!) : `${topic}_plain`);
    const sources = await Promise.all(from.map((each) => subjectOf(engine, engine.channels.of(each))));
    statements.push(sealingInsert(table, calls, source, warnings));
    warnings.push(...(await exposures(engine, table, sources)));
    if (channel.policy.key)
      warnings.push(`The table has no key columns, so records reach '${topic}' without a key.`);
  } else {
    // Not for an output: batch mode refuses even to declare a view of an unbounded table.
    statements.push(openingView(table, calls, options.try ? 'tagseal_try_open' : 'tagseal_open', warnings));
  }
  return { statements: [...calls.declarations(), ...statements], warnings };
}

/** A script for Flink's SQL client. */
export function scriptOf({ statements, warnings }: Ddl, configPath: string): string {
  const notes = [
    `To open or seal, first name a configuration with keys: SET 'tagseal.config' = ${literal(configPath)}`,
    ...warnings.map((warning) => `WARNING: ${warning}`),
  ];
  const spaced = statements.map((statement) => (statement.includes('\n') ? `\n${statement}` : statement));
  return [...notes.map(comment), ...spaced].join('\n');
}
