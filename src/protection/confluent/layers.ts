import type { Holder } from '../../util/objects';

/** Up to this many values, looking through them is quicker than a map. */
const FEW = 12;

interface Place {
  readonly holder: Holder;
  readonly key: string | number;
}

/** Counts how often each value of a record has been selected. */
export class Layers {
  readonly #few: Place[] = [];
  #count = 0;
  #many: Map<Holder, Map<string | number, number>> | undefined;

  of(holder: Holder, key: string | number): number {
    if (this.#many) return this.#many.get(holder)?.get(key) ?? 0;
    let layers = 0;
    for (let n = 0; n < this.#count; n++)
      if (this.#few[n]!.key === key && this.#few[n]!.holder === holder) layers++;
    return layers;
  }

  /** Returns how many layers the value had before this one. */
  add(place: Place): number {
    if (!this.#many && this.#count === FEW) {
      this.#many = new Map();
      for (const each of this.#few) this.add(each);
    }
    const { holder, key } = place;
    const layers = this.of(holder, key);
    if (!this.#many) this.#few[this.#count++] = place;
    else if (!this.#many.get(holder)?.set(key, layers + 1)) this.#many.set(holder, new Map([[key, 1]]));
    return layers;
  }

  clear(): void {
    this.#count = 0;
    this.#many = undefined;
  }
}
