import { resolve } from 'node:path';
import type { DdlOptions } from '../../integrations/flink/ddl';
import { AS_JSON, type Command, type CommonOptions, CONFIG, repeated } from '../options';
import { print, report, warn } from '../output';
import { withSeal } from '../session';
import { printableLines } from '../terminal';

type Options = CommonOptions & Omit<DdlOptions, 'configPath'> & { flinkConfig?: string };

export function addFlinkCommands(program: Command): void {
  program
    .command('flink')
    .description('use sealed topics in Flink SQL')
    .command('ddl')
    .description("print a topic's table, with a view that opens it or an INSERT that seals it")
    .requiredOption('-t, --topic <name>', 'the topic')
    .option('--subject <name>', "the schema's subject (default: the topic's)")
    .option('--message-type <name>', "the Protobuf message (default: the topic's, or the first)")
    .option('--output', 'print the INSERT, which selects from <topic>_plain')
    .option('--from <topic>', 'print the INSERT, fed by this topic (may be repeated)', repeated)
    .option('--select <view>', 'print the INSERT, which selects from this table or view')
    .option('--try', 'let the view give NULL where a key is denied or destroyed')
    .option('--key <columns>', 'the columns of the message key, with commas between them', repeated)
    .option('--upsert', 'keep one row for each key, as the result of a GROUP BY needs')
    .option(
      '--watermark <column[:delay]>',
      'the event time for windows, and how late it may be (default: 5s)',
    )
    .option('--ignore-headers', 'read a topic with authenticate or sealed headers without them')
    .option('--bounded', "stop at the topic's end, as batch mode needs")
    .option('--brokers <list>', 'the brokers as Flink reaches them (default: kafka.brokers)')
    .option('--registry-url <url>', 'a registry that Flink reaches without credentials')
    .option('--flink-config <path>', "the configuration's path where Flink runs (default: its path here)")
    .addOptions(CONFIG, AS_JSON)
    .action(ddl)
    .examples(
      'tagseal flink ddl --topic orders',
      'tagseal flink ddl --topic invoices --from orders',
      'tagseal flink ddl --topic totals --output --upsert --key buyer',
    );
}

async function ddl(options: Options): Promise<void> {
  const { ddlFor, scriptOf } =
    require('../../integrations/flink/ddl') as typeof import('../../integrations/flink/ddl');
  const { engineOf } = require('../../engine') as typeof import('../../engine');
  const configPath = options.flinkConfig ?? resolve(options.config);
  const result = await withSeal(options, (seal, config) =>
    ddlFor(engineOf(seal), config, { ...options, configPath }),
  );
  report(options, result, () => print(scriptOf(result, configPath)));
  for (const warning of result.warnings) warn(warning);
  if (result.statements.some((statement) => printableLines(statement) !== statement))
    warn(
      'A name holds control characters, which a terminal shows as \\u escapes. Redirect the script to a file.',
    );
}
