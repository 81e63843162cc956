import { InvalidArgumentError } from 'commander';
import { AS_JSON, type Command, CONFIG, wholeNumber } from '../options';

/** Where registries usually listen, and so where Kafka's tools look. */
const USUAL_PORT = 8081;

function portNumber(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError('Expected a port, at most 65535.');
  return Number(text);
}

export function addRegistryCommands(program: Command): void {
  const registry = program.command('registry').description('serve the embedded registry over HTTP');
  registry.examples('tagseal registry serve');
  registry
    .command('serve')
    .description('serve the embedded registry on 127.0.0.1 until Ctrl-C, and print its URL')
    .option('-p, --port <port>', '0 takes a free one', portNumber, USUAL_PORT)
    .option(
      '--dir <folder>',
      'where the schemas are kept, which programs may also use directly; default: registry.dir of the configuration',
    )
    .addOptions(CONFIG, AS_JSON)
    .lazyAction(() => (require('./registry/serve') as typeof import('./registry/serve')).serve)
    .examples('tagseal registry serve', 'tagseal registry serve --dir .tagseal/registry --port 18081');
}
