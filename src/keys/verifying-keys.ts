// The keys that a reader verifies records with. It is loaded on first use.
import { blamingSetUp, located, TagSealError } from '../errors';
import type { StoredKey } from '../stores/key-store';
import { Batcher } from './batcher';
import { allOf, lend, type Loan } from './cache/loan';
import type { KeyContext } from './context';
import type { DomainKeys } from './domain-keys';
import { hasWrapFor } from './fit';
import { keysOf } from './guarded-store';
import type { DataKey, KeyOutcome, KeySpec } from './key-source';
import { isRefusal, quoted } from './refusals';
import { isLive, type UnwrappedKey } from './unwrapped-key';

/** A key that may vouch for a record, or the error of each record that names it. */
export type Verifying = DataKey | TagSealError;

export function unauthentic(why: string, keyId?: string): TagSealError {
  return new TagSealError('RECORD_UNAUTHENTIC', `The record ${why}.`, { keyId });
}

const underDestroyedKey = (id: string): TagSealError =>
  unauthentic(`cannot be verified: it names key ${id}, which has been destroyed`, id);

/** Why no record may name this id, going by the domain's keys. Nothing if one may. */
function whyForeign(id: string, spec: KeySpec, listed: readonly StoredKey[]): TagSealError | undefined {
  const key = listed.find((each) => each.id === id);
  if (key && !isLive(key)) return underDestroyedKey(id);
  if (key && hasWrapFor(spec, key)) return undefined;
  const [domain, kek] = [`domain '${spec.domain}'`, `KEK ${quoted(spec.keks)}`];
  if (listed.some((each) => !isLive(each) || hasWrapFor(spec, each)))
    return key
      ? unauthentic(`names key ${id} of ${domain}, which has no wrap under ${kek}`, id)
      : unauthentic(
          `names a key that is not in ${domain}. If the topic's KEK was changed, set authenticate.domain to the domain that it had`,
        );
  // Every healthy record would fail like this, so none may be skipped.
  return blamingSetUp(
    unauthentic(
      `cannot be verified: this key store has no key of ${domain} under ${kek}. Give keyStore and authenticate the writer's settings. If the topic's KEK was changed, set authenticate.domain to the domain that it had. Only if nothing has been signed yet, run: tagseal keys ensure`,
    ),
  );
}

/** Whatever `onDenied` says, a record that could not be checked is neither handed on nor blamed. */
function verifyingOf(id: string, spec: KeySpec, outcome: KeyOutcome): Verifying {
  if (!isRefusal(outcome))
    // Unlike the store's list, the wrap vouches for the key's domain.
    return outcome.domain === spec.domain && (outcome as UnwrappedKey).isForAuth
      ? outcome
      : unauthentic(`names key ${id}, which was not made to authenticate records`, id);
  return outcome.refusal === 'destroyed' ? underDestroyedKey(id) : blamingSetUp(located(outcome.error, {}));
}

/**
 * Accepts only a key of the setting's domain that one of its KEKs opens. Any writer can make up ids, so they are not
 * looked up one by one, or twice: all the unknown ids of a call share one listing of the domain, and no KMS hears of them.
 */
export class VerifyingKeys {
  /** A listing starts after its question was asked, so it has the key of any record that had arrived by then. */
  readonly #listings: Batcher<string, readonly StoredKey[]>;
  /** The ids that a listing has shown to be acceptable. Each fetch reads its key again, so these need not expire. */
  readonly #accepted = new WeakMap<KeySpec, Set<string>>();

  constructor(
    private readonly context: KeyContext,
    private readonly keys: DomainKeys,
    private readonly hasStore: boolean,
  ) {
    this.#listings = new Batcher(async (domains) => {
      const lists = new Map([...new Set(domains)].map((each) => [each, keysOf(context.store, '', each)]));
      return allOf(domains.map((each) => lists.get(each)!));
    });
  }

  /** The error of every record, if this instance can verify none. */
  lackOf({ keks }: KeySpec): TagSealError | undefined {
    const hasKek = keks.some((kek) => this.context.keks.has(kek));
    if (hasKek && this.hasStore) return undefined;
    const lack = hasKek ? 'the setting keyStore' : `KEK ${quoted(keks)}, which is not in the setting keks`;
    const message = `The topic has authenticate, and verifying its records needs ${lack}. A reader that is not to verify them must leave authenticate out.`;
    return blamingSetUp(new TagSealError('KEY_DENIED', message));
  }

  /** Nothing if the answer has to be waited for. */
  now(id: string, spec: KeySpec): Verifying | undefined {
    const outcome = this.#accepted.get(spec)?.has(id) && this.keys.now(id, spec.keks);
    if (!outcome) return undefined;
    this.context.monitor.counters.cacheHits++;
    return verifyingOf(id, spec, outcome);
  }

  /** Calls `use` once, synchronously, with an answer for each of the ids. */
  fetch(ids: readonly string[], spec: KeySpec, use: (keys: readonly Verifying[]) => void): Promise<void> {
    this.context.monitor.counters.cacheMisses += ids.length;
    return lend(
      (loan) => {
        let listing: Promise<readonly StoredKey[]> | undefined;
        const list = (): Promise<readonly StoredKey[]> => (listing ??= this.#listings.ask(spec.domain));
        return allOf(ids.map((id) => this.#take(loan, id, spec, list)));
      },
      use,
      (outage) => use(ids.map(() => outage)),
    );
  }

  async #take(
    loan: Loan,
    id: string,
    spec: KeySpec,
    list: () => Promise<readonly StoredKey[]>,
  ): Promise<Verifying> {
    try {
      if (!this.#accepted.get(spec)?.has(id)) {
        const refusal = whyForeign(id, spec, await list());
        if (refusal) return refusal;
        this.#accepted.set(spec, (this.#accepted.get(spec) ?? new Set<string>()).add(id));
      }
      return verifyingOf(id, spec, await this.keys.take(loan, id, spec.keks));
    } catch (error) {
      if (error instanceof TagSealError) return error;
      throw error;
    }
  }
}
