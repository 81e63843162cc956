import '../util/bundled';
import { z } from 'zod';
import { headersSetting, proxySetting } from '../net/settings';
import { FunctionTokens, type TokenFunction, type Tokens } from '../net/tokens';
import { checkSettings, section } from '../util/check-settings';
import type { KmsDriver, KmsKey } from './driver';
import {
  answered,
  badUri,
  classifier,
  codes,
  credentialText,
  endpoint,
  KmsError,
  layered,
  objectWith,
  parseAddress,
  pem,
  text,
} from './driver-kit';
import { type Share, Shared } from './shared';
import { OWN_HEADERS, type VaultAnswer, VaultHttp } from './vault-http';
import { appRoleLogin, kubernetesLogin, tokenIn, VaultSession } from './vault-login';
import { isBadToken, refusalOf } from './vault-refusal';
import type { TokenUser } from './vault-renewal';

/**
 * The settings of `vaultKms`, and of `kms.vault` in a configuration. Give at most one of `token`,
 * `tokenFile`, `appRole`, `kubernetes` and `client`.
 */
export interface VaultKmsSettings {
  /** Call this address in place of the one in the URI. */
  endpoint?: string;
  /**
   * The Vault token. One given as text is renewed until `close()`, if Vault allows that. A function is asked
   * at each call. Default: the variable `VAULT_TOKEN`.
   */
  token?: string | (() => string | Promise<string>);
  /** A file that holds the token, such as Vault Agent's sink. It is read at each call. */
  tokenFile?: string;
  /**
   * Logs in with AppRole. Default: the variables `VAULT_APPROLE_ROLE_ID` and `VAULT_APPROLE_SECRET_ID`, if
   * set.
   */
  appRole?: {
    /** The role's id. */
    roleId: string;
    /** The secret id, if the role needs one. */
    secretId?: string;
    /** Where the auth method is mounted. Default: `approle`. */
    mount?: string;
  };
  /** Logs in as the pod's service account. */
  kubernetes?: {
    /** The Vault role to log in as. */
    role: string;
    /** Where the auth method is mounted. Default: `kubernetes`. */
    mount?: string;
    /**
     * The service account's token, which is read at each login. Default:
     * `/var/run/secrets/kubernetes.io/serviceaccount/token`.
     */
    tokenFile?: string;
  };
  /** The Vault namespace. Default: the variable `VAULT_NAMESPACE`. */
  namespace?: string;
  /** The CA to trust: PEM text, or a file's path. Default: the variable `VAULT_CACERT`. */
  ca?: string | Uint8Array;
  /** A client certificate, for a listener that requires one: PEM text, or a file's path. */
  cert?: string | Uint8Array;
  /** The client certificate's private key: PEM text, or a file's path. */
  key?: string | Uint8Array;
  /** An HTTP proxy's URL, such as `http://user:password@proxy:3128`. Default: none, whatever `HTTPS_PROXY` says. */
  proxy?: string;
  /** Further headers for every request, such as a gateway's key. */
  headers?: Record<string, string>;
  /** A client of your own with node-vault's `write`, in place of the other settings. */
  client?: {
    /** Posts `data` to a Vault path, and returns the parsed reply. */
    write(path: string, data: object): Promise<unknown>;
  };
}

const IDENTITY = ['token', 'tokenFile', 'appRole', 'kubernetes', 'client'] as const;

const authMount = (example: string): z.ZodOptional<z.ZodString> =>
  text.regex(/^[\w-][\w.-]*(\/[\w-][\w.-]*)*$/, `expected a mount such as ${example}`).optional();

const shape = section({
  endpoint: endpoint.optional(),
  token: z
    .union(
      [credentialText, z.custom<TokenFunction>((value) => typeof value === 'function')],
      'expected one word of printable ASCII, or a function',
    )
    .optional(),
  tokenFile: text.optional(),
  appRole: section({
    roleId: credentialText,
    secretId: credentialText.optional(),
    mount: authMount('approle'),
  }).optional(),
  kubernetes: section({
    role: credentialText,
    mount: authMount('kubernetes'),
    tokenFile: text.optional(),
  }).optional(),
  namespace: credentialText.optional(),
  ca: pem.optional(),
  cert: pem.optional(),
  key: pem.optional(),
  proxy: proxySetting,
  headers: headersSetting(OWN_HEADERS),
  client: objectWith<NonNullable<VaultKmsSettings['client']>>(
    'write',
    'a client with write(path, data)',
  ).optional(),
}).refine(
  (given) => IDENTITY.filter((name) => given[name]).length <= 1,
  `set only one of ${IDENTITY.join(', ')}`,
);
type Settings = z.output<typeof shape>;

type Post = (path: string, body: object, signal: AbortSignal) => Promise<VaultAnswer>;

const KEY_PATH = /^\/(?:v1\/)?(.+)\/keys\/([^/]+)\/?$/;

const classify = classifier<{ code: string; response: { statusCode: number; body?: VaultAnswer } }>(
  ({ response, code, name }) => {
    if (!response) return { fault: 'unavailable', detail: codes(code ?? name) };
    const { fault, message } = refusalOf(response.statusCode, response.body?.errors);
    return { fault, detail: message };
  },
);

const variable = <T>(name: string, schema: z.ZodType<T>): T | undefined =>
  process.env[name] ? checkSettings(schema, process.env[name], name) : undefined;

const caOf = ({ ca }: Settings): string | undefined => ca ?? variable('VAULT_CACERT', pem);

