// Messages with `encodedValue`. It is loaded on first use.
import { located, TagSealError } from '../../errors';
import type { Encoded, ToEncode } from '../../kafka/message-codec';
import type { CallOptions, Channel, Channels } from '../../policy/channel';
import { type Frame, isSchemaHeader, readFrame } from '../../registry/framing';
import type { Failures } from '../../util/failures';
import { isBytes } from '../../util/objects';
import { isSealedValue } from '../../values/layout';
import type { Headers, Part } from '../../values/message';
import { Sealed } from '../../values/sealed';
import type { Blame } from '../read/blame';
import type { Services } from '../services';
import { EncodedCheck, withRemedy } from './check';

/** A key or a value that is sent as it is, once it has been checked. */
interface Ready {
  readonly index: number;
  readonly bytes: Buffer;
  readonly headers: Headers | undefined;
}

function frameIfAny(bytes: Buffer, headers: Headers | undefined, channel: Channel): Frame | undefined {
  try {
    return readFrame(bytes, headers, channel);
  } catch (error) {
    if (error instanceof TagSealError && error.code === 'RECORD_MALFORMED') return undefined;
    throw error;
  }
}

/** The key to encode. One that is sealed already is passed on, and not sealed twice. */
function keyOf({ key, rawKey }: ToEncode, keys: Channel): unknown {
  if (keys.stringKeyTag !== undefined) return isSealedValue(key) ? Sealed.parse(key as string | Buffer) : key;
  if (!keys.isRaw || typeof key !== 'string' || isSealedValue(key) || !isSealedValue(rawKey)) return key;
  throw new TagSealError(
    'PLAINTEXT_FOUND',
    "The message's key was consumed sealed, and this topic would have it in clear. Give key: message.rawKey. For a new key, set rawKey: undefined.",
  );
}

/** Encoding drops the headers that name a schema, but these bytes keep theirs. */
function putBack(encoded: Encoded, part: Part, ready: readonly Ready[]): void {
  for (const { index, bytes, headers } of ready) {
    const message = encoded[index]!;
    message[part] = bytes;
    const naming = Object.entries(headers ?? {}).filter(([name]) => isSchemaHeader(name, part));
    if (naming.length > 0) message.headers = { ...message.headers, ...Object.fromEntries(naming) };
  }
}

/** The steps that these messages share with any others. */
interface Steps {
  encodeRest(messages: readonly ToEncode[]): Encoded | Promise<Encoded>;
  /** Set if the topic has `authenticate` or sealed headers. */
  complete: ((encoded: Encoded) => unknown) | undefined;
}

export class EncodedMessages {
  readonly #check: EncodedCheck;

  constructor(
    services: Services,
    private readonly channels: Channels,
    private readonly blame: Blame,
  ) {
    this.#check = new EncodedCheck(services);
  }

  /** Checks what is encoded already, and leaves the rest to `encodeRest`, which it calls before it returns. */
  async encode(
    topic: string,
    messages: readonly ToEncode[],
    options: CallOptions,
    failures: Failures,
    steps: Steps,
  ): Promise<Encoded> {
    const [keys, values] = [this.channels.of(topic, 'key'), this.channels.of(topic)];
    const ready: Record<Part, Ready[]> = { key: [], value: [] };
    const rest = messages.map((message, index): ToEncode => {
      const { key, encodedValue, headers } = message;
      if (encodedValue === undefined) return message;
      if (encodedValue) ready.value.push({ index, bytes: encodedValue, headers });
      try {
        if (keys.policy.key !== 'schema' || !isBytes(key) || !frameIfAny(key as Buffer, headers, keys))
          return { key: keyOf(message, keys), value: null, headers };
        ready.key.push({ index, bytes: key as Buffer, headers });
      } catch (error) {
        failures.add(index, error instanceof TagSealError ? located(error, { topic }) : error);
      }
      return { value: null, headers };
    });
    const assemble = async (): Promise<Encoded> => {
      const encoded = await steps.encodeRest(rest);
      putBack(encoded, 'key', ready.key);
      putBack(encoded, 'value', ready.value);
      await steps.complete?.(encoded);
      return encoded;
    };
    const assembling = assemble();
    // As for a reader, a record is verified before it is parsed.
    if (values.headerPolicy?.verifies) await assembling;
    const [encoded] = await Promise.all([
      assembling,
      this.#checkAll(keys, ready.key, {}, failures),
      this.#checkAll(values, ready.value, options, failures),
    ]);
    return encoded;
  }

  async #checkAll(
    channel: Channel,
    ready: readonly Ready[],
    options: CallOptions,
    failures: Failures,
  ): Promise<void> {
    if (ready.length === 0) return;
    channel.checkWritable();
    const { topic, isRaw } = channel;
    let check: Awaited<ReturnType<EncodedCheck['for']>> | undefined;
    for (const { index, bytes, headers } of ready) {
      if (failures.has(index)) continue;
      try {
        // A raw topic takes any bytes, so there only a record of a known schema is judged.
        const frame = isRaw ? frameIfAny(bytes, headers, channel) : readFrame(bytes, headers, channel);
        if (frame) await (check ??= await this.#check.for(channel, options))(bytes, frame);
      } catch (error) {
        if (!(error instanceof TagSealError)) throw error;
        if (isRaw && error.code === 'SCHEMA_NOT_FOUND') continue;
        const fault = await this.blame.faultOutside(error, channel);
        failures.add(index, located(fault ?? withRemedy(error), { topic }));
      }
    }
  }
}
