import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { z } from 'zod';
import { TagSealError } from '../../errors';
import { checkSettings, section } from '../../util/check-settings';
import { refuseUrl } from '../../util/local-path';
import { contextOf, holderFor, inContext } from '../contexts';
import { COMPATIBILITY_LEVELS, type SubjectConfig, withInherited } from '../contracts';
import type { RegisteredSchema, Registry, SchemaDefinition, SubjectVersion } from '../registry';
import { checkConfig, checkDefinition, withoutNulls } from '../shapes';
import type { Withdrawing } from '../withdrawal';
import { Catalog, type Change, fingerprint, type Slot } from './catalog';
import { DirectoryJournal, type Journal, MemoryJournal } from './journal';

/** The settings of `embeddedRegistry`. */
export interface EmbeddedRegistrySettings {
  /** The local folder that holds the schemas. Back it up with your keys. Default: they are kept in memory. */
  dir?: string;
}

/** `deleted` also finds what was soft-deleted. */
export interface FindOptions {
  /** Also find what was soft-deleted. Default: false. */
  deleted?: boolean;
}

/** A registry inside this process. It stores schemas as text, and neither parses nor compares them. */
export interface EmbeddedRegistry extends Registry {
  /**
   * Returns the schema with this GUID.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const { id } = await embedded.schemaByGuid(guid);
   */
  schemaByGuid(guid: string): Promise<RegisteredSchema>;
  /**
   * Returns a subject's version numbers in ascending order, or none for an unknown subject.
   *
   * @example
   * const all = await embedded.versions('orders-value', { deleted: true });
   */
  versions(subject: string, options?: FindOptions): Promise<number[]>;
  /**
   * Returns the names of the subjects, sorted.
   *
   * @example
   * const names = await embedded.subjects();
   */
  subjects(options?: FindOptions): Promise<string[]>;
  /**
   * Finds the version of a subject that has this schema. If you omit `metadata` or `ruleSet`, any matches.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const { version } = await embedded.lookup('orders-value', { type: 'AVRO', schema });
   */
  lookup(subject: string, definition: SchemaDefinition, options?: FindOptions): Promise<SubjectVersion>;
  /**
   * Soft-deletes one version of a subject, or by default all, and returns their numbers. Records that name
   * their ids can still be read.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is no such subject or version.
   * @example
   * await embedded.delete('orders-value', 'latest');
   */
  delete(subject: string, version?: number | 'latest'): Promise<number[]>;
  /**
   * Returns the settings in force for a subject, or without one for the whole registry.
   *
   * @example
   * const { compatibility } = await embedded.config('orders-value');
   */
  config(subject?: string): Promise<SubjectConfig>;
  /**
   * Changes the given settings of a subject, or with `undefined` of the whole registry. Null clears them all.
   *
   * @throws `CONFIG_INVALID` for an unknown compatibility level.
   * @example
   * await embedded.configure('orders-value', { compatibility: 'FULL' });
   */
  configure(subject: string | undefined, config: SubjectConfig | null): Promise<void>;
}

const notFound = (message: string): TagSealError => new TagSealError('SCHEMA_NOT_FOUND', message);

function toVersion(subject: string, { version, schema }: Slot): SubjectVersion {
  return { subject, version, ...structuredClone(schema) };
}

