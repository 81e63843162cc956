import type { FieldNode } from './field-tree';

/**
 * What a date, a time or a decimal counts in, such as `timestamp-micros` or `decimal-2`. Avro stores these as
 * bare counts, and so does a sealed value, so two of them mean the same only in the same unit.
 */
export function unitOf(node: FieldNode): string | undefined {
  if (node.decimal) return `decimal-${node.decimal.scale}`;
  if (node.scalar === 'date' || node.scalar?.includes('timestamp-')) return node.scalar;
  return /^(?:int|long) \((time-(?:millis|micros))\)$/.exec(node.type)?.[1];
}
