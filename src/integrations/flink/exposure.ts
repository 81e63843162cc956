import type { Engine, WriteStep } from '../../engine';
import { TagSealError } from '../../errors';
import { folded } from '../../util/names';
import type { Leaf } from './columns';
import { fieldPath } from './sql';
import type { TopicTable } from './topic-table';

const FETCHED_TOGETHER = 8;

/** For each field name that the subjects protect, without its case and separators: which one does, and by what tag. */
async function protectedNames(
  engine: Engine,
  subjects: readonly string[],
  mustExist: boolean,
): Promise<Map<string, string>> {
  const { registry, schemas, channels } = engine;
  const stepsOf = async (subject: string): Promise<Iterable<WriteStep>> => {
    try {
      const schema = await schemas.parse(await registry.version(subject, 'latest'), subject);
      // Explaining a type checks its width, and any one explanation has the steps of all types.
      const [first] = schema.parsed.recordTypes.map((type) =>
        engine.explain(channels.ofSubject(), schema, type, { purpose: 'forward' }),
      );
      return first?.everyStep() ?? [];
    } catch (error) {
      if (mustExist || !(error instanceof TagSealError) || error.retriable) throw error;
      return [];
    }
  };
  const names = new Map<string, string>();
  for (let start = 0; start < subjects.length; start += FETCHED_TOGETHER) {
    const batch = subjects.slice(start, start + FETCHED_TOGETHER);
    for (const [index, steps] of (await Promise.all(batch.map(stepsOf))).entries()) {
      for (const { edge, step } of [...steps].flatMap(({ children }) => children)) {
        if (edge.via !== 'field' || names.has(folded(edge.name))) continue;
        const elements = step.children.some((child) => child.edge.via === 'field') ? [] : step.children;
        const [tag] = [...step.sensitive, ...elements.flatMap((child) => child.step.sensitive)];
        if (tag !== undefined) names.set(folded(edge.name), `'${batch[index]}' tags ${edge.name} ${tag}`);
      }
    }
  }
  return names;
}

const isProtected = ({ write, isEncrypted }: Leaf): boolean =>
  isEncrypted || write.sealedBy !== undefined || write.sensitive.length > 0;

/**
 * Warns of each column that the output's schema leaves in clear and that has the name of a field protected in
 * `sources`, or without any in every other subject.
 */
export async function exposures(
  engine: Engine,
  output: TopicTable,
  sources: readonly string[],
): Promise<string[]> {
  if (output.hasPayload) return [];
  const compared = sources.length > 0 ? sources : await engine.registry.subjects();
  const others = compared.filter((subject) => subject !== output.subject);
  const names = await protectedNames(engine, others, sources.length > 0);
  const clear = output.columns.flatMap(({ leaves }) => leaves).filter((leaf) => !isProtected(leaf));
  return clear.flatMap(({ path, read }) => {
    const where = path.flatMap((name) => (typeof name === 'string' && names.get(folded(name))) || []).at(-1);
    const reason =
      where ?? (read.takesAnyValue ? "the topic's setting open expects it to be sealed" : undefined);
    if (reason === undefined) return [];
    return `${fieldPath(path)} would be written in clear, but ${reason}. Tag it in '${output.subject}', or select the sealed column.`;
  });
}