class JournalRegistry implements EmbeddedRegistry, Withdrawing {
  readonly isLasting: boolean;
  readonly #journal: Journal;
  readonly #catalog = new Catalog();
  #applied = 0;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(journal: Journal) {
    this.#journal = journal;
    this.isLasting = journal instanceof DirectoryJournal;
  }

  async schemaById(id: number, subject?: string): Promise<RegisteredSchema> {
    const schema = this.#catalog.schemas[id - 1] ?? (await this.#current()).schemas[id - 1];
    if (!schema) throw notFound(`The registry has no schema with id ${id}.`);
    return this.#withHome(schema, subject);
  }

  async schemaByGuid(guid: string, subject?: string): Promise<RegisteredSchema> {
    const schema = (await this.#current()).schemas.find((candidate) => candidate.guid === guid.toLowerCase());
    if (!schema) throw notFound(`The registry has no schema with GUID ${guid}.`);
    return this.#withHome(schema, subject);
  }

  async version(subject: string, version: number | 'latest', options?: FindOptions): Promise<SubjectVersion> {
    await this.#current();
    return toVersion(subject, this.#slot(subject, version, options));
  }

  async versions(subject: string, options?: FindOptions): Promise<number[]> {
    return (await this.#current()).slots(subject, options?.deleted).map(({ version }) => version);
  }

  async subjects(options?: FindOptions): Promise<string[]> {
    const catalog = await this.#current();
    return [...catalog.subjects.keys()].filter((name) => catalog.slots(name, options?.deleted).length).sort();
  }

  async lookup(
    subject: string,
    definition: SchemaDefinition,
    options?: FindOptions,
  ): Promise<SubjectVersion> {
    const given = checkDefinition(definition);
    const slots = (await this.#current()).slots(subject, options?.deleted);
    const slot =
      this.#holding(slots, given) ??
      slots.findLast((candidate) => this.#holding([candidate], withInherited(given, candidate.schema, {})));
    if (!slot) throw notFound(`The subject '${subject}' does not have this schema.`);
    return toVersion(subject, slot);
  }

  async register(subject: string, definition: SchemaDefinition): Promise<{ id: number }> {
    if (typeof subject !== 'string' || subject === '') {
      throw new TagSealError('SCHEMA_INVALID', 'A subject needs a name.');
    }
    const given = checkDefinition(definition);
    return this.#write((catalog) => {
      given.references?.forEach(({ name, subject: home, version }) => {
        const slots = [inContext(contextOf(subject), home), home].flatMap((each) => catalog.slots(each));
        if (slots.some((slot) => slot.version === version)) return;
        const message = `The reference '${name}' names version ${version} of '${home}', which does not exist.`;
        throw new TagSealError('SCHEMA_INVALID', message);
      });
      const live = catalog.slots(subject);
      const full = withoutNulls(withInherited(given, live.at(-1)?.schema, catalog.configInForce(subject)));
      const existing = this.#holding(live, full);
      if (existing) return [{ id: existing.schema.id }];
      const known = catalog.byFingerprint.get(fingerprint(full));
      const id = known?.id ?? catalog.schemas.length + 1;
      const version = catalog.slots(subject, true).length + 1;
      const added = known ? undefined : { guid: randomUUID(), ...full };
      return [{ id }, { op: 'register', subject, version, id, new: added }];
    });
  }

  async delete(subject: string, version?: number | 'latest'): Promise<number[]> {
    return this.#write((catalog) => {
      const named = this.#slot(subject, version ?? 'latest');
      const versions = (version === undefined ? catalog.slots(subject) : [named]).map((slot) => slot.version);
      return [versions, { op: 'delete', subject, versions }];
    });
  }

  async withdraw(subject: string, version: number): Promise<void> {
    await this.delete(subject, version);
  }

  async compatibility(subject: string): Promise<string> {
    return (await this.#current()).configInForce(subject).compatibility;
  }

  async config(subject?: string): Promise<SubjectConfig> {
    return structuredClone((await this.#current()).configInForce(subject));
  }

  async configure(subject: string | undefined, config: SubjectConfig | null): Promise<void> {
    const given = config && checkConfig(config);
    if (given?.compatibility !== undefined && !COMPATIBILITY_LEVELS.some((l) => l === given.compatibility)) {
      throw new TagSealError('CONFIG_INVALID', `compatibility: expected ${COMPATIBILITY_LEVELS.join(', ')}.`);
    }
    return this.#write((catalog) => [
      undefined,
      { op: 'configure', subject, config: given ? { ...catalog.configs.get(subject), ...given } : {} },
    ]);
  }

  /** A copy that names its subject if that lies in a context, since its references then lie there too. */
  #withHome(schema: RegisteredSchema, asked: string | undefined): RegisteredSchema {
    const copy = structuredClone(schema);
    if (asked === undefined || !schema.references) return copy;
    const holders = [...this.#catalog.subjects].flatMap(([subject, slots]) =>
      slots.some((slot) => slot.schema === schema) ? subject : [],
    );
    const subject = holderFor(holders, asked);
    return { ...copy, ...(contextOf(subject) && { subject }) };
  }

  #holding(slots: Slot[], definition: SchemaDefinition): Slot | undefined {
    const schema = this.#catalog.byFingerprint.get(fingerprint(definition));
    return slots.findLast((slot) => slot.schema === schema);
  }

  #slot(subject: string, version: number | 'latest', options?: FindOptions): Slot {
    const slots = this.#catalog.slots(subject, options?.deleted);
    const slot = version === 'latest' ? slots.at(-1) : slots.find((each) => each.version === version);
    if (slot) return slot;
    throw notFound(
      slots.length > 0
        ? `The subject '${subject}' has no version ${version}.`
        : `The registry has no subject '${subject}'.`,
    );
  }

  /** Takes in what other processes have written. */
  async #current(): Promise<Catalog> {
    const start = this.#applied;
    const entries = await this.#journal.readAfter(start);
    // Another call may have applied some of them meanwhile.
    for (const entry of entries.slice(this.#applied - start)) {
      try {
        this.#catalog.apply(JSON.parse(entry) as Change);
      } catch {
        throw this.#journal.damaged(this.#applied + 1);
      }
      this.#applied++;
    }
    return this.#catalog;
  }

  /** Decides on the newest state, and again if another process writes first. */
  #write<T>(decide: (catalog: Catalog) => [result: T, change?: Change]): Promise<T> {
    const attempt = async (): Promise<T> => {
      for (;;) {
        const [result, change] = decide(await this.#current());
        if (!change) return result;
        const text = `${JSON.stringify(change, null, 2)}\n`;
        if (await this.#journal.append(this.#applied + 1, text)) return result;
      }
    };
    const write = this.#lastWrite.then(attempt, attempt);
    this.#lastWrite = write;
    return write;
  }
}

const embeddedSettings = section({ dir: z.string().min(1).optional() });

/**
 * Returns a schema registry that needs no server, for development and tests. It keeps the schemas in memory,
 * or in a folder that several processes on one machine may share.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const registry = embeddedRegistry({ dir: '.tagseal/schemas' });
 */
export function embeddedRegistry(settings: EmbeddedRegistrySettings = {}): EmbeddedRegistry {
  const { dir } = checkSettings(embeddedSettings, settings, 'registry');
  if (dir !== undefined) refuseUrl(dir, 'registry.dir');
  return new JournalRegistry(dir === undefined ? new MemoryJournal() : new DirectoryJournal(resolve(dir)));
}
