import { Command as BaseCommand, InvalidArgumentError, Option } from 'commander';

export const DEFAULT_CONFIG = 'tagseal.yaml';

/** The values of `CONFIG`, `AS_JSON` and `BROKERS`. Those that a command does not declare stay undefined. */
export interface CommonOptions {
  config: string;
  json?: boolean;
  brokers?: string;
}

export const CONFIG = new Option('-c, --config <file>', 'the configuration')
  .env('TAGSEAL_CONFIG')
  .default(DEFAULT_CONFIG);
export const AS_JSON = new Option('--json', 'print JSON');
/** `AS_JSON`, with the report's members in the help. */
export const asJson = (shape: string): Option => new Option('--json', `print JSON: ${shape}`);
export const ALWAYS_JSON = new Option('--json', 'the output is always JSON').hideHelp();
export const BROKERS = new Option(
  '-b, --brokers <host:port,…>',
  'default: kafka.brokers of the configuration',
);
export const SUBJECT = new Option('--subject <subject>', 'default: <topic>-value, or <topic> on AWS Glue');

/** Commander's `Command`, with what every command here needs. Its subcommands are of this class too. */
export class Command extends BaseCommand {
  override createCommand(name?: string): Command {
    return new Command(name);
  }

  addOptions(...options: Option[]): this {
    for (const option of options) this.addOption(option);
    return this;
  }

  /** Ends the help with these command lines. */
  examples(...lines: string[]): this {
    return this.addHelpText('after', `\nExamples:\n${lines.map((line) => `  $ ${line}`).join('\n')}`);
  }

  /** Like `action`, but `load` gives the handler only when the command runs, which keeps start-up fast. */
  lazyAction(load: () => (...args: never[]) => Promise<void>): this {
    return this.action((...args) => load()(...(args as never[])));
  }
}

/** An option's parser. */
export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Expected a whole number.');
  return Number(text);
}

/** The parser of an option whose first value must not be dropped for a second. */
export function once(text: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('Give it once, and run the command for each.');
  return text;
}

/** The parser of an option that may be given several times. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}
