// The options of the two wrappers.
import { z } from 'zod';
import type { TagSealError } from '../errors';
import { byName, section } from '../util/check-settings';
import { isRecordLike } from '../util/objects';
import type { Codec } from '../values/codec';
import type { GivenSchema, ProducerTopicOptions } from './topic-options';
import type { ConsumerOptions, PlainMessage } from './types';

export type { ConsumerTopicOptions, MessageSchema, ProducerTopicOptions } from './topic-options';

/** A message that the producer could not encode. */
export interface FailedMessage<T = unknown> {
  /** The topic that it was meant for. */
  topic: string;
  /** The object that the caller gave. Its value is in clear, so do not log it. */
  message: PlainMessage<T>;
  /** Its position in that topic's `messages`. */
  index: number;
}

/**
 * The options of `seal.producer`.
 *
 * @example
 * seal.producer(kafka.producer(), {
 *   topics: { orders: { codec: OrderCodec, schema } },
 *   onError: (error, { topic, index }) => logger.warn({ topic, index, code: error.code }),
 * });
 */
export interface ProducerOptions<T = unknown> {
  /**
   * Options of `serialize` for each topic's values, and not its keys. A topic takes the entry with its name,
   * or else the first pattern with `*` that matches. A name that misses a topic only by case, separators or a
   * `-value` ending throws `CONFIG_INVALID`, and so does the name of a `raw` topic.
   */
  topics?: Record<string, ProducerTopicOptions>;
  /**
   * Called and awaited, in order, for each message that cannot be encoded through its own fault: it does not
   * fit, is too large, or belongs to an erased owner or an unknown or unavailable tenant. If it returns, the
   * message is left out and the others are sent. If none is left, `send` resolves to `[]`. If it throws,
   * nothing is sent.
   *
   * An outage, a denied KEK, a missing schema or a wrong setting fails the send without calling it. Default:
   * the first bad message fails the send.
   */
  onError?: (error: TagSealError, failed: FailedMessage<T>) => unknown;
}

const handler = <F>(): z.ZodOptional<z.ZodType<F>> =>
  z.custom<F>((value) => typeof value === 'function', 'expected a function').optional();

// Both are passed on as they are: a codec's methods may need their `this`, and a schema is cached by identity.
const codec = z.custom<Codec>((value) => {
  const { encode, decode } = (value ?? {}) as Partial<Codec>;
  return typeof encode === 'function' && typeof decode === 'function';
}, 'expected an object with the functions encode and decode');
const schema = z.custom<GivenSchema>(
  (value) => (typeof value === 'string' ? value !== '' : isRecordLike(value)),
  "expected a schema's text, or { schema, references }",
);

const misplaced = (why: string): z.ZodOptional<z.ZodNever> => z.never(why).optional();

const ofBoth = {
  codec: codec.optional(),
  messageType: z.string().min(1).optional(),
  subject: z.string().min(1).optional(),
  subjectStrategy: z.enum(['TOPIC', 'RECORD', 'TOPIC_RECORD']).optional(),
};

/** `section`, but with a reason of its own for each name that belongs elsewhere. */
function optionsOf<Shape extends z.ZodRawShape>(
  shape: Shape,
  elsewhere: Record<string, string>,
): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const inSettings = "this belongs under topics in the instance's settings, which every call follows";
  const settings = ['raw', 'key', 'plaintext', 'open', 'authenticate', 'headers'];
  const reasons = { ...Object.fromEntries(settings.map((name) => [name, inSettings])), ...elsewhere };
  const refusals = Object.entries(reasons).map(([name, why]) => [name, misplaced(why)] as const);
  return z.looseObject(Object.fromEntries(refusals)).pipe(section(shape) as never);
}

const WRITERS_ONLY = "this is a producer's option. Did you mean 'readerSchema'?";
const FOR_A_TOPIC = 'this is an option of one topic, as in topics: { orders: { … } }';

export const producerOptions: z.ZodType<ProducerOptions> = optionsOf(
  {
    onError: handler<ProducerOptions['onError']>(),
    topics: byName(
      optionsOf(
        { ...ofBoth, schema: schema.optional(), schemaId: z.int().positive().optional() },
        { readerSchema: "this is a consumer's option. Did you mean 'schema'?" },
      ).refine(
        (topic) => topic.schema === undefined || topic.schemaId === undefined,
        'give schema or schemaId, and not both',
      ),
    ).optional(),
  },
  { codec: FOR_A_TOPIC, schema: FOR_A_TOPIC, schemaId: FOR_A_TOPIC, messageType: FOR_A_TOPIC },
);

export const consumerOptions: z.ZodType<ConsumerOptions> = optionsOf(
  {
    onError: handler<ConsumerOptions['onError']>(),
    topics: byName(
      optionsOf(
        { ...ofBoth, readerSchema: schema.optional() },
        { schema: WRITERS_ONLY, schemaId: WRITERS_ONLY },
      ),
    ).optional(),
  },
  { codec: FOR_A_TOPIC, readerSchema: FOR_A_TOPIC, messageType: FOR_A_TOPIC },
);