function withEnvironment(settings: Settings): Settings {
  const { namespace = variable('VAULT_NAMESPACE', credentialText) } = settings;
  const ca = caOf(settings);
  if (IDENTITY.some((name) => settings[name])) return { ...settings, namespace, ca };
  const roleId = variable('VAULT_APPROLE_ROLE_ID', credentialText);
  const identity = roleId
    ? { appRole: { roleId, secretId: variable('VAULT_APPROLE_SECRET_ID', credentialText) } }
    : { token: variable('VAULT_TOKEN', credentialText) };
  return { ...settings, namespace, ca, ...identity };
}

/** The source of a token that someone else keeps fresh. */
function suppliedTokens({ token, tokenFile }: Settings): Tokens | undefined {
  if (tokenFile) return { token: async () => tokenIn(tokenFile, 'tokenFile') };
  if (typeof token !== 'function') return undefined;
  return new FunctionTokens(
    token,
    (what, isLate) => new KmsError(isLate ? 'unavailable' : 'auth', `the token function ${what}`),
  );
}

function withSuppliedToken(vault: VaultHttp, tokens: Tokens): Post {
  return async (path, body, signal) => {
    const token = await tokens.token(signal);
    try {
      return await vault.call(path, body, signal, token);
    } catch (error) {
      // It may have been replaced meanwhile.
      const another = isBadToken(error) ? await tokens.token(signal) : token;
      if (another === token) throw error;
      return vault.call(path, body, signal, another);
    }
  };
}

/** Vault Proxy adds a token of its own. Anywhere else, one is missing. */
function withoutToken(vault: VaultHttp): Post {
  return (path, body, signal) =>
    vault.call(path, body, signal).catch((error: unknown) => {
      throw isBadToken(error) ? new KmsError('auth', 'set token, tokenFile, appRole or kubernetes') : error;
    });
}

function transitKey(mount: string, name: string, post: Post): KmsKey {
  return {
    async wrap(plaintext, { signal }) {
      const body = { plaintext: plaintext.toString('base64') };
      const { data } = await post(`${mount}/encrypt/${name}`, body, signal);
      // The text `vault:vN:…` is stored as it is, as Confluent's clients do.
      return answered(typeof data?.ciphertext === 'string' && Buffer.from(data.ciphertext));
    },
    async unwrap(wrapped, { signal }) {
      const { data } = await post(`${mount}/decrypt/${name}`, { ciphertext: wrapped.toString() }, signal);
      return answered(data?.plaintext);
    },
    classify,
  };
}

/** A key whose token we renew, from `start` or its first call until `close`. */
function keyInSession(
  mount: string,
  name: string,
  { value: vault, release }: Share<VaultHttp>,
  session: VaultSession,
): KmsKey {
  const user: TokenUser = {
    vault,
    warn: ({ code, message }) => process.emitWarning(message, { type: 'TagSealWarning', code }),
  };
  return {
    ...transitKey(mount, name, (path, body, signal) => {
      session.join(user);
      return session.withToken(vault, (token) => vault.call(path, body, signal, token));
    }),
    start(warn) {
      user.warn = warn;
      session.join(user);
    },
    close() {
      session.leave(user);
      release();
    },
  };
}

/**
 * Returns the driver for the transit engine of HashiCorp Vault or OpenBao, for the option `kms`. It serves
 * the KEKs `hcvault://https://HOST:8200/MOUNT/keys/NAME`, and needs no other package.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [vaultKms({ kubernetes: { role: 'orders' } })];
 */
export function vaultKms(settings: VaultKmsSettings = {}): KmsDriver {
  const { ca, proxy } = Object(settings) as VaultKmsSettings;
  return {
    ...vaultDriver(settings, withEnvironment),
    // These two tell a server nothing. Our `endpoint` is left out, since it may be an agent that adds our token.
    withoutCredentials: () => vaultDriver({ ca, proxy }, (given) => ({ ...given, ca: caOf(given) })),
  };
}

function vaultDriver(settings: VaultKmsSettings, withDefaults: (given: Settings) => Settings): KmsDriver {
  const settingsOf = layered(shape, settings, 'vault', IDENTITY);
  const connections = new Shared<VaultHttp>((vault) => vault.close());
  const sessions = new Map<string, VaultSession>();

  function sessionFor(address: URL, all: Settings): VaultSession | undefined {
    const { token, appRole, kubernetes, namespace, proxy, headers } = all;
    const identity = appRole ? appRoleLogin(appRole) : kubernetes ? kubernetesLogin(kubernetes) : token;
    if (!identity || typeof identity === 'function') return undefined;
    const id = JSON.stringify([address.origin, namespace, proxy, headers, token, appRole, kubernetes]);
    if (!sessions.has(id)) sessions.set(id, new VaultSession(identity));
    return sessions.get(id);
  }

  return {
    scheme: 'hcvault',
    key(keyId, overrides) {
      const url = parseAddress(keyId);
      const [, mount, name] = KEY_PATH.exec(url?.pathname ?? '') ?? [];
      if (!url || !mount || !name) throw badUri('hcvault://https://vault:8200/transit/keys/NAME');
      const given = settingsOf(overrides);
      const { client } = given;
      if (client)
        return transitKey(
          mount,
          name,
          async (path, body) => Object(await client.write(path, body)) as VaultAnswer,
        );
      const all = withDefaults(given);
      const { endpoint: address = url, namespace, headers, proxy, ca, cert, key } = all;
      const connection = { namespace, headers, proxy, tls: { ca, cert, key } };
      const share = connections.take([address.origin, connection], () => new VaultHttp(address, connection));
      const session = sessionFor(address, all);
      if (session) return keyInSession(mount, name, share, session);
      const tokens = suppliedTokens(all);
      const post = tokens ? withSuppliedToken(share.value, tokens) : withoutToken(share.value);
      return { ...transitKey(mount, name, post), close: share.release };
    },
  };
}
