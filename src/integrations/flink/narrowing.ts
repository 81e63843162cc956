import { fieldPath } from './sql';
import type { TopicTable } from './topic-table';

/** How many digits a SQL type keeps before the point, and after it. A timestamp has its point after the second. */
function digitsOf(type: string): readonly [whole: number, fraction: number] | undefined {
  const [, precision, scale] = /^DECIMAL\((\d+), (\d+)\)$/.exec(type) ?? [];
  if (precision) return [Number(precision) - Number(scale), Number(scale)];
  const [, digits] = /^TIMESTAMP(?:_LTZ)?\((\d)\)$/.exec(type) ?? [];
  if (digits) return [0, Number(digits)];
  // A half stands for a digit that the type holds only in part.
  return ({ INT: [9.5, 0], BIGINT: [18.5, 0], FLOAT: [38.5, 45], DOUBLE: [308.5, 324] } as const)[type];
}

function mayChange(from: string, to: string): boolean {
  const [given, kept] = [digitsOf(from), digitsOf(to)];
  return !!given && !!kept && (kept[0] < given[0] || kept[1] < given[1]);
}

/** Warns of each field that the output has under the input's name, with a type that cannot hold all its values. */
export function narrowings(input: TopicTable, output: TopicTable): string[] {
  const typesIn = ({ columns }: TopicTable): [string, string][] =>
    columns.flatMap(({ leaves }) =>
      leaves.map(({ path, declared }): [string, string] => [fieldPath(path), declared]),
    );
  const given = new Map(typesIn(input));
  return typesIn(output)
    .filter(([path, type]) => mayChange(given.get(path) ?? '', type))
    .map(
      ([path, type]) =>
        `${path} is ${given.get(path)} in '${input.subject}' and ${type} here. Flink rounds, wraps or makes NULL a value that does not fit, with no error.`,
    );
}
