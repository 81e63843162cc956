import { getMember, isRecordLike, type Members, setMember } from '../../util/objects';
import { remembered } from '../../util/remembered';
import type { Plain } from '../../values/cbor';
import { textFromPlain } from '../acceptor';
import { type Convert, mapMembers } from '../copies';
import { type Edge, type FieldKind, type FieldNode, longestSymbolOf } from '../field-tree';
import type { Longs } from '../integers';
import type { ProtoAcceptor } from './accept';
import { layouts } from './layouts';
import { describe, type Field, type Layout, type Message, type ProtoType } from './model';
import { entryName } from './names';

const KINDS: Record<ProtoType['kind'], FieldKind> = {
  integer: 'number',
  float: 'number',
  bool: 'boolean',
  string: 'string',
  bytes: 'bytes',
  enum: 'enum',
  message: 'record',
};

function scalarOf(type: ProtoType): FieldNode['scalar'] {
  if (type.kind === 'integer') return type.bits === 64 ? 'long' : 'int';
  if (type.kind === 'float') return 'float';
  return type.name === 'google.protobuf.Timestamp' ? 'timestamp' : undefined;
}

/** Converts each value that a field holds. What is not of the expected shape, a `Sealed`, stays as it is. */
export function mapElements({ shape }: Layout, value: unknown, convert: Convert): unknown {
  if (shape === 'single') return convert(value);
  if (Array.isArray(value)) return value.map((item) => convert(item));
  return isRecordLike(value) ? mapMembers(value, convert) : value;
}

/** Copies a checked value without its unset fields, with members named by `naming`. */
function rebuilt(layout: Layout, value: unknown, naming: 'name' | 'key', longs: Longs): unknown {
  const { type } = layout;
  return mapElements(layout, value, (item) => {
    if (type.kind === 'integer' && type.bits === 64 && longs === 'bigint') return BigInt(item as number);
    if (type.kind !== 'message' || !isRecordLike(item)) return item;
    const result: Members = {};
    for (const field of type.fields) {
      const member = getMember(item, field.key);
      if (member !== undefined) setMember(result, field[naming], rebuilt(field, member, naming, longs));
    }
    return result;
  });
}

/** The neutral field tree of one schema. */
export class ProtoTree {
  /** Where each field edge comes from. */
  readonly origins = new Map<Edge, { message: Message; field: Field }>();
  readonly #fields = remembered((message: Message) =>
    message.fields.map((field) => this.#edge(message, field)),
  );

  constructor(
    private readonly acceptor: ProtoAcceptor,
    private readonly longs: Longs,
  ) {}

  /** `wire` is what a wire schema put in place of the layout. */
  nodeOf(layout: Layout, fieldTags: readonly string[] = [], wire?: Layout): FieldNode {
    const single = layout.shape === 'single' ? layout.type : undefined;
    const annotated = single ? wire !== undefined : wire?.shape === 'single';
    const isLeaf = single !== undefined && single.kind !== 'message';
    const present: Convert = (value) => rebuilt(layout, value, 'key', this.longs);
    const needsPresenting = !isLeaf || this.longs !== 'auto';
    let edges: Edge[] | undefined;
    const node: FieldNode = {
      kind: single ? KINDS[single.kind] : layout.shape === 'map' ? 'map' : 'array',
      type: describe(layout),
      tags: [...new Set([...fieldTags, ...(single && 'tags' in single ? single.tags : [])])],
      holds: annotated || single?.kind === 'string' ? 'text' : single?.kind === 'bytes' ? 'bytes' : undefined,
      annotated,
      scalar: single && scalarOf(single),
      longestSymbol: single?.kind === 'enum' ? longestSymbolOf([...single.numbers.keys()]) : undefined,
      edges: () => (edges ??= this.#edges(layout, annotated ? undefined : wire)),
      toPlain: (value) => (isLeaf ? value : rebuilt(layout, value, 'name', 'auto')) as Plain,
      fromPlain:
        single?.kind === 'string'
          ? textFromPlain
          : this.acceptor.forPlain(layout, needsPresenting ? present : undefined),
    };
    layouts.set(node, layout);
    return node;
  }

  #edges({ shape, type, entryValue }: Layout, wire: Layout | undefined): Edge[] {
    if (shape === 'single') return type.kind === 'message' ? this.#fields(type) : [];
    const node = this.nodeOf({ shape: 'single', type }, entryValue?.tags, wire);
    return [shape === 'map' ? { via: 'entries', node } : { via: 'items', from: 0, to: Infinity, node }];
  }

  #edge(message: Message, field: Field): Edge {
    const { name, key, fullName, number } = field;
    const edge: Edge = {
      via: 'field',
      name,
      key,
      fullName,
      ownTags: field.ownTags,
      aliases: [`#${number}`],
      optional: !field.isRequired,
      oneof: field.oneof,
      node: this.nodeOf(field, field.tags, field.wire),
      entryName: field.shape === 'map' ? `${message.name}.${entryName(name)}.value` : undefined,
      otherNames: [...field.spellings, field.oneof ?? name]
        .filter((other) => other !== name)
        .map((other) => `${message.name}.${other}`),
    };
    this.origins.set(edge, { message, field });
    return edge;
  }
}
