import { type Cell, counted, printTable, report, show, warn } from '../../output';
import { heading } from '../../survey';
import { AUTH_HEADER } from '../../../values/auth-header';
import type { Likely } from '../../../values/likely';
import type { Auditor } from './auditor';
import type { AuthenticationReport, AuthenticationTally } from './authentication';
import type { Count, FieldTally, PartName, Range, Tally } from './tally';

const RANGES_SHOWN = 6;
const KEYS_SHOWN = 20;
const NOUNS: Record<Likely, string> = { email: 'email address', card: 'card number', iban: 'IBAN' };

interface Finding {
  kind: 'clear' | 'damaged' | 'misplaced' | 'unreadable' | 'unauthenticated' | 'unchecked' | Likely;
  part?: PartName;
  path?: string;
  count: number;
  ranges: Range[];
  message: string;
}

function labelOf({ part, path }: Pick<FieldTally, 'part' | 'path'>): string {
  if (part === 'value') return path || '(value)';
  return path ? `(${part}) ${path}` : `(${part})`;
}

function findingsAt(field: FieldTally): Finding[] {
  const { part, path } = field;
  const finding = (kind: Finding['kind'], { count, ranges }: Count, what: string): Finding[] => {
    const message = `${labelOf(field)}: ${counted(count, 'value')} ${what}`;
    return count === 0 ? [] : [{ kind, part, path, count, ranges, message }];
  };
  return [
    ...finding('clear', field.exposed, 'in clear that should be sealed'),
    ...finding('damaged', field.damaged, 'with the start of a sealed one and not its form'),
    ...finding('misplaced', field.misplaced, "with a tagged field's name inside, undeclared and in clear"),
    ...[...field.likely].flatMap(([kind, count]) => finding(kind, count, `with a likely ${NOUNS[kind]}`)),
  ];
}

function findingsOfHeaders({ refused, ahead }: AuthenticationTally): Finding[] {
  const findings: Finding[] = [
    {
      kind: 'unauthenticated',
      count: refused.count,
      ranges: refused.ranges,
      message: `${counted(refused.count, 'record')} without a ${AUTH_HEADER} header, which readers refuse`,
    },
    {
      kind: 'unchecked',
      count: ahead.size,
      ranges: [...ahead.values()],
      message: `since lies beyond the end of ${counted(ahead.size, 'partition')}, so readers will not verify new records`,
    },
  ];
  return findings.filter(({ count }) => count > 0);
}

function blindSpotsOf(tally: Tally, isFile: boolean, authentication?: AuthenticationReport): string[] {
  const spots = [
    'Whether a sealed value is authentic, whether its key is still live, and what it holds. That takes the key.',
    'Personal data in untagged fields other than emails, card numbers and IBANs, or any that is encoded or compressed.',
    isFile
      ? 'Message keys and headers, which the file does not hold.'
      : 'Records that retention or compaction removed, aborted or open transactions, and what arrived after the start.',
    authentication !== undefined &&
      `Whether a ${AUTH_HEADER} header is genuine. That takes the key: tagseal consume checks it.`,
    tally.payload.sealed.count > 0 &&
      `The fields inside ${counted(tally.payload.sealed.count, 'sealed payload')}.`,
    tally.fields.some(({ confluent }) => confluent > 0) &&
      "Confluent's ciphertext names no key and is told by its form alone, so clear base64 or binary data can pass for it.",
    tally.valuesUnderOtherKeys > 0 &&
      `The key ids of ${counted(tally.valuesUnderOtherKeys, 'value')}: only the first ${counted(tally.keys.size, 'id')} are kept.`,
    ...tally.blindSpots,
  ];
  return spots.filter((spot) => spot !== false);
}

