import { TagSealError } from '../errors';

/**
 * The largest input that writers and readers accept. Anything beyond one of these throws `LIMIT_EXCEEDED`.
 */
export interface Limits {
  /** Bytes in one encoded key or value, once it is sealed. Default: 32 MiB. */
  recordBytes: number;
  /** Levels of records and collections in one value. Default: 200. */
  depth: number;
  /** Array elements, map entries and fields of records in one value. Default: 1,000,000. */
  items: number;
  /** Characters in one schema's text and in those that it refers to. Default: 4 MiB. */
  schemaBytes: number;
  /** Schemas that one schema refers to, directly or not. Default: 1,000. */
  references: number;
}

export function limitExceeded(limits: Limits, name: keyof Limits, what: string): TagSealError {
  return new TagSealError(
    'LIMIT_EXCEEDED',
    `${what} is beyond the setting limits.${name} (${limits[name]}).`,
  );
}

/** Counts the nesting, the elements and the size of one value, which also stops a value that contains itself. */
export class Budget {
  #depth = 0;
  #items = 0;
  #bytes = 0;

  constructor(private readonly limits: Limits) {}

  get depth(): number {
    return this.#depth;
  }

  /** Roughly the steps of one pass over what has been counted. */
  get size(): number {
    return this.#items + (this.#bytes >>> 4);
  }

  /** Call it before each value: a failure leaves the counts where they were. */
  reset(): void {
    this.#depth = this.#items = this.#bytes = 0;
  }

  enter(): void {
    if (++this.#depth > this.limits.depth) throw limitExceeded(this.limits, 'depth', "The value's nesting");
  }

  leave(): void {
    this.#depth--;
  }

  spend(items: number): void {
    this.#items += items;
    if (this.#items > this.limits.items)
      throw limitExceeded(this.limits, 'items', 'The count of elements and fields');
  }

  /** Adds bytes that the encoded record is sure to have, so that one too large is refused before it is built. */
  weigh(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.limits.recordBytes)
      throw limitExceeded(this.limits, 'recordBytes', "The record's size");
  }
}
