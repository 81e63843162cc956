import { TagSealError } from '../../errors';
import type { StoredKey } from '../../stores/key-store';
import { isAuthKey } from '../auth-key';
import { lend } from '../cache/loan';
import { checkShape, conflict, dataShapeOf } from '../fit';
import { keysOf } from '../guarded-store';
import { OWNER_EXPECTED, ownerText } from '../owner-id';
import { isRefusal } from '../refusals';
import { RootKey } from '../root-key';
import { splitTenantDomain, tenantDomain } from '../tenant-domain';
import { isLive, type KeyShape, newRecord } from '../unwrapped-key';
import { type AdminContext, destroyKey, infoOf, invalid, tombstoneOf } from './common';
import {
  allKeys,
  domainKeys,
  isOwn,
  keylessTenant,
  needsTenant,
  ruleDomainOf,
  type Selection,
  selectionOf,
  unknownDomain,
} from './selection';
import type { KeyInfo, ShredReceipt } from './types';

type NotErased = ShredReceipt['notErased'];

export function checkedOwner(owner: unknown): string {
  const text = ownerText(owner);
  if (text !== undefined) return text;
  throw new TagSealError('VALUE_INVALID', `The owner's id is invalid: ${OWNER_EXPECTED}.`);
}

function withRoot<T>({ keys }: AdminContext, { id }: StoredKey, use: (root: RootKey) => T): Promise<T> {
  return lend(
    (loan) => keys.take(loan, id),
    (root) => {
      if (root instanceof RootKey) return use(root);
      throw isRefusal(root) ? root.error : conflict(id, `Key ${id} is no root.`);
    },
  );
}

function ownerShape(context: AdminContext, root: StoredKey): KeyShape | undefined {
  const { domain, normalize } = root;
  const spec = context.specs.find((each) => each.domain === ruleDomainOf(context, root) && each.perOwner);
  return spec && { ...dataShapeOf(spec), domain, normalize };
}

function sharedKeys(domain: string): TagSealError {
  const message = `Domain '${domain}' has no key per owner: its rule has no ownerTag.`;
  return new TagSealError('CONFIG_INVALID', message);
}

/** The error for an unknown domain quotes it, which it must not if it is the owner's id in the wrong place. */
function refuseSwapped(known: readonly StoredKey[], owner: string, domains: readonly string[]): void {
  const names = new Set(known.flatMap(({ domain }) => [domain, splitTenantDomain(domain)?.domain]));
  if (names.has(owner) && !domains.every((domain) => names.has(domain)))
    throw invalid("The owner's id and the domain have changed places.");
}

/** The same id is another person in each tenant, so no call for an owner covers more than one. */
async function keysForOwner(
  context: AdminContext,
  owner: string,
  selection: Selection,
): Promise<StoredKey[]> {
  const { tenant, domain } = selection;
  if (domain !== undefined) refuseSwapped(await allKeys(context, tenant), owner, [domain]);
  const keys = await domainKeys(context, selection);
  if (tenant !== undefined && keys.length === 0) throw keylessTenant(tenant);
  if (tenant !== undefined) return keys;
  const own = keys.filter((key) => isOwn(context, key));
  const tenants = keys.find((key) => key.mode === 'root' && !isOwn(context, key));
  if (tenants && !own.some(({ mode }) => mode === 'root')) throw needsTenant(ruleDomainOf(context, tenants));
  if (domain !== undefined && own.length === 0) throw sharedKeys(domain);
  return own;
}

export async function listOwner(
  context: AdminContext,
  owner: string,
  selection: Selection,
): Promise<KeyInfo[]> {
  const { domain } = selection;
  const found: StoredKey[] = [];
  for (const root of await keysForOwner(context, owner, selection)) {
    if (root.mode !== 'root' && domain !== undefined) throw sharedKeys(domain);
    if (root.mode !== 'root' || !isLive(root)) continue;
    const blinded = await withRoot(context, root, (key) => key.blind(owner));
    found.push(...(await keysOf(context.store, blinded, root.domain)));
  }
  return found.map((key) => infoOf(context, key, found));
}

/** Gives an erased owner a new key, so that their records can be written again. */
export async function readmit(context: AdminContext, owner: string, selection: Selection): Promise<KeyInfo> {
  const { store, records } = context;
  const root = (await keysForOwner(context, owner, selection))[0]!;
  const { domain } = root;
  if (root.mode !== 'root') throw sharedKeys(domain);
  const blinded = await withRoot(context, root, (key) => key.blind(owner));
  const [newest] = await store.newest([{ domain, owner: blinded }]);
  if (!newest || isLive(newest)) {
    throw new TagSealError(
      'KEY_CONFLICT',
      `This owner has not been erased in domain '${domain}', and owners' keys do not rotate.`,
    );
  }
  const shape = ownerShape(context, root) ?? newest;
  const candidate = await withRoot(context, root, (key) =>
    key.newOwnerKey(shape, blinded, newest.version + 1),
  );
  const winner = (await store.create([candidate]))[0]!;
  records.dropOwner(domain, owner);
  checkShape(shape, winner);
  return infoOf(context, winner);
}

