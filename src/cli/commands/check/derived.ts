// What `check` says of the settings `derive` and `fpe`.
import { alphabets } from '../../../ciphers/fpe/alphabets';
import { FPE_DOMAIN } from '../../../keys/fpe-key';
import type { DerivedField, Engine, ExplainedField, Explanation } from '../../../engine';
import { counted, printTable, show } from '../../output';
import { type Finding, unknownKeks } from './findings';

export interface DerivedSummary {
  path: string;
  from: string;
  /** As the entry has it, such as `last: 4`. */
  how: string;
  /** What the text tells of its source. */
  reveals: string;
  /** Who learns that. */
  to: string;
  survivesErasure: boolean;
}

export interface CipherSummary {
  name: string;
  domain: string;
  keks: readonly string[];
  alphabet: string;
  separators: string;
  visible: string;
}

const TOKENS_SHOW = 'which values are equal, length, separators';

function describe({ entry, source }: DerivedField): Pick<DerivedSummary, 'how' | 'reveals'> {
  const { after, mask, buckets, truncate, fpe } = entry;
  if (fpe !== undefined)
    return { how: `fpe: ${fpe}`, reveals: `${TOKENS_SHOW}; everything with the cipher's key` };
  if (after !== undefined) return { how: `after: '${after}'`, reveals: `all after the last '${after}'` };
  if (buckets)
    return {
      how: `buckets: [${buckets.join(', ')}]`,
      reveals: `which of ${buckets.length + 1} ranges it is in`,
    };
  if (truncate) {
    const isWhole = truncate === 'day' && source.step.node.scalar === 'date';
    return { how: `truncate: ${truncate}`, reveals: isWhole ? 'the whole date' : `its ${truncate}` };
  }
  const ends = (['first', 'last'] as const).flatMap((end) => {
    const count = (mask ?? entry)[end];
    return count === undefined
      ? []
      : { how: `${end}: ${count}`, reveals: `the ${end} ${counted(count, 'character')}` };
  });
  const [how, reveals] = [ends.map((end) => end.how).join(', '), ends.map((end) => end.reveals).join(', ')];
  return mask ? { how: `mask: { ${how} }`, reveals: `${reveals}, length` } : { how, reveals };
}

function audienceOf({ target }: DerivedField, { fields }: Explanation): string {
  const field = fields.find(
    ({ edges, tags }) => edges.at(-1) === target.edge && tags.join() === target.step.tags.join(),
  );
  if (field?.action !== 'protect') return field?.action === 'leave' ? 'everyone' : '';
  const { protection, rule, confluentRule } = field;
  const keks = confluentRule ? [confluentRule.kekName] : (rule?.spec.keks ?? []);
  const holders = `holders of ${keks.length > 0 ? keks.join(' or ') : rule ? "the tenant's KEK" : 'its key'}`;
  const isEqual = protection === 'deterministic' || confluentRule?.deterministic;
  return isEqual ? `${holders}; others can count equal texts, and so may guess them` : holders;
}

/** What to add to a source's own row, which would otherwise say that it shows less than it does. */
export function throughDerived({ edges, action }: ExplainedField, { derivedFields }: Explanation): string {
  const names = derivedFields.flatMap(({ source, target }) =>
    source.edge === edges.at(-1) ? target.edge.name : [],
  );
  return names.length > 0 && action === 'protect' ? `; more through ${[...new Set(names)].join(', ')}` : '';
}

/** Nothing for a schema without derived fields. */
export function derivedIn(write: Explanation): DerivedSummary[] | undefined {
  if (write.derivedFields.length === 0) return undefined;
  return write.derivedFields.map((field) => ({
    path: field.path,
    from: field.source.edge.name,
    ...describe(field),
    to: audienceOf(field, write),
    survivesErasure: field.outlives !== undefined,
  }));
}

export function printDerived(derived: readonly DerivedSummary[] | undefined): void {
  if (!derived) return;
  show();
  printTable(
    ['derived', 'from', 'how', 'reveals', 'to'],
    derived.map(({ path, from, how, reveals, to, survivesErasure }) => [
      path,
      from,
      how,
      survivesErasure ? `${reveals}, even after erasure or revocation` : reveals,
      to,
    ]),
  );
}

/** Nothing without the setting `fpe`. */
export function ciphersOf({ settings }: Engine): CipherSummary[] | undefined {
  const ciphers = Object.entries(settings.fpe).map(([name, { kek, alphabet, separators }]) => ({
    name,
    domain: FPE_DOMAIN + name,
    keks: kek,
    alphabet,
    separators,
    visible: `${TOKENS_SHOW}; no integrity check`,
  }));
  return ciphers.length > 0 ? ciphers : undefined;
}

export function printCiphers(ciphers: readonly CipherSummary[] | undefined): void {
  if (!ciphers) return;
  const nameOf = (symbols: string): string =>
    Object.entries(alphabets).find(([, each]) => each === symbols)?.[0] ??
    counted([...symbols].length, 'symbol');
  show();
  printTable(
    ['fpe', 'alphabet', 'kek', 'visible'],
    ciphers.map(({ name, alphabet, keks, visible }) => [name, nameOf(alphabet), keks.join(','), visible]),
  );
}

export function missingCipherKeks({ settings }: Engine, names: readonly string[]): Finding[] {
  return Object.entries(settings.fpe).flatMap(([name, { kek }]) =>
    unknownKeks(`The cipher '${name}' names`, kek, names),
  );
}
