import type { Explanation, ReadStep, WriteStep } from '../../engine';
import type { Edge, FieldNode } from '../../formats/field-tree';
import { EACH, fieldPath, type PathSegment } from './sql';
import { compose, declaredType, fieldsOf, sqlEdges } from './types';

/** The one column of a topic whose values are not records. */
const VALUE_COLUMN = 'value';

/** One position of a record, as readers and writers see it. */
interface Location {
  /** From the column's name down. */
  readonly path: readonly PathSegment[];
  readonly read: ReadStep;
  readonly write: WriteStep;
  readonly parent: Location | undefined;
}

/** A position that SQL holds as one value. */
export interface Leaf extends Location {
  readonly declared: string;
  /** A view can open it, and a writer can seal it. */
  readonly holdsCiphertext: boolean;
  /** One of Confluent's rules encrypts it, or all that is protected within it. The format does that, and no function. */
  readonly isEncrypted: boolean;
}

export interface Column {
  readonly name: string;
  readonly wire: string;
  readonly declared: string;
  readonly leaves: readonly Leaf[];
}

function along(at: Location, edge: Edge): Location {
  const index = at.read.node.edges().indexOf(edge);
  return {
    path: [...at.path, edge.via === 'field' ? edge.name : EACH],
    read: at.read.children[index]!.step,
    write: at.write.children[index]!.step,
    parent: at,
  };
}

function nodesAround({ parent }: Location): FieldNode[] {
  return parent ? [...nodesAround(parent), parent.read.node] : [];
}

/** What `columnsOf` knows of a whole table. */
interface Setting {
  readonly isEncrypted: (path: readonly PathSegment[]) => boolean;
  /** A table that is written takes plaintext where Confluent's rules apply. */
  readonly isOutput: boolean;
}

/** The position's type on the wire. Adds what lies at or below it to `leaves`. */
function wireType(at: Location, leaves: Leaf[], setting: Setting): string {
  const { node, opens, takesAnyValue, tags } = at.read;
  const within = nodesAround(at);
  const edges = node.annotated ? [] : sqlEdges(node, within);
  if (edges.length > 0) return compose(node, edges, (edge) => wireType(along(at, edge), leaves, setting));

  const declared = declaredType(node, within);
  if (setting.isEncrypted(at.path)) {
    leaves.push({ ...at, declared, holdsCiphertext: false, isEncrypted: true });
    return node.decimal && !setting.isOutput ? 'BYTES' : declared;
  }
  // Untyped JSON could hold text, but is a STRING only where a tag makes it one.
  const isTextAnyway = declared === 'STRING' || declared === 'BYTES';
  const holdsCiphertext =
    node.holds !== undefined &&
    opens &&
    (!takesAnyValue || isTextAnyway || node.annotated || tags.length > 0);
  leaves.push({ ...at, declared, holdsCiphertext, isEncrypted: false });
  return holdsCiphertext ? (node.holds === 'bytes' ? 'BYTES' : 'STRING') : declared;
}

function column(name: string, at: Location, setting: Setting): Column {
  const leaves: Leaf[] = [];
  const wire = wireType(at, leaves, setting);
  return { name, wire, declared: declaredType(at.read.node, nodesAround(at)), leaves };
}

/** A field's path as a table spells it. Where the values are not records, it lies within their one column. */
export function columnPath({ readPlan }: Explanation, path: string): string {
  return fieldsOf(readPlan.root.node).length > 0 ? path : `${VALUE_COLUMN}${path && '.'}${path}`;
}

function encryptedIn(explanation: Explanation): Setting['isEncrypted'] {
  const guarded = (explanation.hasConfluentRules ? explanation.fields : [])
    .filter(({ action, protection }) => action !== 'leave' && protection !== 'payload')
    .map(({ path, protection }) => ({ path: `${columnPath(explanation, path)}.`, protection }));
  return (at) => {
    const within = guarded.filter(({ path }) => path.startsWith(`${fieldPath(at)}.`));
    return within.length > 0 && within.every(({ protection }) => protection === 'confluent');
  };
}

export function columnsOf(explanation: Explanation, isOutput: boolean): Column[] {
  const read = explanation.readPlan.root;
  const root: Location = { path: [], read, write: explanation.root, parent: undefined };
  const setting = { isEncrypted: encryptedIn(explanation), isOutput };
  const fields = fieldsOf(read.node);
  if (fields.length === 0) return [column(VALUE_COLUMN, { ...root, path: [VALUE_COLUMN] }, setting)];
  return fields.map((edge) => column(edge.name, along(root, edge), setting));
}

/** The nearest field around a leaf that has the owner tag; nothing if it differs from element to element. */
export function ownerPath(at: Location, ownerTag: string): string[] | undefined {
  const { parent } = at;
  if (!parent) return undefined;
  const [field] = parent.write.scopeFields.get(ownerTag) ?? [];
  if (!field) return ownerPath(parent, ownerTag);
  const path = [...parent.path, field.name];
  return path.every((segment) => segment !== EACH) ? path : undefined;
}
