import '../../util/bundled';
import { checkConfluentSettings, type ConfluentSettings } from '../../confluent-settings';
import type { RegistryRules } from '../protections';
import { ConfluentProtection } from './protection';

export type { ConfluentSettings };

/**
 * Returns a component for the option `registryRules`, which runs the `ENCRYPT` and `ENCRYPT_PAYLOAD` rules
 * that a registry stores with a schema, in the format of Confluent's own clients. `fromConfig` adds it by
 * itself.
 *
 * @throws `CONFIG_INVALID` for an unknown setting.
 * @example
 * const seal = new TagSeal({ registry, formats: [avro()], kms: [awsKms()], registryRules: confluent() });
 */
export function confluent(given: ConfluentSettings = {}): RegistryRules {
  const settings = checkConfluentSettings(given);
  return { start: (services) => new ConfluentProtection(services, settings) };
}
