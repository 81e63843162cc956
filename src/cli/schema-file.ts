import { InvalidArgumentError, Option } from 'commander';
import { extname } from 'node:path';
import type { Engine } from '../engine';
import { contextOf, inContext } from '../registry/contexts';
import { noReferences } from '../registry/glue/limits';
import type { SchemaDefinition, SchemaType } from '../registry/registry';
import { limitExceeded } from '../util/budget';
import { isRecordLike } from '../util/objects';
import { readTextFile } from '../util/text';
import { CommandError, UsageError } from './failure';

interface GivenReference {
  name: string;
  subject: string;
  version: number | undefined;
}

export interface SchemaFileOptions {
  type?: SchemaType;
  reference?: GivenReference[];
}

const TYPES: readonly SchemaType[] = ['AVRO', 'PROTOBUF', 'JSON'];
/** Windows saves a line end as two characters, and UTF-16 takes two bytes for each. */
const MOST_BYTES_A_CHARACTER = 4;
const AVRO_ONLY = /^(record|error|enum|fixed|map|int|long|float|double|bytes)$/;

function schemaType(text: string): SchemaType {
  const type = TYPES.find((known) => known === text.toUpperCase());
  if (type) return type;
  throw new InvalidArgumentError('Expected avro, protobuf or json.');
}

function reference(text: string, earlier: GivenReference[] = []): GivenReference[] {
  const [, name, subject, version] = /^(.+)=([^=]+?)(?:@(\d{1,9}))?$/.exec(text) ?? [];
  if (!name || !subject) throw new InvalidArgumentError('Expected name=subject or name=subject@version.');
  return [...earlier, { name, subject, version: version ? Number(version) : undefined }];
}

export const SCHEMA_FILE_OPTIONS = [
  new Option('--type <type>', 'avro, protobuf or json; default: by the extension and the content').argParser(
    schemaType,
  ),
  new Option(
    '--reference <name=subject[@version]>',
    'a registered schema that this one uses, by its Avro name, import path or $ref; default: its latest version; repeatable',
  ).argParser(reference),
];

function parseOrExplain(file: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const where = position ? `, line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw new CommandError(
      `${file}${where}: this is not valid JSON (${(error as Error).message.replace(/\s+/g, ' ')}).`,
    );
  }
}

/** Avro schemas are often saved as `.json`. Taken for JSON Schema, one would have no fields and no tags. */
function looksLikeAvro(root: unknown): boolean {
  let schema = root;
  while (
    isRecordLike(schema) &&
    schema.type === 'array' &&
    schema.$schema === undefined &&
    schema.items !== undefined
  ) {
    if (Array.isArray(schema.items)) return false;
    schema = schema.items;
  }
  if (!isRecordLike(schema)) return typeof schema !== 'boolean';
  return Array.isArray(schema.fields) || (typeof schema.type === 'string' && AVRO_ONLY.test(schema.type));
}

function typeOf(file: string, text: string): SchemaType {
  const extension = extname(file).toLowerCase();
  if (extension === '.proto') return 'PROTOBUF';
  if (!['.avsc', '.json'].includes(extension) && !/^\s*[[{"]/.test(text)) {
    if (/\b(syntax\s*=|message\s+\w+\s*\{)/.test(text)) return 'PROTOBUF';
    throw new UsageError(`${file} is not an Avro, Protobuf or JSON schema. If it is, add --type.`);
  }
  return looksLikeAvro(parseOrExplain(file, text)) || extension === '.avsc' ? 'AVRO' : 'JSON';
}

/**
 * A schema file, the same however it was saved. The registry is asked only for a reference's latest version, in the
 * context of `home`, the subject that the file is meant for.
 */
export async function readSchemaFile(
  file: string,
  options: SchemaFileOptions,
  { registry, settings: { limits } }: Engine,
  home?: string,
): Promise<SchemaDefinition> {
  const tooLarge = (): Error => limitExceeded(limits, 'schemaBytes', `The size of ${file}`);
  const saved = readTextFile(
    file === '-' ? 0 : file,
    (why, isTooLarge) => (isTooLarge ? tooLarge() : new UsageError(`Cannot read ${file}: ${why}.`)),
    limits.schemaBytes * MOST_BYTES_A_CHARACTER,
  );
  const schema = saved.replace(/\r\n?/g, '\n');
  if (schema.length > limits.schemaBytes) throw tooLarge();
  if (schema.trim() === '') throw new CommandError(`${file} is empty.`);
  const type = options.type ?? typeOf(file, schema);
  if (!options.reference) return { type, schema };
  if (registry.isGlue) throw noReferences();
  const references = options.reference.map(async ({ name, subject, version }) => ({
    name,
    subject,
    version: version ?? (await registry.version(inContext(contextOf(home), subject), 'latest')).version,
  }));
  return { type, schema, references: await Promise.all(references) };
}
