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

/** Settings for a second service, laid over the first one's. */
export interface ReaderOptions<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Omit<Settings<R, T>, 'keks' | 'tenants'> {
  /** The names of the KEKs that it has. Default: none. */
  keks?: readonly string[];
  /** Whether it has the tenants' KEKs, or else its own `onUnavailable` beside them. Default: false. */
  tenants?: boolean | { onUnavailable: OnUnavailable };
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

/** A `TagSeal` with your rules over a registry, a key store and a KMS in memory. */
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

  /** Makes the KMS refuse a KEK, as if the TTL had just run out. Returns a function that allows it again. */
  deny(kek: string): () => void {
    return this.#world.stage(this.#world.denied, checkSettings(z.enum(this.#all.keks), kek, 'kek'));
  }

  /** Makes a tenant's KMS refuse its KEK, as if the TTL had just run out. Returns a function that allows it again. */
  denyTenant(tenant: string | number | bigint): () => void {
    return this.#world.stage(this.#world.denied, kekOf(idOf(tenant)));
  }

  /** Takes a tenant out of the directory, which otherwise knows every id. Returns a function that puts it back. */
  removeTenant(tenant: string | number | bigint): () => void {
    return this.#world.stage(this.#world.removed, idOf(tenant));
  }

  /** Takes a service down, as if the keys' TTL had just run out. Returns a function that brings it back. */
  outage(service: Service = 'kms'): () => void {
    return this.#world.stage(
      this.#world.down,
      checkSettings(z.enum(['kms', 'store', 'registry', 'directory']), service, 'service'),
    );
  }

  /** A consumer of the same topics that has only some KEKs, or none. It has no rules unless given some. */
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

  /** Throws `PLAINTEXT_FOUND` if the bytes hold one of the values. */
  assertNoPlaintext(bytes: Searched, values: unknown): void {
    assertNoPlaintext(bytes, values);
  }
}

/**
 * Keeps the rules, tags and topics of a configuration and replaces every service with one in memory.
 * It connects to nothing, and needs none of the services' variables, files or SDKs.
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
