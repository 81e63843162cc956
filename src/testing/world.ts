import { randomBytes } from 'node:crypto';
import { TagSealError } from '../errors';
import type { KmsDriver } from '../kms/driver';
import { KmsError } from '../kms/driver-kit';
import { localKms } from '../kms/local';
import { embeddedRegistry } from '../registry/embedded/embedded';
import type { Registry } from '../registry/registry';
import type { KeyStore } from '../stores/key-store';
import { memoryStore } from '../stores/memory';

/**
 * A service that `outage` can take down. `'store'` is the key store, and `'directory'` the directory of
 * tenants.
 */
export type Service = 'kms' | 'store' | 'registry' | 'directory';

export const TEST_SCHEME = 'test-kms';

const has = <T>(faults: Map<symbol, T>, fault: T): boolean => [...faults.values()].includes(fault);

/** The same methods, each of which first runs `check`. It has no `close`, since instances share it. */
function behind<Component extends object>(component: Component, check: () => void): Component {
  return new Proxy(component, {
    get(target, name): unknown {
      const member: unknown = name === 'close' ? undefined : Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      return async (...args: unknown[]): Promise<unknown> => {
        check();
        return Reflect.apply(member, target, args);
      };
    },
  });
}

/** The in-memory services that the instances of one test share, and the faults staged in them. */
export class World {
  // One entry for each call to `stage`, so a fault that is staged twice lasts until both have ended.
  readonly denied = new Map<symbol, string>();
  /** The tenants that the directory lacks. */
  readonly removed = new Map<symbol, string>();
  readonly down = new Map<symbol, Service>();
  /** What each instance does to notice a fault at once. */
  readonly listeners = new Set<() => void>();
  readonly registry: Registry = behind(embeddedRegistry(), () =>
    this.#need('registry', 'REGISTRY_UNAVAILABLE'),
  );
  readonly keyStore: KeyStore = behind(memoryStore(), () => this.#need('store', 'STORE_UNAVAILABLE'));
  readonly #secret = randomBytes(32).toString('hex');

  readonly kms: KmsDriver = {
    scheme: TEST_SCHEME,
    key: (encodedName) => {
      const key = localKms({ secret: this.#secret + encodedName }).key('', {});
      const guarded = behind(key, () => {
        if (has(this.down, 'kms')) throw new KmsError('unavailable', 'an outage staged by the test');
        if (has(this.denied, decodeURIComponent(encodedName)))
          throw new KmsError('denied', 'denied by the test');
      });
      return {
        wrap: (plaintext, call) => guarded.wrap(plaintext, call),
        unwrap: (wrapped, call) => guarded.unwrap(wrapped, call),
        classify: (error) => key.classify(error),
      };
    },
  };

  /** Whether the directory has the tenant. */
  knows(tenant: string): boolean {
    this.#need('directory', 'STORE_UNAVAILABLE');
    return !has(this.removed, tenant);
  }

  /** Starts a fault, and returns the function that ends it. */
  stage<T>(faults: Map<symbol, T>, fault: T): () => void {
    const changed = (): void => this.listeners.forEach((listener) => listener());
    const staging = Symbol();
    faults.set(staging, fault);
    changed();
    return () => {
      faults.delete(staging);
      changed();
    };
  }

  #need(service: Service, code: 'REGISTRY_UNAVAILABLE' | 'STORE_UNAVAILABLE'): void {
    if (has(this.down, service))
      throw new TagSealError(code, `The ${service} is down: an outage staged by the test.`);
  }
}
