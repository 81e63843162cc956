export type KeyMode = 'random' | 'deterministic' | 'root';

/**
 * A data key as every store holds it: wrapped (encrypted), and never raw. A store must keep unknown members
 * too.
 */
export interface StoredKey {
  /** The version of this record's layout. */
  format: 1;
  /** The key's id of 12 characters, which each value sealed under it names. */
  id: string;
  /** The named series of key versions that it belongs to. */
  domain: string;
  /** Whether it seals values randomly or deterministically. A `'root'` seals none, and wraps owners' keys. */
  mode: KeyMode;
  /** Its number in its domain, or among its owner's keys, from 1. */
  version: number;
  /** When it was made, in milliseconds since 1970. */
  createdAt: number;
  /** The rule's `normalize` steps, which the domain keeps for good. */
  normalize?: string[];
  /** For the key of a format-preserving cipher: the symbols of its alphabet. */
  alphabet?: string;
  /** Marks a key that authenticates records, and seals no value. */
  purpose?: 'auth';
  /** The key, encrypted under each of its KEKs. Absent for an owner's key and for a destroyed one. */
  wraps?: {
    /** The KEK's name. */
    kek: string;
    /** What the KMS returned, in base64. */
    wrapped: string;
  }[];
  /** For an owner's key: the id of the root key that wraps it. */
  root?: string;
  /** For an owner's key: a keyed hash of the owner's id. */
  owner?: string;
  /** For an owner's key: the key, encrypted under the root key. */
  wrappedByRoot?: string;
  /** When it was destroyed. The record then stays, without its wrapped key, and never changes again. */
  destroyedAt?: number;
}

/** Names the versions of one key: a domain's own, or one owner's in that domain. */
export interface KeyLine {
  /** The domain's name. */
  domain: string;
  /** The keyed hash of an owner's id, or `''` for the domain's own keys. */
  owner: string;
}

/** Which keys a store's `list` returns. */
export interface KeyQuery {
  /** Only this domain's keys. Default: every domain's. */
  domain?: string;
  /**
   * A hint, given with `owner` and without `domain`: only the domains whose names end with this are needed. A
   * store may ignore it.
   */
  domainSuffix?: string;
  /**
   * Only the keys with this `owner`. `''` leaves out all owners' keys, and must be quick however many there
   * are.
   */
  owner?: string;
  /** The `next` of the page before. */
  after?: string;
  /** The most keys in one page. */
  limit?: number;
}

/**
 * Holds the wrapped data keys. Implement it to add a store of your own. A store that cannot be sure of an
 * answer must throw `STORE_UNAVAILABLE`, and never report a key as absent. It returns copies, in the order
 * asked.
 */
export interface KeyStore {
  /** Returns the key with each id, or undefined where there is none. */
  get(ids: readonly string[]): Promise<(StoredKey | undefined)[]>;
  /**
   * Returns the highest version for each domain and owner, destroyed or not, or undefined where there is
   * none.
   */
  newest(lines: readonly KeyLine[]): Promise<(StoredKey | undefined)[]>;
  /**
   * Stores each key unless one with the same domain, owner and version exists. Returns, for each, the key
   * that is durably stored there, so that writers who race all get the same one.
   */
  create(candidates: readonly StoredKey[]): Promise<StoredKey[]>;
  /**
   * Applies a pure function to the current record, atomically, and returns the record as it then is.
   * `change` may run several times, and returns undefined to leave the record alone.
   */
  update(id: string, change: (current: StoredKey) => StoredKey | undefined): Promise<StoredKey | undefined>;
  /** Returns one page of the keys that match. */
  list(query?: KeyQuery): Promise<{
    /** The keys of this page. */
    keys: StoredKey[];
    /** The `after` that fetches the next page. Absent on the last one. */
    next?: string;
  }>;
  /** Makes whatever the store needs and never creates by itself, such as a topic. `keys.ensure` calls it. */
  setUp?(): Promise<void>;
  /** Clears wrapped material that a crash left behind. Each administrative command calls it. */
  sweep?(): Promise<void>;
  /**
   * Milliseconds since the store took this key, by the store's own clock, or undefined if it cannot tell. It may
   * say too little, never too much. Without it, `keys.destroy` waits out the TTL of a recent rotation itself.
   */
  ageOf?(key: StoredKey): Promise<number | undefined>;
  /** @internal Its keys end with the process. */
  readonly isInMemory?: boolean;
  /** Ends the store's connections, when the instance closes. */
  close?(): Promise<void>;
}
