// What an audit can tell of the header `tagseal.auth` without a key: which records have one.
import type { Channel } from '../../../engine';
import { authHeaderIn } from '../../../values/auth-header';
import type { Headers } from '../../../values/message';
import { Count, type Range, type Spot } from './tally';

export interface AuthenticationReport {
  /** Whether the topic has the setting `authenticate`. */
  required: boolean;
  withHeader: number;
  withoutHeader: number;
  withoutHeaderRanges: Range[];
  /** Those without it that lie after a record with it in their partition, and that `since` would exempt all the same. */
  afterFirstHeader: number;
  /** For each partition, the offset after its last record without the header. */
  since: Record<number, number>;
  /** The partitions whose last record has none, so that a writer may not be signing yet. */
  unsettled: number[];
}

export class AuthenticationTally {
  /** The records that a reader with this configuration would refuse for the lack of a header. */
  readonly refused = new Count();
  /** The offsets that `since` exempts and that no record has yet, so that a forgery there would pass. */
  readonly ahead = new Map<number, Range>();
  readonly #lacking = new Count();
  #withHeader = 0;
  #afterFirstHeader = 0;
  readonly #partitions = new Map<number, { since: number; hasSeenHeader: boolean; endsInHeader: boolean }>();

  constructor(private readonly values: Channel) {}

  add(headers: Headers | undefined, spot: Spot & { partition: number }): void {
    const { partition, offset } = spot;
    const seen = this.#partitions.get(partition) ?? { since: 0, hasSeenHeader: false, endsInHeader: false };
    this.#partitions.set(partition, seen);
    seen.endsInHeader = typeof authHeaderIn(headers) === 'string';
    if (seen.endsInHeader) {
      seen.hasSeenHeader = true;
      return void this.#withHeader++;
    }
    seen.since = offset + 1;
    this.#lacking.add(spot);
    if (seen.hasSeenHeader) this.#afterFirstHeader++;
    if (this.values.headerPolicy?.authentication?.exempts(partition, offset) === false)
      this.refused.add(spot);
  }

  /** The partition has been read up to `next`. */
  reach(partition: number, next: bigint): void {
    const first = this.values.headerPolicy?.authentication?.since.get(partition) ?? 0n;
    if (first > next) this.ahead.set(partition, { partition, from: Number(next), to: Number(first) - 1 });
    else this.ahead.delete(partition);
  }

  /** Nothing for a topic that has neither the setting nor any such header. */
  get report(): AuthenticationReport | undefined {
    const required = this.values.headerPolicy?.authentication !== undefined;
    if (!required && this.#withHeader === 0) return undefined;
    const partitions = [...this.#partitions].sort(([a], [b]) => a - b);
    return {
      required,
      withHeader: this.#withHeader,
      withoutHeader: this.#lacking.count,
      withoutHeaderRanges: this.#lacking.ranges,
      afterFirstHeader: this.#afterFirstHeader,
      since: Object.fromEntries(partitions.map(([partition, { since }]) => [partition, since])),
      unsettled: partitions.flatMap(([partition, { endsInHeader }]) => (endsInHeader ? [] : partition)),
    };
  }
}
