import type { IncomingHttpHeaders } from 'node:http';
import { TagSealError } from '../../errors';
import { isRecordLike } from '../../util/objects';
import type { SubjectConfig } from '../contracts';
import type { SchemaDefinition, SubjectVersion } from '../registry';
import { definitionFromRest, toRest } from '../shapes';
import type { EmbeddedRegistry } from './embedded';

/** An HTTP request, as a `Route` of `serveRegistry` gets it. */
export interface RouteRequest {
  /** The HTTP method, such as `GET`. */
  method: string;
  /** The decoded segments that the route's `:names` matched. */
  params: Record<string, string>;
  /** The URL's query parameters. */
  query: URLSearchParams;
  /** The request's headers, with names in lower case. */
  headers: IncomingHttpHeaders;
  /** The parsed JSON body, or undefined if there is none. */
  body: unknown;
}

/** A route to add to `serveRegistry`, or to put in front of a built-in one. */
export interface Route {
  /** A method and a path, such as `GET /subjects/:subject/versions`. */
  on: string;
  /**
   * Returns the value to reply with as JSON, or nothing for a 204. `next` runs the next route that matches,
   * such as the built-in one. Throw a `RouteError` to reply with an error.
   */
  handle(request: RouteRequest, next: () => Promise<unknown>): unknown;
}

/** An error that a `Route` throws, to reply in the form of the registry's API. */
export class RouteError extends Error {
  /** The reply's `error_code`. Its first three digits are the HTTP status. */
  readonly errorCode: number;

  /**
   * Makes an error reply with this `error_code` and `message`.
   *
   * @example
   * throw new RouteError(40401, 'Subject not found.');
   */
  constructor(errorCode: number, message: string) {
    super(message);
    this.errorCode = errorCode;
  }
}

const READ_WRITE = { mode: 'READWRITE' };

async function orAbsent<T>(errorCode: number, finding: Promise<T>): Promise<T> {
  try {
    return await finding;
  } catch (error) {
    const isAbsent = error instanceof TagSealError && error.code === 'SCHEMA_NOT_FOUND';
    throw isAbsent ? new RouteError(errorCode, error.message) : error;
  }
}

function versionOf({ params: { version = '' } }: RouteRequest): number | 'latest' {
  if (version === 'latest' || version === '-1') return 'latest';
  if (/^[1-9]\d{0,9}$/.test(version)) return Number(version);
  throw new RouteError(42202, "A version is a positive integer or 'latest'.");
}

const findOptions = ({ query }: RouteRequest): { deleted: boolean } => ({
  deleted: query.get('deleted')?.toLowerCase() === 'true',
});

function configToRest({ compatibility, ...rest }: SubjectConfig): object {
  return { compatibilityLevel: compatibility, ...rest };
}

