import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { refuseUrl } from '../../util/local-path';
import { readTextFile } from '../../util/text';
import { CommandError } from '../failure';
import { AS_JSON, type Command, type CommonOptions, CONFIG } from '../options';
import { note, report } from '../output';

const SECRET_REFERENCE = '${file:.tagseal/secret}';

const TEMPLATE = `# A local set-up that needs no server. For production, name your own registry, key store and KMS.
strict: true # a likely mistake, such as a field that the Avro schema lacks, is an error and not a warning

registry:
  dir: .tagseal/registry # or url: http://localhost:8081

keyStore:
  type: file
  dir: .tagseal/keys

keks:
  dev:
    uri: local-kms://dev
    secret: '${SECRET_REFERENCE}' # kept out of git; without it nothing sealed here can be read

# Fields tagged PII are encrypted. Add "deterministic: true" to a rule to join on its fields.
rules:
  - { tag: PII, kek: dev }

# kafka:
#   brokers: localhost:9092
`;

export function addInitCommands(program: Command): void {
  program
    .command('init')
    .description('make a local set-up with a rule for PII')
    .addOptions(CONFIG, AS_JSON)
    .action(init)
    .examples('tagseal init', 'tagseal init --config config/tagseal.yaml');
}

function init(options: CommonOptions): void {
  const { config } = options;
  refuseUrl(config, '--config');
  const home = join(dirname(config), '.tagseal');
  const secret = join(home, 'secret');
  // A fresh clone has the configuration and lacks only the secret.
  if (
    existsSync(config) &&
    (existsSync(secret) ||
      !readTextFile(config, (why) => new CommandError(`Cannot read ${config}: ${why}.`)).includes(
        SECRET_REFERENCE,
      ))
  ) {
    throw new CommandError(`${config} already exists. Nothing was changed.`);
  }
  const keys = join(home, 'keys');
  if (!existsSync(secret) && existsSync(keys) && readdirSync(keys).length > 0) {
    throw new CommandError(
      `${keys} holds keys, but ${secret} is missing and a new secret would not open them. Restore it, or move the keys away.`,
    );
  }

  mkdirSync(dirname(config), { recursive: true });
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const files: [path: string, content: string, mode?: number][] = [
    [join(home, '.gitignore'), '*\n'],
    [secret, `${randomBytes(32).toString('base64url')}\n`, 0o600],
    [config, TEMPLATE],
  ];
  const missing = files.filter(([path]) => !existsSync(path));
  for (const [path, content, mode] of missing)
    writeFileSync(path, content, { flag: 'wx', mode, flush: true });

  const created = missing.map(([path]) => path);
  report(options, { config, created }, () => {
    note(`Created ${created.join(', ')}.`);
    note(
      'Next, tag a field with "confluent:tags": ["PII"] and run: tagseal schema register orders-value <file>',
    );
  });
}
