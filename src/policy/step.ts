import { TagSealError } from '../errors';
import type { Edge, FieldNode } from '../formats/field-tree';
import type { Holder, Members } from '../util/objects';
import type { Path } from '../values/path';
import type { Glob } from './glob';
import type { Position } from './position';
import { reachability } from './reach';

const MOST_STEPS = 200_000;
const MEMBERS_REMEMBERED = 1000;

/** One empty list for all steps, of which there may be very many. */
export const NONE: readonly never[] = [];

/** Two lists of tags as one, without repeats. The first has none. */
export function merged(tags: readonly string[], more: readonly string[]): readonly string[] {
  return more.length === 0 ? tags : [...new Set([...tags, ...more])];
}

/** How a step is reached: along an edge, or by the name of a JSON member that no edge names. */
export type Arrival = Edge | { readonly via: 'member'; readonly name: string; readonly isMapKey: boolean };

export interface Visitor<S> {
  visit(step: S, holder: Holder, key: string | number, path: Path): void;
}

export interface Child<S> {
  readonly edge: Edge;
  readonly step: S;
}

/** What a step takes over from the steps above it, for writing and for reading alike. */
export interface Context {
  readonly position: Position;
  /** Tags handed down by a collection, or by the root. */
  readonly inherited: readonly string[];
  /** No field lies between here and the root, so there is no field for a wire schema to rewrite. */
  readonly atRoot: boolean;
  /**
   * How far the topic's listed paths (`clearFields` for writing, `open` for reading) have matched, and whether
   * one has matched at or above here.
   */
  readonly listed: Glob<true>;
  readonly isListed: boolean;
}

const isLive = reachability<Step<never>>(
  (step) => step.children.map((child) => child.step),
  (step) => step.hasWork,
);

/**
 * A plan's entry for one position of a record. The steps of a plan mirror the schema, with cycles for recursive
 * types. Each is made on first use and then serves every record.
 */
export abstract class Step<S extends Step<S>> {
  readonly position: Position;
  readonly node: FieldNode;
  readonly tags: readonly string[];
  #children: readonly Child<S>[] | undefined;
  #liveChildren: readonly Child<S>[] | undefined;
  #isLive: boolean | undefined;
  #hasLiveMembers: boolean | undefined;
  #sharedMembers: Map<object, { step: S; isMapKey: boolean }> | undefined;
  #members: Map<string, { step: S; isMapKey: boolean }> | undefined;

  constructor(protected readonly context: Context) {
    this.position = context.position;
    this.node = context.position.node;
    this.tags = merged(context.position.tags, context.inherited);
  }

  /** Whether a value here, or an undeclared member of it, may need anything done. */
  abstract readonly hasWork: boolean;
  /**
   * Whether a walk must check a JSON object's undeclared members by name, even if no `entries` edge is live. For
   * example, the pattern `**.ssn` can tag a member that the schema never mentions.
   */
  protected abstract readonly watchesMembers: boolean;
  /** Whether the tags here pass to what lies directly within. */
  protected abstract readonly spreads: boolean;
  protected abstract follow(arrival: Arrival, context: Context): S;

