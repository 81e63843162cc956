import type { ExplainedField, Explanation } from '../../engine';
import { columnPath } from './columns';

function unitOf({ node }: ExplainedField): string | undefined {
  if (node.decimal) return `decimal-${node.decimal.scale}`;
  if (node.scalar === 'date' || node.scalar?.includes('timestamp-')) return node.scalar;
  return /^(?:int|long) \((time-(?:millis|micros))\)$/.exec(node.type)?.[1];
}

/**
 * The entries of `tagseal.units`, such as `seen=timestamp-micros`. Avro stores these types as bare counts, so the format
 * has to know what the columns count in when another version of the schema counts otherwise.
 */
export function unitsOf(explanation: Explanation): string[] {
  if (explanation.schema.definition.type !== 'AVRO') return [];
  const byPath = new Map<string, Set<string>>();
  for (const field of explanation.fields) {
    const unit = unitOf(field);
    if (unit) byPath.set(field.path, (byPath.get(field.path) ?? new Set<string>()).add(unit));
  }
  // The branches of a union share a path, and may differ.
  return [...byPath].flatMap(([path, [unit, other]]) =>
    other ? [] : `${columnPath(explanation, path)}=${unit}`,
  );
}
