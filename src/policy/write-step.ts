import type { Edge, FieldEdge, SealingMap } from '../formats/field-tree';
import { folded } from '../util/names';
import { type Action, ownAction, type Refuse, refuse } from './action';
import { aligned, counterparts } from './counterparts';
import { actionFor, type Facts, type WritePolicy } from './decide';
import type { Position } from './position';
import type { SealRule } from './rules';
import { type Arrival, type Context, merged, NONE, Step } from './step';

/** What a step of a write takes over from the steps above it. */
export interface WriteContext
  extends Context, Pick<Facts, 'inside' | 'isUndeclared' | 'scopeTags' | 'tagsInOtherVersions' | 'nearMiss'> {
  /** The same position in the subject's other live versions. */
  readonly otherVersions: readonly Position[];
}

/** What a step needs from its plan. */
export interface Planner {
  readonly policy: WritePolicy;
  /** In Avro and Protobuf, a wire schema repeats on a field the tags of its elements. */
  readonly repeatsTags: boolean;
  /** The sensitive tags of the subject's other versions, by the full name of the field. */
  readonly tagsByFieldName: ReadonlyMap<string, readonly string[]>;
  /** Whether the schema gives a sensitive tag to the position, or to one below it. */
  holdsSensitive(position: Position): boolean;
  /** Those of another version's tags that forbid a clear value in this one. */
  sensitiveElsewhere(tags: readonly string[]): string[];
  /** Whether another version has such a tag at the position, or below it. */
  holdsSensitiveElsewhere(position: Position): boolean;
  step(context: WriteContext): WriteStep;
}

const NO_SCOPE_FIELDS: WriteStep['scopeFields'] = new Map();
const LINE_BREAKS = /[\n\r\u2028\u2029]/g;
const JSON_TEXT = /^\s*(\{\s*"|\[\s*[{["])/;

/** One position in a write plan. It gathers the facts from around it, and holds the action that follows from them. */
export class WriteStep extends Step<WriteStep> implements SealingMap {
  readonly action: Action;
  /** The first rule that shares a tag with this position. */
  readonly rule: SealRule | undefined;
  /** Those of the tags that forbid a clear value. */
  readonly sensitive: readonly string[];
  /** The fields of this record that name an owner or a tenant, by scope tag. */
  readonly scopeFields: ReadonlyMap<string, readonly FieldEdge[]>;
  readonly hasWork: boolean;
  protected readonly watchesMembers = true;
  readonly #otherVersions: readonly Position[];
  readonly #tagsInOtherVersions: readonly string[];
  /** The names of the fields that hold something sensitive, by their folded forms. */
  #taggedNames: Map<string, string> | undefined;
  #liveSteps: Map<Edge, WriteStep> | undefined;

  constructor(
    private readonly planner: Planner,
    protected override readonly context: WriteContext,
  ) {
    super(context);
    const { rules, confluent } = planner.policy;
    const { node, tags, position } = this;
    this.rule = rules.sharing(tags)[0];
    this.sensitive = node.kind === 'null' ? [] : rules.sensitive(tags, confluent);
    this.scopeFields = scopeFieldsOf(position, rules.scopeTags);

    // Other versions matter only where this one would write in clear, and `clearFields` does not allow that.
    const ignoresOthers = this.sensitive.length > 0 || node.annotated || context.isListed;
    this.#otherVersions = ignoresOthers
      ? NONE
      : context.otherVersions.flatMap((other) => aligned(other, node));
    const tagsHere = this.#otherVersions.flatMap((other) => planner.sensitiveElsewhere(other.tags));
    this.#tagsInOtherVersions = ignoresOthers ? NONE : merged(context.tagsInOtherVersions, tagsHere);

    this.action = actionFor(planner.policy, {
      atRoot: context.atRoot,
      inside: context.inside,
      isUndeclared: context.isUndeclared,
      scopeTags: context.scopeTags,
      nearMiss: context.nearMiss,
      node,
      tags,
      rule: this.rule,
      sensitive: this.sensitive,
      canSpread: this.canSpread,
      hasTagFromElements:
        this.rule?.whole === true && planner.repeatsTags && hasReplacedElements(position, this.rule.tag!),
      holdsSensitive: !context.isListed && this.holdsSensitive,
      tagsInOtherVersions: this.#tagsInOtherVersions,
      missedElements: this.#missedElements(),
    });
    const own = ownAction(this.action);
    this.hasWork =
      own.kind !== 'leave' || (own.ifLooksSealed ?? own.ifList) !== undefined || this.#mayHaveTaggedMembers();
  }

