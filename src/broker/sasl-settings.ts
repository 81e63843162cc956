// The setting `sasl`: the ways to log in to a cluster, and what each needs.
import { z } from 'zod';
import { type AwsCredentials, awsCredentials } from '../kms/aws-credentials';
import { headerText, httpUrl, proxySetting } from '../net/settings';
import { byName, section } from '../util/check-settings';
import { credentialSource } from '../util/connection-settings';

/** OAuth client credentials. The token is renewed before it expires. */
export interface KafkaOAuth {
  /** OAuth, with tokens that Tagseal fetches from `tokenUrl`. */
  mechanism: 'oauthbearer';
  /** The URL of the OAuth token endpoint. */
  tokenUrl: string;
  /** The OAuth client's id. */
  clientId: string;
  /** The OAuth client's secret. */
  clientSecret: string;
  /** The scope to ask for. Default: none. */
  scope?: string;
  /** The URL of a proxy through which to reach `tokenUrl`. */
  proxy?: string;
  /** SASL extensions, which go to the broker with the token. */
  extensions?: Readonly<Record<string, string>>;
  /** For Confluent Cloud: the cluster's id. */
  logicalCluster?: string;
  /** For Confluent Cloud: the identity pool's id. */
  identityPoolId?: string;
}

/** IAM on Amazon MSK. It needs `ssl`, and the package `aws-msk-iam-sasl-signer-js`. */
export interface KafkaMskIam {
  /** IAM on Amazon MSK. */
  mechanism: 'aws-msk-iam';
  /** The cluster's AWS region. Default: the one in the brokers' names, or else `AWS_REGION`. */
  region?: string;
  /** Fixed keys, or one of the SDK's credential providers. Default: the SDK's chain. */
  credentials?: AwsCredentials | (() => Promise<AwsCredentials>);
  /** In place of `credentials`: a profile in the shared AWS files, which may assume a role. */
  profile?: string;
}

/** What `oauthBearerProvider` gives. */
export interface BearerToken {
  value: string;
  extensions?: Record<string, string | undefined>;
}

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer', 'aws-msk-iam'] as const;
const OAUTH_CLIENT = ['tokenUrl', 'clientId', 'clientSecret'] as const;
const OAUTH_OPTIONS = ['scope', 'proxy'] as const;
const EXTENSIONS = ['extensions', 'logicalCluster', 'identityPoolId'] as const;
const IAM = ['region', 'credentials', 'profile'] as const;

const text = z.string().min(1);

const members = section({
  // Java's properties spell the mechanisms in capitals, and AWS_MSK_IAM with underscores.
  mechanism: text.transform((name) => name.toLowerCase().replaceAll('_', '-')).pipe(z.enum(MECHANISMS)),
  username: text.optional(),
  password: text.optional(),
  oauthBearerProvider: credentialSource<BearerToken>('oauthBearerProvider').optional(),
  tokenUrl: httpUrl.optional(),
  clientId: text.optional(),
  clientSecret: text.optional(),
  scope: text.optional(),
  proxy: proxySetting,
  extensions: byName(headerText)
    .refine(
      (all) => Object.keys(all).every((name) => /^(?!auth$)[A-Za-z]+$/.test(name)),
      "an extension's name may hold only letters, and cannot be auth",
    )
    .optional(),
  logicalCluster: headerText.optional(),
  identityPoolId: headerText.optional(),
  region: z
    .string()
    .trim()
    .regex(/^[a-z]+(-[a-z]+)+-\d+$/, 'expected a region such as eu-west-1')
    .optional(),
  credentials: awsCredentials.optional(),
  profile: text.optional(),
});

export type CheckedSasl = z.output<typeof members>;

/** What a login needs to know of a checked connection. */
export interface LoginContext {
  brokers: readonly string[];
  ssl?: boolean | { ca?: string[] };
  sasl?: CheckedSasl;
  connectionTimeout: number;
}

type Names = readonly (keyof CheckedSasl)[];

/** The settings that the chosen way to log in must have, and those that would mean another way. */
function wayOf({ mechanism, oauthBearerProvider }: CheckedSasl): {
  needed: Names;
  foreign: Names;
  name: string;
} {
  const oauth = [...OAUTH_CLIENT, ...OAUTH_OPTIONS];
  if (mechanism === 'aws-msk-iam') {
    const foreign = [...oauth, ...EXTENSIONS, 'oauthBearerProvider', 'username', 'password'] as const;
    return { needed: [], foreign, name: mechanism };
  }
  if (mechanism !== 'oauthbearer') {
    return { needed: ['username', 'password'], foreign: [...oauth, ...EXTENSIONS, ...IAM], name: mechanism };
  }
  return oauthBearerProvider
    ? { needed: [], foreign: [...oauth, ...IAM], name: 'oauthBearerProvider' }
    : { needed: OAUTH_CLIENT, foreign: IAM, name: mechanism };
}

export const sasl = members.superRefine((given, context) => {
  const refuse = (name: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [name], message });
  const way = wayOf(given);
  for (const name of way.foreign.filter((setting) => given[setting] !== undefined)) {
    const hint = (IAM as Names).includes(name) ? '. For IAM on Amazon MSK, the mechanism is aws-msk-iam' : '';
    refuse(name, `cannot go with ${way.name}${hint}`);
  }
  for (const name of way.needed.filter((setting) => given[setting] === undefined)) {
    refuse(name, `is needed for ${way.name}`);
  }
  for (const name of ['logicalCluster', 'identityPoolId'] as const) {
    if (given[name] && given.extensions?.[name]) refuse(name, 'is also given under extensions');
  }
  if (given.credentials && given.profile) refuse('profile', 'cannot go with credentials');
});
