import { DROP_UNDECLARED } from '../input/options';
import { asJson, BROKERS, type Command, CONFIG } from '../options';

export function addCopyCommands(program: Command): void {
  program
    .command('copy')
    .description("copy a topic, sealing each record by the target's schema and the current keys")
    .requiredOption('--from <topic>', 'the topic to read')
    .requiredOption('--to <topic>', 'the topic to write; it needs a schema, and is created if it is missing')
    .option('-f, --follow', 'go on copying new records, until Ctrl-C')
    .option(
      '--repartition',
      "choose each record's partition by its new key, keeping each key's order; needed if keys change or the target has fewer partitions",
    )
    .option(
      '-g, --group <id>',
      'the consumer group that holds the progress; default: tagseal-copy.<from>.<to>',
    )
    .option('--append', 'start although the target already holds records')
    .option('--skip-bad', 'report each record that cannot be copied and go on; the exit status is still 1')
    .option(
      '--beyond-revocation',
      "let a tenant's values be copied to fields that are not under its key; without it the copy stops there, even with --skip-bad",
    )
    .addOptions(
      DROP_UNDECLARED,
      BROKERS,
      CONFIG,
      asJson('{ from, to, group, copied, skipped, skippedByTenant, lost, complete, warnings }'),
    )
    .lazyAction(() => (require('./copy/run') as typeof import('./copy/run')).copy)
    .examples(
      'tagseal schema register customers-sealed-value customer.avsc',
      'tagseal copy --from customers --to customers-sealed',
      'tagseal copy --from customers --to customers-sealed --follow',
    );
}
