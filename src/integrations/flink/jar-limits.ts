// What Node takes in a configuration and the jar refuses or passes over. No warning quotes a value: it may be a secret.
import type { LoadedConfig } from '../../config/shape';
import type { Channel } from '../../engine';
import { readText } from '../../kms/driver-kit';
import { DRIVER_NAMES } from '../../kms/keks';
import { resolveSettings } from '../../settings';
import type { Members } from '../../util/objects';

/** A setting, whether the configuration meets the limit there, and what the limit is. */
type Limit = [path: string, isMet: unknown, what: string];

const membersOf = (value: unknown): Members => Object(value) as Members;
const matches = (value: unknown, pattern: RegExp): boolean =>
  typeof value === 'string' && pattern.test(value.trim());

function clientKey(path: string, key: unknown): Limit {
  const pem = typeof key !== 'string' || key.includes('-----BEGIN') ? key : readText(key);
  return [
    path,
    key !== undefined && !matches(pem, /-----BEGIN PRIVATE KEY-----/),
    'the jar needs an unencrypted PKCS #8 key. Convert it with: openssl pkcs8 -topk8 -nocrypt',
  ];
}

function proxy(path: string, url: unknown, targets: unknown[]): Limit[] {
  return [
    [path, matches(url, /^https:/i), 'the jar needs a proxy whose URL starts with http://.'],
    [
      path,
      matches(url, /^http:.*@/i) && targets.flat().some((target) => matches(target, /^(?!http:)/i)),
      "Java sends a proxy's password for an https address only if Flink's JVMs have the option " +
        '-Djdk.http.auth.tunneling.disabledSchemes=',
    ],
  ];
}

function registryLimits({ url, auth, tls, proxy: through, retries }: Members): Limit[] {
  return [
    clientKey('registry.tls.key', membersOf(tls).key),
    ...proxy('registry.proxy', through, [url, membersOf(auth).tokenUrl]),
    ['registry.retries', retries !== undefined, 'the jar passes over it, and makes up to four attempts.'],
  ];
}

