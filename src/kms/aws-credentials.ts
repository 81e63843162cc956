// The setting `credentials`, which is the same wherever Tagseal calls AWS.
import { z } from 'zod';
import { section } from '../util/check-settings';
import { isRecordLike } from '../util/objects';
import { credentialText } from './driver-kit';

/** A fixed AWS access key. */
export interface AwsCredentials {
  /** The access key's id. */
  accessKeyId: string;
  /** The access key's secret. */
  secretAccessKey: string;
  /** The session token of a temporary key. */
  sessionToken?: string;
}

/** Any SDK client writes `$source` into the credentials that it is given, and providers add the rest. */
function withoutSdkNotes(credentials: unknown): unknown {
  if (!isRecordLike(credentials)) return credentials;
  const { $source, expiration, accountId, credentialScope, ...keys } = credentials;
  return keys;
}

/** Fixed keys, or one of the SDK's credential providers. */
export const awsCredentials = z.union(
  [
    z.preprocess(
      withoutSdkNotes,
      section({
        accessKeyId: credentialText,
        secretAccessKey: credentialText,
        sessionToken: credentialText.optional(),
      }),
    ),
    z.custom<() => Promise<AwsCredentials>>((value) => typeof value === 'function'),
  ],
  'expected { accessKeyId, secretAccessKey } or a credential provider',
);
