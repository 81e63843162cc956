import { TagSealError } from '../../errors';
import { checkSettings } from '../../util/check-settings';
import { isRecordLike, type Members } from '../../util/objects';
import { MAY_BE_HIDDEN } from '../absence';
import type { ApicurioId } from '../apicurio-ids';
import { contextOf, holderFor, inContext, withoutContext } from '../contexts';
import type { RegisteredSchema, Registry, SchemaDefinition, SubjectVersion } from '../registry';
import { checkDefinition, definitionFromRest, toRest } from '../shapes';
import type { Withdrawing } from '../withdrawal';
import { ApicurioLookup } from './apicurio';
import { RestContexts } from './contexts';
import {
  limitBehind,
  mayLackTagsOption,
  META_LIMIT,
  META_SCHEMA,
  META_SUBJECT,
  withMetaReference,
} from './redpanda';
import { logsIn, restSettings, type SchemaRegistrySettings } from './rest-settings';
import { type RegistryReply, type RegistryRequest, RegistryTransport } from './transport';

/** A client of the Schema Registry REST API. */
export interface RestRegistry extends Registry {
  /**
   * Fetches the schema with this GUID. `subject` picks the context in which its references are looked up.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const { schema } = await registry.schemaByGuid(guid);
   */
  schemaByGuid(
    guid: string,
    subject?: string,
  ): Promise<
    Omit<RegisteredSchema, 'id'> & {
      /** The schema's id, if the registry gives one. */
      id?: number;
    }
  >;
  /**
   * Finds the version of a subject that has this schema.
   *
   * @throws `SCHEMA_NOT_FOUND` if there is none.
   * @example
   * const { id, version } = await registry.lookup('orders-value', { type: 'AVRO', schema });
   */
  lookup(subject: string, definition: SchemaDefinition): Promise<SubjectVersion>;
  /**
   * Ends the client's connections. `seal.close()` calls it.
   *
   * @example
   * await registry.close();
   */
  close(): Promise<void>;
  /** @internal For other APIs at the same address. */
  readonly transport: RegistryTransport;
}

const NO_SUCH_ROUTE = [404, 405, 501];

/** A 404 with no error code comes from a proxy or a wrong URL, and says nothing of what the registry holds. */
function isAbsent({ status, errorCode = 0 }: RegistryReply): boolean {
  return status === 404 && Math.floor(errorCode / 100) === 404;
}

type Purpose = 'register' | 'lookup';

function refused(subject: string, why: string): TagSealError {
  return new TagSealError('SCHEMA_INVALID', `The registry refused the schema for '${subject}': ${why}`);
}

function subjectIn(body: unknown): string | undefined {
  const { subject } = body as Members;
  return typeof subject === 'string' ? subject : undefined;
}

class RestClient implements RestRegistry, Withdrawing {
  readonly isLasting = true;
  readonly transport: RegistryTransport;
  readonly contexts: RestContexts;
  readonly hasLogin: boolean;
  /** Whether the registry has the API for associations. Unknown until it has answered. */
  #hasAssociations: boolean | undefined;

  constructor(given: SchemaRegistrySettings) {
    const settings = checkSettings(restSettings, given, 'registry');
    this.transport = new RegistryTransport(settings);
    this.contexts = new RestContexts(this.transport, settings.url);
    this.hasLogin = logsIn(settings) || settings.headers?.authorization !== undefined;
  }

