import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { CommandError, UsageError } from '../failure';
import { type Command, type CommonOptions, CONFIG, repeated } from '../options';
import { noteFault, warn } from '../output';

interface ExecOptions extends CommonOptions {
  bare?: string[];
}

const RELAYED: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'];

async function openedEnvironment({ config, bare = [] }: ExecOptions): Promise<NodeJS.ProcessEnv> {
  const { resolveSecrets } =
    require('../../integrations/secrets') as typeof import('../../integrations/secrets');
  const { asBareToken, isToken } =
    require('../../integrations/secrets/token') as typeof import('../../integrations/secrets/token');
  const { hasStrayToken, STRAY_TOKEN } =
    require('../../integrations/secrets/walk') as typeof import('../../integrations/secrets/walk');
  const variables = new Map(Object.entries(process.env as Record<string, string>));
  for (const pair of bare) {
    const [, name, kek] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    if (!name || !kek) throw new UsageError('--bare takes VARIABLE=KEK, such as DB_PASSWORD=ops.');
    const value = variables.get(name);
    if (!value) throw new UsageError(`--bare names ${name}, which is not set.`);
    if (!isToken(value)) variables.set(name, asBareToken(kek, value));
  }
  for (const [name, value] of variables) {
    if (!hasStrayToken(value)) continue;
    // No error, since sudo, npm and CI copy command lines into variables of their own.
    warn(`${name} is passed on as it is. ${STRAY_TOKEN}`);
    variables.delete(name);
  }
  const opened = await resolveSecrets(Object.fromEntries(variables), config);
  const unfit = Object.keys(opened).find((name) => opened[name]!.includes('\0'));
  if (unfit) throw new CommandError(`The secret in ${unfit} holds a NUL, which no variable can.`);
  return { ...process.env, ...opened };
}

function relaySignals(child: ChildProcess): void {
  for (const signal of RELAYED) {
    // A terminal sends Ctrl-C to the child itself, and a second one often means "quit without cleaning up".
    const isFromKeyboard = (signal === 'SIGINT' || signal === 'SIGQUIT') && [0, 1, 2].some(isatty);
    process.on(signal, () => isFromKeyboard || child.kill(signal));
  }
}

/** Gives the exit status that a shell would. */
async function run(program: string, args: string[], env: NodeJS.ProcessEnv): Promise<number> {
  try {
    return await new Promise<number>((resolve, reject) => {
      const child = spawn(program, args, { env, stdio: 'inherit' });
      relaySignals(child);
      child
        .on('error', reject)
        .on('exit', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
    });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const why = code === 'ENOENT' ? 'there is no such command' : code;
    noteFault('error', `Cannot run ${program}: ${why}.`);
    return code === 'ENOENT' ? 127 : 126;
  }
}

export function addExecCommands(program: Command): void {
  program
    .command('exec')
    .summary('run a command with the secret tokens in its environment opened')
    .description(
      'Run a command, without a shell, with the secret tokens in its environment opened. ' +
        "The exit status is the command's own: 128 plus the number of a signal that ended it, 127 if it was not found, and 126 if it could not run. " +
        'Signals are relayed, except SIGINT and SIGQUIT at a terminal, which the keyboard sends to the command too.',
    )
    .usage('[options] -- <command> [args...]')
    .argument('<command>')
    .argument('[args...]')
    .option(
      '--bare <variable=kek>',
      "a variable that holds a ciphertext from AWS's or Alibaba's console",
      repeated,
    )
    .addOption(CONFIG)
    .passThroughOptions()
    .action(async (command: string, args: string[], options: ExecOptions) => {
      process.exitCode = await run(command, args, await openedEnvironment(options));
    })
    .examples(
      'PGPASSWORD=tagseal-secret.v1.ops.… tagseal exec -- psql -h db -U billing',
      'tagseal exec --bare DB_PASSWORD=alibaba -- node server.js',
    );
}
