import { inSpans, type SpanJob, type Spans } from '../../ciphers/spans';
import { TagSealError } from '../../errors';
import type { DataKey, KeyOutcome, KeyRefusal, KeySource } from '../../keys/key-source';
import type { Limits } from '../../settings';
import { Budget } from '../../util/budget';
import { groupedBy } from '../../util/grouped';
import { decodeCbor, type Plain } from '../../values/cbor';
import type { Envelope } from '../../values/layout';
import { cipherOf } from './cipher';

/** One sealed value on its way to being opened. `failed` also gets whatever the other two throw. */
export interface ToOpen {
  readonly envelope: Envelope;
  opened(plain: Plain, key: DataKey): void;
  refused(refusal: KeyRefusal): void;
  failed(error: TagSealError): void;
}

/** Opens values, fetching their keys together. The fate of one never touches another. */
export class Opener {
  readonly #budget: Budget;

  constructor(
    private readonly keys: KeySource,
    limits: Limits,
  ) {
    this.#budget = new Budget(limits);
  }

  /** Returns a promise only if it has to wait for a key. */
  open(values: readonly ToOpen[]): Promise<void> | undefined {
    let waiting: (readonly ToOpen[])[] | undefined;
    for (const group of groupedBy(values, keyIdOf)) {
      const outcome = this.keys.readKeyNow(keyIdOf(group[0]!));
      if (outcome) this.#openGroup(outcome, group);
      else (waiting ??= []).push(group);
    }
    return waiting && this.#fetchAndOpen(waiting);
  }

  #fetchAndOpen(groups: readonly (readonly ToOpen[])[]): Promise<void> {
    const ids = groups.map((group) => keyIdOf(group[0]!));
    return this.keys.withReadKeys(ids, (outcomes) =>
      groups.forEach((group, index) => this.#openGroup(outcomes.get(ids[index]!)!, group)),
    );
  }

  #openGroup(outcome: KeyOutcome, group: readonly ToOpen[]): void {
    if (!('refusal' in outcome)) return inSpans(group, new Opening(outcome, this.#budget));
    for (const value of group) {
      try {
        value.refused(outcome);
      } catch (error) {
        fail(value, error);
      }
    }
  }
}

const keyIdOf = ({ envelope }: ToOpen): string => envelope.keyId;

function fail(value: ToOpen, error: unknown): void {
  if (!(error instanceof TagSealError)) throw error;
  value.failed(error);
}

class Opening implements SpanJob<ToOpen> {
  constructor(
    private readonly key: DataKey,
    private readonly budget: Budget,
  ) {}

  room({ envelope }: ToOpen): number {
    return envelope.length;
  }

  put({ envelope }: ToOpen, bytes: Buffer, start: number): number {
    return envelope.writeTo(bytes, start);
  }

  work(spans: Spans, values: readonly ToOpen[], first: number): void {
    const { bytes, starts, ends, count, isAuthentic } = spans;
    const cipher = cipherOf(this.key);
    cipher.open(spans);
    for (let n = 0; n < count; n++) {
      const value = values[first + n]!;
      try {
        if (!isAuthentic[n])
          throw new TagSealError(
            'DECRYPT_FAILED',
            'The sealed value is altered: it does not authenticate under its key.',
          );
        const plain = decodeCbor(bytes, starts[n]! + cipher.before, ends[n]! - cipher.after, this.budget);
        value.opened(plain, this.key);
      } catch (error) {
        fail(value, error);
      }
    }
  }
}
