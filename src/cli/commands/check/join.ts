import type { ExplainedField } from '../../../engine';
import type { FieldNode } from '../../../formats/field-tree';
import { unitOf } from '../../../formats/units';
import { folded } from '../../../util/names';
import { didYouMean } from '../../../util/nearest';
import { UsageError } from '../../failure';
import { labelOf } from './fields';
import type { Checked, Checker } from './schemas';

interface Side {
  name: string;
  checked: Checked;
  field: ExplainedField;
}

export interface Join {
  left: string;
  right: string;
  matches: boolean;
  reason: string;
}

/** Both a schema's name and a path can hold dots, so each split is tried. Files go first: they need no server. */
async function sideOf(checker: Checker, name: string): Promise<Side> {
  const splits = [...name.matchAll(/(?<=.)[.:](?=.)/g)].map(
    ({ index }) => [name.slice(0, index), name.slice(index + 1)] as const,
  );
  let missing: string | undefined;
  for (const lookIn of ['local', 'registered'] as const) {
    for (const [schema, path] of splits.toReversed()) {
      for (const checked of await checker[lookIn](schema)) {
        const { fields } = checked.write;
        const field =
          fields.find((each) => each.path === path) ??
          fields.find((each) => folded(each.path) === folded(path));
        if (field) return { name, checked, field };
        const paths = fields.map((each) => each.path);
        missing ??= `${checked.source} has no field '${path}' that holds a value.${didYouMean(path, paths)}`;
      }
    }
    if (missing) throw new UsageError(missing);
  }
  throw new UsageError(
    `'${name}' names no field. Expected a file, a topic or a subject, then a dot and a path.`,
  );
}

/** Values of one class that mean the same have the same plaintext, in any format. */
function classOf({ kind, scalar, type }: FieldNode): string {
  if (kind === 'string' || kind === 'enum') return 'text';
  if (scalar === 'decimal') return type;
  if (scalar === 'date' || scalar?.includes('timestamp')) return scalar.replace('local-', '');
  return kind;
}

function obstacleIn({ name, field, checked }: Side): string | undefined {
  const { protection, within, rule, confluentRule } = field;
  if (labelOf(field) === 'refused') return `a write would refuse ${name}`;
  if (labelOf(field) === 'recursive') return `${name} is a record, and not one value`;
  if (checked.write.hasPayload) return `${name} lies inside a sealed payload`;
  if (within && protection !== 'confluent')
    return `${name} lies inside ${within.path}, which is sealed whole`;
  if (protection === 'random')
    return `the rule for '${rule!.tag}' is random, so ${name} differs each time. Give the field a deterministic rule`;
  if (confluentRule?.deterministic === false)
    return `the registry's rule '${confluentRule.name}' for ${name} is random`;
  return undefined;
}

function obstacleBetween(a: Side, b: Side): string | undefined {
  const [x, y] = [a.field, b.field];
  if (x.protection !== y.protection) {
    const state = ({ protection }: ExplainedField): string =>
      protection === 'confluent' ? "in Confluent's format" : protection ? 'sealed' : 'clear';
    return `${a.name} is ${state(x)} and ${b.name} is ${state(y)}`;
  }
  if (
    x.confluentRule &&
    (a.checked.subject !== b.checked.subject || x.confluentRule.kekName !== y.confluentRule?.kekName)
  )
    return "Confluent's rules have a key for each subject and KEK";
  if (x.rule?.spec.domain !== y.rule?.spec.domain)
    return `they are sealed in different domains, '${x.rule?.spec.domain}' and '${y.rule?.spec.domain}'. Give both one tag, or their rules one domain`;
  const [pin, otherPin] = [x.rule?.spec.keyId, y.rule?.spec.keyId];
  if (pin !== otherPin && pin !== undefined && otherPin !== undefined)
    return 'their rules pin different keys';
  const isOpen = [x, y].some(({ node }) => node.kind === 'any' || node.kind === 'union');
  if (!isOpen && classOf(x.node) !== classOf(y.node))
    return `their types differ: ${x.node.type} and ${y.node.type}`;
  const [unit, otherUnit] = [x, y].map(({ node }) => unitOf(node)?.replace('local-', ''));
  if (unit && otherUnit && unit !== otherUnit)
    return `their units or scales differ: ${unit} and ${otherUnit}. Equal values would miss, and others match`;
  return undefined;
}

function termsOf(a: Side, b: Side): string {
  const [x, y] = [a.field, b.field];
  if (x.action === 'leave') return 'both are clear';
  if (!x.rule || !y.rule)
    return `both are deterministic under the registry's KEK '${x.confluentRule?.kekName}', in one subject`;
  const { domain, normalize, perOwner, perTenant, keyId } = x.rule.spec;
  const kinds = [x.node.kind, y.node.kind];
  const terms = [
    `both are deterministic in the domain '${domain}'`,
    perTenant && 'Only values of the same tenant match',
    perOwner ? 'Only values of the same owner match' : 'Values match under the same version of its key',
    (a.checked.write.channel.part !== b.checked.write.channel.part || keyId !== y.rule.spec.keyId) &&
      'One of them stays under a fixed version, so a rotation ends the match',
    normalize.length > 0 &&
      kinds.includes('enum') &&
      kinds.includes('string') &&
      'Only the string is normalized, and not the enum',
    kinds.some((kind) => kind === 'any' || kind === 'union' || kind === 'record') &&
      'They must also have the same type',
  ];
  return terms.filter(Boolean).join('. ');
}

/** Whether equal values in two fields are equal on the wire, so that a job without keys can join on them. */
export async function joinOf(checker: Checker, left: string, right: string): Promise<Join> {
  const [a, b] = [await sideOf(checker, left), await sideOf(checker, right)];
  const obstacle = obstacleIn(a) ?? obstacleIn(b) ?? obstacleBetween(a, b);
  return { left, right, matches: obstacle === undefined, reason: `${obstacle ?? termsOf(a, b)}.` };
}
