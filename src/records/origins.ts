// A raw topic takes bytes as `value`, and signs them. A consumed record's bytes would be laundered that way, so a
// consumer notes what it knows of them, and a send that gives the same Buffer is told.
import { isBytes } from '../util/objects';

/** `unverified`: nothing has vouched for the bytes. `rejected`: they went to a consumer's `onError`. */
export type Origin = 'unverified' | 'rejected';

const origins = new WeakMap<object, Origin>();

export function noteOrigin(value: unknown, origin: Origin | undefined): void {
  if (origin && isBytes(value)) origins.set(value, origin);
}

export function originOf(value: unknown): Origin | undefined {
  return isBytes(value) ? origins.get(value) : undefined;
}