function selectRoots(keys: readonly StoredKey[], domains: readonly string[] | undefined): StoredKey[] {
  const roots = keys.filter(({ mode }) => mode === 'root');
  for (const domain of domains ?? []) {
    if (roots.some((root) => root.domain === domain)) continue;
    throw keys.some((key) => key.domain === domain) ? sharedKeys(domain) : unknownDomain(domain, keys);
  }
  if (roots.length > 0) return roots.filter(({ domain }) => domains?.includes(domain) ?? true);
  throw new TagSealError(
    'KEY_NOT_FOUND',
    'Nothing was erased: this key store has no domain with a key per owner. Is it the right store?',
  );
}

/** Destroys an owner's keys in one domain. It reads until none is live, in case a writer creates one meanwhile. */
async function erase(
  context: AdminContext,
  root: StoredKey,
  blinded: string,
  receipt: ShredReceipt,
): Promise<void> {
  const { store } = context;
  const { domain, normalize } = root;
  let versions = await keysOf(store, blinded, domain);
  if (receipt.dryRun) {
    receipt.destroyed.push(...versions.filter(isLive).map((key) => infoOf(context, key, versions)));
    return;
  }
  if (versions.length === 0) {
    const shape = ownerShape(context, root) ?? { domain, mode: 'random', normalize };
    versions = await store.create([tombstoneOf({ ...newRecord(shape, 1), root: root.id, owner: blinded })]);
  }
  while (versions.some(isLive)) {
    for (const key of versions.filter(isLive))
      receipt.destroyed.push(infoOf(context, await destroyKey(context, key)));
    versions = await keysOf(store, blinded, domain);
  }
  // Evict them all: another process may have destroyed a version that is still cached here.
  for (const { id } of versions) context.records.cache.drop(id);
  receipt.tombstones.push(...versions);
}

/** The domains that a shred leaves: those in `keys`, and for a tenant also those of our own rules. */
function leftOver(
  context: AdminContext,
  keys: readonly StoredKey[],
  erased: readonly string[],
  tenant?: string,
): NotErased {
  const hasOwners = new Map<string, boolean>();
  for (const key of keys) {
    if (!isLive(key) || isAuthKey(key) || erased.includes(key.domain)) continue;
    const isNamed = tenant !== undefined || isOwn(context, key);
    hasOwners.set(isNamed ? key.domain : tenantDomain(ruleDomainOf(context, key), '*'), key.mode === 'root');
  }
  for (const { domain, perOwner, perTenant, purpose } of context.specs)
    if (tenant !== undefined && !perTenant && !purpose) hasOwners.set(domain, perOwner);
  return [...hasOwners].map(([domain, isRoot]) => ({
    domain,
    reason: isRoot ? 'not selected' : 'shared keys',
  }));
}

/** Throws if all that the call could mean are tenants' domains, since erasing nothing must not pass for success. */
function ownKeys(
  context: AdminContext,
  keys: readonly StoredKey[],
  domains?: readonly string[],
): StoredKey[] {
  const own = keys.filter((key) => isOwn(context, key));
  const ownRoots = own.filter(({ mode }) => mode === 'root').map(({ domain }) => domain);
  for (const key of keys) {
    if (key.mode !== 'root' || isOwn(context, key)) continue;
    const domain = ruleDomainOf(context, key);
    const isMissed = domains
      ? domains.includes(key.domain) || (domains.includes(domain) && !ownRoots.includes(domain))
      : ownRoots.length === 0;
    if (isMissed)
      throw new TagSealError('KEY_NOT_FOUND', `Nothing was erased. ${needsTenant(domain).message}`);
  }
  return own;
}

export async function shred(
  context: AdminContext,
  owner: string,
  options: { tenant?: string; domains?: readonly string[]; dryRun?: boolean },
): Promise<ShredReceipt> {
  const { store, settings, records } = context;
  const { tenant, dryRun = false } = options;
  const domains = options.domains?.map((domain) => selectionOf(context, { tenant, domain }).domain!);
  const keys = await allKeys(context, tenant);
  if (tenant !== undefined && keys.length === 0) throw keylessTenant(tenant);
  if (domains) refuseSwapped(keys, owner, domains);
  const roots = selectRoots(tenant === undefined ? ownKeys(context, keys, domains) : keys, domains);
  const erased = roots.map(({ domain }) => domain);
  const receipt: ShredReceipt = {
    dryRun,
    ...(tenant !== undefined && { tenant }),
    domains: erased,
    destroyed: [],
    notErased: leftOver(context, keys, erased, tenant),
    shreddedAt: 0,
    effectiveAt: 0,
    tombstones: [],
  };
  // Every root is unwrapped first, so that a denial leaves nothing half done.
  const lines: [StoredKey, string][] = [];
  for (const root of roots.filter(isLive)) {
    lines.push([root, await withRoot(context, root, (key) => key.blind(owner))]);
  }
  try {
    for (const [root, blinded] of lines) await erase(context, root, blinded, receipt);
  } finally {
    if (!dryRun) for (const domain of erased) records.dropOwner(domain, owner);
  }
  if (!dryRun) await store.sweep();
  receipt.shreddedAt = Date.now();
  receipt.effectiveAt = receipt.shreddedAt + settings.cache.keyTtl;
  return receipt;
}
