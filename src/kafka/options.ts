// The options of the two wrappers.
import { z } from 'zod';
import type { TagSealError } from '../errors';
import { byName, section } from '../util/check-settings';
import { isRecordLike } from '../util/objects';
import type { Codec } from '../values/codec';
import type { GivenSchema, ProducerTopicOptions } from './topic-options';
import type { ConsumerOptions, PlainMessage } from './types';

export type { ConsumerTopicOptions, MessageSchema, ProducerTopicOptions } from './topic-options';

/** A message that could not be encoded. `index` is its place among its topic's `messages`. */
export interface FailedMessage<T = unknown> {
  topic: string;
  /** The object that the caller gave. Its value is in clear, so do not log it. */
  message: PlainMessage<T>;
  index: number;
}

/**
 * @example
 * seal.producer(kafka.producer(), {
 *   topics: { payments: { codec: Payment, schema } },
 *   onError: (error, { topic, index }) => logger.warn({ topic, index, code: error.code }),
 * });
 */
export interface ProducerOptions<T = unknown> {
  /** Options for each topic, by its name or by a pattern with `*`. */
  topics?: Record<string, ProducerTopicOptions>;
  /**
   * Gets each message that is itself the reason why it cannot be encoded, in order, and is awaited. Returning leaves
   * the message out and sends the others. Throwing fails the send with nothing sent, which is also the default.
   * An outage or a fault of the set-up fails the send, and never comes here.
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
