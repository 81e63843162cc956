import type { FieldEdge } from '../formats/field-tree';
import type { RecordType } from '../formats/format';
import { Path } from '../values/path';
import type { Channel } from './channel';
import { type ConfluentRules, confluentRulesOf, selects } from './confluent-rules';
import { Expectation } from './expectation';
import { covers, LatestPlan } from './latest-plan';
import type { SealRule } from './rules';
import { type Arrival, type Context, rootContext, Step, StepTable } from './step';
import type { TaggedSchema } from './tagged-schema';
import { pathGlob } from './topics';

/** The topic's subject, for a strict reader of a record whose schema is not that subject's latest version. */
export interface Overlay {
  readonly latest: TaggedSchema;
  /** The record's schema is no live version of the subject, so its tags count only where the latest has none. */
  readonly isForeign: boolean;
}

/** What a reader opens, and where it refuses a clear value, in the records of one type on one channel. */
export class ReadPlan {
  readonly confluent: ConfluentRules | undefined;
  readonly root: ReadStep;
  readonly path = new Path();
  readonly #steps = new StepTable<ReadStep>();

  constructor(
    readonly channel: Channel,
    readonly schema: TaggedSchema,
    readonly type: RecordType,
    readonly overlay?: Overlay,
  ) {
    this.confluent = confluentRulesOf(schema.definition, 'READ');
    const expected =
      overlay && Expectation.of(new LatestPlan(channel, overlay.latest).rootsFor(type), type.root);
    this.root = this.step(rootContext(schema.positionOf(type), pathGlob(channel.policy.open)), expected);
  }

  /** The KEK that guards the whole record, if a payload rule of either kind covers it. */
  get payloadKek(): string | undefined {
    return this.confluent?.payload?.kekName ?? this.channel.payload?.spec.keks[0];
  }

  step(context: Context, expected: Expectation | undefined): ReadStep {
    return this.#steps.intern(context, expected?.id, () => new ReadStep(this, context, expected));
  }
}

const hasTenant = ({ tenantTag }: SealRule): boolean => tenantTag !== undefined;

/** One position in a read plan. */
export class ReadStep extends Step<ReadStep> {
  /** Text or bytes here are opened if they are a sealed value. */
  readonly opens: boolean;
  /** The path is in the topic's `open`, so a value may have been sealed for another field and with another type. */
  readonly takesAnyValue: boolean;
  /** One of the reader's rules, or of Confluent's, would have encrypted a value here. */
  readonly isCovered: boolean;
  readonly hasWork: boolean;
  protected readonly spreads: boolean;
  protected readonly watchesMembers: boolean;
  #rules: readonly SealRule[] | undefined;
  #scopeFields: Map<string, FieldEdge[]> | undefined;

  constructor(
    private readonly plan: ReadPlan,
    context: Context,
    readonly expected: Expectation | undefined,
  ) {
    super(context);
    const { node, tags, position } = this;
    const { confluent, channel } = plan;
    this.spreads = this.canSpread;
    this.takesAnyValue = context.isListed;
    this.opens = context.isListed || node.annotated || (tags.length > 0 && node.holds !== undefined);
    this.isCovered = !this.spreads && covers(channel.rules, confluent, tags);
    this.watchesMembers =
      position.isOpenEnded || context.listed.isAlive || context.isListed || tags.length > 0 || !!expected;
    this.hasWork =
      this.opens ||
      this.isCovered ||
      !!expected?.forbidsClear ||
      (node.undeclared !== undefined && this.watchesMembers);
  }

  /** For plain JSON, which no writer has a plan for: the path is in the topic's `open`, or has a sensitive tag. */
  get expectsSealed(): boolean {
    return this.takesAnyValue || this.plan.channel.rules.sensitive(this.tags).length > 0;
  }

  get hasBranches(): boolean {
    return this.children[0]?.edge.via === 'branch';
  }

  /** The rules that a strict reader holds a value to, if it is sealed here. */
  get rules(): readonly SealRule[] {
    if (this.#rules) return this.#rules;
    const own = this.plan.channel.rules.sharing(this.tags).slice(0, 1);
    const latest = this.expected?.rules ?? [];
    const [first, second] = this.plan.overlay?.isForeign ? [latest, own] : [own, latest];
    return (this.#rules = first.length > 0 ? first : second);
  }

  /** The fields of this record that name an owner or a tenant, by scope tag. */
  get scopeFields(): ReadonlyMap<string, readonly FieldEdge[]> {
    if (this.#scopeFields) return this.#scopeFields;
    const { position, plan } = this;
    const expected = plan.overlay?.isForeign ? this.expected : undefined;
    const found = new Map<string, FieldEdge[]>();
    for (const tag of plan.channel.rules.scopeTags) {
      const edges = [...position.fields.values()].filter(
        (edge) => position.along(edge).tags.includes(tag) || expected?.tagsOf(edge.name).includes(tag),
      );
      if (edges.length > 0) found.set(tag, edges);
    }
    return (this.#scopeFields = found);
  }

  /** The first KEK of the rule for this position. Confluent's goes first, for the values that it can encrypt. */
  get kek(): string | undefined {
    const { node, tags } = this;
    const theirs = this.plan.confluent?.fields.find((rule) => selects(rule, tags))?.kekName;
    const ours = this.plan.channel.rules.sharing(tags)[0]?.spec.keks[0];
    return node.holds && !node.annotated ? (theirs ?? ours) : (ours ?? theirs);
  }

  /** The rule that puts the value here under its owner's or its tenant's key. */
  get scopedRule(): SealRule | undefined {
    return this.spreads ? undefined : this.plan.channel.rules.scopedRuleFor(this.tags);
  }

  /** The one of `rules` that says which field names the value's tenant. */
  get tenantRule(): SealRule | undefined {
    return this.rules.find(hasTenant);
  }

  protected follow(arrival: Arrival, context: Context): ReadStep {
    return this.plan.step(context, this.expected?.follow(arrival, this.node, context.position.node));
  }
}
