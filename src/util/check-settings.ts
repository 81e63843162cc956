import { z } from 'zod';
import { TagSealError } from '../errors';
import { didYouMean } from './nearest';
import { isRecordLike } from './objects';

const MS_PER_UNIT: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

/** Milliseconds, or text such as `30s`, `5m`, `12h` or `30d`. */
export type Duration = number | string;

function toMilliseconds(value: unknown): unknown {
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|[smhdw])?$/.exec(value.trim()) : null;
  return match ? Number(match[1]) * MS_PER_UNIT[match[2] ?? 'ms']! : value;
}

const DURATION_HELP = 'expected a duration such as 30s, 5m or 30d, or milliseconds';
export const duration = z.preprocess(toMilliseconds, z.number(DURATION_HELP).nonnegative(DURATION_HELP));

export const positiveDuration = duration.refine((ms) => ms > 0, 'must be more than zero');

/** An object of settings, in which an unknown name is an error that suggests the nearest known one. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) => {
      if (issue.code !== 'unrecognized_keys') return undefined;
      const name = issue.keys[0]!;
      return `unknown setting '${name}'.${didYouMean(name, known) || ` Known: ${known.join(', ')}.`}`;
    },
  });
}

/** One value or a list of them, as a list. */
export function oneOrMore<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.preprocess(
    (value) => (value === undefined || Array.isArray(value) ? value : [value]),
    z.array(item),
  );
}

/** Settings under names that the user chooses. `z.record` would drop one that is called `__proto__`. */
export function byName<T>(item: z.ZodType<T>): z.ZodType<Record<string, T>> {
  return z
    .preprocess(
      (value) => (isRecordLike(value) ? new Map(Object.entries(value)) : value),
      z.map(z.string().min(1, 'a name cannot be empty'), item, 'expected a group of settings by name'),
    )
    .transform((members) => Object.fromEntries(members));
}

function explain(issue: z.core.$ZodIssue, prefix: PropertyKey[]): [PropertyKey[], string] {
  const path = [...prefix, ...issue.path];
  if (issue.code !== 'invalid_union') return [path, issue.message];
  // The branch that got past the value's outer type is the one that the user meant.
  const meant = issue.errors
    .flat()
    .find((inner) => inner.path.length > 0 || inner.code === 'unrecognized_keys');
  return meant ? explain(meant, path) : [path, issue.message];
}

/** Parses settings or throws `CONFIG_INVALID`. The message names the setting and never its value. */
export function checkSettings<T>(schema: z.ZodType<T>, settings: unknown, where?: string): T {
  const result = schema.safeParse(settings);
  if (result.success) return result.data;
  // A misspelt name also shows as a missing one; the misspelling is the cause.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
  const [keys, message] = explain(issue, where === undefined ? [] : [where]);
  if (issue.code === 'unrecognized_keys') keys.push(issue.keys[0]!);
  const path = keys
    .map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`))
    .join('')
    .replace(/^\./, '');
  throw new TagSealError('CONFIG_INVALID', path ? `${path}: ${message}` : message, {
    path: path || undefined,
  });
}
