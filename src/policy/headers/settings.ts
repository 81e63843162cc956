import { AUTH_DOMAIN, authSpecOf, isAuthKey } from '../../keys/auth-key';
import { isCipherDomain } from '../../keys/fpe-key';
import type { KeySpec } from '../../keys/key-source';
import { splitTenantDomain } from '../../keys/tenant-domain';
import { namesASchema } from '../../registry/framing';
import type { CheckedSettings } from '../../settings';
import { isStorableName } from '../../stores/stored-key';
import { invalid } from '../setting-slips';

function whyNotItsOwn(domain: string, ofRules: readonly KeySpec[]): string | undefined {
  if (!isStorableName(domain)) return 'is too long, or is no text that a key store can hold';
  if (ofRules.some((spec) => spec.domain === domain))
    return "is a rule's, and an erasure or a rotation is meant for its values";
  if (splitTenantDomain(domain)) return "has the form of a tenant's";
  return isCipherDomain(domain) ? "is a cipher's" : undefined;
}

/** Throws `CONFIG_INVALID` for what is wrong with the topics' `authenticate` and `headers`, whatever is sent. */
export function checkHeaderSettings({ topics, rules }: CheckedSettings, ofRules: readonly KeySpec[]): void {
  const index = ofRules.findIndex(({ domain }) => isAuthKey({ domain }));
  if (index >= 0)
    throw invalid(
      `rules[${index}]`,
      `a domain under '${AUTH_DOMAIN}' is for authenticate, and seals no value`,
    );
  for (const [topic, { authenticate, headers = {} }] of Object.entries(topics)) {
    const domain = authenticate && authSpecOf(authenticate).domain;
    const why = domain && whyNotItsOwn(domain, ofRules);
    if (why)
      throw invalid(`topics.${topic}.authenticate.domain`, `'${domain}' ${why}. Give it a domain of its own`);
    const hasRule = (name: string): boolean => rules.some(({ tag }) => tag === name);
    const swapped = Object.keys(headers).find((name) => hasRule(name) && !hasRule(headers[name]!));
    if (swapped)
      throw invalid(`topics.${topic}.headers.${swapped}`, "give the header's name first, and then its tag");
    const naming = Object.keys(headers).find(namesASchema);
    if (naming)
      throw invalid(
        `topics.${topic}.headers.${naming}`,
        'this header names a schema, so every reader needs it in clear',
      );
  }
}
