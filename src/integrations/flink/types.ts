import { TagSealError } from '../../errors';
import type { Edge, FieldEdge, FieldNode } from '../../formats/field-tree';
import { layouts } from '../../formats/protobuf/layouts';
import { identifier } from './sql';

/** For what has no one SQL type: a union, a record that contains itself, untyped JSON. */
export const VARIANT = 'VARIANT';

/** SQL has no unsigned types, so each of Protobuf's gets the next larger one. */
const UNSIGNED = new Map([
  ['uint32', 'BIGINT'],
  ['fixed32', 'BIGINT'],
  ['uint64', 'DECIMAL(20, 0)'],
  ['fixed64', 'DECIMAL(20, 0)'],
]);
const MOST_DECIMAL_DIGITS = 38;
/** A schema that reuses its types can spell out to far more than its own size. */
const LONGEST_TYPE = 1_000_000;
const DIGITS: Record<string, number> = { millis: 3, micros: 6, nanos: 9 };

export function fieldsOf(node: FieldNode): FieldEdge[] {
  return node.kind === 'record' ? node.edges().filter((edge) => edge.via === 'field') : [];
}

/** The edges that SQL can follow from a node that lies `within` others; none if it is one value. */
export function sqlEdges(node: FieldNode, within: readonly FieldNode[]): readonly Edge[] {
  const [first, second] = node.edges();
  if (!first || within.some((outer) => outer.edges()[0] === first)) return [];
  if (node.kind !== 'array' && node.kind !== 'map') return fieldsOf(node);
  return second ? [] : [first];
}

/** The SQL type of a node, given the type at the end of each of its `sqlEdges`. */
export function compose(node: FieldNode, edges: readonly Edge[], typeOf: (edge: Edge) => string): string {
  if (edges.length === 0) return singleType(node);
  if (node.kind === 'array') return `ARRAY<${typeOf(edges[0]!)}>`;
  if (node.kind === 'map') return `MAP<${sqlKeyOf(node)}, ${typeOf(edges[0]!)}>`;
  const fields = fieldsOf(node).map((edge) => `${identifier(edge.name)} ${typeOf(edge)}`);
  const row = `ROW<${fields.join(', ')}>`;
  if (row.length <= LONGEST_TYPE) return row;
  throw new TagSealError('LIMIT_EXCEEDED', 'The schema has too many nested fields for a SQL type.');
}

/** The jar converts keys to integer types, so booleans and the largest unsigned numbers stay text. */
function sqlKeyOf(map: FieldNode): string {
  const key = layouts.get(map)?.keyType?.name ?? 'string';
  if (/^(s?int|sfixed)32$/.test(key)) return 'INT';
  return /^(s?int|sfixed)64$/.test(key) || UNSIGNED.get(key) === 'BIGINT' ? 'BIGINT' : 'STRING';
}

export function declaredType(node: FieldNode, within: readonly FieldNode[] = []): string {
  return compose(node, sqlEdges(node, within), (edge) => declaredType(edge.node, [...within, node]));
}

function singleType(node: FieldNode): string {
  const { kind, scalar } = node;
  if (kind === 'string' || kind === 'enum' || kind === 'null') return 'STRING';
  if (kind === 'boolean') return 'BOOLEAN';
  if (kind === 'bytes') return scalar === 'decimal' ? decimalType(node) : 'BYTES';
  if (kind !== 'number') return VARIANT;
  if (UNSIGNED.has(node.type)) return UNSIGNED.get(node.type)!;
  const [, local, unit] = /^(local-)?timestamp-(\w+)$/.exec(scalar ?? '') ?? [];
  if (unit) return `${local ? 'TIMESTAMP' : 'TIMESTAMP_LTZ'}(${DIGITS[unit]})`;
  if (scalar === 'date') return 'DATE';
  // That includes time-millis, since Flink's TIME drops the milliseconds.
  if (scalar === 'int') return 'INT';
  if (scalar === 'long' || scalar === 'integer') return 'BIGINT';
  return /^float\b/.test(node.type) ? 'FLOAT' : 'DOUBLE';
}

