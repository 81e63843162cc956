import { TagSealError } from '../errors';
import type { KeyStore, StoredKey } from '../stores/key-store';
import type { KeyAdmin } from './admin';
import { allOf, lend, type Loan } from './cache/loan';
import { FETCH_MS, type KeyContext, warningOnce } from './context';
import { CurrentKeys } from './current-keys';
import { DomainKeys } from './domain-keys';
import { Domains } from './domains';
import { checkFit, checkShape, dataShapeOf, shapeOf } from './fit';
import { guardStore, keysOf } from './guarded-store';
import { KeyRecords } from './key-records';
import type { DataKey, KeyOutcome, KeySource, KeySpec, KeyWanted } from './key-source';
import { destroyed, destroyedError, isRefusal, orThrow, refusalFor, withoutStore } from './refusals';
import { KeyChecks } from './key-checks';
import type { NamedCiphers } from './named-ciphers';
import { RootKey } from './root-key';
import { tenantOf } from './tenant-domain';
import { TenantSpecs } from './tenant-specs';
import { isLive, UnwrappedKey } from './unwrapped-key';
import type { VerifyingKeys } from './verifying-keys';
import { Vouching } from './vouching';

/** The store's deadline for admin calls. It is long: no consumer group is waiting, and a store may have to load. */
const ADMIN_MS = 120_000;

interface KeyringOptions extends Omit<KeyContext, 'store' | 'tenants' | 'warnOnce'> {
  /** Absent for a consumer without keys. */
  store: KeyStore | undefined;
}

/** Gives a key when called. An owner's key may be wiped at any `await`, so it is unwrapped after the last fetch. */
type Deferred<T> = () => T;

function altered(keyId: string, why: string): KeyOutcome {
  return refusalFor(new TagSealError('DECRYPT_FAILED', `Key ${keyId} ${why}.`, { keyId }));
}

function forValues(outcome: KeyOutcome): KeyOutcome {
  if (outcome instanceof UnwrappedKey && outcome.isForCipher)
    return altered(outcome.id, "is a cipher's, which seals no value");
  if (outcome instanceof UnwrappedKey && outcome.isForAuth)
    return altered(outcome.id, 'authenticates records, and seals no value');
  return outcome instanceof RootKey ? altered(outcome.id, 'is a root, which seals no value') : outcome;
}

function underRoot(root: KeyOutcome, record: StoredKey): KeyOutcome {
  if (isRefusal(root)) return root;
  if (!(root instanceof RootKey)) return altered(record.id, 'has been altered: it names a root that is none');
  try {
    const key = root.open(record);
    key.origin = root.origin;
    return key;
  } catch (error) {
    return refusalFor(error);
  }
}

function ownerWriteKey(spec: KeySpec, root: RootKey, record: StoredKey): DataKey {
  if (!isLive(record)) throw destroyedError(record, ' Its owner has been erased.');
  checkShape(dataShapeOf(spec), record);
  return root.open(record);
}

/** The keys of one `TagSeal`. The caller that made the store and the KEKs must close them. */
export class Keyring implements KeySource {
  readonly checks: KeyChecks;
  readonly #context: KeyContext;
  readonly #store: KeyStore | undefined;
  readonly #hasKeks: boolean;
  readonly #keys: DomainKeys;
  readonly #current: CurrentKeys;
  readonly #records: KeyRecords;
  readonly #vouching: Vouching;
  readonly #tenantSpecs: TenantSpecs;
  readonly #closing = new AbortController();
  #admin: KeyAdmin | undefined;
  #ciphers: NamedCiphers | undefined;
  #verifying: VerifyingKeys | undefined;

