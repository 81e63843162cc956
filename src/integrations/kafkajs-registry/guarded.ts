import type { Schema } from '@kafkajs/confluent-schema-registry/dist/@types';
import type { Channel, Engine, TaggedSchema } from '../../engine';
import { TagSealError } from '../../errors';
import type { RecordType } from '../../formats/format';
import type { Destination } from './destinations';
import type { Values } from './values';

const WRITING = ['toBuffer', 'encode'];
const READING = ['fromBuffer', 'decode'];

/** For each codec, its refusing copies by reason, so that a program gets the same object each time. */
const copies = new WeakMap<Schema, Map<string, Schema>>();

/**
 * The package's own codecs neither encrypt nor decrypt. This gives a copy of one that refuses to handle protected
 * records, or the codec itself if nothing is protected in any of the destinations.
 */
export async function guarded(
  engine: Engine,
  { codec, schema, type }: Values,
  destinations: Destination[],
): Promise<Schema> {
  const purpose = engine.hasKeyStore ? 'write' : 'forward';
  const protects = (channel: Channel, version: TaggedSchema, record: RecordType): boolean =>
    engine.explain(channel, version, record, { purpose }).protectsAnything;
  const channels = destinations.map(({ channel }) => channel);
  if (channels.length === 0) channels.push(engine.channels.ofSubject());
  if (channels.some((channel) => protects(channel, schema, type)))
    return refusing(codec, [...WRITING, ...READING], 'the schema protects values');
  if (channels.some(({ headerPolicy }) => headerPolicy?.verifies))
    return refusing(codec, [...WRITING, ...READING], 'its topic has authenticate');
  for (const { channel, subject } of destinations) {
    // A program that only inspects the schema goes on through an outage.
    const versions = await engine.schemas.cachedVersions(subject).catch(() => undefined);
    if (!versions) return refusing(codec, WRITING, "its subject's versions could not be checked");
    const isProtected = versions.some(({ schema: other }) =>
      other.counterpartsOf(type).some((each) => protects(channel, other, each)),
    );
    if (isProtected) return refusing(codec, WRITING, 'another version of its subject protects values');
  }
  return codec;
}

function refusing(codec: Schema, methods: readonly string[], why: string): Schema {
  const made = copies.get(codec) ?? new Map<string, Schema>();
  if (!made.has(why)) {
    const refusals = methods
      .filter((method) => method in codec)
      .map((method) => [method, { value: () => refuse(method, why) }] as const);
    copies.set(codec, made.set(why, Object.create(codec, Object.fromEntries(refusals)) as Schema));
  }
  return made.get(why)!;
}

function refuse(method: string, why: string): never {
  const [code, verb, call] = WRITING.includes(method)
    ? (['UNPROTECTED_TAG', 'encrypts', 'encode(id, payload)'] as const)
    : (['CONFIG_INVALID', 'decrypts', 'decode(buffer)'] as const);
  throw new TagSealError(
    code,
    `A schema's own ${method} ${verb} nothing, and ${why}. Use the registry's ${call}.`,
  );
}
