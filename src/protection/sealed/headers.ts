// Headers under the topic setting `headers`. Each value is the text of one sealed string.
import { isUtf8 } from 'node:buffer';
import { located, TagSealError } from '../../errors';
import type { Channel } from '../../policy/channel';
import { keyFor } from '../../policy/key-choice';
import type { Failures } from '../../util/failures';
import { asBuffer, type Holder, isBytes, setMember } from '../../util/objects';
import { after, both, type Waiting } from '../../util/stages';
import { ANY_PLACE, isSealedValue, parseText } from '../../values/layout';
import type { Headers } from '../../values/message';
import { type OpenedHeaders, Sealed } from '../../values/sealed';
import { fail, type IncomingRecord, plaintextFound } from '../protection';
import { Forwarding } from './forwarding';
import type { ToOpen } from './opener';
import { inPlaceOf } from './read-batch';
import { RuleChecks } from './rule-checks';
import { type ToSeal, withoutField } from './sealer';
import type { SealedServices } from './services';

interface WithHeaders {
  headers?: Headers | undefined;
}

/** One value of a header that has a tag, which is `holder[key]`. */
interface Tagged {
  readonly holder: Holder;
  readonly key: string | number;
  readonly tag: string;
  readonly name: string;
  /** For errors. */
  readonly path: string;
}

/** Puts the tagged headers into `copy`, with lists of their own, and gives each of their values that is text or bytes. */
function copyTagged(
  { headerPolicy }: Channel,
  headers: Headers,
  copy: Holder,
  isLeftOut?: (name: string) => unknown,
): Tagged[] {
  const found: Tagged[] = [];
  for (const name of Object.keys(headers)) {
    const [given, tag] = [headers[name], headerPolicy!.tagOf(name)];
    if (tag === undefined || given === undefined || isLeftOut?.(name)) continue;
    const path = `headers.${name.slice(0, 100)}`;
    const list = Array.isArray(given) ? [...given] : undefined;
    setMember(copy, name, list ?? given);
    if (list)
      list.forEach((_, key) => found.push({ holder: list as unknown as Holder, key, tag, name, path }));
    else found.push({ holder: copy, key: name, tag, name, path });
  }
  return found.filter(({ holder, key }) => typeof holder[key] === 'string' || isBytes(holder[key]));
}

const misplaced = (why: string): TagSealError =>
  new TagSealError('VALUE_MISPLACED', `The sealed value ${why}.`);

/** Text, unless its bytes are no UTF-8. */
function contentOf({ holder, key }: Tagged): string | Uint8Array {
  const given = holder[key] as string | Uint8Array;
  return typeof given !== 'string' && isUtf8(given) ? asBuffer(given).toString() : given;
}

/**
 * Gives each message new `headers`, in which the tagged ones are sealed. One that is sealed already stays as it is. Its
 * key is compared with the tag's rule, and any other must be text, unless `isPassedOn`: a dead letter must be kept
 * whatever it holds.
 */
export function sealHeaders(
  channel: Channel,
  messages: readonly WithHeaders[],
  services: SealedServices,
  failures: Failures,
  isPassedOn: (index: number) => boolean,
): Waiting {
  const toSeal: ToSeal[] = [];
  const forwarding = new Forwarding('value');
  const add = (tagged: Tagged, index: number): void => {
    const { holder, key, tag, path } = tagged;
    const text = contentOf(tagged);
    if (typeof text !== 'string' && !isPassedOn(index))
      throw new TagSealError('VALUE_INVALID', `${path}: A sealed header must be text, or its UTF-8.`, {
        path,
      });
    if (typeof text !== 'string' || !isSealedValue(text)) {
      const wanted = keyFor(channel.headerPolicy!.ruleFor(tag), 'value');
      toSeal.push({ ...withoutField(holder, key, text, wanted, true), index, path });
    } else if (!isPassedOn(index)) {
      if (parseText(text)!.place !== ANY_PLACE)
        throw located(misplaced('was sealed for a field; open it first'), { path });
      forwarding.index = index;
      forwarding.add(Sealed.parse(text), services.rules.sharing([tag])[0], path);
    }
  };
  messages.forEach((message, index) => {
    const { headers } = message;
    if (!headers || failures.has(index)) return;
    try {
      for (const tagged of copyTagged(channel, headers, (message.headers = { ...headers })))
        add(tagged, index);
    } catch (error) {
      failures.add(index, error);
    }
  });
  const sealing = toSeal.length > 0 ? services.sealer.seal(toSeal, failures) : undefined;
  services.monitor.counters.fieldsSealed += toSeal.length;
  return both(sealing, forwarding.checkKeys(services, failures));
}

/** The tagged headers of one message once they are read, or the error of one of them. */
export interface HeaderReading extends Pick<IncomingRecord, 'error' | 'opened'> {
  readonly value: OpenedHeaders;
}

/** Returns a promise only if it has to wait for a key. */
export function openHeaders(
  channel: Channel,
  messages: readonly Readonly<WithHeaders>[],
  services: SealedServices,
): HeaderReading[] | Promise<HeaderReading[]> {
  const { rules, settings, monitor, opener } = services;
  const checks = settings.strict ? new RuleChecks(services, channel) : undefined;
  const toOpen: ToOpen[] = [];
  // No writer signs a name that only resembles a covered one, so someone else added it.
  const isLookalike = (name: string): unknown => channel.headerPolicy!.authentication?.missedBy(name);
  const add = (tagged: Tagged, reading: HeaderReading): void => {
    const { holder, key, tag, name, path } = tagged;
    const [rule] = rules.sharing([tag]);
    const content = (holder[key] = contentOf(tagged));
    const envelope = typeof content === 'string' ? parseText(content) : undefined;
    if (!envelope && rule && channel.policy.plaintext !== 'accept') throw plaintextFound('The header');
    if (!envelope) return;
    const value: ToOpen = {
      envelope,
      opened(plain, dataKey) {
        if (envelope.place !== ANY_PLACE) throw misplaced('was sealed for a field');
        if (typeof plain !== 'string' && !isBytes(plain)) throw misplaced('is not text');
        holder[key] = plain;
        monitor.counters.fieldsOpened++;
        reading.opened?.push({ path: name, key: dataKey });
        if (rule) checks?.add(value, dataKey, rule);
      },
      refused: (refusal) => (holder[key] = inPlaceOf(envelope, refusal, settings)),
      failed: (error) => fail(reading, located(error, { path, keyId: envelope.keyId, topic: channel.topic })),
    };
    toOpen.push(value);
  };
  const readings = messages.map(({ headers = {} }) => {
    const reading: HeaderReading = {
      value: {},
      error: undefined,
      opened: monitor.isHeard('opened') ? [] : undefined,
    };
    for (const tagged of copyTagged(channel, headers, reading.value, isLookalike)) {
      try {
        add(tagged, reading);
      } catch (error) {
        if (!(error instanceof TagSealError)) throw error;
        fail(reading, located(error, { path: tagged.path, topic: channel.topic }));
      }
    }
    return reading;
  });
  const opening = toOpen.length > 0 ? opener.open(toOpen) : undefined;
  return after(checks ? after(opening, () => checks.run()) : opening, () => readings);
}
