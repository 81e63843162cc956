import type { SqlFunction, Calls, Operand } from './calls';
import type { Column, Leaf } from './columns';
import { fieldPath, identifier, indented } from './sql';
import type { TopicTable } from './topic-table';
import { VARIANT } from './types';

export const viewName = (topic: string): string => `${topic}_open`;

const isAlwaysSealed = ({ read, isEncrypted }: Leaf): boolean =>
  !isEncrypted && (read.node.annotated || read.isCovered);

/** A column with what is sealed in it opened to its declared type. Adds to `warnings`. */
export function opened(
  table: TopicTable,
  calls: Calls,
  fn: SqlFunction,
  { name, leaves }: Column,
  warnings: string[],
): string {
  // One table serves every version of the schema, where Node goes by each record's own.
  function operands(leaf: Leaf): Operand[] {
    const { path, declared, read, isEncrypted } = leaf;
    const versions = [leaf, ...table.earlier.flatMap((each) => each.get(fieldPath(path)) ?? [])];
    // The format has decrypted Confluent's ciphertext by then, and has left a decimal as bytes.
    const wasSealed =
      declared !== VARIANT &&
      (isEncrypted || (read.node.holds && versions.some((each) => each.holdsCiphertext)));
    if (leaf.holdsCiphertext || wasSealed) {
      const mayBeClear = table.channel.policy.plaintext === 'accept' || !versions.every(isAlwaysSealed);
      return [{ path, how: mayBeClear ? `${declared} OR CLEAR` : declared }];
    }
    if (declared === VARIANT && read.isLive && !isEncrypted) {
      warnings.push(`${fieldPath(path)} is a VARIANT, and the view does not open what is sealed within it.`);
    }
    return [];
  }
  return calls.on(identifier(name), fn, leaves.flatMap(operands));
}

/** `source` names the table, with any hint. */
export function createView(topic: string, selected: readonly string[], source: string): string {
  return `CREATE VIEW ${identifier(viewName(topic))} AS SELECT\n${indented(selected)}\nFROM ${source};`;
}

export function aliased(expression: string, name: string): string {
  return expression === identifier(name) ? expression : `${expression} AS ${identifier(name)}`;
}
