import '../util/bundled';
import { z } from 'zod';
import type { Config } from '../config';
import { lazyFormats } from '../config/build';
import { kekNamesOf, POLICY_SECTIONS, readConfig, tenantsOf } from '../config/load';
import { engineOf } from '../engine';
import { type Keyless, TagSeal, TagSealError } from '../index';
import { OWNER_EXPECTED, ownerText } from '../keys/owner-id';
import {
  type AnyRule,
  type AnyTopicSettings,
  resolveSettings,
  type Rule,
  type Settings,
  type TopicSettings,
} from '../settings';
import { checkSettings, oneOrMore, section } from '../util/check-settings';
import { assertNoPlaintext, type Searched } from './plaintext';
import { type Service, TEST_SCHEME, World } from './world';

export { assertNoPlaintext };
export type { Service, TestSeal };

/** The options of `reader`. Any setting given here replaces that of the first instance. */
export interface ReaderOptions<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Omit<Settings<R, T>, 'keks' | 'tenants'> {
  /** The names of the KEKs that the reader may use. Default: none. */
  keks?: readonly string[];
  /**
   * True gives the reader the tenants' KEKs. An object does too, with its own `onUnavailable`. Default:
   * false.
   */
  tenants?:
    | boolean
    | {
        /** What this reader does when a tenant's KEK cannot be used. */
        onUnavailable: OnUnavailable;
      };
}

type BaseSettings = Omit<Settings<AnyRule, AnyTopicSettings>, 'keks' | 'tenants'>;
type OnUnavailable = NonNullable<Settings['tenants']>['onUnavailable'];

/** What an instance may use. Without `onUnavailable` it has no tenants. */
interface Access {
  keks: readonly string[];
  onUnavailable: OnUnavailable | undefined;
}

const CANARY = 'tagseal.test.canary';
const uriOf = (kek: string): string => `${TEST_SCHEME}://${encodeURIComponent(kek)}`;
const kekOf = (tenant: string): string => `tagseal.test.tenant/${tenant}`;

function idOf(tenant: unknown): string {
  const id = ownerText(tenant);
  if (id === undefined) throw new TagSealError('CONFIG_INVALID', `tenant: ${OWNER_EXPECTED}.`);
  return id;
}

/**
 * A `TagSeal` with your rules and with a registry, a key store and a KMS in memory, whose faults you can
 * stage. Starting or ending a fault empties the key caches of the instance and its readers, so a test never
 * waits.
 */
class TestSeal<out Topics = unknown> extends TagSeal<Topics> {
  readonly #world: World;
  readonly #settings: BaseSettings;
  readonly #all: Access;

  /** @internal */
  constructor(world: World, settings: BaseSettings, all: Access, { keks, onUnavailable } = all) {
    const resolve = async (id: string): Promise<string | undefined> =>
      world.knows(id) ? uriOf(kekOf(id)) : undefined;
    super({
      ...settings,
      keks: Object.fromEntries(
        [...keks, ...(onUnavailable ? [CANARY] : [])].map((name) => [name, uriOf(name)]),
      ),
      tenants: onUnavailable && { resolve, onUnavailable, canary: CANARY },
      registry: world.registry,
      keyStore: world.keyStore,
      formats: lazyFormats(),
      kms: [world.kms],
    });
    this.#world = world;
    this.#settings = settings;
    this.#all = all;
    world.listeners.add(() => engineOf(this).keyring.clear());
  }

  /**
   * Makes the KMS refuse a KEK at once, so that calls get `KEY_DENIED`. Returns a function that allows it
   * again.
   *
   * @throws `CONFIG_INVALID` if the configuration has no such KEK.
   * @example
   * const allow = testSeal.deny('pii');
   * await assert.rejects(testSeal.deserialize('orders', bytes), { code: 'KEY_DENIED' });
   * allow();
   */
  deny(kek: string): () => void {
    return this.#world.stage(this.#world.denied, checkSettings(z.enum(this.#all.keks), kek, 'kek'));
  }

  /**
   * Makes a tenant's KMS refuse its KEK at once, as if the tenant had revoked it. Calls then follow
   * `tenants.onUnavailable`. Returns a function that allows it again.
   *
   * @example
   * const restore = testSeal.denyTenant('acme');
   * await assert.rejects(testSeal.openValue(sealed), { code: 'TENANT_UNAVAILABLE' });
   */
  denyTenant(tenant: string | number | bigint): () => void {
    return this.#world.stage(this.#world.denied, kekOf(idOf(tenant)));
  }

  /**
   * Takes a tenant out of the directory, which otherwise knows every id. A write for it then throws
   * `TENANT_UNKNOWN`. Returns a function that puts it back.
   *
   * @example
   * const restore = testSeal.removeTenant('acme');
   */
  removeTenant(tenant: string | number | bigint): () => void {
    return this.#world.stage(this.#world.removed, idOf(tenant));
  }

