import { randomBytes, randomFillSync } from 'node:crypto';
import type { KeyMode, StoredKey } from '../stores/key-store';
import { isAuthKey } from './auth-key';
import { fingerprintOf } from './fingerprint';
import { isCipherDomain } from './fpe-key';
import type { DataKey } from './key-source';

export const KEY_BYTES: Readonly<Record<KeyMode, number>> = { random: 32, deterministic: 64, root: 64 };

/** The properties that every version of a domain's key has in common. */
export interface KeyShape {
  readonly domain: string;
  readonly mode: KeyMode;
  readonly normalize?: readonly string[];
  readonly alphabet?: string;
  readonly purpose?: StoredKey['purpose'];
}

function newId(): string {
  for (;;) {
    const id = randomBytes(9).toString('base64url');
    // An id that began with a dash would read as an option on a command line. For `_`, see fingerprint.ts.
    if (!/^[-_]/.test(id)) return id;
  }
}

/** A record with no wrapped material yet. */
export function newRecord(
  { domain, mode, normalize, alphabet, purpose }: KeyShape,
  version: number,
): StoredKey {
  const record: StoredKey = { format: 1, id: newId(), domain, mode, version, createdAt: Date.now() };
  if (normalize?.length) record.normalize = [...normalize];
  if (alphabet !== undefined) record.alphabet = alphabet;
  if (purpose !== undefined) record.purpose = purpose;
  return record;
}

export function newMaterial(mode: KeyMode): Buffer {
  return randomFillSync(Buffer.alloc(KEY_BYTES[mode]));
}

export function isLive(key: StoredKey): boolean {
  return key.destroyedAt === undefined;
}

export function kekNames(key: StoredKey): string[] {
  return (key.wraps ?? []).map(({ kek }) => kek);
}

/** What is known of how a domain's key was unwrapped. It holds no secret. */
export interface Origin {
  readonly id: string;
  readonly domain: string;
  /** The KEKs that gave this very material. */
  readonly openedBy: readonly string[];
  readonly fingerprint: string;
  /** The tenant whose KEKs those are. */
  readonly tenant?: string;
}

/** A raw key, which `wipe` overwrites. The material is private, so that logging a key shows nothing. */
export class UnwrappedKey implements DataKey {
  readonly id: string;
  readonly domain: string;
  tenant: string | undefined;
  readonly version: number;
  readonly deterministic: boolean;
  /** Whether text is normalized before it is sealed under this key. */
  readonly normalizes: boolean;
  readonly blindedOwner: string | undefined;
  readonly isForCipher: boolean;
  readonly isForAuth: boolean;
  /** An owner's key is given its root's, by the keyring. */
  origin!: Origin;
  /** The owner's id, once it has been found to give `blindedOwner`. */
  owner: string | undefined;
  derived: { wipe(): void } | undefined;
  #material: Buffer | undefined;

  /** `openedBy` is absent for an owner's key, which no KEK wraps. */
  constructor(record: StoredKey, material: Buffer, openedBy?: readonly string[], tenant?: string) {
    const { id, domain } = record;
    if (openedBy)
      this.origin = { id, domain, openedBy, fingerprint: fingerprintOf(record, material), tenant };
    this.tenant = tenant;
    this.normalizes = Boolean(record.normalize?.length);
    this.blindedOwner = openedBy ? undefined : record.owner;
    this.isForCipher = isCipherDomain(domain);
    this.isForAuth = isAuthKey(record);
    this.id = record.id;
    this.domain = record.domain;
    this.version = record.version;
    this.deterministic = record.mode === 'deterministic';
    this.#material = material;
  }

  get material(): Buffer {
    // A wiped key is all zeros, so throw rather than let a caller encrypt with it.
    if (!this.#material) throw new Error(`Key ${this.id} was used after it had been wiped.`);
    return this.#material;
  }

  wipe(): void {
    this.derived?.wipe();
    this.#material?.fill(0);
    this.derived = this.#material = this.owner = undefined;
  }
}
