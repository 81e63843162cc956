import type { FieldNode } from '../../formats/field-tree';
import { Mismatch } from '../../formats/mismatch';
import { isRecordLike, type Members } from '../../util/objects';
import { fieldsOf } from './typing';

/** Debezium's `payload.after` is two levels in, and an API's `data.orders.edges[].node` four. */
const MAX_LEVELS = 4;
/** Members of a line that `consume --envelope` prints. */
const CONSUME_MEMBERS = ['partition', 'offset', 'headers', 'value'];

export const isEnvelopeLine = (line: Members): boolean =>
  CONSUME_MEMBERS.every((name) => Object.hasOwn(line, name));

function fieldCount(root: FieldNode, value: Members): number {
  const fields = fieldsOf(root);
  return Object.keys(value).filter((name) => fields.has(name)).length;
}

function holdsMoreFields(root: FieldNode, member: unknown, count: number, levels: number): boolean {
  const value: unknown = Array.isArray(member) ? member[0] : member;
  if (levels === 0 || !isRecordLike(value)) return false;
  return (
    fieldCount(root, value) > count ||
    Object.values(value).some((inner) => holdsMoreFields(root, inner, count, levels - 1))
  );
}

/**
 * Refuses JSON whose records lie inside a wrapper, such as an API's response.
 * A lenient schema would take `{ "orders": [ … ] }` as one record, in which no field is tagged, and a strict one
 * as an empty record. A wrapper may share names such as `id` with its record, so the better match decides.
 */
export function refuseNested(root: FieldNode, parsed: unknown): void {
  const fields = fieldsOf(root);
  if (!isRecordLike(parsed) || fields.size === 0) return;
  const names = Object.keys(parsed);
  const others = names.filter((name) => !fields.has(name) && !root.undeclared?.(name).isMapKey);
  if (others.length === 0) return;
  const isFromConsume = isEnvelopeLine(parsed);
  const count = isFromConsume ? 0 : names.filter((name) => fields.has(name)).length;
  const suspects = isFromConsume ? ['value'] : others;
  if (suspects.some((name) => holdsMoreFields(root, parsed[name], count, MAX_LEVELS))) {
    throw new Mismatch("the schema's fields are further in. Take the records out first, with jq for example");
  }
}
