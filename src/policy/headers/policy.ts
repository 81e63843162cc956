// What a topic's settings `authenticate` and `headers` ask of its messages.
import { TagSealError } from '../../errors';
import type { Authenticate } from '../../header-settings';
import { authSpecOf } from '../../keys/auth-key';
import type { KeySpec, KeyWanted } from '../../keys/key-source';
import { namesASchema } from '../../registry/framing';
import { offsetOf } from '../../values/auth-header';
import { folded } from '../../util/names';
import type { Rules, SealRule } from '../rules';
import { headerSlip } from '../setting-slips';
import type { TopicPolicy } from '../topics';

const NAMES_REMEMBERED = 1000;
const LONGEST_REMEMBERED = 200;

/** Every record asks about the same few names. But any writer can add others, so only so many answers are kept. */
function byHeader<T>(answer: (header: string) => T): (header: string) => T {
  const known = new Map<string, { value: T }>();
  return (header) => {
    const entry = known.get(header);
    if (entry) return entry.value;
    const value = answer(header);
    if (known.size < NAMES_REMEMBERED && header.length < LONGEST_REMEMBERED) known.set(header, { value });
    return value;
  };
}

/** Finds a header's entry whatever the case and the separators of its name, on which clients seldom agree. */
function loosely(
  entries: readonly (readonly [header: string, value: string])[],
): (header: string) => string | undefined {
  const exact = new Map(entries);
  const near = new Map(entries.toReversed().map(([header, value]) => [folded(header), value]));
  return byHeader((header) => exact.get(header) ?? near.get(folded(header)));
}

/** One topic's `authenticate`, with its defaults filled in. */
export class Authentication {
  /** The topic's name as the MAC has it. */
  readonly name: string;
  readonly spec: KeySpec;
  readonly wanted: KeyWanted;
  /** A raw topic with `as` holds another topic's records, which keep the header that they came with. */
  readonly onlyForwards: boolean;
  /** Whether the MAC covers the header of this name. */
  readonly covers: (header: string) => boolean;
  readonly #listed: (header: string) => string | undefined;
  /** The first offset to check, by partition. */
  readonly since: ReadonlyMap<number, bigint>;

  constructor(topic: string, settings: Authenticate, isRaw: boolean) {
    this.name = settings.as ?? topic;
    this.spec = authSpecOf(settings);
    this.wanted = { spec: this.spec };
    this.onlyForwards = isRaw && this.name !== topic;
    const { headers = [] } = settings;
    this.#listed = loosely(headers.map((header) => [header, header]));
    this.covers = byHeader((header) => headers.includes(header) || namesASchema(header));
    this.since = new Map(Object.entries(settings.since ?? {}).map(([at, first]) => [+at, BigInt(first)]));
  }

  /** The listed name that this one misses by case or separators, so that it would not be covered. */
  missedBy(header: string): string | undefined {
    const listed = this.#listed(header);
    return listed === header ? undefined : listed;
  }

  /** Whether `since` spares the record. One whose place is not known is checked. */
  exempts(partition: number | undefined, offset: unknown): boolean {
    const first = partition === undefined ? undefined : this.since.get(partition);
    return first !== undefined && (offsetOf(offset) ?? first) < first;
  }
}

export class HeaderPolicy {
  readonly authentication: Authentication | undefined;
  /** Whether the setting `headers` names any. */
  readonly seals: boolean;
  readonly tagOf: (header: string) => string | undefined;

  private constructor(
    private readonly topic: string,
    { authenticate, headers = {}, raw = false }: TopicPolicy,
    private readonly rules: Rules,
    /** Set where the setting would hold, if it did not misspell the topic. */
    readonly slips: Record<'authenticate' | 'headers', TagSealError | undefined>,
  ) {
    this.authentication = authenticate && new Authentication(topic, authenticate, raw !== false);
    this.seals = Object.keys(headers).length > 0;
    this.tagOf = loosely(Object.entries(headers));
  }

  /** Nothing for a topic that has neither setting. */
  static of(topic: string, policy: TopicPolicy, rules: Rules): HeaderPolicy | undefined {
    const slips = {
      authenticate: headerSlip(rules.settings, topic, 'authenticate'),
      headers: headerSlip(rules.settings, topic, 'headers'),
    };
    const applies = policy.authenticate ?? policy.headers ?? slips.authenticate ?? slips.headers;
    return applies && new HeaderPolicy(topic, policy, rules, slips);
  }

  /** Whether a reader has to look at a record's headers before it may use the record. */
  get verifies(): boolean {
    return (this.authentication ?? this.slips.authenticate) !== undefined;
  }

  /** Throws `UNPROTECTED_TAG` if the tag has no rule that can seal a header. */
  ruleFor(tag: string): SealRule {
    const rule = this.rules.forTag(tag);
    if (!rule.isScoped) return rule;
    const message = `A header names no owner and no tenant, so the rule for '${tag}' cannot seal one. Give the header another tag, or make it a field.`;
    throw new TagSealError('UNPROTECTED_TAG', message, { topic: this.topic });
  }

  checkSpelling(): void {
    const slip = this.slips.headers ?? this.slips.authenticate;
    if (slip) throw slip;
  }

  /** For a caller that has only a record's value. `remedy` is a sentence that says what to use instead. */
  refuseWithoutHeaders(direction: 'write' | 'read', remedy: string): void {
    const { topic, authentication, slips } = this;
    if (direction === 'write') this.checkSpelling();
    else if (slips.authenticate) throw slips.authenticate;
    else if (!authentication) return;
    const setting = authentication ? 'authenticate' : 'sealed headers';
    const message = `The topic '${topic}' has ${setting}, so its records cannot be ${direction === 'write' ? 'written' : 'read'} without their headers. ${remedy}`;
    throw new TagSealError('CONFIG_INVALID', message, { topic });
  }
}
