import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { type ErrorCode, TagSealError } from '../../errors';
import { CONTENT_TYPE } from '../client/transport';
import type { EmbeddedRegistry } from './embedded';
import { registryRoutes, type Route, RouteError, type RouteRequest } from './routes';

/** The options of `serveRegistry`. */
export interface ServeOptions {
  /** The port to listen on. Default: a free one. */
  port?: number;
  /** Accept and discard `metadata` and `ruleSet`, as Karapace does. Default: false. */
  dropContracts?: boolean;
  /** Called first for each request. If it returns false, the reply is a 401. Default: all are allowed. */
  authorize?: (request: http.IncomingMessage) => boolean | Promise<boolean>;
  /** Serve HTTPS with these settings. Default: HTTP. */
  tls?: {
    /** The server's certificate, in PEM. */
    cert: string | Buffer;
    /** The certificate's private key, in PEM. */
    key: string | Buffer;
    /** If given, clients need a certificate that this authority signed. */
    ca?: string | Buffer;
  };
  /** Further routes, which are tried before the built-in ones. Default: none. */
  routes?: readonly Route[];
}

/** A running server, as `serveRegistry` returns it. */
export interface RegistryServer {
  /** Its address, such as `http://127.0.0.1:8081`. */
  readonly url: string;
  /** The port that it listens on. */
  readonly port: number;
  /**
   * Stops the server and ends its connections. The embedded registry stays usable.
   *
   * @example
   * await server.close();
   */
  close(): Promise<void>;
}

const MAX_BODY_BYTES = 32 * 2 ** 20;
const API_CODES: Partial<Record<ErrorCode, number>> = {
  SCHEMA_NOT_FOUND: 40403,
  SCHEMA_INVALID: 42201,
  CONFIG_INVALID: 42203,
};

function paramsOf(route: Route, method: string, segments: string[]): Record<string, string> | undefined {
  const [routeMethod, path = ''] = route.on.split(' ');
  const steps = path.split('/').filter(Boolean);
  if (routeMethod !== method || steps.length !== segments.length) return undefined;
  const params: Record<string, string> = {};
  for (const [i, step] of steps.entries()) {
    if (step.startsWith(':')) params[step.slice(1)] = segments[i]!;
    else if (step !== segments[i]) return undefined;
  }
  return params;
}

async function bodyOf(request: http.IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    if ((size += chunk.length) <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) throw new RouteError(413, 'The request is too large.');
  if (size === 0) return undefined;
  // A web page can send plain text to loopback without asking, but not JSON.
  if (
    !/^application\/(.*json|octet-stream|vnd\.schemaregistry)/i.test(request.headers['content-type'] ?? '')
  ) {
    throw new RouteError(415, `Send the body as ${CONTENT_TYPE}.`);
  }
  return JSON.parse(Buffer.concat(chunks).toString());
}

async function dispatch(routes: readonly Route[], incoming: http.IncomingMessage): Promise<unknown> {
  // Not parsed as a URL, which would resolve a subject called `..`.
  const [path = '', search] = incoming.url!.split(/\?(.*)/);
  let segments: string[];
  let request: Omit<RouteRequest, 'params'>;
  try {
    segments = path.split('/').filter(Boolean).map(decodeURIComponent);
    const { method = '', headers } = incoming;
    request = { method, headers, query: new URLSearchParams(search), body: await bodyOf(incoming) };
  } catch (error) {
    throw error instanceof RouteError
      ? error
      : new RouteError(400, 'The path or the JSON body is malformed.');
  }
  const from = async (start: number): Promise<unknown> => {
    for (let i = start; i < routes.length; i++) {
      const params = paramsOf(routes[i]!, request.method, segments);
      if (params) return routes[i]!.handle({ ...request, params }, () => from(i + 1));
    }
    throw new RouteError(404, 'No such route.');
  };
  return from(0);
}

function asRouteError(error: unknown): RouteError {
  if (error instanceof RouteError) return error;
  if (error instanceof TagSealError) return new RouteError(API_CODES[error.code] ?? 50001, error.message);
  return new RouteError(500, 'Internal error.');
}

/**
 * Serves an embedded registry on `127.0.0.1` with the Schema Registry REST API, for other clients in
 * development and tests. It serves `/schemas`, `/subjects` and `/config`, and shows `/mode`. It has no
 * `/compatibility`, and refuses permanent deletes.
 *
 * @throws `CONFIG_INVALID` if it cannot listen on the port.
 * @example
 * const server = await serveRegistry(embeddedRegistry());
 * const client = schemaRegistry({ url: server.url });
 */
export async function serveRegistry(
  registry: EmbeddedRegistry,
  options: ServeOptions = {},
): Promise<RegistryServer> {
  const { port: wanted = 0, dropContracts = false, authorize, tls } = options;
  const routes = [...(options.routes ?? []), ...registryRoutes(registry, dropContracts)];

  async function answer(request: http.IncomingMessage): Promise<[status: number, text?: string]> {
    try {
      if (authorize && !(await authorize(request))) throw new RouteError(401, 'Unauthorized.');
      const body = await dispatch(routes, request);
      return body === undefined ? [204] : [200, JSON.stringify(body)];
    } catch (error) {
      const { errorCode, message } = asRouteError(error);
      return [Number(String(errorCode).slice(0, 3)), JSON.stringify({ error_code: errorCode, message })];
    }
  }

  const server = tls
    ? https.createServer({ ...tls, requestCert: tls.ca !== undefined })
    : http.createServer();
  server.on('request', (request: http.IncomingMessage, response: http.ServerResponse) => {
    void answer(request).then(([status, text]) => {
      response.statusCode = status;
      response.setHeader('content-type', CONTENT_TYPE).end(text);
    });
  });
  await once(server.listen(wanted, '127.0.0.1'), 'listening').catch(({ code }: NodeJS.ErrnoException) => {
    const advice =
      code === 'EADDRINUSE' ? ' Another program has that port. Choose another, or 0 for a free one.' : '';
    throw new TagSealError(
      'CONFIG_INVALID',
      `Cannot serve the registry on port ${wanted} (${code}).${advice}`,
    );
  });
  const { port } = server.address() as AddressInfo;
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}
