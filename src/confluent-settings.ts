import { z } from 'zod';
import { parseAddress } from './kms/driver-kit';
import { byName, checkSettings, oneOrMore, section } from './util/check-settings';

/** Settings for schemas that have Confluent's encryption rules. Those rules also run without any. */
export interface ConfluentSettings {
  /** Types of rule to skip, such as `CEL`. Any other rule that cannot be run is an error. Default: none. */
  ignoreRuleTypes?: string | readonly string[];
  /** Use KEKs marked `shared`, whose data keys the registry itself holds in clear. Default: false. */
  sharedKeks?: boolean;
  /**
   * Vault and Azure addresses from the DEK Registry that may be sent credentials, besides those in `keks`.
   * Default: none.
   */
  kmsHosts?: string | readonly string[];
  /**
   * By KEK name: further KMS key ids to try in order, after those that the DEK Registry lists. Default: none.
   */
  alternateKeyIds?: Readonly<Record<string, string | readonly string[]>>;
}

const shape = section({
  ignoreRuleTypes: oneOrMore(
    z.string().refine((type) => !type.startsWith('ENCRYPT'), 'an encryption rule cannot be ignored'),
  ).default([]),
  sharedKeks: z.boolean().default(false),
  kmsHosts: oneOrMore(
    z.string().refine(parseAddress, 'expected host, host:port or https://host:port'),
  ).default([]),
  alternateKeyIds: byName(oneOrMore(z.string().trim().min(1))).default({}),
});

export type CheckedConfluentSettings = z.output<typeof shape>;

export function checkConfluentSettings(given: unknown): CheckedConfluentSettings {
  return checkSettings(shape, given ?? {}, 'confluent');
}
