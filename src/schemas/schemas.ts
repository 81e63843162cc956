import type { CallOptions, Channel } from '../policy/channel';
import type { TaggedSchema } from '../policy/tagged-schema';
import type { SchemaDefinition } from '../registry/registry';
import type { Associations } from './associations';
import type { DeclaredSchema, SchemaCache } from './schema-cache';
import type { Home } from './schema-ids';
import type { Subjects, Versions } from './subjects';

/** The registry's schemas, for commands. It shares its caches with the writer and the reader. */
export class Schemas {
  constructor(
    private readonly cache: SchemaCache,
    private readonly subjects: Subjects,
    private readonly associations: Associations,
  ) {}

  /**
   * The subject of a channel's records. Nothing if its strategy needs a record's name, and no option gives one.
   * Throws for plain JSON.
   */
  async subjectOf(channel: Channel, options: CallOptions = {}): Promise<string | undefined> {
    channel.refusePlainJson();
    await this.associations.settle(channel, options);
    return channel.subject(options, channel.messageType(options));
  }

  /** A subject's live versions, oldest first, as the registry has them now. None if it lacks the subject. */
  versions(subject: string): Promise<Versions> {
    return this.subjects.fetch(subject);
  }

  /** The same, but up to `cache.schemaTtl` old. */
  async cachedVersions(subject: string): Promise<Versions> {
    return this.subjects.now(subject) ?? this.subjects.refresh(subject);
  }

  /** By id or GUID. Ids count within a context, which `home` settles. */
  byId(id: number | string, home?: Home): Promise<TaggedSchema> {
    return this.cache.get(id, home);
  }

  /** A schema that need not be registered. This calls the registry only for references. */
  parse(definition: SchemaDefinition, subject?: string): Promise<TaggedSchema> {
    return this.cache.parse(definition, subject);
  }

  declared(schema: TaggedSchema): DeclaredSchema {
    return this.cache.declared(schema);
  }
}
