import { kekNamesOf } from '../../../config/load';
import type { Engine } from '../../../engine';
import { TagSealError } from '../../../errors';
import { didYouMean } from '../../../util/nearest';
import { CommandError, UsageError } from '../../failure';
import { withoutKeys } from '../../keyless';
import type { CommonOptions } from '../../options';
import { type Cell, counted, note, noteFault, printTable, report, show, warn } from '../../output';
import type { Style } from '../../terminal';
import {
  type CipherSummary,
  ciphersOf,
  derivedIn,
  missingCipherKeks,
  printCiphers,
  printDerived,
  throughDerived,
} from './derived';
import { hasOwnRow, type Label, labelOf, visibleOf } from './fields';
import {
  exposures,
  type Finding,
  findingOf,
  missingKeks,
  patternsUsed,
  topicRefusals,
  unusedPatterns,
  warningsOf,
} from './findings';
import { type Join, joinOf } from './join';
import { type Checked, Checker, type SchemaOptions } from './schemas';
import { missingDirectory } from './tenants';
import { headerFindings, printTopics, type TopicSummary, topicsOf } from './topics';

export interface CheckOptions extends CommonOptions, SchemaOptions {
  subject?: string[];
  join?: string[];
  from?: string[];
  to?: string;
}

interface Outcome {
  checked: Checked[];
  join?: Join;
  ciphers?: CipherSummary[];
  topics?: TopicSummary[];
  errors: Finding[];
  warnings: Finding[];
}

const STYLES: Partial<Record<Label, Style>> = { clear: 'dim', recursive: 'dim', refused: 'red' };

function checkCall(files: readonly string[], { subject = [], topic, join, from, to }: CheckOptions): void {
  if (join && join.length < 2)
    throw new UsageError('--join takes two fields, as in --join orders.email customers.email.');
  if ((from === undefined) !== (to === undefined)) throw new UsageError('--from and --to go together.');
  if (files.length > 0 && subject.length > 1)
    throw new UsageError('Files can be checked against only one subject.');
  if (files.length + subject.length === 0 && topic === undefined && !join && !from)
    throw new UsageError('Name schema files, or give --all, --subject, --topic, --join, or --from and --to.');
}

/** An account may have the right to read a subject, and none to list them. */
function subjectsForHint({ registry }: Engine): Promise<string[]> {
  return registry.subjects().catch((error: unknown) => {
    if (error instanceof TagSealError && error.code === 'AUTH_FAILED') return [];
    throw error;
  });
}

async function examine(engine: Engine, files: readonly string[], options: CheckOptions): Promise<Outcome> {
  const { subject: subjects = [], topic, from = [], to } = options;
  const checker = new Checker(engine, files, options);
  const errors: Finding[] = [];
  const checked: Checked[] = [];
  const add = async (source: string, load: () => Promise<Checked[]>): Promise<void> => {
    try {
      const found = await load();
      checked.push(...found);
      if (found.length > 0) return;
      const hint = didYouMean(source, await subjectsForHint(engine));
      errors.push({ code: 'SCHEMA_NOT_FOUND', source, message: `The registry has no schema for it.${hint}` });
    } catch (error) {
      if (error instanceof CommandError) errors.push({ code: 'SCHEMA_INVALID', message: error.message });
      else if (error instanceof TagSealError && !error.retriable && error.code !== 'CONFIG_INVALID')
        errors.push(findingOf(source, error));
      else throw error;
    }
  };
  const named = async (name: string): Promise<Checked[]> => {
    const local = await checker.local(name);
    const found = local.length > 0 ? local : await checker.registered(name);
    if (found.length === 0)
      throw new UsageError(`'${name}' is neither a file, nor a topic or a subject in the registry.`);
    return found;
  };

  for (const file of files) await add(file, () => checker.file(file, subjects[0]));
  if (files.length === 0) for (const subject of subjects) await add(subject, () => checker.subject(subject));
  if (files.length + subjects.length === 0 && topic !== undefined)
    await add(topic, () => checker.topic(topic));
  // A schema that failed to load may be the one that a pattern is for.
  const judgesPatterns = checked.length > 0 && errors.length === 0;

  const exposed: Finding[] = [];
  for (const destination of to === undefined ? [] : await named(to)) {
    if (!checked.includes(destination)) checked.push(destination);
    for (const name of from)
      for (const source of await named(name)) exposed.push(...exposures(source, destination));
  }
  const join = options.join && (await joinOf(checker, options.join[0]!, options.join[1]!));

  const keks = kekNamesOf(options.config);
  errors.push(...errorsOf(engine, checked, keks));
  const schemas = [...new Set(checker.loaded.map(({ write }) => write.schema))];
  const used = (): string[] => schemas.flatMap((schema) => patternsUsed(engine, schema));
  if (judgesPatterns) errors.push(...unusedPatterns(engine, used()));
  errors.push(...missingCipherKeks(engine, keks), ...headerFindings(engine, keks));
  const warnings = [...exposed, ...checked.flatMap(warningsOf), ...missingDirectory(engine, options.config)];
  return {
    checked,
    join,
    ciphers: ciphersOf(engine),
    topics: topicsOf(engine),
    errors: distinct(errors),
    warnings: distinct(warnings),
  };
}

