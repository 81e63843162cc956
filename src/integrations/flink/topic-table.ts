import type { Channel, Engine, Explanation, TaggedSchema } from '../../engine';
import { TagSealError } from '../../errors';
import type { RecordType } from '../../formats/format';
import { invalid } from '../errors';
import { type Column, columnPath, columnsOf, type Leaf } from './columns';
import { renameWarnings } from './renames';
import { fieldPath } from './sql';
import { unitsOf } from './units';

/** A topic's values as a table. */
export interface TopicTable {
  readonly channel: Channel;
  readonly subject: string;
  /** The full name of its message, in Protobuf. */
  readonly messageType: string | undefined;
  readonly isJson: boolean;
  /** Whether the table is printed for an INSERT. */
  readonly isOutput: boolean;
  /** If not, the table has one column for the whole value. */
  readonly isRecord: boolean;
  /** Whether a payload rule of either kind covers the records. */
  readonly hasPayload: boolean;
  /** Whether one of Confluent's rules encrypts in any live version. */
  readonly hasConfluentRules: boolean;
  /** The entries of `tagseal.units`. */
  readonly units: readonly string[];
  /** Of the latest schema. */
  readonly columns: readonly Column[];
  /** The leaves of each earlier live version, by path. */
  readonly earlier: readonly ReadonlyMap<string, Leaf>[];
  /** Where the columns would not get the right field from an earlier version. */
  readonly renames: readonly string[];
  /** Why a writer with this configuration would refuse the latest schema. */
  readonly refusals: readonly TagSealError[];
  /** The first of those that the jar may not see: a tag which reaches no field, or a derived field. */
  readonly unwritable: TagSealError | undefined;
}

export async function subjectOf(
  { schemas }: Engine,
  channel: Channel,
  given: { subject?: string; messageType?: string } = {},
): Promise<string> {
  const subject = await schemas.subjectOf(channel, {
    subject: given.subject,
    messageType: given.messageType,
  });
  if (subject !== undefined) return subject;
  throw invalid(`The subject of '${channel.topic}' needs a record's name. Give --subject.`);
}

const isProtobuf = ({ definition }: TaggedSchema): boolean => definition.type === 'PROTOBUF';

export async function topicTable(
  engine: Engine,
  channel: Channel,
  subject: string,
  isOutput = false,
  messageType?: string,
): Promise<TopicTable> {
  if (channel.policy.apicurio)
    throw invalid(
      `'${channel.topic}' has the setting apicurio, and Flink's tagseal format does not read Apicurio's frames.`,
    );
  const others = (await engine.schemas.versions(subject)).map(({ schema }) => schema);
  const latest = others.pop();
  if (!latest) throw new TagSealError('SCHEMA_NOT_FOUND', `The registry has no subject '${subject}'.`);
  const type = latest.typeNamed(channel.messageType({ messageType }));
  // The table takes no record of another Protobuf message.
  const typeIn = (schema: TaggedSchema): RecordType | undefined =>
    isProtobuf(schema)
      ? schema.parsed.recordTypes.find(({ name }) => name === type.name)
      : schema.typeNamed();
  const earlier = others.filter(typeIn);

  const explain = (schema: TaggedSchema, purpose: 'write' | 'forward'): Explanation =>
    engine.explain(channel, schema, typeIn(schema)!, { others: schema === latest ? others : [], purpose });
  // A tagged column holds ciphertext even if this configuration has no rule for the tag.
  const forwarding = explain(latest, 'forward');
  const leavesOf = (schema: TaggedSchema): Map<string, Leaf> => {
    const leaves = columnsOf(explain(schema, 'forward'), isOutput).flatMap((column) => column.leaves);
    return new Map(leaves.map((leaf) => [fieldPath(leaf.path), leaf]));
  };
  const { allRefusals, idleTags, derivedFields, derivedRefusals } = explain(latest, 'write');
  const underived = derivedFields.map(({ path }) =>
    invalid(
      `${path}: The field is derived, and Flink's tagseal format derives none. Write this topic from Node, or take the entry out of derive.`,
    ),
  );
  return {
    channel,
    subject,
    messageType: isProtobuf(latest) ? type.name : undefined,
    isJson: latest.definition.type === 'JSON',
    isOutput,
    isRecord: columnPath(forwarding, '') === '',
    hasPayload: forwarding.hasPayload,
    hasConfluentRules: [latest, ...others].some((schema) => schema.hasConfluentCiphertext),
    units: unitsOf(forwarding),
    columns: columnsOf(forwarding, isOutput),
    earlier: earlier.map(leavesOf),
    renames: earlier
      .filter(({ definition }) => definition.type === latest.definition.type && definition.type !== 'JSON')
      .flatMap((schema) => renameWarnings(type.root, typeIn(schema)!.root)),
    refusals: [...allRefusals, ...underived],
    unwritable: idleTags[0] ?? derivedRefusals[0] ?? underived[0],
  };
}
