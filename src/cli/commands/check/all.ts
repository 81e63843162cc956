// `check --all`: one report on every subject of the registry.
import { kekNamesOf } from '../../../config/load';
import type { Engine } from '../../../engine';
import { TagSealError } from '../../../errors';
import { UsageError } from '../../failure';
import { withoutKeys } from '../../keyless';
import { printTable, report, show, warn } from '../../output';
import { faultOf, heading, type Status, statusCell, survey, totalsOf } from '../../survey';
import { ciphersOf, missingCipherKeks, printCiphers } from './derived';
import { type Finding, patternsUsed, unusedPatterns, warningsOf } from './findings';
import { type CheckOptions, distinct, errorsOf, lineOf, printSchema, summaryOf } from './run';
import { Checker } from './schemas';
import { missingDirectory } from './tenants';
import { headerFindings, printTopics, topicsOf } from './topics';

const SUBJECTS_AT_ONCE = 8;

/** Plain data, so that a subject's plans can be freed once it is checked. */
interface Result {
  subject: string;
  status: Status;
  exitStatus: number;
  schemas: ReturnType<typeof summaryOf>[];
  errors: Finding[];
  warnings: Finding[];
  /** Those of the patterns in `tags` and `derive` that match something in it. */
  patterns: string[];
}

async function resultOf(engine: Engine, subject: string, keks: readonly string[]): Promise<Result> {
  try {
    const checked = await new Checker(engine, [], {}).subject(subject);
    if (checked.length === 0)
      throw new TagSealError('SCHEMA_NOT_FOUND', 'The registry lists it, and shows no version of it.');
    const errors = distinct(errorsOf(engine, checked, keks).map((each) => ({ ...each, source: subject })));
    return {
      subject,
      status: errors.length > 0 ? 'failed' : 'ok',
      exitStatus: errors.length > 0 ? 1 : 0,
      schemas: checked.map(summaryOf),
      errors,
      warnings: distinct(checked.flatMap(warningsOf)),
      patterns: patternsUsed(engine, checked[0]!.write.schema),
    };
  } catch (error) {
    const { exitStatus, ...fault } = faultOf(error);
    const errors = [{ ...fault, source: subject }];
    return { subject, status: 'unreadable', exitStatus, schemas: [], errors, warnings: [], patterns: [] };
  }
}

/** None if a subject could not be read, since that may be the one that a pattern is for. */
function unusedIn(engine: Engine, results: readonly Result[]): Finding[] {
  if (results.length === 0 || results.some(({ status }) => status === 'unreadable')) return [];
  return unusedPatterns(
    engine,
    results.flatMap(({ patterns }) => patterns),
  );
}

function rowOf({ subject, status, schemas, errors, warnings }: Result) {
  const labels = schemas.flatMap(({ fields }) => fields.map(({ protection }) => protection));
  const count = (...wanted: string[]): number => labels.filter((label) => wanted.includes(label)).length;
  return {
    subject,
    status,
    protected: labels.length - count('clear', 'refused', 'recursive'),
    clear: count('clear'),
    errors: errors.length,
    warnings: warnings.length,
  };
}

function printFindings(title: string, findings: readonly Finding[]): void {
  if (findings.length > 0) heading(title);
  for (const finding of findings) show(`  ${lineOf(finding)} (${finding.code})`);
}

export async function checkAll(files: readonly string[], options: CheckOptions): Promise<void> {
  if (files.length > 0) throw new UsageError('--all checks the registry, and takes no files.');
  const { results, ciphers, topics, ofSettings, general } = await withoutKeys(
    options,
    ['registry'],
    async (engine) => {
      const keks = kekNamesOf(options.config);
      const names = [...new Set(await engine.registry.subjects())].sort();
      const results = await survey('subject', names, SUBJECTS_AT_ONCE, (name) =>
        resultOf(engine, name, keks),
      );
      const ofSettings = [
        ...unusedIn(engine, results),
        ...missingCipherKeks(engine, keks),
        ...headerFindings(engine, keks),
      ];
      return {
        results,
        ciphers: ciphersOf(engine),
        topics: topicsOf(engine),
        ofSettings,
        general: missingDirectory(engine, options.config),
      };
    },
  );
  const subjects = results.map(rowOf);
  const schemas = results.flatMap((result) => result.schemas);
  const errors = [...results.flatMap((result) => result.errors), ...ofSettings];
  const warnings = [...results.flatMap((result) => result.warnings), ...general];
  process.exitCode = results.reduce((worst, each) => Math.max(worst, each.exitStatus), ofSettings[0] ? 1 : 0);
  report(options, { ok: errors.length === 0, subjects, schemas, ciphers, topics, errors, warnings }, () => {
    show(totalsOf('subject', results));
    if (results.length === 0) return;
    show();
    printTable(
      ['subject', 'status', 'protected', 'clear', 'errors', 'warnings'],
      subjects.map(({ subject, status, ...counts }) => [
        subject,
        statusCell(status),
        ...(status === 'unreadable' ? [] : Object.values(counts)),
      ]),
    );
    printFindings('Errors:', errors);
    printFindings('Warnings:', warnings);
    if (schemas.length > 0) show();
    schemas.forEach(printSchema);
    printCiphers(ciphers);
    printTopics(topics);
  });
  if (results.length === 0) warn('The registry shows no subjects, so nothing was checked.');
}
