import type { KeyMode, StoredKey } from '../../stores/key-store';

/** An owner's or a tenant's id. 42, 42n and '42' are the same. */
export type OwnerId = string | number | bigint;

/** A description of a data key, without its secret bytes. Times are milliseconds since 1970. */
export interface KeyInfo {
  /** The key's id of 12 characters, which each value sealed under it names. */
  id: string;
  /** The named series of key versions that it belongs to. */
  domain: string;
  /** The tenant whose key it is. `domain` is then `<the rule's domain>/tenant/<percent-encoded id>`. */
  tenant?: string;
  /** Whether it seals values randomly or deterministically. A `'root'` seals none, and wraps owners' keys. */
  mode: KeyMode;
  /** Its number in its domain, or among its owner's keys, from 1. */
  version: number;
  /** `'current'` is the newest version. `'retired'` is an older one, which still opens what it sealed. */
  state: 'current' | 'retired' | 'destroyed';
  /** The names of the KEKs that wrap it. Empty for an owner's key, which its domain's root key wraps. */
  keks: string[];
  /** When it was made, in milliseconds since 1970. */
  createdAt: number;
  /** When it was destroyed, if it was. */
  destroyedAt?: number;
  /** The rule's `normalize` steps, which the domain keeps for good. */
  normalize?: string[];
  /** For an owner's key: the keyed hash of the owner's id, which the store holds instead of the id. */
  blindedOwner?: string;
}

export interface ListOptions {
  /** Only this tenant's keys. Default: your own and every tenant's, but with `owner` only your own. */
  tenant?: OwnerId;
  /** Only this domain's keys. Default: every domain's. */
  domain?: string;
  /** List this owner's keys instead of the domains' own. */
  owner?: OwnerId;
}

export interface EnsuredKey extends KeyInfo {
  /** True if the store did not have the key before this call. */
  created: boolean;
}

export interface RotateOptions {
  /** The tenant whose key it is. Required where the domain's rule has `tenantTag`. */
  tenant?: OwnerId;
  /** Gives an erased owner a new key, so that their records can be written again. Erased data stays unreadable. */
  owner?: OwnerId;
  /** Rotate even if none of the rule's KEKs opens the newest key, as when its KEK is lost. Default: false. */
  force?: boolean;
}

export interface RewrapOptions {
  /** Rewrap this tenant's keys, with the KEKs' names taken from its entry. Without it no tenant's key changes. */
  tenant?: OwnerId;
  /** Add a wrap under these KEKs, or renew the one that is there. */
  to?: string | readonly string[];
  /** Only the keys that this KEK wraps. Give the same name as `to` after the KMS has rotated the KEK. */
  from?: string;
  /**
   * Remove the wrap under this KEK, if another wrap of the key opens. It cannot be combined with `to`, since
   * readers must move over first.
   */
  remove?: string;
  /** Only this domain's keys. Default: every domain's. */
  domain?: string;
  /**
   * Allow removing a KEK that a rule or the tenant's entry still names, and wrapping a tenant's keys with one
   * of your own KEKs. Default: false.
   */
  force?: boolean;
  /** Only report what would happen. Default: false. */
  dryRun?: boolean;
}

export interface DestroyOptions {
  /** Throw `KEY_CONFLICT` unless the key is this tenant's. */
  tenant?: OwnerId;
  /**
   * Destroy even if writers may still use the key. What they write until `effectiveAt` is lost. Default:
   * false.
   */
  force?: boolean;
  /** Only report what would happen. Default: false. */
  dryRun?: boolean;
}

export interface DestroyReceipt {
  /** If true, nothing was changed. */
  dryRun: boolean;
  /** The key that was destroyed, or in a dry run would be. */
  key: KeyInfo;
  /** Why the key counted as in use, if it did. */
  inUse?: string;
  /** When no process can use it any more, if none has a longer `cache.keyTtl` than this one. */
  effectiveAt: number;
  /** The destroyed record. Keep it outside the store, and import it after a restore. */
  tombstones: StoredKey[];
}

