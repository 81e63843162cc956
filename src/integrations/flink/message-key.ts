import { type Engine, ownAction } from '../../engine';
import { invalid } from '../errors';
import type { Column, Leaf } from './columns';
import { fieldPath } from './sql';
import { subjectOf, type TopicTable, topicTable } from './topic-table';

/** The columns of a table that also make up the message key. */
export interface MessageKey {
  readonly columns: readonly string[];
  readonly isSealed: boolean;
  /** One of Flink's own formats, or the key's schema for ours. */
  readonly format: 'raw' | 'json' | TopicTable;
}

const ruleOf = ({ write }: Leaf): Leaf['write']['rule'] =>
  ownAction(write.action).kind === 'protect' ? write.rule : undefined;

function columnNamed({ columns, subject }: TopicTable, name: string): Column {
  const column = columns.find((each) => each.name === name);
  if (column) return column;
  const names = columns.map((each) => each.name).join(', ');
  throw invalid(`The key needs the column '${name}', and '${subject}' has only ${names}.`);
}

/** A key gets the column as the table holds it, so that has to be the same for equal values, and safe to show. */
function checkFitsKey({ leaves }: Column): void {
  for (const leaf of leaves) {
    const rule = ruleOf(leaf);
    if (leaf.isEncrypted)
      throw invalid(
        `${fieldPath(leaf.path)} is under a rule of the registry, and flink ddl makes no message key of such a field.`,
      );
    if (!rule && (leaf.write.holdsSensitive || leaf.write.sensitive.length > 0))
      throw invalid(
        `${fieldPath(leaf.path)} is protected, and no rule of this configuration seals it, so the message key would hold it in clear.`,
      );
    if (rule && (!rule.spec.deterministic || rule.isScoped))
      throw invalid(
        `${fieldPath(leaf.path)} is not sealed to one ciphertext for each value, so it cannot be a key. Give its tag a deterministic rule with no owner or tenant.`,
      );
  }
}

/** Node would encode the key by its own schema, so the columns have to hold just what it would put there. */
function checkMatches(schema: TopicTable, columns: readonly Column[]): void {
  const spelled = ({ wire, leaves }: Column): string =>
    JSON.stringify([wire, leaves.map((leaf) => ruleOf(leaf)?.tag)]);
  const fits =
    columns.length === schema.columns.length &&
    schema.columns.every((own) => {
      const column = schema.isRecord ? columns.find(({ name }) => name === own.name) : columns[0];
      return column !== undefined && spelled(column) === spelled(own);
    });
  if (fits) return;
  const wanted = schema.columns.map(({ name, wire }) => `${name} ${wire}`).join(', ');
  throw invalid(`The key's columns must have the types and the tags of '${schema.subject}': ${wanted}.`);
}

/** Nothing if the table is to have no key. The topic's setting `key` says how one is encoded, as it does for Node. */
export async function messageKeyOf(
  engine: Engine,
  table: TopicTable,
  { key = [], upsert }: { key?: readonly string[]; upsert?: boolean },
): Promise<MessageKey | undefined> {
  const given = [...new Set(key.flatMap((list) => list.split(',')).map((name) => name.trim()))];
  if (given.length === 0 && !upsert) return undefined;
  const channel = engine.channels.of(table.channel.topic, 'key');
  channel.checkWritable();
  const { stringKeyTag, policy, topic } = channel;
  const schema =
    policy.key === 'schema' ? await topicTable(engine, channel, await subjectOf(engine, channel)) : undefined;
  const names = given.length === 0 && schema?.isRecord ? schema.columns.map(({ name }) => name) : given;
  if (names.length === 0) throw invalid('--upsert needs --key, with the columns that identify a row.');

  const columns = names.map((name) => columnNamed(table, name));
  for (const column of [...columns, ...(schema?.columns ?? [])]) checkFitsKey(column);
  if (schema) checkMatches(schema, columns);
  const [only] = columns.length === 1 ? columns : [];
  if (
    stringKeyTag !== undefined &&
    (only?.declared !== 'STRING' || ruleOf(only.leaves[0]!)?.tag !== stringKeyTag)
  )
    throw invalid(
      `The keys of '${topic}' are sealed as ${stringKeyTag}, so --key must be one string with that tag.`,
    );
  return {
    columns: names,
    isSealed: columns.some(({ leaves }) => leaves.some(ruleOf)),
    format: schema ?? (only && /^(STRING|BYTES)$/.test(only.wire) ? 'raw' : 'json'),
  };
}
