import '../util/bundled';
import type * as Sdk from '@google-cloud/kms';
import type { z } from 'zod';
import { missingPeer } from '../util/optional-peer';
import { crc32c } from './crc32c';
import type { KmsDriver, KmsKey } from './driver';
import { badUri, KmsError, layered } from './driver-kit';
import { classify, connection, DAMAGED_REQUEST, intact, ONE_ATTEMPT, shape } from './gcp-access';
import { Shared } from './shared';

/** The settings of `gcpKms`, and of `kms.gcp` in a configuration. */
export interface GcpKmsSettings {
  /** A regional or private endpoint. Default: the SDK's. */
  endpoint?: string;
  /** A service account's key file, parsed or as JSON text. Default: Application Default Credentials. */
  credentials?: object | string;
  /** In place of `credentials`: the path of a service account's key file. */
  keyFilename?: string;
  /** The Google Cloud project. Default: the key's. */
  projectId?: string;
  /** How to call the service. Default: `'grpc'`, or `'rest'` for an `http://` endpoint. */
  transport?: 'grpc' | 'rest';
  /** A `KeyManagementServiceClient` of your own, in place of the other settings. */
  client?: object;
}

const KEY_NAME = /^projects\/([\w.:-]+)\/(locations\/[\w-]+\/keyRings\/[\w-]+\/cryptoKeys\/[\w-]+)$/;

type Connection = ReturnType<typeof connection<Sdk.KeyManagementServiceClient>>;

function gcpKey(name: string, settings: z.output<typeof shape>, connections: Shared<Connection>): KmsKey {
  const [, project, keyPath] = KEY_NAME.exec(name) ?? [];
  if (!project) throw badUri('gcp-kms://projects/P/locations/L/keyRings/R/cryptoKeys/K, with no version');
  const sdk = settings.client ? undefined : loadSdk();
  // Each request names its key in full, so keys of several projects can share a client.
  const { value, release } = connections.take(settings, () =>
    connection(settings, project, (options) => new sdk!.KeyManagementServiceClient(options)),
  );
  const { ready, noteAnswer } = value;

  return {
    async wrap(plaintext, { signal }) {
      const request = { name, plaintext, plaintextCrc32c: { value: crc32c(plaintext) } };
      const [answer] = await (await ready(signal)).encrypt(request, ONE_ATTEMPT).then(noteAnswer);
      // The project is left out, since it has both an id and a number.
      if (!answer.verifiedPlaintextCrc32c || !answer.name?.includes(`/${keyPath}/cryptoKeyVersions/`)) {
        throw new KmsError('unavailable', DAMAGED_REQUEST);
      }
      return intact(answer.ciphertext, answer.ciphertextCrc32c);
    },
    async unwrap(ciphertext, { signal }) {
      const request = { name, ciphertext, ciphertextCrc32c: { value: crc32c(ciphertext) } };
      const [answer] = await (await ready(signal)).decrypt(request, ONE_ATTEMPT).then(noteAnswer);
      return intact(answer.plaintext, answer.plaintextCrc32c);
    },
    classify,
    close: release,
  };
}

/**
 * Returns the Google Cloud KMS driver, for the option `kms`. It serves the KEKs
 * `gcp-kms://projects/P/locations/L/keyRings/R/cryptoKeys/K`, and needs the package `@google-cloud/kms`.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [gcpKms({ keyFilename: 'service-account.json' })];
 */
export function gcpKms(settings: GcpKmsSettings = {}): KmsDriver {
  const settingsOf = layered(shape, settings, 'gcp', ['credentials', 'keyFilename', 'client']);
  const connections = new Shared<Connection>(({ disconnect }) => disconnect());
  return { scheme: 'gcp-kms', key: (keyId, overrides) => gcpKey(keyId, settingsOf(overrides), connections) };
}

function loadSdk(): typeof Sdk {
  try {
    return require('@google-cloud/kms') as typeof Sdk;
  } catch (error) {
    throw missingPeer('@google-cloud/kms', error);
  }
}
