// What a topic's settings `authenticate` and `headers` ask of its messages.
import { TagSealError } from '../../errors';
import type { Authenticate } from '../../header-settings';
import { authSpecOf } from '../../keys/auth-key';
import type { KeySpec, KeyWanted } from '../../keys/key-source';
import { isSchemaHeader } from '../../registry/framing';
import { offsetOf } from '../../values/auth-header';
import { folded } from '../../util/names';
import type { Rules, SealRule } from '../rules';
import { headerSlip } from '../setting-slips';
import type { TopicPolicy } from '../topics';

const NAMES_REMEMBERED = 1000;

/** Finds a header's entry whatever the case and the separators of its name, on which clients seldom agree. */
class ByHeader {
  readonly #exact: ReadonlyMap<string, string>;
  readonly #folded: ReadonlyMap<string, string>;
  readonly #met = new Map<string, string | undefined>();

  constructor(entries: readonly (readonly [header: string, value: string])[]) {
    this.#exact = new Map(entries);
    this.#folded = new Map(entries.toReversed().map(([header, value]) => [folded(header), value]));
  }

  get(header: string): string | undefined {
    if (this.#met.has(header)) return this.#met.get(header);
    const value = this.#exact.get(header) ?? this.#folded.get(folded(header));
    if (this.#met.size < NAMES_REMEMBERED && header.length < 200) this.#met.set(header, value);
    return value;
  }
}

/** One topic's `authenticate`, with its defaults filled in. */
export class Authentication {
  /** The topic's name as the MAC has it. */
  readonly name: string;
  readonly spec: KeySpec;
  readonly wanted: KeyWanted;
  /** A raw topic with `as` holds another topic's records, which keep the header that they came with. */
  readonly onlyForwards: boolean;
  readonly #listed: ByHeader;
  readonly #since: ReadonlyMap<number, bigint>;

  constructor(topic: string, settings: Authenticate, isRaw: boolean) {
    this.name = settings.as ?? topic;
    this.spec = authSpecOf(settings);
    this.wanted = { spec: this.spec };
    this.onlyForwards = isRaw && this.name !== topic;
    this.#listed = new ByHeader((settings.headers ?? []).map((header) => [header, header]));
    this.#since = new Map(Object.entries(settings.since ?? {}).map(([at, first]) => [+at, BigInt(first)]));
  }

  covers(header: string): boolean {
    return (
      this.#listed.get(header) === header || isSchemaHeader(header, 'value') || isSchemaHeader(header, 'key')
    );
  }

  /** The listed name that this one misses by case or separators, so that it would not be covered. */
  missedBy(header: string): string | undefined {
    const listed = this.#listed.get(header);
    return listed === header ? undefined : listed;
  }

  /** Whether `since` spares the record. One whose place is not known is checked. */
  exempts(partition: number | undefined, offset: unknown): boolean {
    const first = partition === undefined ? undefined : this.#since.get(partition);
    return first !== undefined && (offsetOf(offset) ?? first) < first;
  }
}

export class HeaderPolicy {
  readonly authentication: Authentication | undefined;
  /** The tags of the setting `headers`. */
  readonly tags: readonly string[];
  readonly #tagsByHeader: ByHeader;

  private constructor(
    private readonly topic: string,
    { authenticate, headers = {}, raw = false }: TopicPolicy,
    private readonly rules: Rules,
    /** Set where the setting would hold, if it did not misspell the topic. */
    readonly slips: Record<'authenticate' | 'headers', TagSealError | undefined>,
  ) {
    this.authentication = authenticate && new Authentication(topic, authenticate, raw);
    this.tags = [...new Set(Object.values(headers))];
    this.#tagsByHeader = new ByHeader(Object.entries(headers));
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

  tagOf(header: string): string | undefined {
    return this.#tagsByHeader.get(header);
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
