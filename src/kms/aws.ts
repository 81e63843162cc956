import '../util/bundled';
import type * as Sdk from '@aws-sdk/client-kms';
import type { z } from 'zod';
import { TagSealError } from '../errors';
import { section } from '../util/check-settings';
import { missingPeer } from '../util/optional-peer';
import { classify } from './aws-access';
import { type AwsCredentials, awsCredentials } from './aws-credentials';
import { MOST_SOCKETS } from './call-policy';
import type { KmsDriver, KmsKey } from './driver';
import { answered, badUri, endpoint, layered, objectWith, requireSameKey, text } from './driver-kit';
import { Shared } from './shared';

export type { AwsCredentials };

/** The settings of `awsKms`, and of `kms.aws` in a configuration. */
export interface AwsKmsSettings {
  /** The region, for a key that is not named by its ARN. Default: the SDK's. */
  region?: string;
  /** A VPC or FIPS endpoint. Default: the region's. */
  endpoint?: string;
  /** Fixed keys, or one of the SDK's credential providers. Default: the SDK's chain. */
  credentials?: AwsCredentials | (() => Promise<AwsCredentials>);
  /** In place of `credentials`: a profile in the shared AWS files, which may assume a role. */
  profile?: string;
  /**
   * A `KMSClient` of your own, in place of the other settings. Tagseal never closes it. Turn its retries off.
   */
  client?: object;
}

const shape = section({
  region: text.optional(),
  endpoint: endpoint.optional(),
  credentials: awsCredentials.optional(),
  profile: text.optional(),
  client: objectWith<Sdk.KMSClient>('send', 'a KMSClient').optional(),
});

const KEY_ID = /^(?:arn:[\w-]+:kms:([\w-]+):\d+:(?:key|alias)\/[\w/:-]+|alias\/[\w/:-]+|[\w-]+)$/;

/** The SDK writes notes into fixed keys, which would then no longer equal the next KEK's. */
const copyOf = <T>(credentials: T): T => (typeof credentials === 'object' ? { ...credentials } : credentials);

function awsKey(KeyId: string, settings: z.output<typeof shape>, clients: Shared<Sdk.KMSClient>): KmsKey {
  const match = KEY_ID.exec(KeyId);
  if (!match) throw badUri('aws-kms://arn:aws:kms:REGION:ACCOUNT:key/ID');
  const sdk = loadSdk();
  const options = {
    // A key can be used only in its own region.
    region: match[1] ?? settings.region,
    endpoint: settings.endpoint?.origin,
    credentials: settings.credentials,
    profile: settings.profile,
  };
  const agent = { maxSockets: MOST_SOCKETS };
  const requestHandler = { httpAgent: agent, httpsAgent: agent };
  const { value: client, release } = settings.client
    ? { value: settings.client, release: undefined }
    : clients.take(
        options,
        () =>
          new sdk.KMSClient({
            ...options,
            credentials: copyOf(options.credentials),
            maxAttempts: 1,
            requestHandler,
          }),
      );
  const explainRegion = (error: unknown): never => {
    if ((error as Error | undefined)?.message !== 'Region is missing') throw error;
    throw new TagSealError('CONFIG_INVALID', 'An AWS key needs its full ARN, or the setting region.');
  };
  const unwrap: KmsKey['unwrap'] = async (CiphertextBlob, { signal, context }) => {
    // Without KeyId, the ciphertext would choose the key.
    const command = new sdk.DecryptCommand({ KeyId, CiphertextBlob, EncryptionContext: context });
    const answer = await client.send(command, { abortSignal: signal }).catch(explainRegion);
    const plaintext = answered(answer.Plaintext);
    requireSameKey(KeyId, answer.KeyId);
    return plaintext;
  };
  return {
    async wrap(Plaintext, { signal, context }) {
      const command = new sdk.EncryptCommand({ KeyId, Plaintext, EncryptionContext: context });
      const answer = await client.send(command, { abortSignal: signal }).catch(explainRegion);
      return answered(answer.CiphertextBlob);
    },
    unwrap,
    openBare: unwrap,
    classify,
    close: release,
  };
}

/**
 * Returns the AWS KMS driver, for the option `kms`. It serves the KEKs `aws-kms://` followed by a key's ARN,
 * an alias ARN, a key id or `alias/name`, and needs the package `@aws-sdk/client-kms`.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [awsKms({ region: 'eu-west-1' })];
 */
export function awsKms(settings: AwsKmsSettings = {}): KmsDriver {
  const settingsOf = layered(shape, settings, 'aws', ['credentials', 'profile', 'client']);
  const clients = new Shared<Sdk.KMSClient>((client) => client.destroy());
  return { scheme: 'aws-kms', key: (keyId, overrides) => awsKey(keyId, settingsOf(overrides), clients) };
}

function loadSdk(): typeof Sdk {
  try {
    return require('@aws-sdk/client-kms') as typeof Sdk;
  } catch (error) {
    throw missingPeer('@aws-sdk/client-kms', error);
  }
}
