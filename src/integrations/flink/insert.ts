import type { Calls, Operand } from './calls';
import { type Column, type Leaf, ownerPath } from './columns';
import { fieldPath, identifier, indented, literal } from './sql';
import type { TopicTable } from './topic-table';
import { fitOf, optionalMembers, VARIANT } from './types';
import { aliased } from './view';

/** The tag, with whatever of the declared type SQL's own cannot say. */
function tagArgument(
  { read: { node }, declared }: Leaf,
  tag: string,
  isJson: boolean,
  isKey: boolean,
): string {
  const optional = optionalMembers(node);
  const hints = {
    ...fitOf(node, isJson),
    ...(optional.length > 0 && { optional }),
    ...(declared === 'BYTES' && node.holds === 'text' && { text: true }),
    ...(isKey && { messageKey: true }),
  };
  return Object.keys(hints).length > 0 || tag.startsWith('{') ? JSON.stringify({ tag, ...hints }) : tag;
}

/** The columns that name a leaf's tenant and then its owner, as far as its rule has them, or the one that a row lacks. */
function idsFor(leaf: Leaf): { ids: string[]; lacks?: string } {
  const { tenantTag, ownerTag } = leaf.write.rule ?? {};
  const ids: string[] = [];
  for (const [kind, tag] of Object.entries({ tenant: tenantTag, owner: ownerTag })) {
    if (tag === undefined) continue;
    const path = ownerPath(leaf, tag);
    if (!path) return { ids, lacks: kind };
    ids.push(path.map(identifier).join('.'));
  }
  return { ids };
}

/** An INSERT into `target` that takes plaintext columns from the view `source` by name, and seals each as its tag's rule says. */
export function sealingInsert(
  table: TopicTable,
  calls: Calls,
  { target, source, keyColumns }: { target: string; source: string; keyColumns: readonly string[] },
  warnings: string[],
): string {
  for (const { message } of table.refusals) warnings.push(`${message} Until then it cannot be written.`);

  function sealed({ name, declared, leaves }: Column): string {
    const byIds = new Map<string, { ids: string[]; operands: Operand[] }>();
    for (const leaf of leaves.filter(({ isEncrypted }) => !isEncrypted)) {
      const { path, write } = leaf;
      const tag = write.rule?.tag;
      if (!write.sealedBy && leaf.declared === VARIANT && write.isLive) {
        warnings.push(
          `${fieldPath(path)} is a VARIANT with protected fields, which this INSERT leaves in clear. The format refuses them.`,
        );
      }
      if (!write.sealedBy || tag === undefined || !leaf.holdsCiphertext) continue;
      const { ids, lacks } = idsFor(leaf);
      if (lacks) {
        warnings.push(
          `${fieldPath(path)} has no one ${lacks} for the row, so this INSERT leaves it in clear. The format refuses it.`,
        );
        continue;
      }
      const how = tagArgument(leaf, tag, table.isJson, keyColumns.includes(name));
      const operand = { path, how, isWholeCollection: /^(ARRAY|MAP)</.test(leaf.declared) };
      byIds.set(ids.join(), { ids, operands: [...(byIds.get(ids.join())?.operands ?? []), operand] });
    }
    // Flink would take the fields of a row by their positions.
    const given = declared.includes('ROW<')
      ? `${calls.use('tagseal_by_name')}(${identifier(name)}, ${literal(declared)})`
      : identifier(name);
    // A sealed value records its SQL type's units and scale, so that type has to be the declared one.
    const needsCast = byIds.size > 0 && declared !== VARIANT;
    let value = needsCast ? `CAST(${given} AS ${declared})` : given;
    for (const { ids, operands } of byIds.values()) value = calls.on(value, 'tagseal_seal', operands, ids);
    return value;
  }

  const selected = table.columns.map((column) => aliased(sealed(column), column.name));
  return `INSERT INTO ${target} SELECT\n${indented(selected)}\nFROM ${identifier(source)};`;
}
