// The text of a derived field. Stored texts are join keys, so no result may ever change.
// docs/reference/derived-fields.md specifies them.
import type { Derivation } from '../../derive-settings';
import type { FieldNode } from '../../formats/field-tree';
import { DAY_MS, floorDivide, parseIsoDate, TICKS_PER_MS, type TimeUnit } from '../../util/dates';
import { compareDecimals, decimalOf, unscaledOf } from '../../util/decimal';
import { isBytes, isRecordLike } from '../../util/objects';

export interface Recipe {
  /** What the source has to be, for messages. */
  readonly takes: string;
  /** Whether some values of the source give the empty text. */
  readonly mayBeEmpty: boolean;
  /**
   * Takes a source in the working form. The empty text stands for no result, and undefined for a value that is not
   * what the recipe takes. For `fpe` the result has yet to be encrypted.
   */
  textOf(value: unknown): string | undefined;
}

const WRAPPER = /^google\.protobuf\.(String|U?Int32|U?Int64|Float|Double)Value$/;
const ISO_8601 = /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)([T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d(:?\d\d)?)?)?$/i;
/** How much of `1990-05-17` to cut off. */
const CUT = { year: 6, month: 3, day: 0 };

const isInteger = (value: unknown): boolean => typeof value === 'bigint' || Number.isSafeInteger(value);
/** Only a record shows which type such a JSON member has. */
const isUntyped = (node: FieldNode): boolean =>
  ['any', 'union'].includes(node.kind) && !node.edges().some(({ via }) => via === 'branch');

/** The recipe for a source of this type, or else what its type would have to be. */
export function recipeFor(entry: Derivation, node: FieldNode): Recipe | string {
  if (WRAPPER.test(node.type)) {
    const inner = recipeFor(entry, node.edges()[0]!.node);
    if (typeof inner === 'string') return inner;
    return { ...inner, textOf: (wrapper) => inner.textOf((wrapper as { value: unknown }).value) };
  }
  if (entry.buckets) return bucketRecipe(entry.buckets, node);
  return entry.truncate ? dateRecipe(CUT[entry.truncate], node) : partRecipe(entry, node);
}

function partRecipe(entry: Derivation, node: FieldNode): Recipe | string {
  const takes = 'text or an integer';
  const fits = ['string', 'enum'].includes(node.kind) || ['int', 'long', 'integer'].includes(node.scalar!);
  if (!fits && !isUntyped(node)) return takes;
  return {
    takes,
    mayBeEmpty: true,
    textOf: (value) =>
      typeof value === 'string' || isInteger(value) ? partOf(entry, String(value).toWellFormed()) : undefined,
  };
}

function partOf(entry: Derivation, text: string): string {
  const { fpe, after, mask } = entry;
  if (fpe !== undefined) return text;
  if (after !== undefined)
    return text.includes(after) ? text.slice(text.lastIndexOf(after) + after.length) : '';
  const { first = 0, last = 0 } = mask ?? entry;
  const points = [...text];
  const hidden = points.length - first - last;
  if (hidden <= 0) return '';
  const [head, tail] = [points.slice(0, first), points.slice(first + hidden)];
  return head.join('') + (mask ? '*'.repeat(hidden) : '') + tail.join('');
}

function bucketRecipe(bounds: readonly string[], node: FieldNode): Recipe | string {
  const takes = 'a number';
  const isPlainNumber = node.kind === 'number' && !/date|timestamp/.test(node.scalar ?? '');
  if (!isPlainNumber && !node.decimal && !isUntyped(node)) return takes;
  const [rounded, exact] = [bounds.map(Number), bounds.map((text) => decimalOf(text)!)];
  const label = (reached: readonly unknown[]): string => String(reached.length).padStart(2, '0');
  return {
    takes,
    mayBeEmpty: node.scalar === 'float',
    textOf(value) {
      if (typeof value === 'number')
        return Number.isNaN(value) ? '' : label(rounded.filter((bound) => value >= bound));
      const unscaled = isBytes(value) ? unscaledOf(value) : value;
      if (typeof unscaled !== 'bigint') return undefined;
      const number = { unscaled, scale: node.decimal?.scale ?? 0 };
      return label(exact.filter((bound) => compareDecimals(number, bound) >= 0));
    },
  };
}

function dateRecipe(cut: number, node: FieldNode): Recipe | string {
  const takes = 'a date, a timestamp or ISO 8601 text';
  const isText = node.kind === 'string' || isUntyped(node);
  if (!isText && !/date|timestamp/.test(node.scalar ?? '')) return takes;
  const ticks = TICKS_PER_MS[node.scalar?.split('-').at(-1) as TimeUnit] as bigint | undefined;
  const millisOf = (value: unknown): number => {
    if (isText) return typeof value === 'string' ? millisOfText(value) : NaN;
    if (isRecordLike(value)) return Number(value.seconds) * 1000 + Math.floor(Number(value.nanos) / 1e6);
    return ticks ? Number(floorDivide(BigInt(value as number), ticks)) : Number(value) * DAY_MS;
  };
  return {
    takes,
    mayBeEmpty: isText,
    textOf(value) {
      if (value === '') return '';
      const date = new Date(millisOf(value));
      if (Number.isNaN(date.getTime())) return undefined;
      const [day] = date.toISOString().split('T');
      return day!.slice(0, day!.length - cut);
    },
  };
}

function millisOfText(text: string): number {
  // Neither a fraction nor a leap second can change the day.
  const whole = text.replace(/(?<=\d\d:\d\d):(\d\d)([.,]\d+)?/, (_, second: string) =>
    second === '60' ? ':59' : `:${second}`,
  );
  const time = parseIsoDate(whole, ISO_8601);
  return time ? (time.seconds - (time.offset ?? 0)) * 1000 : NaN;
}