  async schemaById(id: number, subject?: string): Promise<RegisteredSchema> {
    const path = ['schemas', 'ids', id];
    const isNamed = subject !== undefined && withoutContext(subject) !== '';
    let asked = subject;
    let reply = await this.transport.request({
      method: 'GET',
      path,
      query: { subject },
      mayBeForbidden: isNamed,
    });
    // A record copied from another topic has a schema that this subject never had, and the subject may not exist.
    if (isNamed && (isAbsent(reply) || reply.status === 403)) {
      asked = contextOf(subject) || undefined;
      if (reply.status === 403 && !asked) await this.#checkHasOneContext(id, subject);
      reply = await this.#get(path, { subject: asked });
    }
    const body = this.#found(reply, `schema with id ${id}`);
    const schema = { ...this.#schema(body), id };
    if (asked === undefined || contextOf(asked)) return schema;
    // References lie in the schema's context, which Confluent's server names in this reply only since version 8.
    const holder =
      subjectIn(body) ??
      (schema.references && holderFor((await this.contexts.holdersOf(id, asked)) ?? [], asked));
    return { ...schema, ...(contextOf(holder) && { subject: holder }) };
  }

  async schemaByGuid(guid: string, subject?: string): ReturnType<RestRegistry['schemaByGuid']> {
    const body = this.#found(await this.#get(['schemas', 'guids', guid]), `schema with GUID ${guid}`);
    const { id } = body as Members;
    const schema = { ...this.#schema(body), guid, ...(typeof id === 'number' && { id }) };
    const context = schema.references && (await this.contexts.ofGuid(guid, subject));
    return { ...schema, ...(context && { subject: context }) };
  }

  schemaByApicurioId(id: ApicurioId): Promise<SchemaDefinition> {
    return new ApicurioLookup(this.transport, id).schema();
  }

  async version(
    subject: string,
    version: number | 'latest',
    options?: { deleted?: boolean },
  ): Promise<SubjectVersion> {
    const reply = await this.#get(['subjects', subject, 'versions', version], { deleted: options?.deleted });
    const what = version === 'latest' ? `subject '${subject}'` : `version ${version} of '${subject}'`;
    return this.#version(subject, this.#found(reply, what));
  }

  async versions(subject: string): Promise<number[]> {
    const reply = await this.#get(['subjects', subject, 'versions']);
    return isAbsent(reply) ? [] : this.#list<number>(reply, 'number').sort((a, b) => a - b);
  }

  async subjects(): Promise<string[]> {
    return this.#list(await this.#get(['subjects']), 'string');
  }

  async associatedSubject(topic: string, part: 'key' | 'value'): Promise<string | undefined> {
    if (this.#hasAssociations === false) return undefined;
    const { status, body } = await this.transport.request({
      method: 'GET',
      path: ['associations', 'resources', '-', topic],
      query: { resourceType: 'topic', associationType: part },
      mayBeForbidden: true,
    });
    // Most registries have no such API, and each says so in its own way.
    if (status === 200 && Array.isArray(body)) this.#hasAssociations = true;
    else if (NO_SUCH_ROUTE.includes(status)) this.#hasAssociations ??= false;
    const items: unknown[] = status === 200 && Array.isArray(body) ? body : [];
    const [subject, another] = new Set(
      items.flatMap((item) => (isRecordLike(item) && typeof item.subject === 'string' ? item.subject : [])),
    );
    if (another === undefined) return subject;
    throw new TagSealError(
      'CONFIG_INVALID',
      `The registry associates several subjects with the topic '${topic}'. Name one as its subject under topics.`,
    );
  }

  async lookup(subject: string, definition: SchemaDefinition): Promise<SubjectVersion> {
    const reply = await this.#submit('lookup', subject, definition);
    return this.#version(subject, this.#found(reply, `such schema under '${subject}'`));
  }

  async register(subject: string, definition: SchemaDefinition): Promise<{ id: number }> {
    const reply = await this.#submit('register', subject, definition);
    const what = `subject '${subject}' that this account may write, or no schema that the new one refers to`;
    return { id: this.#integer(this.#found(reply, what), 'id') };
  }

  async withdraw(subject: string, version: number): Promise<void> {
    const path = ['subjects', subject, 'versions', version];
    this.#found(
      await this.transport.request({ method: 'DELETE', path }),
      `version ${version} of '${subject}'`,
    );
  }

  async compatibility(subject: string): Promise<string> {
    const requests: RegistryRequest[] = [
      { method: 'GET', path: ['config', subject], query: { defaultToGlobal: true } },
      { method: 'GET', path: ['config'] },
    ];
    for (const request of requests) {
      const { status, body } = await this.transport.request({ ...request, mayBeForbidden: true });
      const level = status === 200 && isRecordLike(body) && (body.compatibilityLevel ?? body.compatibility);
      if (typeof level === 'string') return level;
    }
    // An account may register schemas and yet not see the settings. This is every registry's default.
    return 'BACKWARD';
  }

  async close(): Promise<void> {
    this.transport.close();
  }

  /** Without a subject, an id is taken for the default context's, which is safe only if there is no other. */
  async #checkHasOneContext(id: number, subject: string): Promise<void> {
    if ((await this.contexts.others()).length === 0) return;
    throw new TagSealError(
      'AUTH_FAILED',
      `The schema registry at ${this.transport.origin} refused access to '${subject}' (HTTP 403), which says in which context the id ${id} counts. Grant the right to read it. For records copied from another topic, set the topic's subject to that topic's.`,
    );
  }

  #get(path: RegistryRequest['path'], query?: RegistryRequest['query']): Promise<RegistryReply> {
    return this.transport.request({ method: 'GET', path, query });
  }

  async #submit(purpose: Purpose, subject: string, given: SchemaDefinition): Promise<RegistryReply> {
    const path = ['subjects', subject, ...(purpose === 'register' ? ['versions'] : [])];
    let definition = checkDefinition(given);
    const post = (): Promise<RegistryReply> =>
      this.transport.request({ method: 'POST', path, body: toRest(definition) });
    let reply = await post();
    if (mayLackTagsOption(definition, reply)) {
      definition = withMetaReference(definition, await this.#metaVersion(purpose, subject));
      reply = await post();
    }
    if (![400, 409, 413, 422].includes(reply.status)) return reply;
    throw refused(subject, [reply.message, limitBehind(definition, reply) ?? []].flat().join(' '));
  }

  /** The version that holds a complete confluent/meta.proto, in the context of `subject`. */
  async #metaVersion(purpose: Purpose, subject: string): Promise<number> {
    const meta = contextOf(subject) + META_SUBJECT;
    const find = async (): Promise<number> => (await this.lookup(meta, META_SCHEMA)).version;
    if (purpose === 'lookup') return find();
    try {
      return await find().catch(async (error: unknown) => {
        if (!(error instanceof TagSealError) || error.code !== 'SCHEMA_NOT_FOUND') throw error;
        await this.register(meta, META_SCHEMA);
        return find();
      });
    } catch (error) {
      if (!(error instanceof TagSealError) || error.code === 'REGISTRY_UNAVAILABLE') throw error;
      throw refused(subject, `${META_LIMIT} For '${meta}': ${error.message}`);
    }
  }

