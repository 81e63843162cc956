import { isDeepStrictEqual } from 'node:util';
import { TagSealError } from '../errors';
import type { Format, ParsedSchema, RecordType, SchemaSource } from '../formats/format';
import type { Reference } from '../policy/missed-tags';
import { ANY_JSON, tagsAlsoInPayload } from '../policy/plain-json';
import { TaggedSchema } from '../policy/tagged-schema';
import { cannotLookUp, idNamed } from '../registry/apicurio-ids';
import { contextOf, contextOfReply } from '../registry/contexts';
import type { Registry, SchemaDefinition, SubjectVersion } from '../registry/registry';
import type { CheckedSettings } from '../settings';
import { overflowAsLimit } from '../util/overflow';
import { SharedCalls } from '../util/shared-calls';
import { Distrust } from './distrust';
import { findByRecordName } from './record-names';
import { type AtHand, type LocalSchemas, type Referenced, References } from './references';
import { type Home, SchemaIds } from './schema-ids';
import { checkParts, checkWidth } from './width';

const FORMAT_NAMES = { AVRO: 'avro', PROTOBUF: 'protobuf', JSON: 'json' };

/** A registered schema's text with its references, as registered (`wire`) and as its author declared it (`source`). */
export interface DeclaredSchema extends Record<'wire' | 'source', SchemaSource> {
  /** Of `source`. */
  readonly parsed: ParsedSchema;
}

/** What may save requests for a schema's references. */
export interface Surroundings {
  readonly local?: LocalSchemas;
  /** Versions that the registry has just shown to be live. */
  readonly versions?: readonly { readonly schema: TaggedSchema }[];
}

/** Whether two of a registry's answers have the same content. */
export function isSameDefinition(a: SchemaDefinition, b: SchemaDefinition): boolean {
  return (['type', 'schema', 'references', 'metadata', 'ruleSet'] as const).every((member) =>
    isDeepStrictEqual(a[member], b[member]),
  );
}

