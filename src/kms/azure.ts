import '../util/bundled';
import type { TokenCredential } from '@azure/identity';
import type * as Sdk from '@azure/keyvault-keys';
import { LRUCache } from 'lru-cache';
import { TagSealError } from '../errors';
import {
  algorithm,
  classify,
  credentialFor,
  hideDates,
  KEY_PATH,
  keyClientFor,
  type Settings,
  shape,
} from './azure-access';
import type { KmsDriver, KmsKey } from './driver';
import { answered, badUri, KmsError, layered, parseAddress } from './driver-kit';
import { type Share, Shared } from './shared';

/** The settings of `azureKms`, and of `kms.azure` in a configuration. */
export interface AzureKmsSettings {
  /** Call this address in place of the vault in the URI. */
  endpoint?: string;
  /** A service principal, or a `TokenCredential`. Default: `DefaultAzureCredential`. */
  credentials?:
    | {
        /** The id of the Microsoft Entra tenant. */
        tenantId: string;
        /** The service principal's application id. */
        clientId: string;
        /** The service principal's secret. */
        clientSecret: string;
        /** The login host, for a national cloud. Default: the SDK's. */
        authorityHost?: string;
      }
    | object;
  /** The CA to trust: PEM text, or a file's path. */
  ca?: string | Uint8Array;
  /** A `KeyClient` of your own for the key's vault, in place of the other settings. */
  client?: object;
}

/** Confluent's form of a ciphertext that records its key version. */
const VERSIONED = /^azure:v1:([\da-f]{32}):/i;
const VERSIONED_BYTES = 42;

function azureKey(keyId: string, clientFor: (vault: URL) => Share<Sdk.KeyClient>): KmsKey {
  const url = parseAddress(keyId);
  const [, name, pinned] = KEY_PATH.exec(url?.pathname ?? '') ?? [];
  if (!url || !name) throw badUri('azure-kms://https://VAULT.vault.azure.net/keys/NAME');
  const { value: keys, release } = clientFor(url);
  const byVersion = new LRUCache<string, Sdk.CryptographyClient>({ max: 32 });

  /** A client keeps the key's attributes for good, so only one that works for a fixed version is kept. */
  async function using<T>(
    keyVersion: string | undefined,
    call: (client: Sdk.CryptographyClient) => Promise<T>,
  ): Promise<T> {
    if (keyVersion === undefined) return call(keys.getCryptographyClient(name!));
    const client = byVersion.get(keyVersion) ?? keys.getCryptographyClient(name!, { keyVersion });
    byVersion.delete(keyVersion);
    const result = await call(client);
    byVersion.set(keyVersion, client);
    return result;
  }

  return {
    async wrap(plaintext, { signal }) {
      // The SDK's `keyID` repeats an earlier lookup, so it can name another version than the one
      // that encrypted, or none. Only the answer itself can be trusted.
      let body = '';
      const onResponse: Sdk.EncryptOptions['onResponse'] = (response) => {
        hideDates(response);
        body = response.bodyAsText ?? '';
      };
      const { result } = await using(pinned, (client) =>
        client.encrypt({ algorithm, plaintext }, { abortSignal: signal, onResponse }),
      );
      const { kid = '' } = JSON.parse(body || '{}') as { kid?: string };
      const version = pinned ?? /\/([\da-f]{32})$/i.exec(kid)?.[1];
      if (!version) throw new KmsError('unavailable', 'an answer without the key version');
      return Buffer.concat([Buffer.from(`azure:v1:${version}:`), answered(result)]);
    },
    async unwrap(wrapped, { signal }) {
      const recorded = VERSIONED.exec(wrapped.toString('latin1', 0, VERSIONED_BYTES))?.[1];
      const ciphertext = recorded ? wrapped.subarray(VERSIONED_BYTES) : wrapped;
      const { result } = await using(recorded ?? pinned, (client) =>
        client.decrypt({ algorithm, ciphertext }, { abortSignal: signal, onResponse: hideDates }),
      );
      return answered(result);
    },
    classify,
    close: release,
  };
}

/**
 * Returns the Azure Key Vault driver, for the option `kms`. It serves the KEKs
 * `azure-kms://https://VAULT.vault.azure.net/keys/NAME`, and needs the packages `@azure/keyvault-keys` and
 * `@azure/identity`.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [azureKms()];
 */
export function azureKms(settings: AzureKmsSettings = {}): KmsDriver {
  const { endpoint, ca } = Object(settings) as AzureKmsSettings;
  return {
    ...azureDriver(settings, credentialFor),
    withoutCredentials: () => azureDriver({ endpoint, ca }, ownCredentialFor),
  };
}

function ownCredentialFor(settings: Settings): TokenCredential {
  if (settings.credentials) return credentialFor(settings);
  throw new TagSealError(
    'CONFIG_INVALID',
    'keks does not name its vault, so it needs credentials of its own.',
  );
}

function azureDriver(settings: AzureKmsSettings, logIn: typeof credentialFor): KmsDriver {
  const settingsOf = layered(shape, settings, 'azure', ['credentials', 'client']);
  const logins = new Shared<TokenCredential>();
  const clients = new Shared<{ keys: Sdk.KeyClient; login?: Share<TokenCredential> }>(({ login }) =>
    login?.release(),
  );

  function clientFor(url: URL, all: Settings): Share<Sdk.KeyClient> {
    const vault = all.endpoint ?? url;
    const { value, release } = clients.take([vault.origin, all], () => {
      let login: Share<TokenCredential> | undefined;
      const credential = (): TokenCredential =>
        (login = logins.take({ credentials: all.credentials, ca: all.ca }, () => logIn(all))).value;
      return { keys: keyClientFor(vault, all, credential), login };
    });
    return { value: value.keys, release };
  }

  return {
    scheme: 'azure-kms',
    key(keyId, overrides) {
      const all = settingsOf(overrides);
      return azureKey(keyId, (url) => clientFor(url, all));
    },
  };
}