/** What would make a write of these schemas fail. */
export function errorsOf(engine: Engine, checked: readonly Checked[], keks: readonly string[]): Finding[] {
  const topics = new Set(checked.flatMap(({ write }) => write.channel.topic || []));
  return [
    ...checked.flatMap(({ source, write }) => write.allRefusals.map((each) => findingOf(source, each))),
    ...[...topics].flatMap((topic) => topicRefusals(engine, topic)),
    ...missingKeks(checked, keks),
  ];
}

export const lineOf = ({ source, message }: Finding): string =>
  source === undefined ? message : `${source}: ${message}`;

export function distinct(findings: Finding[]): Finding[] {
  return [...new Map(findings.map((finding) => [lineOf(finding), finding])).values()];
}

/** A schema as `--json` prints it. The table for people shows the same. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the result is its own definition
export function summaryOf({ source, write }: Checked) {
  const fields = write.fields.filter(hasOwnRow).map((field) => {
    const { path, type, tags, rule, confluentRule } = field;
    return {
      path,
      type,
      tags,
      protection: labelOf(field),
      rule: confluentRule?.name ?? (rule ? (rule.tag ?? 'payload') : null),
      domain: rule?.spec.domain ?? null,
      ownerTag: rule?.ownerTag ?? null,
      tenantTag: rule?.tenantTag,
      keks: confluentRule ? [confluentRule.kekName] : (rule?.spec.keks ?? []),
      visible: visibleOf(field, write.hasPayload) + throughDerived(field, write),
    };
  });
  return {
    source,
    format: write.schema.definition.type,
    name: write.type.name ?? null,
    fields,
    derived: derivedIn(write),
  };
}

export function printSchema(
  { source, name, fields, derived }: ReturnType<typeof summaryOf>,
  index: number,
): void {
  if (index > 0) show();
  show({ text: name === null ? source : `${source} (${name})`, style: 'bold' });
  const rows = fields.map(
    ({ path, type, tags, protection, rule, ownerTag, tenantTag, keks, visible }): Cell[] => {
      const prefix = rule === null || rule === protection ? '' : `${rule}: `;
      const scope = [tenantTag ?? [], ownerTag ?? []].flat().join(' and ');
      const text = `${prefix}${protection}${scope && `, per ${scope}`}`;
      const kek = tenantTag === undefined ? keks.join(',') : "(the tenant's)";
      const style = STYLES[protection] ?? 'green';
      return [path || '(value)', type, tags.join(','), { text, style }, kek, visible];
    },
  );
  printTable(['field', 'type', 'tags', 'rule', 'kek', 'visible'], rows);
  printDerived(derived);
}

/** The registry's settings, whose variables CI may lack, are read only if a name turns out to need them. */
async function outcomeOf(files: readonly string[], options: CheckOptions): Promise<Outcome> {
  const attempt = (...services: 'registry'[]): Promise<Outcome> =>
    withoutKeys(options, services, (engine) => examine(engine, files, options));
  if (options.subject ?? options.reference) return attempt('registry');
  return attempt().catch((error: unknown) => {
    if (error instanceof TagSealError && error.path === 'registry') return attempt('registry');
    throw error;
  });
}

export async function check(given: readonly string[], options: CheckOptions): Promise<void> {
  // `--join` takes every word that follows it.
  const files = [...new Set([...given, ...(options.join?.slice(2) ?? [])])];
  checkCall(files, options);
  const { checked, join, ciphers, topics, errors, warnings } = await outcomeOf(files, options);
  const ok = errors.length === 0 && join?.matches !== false;
  const schemas = checked.map(summaryOf);
  if (!ok) process.exitCode = 1;
  report(options, { ok, schemas, ciphers, topics, join, errors, warnings }, () => {
    schemas.forEach(printSchema);
    printCiphers(ciphers);
    printTopics(topics);
    if (join) {
      const verdict = `${join.left} and ${join.right} will ${join.matches ? '' : 'not '}match: ${join.reason}`;
      if (checked.length > 0) show();
      show(verdict);
    }
    for (const warning of warnings) warn(lineOf(warning));
    for (const error of errors) noteFault('error', `${lineOf(error)} (${error.code})`);
    if (checked.length + errors.length > 0)
      note(`${counted(errors.length, 'error')}, ${counted(warnings.length, 'warning')}.`);
  });
}
