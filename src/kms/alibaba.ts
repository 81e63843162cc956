import '../util/bundled';
import type * as Sdk from '@alicloud/openapi-core';
import { z } from 'zod';
import { TagSealError } from '../errors';
import { section } from '../util/check-settings';
import { missingPeer } from '../util/optional-peer';
import type { KmsCall, KmsDriver, KmsFault, KmsKey } from './driver';
import {
  answered,
  badUri,
  classifier,
  codes,
  credentialText,
  endpoint,
  httpStatus,
  KmsError,
  layered,
  objectWith,
  pem,
  requireSameKey,
  text,
} from './driver-kit';
import { Shared } from './shared';

/** The settings of `alibabaKms`, and of `kms.alibaba` in a configuration. */
export interface AlibabaKmsSettings {
  /** The region, for a URI that names none. */
  region?: string;
  /** A dedicated gateway or a VPC address. Default: the region's shared gateway. */
  endpoint?: string;
  /** A dedicated gateway's CA: PEM text, or a file's path. */
  ca?: string | Uint8Array;
  /** An access key, or a `Credential` of `@alicloud/credentials`. Default: that package's chain. */
  credentials?:
    | {
        /** The access key's id. */
        accessKeyId: string;
        /** The access key's secret. */
        accessKeySecret: string;
        /** The STS token of a temporary key. */
        securityToken?: string;
      }
    | object;
  /** An OpenAPI client of your own, in place of the other settings. */
  client?: object;
}

type Client = Sdk.default;
type Credential = NonNullable<Sdk.$OpenApiUtil.Config['credential']>;

const shape = section({
  region: text.regex(/^[a-z\d-]+$/, 'expected a region such as cn-hangzhou').optional(),
  endpoint: endpoint.optional(),
  ca: pem.optional(),
  credentials: z
    .union(
      [
        objectWith<Credential>('getCredential', 'a Credential'),
        section({
          accessKeyId: credentialText,
          accessKeySecret: credentialText,
          securityToken: credentialText.optional(),
        }),
      ],
      'expected { accessKeyId, accessKeySecret } or a Credential',
    )
    .optional(),
  client: objectWith<Client>('callApi', 'an OpenAPI client').optional(),
});
type Settings = z.output<typeof shape>;

/** Confluent's clients put the region in front of an ARN too. */
const KEY_ARN = /^(?:[a-z\d-]+\/)?(?=acs:kms:([a-z\d-]+):)(acs:kms:[a-z\d-]+:\d+:(?:key|alias)\/[\w/-]+)$/;
const KEY_IN_REGION = /^(?:(?!alias\/)([a-z\d-]+)\/)?(alias\/[\w/-]+|[\w-]+)$/;

/**
 * The first match counts, since `Forbidden.AccessKey` is about the credentials and no denial.
 * `Rejected.Unavailable` is left as an outage: the key's KMS instance is out of service, as when it has expired.
 */
const FAULTS: [KmsFault, RegExp][] = [
  ['auth', /^(InvalidAccessKeyId|InvalidSecurityToken|InvalidCredentials|InvalidTimeStamp)/],
  ['auth', /^(Forbidden\.AccessKey|IncompleteSignature|SignatureDoesNotMatch|IllegalTimestamp)/],
  ['denied', /^(Forbidden|Rejected\.(Disabled|PendingDeletion|PendingImport))/],
  ['invalid', /^(InvalidParameter|MissingParameter|InvalidCiphertext|Rejected\.UnsupportedOperation)/],
];

const classify = classifier<{ code: string; statusCode: number; requestId: string }>((error) => {
  if (/^unable to get credentials/i.test(error.message)) return { fault: 'auth', detail: 'none were found' };
  const code = String(error.code ?? error.name);
  return {
    fault: FAULTS.find(([, pattern]) => pattern.test(code))?.[0] ?? 'unavailable',
    detail: codes(code, httpStatus(error.statusCode), error.requestId),
  };
});

function defaultCredential(): Credential {
  // A dependency of the OpenAPI client, which strict package managers want installed by name.
  const sdk = loadCredentials();
  return new sdk.default();
}