function decimalType(node: FieldNode): string {
  const { precision: digits, scale } = node.decimal!;
  const fits = digits >= 1 && digits <= MOST_DECIMAL_DIGITS && scale >= 0 && scale <= digits;
  return fits ? `DECIMAL(${digits}, ${scale})` : 'BYTES';
}

/** What a declared type asks of a value beyond its SQL type, as the jar takes it beside a tag. */
interface Fit {
  notNull?: true;
  finite?: true;
  size?: number;
  symbols?: string[];
  fields?: Record<string, Fit>;
  each?: Fit;
  /** The rest is Protobuf's. A scalar type, and that of a map's keys. */
  type?: string;
  keys?: string;
  /** An enum's name, and its values. A closed one takes no other number. */
  enum?: string;
  numbers?: Record<string, number>;
  closed?: true;
  /** The field has no presence, so NULL stands for its zero. */
  zero?: true;
  oneof?: string;
}

/** Whether it is a Protobuf field that is never unset. */
function hasZero(node: FieldNode): boolean {
  const field = layouts.get(node);
  return field !== undefined && 'hasPresence' in field && !field.hasPresence;
}

function protoFitOf(node: FieldNode, isMember: boolean): Fit {
  const layout = layouts.get(node);
  if (!layout) return {};
  const type = layout.shape === 'single' ? layout.type : undefined;
  const zero = isMember && hasZero(node);
  const oneof = isMember && 'oneof' in layout ? layout.oneof : undefined;
  return {
    ...(type && 'wireType' in type && (zero || type.isUnsigned) && { type: type.name }),
    ...(type?.kind === 'enum' && { enum: type.name, numbers: Object.fromEntries(type.numbers) }),
    ...(type?.kind === 'enum' && type.isClosed && { closed: true }),
    ...(layout.keyType && { keys: layout.keyType.name }),
    ...(zero && { zero }),
    ...(oneof && { oneof }),
  };
}

/** Whether the value itself may be null is for the wire schema to say, since NULL is never sealed. */
export function fitOf(node: FieldNode, isJson: boolean, within: readonly FieldNode[] = []): Fit {
  const symbols = (node.kind === 'enum' && node.symbols?.filter((each) => typeof each === 'string')) || [];
  const edges = sqlEdges(node, within);
  const sqlType = edges.length === 0 ? singleType(node) : undefined;
  const below = (edge: Edge): Fit => fitOf(edge.node, isJson, [...within, node]);
  const allowsNull =
    node.nullable || node.kind === 'null' || hasZero(node) || (isJson && sqlType === VARIANT);
  return {
    ...(within.length > 0 && !allowsNull && { notNull: true }),
    ...(isJson && sqlType === 'DOUBLE' && { finite: true }),
    ...(node.size !== undefined && sqlType === 'BYTES' && { size: node.size }),
    ...(symbols.length > 0 && { symbols }),
    ...protoFitOf(node, within.length > 0),
    ...(edges[0] &&
      (node.kind === 'record'
        ? { fields: Object.fromEntries(fieldsOf(node).map((edge) => [edge.name, below(edge)])) }
        : { each: below(edges[0]) })),
  };
}

/** The members within a value for which SQL's NULL means "leave it out", as dotted paths. */
export function optionalMembers(node: FieldNode, within: readonly FieldNode[] = [], prefix = ''): string[] {
  return sqlEdges(node, within).flatMap((edge) => {
    if (edge.via !== 'field') return optionalMembers(edge.node, [...within, node], prefix);
    const own = edge.optional && !edge.node.nullable && !hasZero(edge.node) ? [prefix + edge.name] : [];
    return [...own, ...optionalMembers(edge.node, [...within, node], `${prefix}${edge.name}.`)];
  });
}
