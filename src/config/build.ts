import type { RegistryRules } from '../engine';
import type { Format } from '../formats/format';
import { type Settings, TagSeal } from '../index';
import { readTenantFilesWith } from '../keys/tenants/directory';
import type { KmsDriver } from '../kms/driver';
import { DRIVER_NAMES } from '../kms/keks';
import { lazyDriver, loadDriver } from '../kms/load';
import { deferredRegistry } from '../registry/deferred';
import type { Registry, SchemaType } from '../registry/registry';
import type { KeyStore } from '../stores/key-store';
import type { Members } from '../util/objects';
import { loadPolicy, loadSections } from './load';
import { invalid, type LoadedConfig, type RegistryType, type StoreType } from './shape';

/** Each component checks its own settings, so they go in unchecked. */
type Exports<Name extends string, Component> = Record<Name, (settings?: Members) => Component>;

const FORMATS: Record<SchemaType, () => Format> = {
  AVRO: () => (require('../formats/avro') as Exports<'avro', Format>).avro(),
  PROTOBUF: () => (require('../formats/protobuf') as Exports<'protobuf', Format>).protobuf(),
  JSON: () => (require('../formats/json') as Exports<'json', Format>).json(),
};

const REGISTRIES: Record<RegistryType, () => (settings: Members) => Registry> = {
  rest: () => (require('../registry/client/rest') as Exports<'schemaRegistry', Registry>).schemaRegistry,
  embedded: () =>
    (require('../registry/embedded/embedded') as Exports<'embeddedRegistry', Registry>).embeddedRegistry,
  glue: () => (require('../registry/glue') as Exports<'glueRegistry', Registry>).glueRegistry,
};

const STORES: Record<StoreType, () => (settings: Members) => KeyStore> = {
  memory: () => (require('../stores/memory') as Exports<'memoryStore', KeyStore>).memoryStore,
  file: () => (require('../stores/file') as Exports<'fileStore', KeyStore>).fileStore,
  kafka: () => (require('../stores/kafka') as Exports<'kafkaStore', KeyStore>).kafkaStore,
  postgres: () => (require('../stores/postgres') as Exports<'postgresStore', KeyStore>).postgresStore,
};

readTenantFilesWith(
  (path, keks) => new (require('./tenants-file') as typeof import('./tenants-file')).TenantsFile(path, keks),
);

/** All three formats, each loaded when its first schema is parsed. */
export function lazyFormats(): Format[] {
  return Object.entries(FORMATS).map(([type, load]) => {
    let format: Format | undefined;
    return {
      type: type as SchemaType,
      parse: (source, options) => (format ??= load()).parse(source, options),
    };
  });
}

/** Confluent's rules, loaded when the first schema has one. */
function lazyRegistryRules({ confluent: settings, kms }: LoadedConfig): RegistryRules {
  // A driver with an endpoint calls nothing else, so that setting names the host too.
  const endpoints = [kms.vault?.endpoint, kms.azure?.endpoint].filter((each) => typeof each === 'string');
  return {
    start: (services) =>
      (require('../protection/confluent') as typeof import('../protection/confluent'))
        .confluent({ ...settings, kmsHosts: [...settings.kmsHosts, ...endpoints] })
        .start(services),
  };
}

function registryOf({ registry, isGlue }: LoadedConfig): Registry {
  if (!registry) {
    const message = 'this needs a schema registry. Give its url, or a dir for the embedded one.';
    return deferredRegistry(() => Promise.reject(invalid('registry', message)), isGlue);
  }
  return REGISTRIES[registry.type]()(registry.settings);
}

/** The drivers that have a section under `kms` or serve one of the KEKs. A tenant may bring a KEK on any other. */
function driversOf({ kms, settings }: LoadedConfig): KmsDriver[] {
  const serving = Object.values(settings.keks).flatMap((kek) => {
    const uri = typeof kek === 'string' ? kek : kek.uri;
    return DRIVER_NAMES.get(uri.trim().split('://')[0]!) ?? [];
  });
  const named = new Set([...Object.keys(kms), ...serving]);
  const others = [...new Set(settings.tenants ? DRIVER_NAMES.values() : [])].filter(
    (name) => !named.has(name),
  );
  const schemesOf = (name: string): string[] =>
    [...DRIVER_NAMES.keys()].filter((scheme) => DRIVER_NAMES.get(scheme) === name);
  return [
    ...[...named].map((name) => loadDriver(name, kms[name] ?? undefined)),
    ...others.map((name) => lazyDriver(name, schemesOf(name))),
  ];
}

export function buildSeal(config: LoadedConfig): TagSeal {
  return new TagSeal({
    ...(config.settings as Settings),
    registry: registryOf(config),
    keyStore: config.keyStore && STORES[config.keyStore.type]()(config.keyStore.settings),
    formats: lazyFormats(),
    kms: driversOf(config),
    registryRules: lazyRegistryRules(config),
  });
}

/** An instance with the file's rules and no keys. It reads the registry's settings only if it calls it. */
export function buildKeylessSeal(file: string): TagSeal {
  const connect = async (): Promise<Registry> => registryOf(await loadSections(file, ['registry']));
  const { settings, isGlue } = loadPolicy(file);
  return new TagSeal({
    ...(settings as Settings),
    registry: deferredRegistry(connect, isGlue),
    formats: lazyFormats(),
  });
}
