// Keys and values that no schema applies to, which are sent as they are given.
import { TagSealError } from '../../errors';
import { kindOf } from '../../formats/mismatch';
import type { Channel } from '../../policy/channel';
import type { Failures } from '../../util/failures';
import { isBytes } from '../../util/objects';
import { sendable } from '../../values/copy-headers';
import { Sealed } from '../../values/sealed';
import type { Records } from './message-types';

function remedyFor({ part, isPlainJson }: Channel): string {
  if (part === 'key') return 'To encode keys, set key: schema for the topic.';
  if (!isPlainJson) return 'The topic is set to raw.';
  return 'The topic is set to raw: json, where nothing is sealed on writing. To pass a consumed record on, send its rawValue.';
}

export function asGiven(channel: Channel, value: unknown): Buffer | string | null | undefined {
  if (value instanceof Sealed) return value.toString();
  if (isBytes(value)) return Buffer.from(value);
  if (value === null || value === undefined || typeof value === 'string') return value;
  throw new TagSealError(
    'VALUE_INVALID',
    `The message's ${channel.part}: expected a string or a Buffer, got ${kindOf(value)}. ${remedyFor(channel)}`,
    { topic: channel.topic },
  );
}

function rawRecord(channel: Channel, value: unknown): Buffer | null {
  const { topic } = channel;
  if (value === undefined)
    throw new TagSealError('VALUE_INVALID', 'The value is undefined. A tombstone is null.', { topic });
  const given = asGiven(channel, value) ?? null;
  return sendable(typeof given === 'string' ? Buffer.from(given) : given);
}

/** What `serialize` gives for the values of a raw topic. */
export function rawRecords(channel: Channel, values: readonly unknown[], failures: Failures): Records {
  channel.checkWritable();
  return values.map((value, index) => {
    try {
      return rawRecord(channel, value);
    } catch (error) {
      failures.add(index, error);
      return null;
    }
  });
}