/** Fetches, parses and remembers schemas. What an id names for a subject never changes, so nothing here expires. */
export class SchemaCache {
  readonly distrust = new Distrust();
  readonly references: References;
  readonly #ids: SchemaIds;
  readonly #referenced = new WeakMap<TaggedSchema, readonly Referenced[]>();
  readonly #fetches = new SharedCalls<string, TaggedSchema>();
  #anyJson: TaggedSchema | undefined;
  #taggedJson: TaggedSchema | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly formats: readonly Format[],
    private readonly settings: CheckedSettings,
  ) {
    this.references = new References(registry, settings);
    this.#ids = new SchemaIds(settings.limits.schemaBytes);
  }

  /** The schema of every topic with `raw: json`. */
  get anyJson(): TaggedSchema {
    return (this.#anyJson ??= this.#plainJson({}));
  }

  /** The same with the setting `tags`, for judging what such a topic may not hold in clear. */
  get taggedJson(): TaggedSchema {
    return (this.#taggedJson ??= this.#plainJson(tagsAlsoInPayload(this.settings.tags)));
  }

  #plainJson(tags: CheckedSettings['tags']): TaggedSchema {
    const format = this.#formatOf(ANY_JSON, 'A topic with raw: json');
    const parsed = format.parse({ text: ANY_JSON.schema, references: [] }, this.settings);
    return new TaggedSchema(ANY_JSON, parsed, tags);
  }

  /** By id or GUID, if it is at hand. */
  now(id: number | string, home: Home = ''): TaggedSchema | undefined {
    return this.#ids.get(id, home);
  }

  /** By id or GUID. Without a home, an id is that of the default context. */
  async get(id: number | string, home: Home = ''): Promise<TaggedSchema> {
    const known = this.#ids.get(id, home);
    if (known) return known;
    const key = JSON.stringify([id, typeof home === 'string' ? home : [home.topic]]);
    const schema = await this.#fetches.run(key, async () => {
      if (typeof home === 'string') return this.fetch(id, home);
      const schemaIn = (subject: string): Promise<TaggedSchema> => this.get(id, subject);
      const found =
        typeof id === 'number' && (await findByRecordName(this.registry, id, home.topic, schemaIn));
      return found || this.get(id);
    });
    this.#ids.set(id, home, schema);
    return schema;
  }

  /** Asks the registry even if the id is known. */
  async fetch(id: number | string, subject: string, around: Surroundings = {}): Promise<TaggedSchema> {
    return this.#keep(id, subject, await this.#ask(id, subject || undefined), around);
  }

  /** Takes in a version that the registry has given for `subject`. */
  adopt(subject: string, version: SubjectVersion, around: Surroundings): Promise<TaggedSchema> {
    return this.#keep(version.id, subject, version, around);
  }

  /** Calls the registry only for references, which lie in the context of `subject` unless they name one. */
  async parse(
    definition: SchemaDefinition,
    subject?: string,
    around: Surroundings = {},
  ): Promise<TaggedSchema> {
    return this.#parse(
      definition,
      await this.references.of(definition, contextOf(subject), this.#atHand(around)),
    );
  }

  /** Subjects that have the same schema under an id share one parsed copy, and so their plans. */
  async #keep(
    id: number | string,
    subject: string,
    definition: SchemaDefinition,
    around: Surroundings,
  ): Promise<TaggedSchema> {
    const context = contextOfReply(definition, subject);
    const references = await this.references.of(definition, context, this.#atHand(around));
    const isSame = (known: TaggedSchema): boolean => {
      const theirs = this.#referenced.get(known)!;
      return (
        isSameDefinition(known.definition, definition) &&
        theirs.length === references.length &&
        theirs.every((each, index) => isSameDefinition(each.definition, references[index]!.definition))
      );
    };
    const schema = this.#ids.all(id).find(isSame) ?? this.#parse(definition, references);
    this.#ids.set(id, subject, schema);
    return schema;
  }

  #atHand({ local, versions = [] }: Surroundings): AtHand {
    const held = new Map<string, SchemaDefinition>();
    for (const { schema } of versions)
      for (const { key, definition } of this.#referenced.get(schema)!) if (key) held.set(key, definition);
    return { local, held };
  }

  #formatOf(definition: SchemaDefinition, user: string): Format {
    const format = this.formats.find(({ type }) => type === definition.type);
    if (format) return format;
    const name = FORMAT_NAMES[definition.type] as string | undefined;
    if (!name) throw new TagSealError('SCHEMA_INVALID', "A schema's type must be AVRO, PROTOBUF or JSON.");
    throw new TagSealError(
      'CONFIG_INVALID',
      `${user} needs ${name}() from 'tagseal/${name}' in the option formats.`,
    );
  }

  #parse(definition: SchemaDefinition, references: readonly Referenced[]): TaggedSchema {
    const { longs, avro, limits, tags, strict } = this.settings;
    const format = this.#formatOf(definition, 'This schema');
    const text = definition.schema;
    checkParts(definition.type, text, limits);
    const options = { longs, avro, limits, keepsRootLength: this.registry.isGlue };
    const parse = (source: SchemaSource): ParsedSchema => format.parse(source, options);
    // Only a writer needs these, and only those whose metadata gives tags.
    const taggingReferences = (): Reference[] =>
      references.flatMap(({ name, text, definition }, index) => {
        if (Object.keys(definition.metadata?.tags ?? {}).length === 0) return [];
        const parsed = parse({ text, references: references.slice(0, index) });
        return { name, definition, roots: new TaggedSchema(definition, parsed, {}).roots };
      });
    try {
      const schema = new TaggedSchema(
        definition,
        parse({ text, references }),
        tags,
        taggingReferences,
        strict,
      );
      this.#referenced.set(schema, references);
      return schema;
    } catch (error) {
      throw overflowAsLimit(error);
    }
  }

  /** Call it before planning writes of these types. Throws `LIMIT_EXCEEDED`. */
  checkWidth(types: readonly RecordType[]): void {
    checkWidth(
      types.map(({ root }) => root),
      this.settings.limits,
    );
  }

  declared(schema: TaggedSchema): DeclaredSchema {
    const { definition, parsed } = schema;
    const format = this.formats.find(({ type }) => type === definition.type)!;
    const referenced = this.#referenced.get(schema)!;
    const wire = {
      text: definition.schema,
      references: referenced.map(({ name, text }) => ({ name, text })),
    };
    const references = wire.references.map(({ name, text }, index) => {
      // Only a wire schema holds the word tagseal. Any other is left alone, as it may not be valid on its own.
      const source = { text, references: wire.references.slice(0, index) };
      return {
        name,
        text: /tagseal/.test(text) ? format.parse(source, this.settings).declaredText() : text,
      };
    });
    const source = { text: parsed.declaredText(), references };
    return { wire, source, parsed: format.parse(source, this.settings) };
  }

  async #ask(id: number | string, subject: string | undefined): Promise<SchemaDefinition> {
    if (typeof id === 'number') return this.registry.schemaById(id, subject);
    const apicurioId = idNamed(id);
    if (apicurioId)
      return this.registry.schemaByApicurioId?.(apicurioId) ?? Promise.reject(cannotLookUp(apicurioId));
    if (this.registry.schemaByGuid) return this.registry.schemaByGuid(id, subject);
    throw new TagSealError(
      'SCHEMA_NOT_FOUND',
      'The record names its schema by GUID, which this registry cannot look up.',
    );
  }
}
