import { INPUT_OPTIONS } from '../input/options';
import { asJson, BROKERS, type Command, CONFIG, repeated, SUBJECT, wholeNumber } from '../options';

export function addProduceCommands(program: Command): void {
  program
    .command('produce')
    .description('seal JSON Lines, a JSON array or CSV and send it to a topic')
    .argument('[file]', 'default: stdin')
    .requiredOption('-t, --topic <topic>', 'the topic to send to')
    .option('-k, --key <field>', 'the field that becomes the message key, as text, such as id or customer.id')
    .option('-p, --partition <number>', "default: by the key, as Java's client chooses", wholeNumber)
    .option(
      '-H, --header <name=value>',
      "a header for every record, in clear unless the topic's settings seal it; may be repeated",
      repeated,
    )
    .addOption(SUBJECT)
    .option('--schema-id <id>', "default: the subject's latest version", wholeNumber)
    .option('--message-type <name>', 'the Protobuf message; default: the first')
    .option(
      '--skip-bad',
      'report each bad row, or one too large for the topic, and go on; the exit status is still 1',
    )
    .option(
      '--resume-after <rows>',
      'skip the first <rows> rows of the input, good or bad, to resume a run that stopped',
      wholeNumber,
    )
    .addOptions(
      ...INPUT_OPTIONS,
      BROKERS,
      CONFIG,
      asJson('{ topic, sent, lastLine, unconfirmed, complete }, and resumeAfter if the run was stopped'),
    )
    .lazyAction(() => (require('./produce/run') as typeof import('./produce/run')).produce)
    .examples(
      'tagseal produce --topic orders --key id orders.csv',
      `echo '{"id": 1, "email": "a@example.com"}' | tagseal produce --topic orders --brokers localhost:9092`,
    );
}
