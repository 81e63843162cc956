import { z } from 'zod';
import { TagSealError } from '../errors';
import type { StoredKey } from '../stores/key-store';
import { isKeyId } from '../stores/stored-key';
import { checkSettings, oneOrMore, section } from '../util/check-settings';
import { isRecordLike } from '../util/objects';
import { type AdminContext, infoAmong, invalid } from './admin/common';
import { importKeys, type KeyInput } from './admin/import';
import { destroyTenant } from './admin/offboarding';
import { checkedOwner, listOwner, readmit, shred } from './admin/owners';
import { rewrap } from './admin/rewrap';
import { domainKeys, keylessTenant, recordsIn, selectionOf } from './admin/selection';
import { ofTenant } from './admin/tenants';
import type {
  DestroyOptions,
  DestroyReceipt,
  EnsuredKey,
  ImportReport,
  KeyInfo,
  ListOptions,
  OwnerId,
  RewrapOptions,
  RotateOptions,
  ShredOptions,
  ShredReceipt,
  TenantReceipt,
  VerifyReport,
} from './admin/types';
import { Verification } from './admin/verify';
import { destroy, ensure, rotate } from './admin/versions';
import { OWNER_EXPECTED, ownerText } from './owner-id';

export type * from './admin/types';

const name = z.string().min(1);
const names = oneOrMore(name).refine((list) => list.length > 0, 'name at least one');
const [domain, flag, owner] = [name.optional(), z.boolean().optional(), z.unknown().optional()];
const keyId = z.string().refine(isKeyId, 'expected a key id of 12 characters');

function checkedTenant(tenant: unknown): string {
  const text = ownerText(tenant);
  if (text !== undefined) return text;
  throw new TagSealError('VALUE_INVALID', `The tenant's id is invalid: ${OWNER_EXPECTED}.`);
}

/** A mistyped `dryRun` must not destroy anything, so options are checked as settings are. Each call takes `tenant`. */
function checked<Shape extends z.ZodRawShape>(
  shape: Shape,
  options: unknown,
): z.output<z.ZodObject<Shape>> & { tenant?: string } {
  const given = checkSettings(section({ ...shape, tenant: owner }), options, 'options') as z.output<
    z.ZodObject<Shape>
  > & { tenant?: unknown };
  return { ...given, tenant: given.tenant === undefined ? undefined : checkedTenant(given.tenant) };
}

/** Makes a failure say which tenant's it is. */
function blaming<T>({ tenant }: { tenant?: string }, call: Promise<T>): Promise<T> {
  return call.catch((error: unknown) => {
    throw ofTenant(error, tenant);
  });
}

/**
 * Key administration, as `seal.keys`. No method asks for confirmation. A change holds at once in this
 * instance, and in other processes within `cache.keyTtl`. An unknown option throws `CONFIG_INVALID`, so a
 * misspelt `dryRun` destroys nothing. Times are milliseconds since 1970. A domain is a named series of key
 * versions, by default one for each tag.
 */
export class KeyAdmin {
  readonly #context: AdminContext;

  /** @internal */
  constructor(context: AdminContext) {
    this.#context = context;
  }