/** What `--json` prints. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the result is its own definition
export function reportOf(auditor: Auditor, topic: string, file: string | undefined) {
  const { tally } = auditor;
  const authentication = file === undefined ? auditor.authentication.report : undefined;
  const unreadable = [...tally.unreadable].map(([reason, { count, ranges }]): Finding => {
    const message = `${counted(count, 'record')} cannot be read (${reason})`;
    return { kind: 'unreadable', count, ranges, message };
  });
  const order = ['value', 'key', 'header'];
  const fields = tally.fields.toSorted((a, b) => order.indexOf(a.part) - order.indexOf(b.part));
  const findings = [
    ...fields.flatMap(findingsAt),
    ...unreadable,
    ...findingsOfHeaders(auditor.authentication),
  ];
  return {
    ok: findings.length === 0,
    topic,
    file,
    records: tally.records.count,
    tombstones: tally.tombstones,
    ranges: tally.records.ranges,
    fields: fields
      .filter(({ sealed, clear, damaged }) => sealed.count + clear.count + damaged.count > 0)
      .map(({ part, path, tags, sealed, confluent, clear, exposed, damaged }) => ({
        part,
        path,
        tags: [...tags],
        sealed: sealed.count,
        confluent,
        clear: clear.count,
        exposed: exposed.count,
        damaged: damaged.count,
        sealedRanges: sealed.ranges,
        clearRanges: clear.ranges,
      })),
    keys: [...tally.keys]
      .map(([id, { deterministic, values, fields }]) => ({
        id,
        deterministic,
        values,
        fields: [...fields].map(labelOf),
      }))
      .sort((a, b) => b.values - a.values),
    authentication,
    findings,
    cannotSee: [
      ...auditor.pathsNotMet.map(
        (path) => `Whether '${path}' in the topic's open is spelt right: no record has it.`,
      ),
      ...blindSpotsOf(tally, file !== undefined, authentication),
    ],
  };
}

/** `0:5-9` is offsets 5 to 9 of partition 0, and `5~9` some of them. */
function rangesText(ranges: readonly Range[], most = RANGES_SHOWN): string {
  const texts = ranges.slice(0, most).map(({ partition, from, to, sparse }) => {
    const offsets = from === to ? `${from}` : `${from}${sparse ? '~' : '-'}${to}`;
    return partition === undefined ? offsets : `${partition}:${offsets}`;
  });
  return [...texts, ...(ranges.length > most ? ['…'] : [])].join(',');
}

function printAuthentication(report: AuthenticationReport): void {
  const { withHeader, withoutHeader, since, unsettled, afterFirstHeader } = report;
  heading(
    `${AUTH_HEADER}: ${counted(withHeader, 'record has', 'records have')} the header, and ${counted(withoutHeader, 'lacks', 'lack')} it.`,
  );
  if (withoutHeader === 0) return;
  const offsets = Object.entries(since).map(([partition, offset]) => `${partition}: ${offset}`);
  show("  Readers accept those with this in the topic's authenticate:");
  show(`    since: { ${offsets.join(', ')} }`);
  if (unsettled.length > 0)
    show(
      `  The last record of partition ${unsettled.join(', ')} has none. These offsets hold only if every writer signs by now.`,
    );
  if (afterFirstHeader > 0)
    show(
      `  ${counted(afterFirstHeader, 'of them lies', 'of them lie')} after a signed record. If every writer was signing by then, do not exempt those: they may be forged.`,
    );
}

export function printReport(result: ReturnType<typeof reportOf>, ifClean = 'No findings.'): void {
  const { topic, file, records, tombstones, fields, keys, findings, cannotSee } = result;
  const unit = file === undefined ? 'offsets' : 'lines';
  const number = (count: number): string => count.toLocaleString('en-US');
  const ofThem = tombstones > 0 ? `, with ${counted(tombstones, 'tombstone')}` : '';
  show(`${file ?? topic}: ${counted(records, 'record')}${ofThem}`);
  if (fields.length > 0) {
    show();
    printTable(
      ['field', 'tags', 'sealed', 'clear', `sealed ${unit}`, `clear ${unit}`],
      fields.map((field): Cell[] => [
        labelOf(field),
        field.tags.join(','),
        `${number(field.sealed)}${field.confluent > 0 ? ' (Confluent)' : ''}`,
        field.exposed > 0 ? { text: number(field.clear), style: 'red' } : number(field.clear),
        rangesText(field.sealedRanges, 3),
        rangesText(field.clearRanges, 3),
      ]),
    );
  }
  if (keys.length > 0) {
    show();
    printTable(
      ['key id', 'mode', 'values', 'fields'],
      keys
        .slice(0, KEYS_SHOWN)
        .map((key) => [
          key.id,
          key.deterministic ? 'deterministic' : 'random',
          number(key.values),
          key.fields.join(','),
        ]),
    );
    if (keys.length > KEYS_SHOWN) show(`… and ${number(keys.length - KEYS_SHOWN)} more, which --json lists.`);
  }
  if (result.authentication) printAuthentication(result.authentication);
  heading(findings.length > 0 ? `${counted(findings.length, 'finding')}:` : ifClean);
  for (const { message, ranges } of findings) {
    const where = `${file === undefined ? 'partition:offset' : 'line'} ${rangesText(ranges)}`;
    show('  ', { text: message, style: 'red' }, `, at ${where}`);
  }
  if (cannotSee.length > 0) heading('This audit cannot see:');
  for (const spot of cannotSee) show(`  ${spot}`);
}

/** Prints the report, and sets the exit status to 1 if it has findings. */
export function showAudit(
  auditor: Auditor,
  topic: string,
  file: string | undefined,
  options: { json?: boolean },
): void {
  const result = reportOf(auditor, topic, file);
  if (!result.ok) process.exitCode = 1;
  report(options, result, () => printReport(result));
  if (result.records === 0) warn(`${file ?? topic} holds no records.`);
}
