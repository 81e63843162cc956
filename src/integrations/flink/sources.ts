import type { Engine } from '../../engine';
import { TagSealError } from '../../errors';
import { exposures } from './exposure';
import { narrowings } from './narrowing';
import { subjectOf, type TopicTable, topicTable } from './topic-table';
import { viewName } from './view';

/** Nothing if the name is no topic's, or if its table cannot be printed without more options. */
async function tableIfAny(engine: Engine, topic: string, subject?: string): Promise<TopicTable | undefined> {
  try {
    const channel = engine.channels.of(topic);
    return await topicTable(engine, channel, subject ?? (await subjectOf(engine, channel)));
  } catch (error) {
    if (
      error instanceof TagSealError &&
      ['SCHEMA_NOT_FOUND', 'CONFIG_INVALID', 'AUTH_FAILED'].includes(error.code)
    )
      return undefined;
    throw error;
  }
}

/** What may go wrong between an INSERT's `output` and the topics `from`, or the table or view that it `selects`. */
export async function sourceWarnings(
  engine: Engine,
  output: TopicTable,
  from: readonly string[],
  selects: string,
): Promise<string[]> {
  const subjects = await Promise.all(from.map((each) => subjectOf(engine, engine.channels.of(each))));
  const warnings = await exposures(engine, output, subjects);
  for (const input of await Promise.all(from.map((each, i) => tableIfAny(engine, each, subjects[i]))))
    if (input) warnings.push(...new Set(input.renames), ...narrowings(input, output));
  const selected = (await tableIfAny(engine, selects))?.columns.flatMap(({ leaves }) => leaves);
  if (selected?.some((leaf) => leaf.holdsCiphertext || leaf.isEncrypted))
    warnings.push(
      `The table '${selects}' holds ciphertext, and this INSERT takes its columns for plaintext. Select from ${viewName(selects)}.`,
    );
  return warnings;
}
