import { Option } from 'commander';
import { asJson, type Command, CONFIG, repeated } from '../options';
import { SCHEMA_FILE_OPTIONS } from '../schema-file';
import type { CheckOptions } from './check/run';

const ALL = new Option('--all', 'every subject of the registry, eight at a time, in one report').conflicts([
  'subject',
  'topic',
  'messageType',
  'join',
  'from',
  'to',
  ...SCHEMA_FILE_OPTIONS.map((option) => option.attributeName()),
]);

function check(files: string[], options: CheckOptions & { all?: boolean }): Promise<void> {
  return options.all
    ? (require('./check/all') as typeof import('./check/all')).checkAll(files, options)
    : (require('./check/run') as typeof import('./check/run')).check(files, options);
}

export function addCheckCommands(program: Command): void {
  program
    .command('check')
    .description('show how each field is protected, and fail on what a write would refuse')
    .argument(
      '[files...]',
      'schema files, which need no server; what they refer to is found among them, and imports and $refs also beside them',
    )
    .option(
      '-s, --subject <subject>',
      "check this subject's latest version beside its other live ones; with files, check each as its next version; repeatable",
      repeated,
    )
    .option('-t, --topic <topic>', "the topic whose settings apply; without files, the topic's schema")
    .option('--message-type <name>', 'the Protobuf message; default: the first, and each that no other uses')
    .option(
      '--join <a.x b.y...>',
      "say whether two fields will match; a and b are files, topics or subjects, and a file among the arguments may go by its record's name, or by its own without the extension",
    )
    .option(
      '--from <schema>',
      'with --to: warn of what is protected here and clear there; repeatable',
      repeated,
    )
    .option('--to <schema>', 'a file, a topic or a subject, as for --join')
    .addOptions(
      ALL,
      ...SCHEMA_FILE_OPTIONS,
      CONFIG,
      asJson(
        '{ ok, schemas: [{ source, format, name, fields }], join, errors, warnings }; with --all, { ok, subjects: [{ subject, status, protected, clear, errors, warnings }], schemas, ciphers, topics, errors, warnings }',
      ),
    )
    .action(check)
    .examples(
      'tagseal check schemas/*.avsc',
      'tagseal check --subject orders-value',
      'tagseal check --all --json > registry.json',
      'tagseal check --join orders.email customers.contact.email',
      'tagseal check --from orders --to invoice.avsc',
    );
}