function alibabaKey(uri: string, settings: Settings, clients: Shared<Client>): KmsKey {
  const match = KEY_ARN.exec(uri) ?? KEY_IN_REGION.exec(uri);
  if (!match) throw badUri('alibaba-kms://REGION/KEY_ID or alibaba-kms://acs:kms:REGION:ACCOUNT:key/KEY_ID');
  const [, region = settings.region, keyId = ''] = match;
  if (!region && !settings.endpoint && !settings.client) {
    throw new TagSealError(
      'CONFIG_INVALID',
      'an Alibaba key needs a region, in its URI or as a setting, or an endpoint.',
    );
  }
  const { default: OpenApi, $OpenApiUtil: models } = loadSdk();
  const { value: client, release } = clients.take([region, settings], () => settings.client ?? connect());

  function connect(): Client {
    const { credentials = defaultCredential(), endpoint: url, ca } = settings;
    return new OpenApi(
      new models.Config({
        ...('getCredential' in credentials ? { credential: credentials } : credentials),
        regionId: region,
        endpoint: url?.host ?? `kms.${region}.aliyuncs.com`,
        protocol: url?.protocol.slice(0, -1) ?? 'https',
        ca,
      }),
    );
  }

  async function call(
    action: string,
    body: Record<string, string>,
    { context }: KmsCall,
  ): Promise<Record<string, unknown>> {
    const params = new models.Params({
      action,
      version: '2016-01-20',
      protocol: 'HTTPS',
      pathname: '/',
      method: 'POST',
      authType: 'AK',
      style: 'RPC',
      reqBodyType: 'formData',
      bodyType: 'json',
    });
    // In the body, since a query would put the plaintext into URLs, and so into errors and logs.
    const request = new models.OpenApiRequest({
      body: { ...body, ...(context && { EncryptionContext: JSON.stringify(context) }) },
    });
    // The SDK takes no signal, so these end an attempt soon after ours has given up.
    const timeouts = { connectTimeout: 7000, readTimeout: 7000 } as Parameters<Client['callApi']>[2];
    return Object((await client.callApi(params, request, timeouts)).body) as Record<string, unknown>;
  }

  async function decrypt(ciphertext: Buffer, options: KmsCall): Promise<string> {
    const request = { CiphertextBlob: ciphertext.toString('base64') };
    const { Plaintext, KeyId } = await call('Decrypt', request, options);
    if (typeof Plaintext !== 'string') throw new KmsError('unavailable', 'an answer without a result');
    // Decrypt takes no key: the ciphertext chooses one.
    requireSameKey(keyId, KeyId);
    return Plaintext;
  }

  return {
    async wrap(plaintext, options) {
      const request = { KeyId: keyId, Plaintext: plaintext.toString('base64') };
      const answer = await call('Encrypt', request, options);
      const wrapped = answered(answer.CiphertextBlob);
      // Decrypt needs this very text, and only the bytes are kept.
      if (wrapped.toString('base64') === answer.CiphertextBlob) return wrapped;
      throw new KmsError('unavailable', 'a ciphertext that is not plain base64');
    },
    unwrap: async (wrapped, options) => answered(await decrypt(wrapped, options)),
    // The console sends what was typed, without encoding it.
    openBare: async (ciphertext, options) => Buffer.from(await decrypt(ciphertext, options)),
    classify,
    close: release,
  };
}

/**
 * Returns the Alibaba Cloud KMS driver, for the option `kms`. It serves the KEKs
 * `alibaba-kms://REGION/KEY_ID`, also spelt `alicloud-kms://`, and needs the package
 * `@alicloud/openapi-core`.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [alibabaKms({ endpoint: 'kms-vpc.cn-hangzhou.aliyuncs.com' })];
 */
export function alibabaKms(settings: AlibabaKmsSettings = {}): KmsDriver {
  const settingsOf = layered(shape, settings, 'alibaba', ['credentials', 'client']);
  const clients = new Shared<Client>();
  return {
    scheme: 'alibaba-kms',
    aliases: ['alicloud-kms'],
    key: (keyId, overrides) => alibabaKey(keyId, settingsOf(overrides), clients),
  };
}

function loadCredentials(): { default: new () => Credential } {
  try {
    return require('@alicloud/credentials') as { default: new () => Credential };
  } catch (error) {
    throw missingPeer('@alicloud/credentials', error);
  }
}

function loadSdk(): typeof Sdk {
  try {
    return require('@alicloud/openapi-core') as typeof Sdk;
  } catch (error) {
    throw missingPeer('@alicloud/openapi-core', error);
  }
}