  constructor(options: KeyringOptions) {
    const { store, keks, monitor } = options;
    const guarded = guardStore(store, FETCH_MS, this.#closing.signal);
    const services = { ...options, store: guarded, warnOnce: warningOnce(monitor) };
    const tenants =
      options.settings.tenants &&
      new (require('./tenants/tenants') as typeof import('./tenants/tenants')).Tenants(
        services,
        this.#closing.signal,
      );
    this.#context = { ...services, tenants };
    this.#tenantSpecs = new TenantSpecs(tenants !== undefined);
    monitor.tenantOf = (domain) => tenantOf(options, { domain });
    this.#store = store;
    this.#hasKeks = keks.names().length > 0;
    this.#keys = new DomainKeys(this.#context);
    this.#current = new CurrentKeys(this.#context, this.#keys);
    this.#records = new KeyRecords(this.#context);
    this.#vouching = new Vouching(this.#keys);
    this.checks = new KeyChecks(keks, this.#keys, this.#records, this.#vouching);
  }

  /** Loaded on first use: producers and consumers never need it. */
  get admin(): KeyAdmin {
    if (this.#admin) return this.#admin;
    const { KeyAdmin } = require('./admin') as typeof import('./admin');
    const closed = this.#closing.signal;
    const context = { ...this.#context, store: guardStore(this.#store, ADMIN_MS, closed), closed };
    const caches = {
      keys: this.#keys,
      current: this.#current,
      records: this.#records,
      vouching: this.#vouching,
    };
    return (this.#admin = new KeyAdmin({ ...context, ...caches, domains: new Domains(context, this.#keys) }));
  }

  /** The tenant of a stored key or a domain, if it has one. It does not ask the directory. */
  tenantOf(key: Pick<StoredKey, 'domain' | 'wraps'>): string | undefined {
    return tenantOf(this.#context, key);
  }

  get ciphers(): NamedCiphers {
    if (this.#ciphers) return this.#ciphers;
    const { NamedCiphers } = require('./named-ciphers') as typeof import('./named-ciphers');
    return (this.#ciphers = new NamedCiphers(this, this.#context.specs, this.#context.settings));
  }

  get verifying(): VerifyingKeys {
    if (this.#verifying) return this.#verifying;
    const { VerifyingKeys } = require('./verifying-keys') as typeof import('./verifying-keys');
    return (this.#verifying = new VerifyingKeys(this.#context, this.#keys, this.#store !== undefined));
  }

  writeKeyNow(wanted: KeyWanted): DataKey | undefined {
    const key = this.#cachedWriteKey(wanted);
    if (key) this.#context.monitor.counters.cacheHits++;
    return key;
  }

  readKeyNow(id: string): KeyOutcome | undefined {
    if (!this.#store) return this.#withoutStore(id);
    const outcome = this.#cachedReadKey(id);
    if (outcome) this.#context.monitor.counters.cacheHits++;
    return outcome;
  }

  async withWriteKeys<T>(wanted: readonly KeyWanted[], use: (keys: readonly DataKey[]) => T): Promise<T> {
    const distinct: KeyWanted[] = [];
    const positions = new Map<KeySpec, Map<string | boolean, number>>();
    const order = wanted.map((given) => {
      const each = this.#tenantSpecs.narrow(given);
      let ofSpec = positions.get(each.spec);
      if (!ofSpec) positions.set(each.spec, (ofSpec = new Map<string | boolean, number>()));
      const variant = each.owner ?? each.first ?? false;
      if (!ofSpec.has(variant)) ofSpec.set(variant, distinct.push(each) - 1);
      return ofSpec.get(variant)!;
    });
    for (const each of distinct)
      if (!this.#cachedWriteKey(each)) this.#context.monitor.counters.cacheMisses++;
    return lend(
      (loan) => {
        const roots = new Map<KeySpec, Promise<KeyOutcome>>();
        return allOf(distinct.map((each) => this.#takeWriteKey(loan, each, roots)));
      },
      (deferred) => {
        const keys = deferred.map((get) => get());
        return use(order.map((position) => keys[position]!));
      },
    );
  }

  async withReadKeys<T>(
    ids: readonly string[],
    use: (keys: ReadonlyMap<string, KeyOutcome>) => T,
  ): Promise<T> {
    const distinct = [...new Set(ids)];
    const useEach = (outcomeOf: (id: string, index: number) => KeyOutcome): T =>
      use(new Map(distinct.map((id, index) => [id, outcomeOf(id, index)])));
    if (!this.#store) return useEach((id) => this.#withoutStore(id));
    for (const id of distinct) if (!this.#cachedReadKey(id)) this.#context.monitor.counters.cacheMisses++;
    return lend(
      (loan) => {
        const { hasRoom } = this.#records;
        const roots = new Map<string, Promise<KeyOutcome>>();
        return allOf(distinct.map((id) => this.#takeReadKey(loan, id, hasRoom, roots)));
      },
      (deferred) => useEach((_id, index) => deferred[index]!()),
      (error) => useEach(() => refusalFor(error)),
    );
  }

  /** Always asks the store for the versions, since a search that lacked the newest would quietly miss rows. */
  async withAllVersions<T>(wanted: KeyWanted, use: (keys: readonly DataKey[]) => T): Promise<T> {
    const { store, tenants } = this.#context;
    const { spec, owner } = this.#tenantSpecs.narrow(wanted);
    if (spec.tenant !== undefined)
      await tenants!.get(spec.tenant).catch((error: unknown) => this.#tenantSpecs.forget(spec, error));
    return lend(
      async (loan): Promise<Deferred<DataKey>[]> => {
        const records = await keysOf(store, '', spec.domain);
        for (const record of records) checkShape(shapeOf(spec), record);
        const outcomes = await allOf(
          records.filter(isLive).map(async (record) => {
            checkFit(spec, record);
            return this.#vouching.forWriter(loan, await this.#keys.take(loan, record.id), spec);
          }),
        );
        const keys = outcomes.filter((key) => !isRefusal(key) || key.refusal !== 'destroyed').map(orThrow);
        const [root] = keys;
        if (!(root instanceof RootKey)) return keys.map((key) => () => key);
        const ofOwner = await keysOf(store, root.blind(owner!), spec.domain);
        return ofOwner.filter(isLive).map((record) => () => ownerWriteKey(spec, root, record));
      },
      (deferred) => use(deferred.map((get) => get())),
    );
  }

  describe(ids: readonly string[]): Promise<ReadonlyMap<string, StoredKey>> {
    return lend(
      (loan) => {
        const { hasRoom } = this.#records;
        return allOf([...new Set(ids)].map((id) => this.#records.take(loan, id, hasRoom)));
      },
      (records) => new Map(records.map((record) => [record.id, record])),
    );
  }

  /** Wipes every key and forgets every refusal, as if the TTL had passed. */
  clear(): void {
    for (const cache of [this.#current.cache, this.#keys, this.#records.cache]) cache.clear();
    this.#context.tenants?.clear();
  }

  close(): void {
    this.#closing.abort();
    for (const cache of [this.#current.cache, this.#keys, this.#records.cache]) cache.close();
    void this.#context.tenants?.close();
  }

  /** Warns only if KEKs are configured: without any, the consumer is meant to leave values sealed. */
  #withoutStore(id: string): KeyOutcome {
    if (this.#hasKeks) {
      const message = 'The setting keks is given without keyStore, so every value stays sealed.';
      this.#context.warnOnce({ code: 'NO_KEY_STORE', message });
    }
    return withoutStore(id, this.#hasKeks);
  }

  #cachedWriteKey({ spec: ofRule, owner, first, tenant }: KeyWanted): DataKey | undefined {
    const spec = tenant === undefined ? ofRule : this.#tenantSpecs.now(ofRule, tenant);
    if (!spec) return undefined;
    const key = this.#current.now(spec, first);
    if (!(key instanceof UnwrappedKey) || !this.#vouching.mayWriteNow(key, spec)) return undefined;
    if (!(key instanceof RootKey)) return key;
    const record = this.#records.ofOwnerNow(spec.domain, owner!);
    if (!record || !isLive(record) || (record.mode === 'deterministic') !== spec.deterministic)
      return undefined;
    const outcome = underRoot(key, record);
    return isRefusal(outcome) ? undefined : outcome;
  }

  #cachedReadKey(id: string): KeyOutcome | undefined {
    const outcome = this.#keys.now(id);
    if (outcome) return forValues(outcome);
    const entry = this.#records.cache.peek(id);
    if (entry?.error) return this.#keys.knows(id) ? undefined : refusalFor(entry.error);
    const record = entry?.value;
    if (record && !isLive(record)) return destroyed(record);
    const root = record?.root === undefined ? undefined : this.#keys.now(record.root);
    return root && underRoot(root, record!);
  }

  async #takeCurrent(loan: Loan, spec: KeySpec, first?: boolean): Promise<KeyOutcome> {
    const key = await this.#current
      .take(loan, spec, first)
      .catch((error: unknown) => this.#tenantSpecs.forget(spec, error));
    return this.#vouching.forWriter(loan, key, spec);
  }

  async #takeWriteKey(
    loan: Loan,
    { spec, owner, first }: KeyWanted,
    roots: Map<KeySpec, Promise<KeyOutcome>>,
  ): Promise<Deferred<DataKey>> {
    if (!spec.perOwner) {
      const key = await this.#takeCurrent(loan, spec, first);
      return () => orThrow(key);
    }
    if (!owner)
      throw new TagSealError('VALUE_INVALID', `Domain '${spec.domain}' needs an owner for each value.`);
    if (!roots.has(spec)) roots.set(spec, this.#takeCurrent(loan, spec));
    const root = await roots.get(spec)!;
    if (!(root instanceof RootKey))
      return () => orThrow(isRefusal(root) ? root : altered(root.id, 'is no root'));
    const record = await this.#records.takeOfOwner(loan, spec, root, owner);
    return () => ownerWriteKey(spec, root, record);
  }

  async #takeReadKey(
    loan: Loan,
    id: string,
    hasRoom: boolean,
    roots: Map<string, Promise<KeyOutcome>>,
  ): Promise<Deferred<KeyOutcome>> {
    try {
      const record = this.#keys.knows(id) ? undefined : await this.#records.take(loan, id, hasRoom);
      if (record && !isLive(record)) return () => destroyed(record);
      if (record?.root === undefined) {
        const key = await this.#keys.take(loan, id);
        return () => forValues(key);
      }
      if (!roots.has(record.root)) roots.set(record.root, this.#keys.take(loan, record.root));
      const root = await roots.get(record.root)!;
      return () => underRoot(root, record);
    } catch (error) {
      const refusal = refusalFor(error);
      return () => refusal;
    }
  }
}
