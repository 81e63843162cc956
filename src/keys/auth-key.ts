// The keys that authenticate records: random keys in a domain of their own, so that no erasure touches them.
import type { Authenticate } from '../header-settings';
import type { CheckedSettings } from '../settings';
import type { StoredKey } from '../stores/key-store';
import { DEFAULT_ROTATION_MS, type KeySpec } from './key-source';

/** Starts the default domain of such keys. */
export const AUTH_DOMAIN = 'tagseal.auth/';

/** A key in a domain of another name is known by its member `purpose`. */
export function isAuthKey({ domain, purpose }: Pick<StoredKey, 'domain' | 'purpose'>): boolean {
  return purpose === 'auth' || domain.startsWith(AUTH_DOMAIN);
}

export function authSpecOf({ kek, domain, rotateEvery = DEFAULT_ROTATION_MS }: Authenticate): KeySpec {
  return {
    domain: domain ?? AUTH_DOMAIN + kek[0]!,
    purpose: 'auth',
    deterministic: false,
    keks: kek,
    normalize: [],
    perOwner: false,
    rotateEvery,
  };
}

/** Each once, however many topics share it. */
export function authSpecs({ topics }: CheckedSettings): KeySpec[] {
  const specs = Object.values(topics).flatMap(({ authenticate }) =>
    authenticate ? authSpecOf(authenticate) : [],
  );
  return [...new Map(specs.map((spec) => [JSON.stringify(spec), spec])).values()];
}
