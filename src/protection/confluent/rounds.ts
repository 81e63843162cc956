import { located, TagSealError } from '../../errors';
import { allOf, lend } from '../../keys/cache/loan';
import { type Holder, isRecordLike } from '../../util/objects';
import type { Dek } from './dek';
import type { Deks, Line } from './deks';
import { Layers } from './layers';

const FEW = 12;

/** One value, to be encrypted or decrypted by one rule. */
export interface Slot {
  readonly holder: Holder;
  readonly key: string | number;
  readonly path: string;
  readonly line: Line;
}

/** The slots that share a key. `version` is absent for writing. */
export interface Group<S> {
  readonly line: Line;
  readonly version: number | undefined;
  readonly slots: S[];
}

/**
 * The values that Confluent's rules have selected in one call. Several rules can select one value, and each adds a
 * layer of encryption. So the work goes in rounds: each value's first layer, then each one's second, and so on.
 */
export abstract class Rounds<S extends Slot> {
  #rounds: S[][] = [];
  readonly #layers = new Layers();

  constructor(protected readonly deks: Deks) {}

  /**
   * Returns the DEK version for a slot: a number to decrypt, undefined for the version that writers use, or null to
   * skip the slot.
   */
  protected abstract versionOf(slot: S, round: number): number | undefined | null;
  protected abstract apply(dek: Dek, group: Group<S>): void;
  protected abstract refuse(error: TagSealError, group: Group<S>): void;

  has(holder: Holder, key: string | number): boolean {
    return this.#layers.of(holder, key) > 0;
  }

  /** How much of a value is selected. A record or a collection is selected through the values in it. */
  shareOf(holder: Holder, key: string | number): 'all' | 'some' | 'none' {
    if (this.has(holder, key)) return 'all';
    const value = holder[key];
    if (!Array.isArray(value) && !isRecordLike(value)) return 'none';
    const keys: (string | number)[] = Array.isArray(value) ? [...value.keys()] : Object.keys(value);
    const inner = value as Holder;
    const shares = new Set(keys.flatMap((each) => (inner[each] == null ? [] : this.shareOf(inner, each))));
    // An empty collection holds nothing to leak.
    return shares.size > 1 ? 'some' : ([...shares][0] ?? 'all');
  }

  /** `has` and `shareOf` know only the values that were selected since this call. */
  startRecord(): void {
    this.#layers.clear();
  }

  /** Returns how many layers the value had before this one. */
  protected add(slot: S): number {
    const round = this.#layers.add(slot);
    (this.#rounds[round] ??= []).push(slot);
    return round;
  }

  /** Changes the values in place, and starts afresh. Returns a promise only if it has to wait for a key. */
  run(): Promise<void> | undefined {
    const rounds = this.#rounds;
    if (rounds.length === 0) return undefined;
    this.#rounds = [];
    this.#layers.clear();
    return this.#runFrom(rounds, 0);
  }

  #runFrom(rounds: readonly S[][], first: number): Promise<void> | undefined {
    for (let round = first; round < rounds.length; round++) {
      const waiting = this.#grouped(rounds[round]!, round).filter((group) => {
        const dek = this.deks.now(group.line, group.version);
        if (dek) this.apply(dek, group);
        return !dek;
      });
      if (waiting.length > 0)
        return this.#fetchAndApply(waiting).then(() => this.#runFrom(rounds, round + 1));
    }
    return undefined;
  }

  #grouped(slots: readonly S[], round: number): Group<S>[] {
    const groups: Group<S>[] = [];
    let group: Group<S> | undefined;
    for (const slot of slots) {
      const { line } = slot;
      const version = this.versionOf(slot, round);
      if (version === null) continue;
      if (group?.line !== line || group.version !== version) {
        // Records can name any version, so the search is bounded. A repeated group only costs a look-up.
        group = groups.slice(-FEW).find((each) => each.line === line && each.version === version);
        if (!group) groups.push((group = { line, version, slots: [] }));
      }
      group.slots.push(slot);
    }
    return groups;
  }

  #fetchAndApply(groups: readonly Group<S>[]): Promise<void> {
    const settle = (outcomeOf: (index: number) => Dek | TagSealError): void =>
      groups.forEach((group, index) => {
        const outcome = outcomeOf(index);
        if (outcome instanceof TagSealError) this.refuse(outcome, group);
        else this.apply(outcome, group);
      });
    const keep = (error: unknown): TagSealError => {
      if (error instanceof TagSealError) return error;
      throw error;
    };
    return lend(
      (loan) => allOf(groups.map(({ line, version }) => this.deks.take(loan, line, version).catch(keep))),
      (outcomes) => settle((index) => outcomes[index]!),
      (error) => settle(() => error),
    );
  }
}

export function at({ path }: Slot, error: TagSealError): TagSealError {
  return located(error, { path: path || undefined });
}
