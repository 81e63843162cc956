import type { TagSealError } from './errors';
import { printable } from './printable';

/** What `seal.on` reports. No event holds a key, a credential, an owner or a value from a record. */
export interface Events {
  /**
   * Something that an operator should know. Without a listener it becomes a process warning. Most warnings
   * come once for each domain, tenant or topic.
   */
  warning: {
    /**
     * A stable name for the warning.
     * - `KEK_NOT_CONFIGURED`, `NO_KEY_STORE`: values stay sealed, since `keks` lacks their KEK or there is no
     *   `keyStore`.
     * - `MEMORY_KEY_STORE`: the keys are in memory and the registry is not, so a restart would lose every
     *   record.
     * - `ROTATION_DUE`, `ROTATION_FAILED`: a key is older than `rotateEvery`, and stays in use. Run
     *   `keys.ensure`.
     * - `KEY_FROM_FUTURE`: a key is dated over a minute ahead of this host's clock, which delays its
     *   rotation.
     * - `WRAP_MISSING`: one of a rule's KEKs does not wrap the current key. Run `keys.rewrap`.
     * - `WRAP_UNVERIFIED`: a KEK wrapped a new key and would not unwrap it. Run `keys.verify`.
     * - `WRAP_NOT_TENANTS`: a tenant's key is wrapped by a KEK that its entry does not name.
     * - `DESTROY_WAITING`: `keys.destroy` is waiting for one `cache.keyTtl`.
     * - `TENANT_NOT_ENSURED`, `TENANT_UNAVAILABLE`, `TENANT_ENTRY_INVALID`: one tenant's keys, KMS or entry
     *   failed.
     * - `VAULT_RENEWAL_FAILED`, `VAULT_TOKEN_EXPIRING`: a Vault token could not be renewed, or nears its end.
     * - `SUBJECT_NOT_VISIBLE`: a write with a fixed schema, or a strict read, cannot see the topic's subject.
     * - `CONSUMER_STOPPED`: a consumer met an error that your set-up causes, and skipped nothing.
     * - `RECORD_NOT_SIGNED`: an unsigned record was forwarded to a raw topic whose readers will refuse it.
     * - `SETTING_IGNORED`: a topic has a setting that has no effect there.
     *
     * These are errors under `strict`:
     * - `MEMBER_DROPPED`, `DATE_TRUNCATED`, `VALUE_CHANGED`: a value was not written as it was given.
     * - `KEY_IN_CLEAR`: a consumed message's sealed key was sent on in clear.
     * - `SCHEMA_UNWRITABLE`: a schema was registered that this instance could not write.
     * - `SUBJECT_UNUSED`, `SCHEMA_MISREAD`: on AWS Glue, no topic uses a new schema's name, or Glue's Java
     *   deserializer would misread it.
     * - `OPTION_IGNORED`, `EVENT_UNKNOWN`: a call has an unknown option, or `on` an unknown event.
     */
    code: string;
    /** What happened, in a sentence for a log. */
    message: string;
    /** The key domain that it is about, if any. */
    domain?: string;
    /** The name of the KEK that it is about, if any. */
    kek?: string;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /** One attempt to wrap or unwrap a key at a KMS ended. Each retry has an event of its own. */
  kmsCall: {
    /** The KEK's name. */
    kek: string;
    /** Whether the KMS was asked to encrypt a key (`'wrap'`) or to decrypt one. */
    operation: 'wrap' | 'unwrap';
    /** How long the attempt took, in milliseconds. */
    ms: number;
    /** Why the attempt failed, if it did. */
    error?: TagSealError;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /**
   * This instance added a key to a domain. Owners' keys raise no event. Version 1 means a new domain, a
   * misspelt one, or an emptied key store.
   */
  keyCreated: {
    /** The key's domain. */
    domain: string;
    /** The key's id. */
    keyId: string;
    /** The new key's version in its domain. */
    version: number;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /** This instance added a key version after a domain's first. */
  keyRotated: {
    /** The key's domain. */
    domain: string;
    /** The key's id. */
    keyId: string;
    /** The new key's version in its domain. */
    version: number;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /** This instance destroyed a key, as `keys.destroy`, `keys.shred` and `keys.import` can. */
  keyDestroyed: {
    /** The key's domain. */
    domain: string;
    /** The key's id. */
    keyId: string;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /** Every configured KEK refused to unwrap a key. Under `onDenied: 'sealed'`, no error shows this. */
  keyDenied: {
    /** The key's domain. */
    domain: string;
    /** The key's id. */
    keyId: string;
    /** The names of the KEKs that refused. */
    keks: string[];
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /**
   * A background refresh of a key met an outage. The key stays in use until `cache.keyTtl` ends, and calls
   * then fail, so alert on this event.
   */
  refreshFailed: {
    /** The key's domain. */
    domain: string;
    /** The key's id. */
    keyId: string;
    /** Why the refresh failed. */
    error: TagSealError;
    /** The tenant's id, if the key or KEK is a tenant's. */
    tenant?: string;
  };
  /**
   * Your code was given a record with something decrypted in it. It comes once for each such record, and for
   * each `openValue`, and suits an access log.
   */
  opened: {
    /** The record's topic. Empty for `openValue`. */
    topic: string;
    /**
     * The decrypted paths as `inspect` spells them, each once and sorted. A message key's are `(key)` or
     * `(key).field`, and a header's is `(headers).name`. Empty for `openValue`.
     */
    paths: string[];
    /** The ids of the keys used, each once. Confluent's ciphertext names no key, and adds none. */
    keyIds: string[];
    /** The partition. Set only in a consumer, where one event covers the message's key and value. */
    partition?: number;
    /** The offset. Set only in a consumer. A redelivered record gets a new event. */
    offset?: string;
    /** The tenant's id, if the keys of exactly one tenant were used. */
    tenant?: string;
    /** In place of `tenant`, if the keys of several tenants were used. */
    tenants?: string[];
  };
  /** A consumer met a retriable error, and will try the same record again. Only that partition waits. */
  consumerRetry: {
    /** The record's topic. */
    topic: string;
    /** The partition that waits. */
    partition: number;
    /** The record's offset. */
    offset: string;
    /** How many times this record has failed, from 1. If it grows, the partition is standing still. */
    attempt: number;
    /** Milliseconds until the next attempt. */
    waitMs: number;
    /** Why the record could not be read. */
    error: TagSealError;
  };
}

/** The events' names, for callers whom no compiler checks. */
export const EVENTS: ReadonlySet<string> = new Set(
  Object.keys({
    warning: 0,
    kmsCall: 0,
    keyCreated: 0,
    keyRotated: 0,
    keyDestroyed: 0,
    keyDenied: 0,
    refreshFailed: 0,
    opened: 0,
    consumerRetry: 0,
  } satisfies Record<keyof Events, 0>),
);

/** The counters that `seal.stats()` returns. They are totals since the instance was made. */
export interface Stats {
  /** Message keys and values that were serialized. */
  recordsWritten: number;
  /** Message keys and values that were deserialized without error. */
  recordsRead: number;
  /** Values that were encrypted. */
  fieldsSealed: number;
  /** Values that were decrypted. */
  fieldsOpened: number;
  /** Look-ups of a key that were answered at once. In a batch, records of one schema share their look-ups. */
  cacheHits: number;
  /** Look-ups of a key that had to wait. If this grows with traffic, `cache.ownerKeys` may be too small. */
  cacheMisses: number;
  /** Attempts at a KMS, retries and background refreshes included. */
  kmsCalls: number;
  /** The time that those attempts took, in milliseconds. */
  kmsMs: number;
  /** Key fetches that a KMS refused. Calls that share one fetch count once. */
  denials: number;
  /** Key versions after a domain's first that this instance added. */
  rotations: number;
}

export type Listener<E extends keyof Events> = (event: Events[E]) => void;

/** The events and counters of one instance, shared by its components. */
export class Monitor {
  readonly counters: Stats = {
    recordsWritten: 0,
    recordsRead: 0,
    fieldsSealed: 0,
    fieldsOpened: 0,
    cacheHits: 0,
    cacheMisses: 0,
    kmsCalls: 0,
    kmsMs: 0,
    denials: 0,
    rotations: 0,
  };
  /** Gives each event about a tenant's domain its `tenant`. */
  tenantOf: ((domain: string) => string | undefined) | undefined;
  readonly #listeners = new Map<keyof Events, Set<Listener<never>>>();
  readonly #heldBack: Events['warning'][] = [];

  /** Whether anyone listens, so that an event which is costly to describe can be left out. */
  isHeard(event: keyof Events): boolean {
    return Boolean(this.#listeners.get(event)?.size);
  }

  /** Returns a function that removes the listener. */
  on<E extends keyof Events>(event: E, listener: Listener<E>): () => void {
    const listeners = this.#listeners.get(event) ?? new Set();
    this.#listeners.set(event, listeners.add(listener));
    if (event === 'warning' && this.#heldBack.length > 0) queueMicrotask(() => this.#release());
    return () => void listeners.delete(listener);
  }

  /**
   * For a warning that arises while the instance is made, when nobody can be listening yet. It goes out once a
   * listener is added, or else on the next turn of the event loop.
   */
  warnSoon(warning: Events['warning']): void {
    if (this.#heldBack.push(warning) === 1) setImmediate(() => this.#release());
  }

  emit<E extends keyof Events>(event: E, given: Events[E]): void {
    const { domain } = given as { domain?: string };
    const tenant = domain === undefined ? undefined : this.tenantOf?.(domain);
    const details = tenant === undefined ? given : { ...given, tenant };
    if (event === 'warning') this.#warn(details as Events['warning']);
    else this.#tell(event, details);
  }

  #release(): void {
    for (const warning of this.#heldBack.splice(0)) this.#warn(warning);
  }

  #warn(warning: Events['warning']): void {
    const message = printable(warning.message);
    if (this.isHeard('warning')) this.#tell('warning', { ...warning, message });
    else process.emitWarning(message, { type: 'TagSealWarning', code: warning.code });
  }

  #tell<E extends keyof Events>(event: E, details: Events[E]): void {
    for (const listener of this.#listeners.get(event) ?? []) {
      try {
        (listener as Listener<E>)(details);
      } catch {
        // A faulty listener must not fail a write or leave a key fetch half done.
        process.emitWarning(`A listener for '${event}' threw an error.`, 'TagSealWarning');
      }
    }
  }
}
