import { type Engine, type ExplainedField, MOST_FIELDS, type TaggedSchema } from '../../../engine';
import { TagSealError } from '../../../errors';
import { folded } from '../../../util/names';
import { didYouMean } from '../../../util/nearest';
import { hasOwnRow, labelOf } from './fields';
import type { Checked } from './schemas';
import { isTenants } from './tenants';

export interface Finding {
  code: string;
  /** The file or the subject. */
  source?: string;
  path?: string;
  message: string;
}

/** These match whole words of a name, so `email` is found in `buyerEmail2` and `ssn` is not in `className`. */
const words = (list: string): RegExp => new RegExp(`(?:^| )(?:${list.replaceAll('_', ' ?')})(?:e?s)?(?: |$)`);
const PERSONAL = words(
  'e_mail(?:_address)?|(?:tele)?phone(?:_number)?|mobile|msisdn|ssn|social_security|national_id|tax_id|passport|' +
    'drivers?_licen[cs]e|iban|(?:bank_)?account_(?:number|no)|bank_account|(?:credit|debit)_card|card(?:_number)?|pan|cvv|cvc|' +
    'dob|birth(?:_date|_day)?|(?:first|last|middle|given|family|full|maiden|sur|customer|patient|holder)_name|' +
    'address|street|post(?:al)?_code|zip(?:_code)?|ip|latitude|longitude|salary|password|diagnosis|gender|religion|ethnicity',
);
/** `emailVerified` and `cardType` are about such a value, and do not hold it. */
const ABOUT_ONE = / (?:type|kind|count|status|verified|enabled|format|brand|template|at)$/;
const FEW_VALUES = words(
  'gender|sex|country|nationality|state|status|age|blood_(?:type|group)|religion|ethnicity|year',
);

