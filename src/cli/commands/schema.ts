import type { TagSeal } from '../../index';
import type { SchemaDefinition } from '../../registry/registry';
import { AS_JSON, asJson, type Command, type CommonOptions, CONFIG } from '../options';
import { note, print, report } from '../output';
import { readSchemaFile, SCHEMA_FILE_OPTIONS, type SchemaFileOptions } from '../schema-file';
import { using } from '../session';

type Options = CommonOptions & SchemaFileOptions;

const REGISTER_EXAMPLE = 'tagseal schema register orders-value order.avsc';
const WIRE_EXAMPLE = 'tagseal schema wire order.avsc > order.wire.avsc';

export function addSchemaCommands(program: Command): void {
  const schema = program
    .command('schema')
    .description('register a schema, print its wire form, or list the subjects');
  schema.examples(REGISTER_EXAMPLE, WIRE_EXAMPLE, 'tagseal schema list');
  schema
    .command('register <subject> <file>')
    .description("register a schema's wire form and print its id")
    .addOptions(...SCHEMA_FILE_OPTIONS, CONFIG, AS_JSON)
    .action(register)
    .examples(
      REGISTER_EXAMPLE,
      'tagseal schema register orders-value order.proto --reference address.proto=address',
    );
  schema
    .command('wire <file>')
    .description(
      'print the schema in which each tagged field can hold ciphertext; needs a registry only for references',
    )
    .addOptions(
      ...SCHEMA_FILE_OPTIONS,
      CONFIG,
      asJson("the body for the registry's POST /subjects/…/versions"),
    )
    .option('--subject <subject>', "the subject it is meant for, so that its topic's settings apply")
    .action(wire)
    .examples(WIRE_EXAMPLE, 'tagseal schema wire order.proto --json > request-body.json');
  schema
    .command('list')
    .description("list the registry's subjects, each with its latest version's number, id and type")
    .addOptions(CONFIG, AS_JSON)
    .lazyAction(() => (require('./schema/list') as typeof import('./schema/list')).list)
    .examples('tagseal schema list', 'tagseal schema list --json');
}

type Work = (seal: TagSeal, definition: SchemaDefinition) => Promise<void>;

/** Work on a schema alone needs no key, KMS or key store, nor their secrets. */
function withSchemaFile(
  file: string,
  subject: string | undefined,
  options: Options,
  work: Work,
): Promise<void> {
  const { engineOf } = require('../../engine') as typeof import('../../engine');
  const { buildKeylessSeal } = require('../../config/build') as typeof import('../../config/build');
  const seal = buildKeylessSeal(options.config);
  return using(seal, async () => work(seal, await readSchemaFile(file, options, engineOf(seal), subject)));
}

async function register(subject: string, file: string, options: Options): Promise<void> {
  await withSchemaFile(file, subject, options, async (seal, definition) => {
    const { id, guid } = await seal.registerSchema(subject, definition);
    report(options, { subject, id, guid, type: definition.type }, () => {
      note(`Registered ${file} under ${subject} as schema ${id}${guid ? `, with the UUID ${guid}` : ''}.`);
      print(String(id));
    });
  });
}

async function wire(file: string, options: Options & { subject?: string }): Promise<void> {
  await withSchemaFile(file, options.subject, options, async (seal, definition) => {
    const schema = await seal.wireSchema(definition, { subject: options.subject });
    // The body of the registry's POST /subjects/…/versions.
    const body = { schemaType: definition.type, schema, references: definition.references };
    report(options, body, () => print(schema.trimEnd()));
  });
}
