import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { decodeText } from '../../util/text';
import { CommandError, UsageError } from '../failure';
import { type Command, type CommonOptions, CONFIG } from '../options';
import { note, print, printExactly } from '../output';

const MAX_BYTES = 2 ** 20;

const secrets = (): typeof import('../../integrations/secrets') =>
  require('../../integrations/secrets') as typeof import('../../integrations/secrets');

/** Reads a line from the terminal without showing it. */
async function askHidden(prompt: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  process.stderr.write(prompt);
  const lines: string[] = [];
  await new Promise((resolve) => {
    reader.once('close', resolve).on('line', (line) => {
      // The rest of a paste arrives in the same chunk.
      if (lines.push(line) === 1) setImmediate(() => reader.close());
    });
  });
  note('');
  if (lines.length === 0) throw new CommandError('Cancelled.');
  if (lines.slice(1).some(Boolean) || reader.line) {
    throw new UsageError('That was more than one line. Pipe it in, or redirect it from a file.');
  }
  return lines[0]!;
}

async function readPiped(): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BYTES) throw new CommandError('The input is larger than 1 MiB.');
    chunks.push(chunk);
  }
  try {
    return decodeText(Buffer.concat(chunks));
  } catch {
    throw new CommandError('The input is neither UTF-8 nor UTF-16 text. Encode bytes as base64 first.');
  }
}

const readInput = (prompt: string): Promise<string> =>
  process.stdin.isTTY ? askHidden(prompt) : readPiped();

async function encrypt(
  options: CommonOptions & { kek: string; keepNewline?: boolean },
  command: Command,
): Promise<void> {
  if (command.args.length > 0) {
    throw new UsageError(
      "The secret is read from stdin, since arguments show in `ps` and the shell's history.",
    );
  }
  const input = await readInput('Secret: ');
  const secret = options.keepNewline ? input : input.replace(/(?<![\r\n])[\r\n]+$/, '');
  // Most often a variable that was not set.
  if (secret === '') throw new CommandError('The secret is empty.');
  print(await secrets().encryptSecret(secret, options.kek, options.config));
}

async function decrypt(
  given: string | undefined,
  { kek, config }: CommonOptions & { kek?: string },
): Promise<void> {
  const { isToken } =
    require('../../integrations/secrets/token') as typeof import('../../integrations/secrets/token');
  const input = given ?? (await readInput('Token: '));
  let secret: string;
  if (isToken(input)) secret = await secrets().resolveSecrets(input, config);
  else if (kek !== undefined) secret = await secrets().decryptBare(input, kek, config);
  else
    throw new UsageError("That is not a token. For a ciphertext from AWS's or Alibaba's console, add --kek.");
  printExactly(secret);
}

export function addSecretCommands(program: Command): void {
  const secret = program.command('secret').description('encrypt passwords, so that none sits in a file');
  secret.examples('tagseal secret encrypt --kek ops', 'tagseal secret decrypt < token.txt');
  secret
    .command('encrypt')
    .description('read a secret from stdin or a hidden prompt, and print its token')
    .requiredOption('--kek <name>', 'the KEK, from the setting keks')
    .option('--keep-newline', 'keep line ends at the end of the input, which are otherwise dropped')
    .addOption(CONFIG)
    // So that the refusal is ours, and never repeats the secret.
    .allowExcessArguments()
    .action(encrypt)
    .examples(
      'tagseal secret encrypt --kek ops',
      'tagseal secret encrypt --kek ops --keep-newline < client.key',
    );
  secret
    .command('decrypt')
    .description("print a token's secret")
    .argument('[token]', 'default: stdin')
    .option('--kek <name>', "the KEK of a bare ciphertext from AWS's or Alibaba's console")
    .addOption(CONFIG)
    .action(decrypt)
    .examples(
      'tagseal secret decrypt < token.txt | tagseal secret encrypt --kek new --keep-newline',
      'tagseal secret decrypt --kek alibaba < ciphertext.txt',
    );
}
