import { isSetUpFault, rephrased, TagSealError } from '../../errors';
import type { DataKey } from '../../keys/key-source';
import type { Channel } from '../../policy/channel';
import type { Authentication } from '../../policy/headers/policy';
import type { Failures } from '../../util/failures';
import { both, type Waiting } from '../../util/stages';
import { AUTH_HEADER, authHeaderIn } from '../../values/auth-header';
import type { Message } from '../../values/message';
import type { Origin } from '../../values/origins';
import type { Services } from '../services';
import { authHeaderFor } from './mac';
import { type Refusals, verify } from './verifier';

/** Where a message's value comes from, unless the caller made it. `encoded` is an `encodedValue`, and `copied` is from `copy`. */
export type Source = Origin | 'encoded' | 'copied' | undefined;

type Outgoing = Message<Buffer | string>;

/** Only a new value is signed. Signing bytes that were made elsewhere would turn a forgery into a genuine record. */
function treatmentOf({ onlyForwards }: Authentication, source: Source): 'sign' | 'verify' | 'forward' {
  if (source === 'encoded' || source === 'copied') return 'verify';
  if (onlyForwards || source === 'rejected') return 'forward';
  return source === 'unverified' ? 'verify' : 'sign';
}

const REMEDIES = {
  encoded:
    'An encodedValue is never signed, so give it with the key and the headers that it was written with.',
  copied:
    "A raw target with authenticate.as keeps each record's own header, so give it the source's authenticate and headers.",
  unverified:
    "It was consumed without being verified, so it is not signed anew. To vouch for it, send a copy of its bytes, Buffer.from(value), or of a tombstone's key.",
};

function checkNames({ headers }: Outgoing, authentication: Authentication, topic: string): void {
  for (const name in headers) {
    const meant = authentication.missedBy(name);
    if (meant === undefined) continue;
    const message = `A header's name misses '${meant}' of authenticate.headers by case or separators, so it would not be covered. Spell the two alike.`;
    throw new TagSealError('VALUE_INVALID', message, { topic, path: `headers.${meant}` });
  }
}

/** Gives each message its `tagseal.auth`, or checks the one that it came with. */
export class Signer {
  readonly #warned = new WeakSet<Authentication>();

  constructor(private readonly services: Services) {}

  /** The messages are as they will be sent. Each that is signed gets new `headers`. */
  sign(
    channel: Channel,
    messages: readonly Outgoing[],
    failures: Failures,
    sources?: readonly Source[],
  ): Waiting {
    const authentication = channel.headerPolicy!.authentication!;
    const toSign: Outgoing[] = [];
    const toVerify: number[] = [];
    messages.forEach((message, index) => {
      if (failures.has(index)) return;
      const treatment = treatmentOf(authentication, sources?.[index]);
      if (treatment === 'verify') return void toVerify.push(index);
      if (treatment === 'forward') return this.#warnIfUnsigned(channel, message);
      try {
        checkNames(message, authentication, channel.topic);
        toSign.push(message);
      } catch (error) {
        failures.add(index, error);
      }
    });
    const signing = toSign.length > 0 ? this.#signAll(authentication, toSign) : undefined;
    return toVerify.length > 0
      ? both(signing, this.#verifyAll(channel, messages, toVerify, failures, sources!))
      : signing;
  }

  #signAll(authentication: Authentication, messages: readonly Outgoing[]): Waiting {
    const { keyring } = this.services;
    const signUnder = (key: DataKey): void => {
      for (const message of messages) {
        const header = authHeaderFor(key, authentication, message);
        // Adding a member to a spread copy is several times slower.
        (message.headers = { [AUTH_HEADER]: header, ...message.headers })[AUTH_HEADER] = header;
      }
    };
    const cached = keyring.writeKeyNow(authentication.wanted);
    if (cached) return void signUnder(cached);
    return keyring.withWriteKeys([authentication.wanted], ([key]) => signUnder(key!));
  }

  async #verifyAll(
    channel: Channel,
    messages: readonly Outgoing[],
    indexes: readonly number[],
    failures: Failures,
    sources: readonly Source[],
  ): Promise<void> {
    // A message's own `partition` and `offset` may be a consumed one's, and `since` is not for new records.
    const some = indexes.map((index) => {
      const { key, value, headers } = messages[index]!;
      return { key, value, headers };
    });
    const refusals: Refusals = await verify(this.services.keyring.verifying, channel, some);
    indexes.forEach((index, at) => {
      const error = refusals[at];
      if (!error) return;
      const remedy = REMEDIES[sources[index] as keyof typeof REMEDIES];
      const isOfRecord = !error.retriable && !isSetUpFault(error);
      failures.add(index, isOfRecord ? rephrased(error, `${error.message} ${remedy}`) : error);
    });
  }

  #warnIfUnsigned({ topic, headerPolicy }: Channel, { headers }: Outgoing): void {
    const authentication = headerPolicy!.authentication!;
    if (this.#warned.has(authentication) || typeof authHeaderIn(headers) === 'string') return;
    this.#warned.add(authentication);
    const message = `A record was sent to '${topic}' without a valid ${AUTH_HEADER} header, so its readers will refuse it. That is right for a dead letter that came without one. Nothing is signed on a raw topic with authenticate.as, nor a record that went to onError.`;
    this.services.monitor.emit('warning', { code: 'RECORD_NOT_SIGNED', message });
  }
}
