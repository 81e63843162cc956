// What the settings `authenticate` and `headers` add to writing and reading a message. It is loaded on first use, and
// every channel that it is given has a `headerPolicy`.
import type { Channel } from '../../policy/channel';
import { type HeaderReading, openHeaders, sealHeaders } from '../../protection/sealed/headers';
import { type Failures, THROW } from '../../util/failures';
import { after, type Waiting } from '../../util/stages';
import type { Headers, Message } from '../../values/message';
import type { Services } from '../services';
import { withTopic } from '../write/writer';
import { Signer, type Source } from './signer';
import { type Arrived, type Refusals, verify } from './verifier';

export type { Arrived, Refusals };

export class MessageHeaders {
  readonly #signer: Signer;

  constructor(private readonly services: Services) {
    this.#signer = new Signer(services);
  }

  /**
   * The last step of a write: seals each message's tagged headers, and then signs it. It replaces a message's
   * `headers`, and never changes the old ones. Returns a promise only if it has to wait.
   */
  complete(
    channel: Channel,
    messages: readonly Message<Buffer | string>[],
    failures: Failures = THROW,
    sources?: readonly Source[],
  ): Waiting {
    const { isRaw, headerPolicy } = channel;
    const rethrow = (error: unknown): never => {
      throw withTopic(error, channel);
    };
    try {
      headerPolicy!.checkSpelling();
      const sealing = this.seal(
        channel,
        messages,
        failures,
        (index) => isRaw || sources?.[index] !== undefined,
      );
      const sign = (): Waiting => this.#signer.sign(channel, messages, failures, sources);
      return (headerPolicy!.authentication ? after(sealing, sign) : sealing)?.catch(rethrow);
    } catch (error) {
      return rethrow(error);
    }
  }

  /** Only seals the tagged headers that are in clear. */
  seal(
    channel: Channel,
    messages: readonly { headers?: Headers }[],
    failures: Failures,
    isPassedOn: (index: number) => boolean = () => true,
  ): Waiting {
    if (channel.headerPolicy!.slips.headers) throw channel.headerPolicy!.slips.headers;
    return channel.headerPolicy!.seals
      ? sealHeaders(channel, messages, this.services, failures, isPassedOn)
      : undefined;
  }

  /** Why each message must not be used. `partition` is that of the messages which name none. */
  verify(channel: Channel, messages: readonly Arrived[], partition?: number): Refusals | Promise<Refusals> {
    return verify(this.services.keyring.verifying, channel, messages, partition);
  }

  /** Nothing for a topic without sealed headers. */
  open(
    channel: Channel,
    messages: readonly { readonly headers?: Headers }[],
  ): HeaderReading[] | Promise<HeaderReading[]> | undefined {
    return channel.headerPolicy!.seals ? openHeaders(channel, messages, this.services) : undefined;
  }
}