  /**
   * Lists the domains' keys, tenants' included, by domain and then oldest first. It returns no key material,
   * and calls no KMS. With `owner` it lists that person's keys instead, for which it needs the KEK.
   *
   * @throws `KEY_NOT_FOUND` if the store has no such `domain`.
   * @example
   * for (const { id, version, state } of await seal.keys.list({ domain: 'PII' })) console.log(id, state);
   */
  async list(options: ListOptions = {}): Promise<KeyInfo[]> {
    const given = checked({ domain, owner }, options);
    const selection = selectionOf(this.#context, given);
    if (given.owner !== undefined)
      return blaming(selection, listOwner(this.#context, checkedOwner(given.owner), selection));
    const keys = await domainKeys(this.#context, selection);
    return keys.map(infoAmong(this.#context, keys));
  }

  /**
   * Sets up the key store, creates each rule's missing key, rotates those that are due, and checks that each
   * can be unwrapped. Returns each rule's key. Under `createKeys: false`, run it on each deployment and
   * daily.
   *
   * It covers each tenant in `tenants.file`, or with `tenants.resolve` each that already has a key. A tenant
   * that fails raises the warning `TENANT_NOT_ENSURED`, and the call goes on.
   *
   * @throws `KEY_CONFLICT` if a rule disagrees with its domain's stored key.
   * @throws `KEY_DENIED` if a rule's KEK is refused.
   * @example
   * const made = (await seal.keys.ensure()).filter(({ created }) => created);
   */
  ensure(): Promise<EnsuredKey[]>;
  /**
   * Creates one tenant's missing keys, rotates those that are due, and checks that each can be unwrapped.
   * Returns those keys. Unlike `ensure()`, it rejects if the tenant fails.
   *
   * @throws `TENANT_UNKNOWN` if the directory lacks the tenant.
   * @throws `CONFIG_INVALID` if no rule has a `tenantTag`.
   * @example
   * await seal.keys.ensure({ tenant: 'acme' });
   */
  ensure(options: {
    /** The one tenant to cover. Default: your own keys, and every tenant's. */
    tenant?: OwnerId;
  }): Promise<EnsuredKey[]>;
  async ensure(options?: unknown): Promise<EnsuredKey[]> {
    // A caller who passes `dryRun` expects nothing to change. A callback's stray argument is no option.
    const object = isRecordLike(options) ? { ...options } : {};
    const option = Object.keys(object).find((name) => name !== 'tenant');
    if (option !== undefined)
      throw invalid(`options.${option}: keys.ensure takes no options other than tenant.`);
    const given = checked({}, object);
    return blaming(given, ensure(this.#context, given.tenant));
  }

  /**
   * Adds a key version to a domain, and returns the new key. No record changes, and older versions still
   * decrypt what they sealed. In a deterministic domain, new values no longer equal old ones: see
   * `searchValues`.
   *
   * @throws `KEY_NOT_FOUND` if neither a rule nor the key store has the domain.
   * @throws `KEY_CONFLICT` if the rule's KEKs do not open the newest key, unless you give `force`, or if
   * `owner` has not been erased.
   * @throws `CONFIG_INVALID` for a cipher's domain, and for a domain with a key per owner unless you give
   * `owner`.
   * @example
   * const { id, version } = await seal.keys.rotate('PII');
   */
  async rotate(domain: string, options: RotateOptions = {}): Promise<KeyInfo> {
    checkSettings(name, domain, 'domain');
    const given = checked({ owner, force: flag }, options);
    const selection = selectionOf(this.#context, { ...given, domain });
    await this.#context.store.sweep();
    if (given.owner !== undefined)
      return blaming(selection, readmit(this.#context, checkedOwner(given.owner), selection));
    return blaming(selection, rotate(this.#context, selection.domain!, { ...given, ...selection }));
  }

  /**
   * Moves live data keys between KEKs, and returns the keys that it changed. `to` adds a wrap (a copy of the
   * key, encrypted under that KEK), and `remove` deletes one. No record changes, and both steps are safe to
   * repeat. With `to` alone it covers every domain that is no tenant's, so that KEK's users can then read
   * them all.
   *
   * @throws `CONFIG_INVALID` unless exactly one of `to` and `remove` is given, or for an unknown KEK.
   * @throws `KEY_CONFLICT` if a rule still names the KEK to remove, or a key would be left without a wrap.
   * @example
   * await seal.keys.rewrap({ from: 'old', to: 'next' });
   * // Once the rules everywhere name only `next`:
   * await seal.keys.rewrap({ remove: 'old' });
   */
  async rewrap(options: RewrapOptions): Promise<KeyInfo[]> {
    const shape = { to: names.optional(), from: name.optional(), remove: name.optional() };
    const given = checked({ ...shape, domain, force: flag, dryRun: flag }, options ?? {});
    const selection = selectionOf(this.#context, given);
    return blaming(selection, rewrap(this.#context, { ...given, ...selection }));
  }

  /**
   * Destroys one key, so that what it sealed can never be read again, and returns a receipt. Rotate first,
   * and wait for `cache.keyTtl`. If the store cannot tell how long ago a recent rotation was, as with Kafka
   * or PostgreSQL, the call raises the warning `DESTROY_WAITING` and itself waits one more `cache.keyTtl`.
   *
   * @throws `KEY_NOT_FOUND` if the store has no such key.
   * @throws `KEY_CONFLICT` without `force`, if the key is in use: it is the newest or was just replaced, a
   * rule pins it, it seals message keys or signs records, or it is a root, a cipher's key or an owner's
   * current key.
   * @example
   * const { effectiveAt } = await seal.keys.destroy('_q7Kd0aZx9Lm', { dryRun: true });
   */
  async destroy(id: string, options: DestroyOptions = {}): Promise<DestroyReceipt> {
    checkSettings(keyId, id, 'id');
    return destroy(this.#context, id, checked({ force: flag, dryRun: flag }, options));
  }

  /**
   * Destroys every key of one tenant, and returns a receipt. It calls no KMS, and is safe to repeat. Take the
   * tenant out of the directory first, and wait for `cache.keyTtl`.
   *
   * @throws `KEY_CONFLICT` without `force`, if the tenant is still in the directory.
   * @throws `KEY_NOT_FOUND` if the store has no key of the tenant.
   * @example
   * const receipt = await seal.keys.destroyTenant('acme');
   */
  async destroyTenant(tenant: OwnerId, options: Omit<DestroyOptions, 'tenant'> = {}): Promise<TenantReceipt> {
    const given = checkSettings(section({ force: flag, dryRun: flag }), options, 'options');
    return destroyTenant(this.#context, checkedTenant(tenant), given);
  }

  /**
   * Erases one person (the owner) by destroying their keys. Their fields under rules with `ownerTag` become
   * unreadable in every copy, and later writes for them throw `KEY_DESTROYED`. It is safe to repeat. The id
   * is compared as exact text. Keep the receipt outside the key store: after a restore, `import` repeats the
   * erasure from it.
   *
   * By default it covers every domain in the store that has a key per owner, except tenants' domains. If it
   * cannot unwrap the root key of one of them, it fails before it changes anything.
   *
   * @throws `KEY_NOT_FOUND` if the store has no such domain.
   * @throws `CONFIG_INVALID` if one of `domains` has shared keys.
   * @throws `VALUE_INVALID` if the id is missing or empty.
   * @example
   * const receipt = await seal.keys.shred('patient-17');
   * appendFileSync('erasures.jsonl', `${JSON.stringify(receipt)}\n`);
   */
  async shred(owner: OwnerId, options: ShredOptions = {}): Promise<ShredReceipt> {
    const id = checkedOwner(owner);
    const given = checked({ domains: names.optional(), dryRun: flag }, options);
    return blaming(given, shred(this.#context, id, given));
  }

  /**
   * Yields every stored key for a backup, still wrapped, including destroyed keys and owners' keys.
   *
   * @throws `KEY_NOT_FOUND` if the store has no key of the `domain` or `tenant` given.
   * @example
   * for await (const key of seal.keys.export()) appendFileSync('keys.jsonl', `${JSON.stringify(key)}\n`);
   */
  async *export(
    options: {
      /** Only this domain's keys. Default: every domain's. */
      domain?: string;
      /** Only this tenant's keys. Default: your own and every tenant's. */
      tenant?: OwnerId;
    } = {},
  ): AsyncIterable<StoredKey> {
    const selection = selectionOf(this.#context, checked({ domain }, options));
    const isWhole = selection.domain === undefined && selection.tenant === undefined;
    const keys = isWhole ? [] : await domainKeys(this.#context, selection);
    if (selection.tenant !== undefined && keys.length === 0) throw keylessTenant(selection.tenant);
    yield* recordsIn(this.#context, selection, keys);
  }

  /**
   * Adds the exported keys that the store lacks, repeats the erasures in receipts, and returns counts of what
   * it did. A key that is destroyed in the input or in the store ends up destroyed. A key that clashes with a
   * stored one is left out, and counted in `conflicts`.
   *
   * @throws `VALUE_INVALID` if an item is neither a stored key nor a receipt.
   * @example
   * const lines = readFileSync('keys.jsonl', 'utf8').trim().split('\n');
   * const { added, conflicts } = await seal.keys.import(lines.map((line) => JSON.parse(line)));
   */
  async import(
    keys: KeyInput,
    options: {
      /** Import only this tenant's keys. Default: all. */
      tenant?: OwnerId;
      /** Only report what would happen. Default: false. */
      dryRun?: boolean;
    } = {},
  ): Promise<ImportReport> {
    return importKeys(this.#context, keys, checked({ dryRun: flag }, options));
  }

  /**
   * Unwraps every live key with each configured KEK that wraps it, and checks the versions and the rules
   * against the store. It reports what is wrong in `problems`. If one tenant fails, the others are still
   * checked.
   *
   * @throws `KEY_NOT_FOUND` if the store has no such `domain`.
   * @example
   * const { ok, problems } = await seal.keys.verify();
   */
  async verify(
    options: {
      /** Only this domain's keys. Default: every domain's. */
      domain?: string;
      /** Only this tenant's keys. Default: your own and every tenant's. */
      tenant?: OwnerId;
    } = {},
  ): Promise<VerifyReport> {
    return new Verification(this.#context).run(selectionOf(this.#context, checked({ domain }, options)));
  }
}