  get children(): readonly Child<S>[] {
    if (!this.#children && this.node.edges().length === 0) this.#children = NONE;
    return (this.#children ??= this.node
      .edges()
      .map((edge) => ({ edge, step: this.#follow(edge, this.position.along(edge)) })));
  }

  /** Without the branches in which there is nothing to do. */
  get liveChildren(): readonly Child<S>[] {
    return (this.#liveChildren ??= this.children.filter(({ step }) => step.isLive));
  }

  /** Whether there is work here or anywhere below. A walk passes over all other steps. */
  get isLive(): boolean {
    return (this.#isLive ??= isLive(this as Step<S> as Step<never>));
  }

  /** Whether a walk has to look at the undeclared members of a JSON object here. */
  get #entersMembers(): boolean {
    return (this.#hasLiveMembers ??=
      this.watchesMembers ||
      this.children.some(
        ({ edge, step }) => edge.via === 'entries' && (step.isLive || step.tags.length > 0),
      ));
  }

  /** The step for a member of a JSON object that the schema does not declare. Nothing for one that it does. */
  undeclared(name: string): { step: S; isMapKey: boolean } | undefined {
    if (this.position.fields.has(name) || !this.node.undeclared) return undefined;
    this.#members ??= new Map();
    const known = this.#members.get(name);
    if (known) return known;
    const member = this.#findMember(name);
    if (this.#members.size >= MEMBERS_REMEMBERED) this.#members.clear();
    if (name.length < 200) this.#members.set(name, member);
    return member;
  }

  /** Whether a member's name decides more about its step than its position shows. */
  protected mindsName?(name: string): boolean;

  /** Whether a member that is no map's entry was meant as one, so that its name is data and stays out of errors. */
  protected isRefusedEntry?(name: string, step: S): boolean;

  /** A map may have a million members, and most share one step. */
  #findMember(name: string): { step: S; isMapKey: boolean } {
    const found = this.node.undeclared!(name);
    const { isMapKey } = found;
    const position = this.position.isOpenEnded ? this.position.member(name)! : undefined;
    const isShared = !this.context.listed.isAlive && this.mindsName?.(name) === false;
    const known = isShared ? this.#sharedMembers?.get(position ?? found) : undefined;
    if (known?.isMapKey === isMapKey) return known;
    const step = this.#follow({ via: 'member', name, isMapKey }, position ?? this.position.member(name)!);
    const member = { step, isMapKey: isMapKey || this.isRefusedEntry?.(name, step) === true };
    if (isShared) (this.#sharedMembers ??= new Map()).set(position ?? found, member);
    return member;
  }

  /**
   * Visits what lies directly within `holder[key]`: all of it if `everywhere`, or else only where there may
   * be work. Returns whether the schema has a position for all that is there.
   */
  descend(
    visitor: Visitor<S>,
    holder: Holder,
    key: string | number,
    path: Path,
    everywhere: boolean,
  ): boolean {
    const value = holder[key];
    const isArray = Array.isArray(value);
    const members =
      typeof value === 'object' && !isArray && !ArrayBuffer.isView(value) ? (value as Members) : undefined;
    let unplaced = isArray ? value.length : members ? 0 : 1;
    for (const { edge, step: child } of everywhere ? this.children : this.liveChildren) {
      if (edge.via === 'field') {
        if (members && Object.hasOwn(members, edge.key))
          visitor.visit(child, members, edge.key, path.child(edge.name));
      } else if (edge.via === 'items') {
        if (!isArray) continue;
        const end = Math.min(edge.to, value.length);
        for (let i = edge.from; i < end; i++, unplaced--)
          visitor.visit(child, value as unknown as Holder, i, path);
      } else if (edge.via === 'entries') {
        if (members && !this.node.undeclared)
          for (const name of Object.keys(members)) visitor.visit(child, members, name, path);
      } else if (edge.matches(value)) {
        visitor.visit(child, edge.key === undefined ? holder : members!, edge.key ?? key, path);
        return true;
      }
    }
    if (members && this.node.undeclared && (everywhere || this.#entersMembers)) {
      for (const name of Object.keys(members)) {
        const member = this.undeclared(name);
        if (!member || !(everywhere || member.step.isLive)) continue;
        visitor.visit(member.step, members, name, member.isMapKey ? path : path.child(name));
      }
    }
    return unplaced <= 0;
  }

  /** Tags can pass down: a collection is sealed element by element, and a root record field by field. */
  protected get canSpread(): boolean {
    const { kind, annotated } = this.node;
    // A JSON choice among scalars has nothing within it.
    if (annotated || (kind === 'union' && this.node.edges().length === 0)) return false;
    return (
      kind === 'array' ||
      kind === 'map' ||
      (this.context.atRoot && (kind === 'record' || kind === 'union' || kind === 'any'))
    );
  }

  #follow(arrival: Arrival, position: Position): S {
    const context = this.context;
    let { listed } = context;
    // Protobuf's fields have two spellings, and a path may name a map's key or pass over it.
    if (arrival.via === 'field')
      listed = listed.after(`.${arrival.name}`).or(listed.after(`.${arrival.key}`));
    if (arrival.via === 'member') {
      const named = listed.after(`.${arrival.name}`);
      listed = arrival.isMapKey ? named.or(listed) : named;
    }
    const isField =
      arrival.via === 'field' ||
      arrival.via === 'member' ||
      (arrival.via === 'entries' && !!this.node.undeclared);
    return this.follow(arrival, {
      position,
      inherited: this.spreads ? this.tags : NONE,
      atRoot: context.atRoot && !isField,
      listed,
      isListed: context.isListed || listed.matches.length > 0,
    });
  }
}

/** The context at the root of a record. */
export function rootContext(position: Position, listed: Glob<true>): Context {
  return { position, inherited: [], atRoot: true, listed, isListed: false };
}

/** Gives one step for equal contexts, which keeps a plan finite. `more` is whatever else tells two steps apart. */
export class StepTable<S> {
  readonly #steps = new Map<string, S>();

  intern({ position, inherited, atRoot, listed, isListed }: Context, more: unknown, make: () => S): S {
    const key = JSON.stringify([position.id, inherited.toSorted(), atRoot, listed.id, isListed, more]);
    if (!this.#steps.has(key)) {
      if (this.#steps.size >= MOST_STEPS) {
        throw new TagSealError(
          'LIMIT_EXCEEDED',
          `The schema and its tags give more than ${MOST_STEPS} distinct positions.`,
        );
      }
      this.#steps.set(key, make());
    }
    return this.#steps.get(key)!;
  }
}