const nameOf = ({ path }: ExplainedField): string => path.split('.').at(-1)!;
const wordsOf = (name: string): string =>
  name
    .replace(/(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1$3 $2$4')
    .replace(/\P{L}+/gu, ' ')
    .trim()
    .toLowerCase();

function looksPersonal(field: ExplainedField): boolean {
  const name = wordsOf(nameOf(field));
  if (field.node.kind === 'boolean' || ABOUT_ONE.test(name)) return false;
  const isPersonsName = /(customer|patient|user|person|employee|buyer|payer|contact)s? name$/.test(
    wordsOf(field.path),
  );
  return PERSONAL.test(name) || isPersonsName;
}

function hasFewValues(field: ExplainedField): boolean {
  const { kind, scalar } = field.node;
  return (
    kind === 'boolean' || kind === 'enum' || scalar === 'date' || FEW_VALUES.test(wordsOf(nameOf(field)))
  );
}

const at = ({ source }: Checked, { path }: ExplainedField, code: string, message: string): Finding => ({
  code,
  source,
  path,
  message: `${path || 'The value'}: ${message}`,
});

const JAVA_FAULTS: Record<NonNullable<ExplainedField['javaFault']>, string> = {
  constraintInChoice:
    'It chooses a branch of oneOf, anyOf or a list of types by the ciphertext, which fails the pattern, format, maxLength, enum or const here. Take that constraint off.',
  besideReference:
    'Before draft 2019-09 it ignores what is declared beside a $ref, and so it also writes the field in clear. Put both under allOf.',
  combinedMember:
    "An object's tag does not reach a member with a list of types, a not or an if, or constraints beside its $ref, and so it also writes the field in clear. Tag the member itself.",
  tagsAsText:
    'It ignores a tag that is given as text, and so it also writes the field in clear. Write "confluent:tags" as a list.',
};

function javaWarnings(checked: Checked): Finding[] {
  const fault = "Confluent's Java client hands this field's ciphertext back as if it were the value.";
  return checked.write.fields.flatMap((field) =>
    field.javaFault ? at(checked, field, 'JAVA_CANNOT_READ', `${fault} ${JAVA_FAULTS[field.javaFault]}`) : [],
  );
}

/** Whether `other` is, or lies within, an entry of the same map as `entry`. */
function isInSameMap(entry: ExplainedField, other: ExplainedField): boolean {
  const toMap = entry.edges.slice(0, -1);
  return other.edges[toMap.length]?.via === 'entries' && toMap.every((edge, i) => edge === other.edges[i]);
}

/** JSON Schema allows members that match none of a map's `patternProperties`, and the patterns' tags miss those. */
function openMapWarnings(checked: Checked): Finding[] {
  const { fields } = checked.write;
  const message =
    'A member whose name matches none of patternProperties has no tag. Forbid those with "additionalProperties": false, or tag the map itself.';
  return fields
    .filter(({ node, edges }) => node.kind === 'any' && edges.at(-1)?.via === 'entries')
    .filter((field) => labelOf(field) === 'clear' && field.tags.length === 0)
    .filter((field) => fields.some((other) => other.action === 'protect' && isInSameMap(field, other)))
    .map((field) => at(checked, field, 'OPEN_MAP', message));
}

export function warningsOf(checked: Checked): Finding[] {
  const guesses = checked.write.fields.filter(hasOwnRow).flatMap((field) => {
    if (labelOf(field) === 'clear' && field.tags.length === 0 && looksPersonal(field)) {
      const message =
        'It looks personal by its name and has no tag. Tag it; a tag in clearTags says that it may stay clear.';
      return at(checked, field, 'LOOKS_PERSONAL', message);
    }
    const isDeterministic = field.protection === 'deterministic' || field.confluentRule?.deterministic;
    if (!isDeterministic || field.within || checked.write.hasPayload || !hasFewValues(field)) return [];
    const message =
      'It is deterministic and has few possible values, so counting ciphertexts can reveal them. Use a random rule.';
    return at(checked, field, 'FEW_VALUES', message);
  });
  const warnings = [...guesses, ...openMapWarnings(checked), ...javaWarnings(checked)];
  if (checked.write.fields.length < MOST_FIELDS) return warnings;
  const message = `Only the first ${MOST_FIELDS} paths are listed and warned of.`;
  return [...warnings, { code: 'LIMIT_EXCEEDED', source: checked.source, message }];
}

export function findingOf(source: string | undefined, { code, path, message }: TagSealError): Finding {
  return { code, source, path, message };
}

/** A finding for each of `keks` that is not among `names`. `who` starts its sentence, as in "The cipher 'cards' names". */
export function unknownKeks(who: string, keks: readonly string[], names: readonly string[]): Finding[] {
  return keks
    .filter((kek) => !names.includes(kek))
    .map((kek) => ({
      code: 'CONFIG_INVALID',
      message: `${who} the KEK '${kek}', which is not under keks.${didYouMean(kek, names)}`,
    }));
}

/** The rules in use whose KEKs the configuration lacks. */
export function missingKeks(all: readonly Checked[], names: readonly string[]): Finding[] {
  const used = all.flatMap(({ write }) => [write.payloadRule, ...write.fields.map(({ rule }) => rule)]);
  return [...new Set(used)].flatMap((rule) =>
    rule ? unknownKeks(`The rule for '${rule.tag ?? 'payload'}' names`, rule.spec.keks, names) : [],
  );
}

/** What a write refuses in a topic's settings, whatever its schema. */
export function topicRefusals({ channels }: Engine, topic: string): Finding[] {
  try {
    for (const part of ['value', 'key'] as const) channels.of(topic, part).checkWritable();
    return [];
  } catch (error) {
    if (error instanceof TagSealError) return [findingOf(topic, error)];
    throw error;
  }
}

/** Those of the patterns in `tags` and `derive` that match something in the schema. */
export function patternsUsed({ settings }: Engine, schema: TaggedSchema): string[] {
  return schema.matching(Object.keys({ ...settings.tags, ...settings.derive }));
}

export function unusedPatterns({ settings }: Engine, used: readonly string[]): Finding[] {
  return (['tags', 'derive'] as const).flatMap((setting) =>
    Object.keys(settings[setting]).flatMap((pattern) =>
      used.includes(pattern) ? [] : unusedPattern(pattern, setting),
    ),
  );
}

function unusedPattern(pattern: string, setting: string): Finding {
  return {
    code: 'PATTERN_UNUSED',
    message: `The pattern '${pattern}' in ${setting} matches nothing in the schemas given. A pattern covers a whole name, such as shop.Order.card in Avro and Protobuf, or $.payer.card in JSON.`,
  };
}

/** A job may move a field or respell it, so names are compared as well as paths. */
export function exposures(from: Checked, to: Checked): Finding[] {
  const isGuarded = ({ action, path }: ExplainedField): boolean =>
    action !== 'leave' || from.write.channel.opens(path);
  const guarded = from.write.fields.filter(isGuarded);
  const byName = new Map(guarded.map((field) => [folded(nameOf(field)), field]));
  const byPath = new Map(guarded.map((field) => [folded(field.path), field]));
  const clearInBoth = new Set(from.write.fields.flatMap((field) => (isGuarded(field) ? [] : field.path)));
  return to.write.fields.flatMap((field) => {
    if (clearInBoth.has(field.path)) return [];
    const source = byPath.get(folded(field.path)) ?? byName.get(folded(nameOf(field)));
    if (!source) return [];
    const there = (how: string): string => `${source.path || 'the value'} is ${how} in ${from.source}.`;
    if (labelOf(field) === 'clear')
      return at(to, field, 'EXPOSED', `It is clear here, and ${there('protected')}`);
    if (field.action !== 'protect' || isTenants(field) || !isTenants(source)) return [];
    return at(to, field, 'EXPOSED', `No revocation reaches it here, and ${there("under its tenant's key")}`);
  });
}
