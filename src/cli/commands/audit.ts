import { Option } from 'commander';
import { UsageError } from '../failure';
import { asJson, BROKERS, type Command, CONFIG, repeated, SUBJECT } from '../options';
import type { AuditAllOptions } from './audit/all';

const ALL = new Option('--all', 'every topic of the cluster, six at a time, in one report').conflicts([
  'topic',
  'file',
  'subject',
]);
const EXCLUDE = new Option(
  '--exclude <pattern>',
  'with --all: topics to leave out, where * stands for any text, as in logs.*; repeatable',
)
  .argParser(repeated)
  .conflicts('topic');

function audit({ topic, ...options }: AuditAllOptions & { all?: boolean; topic?: string }): Promise<void> {
  if (options.all) return (require('./audit/all') as typeof import('./audit/all')).auditAll(options);
  if (topic === undefined) throw new UsageError('Give --topic <topic>, or --all.');
  return (require('./audit/run') as typeof import('./audit/run')).audit({ ...options, topic });
}

export function addAuditCommands(program: Command): void {
  program
    .command('audit')
    .description('count what a topic holds sealed and in clear; needs no key and prints no value')
    .option('-t, --topic <topic>', 'the topic to read, or whose settings apply to the file')
    .addOption(
      new Option('-f, --file <file>', 'read the output of encode, or stdin for -').conflicts('brokers'),
    )
    .addOptions(
      ALL,
      EXCLUDE,
      SUBJECT,
      BROKERS,
      CONFIG,
      asJson(
        '{ ok, topic, records, tombstones, ranges, fields, keys, findings, cannotSee }, and authentication: { withHeader, withoutHeader, since } if records are signed or should be; with --all, { ok, topics, skipped, cannotSee }, where each topic also has status and any error',
      ),
    )
    .action(audit)
    .examples(
      'tagseal audit --topic orders',
      'tagseal audit --all --json > cluster.json',
      'tagseal audit --topic orders --file orders.b64 --json | jq .findings',
    );
}