  /**
   * Takes a service down at once, by default the KMS. Returns a function that brings it back. Calls then
   * throw:
   * - `KMS_UNAVAILABLE` for `'kms'`, after the real retries, which take up to a second;
   * - `STORE_UNAVAILABLE` for `'store'`, and for `'directory'`, the directory of tenants;
   * - `REGISTRY_UNAVAILABLE` for `'registry'`. Schemas stay cached, so use a new `reader()` or a new subject.
   *
   * @example
   * const recover = testSeal.outage('kms');
   * await assert.rejects(testSeal.deserialize('orders', bytes), { code: 'KMS_UNAVAILABLE' });
   * recover();
   */
  outage(service: Service = 'kms'): () => void {
    return this.#world.stage(
      this.#world.down,
      checkSettings(z.enum(['kms', 'store', 'registry', 'directory']), service, 'service'),
    );
  }

  /**
   * Returns a second instance on the same registry, key store and KMS, to play a consumer with fewer keys. It
   * has only the KEKs that you list, and no rules unless you give some. It keeps `topics`, so for a topic
   * with `authenticate`, list that KEK too or pass `topics: {}`.
   *
   * @throws `CONFIG_INVALID` if the configuration has no such KEK.
   * @example
   * const { email } = await testSeal.reader().deserialize<Order>('orders', bytes);
   * assert.ok(isSealed(email));
   */
  reader<Seen = Keyless<Topics>>({
    keks,
    tenants,
    ...settings
  }: ReaderOptions<AnyRule, AnyTopicSettings> = {}): TestSeal<Seen> {
    const own = checkSettings(section({ keks: oneOrMore(z.enum(this.#all.keks)).default([]) }), {
      keks,
    }).keks;
    const onUnavailable =
      tenants === true ? (this.#all.onUnavailable ?? 'error') : (tenants || undefined)?.onUnavailable;
    return new TestSeal(this.#world, { ...this.#settings, rules: [], ...settings }, this.#all, {
      keks: own,
      onUnavailable,
    });
  }

  /**
   * Checks that none of `values` can be found in `bytes`, as the function `assertNoPlaintext` does.
   *
   * @throws `PLAINTEXT_FOUND` if one is found.
   * @throws `VALUE_INVALID` for a value so short that ciphertext could hold it by chance.
   * @example
   * testSeal.assertNoPlaintext(await testSeal.serialize('orders', order), [order.email]);
   */
  assertNoPlaintext(bytes: Searched, values: unknown): void {
    assertNoPlaintext(bytes, values);
  }
}

/**
 * Builds a `TagSeal` for tests from your real configuration, by default `tagseal.yaml`. It keeps the rules,
 * tags and topics, and replaces the registry, the key store and every KMS with ones in memory. It connects to
 * nothing, and needs none of those services' variables, files or SDKs.
 *
 * Each call starts with an empty registry and new keys. A rule's `keyId` is ignored, and under
 * `createKeys: false` the keys are made for you, except tenants': call `keys.ensure({ tenant })`. Every id is
 * a tenant with a KEK of its own, and `tenants.onUnavailable` defaults to `'error'`.
 *
 * @throws `CONFIG_INVALID`, which names the setting at fault.
 * @example
 * const testSeal = await createTestSeal('tagseal.yaml');
 * await testSeal.registerSchema('orders-value', { type: 'AVRO', schema });
 */
export async function createTestSeal<Topics = unknown>(
  source: string | URL | Config<AnyRule, AnyTopicSettings> = 'tagseal.yaml',
): Promise<TestSeal<Topics>> {
  const { keks, ...checked } = resolveSettings(readConfig(source, POLICY_SECTIONS));
  // A pinned id names a key of the real store.
  const rules = checked.rules.map(({ keyId, ...rule }) => rule);
  const named = kekNamesOf(source);
  const users = [
    ...rules,
    ...Object.values(checked.topics).flatMap(({ authenticate }) => authenticate ?? []),
  ];
  const names = named.length > 0 ? named : [...new Set(users.flatMap(({ kek }) => kek ?? []))];
  const hasTenants = rules.some(({ tenantTag }) => tenantTag !== undefined);
  const onUnavailable = (tenantsOf(source)?.onUnavailable ??
    (hasTenants ? 'error' : undefined)) as Access['onUnavailable'];
  const seal = new TestSeal<Topics>(new World(), { ...checked, rules } as BaseSettings, {
    keks: names,
    onUnavailable,
  });
  if (!checked.createKeys) await seal.keys.ensure();
  return seal;
}
