import { type Command as BaseCommand, Option } from 'commander';
import { addAccelerateCommands } from './commands/accelerate';
import { addArchiveCommands } from './commands/archive';
import { addAuditCommands } from './commands/audit';
import { addCheckCommands } from './commands/check';
import { addConsumeCommands } from './commands/consume';
import { addCopyCommands } from './commands/copy';
import { addEncodeCommands } from './commands/encode';
import { addExecCommands } from './commands/exec';
import { addFlinkCommands } from './commands/flink';
import { addInitCommands } from './commands/init';
import { addJarCommands } from './commands/jar';
import { addKeysCommands } from './commands/keys';
import { addKryptoniteCommands } from './commands/kryptonite';
import { addLookupCommands } from './commands/lookup';
import { addOpenCommands } from './commands/open';
import { addParquetCommands } from './commands/parquet';
import { addProduceCommands } from './commands/produce';
import { addRegistryCommands } from './commands/registry';
import { addSchemaCommands } from './commands/schema';
import { addSecretCommands } from './commands/secret';
import { addTypesCommands } from './commands/types';
import { Command } from './options';
import { note } from './output';

/** Command files are all loaded at start-up, so they `require` whatever is heavy inside their actions. */
export function createProgram(): Command {
  const { version } = require('../../package.json') as { version: string };
  const program = new Command('tagseal')
    .description('Field-level encryption for Kafka.')
    .version(version)
    .addOption(new Option('-c, --config <file>').hideHelp())
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: noteUsageError })
    .showHelpAfterError('Add --help for usage and examples.')
    .hook('preAction', passConfigDown);

  addInitCommands(program);
  addCheckCommands(program);
  addSchemaCommands(program);
  addTypesCommands(program);
  addRegistryCommands(program);
  addEncodeCommands(program);
  addProduceCommands(program);
  addConsumeCommands(program);
  addCopyCommands(program);
  addAuditCommands(program);
  addLookupCommands(program);
  addOpenCommands(program);
  addKeysCommands(program);
  addParquetCommands(program);
  addArchiveCommands(program);
  addSecretCommands(program);
  addExecCommands(program);
  addFlinkCommands(program);
  addJarCommands(program);
  addKryptoniteCommands(program);
  addAccelerateCommands(program);
  return program.examples(
    'tagseal init',
    'tagseal schema register orders-value order.avsc',
    'tagseal encode --topic orders orders.csv | tagseal decode --topic orders',
  );
}

/** Commander quotes the arguments, and may add a line with a suggestion. */
function noteUsageError(text: string): void {
  for (const line of text.trimEnd().split(/\n(?=\(Did you mean [\w ,-]+\?\)$)/))
    note(withoutOptionValue(line));
}

/** What follows an unknown option's `=` may be a password. */
function withoutOptionValue(message: string): string {
  return message.replace(/^(error: unknown option '[^=]*)=.*'/s, "$1'");
}

/** Lets `--config` stand before the command's name too. */
function passConfigDown(program: BaseCommand, command: BaseCommand): void {
  const { config } = program.opts<{ config?: string }>();
  if (config !== undefined && command.getOptionValueSource('config') !== 'cli') {
    command.setOptionValueWithSource('config', config, 'cli');
  }
}
