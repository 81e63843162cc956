// Adding versions to a domain, and destroying them.
import type { TagSealError } from '../../errors';
import type { StoredKey } from '../../stores/key-store';
import { isAuthKey } from '../auth-key';
import { lend } from '../cache/loan';
import { checkShape, conflict, shapeOf } from '../fit';
import { isCipherDomain } from '../fpe-key';
import { keysOf } from '../guarded-store';
import type { KeySpec } from '../key-source';
import { notFound, orThrow, quoted } from '../refusals';
import { tenantOf } from '../tenant-domain';
import { isLive, kekNames } from '../unwrapped-key';
import { type AdminContext, destroyKey, infoAmong, infoOf, invalid } from './common';
import { type Retirement, retirementBy, waitOutWriters } from './retirement';
import { allKeys, needsTenant, ruleDomainOf, unknownDomain } from './selection';
import { forEachTenant, holderOf } from './tenants';
import type { DestroyReceipt, EnsuredKey, KeyInfo } from './types';

async function ensureOne({ domains, keys, vouching }: AdminContext, spec: KeySpec): Promise<StoredKey> {
  let key = await domains.inUse(spec, { mayCreate: true });
  if (domains.isDue(spec, key)) key = await domains.create(shapeOf(spec), key.version + 1, spec.keks);
  await lend(async (loan) => vouching.forWriter(loan, await keys.take(loan, key.id), spec), orThrow);
  return key;
}

/** The tenants in the file. A function cannot be listed, so then those that have a live key. */
async function tenantsToEnsure(context: AdminContext, keys: readonly StoredKey[]): Promise<Iterable<string>> {
  if (!context.tenants || !context.specs.some(({ perTenant }) => perTenant)) return [];
  return (
    (await context.tenants.ids()) ??
    new Set(keys.filter(isLive).flatMap((key) => tenantOf(context, key) ?? []))
  );
}

export async function ensure(context: AdminContext, only?: string): Promise<EnsuredKey[]> {
  const { store, specs, current, monitor } = context;
  if (only !== undefined && !specs.some(({ perTenant }) => perTenant))
    throw invalid('No rule has a tenantTag, so a tenant has no key to make.');
  await store.setUp();
  await store.sweep();
  const before = await allKeys(context, only);
  const ensured = new Map<string, StoredKey>();
  const errors: unknown[] = [];

  async function ensureTenant(id: string): Promise<void> {
    const { specs } = await holderOf(context, id, false);
    for (const spec of specs) await ensureOne(context, spec).then((key) => ensured.set(key.id, key));
  }
  function warn({ code, message, tenant }: TagSealError): void {
    monitor.emit('warning', { code: 'TENANT_NOT_ENSURED', message: `${message} (${code})`, tenant });
  }

  try {
    const holder = await holderOf(context, only);
    // One domain that needs attention does not hold up the others.
    for (const spec of holder.specs) {
      await ensureOne(context, spec).then(
        (key) => ensured.set(key.id, key),
        (error) => errors.push(error),
      );
    }
    if (only === undefined)
      await forEachTenant(context, await tenantsToEnsure(context, before), ensureTenant, warn);
  } finally {
    current.cache.clear();
  }
  if (errors.length > 0) throw errors[0];
  const [describe, known] = [infoAmong(context, before), new Set(before.map(({ id }) => id))];
  const keys = [...ensured.values()].map((key) => ({ ...describe(key), created: !known.has(key.id) }));
  // Tenants finish in any order.
  return keys.sort(({ tenant: a = '' }, { tenant: b = '' }) => Number(a > b) - Number(a < b));
}

