import { AS_JSON, type Command } from '../options';

export function addAccelerateCommands(program: Command): void {
  program
    .command('accelerate')
    .description('build the native ciphers for this Node, with a C compiler')
    .addOption(AS_JSON)
    .lazyAction(() => (require('./accelerate/build') as typeof import('./accelerate/build')).accelerate)
    .examples('tagseal accelerate', 'CC=clang tagseal accelerate');
}
