import type { TagSealError } from '../errors';
import type { Channel } from '../policy/channel';
import { remembered } from '../util/remembered';
import type { Arrived, MessageHeaders, Refusals } from './headers';
import type { Services } from './services';

/** For a channel that has a `headerPolicy`. */
export const messageHeadersOf = remembered((services: Services): MessageHeaders => {
  const { MessageHeaders } = require('./headers') as typeof import('./headers');
  return new MessageHeaders(services);
});

/** How a caller reads a batch of messages, and what it wants in place of one that is refused. */
export interface BatchRead<M, R> {
  /** That of the messages which name none. */
  readonly partition?: number | undefined;
  read(messages: readonly M[]): R[] | Promise<R[]>;
  refused(error: TagSealError, message: M): R | Promise<R>;
}

/**
 * Gives a result for each message. Under `authenticate`, `read` sees only those that verify, so a forged one is never
 * parsed, and causes no call to the registry and none for a field's key.
 */
export function readAuthentic<M extends Arrived, R>(
  services: Services,
  values: Channel,
  messages: readonly M[],
  batch: BatchRead<M, R>,
): R[] | Promise<R[]> {
  if (!values.headerPolicy?.verifies) return batch.read(messages);
  const refusals = messageHeadersOf(services).verify(values, messages, batch.partition);
  return Array.isArray(refusals) && !refusals.some(Boolean)
    ? batch.read(messages)
    : readAround(refusals, messages, batch);
}

async function readAround<M, R>(
  verifying: Refusals | Promise<Refusals>,
  messages: readonly M[],
  batch: BatchRead<M, R>,
): Promise<R[]> {
  const refusals = await verifying;
  const authentic = messages.filter((_, index) => !refusals[index]);
  const read = (authentic.length > 0 ? await batch.read(authentic) : []).values();
  const results: R[] = [];
  for (const [index, refusal] of refusals.entries())
    results.push(refusal ? await batch.refused(refusal, messages[index]!) : (read.next().value as R));
  return results;
}
