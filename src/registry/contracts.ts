import type { RegistryRule, RuleSet, SchemaDefinition, SchemaMetadata } from './registry';

export const COMPATIBILITY_LEVELS = [
  'NONE',
  'BACKWARD',
  'BACKWARD_TRANSITIVE',
  'FORWARD',
  'FORWARD_TRANSITIVE',
  'FULL',
  'FULL_TRANSITIVE',
] as const;

/** The settings of one subject, or of the whole registry. */
export interface SubjectConfig {
  /** The compatibility level, such as `BACKWARD`, `FULL_TRANSITIVE` or `NONE`. */
  compatibility?: string;
  /** Metadata for each new version. The version's own overrides it. */
  defaultMetadata?: SchemaMetadata;
  /** Metadata for each new version, which overrides the version's own. */
  overrideMetadata?: SchemaMetadata;
  /** Rules for each new version. The version's own rules of the same name replace them. */
  defaultRuleSet?: RuleSet;
  /** Rules for each new version, which replace the version's own of the same name. */
  overrideRuleSet?: RuleSet;
}

function layered<T>(layers: (T | undefined)[], merge: (under: T, over: T) => T): T | undefined {
  const present = layers.filter((layer): layer is T => layer !== undefined);
  return present.length > 0 ? present.reduce(merge) : undefined;
}

function mergeMetadata(under: SchemaMetadata, over: SchemaMetadata): SchemaMetadata {
  return {
    tags: layered([under.tags, over.tags], (a, b) => ({ ...a, ...b })),
    properties: layered([under.properties, over.properties], (a, b) => ({ ...a, ...b })),
    sensitive: layered([under.sensitive, over.sensitive], (a, b) => [...new Set([...a, ...b])]),
  };
}

function mergeRules(under: RegistryRule[], over: RegistryRule[]): RegistryRule[] {
  return [...under.filter(({ name }) => !over.some((rule) => rule.name === name)), ...over];
}

function mergeRuleSets(under: RuleSet, over: RuleSet): RuleSet {
  return {
    domainRules: layered([under.domainRules, over.domainRules], mergeRules),
    encodingRules: layered([under.encodingRules, over.encodingRules], mergeRules),
    migrationRules: layered([under.migrationRules, over.migrationRules], mergeRules),
    enableAt: over.enableAt ?? under.enableAt,
  };
}

/** What Confluent stores: an omitted member is the previous version's, between the defaults and overrides. */
export function withInherited(
  given: SchemaDefinition,
  previous: SchemaDefinition | undefined,
  config: SubjectConfig,
): SchemaDefinition {
  const metadata = given.metadata ?? previous?.metadata;
  const ruleSet = given.ruleSet ?? previous?.ruleSet;
  return {
    ...given,
    metadata: layered([config.defaultMetadata, metadata, config.overrideMetadata], mergeMetadata),
    ruleSet: layered([config.defaultRuleSet, ruleSet, config.overrideRuleSet], mergeRuleSets),
  };
}
