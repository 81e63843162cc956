// A raw topic signs the bytes that it is given as `value`, and any topic signs a null. A consumed record would be
// laundered that way, so a consumer notes what it knows of it, and a send that gives the same Buffer is told.
import { isBytes } from '../util/objects';

/** `unverified`: nothing has vouched for the record. `rejected`: it went to a consumer's `onError`. */
export type Origin = 'unverified' | 'rejected';

interface Parts {
  readonly value: unknown;
  readonly key?: unknown;
  readonly rawKey?: unknown;
}

const origins = new WeakMap<object, Origin>();

/** A tombstone has no value to be known by, so it goes by its key. */
function markOf({ value, key, rawKey }: Parts): object | undefined {
  const mark = value === null ? (isBytes(key) ? key : rawKey) : value;
  return isBytes(mark) ? mark : undefined;
}

export function noteOrigin(consumed: Parts, origin: Origin | undefined): void {
  const mark = markOf(consumed);
  if (mark && origin) origins.set(mark, origin);
}

/** For a message as its sender gave it. */
export function originOf(given: Parts): Origin | undefined {
  const mark = markOf(given);
  return mark && origins.get(mark);
}

/** The origins of the producer wrapper's own copies of messages, which have other Buffers. */
export const originsOfCopies = new WeakMap<object, Origin>();
