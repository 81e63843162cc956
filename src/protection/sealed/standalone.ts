import { located, TagSealError } from '../../errors';
import type { KeyWanted } from '../../keys/key-source';
import { OWNER_EXPECTED, ownerText } from '../../keys/owner-id';
import type { Events } from '../../monitor';
import { keyFor } from '../../policy/key-choice';
import type { SealRule } from '../../policy/rules';
import { type ScopeKind, SCOPES, scopeTagOf } from '../../policy/scope';
import type { Plain } from '../../values/cbor';
import { parseValue } from '../../values/layout';
import { Sealed } from '../../values/sealed';
import { snapshot } from '../../values/snapshot';
import { withoutField } from './sealer';
import type { SealedServices } from './services';

/** The options of `sealValue` and `searchValues`. */
export interface SealValueOptions {
  /** The id of the person whose value it is. Required by a rule with an `ownerTag`, and refused by any other. */
  owner?: string | number | bigint;
  /** The id of the tenant whose value it is. Required by a rule with a `tenantTag`, and refused by any other. */
  tenant?: string | number | bigint;
}

/** Seals and opens values outside any record. They are bound to no field, and so may be written to any. */
export class StandaloneValues {
  constructor(private readonly services: SealedServices) {}

  async seal(tag: string, value: unknown, options: SealValueOptions): Promise<Sealed> {
    const { sealer, settings, monitor } = this.services;
    const wanted = wantedFor(this.#ruleFor(tag, value), value, options);
    const result = { text: '' };
    await sealer.seal([withoutField(result, 'text', snapshot(value, settings.limits), wanted, true)]);
    monitor.counters.fieldsSealed++;
    return Sealed.parse(result.text);
  }

  /** The value under each live version of a deterministic key. */
  async search(tag: string, value: unknown, options: SealValueOptions): Promise<Sealed[]> {
    const { sealer, keyring, settings } = this.services;
    const rule = this.#ruleFor(tag, value);
    if (!rule.spec.deterministic) {
      const message = `The rule for '${tag}' is not deterministic, so its values cannot be searched for.`;
      throw new TagSealError('CONFIG_INVALID', message);
    }
    const wanted = wantedFor(rule, value, options);
    const copy = snapshot(value, settings.limits);
    const texts: Record<number, string> = {};
    await keyring.withAllVersions(wanted, (keys) =>
      sealer.sealUnder(
        keys,
        keys.map((_, index) => [withoutField(texts, index, copy, wanted, true)]),
      ),
    );
    return Object.values(texts).map((text) => Sealed.parse(text));
  }

  async open(value: Sealed | string | Uint8Array): Promise<unknown> {
    if (value instanceof Sealed && value.keyId === undefined) {
      const message =
        "This value is in Confluent's format, which names no key. Only reading its record can open it.";
      throw new TagSealError('VALUE_INVALID', message);
    }
    const envelope = parseValue(value instanceof Sealed ? value.toString() : value);
    if (!envelope) throw new TagSealError('DECRYPT_FAILED', 'This is not a sealed value.');
    let result = null as Plain | TagSealError;
    const settle = (outcome: Plain | TagSealError): void => void (result = outcome);
    const { opener, monitor } = this.services;
    // It is emitted later, since no listener may run while the cipher's shared buffer is in use.
    let event: Events['opened'] | undefined;
    const opened = (plain: Plain, { id, tenant }: { id: string; tenant?: string }): void => {
      settle(plain);
      if (monitor.isHeard('opened'))
        event = { topic: '', paths: [], keyIds: [id], ...(tenant !== undefined && { tenant }) };
    };
    await opener.open([{ envelope, opened, refused: ({ error }) => settle(error), failed: settle }]);
    if (result instanceof TagSealError) throw located(result, { keyId: envelope.keyId });
    monitor.counters.fieldsOpened++;
    if (event) monitor.emit('opened', event);
    return result;
  }

  /** The error for an unknown tag quotes it, which it must not if the arguments have changed places or the tag is left out. */
  #ruleFor(tag: string, value: unknown): SealRule {
    const { rules } = this.services;
    const isValueATag = typeof value === 'string' && rules.sharing([value]).length > 0;
    if (
      typeof tag !== 'string' ||
      (rules.sharing([tag]).length === 0 && (isValueATag || value === undefined))
    )
      throw new TagSealError(
        'CONFIG_INVALID',
        'The first argument must be the tag, and the second the value.',
      );
    return rules.forTag(tag);
  }
}

function wantedFor(rule: SealRule, value: unknown, options: SealValueOptions): KeyWanted {
  if (value === null || value === undefined)
    throw new TagSealError('VALUE_INVALID', 'Null is never sealed: write it as it is.');
  return keyFor(rule, 'value', {
    tenant: idIn(options, 'tenant', rule),
    owner: idIn(options, 'owner', rule),
  });
}

function idIn(options: SealValueOptions, kind: ScopeKind, rule: SealRule): string | undefined {
  const { setting, loss } = SCOPES[kind];
  const [id, isNeeded] = [ownerText(options[kind]), scopeTagOf(rule, kind) !== undefined];
  if (!isNeeded && options[kind] !== undefined)
    throw new TagSealError(
      'CONFIG_INVALID',
      `The rule for '${rule.tag}' has no ${setting}, so ${loss} would miss this value.`,
    );
  if (isNeeded && id === undefined)
    throw new TagSealError(
      'VALUE_INVALID',
      `The rule for '${rule.tag}' needs the option ${kind}: ${OWNER_EXPECTED}.`,
    );
  return id;
}
