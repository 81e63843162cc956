import { TagSealError } from '../errors';
import { DEFAULT_ROTATION_MS, type KeySpec, type KeyWanted } from '../keys/key-source';
import { splitTenantDomain } from '../keys/tenant-domain';
import type { CheckedSettings } from '../settings';
import { didYouMean } from '../util/nearest';
import type { Part } from '../values/message';
import type { ConfluentRules } from './confluent-rules';
import { scopeTagsOf } from './scope';
import { checkDerivations } from './derive/settings';
import { checkHeaderSettings } from './headers/settings';
import { checkNames, topicSlip } from './setting-slips';
import { matchesTopic } from './topics';

/** A rule of the configuration, with its defaults filled in. */
export interface SealRule {
  /** Absent for a payload rule. */
  readonly tag?: string;
  readonly topics?: readonly string[];
  readonly ownerTag?: string;
  readonly tenantTag?: string;
  /** Whether it has either of those. */
  readonly isScoped: boolean;
  readonly whole: boolean;
  readonly spec: KeySpec;
  /** What `keyFor` gives for values and for message keys. Made once, since a batch groups values by identity. */
  readonly newest: KeyWanted;
  readonly first: KeyWanted;
  readonly newestByTenant: Map<string, KeyWanted>;
}

function compile(rule: CheckedSettings['rules'][number]): SealRule {
  const { tag, topics, ownerTag, tenantTag, keyId, deterministic = false, whole = false } = rule;
  const rotates = !deterministic && ownerTag === undefined && keyId === undefined;
  const spec: KeySpec = {
    domain: rule.domain ?? tag ?? 'payload',
    deterministic,
    keks: [...new Set(rule.kek)],
    normalize: rule.normalize ?? [],
    perOwner: ownerTag !== undefined,
    perTenant: tenantTag !== undefined,
    rotateEvery: rotates ? (rule.rotateEvery ?? DEFAULT_ROTATION_MS) : undefined,
    keyId,
  };
  const isScoped = scopeTagsOf(rule).length > 0;
  return {
    tag,
    topics,
    ownerTag,
    tenantTag,
    isScoped,
    whole,
    spec,
    newest: { spec },
    first: { spec, first: true },
    newestByTenant: new Map(),
  };
}

const modeOf = ({ spec }: SealRule): string =>
  JSON.stringify([spec.deterministic, spec.perOwner, spec.normalize]);

function whyNotItsDomain(rule: SealRule, { all, tenantTags }: Rules): string | undefined {
  const { domain, perTenant } = rule.spec;
  const first = all.find(({ spec }) => spec.domain === domain)!;
  if (first.spec.perTenant !== perTenant)
    return `the domain '${domain}' has a rule with a tenantTag and one without. Give one of them another domain`;
  if (modeOf(first) !== modeOf(rule))
    return `rules that share the domain '${domain}' must agree on deterministic, normalize and whether they have an ownerTag`;
  if (tenantTags.length > 0 && splitTenantDomain(domain))
    return `the domain '${domain}' has the form of a tenant's, which only a tenantTag may give`;
  return undefined;
}

/** The `rules` and `clearTags` of a configuration. */
export class Rules {
  readonly all: readonly SealRule[];
  /** The tags of the fields that name an owner or a tenant. */
  readonly scopeTags: ReadonlySet<string>;
  readonly tenantTags: readonly string[];
  readonly #clearTags: ReadonlySet<string>;

  constructor(readonly settings: CheckedSettings) {
    checkNames(settings);
    checkDerivations(settings);
    const { rules, clearTags } = settings;
    this.all = rules.map(compile);
    checkHeaderSettings(
      settings,
      this.all.map(({ spec }) => spec),
    );
    this.scopeTags = new Set(this.all.flatMap(scopeTagsOf));
    this.tenantTags = [...new Set(this.all.flatMap(({ tenantTag }) => tenantTag ?? []))];
    this.#clearTags = new Set([...clearTags, ...this.scopeTags]);
    this.all.forEach((rule, index) => {
      const why = whyNotItsDomain(rule, this);
      const path = `rules[${index}]`;
      if (why !== undefined) throw new TagSealError('CONFIG_INVALID', `${path}: ${why}.`, { path });
    });
  }

  /** The rules that share a tag with a field. The first one applies. */
  sharing(tags: readonly string[]): SealRule[] {
    return this.all.filter(({ tag }) => tag !== undefined && tags.includes(tag));
  }

  /** The first of those that gives each owner or tenant a key, for which no other key can stand in. */
  scopedRuleFor(tags: readonly string[]): SealRule | undefined {
    return this.all.find(({ tag, isScoped }) => isScoped && tags.includes(tag!));
  }

  /** Those of the tags that forbid a clear value: all but clear tags and scope tags that have no rule. */
  sensitive(tags: readonly string[], confluent?: ConfluentRules): string[] {
    return tags.filter(
      (tag) =>
        !this.#clearTags.has(tag) ||
        this.all.some((rule) => rule.tag === tag) ||
        confluent?.tags.includes(tag),
    );
  }

  payloadFor(topic: string): SealRule | undefined {
    return this.all.find(
      ({ tag, topics }) => tag === undefined && (!topics || topics.some((each) => matchesTopic(each, topic))),
    );
  }

  /** The refusal for a part that would be written in clear because a setting misspells its topic. */
  slipFor(topic: string, part: Part): TagSealError | undefined {
    if (topic === '' || (part === 'value' && this.payloadFor(topic))) return undefined;
    return topicSlip(this.settings, topic, part);
  }

  /** The rule for a value outside any schema. */
  forTag(tag: string): SealRule {
    const [rule] = this.sharing([tag]);
    if (rule) return rule;
    throw new TagSealError('UNPROTECTED_TAG', this.noRuleFor([tag]));
  }

  /** The message for a sensitive tag that has no rule. */
  noRuleFor(tags: readonly string[]): string {
    return `${this.#addRuleFor(tags[0]!)}, or list the tag in clearTags.`;
  }

  /** The same where a wire schema has replaced the declared type, so that `clearTags` cannot help. */
  noRuleForAnnotated([tag]: readonly string[]): string {
    const remedy = tag === undefined ? 'Tag the field' : this.#addRuleFor(tag);
    return `The wire schema expects a sealed value here. ${remedy}.`;
  }

  #addRuleFor(tag: string): string {
    const known = [...this.all.flatMap((rule) => rule.tag ?? []), ...this.#clearTags].filter(
      (each) => each !== tag,
    );
    return `No rule covers the tag '${tag}'.${didYouMean(tag, known)} Add a rule such as { tag: ${tag}, kek: … }`;
  }
}
