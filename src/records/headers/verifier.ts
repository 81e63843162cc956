import { located, TagSealError } from '../../errors';
import { unauthentic, type Verifying, type VerifyingKeys } from '../../keys/verifying-keys';
import type { Channel } from '../../policy/channel';
import type { Authentication } from '../../policy/headers/policy';
import { AUTH_HEADER, authHeaderIn, keyIdIn } from '../../values/auth-header';
import { isAuthentic, type OnWire } from './mac';

/** A message as it arrives. Only `since` needs its place. */
export interface Arrived extends OnWire {
  readonly partition?: number | undefined;
  readonly offset?: string | number | bigint | undefined;
}

/** For each message, why it must not be used. Nothing for one that may. */
export type Refusals = (TagSealError | undefined)[];

function refusalOf(
  key: Verifying,
  authentication: Authentication,
  message: Arrived,
  header: string,
): TagSealError | undefined {
  if (key instanceof TagSealError) return key;
  if (isAuthentic(key, authentication, message, header)) return undefined;
  return unauthentic(
    `does not match its ${AUTH_HEADER} header: its value, its key or a covered header differs from what was signed, or it was not written for '${authentication.name}'`,
    key.id,
  );
}

/**
 * Checks each message before anything of it is parsed. `partition` is that of the messages which name none. Returns a
 * promise only if it has to wait for a key.
 */
export function verify(
  keys: VerifyingKeys,
  { topic, headerPolicy }: Channel,
  messages: readonly Arrived[],
  partition?: number,
): Refusals | Promise<Refusals> {
  const { authentication, slips } = headerPolicy!;
  if (!authentication) return messages.map(() => slips.authenticate);
  const { spec } = authentication;
  const lack = keys.lackOf(spec);
  const refusals = new Array<TagSealError | undefined>(messages.length).fill(undefined);
  const settle = (index: number, refusal: TagSealError | undefined): void => {
    if (refusal) refusals[index] = located(refusal, { topic });
  };
  const adviceFor = (message: Arrived): string =>
    authentication.since.size > 0 &&
    ((message.partition ?? partition) === undefined || message.offset === undefined)
      ? '. The setting since exempts only a record that is read with its partition and offset'
      : '';
  let waiting: { index: number; header: string }[] | undefined;
  let last: { id: string; key: Verifying | undefined } | undefined;

  messages.forEach((message, index) => {
    if (authentication.exempts(message.partition ?? partition, message.offset)) return;
    if (lack) return settle(index, lack);
    const header = authHeaderIn(message.headers);
    if (typeof header !== 'string') return settle(index, unauthentic(header.fault + adviceFor(message)));
    const id = keyIdIn(header);
    if (last?.id !== id) last = { id, key: keys.now(id, spec) };
    if (last.key) settle(index, refusalOf(last.key, authentication, message, header));
    else (waiting ??= []).push({ index, header });
  });
  if (!waiting) return refusals;

  const ids = [...new Set(waiting.map(({ header }) => keyIdIn(header)))];
  const checkWaiting = (fetched: readonly Verifying[]): void => {
    const byId = new Map(ids.map((id, at) => [id, fetched[at]!]));
    for (const { index, header } of waiting!)
      settle(index, refusalOf(byId.get(keyIdIn(header))!, authentication, messages[index]!, header));
  };
  return keys.fetch(ids, spec, checkWaiting).then(() => refusals);
}
