import { engineOf, type SerializeOptions } from '../engine';
import type { TagSeal } from '../index';
import { THROW_WITH_INDEX } from '../util/failures';
import type { InputRecord, InputSchema } from './input/records';
import { type GoodRow, type Row, writeEach } from './rows';

/** The schema that a write to the topic would use. Throws what any such write would, before input is read. */
export async function inputSchemaOf(
  seal: TagSeal,
  topic: string,
  options: SerializeOptions,
): Promise<InputSchema> {
  const engine = engineOf(seal);
  const { schema, type, refusals } = await engine.explainWrite(engine.channels.of(topic), options);
  if (refusals[0]) throw refusals[0];
  return {
    type: schema.definition.type,
    rootOf: (messageType) => (messageType === undefined ? type : schema.typeNamed(messageType)).root,
    limits: engine.settings.limits,
    isStrict: engine.leniency.isStrict,
  };
}

/** Serializes each batch of rows. The error of a bad row stands in for its bytes. */
export async function* serializeRows(
  seal: TagSeal,
  topic: string,
  options: SerializeOptions,
  batches: AsyncIterable<Row<InputRecord>[]> | Row<InputRecord>[][],
): AsyncGenerator<Row<Buffer | null>[]> {
  const engine = engineOf(seal);
  const channel = engine.channels.of(topic);

  async function serialize(rows: GoodRow<InputRecord>[]): Promise<Row<Buffer | null>[]> {
    if (rows.length === 0) return [];
    const messageType = rows[0]!.item.messageType ?? options.messageType;
    const write = async (values: unknown[]) =>
      (await engine.write(channel, values, { ...options, messageType }, { failures: THROW_WITH_INDEX })).map(
        (item) => ({ item }),
      );
    const values = rows.map(({ item }) => item.value);
    // Any other error may come from one row, even if it ends the run, and the rows before that one are good.
    const results = await writeEach(values, write, ({ retriable }) => retriable);
    return rows.map(({ line }, index) => ({ line, ...results[index]! }));
  }

  for await (const batch of batches) {
    let alike: GoodRow<InputRecord>[] = [];
    for (const row of batch) {
      if (!('item' in row) || row.item.messageType !== alike[0]?.item.messageType) {
        yield await serialize(alike);
        alike = [];
      }
      if ('item' in row) alike.push(row);
      else yield [row];
    }
    yield await serialize(alike);
  }
}
