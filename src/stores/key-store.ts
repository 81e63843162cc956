export type KeyMode = 'random' | 'deterministic' | 'root';

/** A key as every store holds it: wrapped, never raw. Members that we do not know are kept. */
export interface StoredKey {
  format: 1;
  id: string;
  domain: string;
  mode: KeyMode;
  version: number;
  createdAt: number;
  normalize?: string[];
  /** For a named cipher's key: its symbols. The wrap vouches for them too, so a store that drops this does no harm. */
  alphabet?: string;
  /** Marks a key that authenticates records, and seals no value. */
  purpose?: 'auth';
  wraps?: { kek: string; wrapped: string }[];
  /** Owner keys have these three in place of `wraps`. */
  root?: string;
  owner?: string;
  wrappedByRoot?: string;
  /** A destroyed key keeps its record, without wrapped material, and never changes again. */
  destroyedAt?: number;
}

/** The versions of one key. `owner` is the blinded owner, or `''` for a domain's own keys. */
export interface KeyLine {
  domain: string;
  owner: string;
}

export interface KeyQuery {
  domain?: string;
  /**
   * With `owner` and no `domain`: only the domains whose names end so, which are one tenant's. It only saves work, so
   * a store may return other domains' keys too.
   */
  domainSuffix?: string;
  /** `''` leaves out all owner keys, and must be quick however many of them there are. */
  owner?: string;
  /** The `next` of the page before. */
  after?: string;
  limit?: number;
}

/**
 * Where wrapped keys live. Every read is authoritative: a store that cannot be sure throws
 * `STORE_UNAVAILABLE` and never says "absent". Results are copies, in the order asked.
 */
export interface KeyStore {
  get(ids: readonly string[]): Promise<(StoredKey | undefined)[]>;
  /** The highest version of each line, destroyed or not. */
  newest(lines: readonly KeyLine[]): Promise<(StoredKey | undefined)[]>;
  /** Offers each key for its slot (domain, owner, version) and returns the slot's durable winner. */
  create(candidates: readonly StoredKey[]): Promise<StoredKey[]>;
  /**
   * Applies a pure function to the current record, atomically, and returns the record as it then is.
   * `change` may run several times, and returns undefined to leave the record alone.
   */
  update(id: string, change: (current: StoredKey) => StoredKey | undefined): Promise<StoredKey | undefined>;
  list(query?: KeyQuery): Promise<{ keys: StoredKey[]; next?: string }>;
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
  close?(): Promise<void>;
}
