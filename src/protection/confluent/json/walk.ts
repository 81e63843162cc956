import { effort } from '../../../formats/json/effort';
import type { Subschema } from '../../../formats/json/subschema';
import { type Direction, selects } from '../../../policy/confluent-rules';
import { type Holder, isRecordLike } from '../../../util/objects';
import type { Path } from '../../../values/path';
import type { EncryptRule } from '../rules';
import type { Found } from '../selection';
import { type Location, type Locations, visitName } from './locations';
import { branchTestFor, isModern, mayBeText, shapeOf } from './shape';

const STEPS_IN_A_VISIT = 100;
const VISITS_WORTH_COUNTING = 16;
/** A layer makes a text a third longer, so no record has room for this many. */
const MOST_REPEATS = 64;

interface Visit {
  readonly isSelected: boolean;
  times: number;
}

/** Follows the schema as Confluent's Java client does, which enters far fewer keywords than a validator. */
export class JsonWalk {
  /** Set when writing, once a value has fitted no branch of a choice. */
  hasMisfit = false;

  /**
   * The values that the walk has reached. Kept only when writing under a rule without tags: that rule must encrypt
   * every value, so `#reportMissed` reports the rest.
   */
  readonly #met: Map<Holder, Set<string | number>> | undefined;

  /** The costly visits, by holder and `visitName`. */
  #visited: Map<Holder, Map<string, Visit>> | undefined;
  /** Leaves out those that an entry of `#visited` stands for. */
  #visits = 0;

  constructor(
    private readonly root: Subschema,
    private readonly rule: EncryptRule,
    private readonly direction: Direction,
    private readonly locations: Locations,
    private readonly found: Found,
  ) {
    if (direction === 'WRITE' && rule.tags.length === 0) this.#met = new Map();
  }

  walk(holder: Holder, key: string | number, location: Location): void {
    effort.reset();
    this.visit(this.root, holder, key, location);
    if (this.#met) this.#reportMissed(holder, key, location.path);
  }

  #meet(holder: Holder, key: string | number): void {
    this.#met?.set(holder, (this.#met.get(holder) ?? new Set<string | number>()).add(key));
  }

  /** A member that the schema does not declare has a name that may be data, so the path stays the root's. */
  #reportMissed(holder: Holder, key: string | number, path: Path): void {
    const value = holder[key];
    if (value === null || value === undefined || this.#met!.get(holder)?.has(key)) return;
    if (!Array.isArray(value) && !isRecordLike(value))
      return this.found(holder, key, path, undefined, 'java', false);
    for (const each of Array.isArray(value) ? value.keys() : Object.keys(value))
      this.#reportMissed(value as Holder, each, path);
  }

  /** Says whether it selected the value itself. */
  visit(schema: Subschema, holder: Holder, key: string | number, location: Location): boolean {
    const value = holder[key];
    if (value === null || value === undefined) return false;
    if (schema.mark?.as === 'string') {
      // It is for a rule of the configuration to seal.
      this.#meet(holder, key);
      return false;
    }
    const shape = shapeOf(schema);
    let isSelected = false;
    if (Array.isArray(value)) {
      if (shape.items) this.#items(shape.items, value, location);
    } else if (isRecordLike(value)) {
      for (const { name, schema: property, location: inner } of this.locations.within(
        schema,
        location,
        value,
      ))
        if (Object.hasOwn(value, name)) this.visit(property, value, name, inner);
    } else if (location.byJava || location.byOthers) {
      // Java adds no layer for a type beside the reference. Our first release did, so a reader still tries it.
      if (shape.referent && this.direction === 'WRITE' && !isModern(this.root))
        return this.#selectBehind(shape.referent, schema, holder, key, location);
      isSelected = this.#select(schema, holder, key, location);
    } else if (this.direction === 'WRITE' && typeof value !== 'object') {
      // No branch can select it, so none needs validating.
      return false;
    }

    return this.#visitOthers(shape, shape.alwaysApplying, holder, key, location) || isSelected;
  }

