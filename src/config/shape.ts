import { z } from 'zod';
import type { CheckedKafkaConnection } from '../broker/connection';
import { checkConfluentSettings, type CheckedConfluentSettings } from '../confluent-settings';
import { TagSealError } from '../errors';
import { DRIVER_NAMES } from '../kms/keks';
import { type CheckedSettings, resolveSettings, settingsShape } from '../settings';
import { checkSettings, section } from '../util/check-settings';
import { didYouMean } from '../util/nearest';
import { isRecordLike, type Members } from '../util/objects';

const STORE_TYPES = ['memory', 'file', 'kafka', 'postgres'] as const;

export type RegistryType = 'rest' | 'embedded' | 'glue';
export type StoreType = (typeof STORE_TYPES)[number];

/** A configuration whose sections are checked, but for what each registry, store and driver checks itself. */
export interface LoadedConfig {
  settings: CheckedSettings;
  registry?: { type: RegistryType; settings: Members };
  /** Whether the registry is AWS Glue, where its section was not read. Its names and limits hold offline too. */
  isGlue?: boolean;
  keyStore?: { type: StoreType; settings: Members };
  /** By driver. */
  kms: Record<string, Members | null | undefined>;
  kafka?: CheckedKafkaConnection;
  confluent: CheckedConfluentSettings;
}

const unchecked = <Name extends string>(names: Iterable<Name>): Record<Name, z.ZodOptional<z.ZodUnknown>> =>
  Object.fromEntries([...names].map((name) => [name, z.unknown().optional()])) as never;

/** Java's `Settings` lists them too. */
export const SECTION_NAMES = [
  'registry',
  'keyStore',
  'kms',
  'kafka',
  'confluent',
  ...Object.keys(settingsShape),
];

const sections = section(unchecked(SECTION_NAMES));
const registryNames = section({
  type: z.literal('memory', 'expected glue or memory; a url or a dir needs no type').optional(),
  ...unchecked(['dir', 'url', 'auth', 'tls', 'proxy', 'headers', 'timeout', 'retries']),
});
const members = z.record(z.string(), z.unknown(), 'expected a group of settings');
const drivers = section(
  Object.fromEntries([...DRIVER_NAMES.values()].map((name) => [name, members.nullish()])),
);

export function invalid(path: string, message: string): TagSealError {
  return new TagSealError('CONFIG_INVALID', `${path}: ${message}`, { path });
}

export function checkSectionNames(config: Members): void {
  checkSettings(sections, config);
}

function checkRegistry(given: unknown): LoadedConfig['registry'] {
  if (isRecordLike(given) && typeof given.type === 'string' && given.type.toLowerCase() === 'glue') {
    const { type, ...settings } = given;
    if (type === 'glue') return { type, settings };
    throw invalid('registry.type', 'expected glue, in lower case.');
  }
  const { type, ...settings }: Members = checkSettings(registryNames, given, 'registry');
  if ([type, settings.dir, settings.url].filter((choice) => choice !== undefined).length !== 1) {
    throw invalid('registry', 'give exactly one of url, dir and type: memory, or set type: glue.');
  }
  return { type: settings.url === undefined ? 'embedded' : 'rest', settings };
}

function checkKeyStore(given: unknown, kafka: unknown): LoadedConfig['keyStore'] {
  const { type: named, ...settings } = checkSettings(members, given, 'keyStore');
  const type = STORE_TYPES.find((known) => known === named);
  if (type === undefined) {
    const hint = typeof named === 'string' ? didYouMean(named, STORE_TYPES) : '';
    throw invalid('keyStore.type', `expected one of ${STORE_TYPES.join(', ')}.${hint}`);
  }
  if (type === 'memory') checkSettings(section({ type: z.string() }), given, 'keyStore');
  // A store that names brokers of its own must not be sent another cluster's credentials.
  const sharesCluster = type === 'kafka' && settings.brokers === undefined;
  return { type, settings: sharesCluster ? { ...(kafka as Members), ...settings } : settings };
}

function checkKafka(given: unknown): CheckedKafkaConnection {
  const { kafkaConnection } = require('../broker/connection') as typeof import('../broker/connection');
  return checkSettings(kafkaConnection, given, 'kafka');
}

/** Checks what `readConfig` gave. It connects to nothing. */
export function checkConfig(config: Members): LoadedConfig {
  checkSectionNames(config);
  const { registry, keyStore, kms = {}, kafka, confluent, ...settings } = config;
  return {
    settings: resolveSettings(settings),
    registry: registry === undefined ? undefined : checkRegistry(registry),
    kafka: kafka === undefined ? undefined : checkKafka(kafka),
    keyStore: keyStore === undefined ? undefined : checkKeyStore(keyStore, kafka),
    kms: checkSettings(drivers, kms, 'kms'),
    confluent: checkConfluentSettings(confluent),
  };
}
