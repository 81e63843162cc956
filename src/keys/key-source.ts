import type { TagSealError } from '../errors';
import type { NormalizeStep } from '../settings';
import type { StoredKey } from '../stores/key-store';

export const DEFAULT_ROTATION_MS = 30 * 86_400_000;

/** The keys that a rule writes under. One object for each rule, so it can serve as a cache key. */
export interface KeySpec {
  readonly domain: string;
  readonly deterministic: boolean;
  readonly keks: readonly string[];
  readonly normalize: readonly NormalizeStep[];
  /** Each owner has a key of their own under the domain's root. */
  readonly perOwner: boolean;
  /** Each tenant has a domain of its own within `domain`, under its own KEK. `keks` is then empty. */
  readonly perTenant?: boolean;
  /** Only in the spec that the key layer makes of such a rule for one tenant. `domain` is then the tenant's. */
  readonly tenant?: string;
  /** In milliseconds. Absent if the key never rotates by age. */
  readonly rotateEvery?: number;
  readonly keyId?: string;
  /** For a named cipher, which always uses version 1. */
  readonly alphabet?: string;
  /** Set for the keys of a topic's `authenticate`. */
  readonly purpose?: StoredKey['purpose'];
  /** A missing key is `KEY_NOT_FOUND`, whatever `createKeys` says. */
  readonly neverCreates?: boolean;
}

export interface KeyWanted {
  readonly spec: KeySpec;
  /** The owner's id as text, exactly when `spec.perOwner`. */
  readonly owner?: string;
  /** The tenant's id as text, exactly when `spec.perTenant`. */
  readonly tenant?: string;
  /** For message keys: version 1 (or the pinned key), not the newest. */
  readonly first?: boolean;
}

/** An unwrapped key. Use it before your next `await`, since the cache may wipe it then. */
export interface DataKey {
  readonly id: string;
  readonly domain: string;
  /** The tenant whose KEK opened this key, or its root. */
  readonly tenant?: string;
  readonly version: number;
  readonly deterministic: boolean;
  /** Whether text is normalized before it is sealed under this key. */
  readonly normalizes: boolean;
  readonly material: Buffer;
  /** A cipher or subkeys that the caller derived from `material`. They are wiped with it. */
  derived?: { wipe(): void };
}

/** Why a reader cannot have a key. Only `failed` must always surface as an error. */
export interface KeyRefusal {
  /** `unconfigured`: none of its KEKs is in `keks`. `denied`: each configured one said no. */
  readonly refusal: 'unconfigured' | 'denied' | 'destroyed' | 'failed';
  /** Beside `denied`: the key's tenant is unavailable, and `tenants.onUnavailable` says to leave its values sealed. */
  readonly unavailable?: boolean;
  readonly error: TagSealError;
  /** What a write fails with, where that is another error. */
  readonly forWriter?: TagSealError;
}

export type KeyOutcome = DataKey | KeyRefusal;

/** What sealing and opening need from the key layer. Each `use` callback runs once, synchronously. */
export interface KeySource {
  /** The key if it is cached and within its TTL. May start a background refresh. */
  writeKeyNow(wanted: KeyWanted): DataKey | undefined;
  readKeyNow(id: string): KeyOutcome | undefined;
  /** Fetches or creates the keys together, and passes them to `use` in the order asked. `wanted` may have repeats. */
  withWriteKeys<T>(wanted: readonly KeyWanted[], use: (keys: readonly DataKey[]) => T): Promise<T>;
  /** Passes `use` a key or a refusal for each id, so one unavailable key does not fail the others. */
  withReadKeys<T>(ids: readonly string[], use: (keys: ReadonlyMap<string, KeyOutcome>) => T): Promise<T>;
  /** Passes `use` every version that is not destroyed, oldest first. Creates nothing. */
  withAllVersions<T>(wanted: KeyWanted, use: (keys: readonly DataKey[]) => T): Promise<T>;
  /** Stored records, cached, with no KMS call. An unknown id is `KEY_NOT_FOUND`. */
  describe(ids: readonly string[]): Promise<ReadonlyMap<string, StoredKey>>;
}