/** What `keys.destroyTenant` did. */
export interface TenantReceipt {
  /** If true, nothing was changed. */
  dryRun: boolean;
  /** The tenant's id. */
  tenant: string;
  /** The domains' live keys that this call destroyed, or in a dry run would destroy. */
  destroyed: KeyInfo[];
  /** How many owners' keys were destroyed with them. */
  ownerKeys: number;
  /** Why the tenant counted as in use, if it did. */
  inUse?: string;
  /** When no process can use the keys any more, if none has a longer `cache.keyTtl` than this one. */
  effectiveAt: number;
  /** The domains' destroyed records. Keep them outside the store, and import them after a restore. */
  tombstones: StoredKey[];
}

export interface ShredOptions {
  /** Erase the owner in this tenant's domains alone. Without it, every tenant's domains are left as they are. */
  tenant?: OwnerId;
  /**
   * The domains to erase the owner in. Default: all that have a key per owner, either yours or `tenant`'s.
   */
  domains?: readonly string[];
  /** Only report what would happen. Default: false. */
  dryRun?: boolean;
}

/** What `keys.shred` did. It never holds the owner's id, so you can keep it after the erasure. */
export interface ShredReceipt {
  /** If true, nothing was changed. */
  dryRun: boolean;
  /** The tenant's id, if one was given. */
  tenant?: string;
  /** The domains in which the owner is erased and can no longer be written. */
  domains: string[];
  /**
   * The keys that this call destroyed, or in a dry run would destroy. Empty on a repeat, or for an unknown
   * owner.
   */
  destroyed: KeyInfo[];
  /** The other domains in the store, which may still hold the owner's data. */
  notErased: {
    /**
     * The domain's name. Without `tenant`, one entry that ends in `/tenant/*` stands for all of a rule's
     * tenants.
     */
    domain: string;
    /** `'shared keys'`: it has no key per owner. `'not selected'`: the options left it out. */
    reason: 'shared keys' | 'not selected';
  }[];
  /** When the erasure was done, in milliseconds since 1970. */
  shreddedAt: number;
  /**
   * When the erasure holds in every process, in milliseconds since 1970. It assumes that none has a longer
   * `cache.keyTtl` than this one.
   */
  effectiveAt: number;
  /** The stored records of all the owner's destroyed keys, from which `keys.import` repeats the erasure. */
  tombstones: StoredKey[];
}

export interface KeyProblem {
  /** The key at fault, if it is one key. */
  keyId?: string;
  /** The domain at fault, if any. */
  domain?: string;
  /** The tenant whose key it is, if any. */
  tenant?: string;
  /** The KEK at fault, if any. */
  kek?: string;
  /** What is wrong. */
  message: string;
}

export interface ImportReport {
  /** If true, nothing was changed. */
  dryRun: boolean;
  /** How many records the store lacked. */
  added: number;
  /** How many live keys in the store were destroyed, because the input shows them so. */
  destroyed: number;
  /** How many keys are live in the input and destroyed in the store. They stay destroyed. */
  keptDestroyed: number;
  /** How many records the store already had. */
  unchanged: number;
  /** Those of `unchanged` that the input wraps differently. The store's wraps stay. */
  otherWraps: number;
  /** Records that were left out, because their id, version or root clashes with a key in the store. */
  conflicts: number;
  /** With `tenant`: the records that were left out because they are not that tenant's. */
  skipped?: number;
  /** The first 100 conflicts. */
  problems: KeyProblem[];
}

export interface VerifyReport {
  /** True if no problem was found. */
  ok: boolean;
  /** How many live keys opened, owners' keys included. */
  verified: number;
  /** How many keys are destroyed, and so were not unwrapped. */
  destroyed: number;
  /** KEKs that wrap a key and are not in the setting `keks`, so that their wraps went unchecked. */
  uncheckedKeks: string[];
  /** How many problems there are, including those beyond the first 100. */
  problemCount: number;
  /** The first 100 problems. */
  problems: KeyProblem[];
}
