import { z } from 'zod';
import { type AwsCredentials, awsCredentials } from '../../kms/aws-credentials';
import { endpoint, objectWith, text } from '../../kms/driver-kit';
import { duration, type Duration, section } from '../../util/check-settings';
import { isGlueName, NAME_RULE } from './limits';

export const DEFAULT_REGISTRY = 'default-registry';

const MODES = [
  'NONE',
  'DISABLED',
  'BACKWARD',
  'BACKWARD_ALL',
  'FORWARD',
  'FORWARD_ALL',
  'FULL',
  'FULL_ALL',
] as const;

/** The settings of `glueRegistry`, and of `registry: { type: 'glue' }`. None is taken from `kms.aws`. */
export interface GlueRegistrySettings {
  /**
   * The Glue registry, which must exist. Default: `default-registry`, which Glue makes when it is first
   * needed.
   */
  registryName?: string;
  /** The mode of a schema that Tagseal creates. One that exists keeps its own. Default: `BACKWARD`. */
  compatibility?: 'NONE' | 'DISABLED' | `${'BACKWARD' | 'FORWARD' | 'FULL'}${'' | '_ALL'}`;
  /** The AWS region. Default: the SDK's. */
  region?: string;
  /** A VPC or FIPS endpoint. Default: the region's. */
  endpoint?: string;
  /** Fixed keys, or one of the SDK's credential providers. Default: the SDK's chain. */
  credentials?: AwsCredentials | (() => Promise<AwsCredentials>);
  /** In place of `credentials`: a profile in the shared AWS files, which may assume a role. */
  profile?: string;
  /**
   * A `GlueClient` of your own, in place of `region`, `endpoint`, `credentials`, `profile` and `retries`.
   * Tagseal never closes it.
   */
  client?: object;
  /** The deadline of one request with its retries, and of the wait for a new version. Default: 10 seconds. */
  timeout?: Duration;
  /** How often to try again after throttling, a network error or a 5xx. Default: 3. */
  retries?: number;
}

export const glueSettings = section({
  registryName: z.string().trim().refine(isGlueName, `expected ${NAME_RULE}`).default(DEFAULT_REGISTRY),
  compatibility: z.enum(MODES, `expected one of ${MODES.join(', ')}`).default('BACKWARD'),
  region: text.optional(),
  endpoint: endpoint.optional(),
  credentials: awsCredentials.optional(),
  profile: text.optional(),
  // The SDK's type is not named here, or `tagseal/config` would not compile without that package.
  client: objectWith<object>('send', 'a GlueClient').optional(),
  timeout: duration.refine((ms) => ms > 0 && ms < 2 ** 31, 'must be between 1ms and 24d').default(10_000),
  retries: z.int().nonnegative().default(3),
});

export type GlueSettings = z.output<typeof glueSettings>;
