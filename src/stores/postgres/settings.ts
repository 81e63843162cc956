import { z } from 'zod';
import { duration, type Duration, section } from '../../util/check-settings';
import { credentialSource, ssl, type TlsSettings } from '../../util/connection-settings';

/** The part of a `pg.Pool` that the store uses. */
export interface PostgresPool {
  /** Takes a connection from the pool. */
  connect(): Promise<PostgresClient>;
}

export interface PostgresClient {
  /** Runs one statement with its parameters. */
  query(
    text: string,
    values?: unknown[],
  ): Promise<{
    /** The rows that it returned. */
    rows: unknown[];
    /** How many rows it returned or changed. */
    rowCount: number | null;
  }>;
  /** Gives the connection back to the pool, or with `discard` closes it. */
  release(discard?: boolean): void;
  /** Listens for the loss of the connection. */
  on(event: 'error', listener: () => void): unknown;
  /** Removes that listener. */
  off(event: 'error', listener: () => void): unknown;
}

/**
 * The settings of `postgresStore`. Give one of `url`, `host` and `pool`, which must lead to the primary
 * server.
 */
export interface PostgresStoreSettings {
  /** The server's address, as `postgres://user:password@host:5432/database`. */
  url?: string;
  /** pg's name for `url`. */
  connectionString?: string;
  /** The server's host, in place of `url`. */
  host?: string;
  /** The port, with `host`. Default: pg's. */
  port?: number | string;
  /** The database, with `host`. Default: pg's. */
  database?: string;
  /** The role to log in as. It overrides the one in `url`. */
  user?: string;
  /**
   * The password, which overrides the one in `url`. With `host`, it may be a function that returns a token.
   */
  password?: string | (() => string | Promise<string>);
  /** True for TLS, or the settings for a private CA or a client certificate. Default: pg's. */
  ssl?: boolean | TlsSettings;
  /** A `pg.Pool` of your own, which the store never ends. */
  pool?: PostgresPool;
  /** The most connections that the store opens. Default: 2. */
  maxConnections?: number | string;
  /** The table, as `name` or `schema.name`. Default: `public.tagseal_keys`. */
  table?: string;
  /** The deadline of each statement, with the wait for a connection. Default: 10 seconds. */
  timeout?: Duration;
}

const text = z.string().min(1);
const url = text
  .trim()
  .regex(/^postgres(ql)?:\/\//, 'expected postgres://user:password@host:5432/database')
  // pg also takes a URL with a login and no host, for a socket.
  .refine(
    (given) => URL.canParse(given.replace('@/', '@host/')),
    'is not a URL. Percent-encode any # / or ? in the password',
  );
// A value from ${env:…} is text.
const wholeNumber = z
  .union([z.number(), text], 'expected a number')
  .pipe(z.coerce.number<number | string>().int().min(1));

const isFunction = (value: unknown): boolean => typeof value === 'function';
// A pg.Client has connect() too, but gives no connection from it.
const isPool = (value: unknown): boolean =>
  isFunction((value as Partial<PostgresPool> | null)?.connect) &&
  !('connectionParameters' in (value as object));
// PostgreSQL cuts a longer name short, and two tables would become one.
const isIdentifier = (name: string): boolean => /^[^\0]+$/.test(name) && Buffer.byteLength(name) <= 63;

const table = text
  .transform((name) => (name.includes('.') ? name.split('.') : ['public', name]))
  .refine(
    (parts) => parts.length === 2 && parts.every(isIdentifier),
    'expected name or schema.name, each of at most 63 bytes',
  )
  .transform((parts) => parts.map((part) => `"${part.replaceAll('"', '""')}"`).join('.'));

const ADDRESS = ['url', 'connectionString', 'host', 'port', 'database'] as const;
const OWN_POOL = [...ADDRESS, 'user', 'password', 'ssl', 'maxConnections'] as const;

export const postgresSettings = section({
  url: url.optional(),
  connectionString: url.optional(),
  host: text.optional(),
  port: wholeNumber.pipe(z.number().max(65535)).optional(),
  database: text.optional(),
  user: text.optional(),
  password: z.union([text, credentialSource<string>('password')], 'expected text').optional(),
  ssl: ssl.optional(),
  pool: z.custom<PostgresPool>(isPool, 'expected a pg.Pool').optional(),
  maxConnections: wholeNumber.optional(),
  // Always with its schema: by search_path, two roles could each find a table of their own.
  table: table.prefault('tagseal_keys'),
  timeout: duration.pipe(z.number().positive()).default(10_000),
}).superRefine((given, context) => {
  const refuse = (name: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [name], message });
  const source = (['pool', 'url', 'connectionString', 'host'] as const).find((name) => given[name]);
  if (source === undefined) return refuse('url', 'is needed, unless there is a host or a pool');
  if (source === 'host') return;
  // pg would drop each of these without a word.
  for (const name of source === 'pool' ? OWN_POOL : ADDRESS) {
    if (name !== source && given[name] !== undefined) refuse(name, `cannot go with ${source}`);
  }
  if (source === 'pool') return;
  if (isFunction(given.password)) refuse('password', `can be a function with host, not with ${source}`);
  if (given.ssl !== undefined && /[?&]ssl\w*=/.test(given[source] ?? '')) {
    refuse('ssl', `cannot go with ssl parameters in ${source}`);
  }
});

export type CheckedPostgresSettings = z.output<typeof postgresSettings>;