function postgresLimits({ url, connectionString, host, ssl }: Members): Limit[] {
  const [path, address] =
    url === undefined ? ['keyStore.connectionString', connectionString] : ['keyStore.url', url];
  const { key, passphrase, servername, rejectUnauthorized } = membersOf(ssl);
  const noSocket = 'the jar needs a host name, and cannot use a socket file.';
  // The jar lets sslmode go before ssl.
  const saysNoVerify = matches(address, /[?&]sslmode=/) ? /[?&]sslmode=no-verify/ : /[?&]ssl=no-verify/;
  const isUnchecked = rejectUnauthorized === false || matches(address, saysNoVerify);
  return [
    ['keyStore.host', matches(host, /^\//), noSocket],
    [path, matches(address, /[?&]host=(\/|%2F)/i), noSocket],
    [path, matches(address, /^\w+:\/\/([^/]*@)?([/?]|%2F|$)/i) && !matches(address, /[?&]host=/), noSocket],
    [
      path,
      matches(address, /[?&]ssl(cert|key)=/),
      'the jar passes over sslcert and sslkey. Give them under ssl.',
    ],
    clientKey('keyStore.ssl.key', key),
    ['keyStore.ssl.passphrase', passphrase, 'the jar refuses it.'],
    [
      'keyStore.ssl.servername',
      servername,
      "the jar refuses it, and checks the certificate against the host's name.",
    ],
    [
      'keyStore.ssl.cert',
      key && isUnchecked,
      'the jar shows it only to a server whose certificate it checks.',
    ],
  ];
}

/** These may come from the section `kafka`. */
function kafkaLimits({ ssl, sasl }: Members): Limit[] {
  const { key, rejectUnauthorized } = membersOf(ssl);
  const { proxy: through, tokenUrl } = membersOf(sasl);
  return [
    [
      "The key store's ssl.rejectUnauthorized",
      rejectUnauthorized === false,
      'the jar refuses false. Give ssl.ca.',
    ],
    clientKey("The key store's ssl.key", key),
    ...proxy("The key store's sasl.proxy", through, [tokenUrl]),
  ];
}

function storeLimits({ keyStore }: LoadedConfig): Limit[] {
  if (keyStore?.type === 'postgres') return postgresLimits(keyStore.settings);
  if (keyStore?.type === 'kafka') return kafkaLimits(keyStore.settings);
  return [['keyStore.type', keyStore?.type === 'memory', 'a job cannot read the memory of another process.']];
}

/** For a driver's section or a KEK's own settings. `keyIds` are those of the KEKs that they hold for. */
function driverLimits(driver: string | undefined, path: string, given: Members, keyIds: string[]): Limit[] {
  const isPlain = (address: unknown): boolean => matches(address, /^http:/i);
  const { endpoint } = given;
  switch (driver) {
    case 'vault':
      return [
        clientKey(`${path}.key`, given.key),
        ...proxy(`${path}.proxy`, given.proxy, [endpoint ?? keyIds]),
      ];
    case 'gcp':
      return [[`${path}.transport`, given.transport === 'grpc', 'the jar calls Google over REST.']];
    case 'azure':
      return [
        [`${path}.endpoint`, isPlain(endpoint), 'the jar needs an https address.'],
        [
          `${path}.credentials.authorityHost`,
          isPlain(membersOf(given.credentials).authorityHost),
          'the jar needs an https address.',
        ],
      ];
    default:
      return [];
  }
}

function kmsLimits({ kms, settings }: LoadedConfig): Limit[] {
  const keks = Object.entries(settings.keks).map(([name, setting]) => {
    const { uri, ...own }: Members & { uri: string } =
      typeof setting === 'string' ? { uri: setting } : setting;
    const [scheme = '', keyId = ''] = uri.trim().split(/:\/\/(.*)/s);
    return { path: `keks.${name}`, driver: DRIVER_NAMES.get(scheme), keyId, own };
  });
  const keyIdsOf = (name: string): string[] =>
    keks.filter(({ driver }) => driver === name).map(({ keyId }) => keyId);
  return [
    ...Object.entries(kms).flatMap(([name, given]) =>
      driverLimits(name, `kms.${name}`, given ?? {}, keyIdsOf(name)),
    ),
    ...keks.flatMap(({ path, driver, keyId, own }): Limit[] => [
      ...driverLimits(driver, path, own, [keyId]),
      [
        path,
        driver === 'aws' && !keyId.startsWith('arn:') && !own.region && !kms.aws?.region,
        "the jar reads no region from a profile. Give the key's ARN, the setting region, or AWS_REGION where Flink runs.",
      ],
    ]),
  ];
}

function behaviourLimits({ settings }: LoadedConfig, { topic, policy }: Channel): Limit[] {
  const usual = resolveSettings({});
  const byFunction =
    'the jar passes over it. tagseal_open fails for such a key, and tagseal_try_open gives NULL.';
  return [
    ...Object.entries(usual.limits).map(([name, value]): Limit => [
      `limits.${name}`,
      membersOf(settings.limits)[name] !== value,
      'the jar passes over it, and keeps its own limits.',
    ]),
    ['onDenied', settings.onDenied !== usual.onDenied, byFunction],
    [
      'onDestroyed',
      settings.onDestroyed !== usual.onDestroyed && settings.onDestroyed !== 'throw',
      byFunction,
    ],
    [
      `schemaIdHeader of '${topic}'`,
      policy.schemaIdHeader,
      'a table sees no headers. It fails on a record whose schema id is in one, and writes the id in front of the value.',
    ],
  ];
}

/** One warning for each setting that a job on this topic would find refused or without effect. */
export function jarWarnings(config: LoadedConfig, channel: Channel): string[] {
  return [
    ...registryLimits(config.registry?.settings ?? {}),
    ...storeLimits(config),
    ...kmsLimits(config),
    ...behaviourLimits(config, channel),
  ].flatMap(([path, isMet, what]) => (isMet ? `${path}: ${what}` : []));
}
