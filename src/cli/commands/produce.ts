import { INPUT_OPTIONS } from '../input/options';
import { AS_JSON, BROKERS, type Command, CONFIG, repeated, SUBJECT, wholeNumber } from '../options';

export function addProduceCommands(program: Command): void {
  program
    .command('produce')
    .description('seal JSON Lines, a JSON array or CSV and send it to a topic')
    .argument('[file]', 'default: stdin')
    .requiredOption('-t, --topic <topic>', 'the topic to send to')
    .option('-k, --key <field>', 'the field that is the message key, such as id or customer.id')
    .option('-p, --partition <number>', "default: by the key, as Java's client chooses", wholeNumber)
    .option(
      '-H, --header <name=value>',
      "a header for every record, in clear unless the topic's settings seal it; may be repeated",
      repeated,
    )
    .addOption(SUBJECT)
    .option('--schema-id <id>', "default: the subject's latest version", wholeNumber)
    .option('--message-type <name>', 'the Protobuf message; default: the first')
    .option('--skip-bad', 'report each bad row and go on; the exit status is still 1')
    .option(
      '--resume-after <rows>',
      'pass over so many rows of the input, as a stopped run advises',
      wholeNumber,
    )
    .addOptions(...INPUT_OPTIONS, BROKERS, CONFIG, AS_JSON)
    .lazyAction(() => (require('./produce/run') as typeof import('./produce/run')).produce)
    .examples(
      'tagseal produce --topic orders --key id orders.csv',
      `echo '{"id": 1, "email": "a@example.com"}' | tagseal produce --topic orders --brokers localhost:9092`,
    );
}