  /** The tags, if the value here is to be sealed whole. A wire schema makes room for exactly these values. */
  get sealedBy(): readonly string[] | undefined {
    const own = ownAction(this.action);
    return own.kind === 'protect' || (own.kind === 'refuse' && own.wouldSeal) ? this.tags : undefined;
  }

  /** Whether a tag here asks for protection or is in `clearTags`. An owner's or a tenant's tag alone does neither. */
  get saysHowStored(): boolean {
    const { clearTags } = this.planner.policy.rules.settings;
    return this.sensitive.length > 0 || this.tags.some((tag) => clearTags.includes(tag));
  }

  /** Whether it lies within a value that is to be sealed whole. */
  get isInsideSealed(): boolean {
    return this.context.inside !== undefined;
  }

  /** The rule under whose key a value here ends up: its own, or that of the value around it. */
  get sealingRule(): SealRule | undefined {
    return (this.context.inside ?? this).rule;
  }

  /** Whether the schema gives a sensitive tag to this position, or to one below it. */
  get holdsSensitive(): boolean {
    return this.planner.holdsSensitive(this.position);
  }

  /** Whether the topic's `clearFields` has this path, or one above it. */
  get isListed(): boolean {
    return this.context.isListed;
  }

  protected get spreads(): boolean {
    return this.canSpread && !this.context.inside && !this.sealedBy;
  }

  along(edge: Edge): WriteStep | undefined {
    this.#liveSteps ??= new Map(this.liveChildren.map((child) => [child.edge, child.step]));
    return this.#liveSteps.get(edge);
  }

  member(name: string): WriteStep | undefined {
    const edge = this.position.fields.get(name);
    if (edge) return this.along(edge);
    const step = this.undeclared(name)?.step;
    return step?.isLive ? step : undefined;
  }

  /**
   * Whether `value` may hold tagged data where no tag reaches. For example, the schema describes an object with
   * a tagged member, and the value is a list of such objects, or the JSON text of one.
   */
  escapesTags(value: unknown): boolean {
    if (this.node.describes!(value)) return false;
    if (typeof value === 'object') return true;
    if (typeof value === 'string' && (this.context.atRoot || JSON_TEXT.test(value))) return true;
    return this.children.some(({ edge, step }) => edge.via === 'items' && step.sensitive.length > 0);
  }

  protected follow(arrival: Arrival, context: Context): WriteStep {
    const planner = this.planner;
    const isSealed = ownAction(this.action).kind === 'protect';
    const inside = this.context.inside ?? (this.sealedBy && { rule: this.rule, isSealed });
    // A pattern may give a scope tag to a JSON member that only a record will show.
    const mayName = (tag: string): boolean =>
      this.scopeFields.has(tag) || (!inside && !!this.node.undeclared && this.position.mayTagUndeclared(tag));
    const named = [...planner.policy.rules.scopeTags].filter(mayName);
    const scopeTags = merged(this.sealedBy ? NONE : this.context.scopeTags, named);
    const compared = inside ? NONE : this.#otherVersions;
    const others = [...new Set(compared.flatMap((other) => this.#counterparts(other, arrival)))];
    const fullName = arrival.via === 'field' ? arrival.fullName : undefined;
    const byName = (fullName !== undefined && planner.tagsByFieldName.get(fullName)) || NONE;
    const { position, inherited, atRoot, listed, isListed } = context;
    // Named one by one: V8 gives each copy made by a spread a hidden class of its own, which a wide schema cannot afford.
    return planner.step({
      position,
      inherited,
      atRoot,
      listed,
      isListed,
      inside,
      scopeTags,
      isUndeclared: this.context.isUndeclared || arrival.via === 'member',
      otherVersions: others.filter((other) => other.isOpenEnded || planner.holdsSensitiveElsewhere(other)),
      tagsInOtherVersions: inside ? NONE : merged(this.#tagsInOtherVersions, byName),
      nearMiss: !inside && arrival.via === 'member' ? this.#nearMiss(arrival.name, position) : undefined,
    });
  }

  /** Whether a JSON object here may have an undeclared member that is to be sealed or refused. */
  #mayHaveTaggedMembers(): boolean {
    if (!this.node.undeclared) return false;
    if (this.position.isOpenEnded) return true;
    const isTaggedElsewhere = this.#otherVersions.length + this.#tagsInOtherVersions.length > 0;
    return !this.context.inside && (this.holdsSensitive || this.tags.length > 0 || isTaggedElsewhere);
  }

  #counterparts(other: Position, arrival: Arrival): Position[] {
    const byName =
      arrival.via === 'member' || (arrival.via === 'field' && other.node.undeclared !== undefined);
    if (byName) return [other.member(arrival.name) ?? []].flat();
    // JSON's undeclared members are compared by name as they come.
    return arrival.via === 'entries' && this.node.undeclared ? [] : counterparts(other, arrival);
  }

  protected override mindsName(name: string): boolean {
    if (this.#taggedLike(name) !== undefined || this.#missesByLineBreak(name)) return true;
    // Only wildcards match the name `\0`.
    return this.#otherVersions.some((other) => other.member(name) !== other.member('\0'));
  }

  protected override isRefusedEntry(name: string, step: WriteStep): boolean {
    return this.#missesByLineBreak(name) && ownAction(step.action).kind === 'refuse';
  }

  /** The field that holds something sensitive, and has this name but for case and separators. */
  #taggedLike(name: string): string | undefined {
    this.#taggedNames ??= new Map(
      [...this.position.fields.values()]
        .filter((edge) => this.planner.holdsSensitive(this.position.along(edge)))
        .map((edge) => [folded(edge.name), edge.name] as const)
        .reverse(),
    );
    return this.#taggedNames.get(folded(name));
  }

  /** The dot of a regular expression stops at a line break, so `^.*$` in `patternProperties` misses some names. */
  #missesByLineBreak(name: string): boolean {
    const oneLine = name.replace(LINE_BREAKS, ' ');
    if (oneLine === name) return false;
    const meant = this.position.member(oneLine)!;
    return meant.node !== this.position.member(name)!.node && this.planner.holdsSensitive(meant);
  }

