import { located, TagSealError } from '../../errors';
import { confluentRulesOf, selects } from '../../policy/confluent-rules';
import { covers } from '../../policy/latest-plan';
import type { ReadPlan, ReadStep } from '../../policy/read-plan';
import { type Holder, isBytes } from '../../util/objects';
import { both, type Waiting } from '../../util/stages';
import { looksSealed } from '../../values/layout';
import type { Path } from '../../values/path';
import { type IncomingRecord, plaintextFound } from '../protection';
import { SealedReadBatch } from '../sealed/read-batch';
import type { SealedServices } from '../sealed/services';
import { type Decryption, dekVersionOf, type InBranch } from './decryption';
import { Doubts } from './doubts';
import type { BranchTags, Found, PreparedRule, PreparedRules, Selector } from './selection';

/** Confluent's rules select their values first. The plan is then followed for all the other values. */
export class ConfluentReadBatch extends SealedReadBatch {
  readonly #doubts: Doubts | undefined;

  constructor(
    services: SealedServices,
    plan: ReadPlan,
    private readonly rules: PreparedRules,
    private readonly subject: string | undefined,
    private readonly decryption: Decryption,
    /** For the record's schema and for a strict reader's latest version, where those have JSON branches. */
    private readonly branches: Readonly<Record<'own' | 'latest', BranchTags | undefined>>,
  ) {
    super(services, plan);
    if (branches.own ?? branches.latest) this.#doubts = new Doubts();
  }

  override addPayload(record: IncomingRecord): void {
    if (this.rules.payload.length === 0) return super.addPayload(record);
    Object.assign(record, { bytes: record.bytes!.subarray(record.offset), offset: 0, wasInPayload: true });
    for (const prepared of this.rules.payload) {
      this.decryption.select({
        holder: record as unknown as Holder,
        key: 'bytes',
        path: '',
        line: prepared.lineFor(this.subject),
        record,
        isPayload: true,
        mayBeClear: this.#acceptsPlaintext && prepared.rule.othersSendClear,
        version: dekVersionOf(record.bytes, prepared.rule),
      });
    }
  }

  override addFields(record: IncomingRecord): void {
    this.decryption.startRecord();
    for (const prepared of this.rules.fields) this.#select(prepared, record);
    super.addFields(record);
  }

  override open(): Waiting {
    const opening = both(super.open(), this.decryption.run());
    return this.#doubts ? this.#doubts.settleAfter(opening) : opening;
  }

  override visit(step: ReadStep, holder: Holder, key: string | number, path: Path): void {
    if (!this.decryption.has(holder, key)) super.visit(step, holder, key, path);
  }

  override refuseClear(
    record: IncomingRecord,
    holder: Holder,
    key: string | number,
    path: string,
    by: 'own' | 'latest',
  ): void {
    const version = this.branches[by];
    if (!version) return super.refuseClear(record, holder, key, path, by);
    const { channel, overlay } = this.plan;
    const { rules } = channel;
    const confluent =
      by === 'own' ? this.plan.confluent : confluentRulesOf(overlay!.latest.definition, 'READ');
    this.#doubts!.add(record, {
      holder,
      key,
      value: holder[key],
      isDenied: false,
      version,
      isUntagged: ({ all, taken }) =>
        taken.length < all.length && !covers(rules, confluent, taken) && !rules.scopedRuleFor(all),
      otherwise: () => super.refuseClear(record, holder, key, path, by),
    });
  }

  protected override isInClear(holder: Holder, key: string | number): boolean {
    return this.decryption.shareOf(holder, key) !== 'all';
  }

  get #acceptsPlaintext(): boolean {
    return this.plan.channel.policy.plaintext === 'accept';
  }

  #select(prepared: PreparedRule, record: IncomingRecord): void {
    const { rule, selector } = prepared;
    const line = prepared.lineFor(this.subject);
    const acceptsPlaintext = this.#acceptsPlaintext;
    const inBranches =
      this.branches.own && rule.tags.length > 0 ? new Map<Holder, Set<unknown>>() : undefined;
    let last: { holder: Holder; key: string | number } | undefined;
    const found: Found = (holder, key, { text: path }, kind, certainty, isInBranch) => {
      const value = holder[key];
      if (kind === 'bytes' && !isBytes(value)) {
        const message = "A decimal under a registry's rule can be read only without avro.logicalTypes.";
        throw located(new TagSealError('CONFIG_INVALID', message), { path });
      }
      if (!kind) return;
      // Several rules can encrypt one value in turn. Only the outermost layer shows its form now.
      const isInnerLayer = this.decryption.has(holder, key);
      const version = isInnerLayer ? undefined : dekVersionOf(value, rule);
      if (!isInnerLayer && (version === undefined || looksSealed(value))) {
        if (certainty === 'certain' && !acceptsPlaintext && !looksSealed(value))
          throw plaintextFound('The value', path);
        return;
      }
      const branch = isInBranch && inBranches ? this.#inBranch(value, selector!) : undefined;
      // JSON's branches may each select one value, and the writer encrypted it for only some of them.
      const isAgain =
        (last?.holder === holder && last.key === key) || inBranches?.get(holder)?.has(key) === true;
      const isRepeat = isInnerLayer && (isAgain || (certainty !== 'certain' && !branch));
      if (branch) inBranches!.set(holder, (inBranches!.get(holder) ?? new Set()).add(key));
      // A payload excuses a clear value, but no writer leaves this one so. In a branch, `#inBranch` sees to that.
      const isOwed = certainty === 'likely' && (!isInBranch || branch !== undefined);
      const mayBeClear =
        isRepeat ||
        (acceptsPlaintext && rule.othersSendClear) ||
        (certainty !== 'certain' && acceptsPlaintext) ||
        (certainty !== 'certain' && record.wasInPayload && !isOwed);
      last = { holder, key };
      const slot = { holder, key, path, line, record, isPayload: false, mayBeClear, version, branch };
      this.decryption.select(slot);
    };
    selector!.select(record as unknown as Holder, 'value', found);
  }

  #inBranch(written: unknown, selector: Selector): InBranch {
    return {
      written,
      doubt: ({ record, holder, key, line }, value, isDenied, otherwise) =>
        this.#doubts!.add(record, {
          holder,
          key,
          value,
          isDenied,
          version: this.branches.own!,
          isUntagged: ({ all, taken }) => selects(line.rule, all) && !selects(line.rule, taken),
          otherwise() {
            // Inside a payload, a branch may have the tag where the rule does not encrypt.
            const isExcused =
              record.wasInPayload &&
              !isDenied &&
              selector.leavesClear!(record as unknown as Holder, 'value', holder, key);
            if (isExcused) record.undecrypted++;
            else otherwise();
          },
        }),
    };
  }
}
