import { type Explanation, isPlaceholder, ownAction, type ReadStep, type WriteStep } from '../../../engine';
import { TagSealError } from '../../../errors';
import { unknownOf } from '../../../formats/protobuf/unknown';
import { getMember, type Holder, isRecordLike, type Members } from '../../../util/objects';
import { parseValue } from '../../../values/layout';
import { looksEncrypted, type Recogniser } from '../../../values/looks-encrypted';
import { likelyIn } from '../../../values/likely';
import { countOf, type FieldTally, type Spot, type Tally } from './tally';

/** What holds for a value because of what lies around it. */
export interface Demand {
  /** A writer would have sealed it, or refused it. */
  readonly mustBeSealed: boolean;
  /** One of Confluent's rules is meant for it. */
  readonly isConfluents: boolean;
  /** It has a tag in `clearTags`. */
  readonly mayBeClear: boolean;
  readonly tags: readonly string[];
}

export const NO_DEMAND: Demand = { mustBeSealed: false, isConfluents: false, mayBeClear: false, tags: [] };
export const MUST_BE_SEALED: Demand = { ...NO_DEMAND, mustBeSealed: true };

function isSealed(value: unknown): boolean {
  try {
    return !!parseValue(value);
  } catch {
    return false;
  }
}

/** Whether a member of one of these names has a clear value, anywhere within `value`. */
function holdsInClear(value: unknown, names: readonly string[], isNamed = false): boolean {
  if (Array.isArray(value)) return value.some((item) => holdsInClear(item, names, isNamed));
  if (!isRecordLike(value)) return isNamed && value !== null && !isSealed(value);
  return Object.keys(value).some((name) => holdsInClear(value[name], names, isNamed || names.includes(name)));
}

const taggedNames = (step: WriteStep): string[] =>
  step.children.flatMap(({ edge, step: child }) =>
    edge.via === 'field' && (child.sealedBy || child.sensitive.length > 0) ? edge.name : [],
  );

/** Goes through every value of a decoded record beside the plan that a writer would have. */
export class AuditWalk {
  spot!: Spot;
  /** Of the record's schema. */
  recogniser!: Recogniser;
  /** Of the record. */
  branches: ReturnType<Explanation['clearBranchesIn']>;

  /** `knownNames` are the undeclared members that may be named. Any other name may itself be data. */
  constructor(
    private readonly tally: Tally,
    private readonly clearTags: readonly string[],
    private readonly knownNames: ReadonlySet<string>,
  ) {}

