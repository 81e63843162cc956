import { Option } from 'commander';
import { ALWAYS_JSON, BROKERS, type Command, CONFIG, SUBJECT, wholeNumber } from '../options';

export function addConsumeCommands(program: Command): void {
  program
    .command('consume')
    .description('print a topic as JSON Lines, from its start to its end, opening what the keys allow')
    .requiredOption('-t, --topic <topic>', 'the topic to read')
    .option('-f, --follow', 'wait for new records, until Ctrl-C')
    .option('-n, --max <count>', 'stop after this many records', wholeNumber)
    .option('-p, --partition <number>', 'default: all', wholeNumber)
    .option('-o, --offset <number>', 'start at this offset', wholeNumber)
    .addOption(
      new Option('--tail <count>', "start with each partition's last <count> records")
        .argParser(wholeNumber)
        .conflicts('offset'),
    )
    .addOption(
      new Option(
        '-g, --group <id>',
        "resume from this consumer group's offsets, and commit after printing; a crash or a rebalance can repeat a batch",
      ).conflicts(['partition', 'offset', 'tail']),
    )
    .option(
      '-e, --envelope',
      'print { partition, offset, timestamp, key, headers, value }, and openedHeaders if the topic seals some; bytes that are not UTF-8 become { "$base64": "…" }',
    )
    .addOption(SUBJECT)
    .option('--skip-bad', 'report each record that cannot be read and go on; the exit status is still 1')
    .addOption(new Option('--from-beginning', 'the default').hideHelp())
    .addOptions(ALWAYS_JSON, BROKERS, CONFIG)
    .lazyAction(() => (require('./consume/run') as typeof import('./consume/run')).consume)
    .examples(
      'tagseal consume --topic orders',
      'tagseal consume --topic orders --tail 0 --follow --envelope',
      'tagseal consume --topic orders --partition 2 --offset 1500 --max 1',
    );
}
