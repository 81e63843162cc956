import { InvalidArgumentError } from 'commander';
import { AS_JSON, BROKERS, type Command } from '../options';
import { CONF_OPTIONS } from './parquet/conf';

function byteSize(text: string): number {
  const [, digits, unit = ''] = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes = Math.floor(Number(digits) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit));
  if (!(bytes > 0)) throw new InvalidArgumentError('Expected a size such as 512KB, 128MB or 1GB.');
  return bytes;
}

export function addArchiveCommands(program: Command): void {
  program
    .command('archive')
    .description('write a topic to Parquet files, each tagged field encrypted under its own KEK')
    .requiredOption('-t, --topic <topic>', 'the topic to read')
    .requiredOption('-o, --out <folder>', 'where the files go; a later run goes on after them')
    .requiredOption(
      '--footer-kek <name>',
      'the KEK for footers and untagged columns, which every reader needs',
    )
    .option(
      '--file-size <size>',
      'end a file with the row group that takes it to this size; default: 128MB',
      byteSize,
    )
    .option('-f, --follow', 'go on archiving new records, until Ctrl-C')
    .option('--roll-every <duration>', 'with --follow, finish a file at this age', '10m')
    .option(
      '-g, --group <id>',
      "the consumer group, whose members share the partitions; default: one for this topic and the folder's path",
    )
    .option('--skip-bad', 'report each record that cannot be archived and go on; the exit status is still 1')
    .addOptions(BROKERS, AS_JSON, ...CONF_OPTIONS)
    .lazyAction(() => (require('./archive/run') as typeof import('./archive/run')).archive)
    .examples(
      'tagseal archive --topic orders --out lake/orders --footer-kek lake',
      'tagseal archive --topic orders --out lake/orders --footer-kek lake --file-size 256MB --follow',
    );
}