  #nearMiss(name: string, member: Position): Refuse | undefined {
    const misnamed = (how: string): Refuse =>
      refuse('VALUE_INVALID', `The schema does not declare this member, and it ${how}.`);
    const meant = this.#taggedLike(name);
    if (meant !== undefined)
      return misnamed(`differs from the tagged member '${meant}' only in case or separators. Rename it`);
    if (this.#missesByLineBreak(name))
      return misnamed(
        "misses the tags in patternProperties only by a line break in its name. Rename it, or write '[\\s\\S]' for '.' in the pattern",
      );
    const [tag] = this.planner.policy.rules.sensitive(
      member.nearTags.flatMap((near) => (near.slip ? [] : near.tag)),
    );
    if (tag === undefined) return this.#slipAt(member);
    return (
      this.#slipAt(member) ??
      misnamed(
        `differs from a pattern for the tag '${tag}' only in case or separators, or in the start of its path. Rename it, or mend the pattern: '**.' starts one for any depth`,
      )
    );
  }

  /** The refusal for a value that a pattern would protect, but for its syntax. */
  #slipAt({ nearTags }: Position): Refuse | undefined {
    const { rules, hasPayload } = this.planner.policy;
    const matters = (tag: string): unknown =>
      hasPayload ? rules.scopedRuleFor([tag]) : rules.sensitive([tag])[0];
    const slip = nearTags.find((near) => near.slip && matters(near.tag))?.slip;
    return slip === undefined ? undefined : refuse('UNPROTECTED_TAG', slip);
  }

  #missedElements(): Refuse | undefined {
    const { position } = this;
    if (!position.isOpenEnded) return undefined;
    const items = this.node.edges().findLast(({ via }) => via === 'items');
    const element = items && position.along(items);
    // `$.people.*` does tag the members of elements that are objects.
    if (
      !element ||
      element.node.kind === 'record' ||
      this.planner.policy.rules.sensitive(element.tags).length > 0
    )
      return undefined;
    // What nearly matches the list itself is judged there.
    return this.#slipAt(position) ? undefined : this.#slipAt(element);
  }
}

function scopeFieldsOf(record: Position, scopeTags: ReadonlySet<string>): WriteStep['scopeFields'] {
  if (scopeTags.size === 0 || record.fields.size === 0) return NO_SCOPE_FIELDS;
  const byTag = new Map<string, FieldEdge[]>();
  for (const edge of record.fields.values()) {
    for (const tag of record.along(edge).tags.filter((each) => scopeTags.has(each))) {
      if (!byTag.has(tag)) byTag.set(tag, []);
      byTag.get(tag)!.push(edge);
    }
  }
  return byTag;
}

/** Whether this is an array, or an array of arrays, whose elements are annotated and have the tag themselves. */
function hasReplacedElements(array: Position, tag: string): boolean {
  let element = array;
  while (element.node.kind === 'array') {
    element = element.children[0]!;
    if (element.node.annotated) return element.tags.includes(tag);
  }
  return false;
}