  /** Without a step, the value is one that the schema does not describe. */
  visit(
    step: WriteStep | undefined,
    value: unknown,
    field: FieldTally,
    outer: Demand,
    isUntagged = false,
  ): void {
    if (value === null || value === undefined) return;
    const demand = step && !isUntagged ? this.#demandAt(step, outer) : outer;
    const children =
      step && !step.node.annotated && (step.node.kind === 'union' || typeof value === 'object')
        ? step.children
        : [];
    for (const { edge, step: child } of children) {
      if (edge.via !== 'branch') break;
      if (!edge.matches(value)) continue;
      return this.visit(child, edge.key === undefined ? value : (value as Members)[edge.key], field, demand);
    }
    if (Array.isArray(value)) {
      value.forEach((item, index) => {
        const child = children.find(
          ({ edge }) => edge.via === 'items' && edge.from <= index && index < edge.to,
        );
        const inner = child ? demand : this.#withoutStep(step, demand);
        this.visit(child?.step, item, field, inner, this.#isUntagged(child?.step, value, index));
      });
    } else if (isRecordLike(value)) {
      this.#members(step, value, field, demand);
    } else {
      this.leaf(value, field, isUntagged ? demand : this.#withoutStep(step, demand));
    }
  }

  /** For plain JSON, which no writer has a plan for: what lies at an opened or a tagged path must be sealed. */
  visitPlainJson(step: ReadStep, value: unknown, field: FieldTally, isWithin = false): void {
    const isExpected = isWithin || step.expectsSealed;
    if (Array.isArray(value)) {
      const items = step.children.find(({ edge }) => edge.via === 'items')!.step;
      for (const item of value) this.visitPlainJson(items, item, field, isExpected);
    } else if (isRecordLike(value)) {
      for (const name of Object.keys(value)) {
        if (likelyIn(name).length > 0) this.scan(name, field.child('(keys)'));
        const below = field.child(this.knownNames.has(name) ? name : '*');
        this.visitPlainJson(step.undeclared(name)!.step, value[name], below, isExpected);
      }
    } else if (value !== null) {
      this.leaf(value, field, isExpected && !isPlaceholder(value) ? MUST_BE_SEALED : NO_DEMAND);
    }
  }

  leaf(value: unknown, field: FieldTally, demand: Demand): void {
    const { tally, spot } = this;
    for (const tag of demand.tags) field.tags.add(tag);
    try {
      const envelope = parseValue(value);
      if (envelope) return tally.addSealed(field, envelope, spot);
    } catch (error) {
      if (!(error instanceof TagSealError)) throw error;
      if (demand.mustBeSealed) return field.damaged.add(spot);
    }
    if (demand.isConfluents && looksEncrypted(value, this.recogniser)) {
      field.confluent++;
      return field.sealed.add(spot);
    }
    field.clear.add(spot);
    if (demand.mustBeSealed) field.exposed.add(spot);
    else if (!demand.mayBeClear) this.scan(value, field);
  }

  scan(value: unknown, field: FieldTally): void {
    for (const kind of likelyIn(value)) countOf(field.likely, kind).add(this.spot);
  }

  /** Whether a writer leaves the value in clear under Confluent's rules, because only another JSON branch tags it. */
  #isUntagged(step: WriteStep | undefined, holder: object, key: string | number): boolean {
    return !!step && this.branches?.actionFor(step, holder as Holder, key)?.kind === 'leave';
  }

  #demandAt(step: WriteStep, outer: Demand): Demand {
    const { tags, action, sensitive, node } = step;
    if (tags.length === 0 && action.kind === 'leave') return outer;
    const { kind } = ownAction(action);
    const isConfluents = action.kind === 'protect' && action.protection === 'confluent';
    const isEncrypted = isConfluents && (node.kind === 'string' || node.kind === 'bytes');
    const isNeverClear =
      kind === 'protect' || kind === 'refuse' || (kind === 'leave' && sensitive.length > 0);
    return {
      mustBeSealed: outer.mustBeSealed || isEncrypted || isNeverClear,
      isConfluents: outer.isConfluents || isConfluents,
      mayBeClear: outer.mayBeClear || tags.some((tag) => this.clearTags.includes(tag)),
      tags: tags.length > 0 ? tags : outer.tags,
    };
  }

  /** A tagged collection leaves sealing to its elements' steps. A value that matches none must still be sealed. */
  #withoutStep(step: WriteStep | undefined, demand: Demand): Demand {
    return step?.sensitive.length && !demand.mustBeSealed ? { ...demand, mustBeSealed: true } : demand;
  }

  #members(step: WriteStep | undefined, value: Members, field: FieldTally, demand: Demand): void {
    let entries: WriteStep | undefined;
    let hasFields = false;
    for (const { edge, step: child } of step?.children ?? []) {
      if (edge.via === 'entries' && !step!.node.undeclared) entries = child;
      if (edge.via !== 'field') continue;
      hasFields = true;
      this.visit(
        child,
        getMember(value, edge.key),
        field.child(edge.name),
        demand,
        this.#isUntagged(child, value, edge.key),
      );
    }
    for (const unknown of unknownOf(value)?.fields ?? []) {
      this.tally.blindSpots.add(
        'Protobuf fields that the schema does not declare were only searched as text.',
      );
      if ('bytes' in unknown) this.scan(unknown.bytes, field.child('*'));
    }
    if (hasFields && !step!.node.undeclared) return;
    for (const name of Object.keys(value)) {
      const member = entries ? { step: entries, isMapKey: true } : step?.undeclared(name);
      if (hasFields && !member) continue;
      if (!demand.mayBeClear && likelyIn(name).length > 0) this.scan(name, field.child('(keys)'));
      const below =
        this.knownNames.has(name) && !entries
          ? field.child(name)
          : member?.isMapKey
            ? field
            : field.child('*');
      const isUndeclared = hasFields && !member?.isMapKey && !demand.mayBeClear && !demand.mustBeSealed;
      if (isUndeclared && typeof value[name] === 'object' && holdsInClear(value[name], taggedNames(step!)))
        below.misplaced.add(this.spot);
      this.visit(member?.step, value[name], below, member ? demand : this.#withoutStep(step, demand));
    }
  }
}
