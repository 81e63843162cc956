import { errorAt, isEncrypt, ownAction } from '../../policy/action';
import { displacedScope, NOT_ENCRYPTED } from '../../policy/decide';
import type { WritePlan } from '../../policy/write-plan';
import type { WriteStep } from '../../policy/write-step';
import type { Failures } from '../../util/failures';
import type { Holder } from '../../util/objects';
import { after, type Waiting } from '../../util/stages';
import type { Path } from '../../values/path';
import type { ClearBranches, PreparedWrite } from '../protection';
import type { SealedServices } from '../sealed/services';
import { SealedWriteBatch } from '../sealed/write-batch';
import type { Encryption } from './encryption';
import { cannotEncrypt, type PreparedRules } from './selection';

/**
 * Confluent's rules select their values first, as their own clients would. The plan then applies to all the
 * other values, so a tagged value that the rules miss is sealed or refused, and never leaves in clear.
 * A JSON member that only another branch tags for their rules is no such value.
 */
export class ConfluentWriteBatch extends SealedWriteBatch {
  /** For the record that is being walked. */
  #branches: ClearBranches | undefined;

  constructor(
    services: SealedServices,
    plan: WritePlan,
    private readonly rules: PreparedRules,
    private readonly subject: string,
    private readonly encryption: Encryption,
    private readonly clearBranchesIn: PreparedWrite['clearBranchesIn'],
  ) {
    super(services, plan);
  }

  override addFields(records: Holder, index: number, holdsSealed: boolean): void {
    this.encryption.startRecord();
    for (const prepared of this.rules.fields) {
      const line = prepared.lineFor(this.subject);
      prepared.selector!.select(records, index, (holder, key, path, kind, certainty) => {
        if (certainty === 'other') return;
        if (kind) this.encryption.select({ holder, key, path: path.text, line });
        // A rule without tags is the only sign that the value is sensitive, so the plan would not refuse it.
        else if (prepared.rule.tags.length === 0 && !this.plan.policy.hasPayload)
          throw cannotEncrypt(prepared.rule, path.text);
      });
    }
    this.#branches = this.clearBranchesIn?.(records, index);
    super.addFields(records, index, holdsSealed);
  }

  override addPayload(records: Holder, index: number): void {
    if (this.rules.payload.length === 0) return super.addPayload(records, index);
    for (const prepared of this.rules.payload)
      this.encryption.select({ holder: records, key: index, path: '', line: prepared.lineFor(this.subject) });
  }

  override protect(failures: Failures): Waiting {
    return after(super.protect(failures), () => this.encryption.run());
  }

  override visit(step: WriteStep, holder: Holder, key: string | number, path: Path): void {
    const value = holder[key];
    if (value === null || value === undefined) return;
    const share = this.#selectedShare(step, holder, key);
    const ifUntagged = share === 'all' ? undefined : this.#branches?.actionFor(step, holder, key);
    if (ifUntagged) return this.carryOut(ifUntagged, step, holder, key, path);
    if (share === 'none') return super.visit(step, holder, key, path);
    const refusal = displacedScope(this.plan.policy.rules, step.tags) ?? (share === 'some' && NOT_ENCRYPTED);
    if (refusal) throw errorAt(refusal, path.text);
    if (typeof value === 'object') this.enter(step, holder, key, path, false);
  }

  /** A value that would otherwise be sealed whole, or refused, needs the rules to have selected all that is in it. */
  #selectedShare({ action }: WriteStep, holder: Holder, key: string | number): 'all' | 'some' | 'none' {
    const own = ownAction(action);
    if (isEncrypt(action) && (own.kind === 'protect' || own.kind === 'refuse'))
      return this.encryption.shareOf(holder, key);
    return this.encryption.has(holder, key) ? 'all' : 'none';
  }
}