export async function rotate(
  context: AdminContext,
  domain: string,
  { tenant, force = false }: { tenant?: string; force?: boolean },
): Promise<KeyInfo> {
  const { domains, current } = context;
  if (isCipherDomain(domain))
    throw invalid(
      `Domain '${domain}' is a cipher's. It never rotates, since its texts do not name their key.`,
    );
  const holder = await holderOf(context, tenant);
  const specs = holder.specs.filter((spec) => spec.domain === domain);
  if (specs.length === 0 && context.specs.some((spec) => spec.domain === domain)) throw needsTenant(domain);
  const newest = await domains.newest(domain);
  const shape = specs[0] ? shapeOf(specs[0]) : newest;
  if (!shape) {
    const all = await allKeys(context, tenant);
    throw all.some((key) => ruleDomainOf(context, key) === domain)
      ? needsTenant(domain)
      : unknownDomain(domain, all);
  }
  if (newest) checkShape(shape, newest);
  if (shape.mode === 'root') {
    throw invalid(
      `Domain '${domain}' has a key per owner. Its root never rotates, since erasure finds owners by it.`,
    );
  }
  const keks =
    holder.tenant?.keks.names() ??
    (specs.length > 0 ? specs.flatMap((spec) => spec.keks) : kekNames(newest!));
  if (keks.length === 0) {
    throw invalid(
      `The newest key of domain '${domain}' is destroyed, so a rule must say which KEK wraps the next.`,
    );
  }
  // Rotating from an outdated rule would lock out every writer, and give a removed KEK its access back.
  const wraps = newest && isLive(newest) && (holder.tenant?.wrapsOf(newest) ?? newest.wraps);
  if (!force && wraps && !wraps.some(({ kek }) => keks.includes(kek))) {
    throw conflict(
      newest.id,
      `Domain '${domain}' is under KEK ${quoted(kekNames(newest))}, and the rule names ${quoted(keks)}. ` +
        'Correct the rule, or rewrap first. If the old KEK is lost, use force.',
    );
  }
  try {
    return infoOf(context, await domains.create(shape, (newest?.version ?? 0) + 1, keks, force));
  } finally {
    current.cache.clear();
  }
}

function whyInUse(
  { specs, settings }: AdminContext,
  key: StoredKey,
  retirement: Retirement | undefined,
): string | undefined {
  if (!isLive(key)) return undefined;
  if (key.mode === 'root') return `it is the root of every owner's key in domain '${key.domain}'`;
  if (isCipherDomain(key.domain) && key.version === 1)
    return 'it is the only key of a format-preserving cipher';
  if (isAuthKey(key)) return 'readers need it to verify the records that were signed under it';
  if (specs.some(({ keyId }) => keyId === key.id)) return 'a rule pins it with keyId';
  if (!retirement && key.owner) return "it is an owner's current key; to erase an owner, shred them";
  if (!retirement)
    return `it is the newest key of domain '${key.domain}'; rotate first, then wait for cache.keyTtl`;
  const keyed = Object.entries(settings.topics).find(([, topic]) => {
    if (typeof topic.key !== 'object') return topic.key === 'schema';
    const { tag } = topic.key;
    const rule = settings.rules.find((each) => each.tag === tag);
    return (rule?.domain ?? tag) === key.domain && rule?.keyId === undefined;
  });
  if (keyed && key.mode === 'deterministic' && key.version === 1) {
    return `message keys in topic '${keyed[0]}' can be sealed under version 1 whatever the newest is`;
  }
  if (retirement.leftMs <= 0) return undefined;
  const retiredAt = Date.now() + retirement.leftMs;
  return `writers that have not yet seen the rotation may use it until ${new Date(retiredAt).toISOString()}`;
}

export async function destroy(
  context: AdminContext,
  id: string,
  options: { tenant?: string; force?: boolean; dryRun?: boolean },
): Promise<DestroyReceipt> {
  const { store, settings, records } = context;
  const { tenant, force = false, dryRun = false } = options;
  let [key] = await store.get([id]);
  if (!key) throw notFound(id);
  if (tenant !== undefined && tenantOf(context, key) !== tenant)
    throw conflict(id, `Key ${id} is not a key of tenant '${tenant}'.`);
  const versions = await keysOf(store, key.owner ?? '', key.domain);
  const { version } = key;
  const successor = isLive(key) ? versions.find((each) => each.version > version) : undefined;
  const retirement = successor && (await retirementBy(context, successor));
  const inUse = whyInUse(context, key, retirement);
  if (inUse && !force) {
    throw conflict(id, `Key ${id} is still in use: ${inUse}. With force it is destroyed all the same.`);
  }
  if (!dryRun) {
    if (retirement?.isInDoubt && !force) await waitOutWriters(context, key);
    const { owner } = key;
    // Writers cache an owner's key by the owner's id, which we do not know here, so clear that whole cache.
    key = await destroyKey(context, key).finally(() => owner && records.cache.clear());
    await store.sweep();
  }
  return {
    dryRun,
    key: infoOf(context, key, versions),
    ...(inUse && { inUse }),
    effectiveAt: Date.now() + settings.cache.keyTtl,
    tombstones: isLive(key) ? [] : [key],
  };
}