  /** Reports a scalar, if the subschema gives it a type. */
  #select(schema: Subschema, holder: Holder, key: string | number, location: Location): boolean {
    const { takesText, takesOtherScalar, isEnum } = shapeOf(schema);
    if (!takesText && !takesOtherScalar) return false;
    const { path, byJava, byOthers, overlooked, isInBranch } = location;
    const value = holder[key];
    // A `Sealed` counts as text, so that it is refused and not passed over.
    const isText = typeof value === 'string' || typeof value === 'object';
    // An enum's symbol is in clear in the payloads that our first release wrote.
    const isByAll = byOthers && !overlooked && !schema.symbols?.includes(value);
    const ifByAll = isInBranch || isEnum ? 'likely' : 'certain';
    const certainty = !byJava ? 'other' : isByAll ? ifByAll : 'java';
    this.#meet(holder, key);
    this.found(holder, key, path, isText && takesText ? 'string' : undefined, certainty, isInBranch);
    return true;
  }

  /** What stands beside the reference counts only if the referent gives the scalar no type. */
  #selectBehind(
    referent: Subschema,
    schema: Subschema,
    holder: Holder,
    key: string | number,
    location: Location,
  ): boolean {
    if (this.#visitAlongside(referent, holder, key, location) && mayBeText(referent)) return true;
    const isSelected = this.#select(schema, holder, key, location);
    return this.#visitOthers(shapeOf(schema), schema.all('allOf'), holder, key, location) || isSelected;
  }

  /** Visits `always`, and the subschema's branches, for the same value. */
  #visitOthers(
    { choices }: ReturnType<typeof shapeOf>,
    always: readonly Subschema[],
    holder: Holder,
    key: string | number,
    location: Location,
  ): boolean {
    let isSelected = false;
    for (const inner of always) {
      // Confluent's Node client also honours a tag on the target of a reference.
      const isTagged =
        !location.byOthers && this.rule.tags.length > 0 && selects(this.rule, shapeOf(inner).tags);
      isSelected =
        this.#visitAlongside(inner, holder, key, isTagged ? { ...location, byOthers: true } : location) ||
        isSelected;
    }
    for (const { keyword, branches } of choices)
      isSelected = this.#choose(keyword, branches, holder, key, location) || isSelected;
    return isSelected;
  }

  /**
   * Many ways can lead through references to one subschema for one value, twice as many with each level. Each
   * adds a layer of encryption, as in Java, so a visit is left out only after more than any value can have.
   */
  #visitAlongside(schema: Subschema, holder: Holder, key: string | number, location: Location): boolean {
    const before = this.#visits++;
    const known = this.#visited?.get(holder)?.get(visitName(schema, key, location));
    if (known) {
      effort.spend(STEPS_IN_A_VISIT * VISITS_WORTH_COUNTING);
      if (++known.times > MOST_REPEATS) return known.isSelected;
    }
    const isSelected = this.visit(schema, holder, key, location);
    if (this.#visits - before < VISITS_WORTH_COUNTING) return isSelected;
    this.#visits = before + 1;
    if (!known) this.#noteVisit(holder, visitName(schema, key, location), isSelected);
    return isSelected;
  }

  #noteVisit(holder: Holder, name: string, isSelected: boolean): void {
    this.#visited ??= new Map();
    const visits = this.#visited.get(holder) ?? new Map<string, Visit>();
    this.#visited.set(holder, visits.set(name, { isSelected, times: 1 }));
  }

  #items(schema: Subschema, items: unknown[], location: Location): void {
    const { javaName } = location;
    for (let index = 0; index < items.length; index++) {
      this.visit(
        schema,
        items as unknown as Holder,
        index,
        javaName.isAlive ? { ...location, javaName: javaName.after(`[${index}]`) } : location,
      );
    }
  }

  #choose(
    keyword: 'oneOf' | 'anyOf',
    branches: Subschema[],
    holder: Holder,
    key: string | number,
    location: Location,
  ): boolean {
    const value = holder[key];
    let isSelected = false;
    let fits = this.direction === 'READ';
    for (const branch of branches) {
      // Ciphertext fails a branch's patterns, so a reader tries them all and lets authentication decide.
      if (this.direction === 'READ') {
        isSelected =
          this.visit(
            branch,
            holder,
            key,
            typeof value === 'object' ? { ...location, isInBranch: true } : location,
          ) || isSelected;
      } else if (isSelected && shapeOf(branch).isConstrained) {
        // Java adds a layer here that its own reader cannot take off. It can read the value without.
        continue;
      } else if (branchTestFor(this.root)(branch, value)) {
        fits = true;
        isSelected = this.visit(branch, holder, key, location) || isSelected;
        if (keyword === 'oneOf') break;
      }
    }
    this.hasMisfit ||= !fits;
    return isSelected;
  }
}
