import type { Reading } from '../engine';
import type { FieldNode } from '../formats/field-tree';
import { Mismatch } from '../formats/mismatch';
import { type JsonPath, jsonText, pointerNames, pointerTo, standInText } from '../util/json-text';
import { isBytes, isRecordLike, type Members, setMember } from '../util/objects';
import { Sealed } from '../values/sealed';
import { bytesOf } from './input/scalars';
import { unwrappedBranch, childOf } from './input/typing';

/**
 * Strings that the schema alone would read as text, by the member that lists them as JSON pointers.
 * Text that merely looks sealed is not listed, and so is encrypted like any other.
 */
const READERS: Record<string, (text: string) => unknown> = {
  $sealed: (text) => Sealed.parse(text),
  $bytes: bytesOf,
  $dates: (text) => new Date(text),
  $numbers: (text) => (/^(NaN|-?Infinity)$/.test(text) ? Number(text) : undefined),
};
const RESERVED = ['$value', '$type', ...Object.keys(READERS)];

const hasReserved = (value: Members): boolean => RESERVED.some((name) => Object.hasOwn(value, name));

/** Whether `jsonLine` has wrapped the record, or listed some of its values. */
export const hasAdditions = (line: Members): boolean =>
  RESERVED.some((name) => name !== '$type' && Object.hasOwn(line, name));

/** The type that a reader of the line would give to a string at this path. */
function typeAt(root: FieldNode, record: unknown, path: JsonPath): FieldNode | undefined {
  let node: FieldNode | undefined = root;
  let value = record;
  for (const segment of path) {
    node = node && childOf(unwrappedBranch(node, value), segment);
    value = (value as Members)[segment];
  }
  return node && unwrappedBranch(node, '');
}

/** For a value that JSON has no type for: the member that lists it, and the kind of field that needs no listing. */
function listFor(value: unknown): [list: string, impliedBy?: FieldNode['kind']] {
  if (value instanceof Sealed) return ['$sealed'];
  if (isBytes(value)) return ['$bytes', 'bytes'];
  return [typeof value === 'number' ? '$numbers' : '$dates', 'number'];
}

/** A record that was read, as a line of JSON that `restoreListed` and `Typing` turn back into the same value. */
export function jsonLine({ value: record, plan }: Reading): string {
  if (!plan) return JSON.stringify(record);
  const { root, name } = plan.type;
  const messageType = plan.type === plan.schema.parsed.recordTypes[0] ? undefined : name;
  let lists: Record<string, string[]> | undefined;
  const standIn = (value: unknown, path: JsonPath): string => {
    const json = standInText(value);
    const [list, kind] = listFor(value);
    const node = kind && typeAt(root, record, path);
    // A decimal's string is read as digits, and a year of six digits is not read as a date at all.
    if (!node || node.kind !== kind || node.scalar === 'decimal' || /^"[+-]\d{6}-/.test(json)) {
      ((lists ??= {})[list] ??= []).push(pointerTo(path));
    }
    return json;
  };
  const text = jsonText(record, { keepsNegativeZero: true, standIn });
  const added = messageType === undefined ? lists : { $type: messageType, ...lists };
  const tail = added ? `,${JSON.stringify(added).slice(1, -1)}` : '';
  if (isRecordLike(record) && !hasReserved(record)) {
    if (!added) return text;
    return text === '{}' ? JSON.stringify(added) : `${text.slice(0, -1)}${tail}}`;
  }
  // Without `$value`, an array would be read as a list of records.
  const standsAlone = !added && !isRecordLike(record) && (!Array.isArray(record) || root.kind === 'array');
  return standsAlone ? text : `{"$value":${text}${tail}}`;
}

function restoreAt(top: Members, pointer: unknown, read: (text: string) => unknown): boolean {
  if (typeof pointer !== 'string' || !/^(\/|$)/.test(pointer)) return false;
  const segments = ['$value', ...pointerNames(pointer)];
  let parent = top;
  let value: unknown = top;
  for (const segment of segments) {
    // A field that was taken out on the way needs no restoring.
    if (!(isRecordLike(value) || Array.isArray(value)) || !Object.hasOwn(value, segment)) return true;
    parent = value as Members;
    value = parent[segment];
  }
  try {
    const restored = typeof value === 'string' ? read(value) : value;
    if (restored !== undefined) setMember(parent, segments.at(-1)!, restored);
    return restored !== undefined;
  } catch {
    return false;
  }
}

/** The Protobuf message that a parsed line names. */
export function messageTypeOf(line: unknown): string | undefined {
  const name = isRecordLike(line) ? line.$type : undefined;
  if (name === undefined || typeof name === 'string') return name;
  throw new Mismatch("$type must be a message's name");
}

/** Undoes what `jsonLine` added to a parsed line. Throws `Mismatch`. */
export function restoreListed(line: unknown): unknown {
  if (!isRecordLike(line) || !hasReserved(line)) return line;
  const rest = Object.entries(line).filter(([name]) => !RESERVED.includes(name));
  const isWrapped = Object.hasOwn(line, '$value');
  if (isWrapped && rest.length > 0)
    throw new Mismatch('$value holds the whole record, so no field can stand beside it');
  const top = { $value: isWrapped ? line.$value : Object.fromEntries(rest) };
  for (const [name, read] of Object.entries(READERS)) {
    const pointers = line[name] ?? [];
    if (!Array.isArray(pointers) || !pointers.every((pointer) => restoreAt(top, pointer, read))) {
      throw new Mismatch(`${name} must list the places of values as decode printed them; one was altered`);
    }
  }
  return top.$value;
}