  #found(reply: RegistryReply, what: string): unknown {
    // 422 is the answer to a version or a subject that cannot exist.
    if (isAbsent(reply) || (reply.status === 422 && reply.errorCode !== undefined)) {
      throw new TagSealError('SCHEMA_NOT_FOUND', `The registry has no ${what}. ${MAY_BE_HIDDEN}`);
    }
    if (reply.status >= 300 || !reply.body) throw this.#unexpected(`HTTP ${reply.status}`);
    return reply.body;
  }

  #list<T>({ status, body }: RegistryReply, type: 'number' | 'string'): T[] {
    if (status === 200 && Array.isArray(body) && body.every((item) => typeof item === type))
      return body as T[];
    throw this.#unexpected(`HTTP ${status}, no list`);
  }

  #integer(body: unknown, name: string): number {
    const value = (body as Members)[name];
    if (typeof value === 'number' && Number.isInteger(value)) return value;
    throw this.#unexpected(`no ${name}`);
  }

  #schema(body: unknown): Omit<RegisteredSchema, 'id'> {
    const { schema, guid } = body as Members;
    if (typeof schema !== 'string') throw this.#unexpected('no schema');
    return { ...definitionFromRest(body), ...(typeof guid === 'string' && { guid }) };
  }

  #version(subject: string, body: unknown): SubjectVersion {
    return {
      ...this.#schema(body),
      subject: inContext(contextOf(subjectIn(body)), subject),
      version: this.#integer(body, 'version'),
      id: this.#integer(body, 'id'),
    };
  }

  #unexpected(what: string): TagSealError {
    // A proxy that has lost its registry also answers 404 when asked for an association.
    this.#hasAssociations ||= undefined;
    return new TagSealError(
      'REGISTRY_UNAVAILABLE',
      `The server at ${this.transport.origin} did not answer as a schema registry does (${what}). Check registry.url.`,
    );
  }
}

/**
 * Returns a client for Confluent's Schema Registry, or any registry with the same REST API, for the option
 * `registry`. It connects on first use.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const auth = { username: 'tagseal', password: process.env.REGISTRY_PASSWORD };
 * const registry = schemaRegistry({ url: 'https://registry.example.com', auth });
 */
export function schemaRegistry(settings: SchemaRegistrySettings): RestRegistry {
  return new RestClient(settings);
}
