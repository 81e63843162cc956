// The settings `derive` and `fpe`.
import { z } from 'zod';
import { alphabets, whyBadAlphabet } from './ciphers/fpe/alphabets';
import { byName, oneOrMore, section } from './util/check-settings';
import { compareDecimals, decimalOf } from './util/decimal';
import { didYouMean } from './util/nearest';

/**
 * How a writer fills a string field from the plaintext of another field in the same record. Give exactly one
 * of `last`, `first`, `after`, `mask`, `buckets`, `truncate` and `fpe`.
 *
 * @example
 * const cardEnd: DeriveSettings = { from: 'card', last: 4 };
 */
export interface DeriveSettings {
  /** The source: a field of the same record, by its own name. */
  from: string;
  /** Take this many characters from the end. A source that is no longer than that gives no text. */
  last?: number;
  /** Take this many characters from the start. A source that is no longer than that gives no text. */
  first?: number;
  /** Take what follows the last occurrence of this text, such as an address's domain. */
  after?: string;
  /** Replace each character with `*`, except the first and last ones given here. */
  mask?: {
    /** How many characters stay visible at the start. Default: 0. */
    first?: number;
    /** How many characters stay visible at the end. Default: 0. */
    last?: number;
  };
  /** Up to 99 rising bounds. The text is how many of them the source reaches, in two digits. */
  buckets?: readonly (number | bigint | string)[];
  /** Cut a date down to `1990`, `1990-05` or `1990-05-17`, in UTC. */
  truncate?: 'year' | 'month' | 'day';
  /** Encrypt the source with the cipher that has this name in the setting `fpe`. */
  fpe?: string;
  /** Lets the field outlive the erasure of its source's owner, or its tenant's revocation. Default: false. */
  survivesErasure?: boolean;
  /** The names or patterns of the topics that it applies to. Default: every topic. */
  topics?: readonly string[];
}

/**
 * A format-preserving cipher (FF1) for `seal.fpe`. Its key is stored, wrapped and revoked like any other, but
 * never rotates.
 *
 * @example
 * const cards: FpeSettings = { kek: 'pii', alphabet: 'DIGITS', separators: ' -' };
 */
export interface FpeSettings {
  /** The KEK, or several, that wrap its key. */
  kek: string | readonly string[];
  /** The name of one of `alphabets` in `tagseal/fpe`, or the symbols themselves. It can never change. */
  alphabet: string;
  /** Symbols outside the alphabet that stay where they are. Default: none. */
  separators?: string;
}

export const DERIVATIONS = ['last', 'first', 'after', 'mask', 'buckets', 'truncate', 'fpe'] as const;

const name = z.string().min(1);
const names = oneOrMore(name).refine((list) => list.length > 0, 'name at least one');
const count = z.int().positive().optional();

/** As decimal text, which is exact whatever the source's type. */
const bound = z
  .union([z.number(), z.bigint(), z.string()], 'expected a number')
  .refine(
    (given) => typeof given !== 'number' || Math.abs(given) <= Number.MAX_SAFE_INTEGER,
    'a number of 2^53 or more has lost digits. Put it in quotes',
  )
  .transform(String)
  .refine((text) => decimalOf(text) !== undefined, 'expected a number');

function isRising(bounds: readonly string[]): boolean {
  const all = bounds.flatMap((text) => decimalOf(text) ?? []);
  return all.every((each, at) => at === 0 || compareDecimals(all[at - 1]!, each) < 0);
}

const derivation = section({
  from: name,
  last: count,
  first: count,
  after: name.optional(),
  mask: section({ first: count, last: count })
    .refine(({ first, last }) => first ?? last, 'say what stays visible, as in { last: 4 }')
    .optional(),
  buckets: z
    .array(bound)
    .min(1, 'give at least one bound')
    .max(99, 'a label has two digits, so give at most 99 bounds')
    .refine(isRising, 'each bound must be greater than the one before')
    .optional(),
  truncate: z.enum(['year', 'month', 'day']).optional(),
  fpe: name.optional(),
  survivesErasure: z.boolean().optional(),
  topics: names.optional(),
}).refine(
  (given) => DERIVATIONS.filter((each) => given[each] !== undefined).length === 1,
  `give exactly one of ${DERIVATIONS.join(', ')}`,
);

export type Derivation = z.output<typeof derivation>;

const NAMED: Readonly<Record<string, string>> = alphabets;

/** `HEX` and `0-9` would each pass for three symbols, and a cipher's alphabet can never be corrected. */
function looksLikeAName(alphabet: string): boolean {
  const isWord = /^[a-z][\w -]{1,15}$/i.test(alphabet) && [...alphabet].sort().join('') !== alphabet;
  return isWord || /^\[?(\w-\w)+]?$/.test(alphabet);
}

const NOT_A_NAME = `It looks like a name or a range. Give one of ${Object.keys(NAMED).join(', ')}, or each symbol in rising order.`;

const cipher = section({
  kek: names,
  alphabet: z
    .string('expected a name such as DIGITS, or the symbols in quotes')
    .transform((given) => (Object.hasOwn(NAMED, given) ? NAMED[given]! : given)),
  separators: z.string().default(''),
}).superRefine(({ alphabet, separators }, context) => {
  const why = looksLikeAName(alphabet) ? NOT_A_NAME : whyBadAlphabet(alphabet, separators);
  const hint = /^[a-z_]+$/i.test(alphabet) ? didYouMean(alphabet, Object.keys(NAMED)) : '';
  if (why !== undefined) context.addIssue({ code: 'custom', path: ['alphabet'], message: why + hint });
});

export const deriveShape = {
  derive: byName(derivation).default({}),
  fpe: byName(cipher).default({}),
};
