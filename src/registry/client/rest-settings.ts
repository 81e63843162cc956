import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { z } from 'zod';
import { TagSealError } from '../../errors';
import type { HttpSettings } from '../../net/http';
import {
  headersSetting,
  headerText,
  httpUrl,
  proxySetting,
  tokenSetting,
  URL_HELP,
} from '../../net/settings';
import { duration, type Duration, oneOrMore, section } from '../../util/check-settings';

/**
 * How to log in to a registry. Give `username` and `password`, or `token`, or `tokenUrl`, `clientId` and
 * `clientSecret`.
 */
export interface RegistryAuth {
  /** The user for basic authentication, or an API key. */
  username?: string;
  /** The password for basic authentication, or the API key's secret. */
  password?: string;
  /**
   * A bearer token, or a function that gives one. The function is called for each request, and once more after a 401,
   * so it should keep a token that is costly to get. If it throws, the call fails with `AUTH_FAILED`.
   */
  token?: string | (() => string | Promise<string>);
  /** The OAuth token endpoint. A token is renewed after 80% of its life, or when the registry refuses it. */
  tokenUrl?: string;
  /** The OAuth client's id. */
  clientId?: string;
  /** The OAuth client's secret. */
  clientSecret?: string;
  /** The OAuth scope to ask for. Default: none. */
  scope?: string;
  /** For Confluent Cloud with a token: the registry cluster's id. */
  logicalCluster?: string;
  /** For Confluent Cloud with a token: the identity pool's id. */
  identityPoolId?: string;
}

/** TLS settings for a registry. A certificate or a key is PEM, or the path of a PEM file. */
export interface RegistryTls {
  /** The certificate authorities to trust, for a private CA. */
  ca?: string | Buffer | readonly (string | Buffer)[];
  /** A client certificate, for mutual TLS. */
  cert?: string | Buffer;
  /** The client certificate's private key. */
  key?: string | Buffer;
  /** The passphrase of `key`, if it is encrypted. */
  passphrase?: string;
}

/** The settings of `schemaRegistry`, and of `registry` in a configuration. */
export interface SchemaRegistrySettings {
  /**
   * The registry's URL, with any path prefix. Several are tried in turn, starting with the one that answered
   * last. User info in a URL is used for basic authentication.
   */
  url: string | readonly string[];
  /** How to log in. Default: no login. */
  auth?: RegistryAuth;
  /** A private CA, or a client certificate. Default: Node's authorities, and no certificate. */
  tls?: RegistryTls;
  /**
   * A proxy for the registry and its token endpoint, such as `http://user:password@proxy:3128`.
   * Default: none, whatever `HTTPS_PROXY` says.
   */
  proxy?: string;
  /** Further headers for each request to the registry, such as a gateway's key. The token endpoint gets none. */
  headers?: Readonly<Record<string, string>>;
  /** The deadline of one call, retries included. Default: 10 seconds. */
  timeout?: Duration;
  /** How often to try again after a network error, 408, 429 or a 5xx other than 501. Default: 3. */
  retries?: number;
}

// An unescaped slash, ? or # in a password would make it part of the address, which errors show.
const baseUrl = httpUrl.refine((text) => !/[?#]|\/\/[^/]*\/.*@/.test(text), URL_HELP);
const text = z.string().min(1);
const pem = z.union([text, z.custom<Buffer>((value) => Buffer.isBuffer(value))], 'expected PEM or a path');

const isHttps = (url = ''): boolean => /^https:/i.test(url);

const AUTH_MODES = [['username', 'password'], ['token'], ['tokenUrl', 'clientId', 'clientSecret']] as const;

const auth = section({
  username: text.optional(),
  password: z.string().optional(),
  token: tokenSetting.optional(),
  tokenUrl: httpUrl.optional(),
  clientId: text.optional(),
  clientSecret: text.optional(),
  scope: text.optional(),
  logicalCluster: headerText.optional(),
  identityPoolId: headerText.optional(),
}).superRefine((given, context) => {
  const modes = AUTH_MODES.filter((names) => names.some((name) => given[name] !== undefined));
  const missing = modes[0]?.find((name) => given[name] === undefined);
  if (modes.length > 1) {
    context.addIssue(`choose one of: ${AUTH_MODES.map((names) => names.join(' + ')).join('; ')}`);
  } else if (missing) {
    context.addIssue(`${missing} is missing`);
  }
});

export const restSettings = section({
  url: z.preprocess(
    (url) => (typeof url === 'string' ? url.split(/,\s*(?=https?:\/\/)/) : url),
    oneOrMore(baseUrl).refine((urls) => urls.length > 0, URL_HELP),
  ),
  auth: auth.prefault({}),
  tls: section({
    ca: oneOrMore(pem).optional(),
    cert: pem.optional(),
    key: pem.optional(),
    passphrase: z.string().optional(),
  })
    .refine(({ cert, key }) => !cert === !key, 'give both cert and key, or neither')
    .optional(),
  proxy: proxySetting,
  headers: headersSetting({
    'confluent-accept-unknown-properties': undefined,
    'target-sr-cluster': 'registry.auth.logicalCluster',
    'confluent-identity-pool-id': 'registry.auth.identityPoolId',
  }),
  timeout: duration.refine((ms) => ms > 0 && ms < 2 ** 31, 'must be between 1ms and 24d').default(10_000),
  retries: z.int().nonnegative().default(3),
}).superRefine(({ url, auth, tls, proxy, headers }, context) => {
  const refuse = (path: string[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  const isForProxyAlone = isHttps(proxy) && !tls?.cert;
  if (tls && !url.every(isHttps) && !isForProxyAlone) {
    refuse(['tls'], 'has no effect unless the URL starts with https://');
  }
  if (logsIn({ url, auth }) && headers?.authorization !== undefined) {
    refuse(['headers', 'Authorization'], "is set already, by registry.auth or by the URL's user info");
  }
});

export type RestSettings = z.output<typeof restSettings>;

/** Whether `auth` or a URL's user info gives the `Authorization` header. */
export function logsIn(settings: { url: readonly string[]; auth: z.output<typeof auth> }): boolean {
  const hasUserInfo = settings.url.some((each) => /\/\/[^/]*@/.test(each));
  return hasUserInfo || AUTH_MODES.some(([name]) => settings.auth[name] !== undefined);
}

function invalid(path: string, message: string): TagSealError {
  return new TagSealError('CONFIG_INVALID', `${path}: ${message}`, { path });
}

function readPem(value: string | Buffer, name: string): string {
  let content = value.toString();
  try {
    if (typeof value === 'string' && !value.includes('-----BEGIN')) content = readFileSync(value, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalid(`registry.tls.${name}`, `is neither PEM nor a file that can be read (${code})`);
  }
  if (!content.includes('-----BEGIN')) throw invalid(`registry.tls.${name}`, 'is not in PEM form');
  return content;
}

/** `alsoPublicRoots` is for the token endpoint, which a private CA often does not cover. */
export function tlsOf(tls: RestSettings['tls'], alsoPublicRoots = false): HttpSettings['tls'] {
  if (!tls) return {};
  const ca = tls.ca?.map((each) => readPem(each, 'ca'));
  const trusted = ca?.concat(alsoPublicRoots ? rootCertificates : []);
  const cert = tls.cert && readPem(tls.cert, 'cert');
  const key = tls.key && readPem(tls.key, 'key');
  try {
    return { ca, secureContext: createSecureContext({ ca: trusted, cert, key, passphrase: tls.passphrase }) };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalid('registry.tls', `the certificate, key and passphrase do not fit together (${code})`);
  }
}
