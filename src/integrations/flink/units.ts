import type { Explanation } from '../../engine';
import { unitOf } from '../../formats/units';
import { columnPath } from './columns';

/**
 * The entries of `tagseal.units`, such as `seen=timestamp-micros`. Avro stores these types as bare counts, so the format
 * has to know what the columns count in when another version of the schema counts otherwise.
 */
export function unitsOf(explanation: Explanation): string[] {
  if (explanation.schema.definition.type !== 'AVRO') return [];
  const byPath = new Map<string, Set<string>>();
  for (const field of explanation.fields) {
    const unit = unitOf(field.node);
    if (unit) byPath.set(field.path, (byPath.get(field.path) ?? new Set<string>()).add(unit));
  }
  // The branches of a union share a path, and may differ.
  return [...byPath].flatMap(([path, [unit, other]]) =>
    other ? [] : `${columnPath(explanation, path)}=${unit}`,
  );
}
