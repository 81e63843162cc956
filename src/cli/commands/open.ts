import { Option } from 'commander';
import { type Command, CONFIG } from '../options';

export function addOpenCommands(program: Command): void {
  program
    .command('open')
    .description('print a SQL result, or any text, with the sealed values in it opened')
    .argument('[file]', 'a file, or one sealed value; default: stdin')
    .addOption(
      new Option(
        '--format <format>',
        'csv quotes an opened value as its cell needs, json gives it its own type if it fills a string, and text escapes control characters and does not realign a table; default: detected',
      ).choices(['csv', 'json', 'text']),
    )
    .option('--encoding <name>', 'for text that is neither UTF-8 nor UTF-16, such as windows-1252')
    .option('--keep-formulas', "in CSV, put no ' before text that a spreadsheet would run")
    .option('--json', 'print only { line, sealed, value } or { line, sealed, error } for each sealed value')
    .addOption(CONFIG)
    .lazyAction(() => (require('./open/run') as typeof import('./open/run')).open)
    .examples(`psql --csv -c 'SELECT * FROM orders' | tagseal open`, 'tagseal open result.txt --json');
}
