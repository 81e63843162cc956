// A topic's settings `authenticate` and `headers`.
import { z } from 'zod';
import { byName, type Duration, oneOrMore, positiveDuration, section } from './util/check-settings';
import { isRecordLike } from './util/objects';
import { AUTH_HEADER, offsetOf } from './values/auth-header';
import { TOPIC_NAME } from './values/message';

/**
 * Writers sign each of the topic's records in the header `tagseal.auth`, and readers refuse one that does not
 * verify.
 *
 * @example
 * const payments: AuthenticateSettings = { kek: 'auth', headers: ['type'] };
 * const deadLetters: AuthenticateSettings = { ...payments, as: 'payments' };
 */
export interface AuthenticateSettings {
  /**
   * The KEK that wraps the signing key. Writers and readers both need it. A list, as during a move, needs a
   * `domain`.
   */
  kek: string | readonly string[];
  /** The headers that the signature covers, besides those that name a schema. Default: none. */
  headers?: string | readonly string[];
  /** The name that the records were signed under, for a mirror or a dead-letter topic. Default: the topic's own. */
  as?: string;
  /** The name of the series of signing keys, which no rule may share. Default: `tagseal.auth/<kek>`. */
  domain?: string;
  /** For each partition, the first offset that is checked. `tagseal audit` prints them. Default: 0. */
  since?: Readonly<Record<number | string, number | bigint | string>>;
  /** The age at which the signing key gets a new version. Default: `'30d'`. */
  rotateEvery?: Duration;
}

const name = z.string().min(1);

const headerName = name
  .refine((given) => given !== AUTH_HEADER, 'Tagseal writes this header itself')
  .refine((given) => !(given in Object.prototype), 'kafkajs garbles a header of this name')
  .refine((given) => !given.includes('*'), "give each header's whole name. There is no wildcard")
  .refine(
    (given) => !/[\s,;]/.test(given),
    "expected one header's name. Give several apart, as in [type, region]",
  );

const offset = z
  .custom<number | bigint | string>(
    (given) => offsetOf(given) !== undefined,
    'expected an offset, such as 1500',
  )
  .transform(String);

const since = byName(offset).refine(
  (offsets) => Object.keys(offsets).every((partition) => /^(0|[1-9]\d{0,9})$/.test(partition)),
  'expected an offset for each partition, such as { 0: 1500, 1: 1320 }',
);

const authenticate = section({
  kek: oneOrMore(name)
    .prefault([])
    .refine((keks) => keks.length > 0, 'name a KEK, even if a pattern does too'),
  headers: oneOrMore(headerName).optional(),
  as: z.string().regex(TOPIC_NAME, "expected one topic's name").optional(),
  domain: name.optional(),
  since: since.optional(),
  rotateEvery: positiveDuration.optional(),
}).refine(({ kek, domain }) => kek.length < 2 || domain !== undefined, {
  path: ['domain'],
  message: 'needed with several KEKs. To keep the keys that a topic has, give tagseal.auth/<its KEK so far>',
});

export type Authenticate = z.output<typeof authenticate>;

const tagsByHeader = byName(z.string('expected a tag').min(1)).superRefine((tags, context) => {
  for (const header of Object.keys(tags)) {
    const message = headerName.safeParse(header).error?.issues[0]!.message;
    if (message) context.addIssue({ code: 'custom', path: [header], message });
  }
});

/** Says what a setting looks like, to someone who gave a flag, a name or a list. */
const shaped = <T>(setting: z.ZodType<T>, expected: string): z.ZodOptional<z.ZodType<T>> =>
  z.custom<unknown>(isRecordLike, expected).pipe(setting).optional();

export const headerShape = {
  authenticate: shaped(authenticate, 'expected settings such as { kek: auth }'),
  headers: shaped(
    tagsByHeader,
    'expected a tag for each header to seal, such as { customer-email: EMAIL }. Headers to sign go under authenticate',
  ),
};