/** The part of Confluent's REST API that serializers, deserializers and browsing tools use. */
export function registryRoutes(registry: EmbeddedRegistry, dropContracts: boolean): Route[] {
  const kept = <T extends SchemaDefinition>(schema: T): T =>
    dropContracts ? { ...schema, metadata: undefined, ruleSet: undefined } : schema;
  const shown = (schema: SchemaDefinition): object => toRest(kept(schema));

  const versionsOf = async (request: RouteRequest): Promise<number[]> => {
    const versions = await registry.versions(request.params.subject!, findOptions(request));
    if (versions.length > 0) return versions;
    throw new RouteError(40401, `The registry has no subject '${request.params.subject}'.`);
  };
  const find = async (request: RouteRequest): Promise<SubjectVersion> => {
    const version = versionOf(request);
    await versionsOf(request);
    return orAbsent(40402, registry.version(request.params.subject!, version, findOptions(request)));
  };
  const everyVersion = async (request: RouteRequest): Promise<SubjectVersion[]> => {
    const options = findOptions(request);
    const { subject: only } = request.params;
    const found: SubjectVersion[] = [];
    for (const subject of only === undefined ? await registry.subjects(options) : [only]) {
      for (const version of await registry.versions(subject, options)) {
        found.push(await registry.version(subject, version, options));
      }
    }
    return found;
  };
  const byId = ({ params }: RouteRequest): Promise<SchemaDefinition> =>
    orAbsent(40403, registry.schemaById(Number(params.id)));
  const usesOfId = async (request: RouteRequest): Promise<{ subject: string; version: number }[]> => {
    await byId(request);
    const uses = (await everyVersion(request)).filter(({ id }) => id === Number(request.params.id));
    return uses.map(({ subject, version }) => ({ subject, version }));
  };
  const softDelete = async (request: RouteRequest, version?: number | 'latest'): Promise<number[]> => {
    if (request.query.get('permanent')?.toLowerCase() === 'true') {
      throw new RouteError(42205, 'This registry deletes nothing for good: records need their schemas.');
    }
    await versionsOf(request);
    return orAbsent(40402, registry.delete(request.params.subject!, version));
  };

  const handlers: Record<string, Route['handle']> = {
    'GET /': () => ({}),
    'GET /mode': () => READ_WRITE,
    'GET /mode/:subject': () => READ_WRITE,
    'GET /schemas/types': () => ['AVRO', 'JSON', 'PROTOBUF'],
    'GET /schemas': async (request) => (await everyVersion(request)).map(shown),
    'GET /schemas/ids/:id': async (request) => shown(await byId(request)),
    'GET /schemas/ids/:id/versions': usesOfId,
    'GET /schemas/ids/:id/subjects': async (request) => [
      ...new Set((await usesOfId(request)).map(({ subject }) => subject)),
    ],
    'GET /schemas/guids/:guid': async ({ params }) =>
      shown(await orAbsent(40403, registry.schemaByGuid(params.guid!))),
    'GET /subjects': async (request) => {
      const prefix = request.query.get('subjectPrefix')?.replace(/^:\*:/, '') ?? '';
      return (await registry.subjects(findOptions(request))).filter((name) => name.startsWith(prefix));
    },
    'GET /subjects/:subject/versions': versionsOf,
    'GET /subjects/:subject/versions/:version': async (request) => shown(await find(request)),
    'GET /subjects/:subject/versions/:version/referencedby': async (request) => {
      const { subject, version } = await find(request);
      const referring = (await everyVersion({ ...request, params: {} })).filter(({ references }) =>
        references?.some((each) => each.subject === subject && each.version === version),
      );
      return [...new Set(referring.map(({ id }) => id))];
    },
    'GET /subjects/:subject/metadata': async (request) => {
      await versionsOf(request);
      const values = request.query.getAll('value');
      const match = (await everyVersion(request)).findLast((each) =>
        request.query.getAll('key').every((key, i) => kept(each).metadata?.properties?.[key] === values[i]),
      );
      if (!match) throw new RouteError(40403, 'No version has these properties.');
      return shown(match);
    },
    'POST /subjects/:subject/versions': async ({ params, body }) => {
      const { id } = await registry.register(params.subject!, kept(definitionFromRest(body)));
      return dropContracts
        ? { id }
        : shown(await registry.lookup(params.subject!, await registry.schemaById(id)));
    },
    'POST /subjects/:subject': async (request) => {
      await versionsOf(request);
      const definition = kept(definitionFromRest(request.body));
      return shown(
        await orAbsent(40403, registry.lookup(request.params.subject!, definition, findOptions(request))),
      );
    },
    'DELETE /subjects/:subject': (request) => softDelete(request),
    'DELETE /subjects/:subject/versions/:version': async (request) =>
      (await softDelete(request, versionOf(request)))[0],
  };

  for (const path of ['/config', '/config/:subject']) {
    handlers[`GET ${path}`] = async ({ params }) => configToRest(await registry.config(params.subject));
    handlers[`PUT ${path}`] = async ({ params, body }) => {
      if (!isRecordLike(body)) throw new RouteError(42203, 'Expected an object of settings.');
      const { compatibility } = body as SubjectConfig;
      await registry.configure(params.subject, dropContracts ? { compatibility } : body);
      return body;
    };
    handlers[`DELETE ${path}`] = async ({ params }) => {
      const before = await registry.config(params.subject);
      await registry.configure(params.subject, null);
      return configToRest(before);
    };
  }
  return Object.entries(handlers).map(([on, handle]) => ({ on, handle }));
}
