import { Option } from 'commander';
import { asJson, BROKERS, type Command, CONFIG, SUBJECT, once } from '../options';

export function addLookupCommands(program: Command): void {
  program
    .command('lookup')
    .description('print the ciphertexts of a value read from stdin, or the records that hold it')
    .requiredOption('--tag <tag>', 'a tag with a deterministic rule')
    .option('-t, --topic <topic>', 'search this topic, and print its matching records')
    .addOption(
      new Option(
        '--type <type>',
        "the value's type, with bytes in base64; default: string, and with --topic the types of its fields too",
      ).choices(['string', 'number', 'boolean', 'bytes', 'json']),
    )
    .option('--owner <id>', 'the owner, for a rule with an ownerTag')
    .option('--tenant <id>', 'the tenant, for a rule with a tenantTag', once)
    .addOption(new Option('--hex', 'print the ciphertexts as a bytes column holds them').conflicts('topic'))
    .addOptions(
      SUBJECT,
      BROKERS,
      CONFIG,
      asJson('{ tag, ciphertexts }, and with --topic also topic, searched, complete and records'),
    )
    // Commander's own refusal of an argument would not say why.
    .allowExcessArguments()
    .hook('preAction', (command) => {
      if (command.args.length > 0)
        command.error("error: Give the value on stdin, which keeps it out of the shell's history.");
    })
    .lazyAction(() => (require('./lookup/run') as typeof import('./lookup/run')).lookup)
    .examples('tagseal lookup --tag EMAIL < address.txt', 'tagseal lookup --tag EMAIL --topic orders');
}
