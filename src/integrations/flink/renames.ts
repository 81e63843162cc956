import type { Edge, FieldNode } from '../../formats/field-tree';
import { fieldsOf, sqlEdges } from './types';

/** Protobuf knows a field by its number, which is its one alias. Avro knows it by its name, or by an alias for that. */
function isSame(ours: Edge, theirs: Edge): boolean {
  if (ours.via !== 'field' || theirs.via !== 'field') return ours.via === theirs.via;
  const [number] = ours.aliases ?? [];
  if (number?.startsWith('#')) return theirs.aliases?.[0] === number;
  return [ours.name, ...(ours.aliases ?? [])].includes(theirs.name);
}

/**
 * Compares a record's type with an earlier version of it. The format follows a renamed field, and these are
 * the renames that it cannot follow.
 */
export function renameWarnings(latest: FieldNode, earlier: FieldNode): string[] {
  const warnings: string[] = [];
  const compared = new Map<Edge, Set<Edge>>();

  function compare(
    ours: FieldNode,
    theirs: FieldNode,
    path: string,
    within: FieldNode[],
    isSealed: boolean,
  ): void {
    for (const edge of sqlEdges(ours, within)) {
      const at = edge.via === 'field' ? `${path}${path && '.'}${edge.name}` : path;
      const same = theirs.edges().find((each) => isSame(edge, each));
      const namesake = fieldsOf(theirs).find(({ name }) => edge.via === 'field' && name === edge.name);
      if (namesake && !isSame(edge, namesake)) {
        warnings.push(
          `${at} has another number in an earlier version, whose records fill it from that field.`,
        );
      } else if (isSealed && !namesake && same?.via === 'field') {
        warnings.push(
          `${at} was sealed as ${same.name} in an earlier version, so the view gives NULL for it in those records. Open that name too.`,
        );
      }
      // A schema that reuses its types has far more paths than fields.
      if (!same || compared.get(edge)?.has(same)) continue;
      compared.set(edge, (compared.get(edge) ?? new Set<Edge>()).add(same));
      compare(edge.node, same.node, at, [...within, ours], isSealed || same.node.annotated);
    }
  }

  compare(latest, earlier, '', [], false);
  return warnings;
}
