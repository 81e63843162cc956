import { localKms } from 'tagseal/kms/local';
import { avroOf, consumed, recordingProducer, tagged } from '../kafka/recording';
import { KEKS, setUp } from '../support/seal';

export const AUTH = 'tagseal.auth';
export const AUTHENTICATE = { kek: 'auth', headers: ['type'] };
export const ALL_KEKS = {
  ...KEKS,
  auth: { uri: 'local-kms://auth', secret: 'the secret of the auth test KEK' },
};

export const PAYMENT = avroOf(
  { name: 'id', type: 'string' },
  { name: 'amount', type: 'int' },
  tagged('iban', 'PII', ['null', 'string']),
);
export const payment = (n) => ({ id: `p-${n}`, amount: 100 + n, iban: `DE0212030000000020205${n}` });

/** The same component, which notes each call in `calls` and first awaits `faults.before(name)`. */
export function watched(component, calls, faults = {}) {
  return new Proxy(component, {
    get: (target, name) =>
      typeof target[name] !== 'function' || name === 'close'
        ? target[name]
        : async (...args) => {
            calls.push(name);
            await faults.before?.(name);
            return target[name](...args);
          },
  });
}

/** A KMS under the scheme `watched`, which fails with `faults.fault` once that is set. */
export function watchedKms(faults) {
  const key = (name) => {
    const real = localKms({ secret: ALL_KEKS[name].secret }).key(name, {});
    const call =
      (method) =>
      async (...args) => {
        if (faults.fault) throw new Error('staged');
        return real[method](...args);
      };
    return {
      wrap: call('wrap'),
      unwrap: call('unwrap'),
      classify: () => ({ fault: faults.fault, detail: 'staged' }),
    };
  };
  return { scheme: 'watched', key };
}

/** `setUp` with the KEK `auth`, and payments registered for `payments` and `refunds`. */
export async function paymentsSetUp(topics = { payments: { authenticate: AUTHENTICATE } }, settings = {}) {
  const parts = setUp({ keks: ALL_KEKS, topics, ...settings });
  for (const topic of ['payments', 'refunds']) await parts.seal.registerSchema(`${topic}-value`, PAYMENT);
  return parts;
}

const asFetched = (value) =>
  Array.isArray(value) ? value.map(asFetched) : value == null ? null : Buffer.from(value);

/** A message as a client gives it back: all in Buffers of its own. */
export function fetched({ key, value, headers = {} }) {
  const entries = Object.entries(headers).map(([name, each]) => [name, asFetched(each)]);
  return { key: asFetched(key), value: asFetched(value), headers: Object.fromEntries(entries) };
}

/** What a wrapped producer hands to its client, as a consumer would fetch it. */
export async function sent(seal, topic, messages, options?) {
  const recorder = recordingProducer();
  await seal.producer(recorder.client, options).send({ topic, messages });
  return recorder.sent().map(fetched);
}

/** What a wrapped consumer gives to its handler, and to `onError`. */
export async function outcomes(seal, topic, records) {
  const refused = [];
  const onError = (error, { message }) => refused.push({ error, message });
  const handled = await consumed(seal, topic, records, { onError });
  return { handled, refused, codes: refused.map(({ error }) => error.code) };
}

export const read = (seal, topic, { key, value, headers }, more = {}) =>
  seal.deserialize(topic, value, { key, headers, ...more });

export const withHeaders = (record, changes) => ({ ...record, headers: { ...record.headers, ...changes } });

/** The record with each bit of its key, its value and its headers' names and values flipped in turn. */
export function withEachBitFlipped(record) {
  const flips = (bytes) =>
    Array.from({ length: bytes.length * 8 }, (_, bit) => {
      const copy = Buffer.from(bytes);
      copy[bit >> 3] ^= 1 << (bit & 7);
      return copy;
    });
  return [
    ...flips(record.key).map((key) => ({ ...record, key })),
    ...flips(record.value).map((value) => ({ ...record, value })),
    ...Object.entries(record.headers).flatMap(([name, given]) => {
      const { [name]: _, ...others } = record.headers;
      return [
        ...flips(given).map((value) => withHeaders(record, { [name]: value })),
        ...flips(Buffer.from(name)).map((other) => ({
          ...record,
          headers: { ...others, [String(other)]: given },
        })),
      ];
    }),
  ];
}

/**
 * What someone without any key can make of two genuine payments, by name. `refund` is genuine in another topic, and
 * `otherId` is that of another schema which fits the same bytes.
 */
export function forgeries([first, second], refund, otherId) {
  const ibanAt = first.value.indexOf('Sealed1R');
  const withValue = (...parts) => ({
    ...first,
    value: Buffer.concat(parts.map((part) => Buffer.from(part))),
  });
  const { [AUTH]: header, ...unsigned } = first.headers;
  // The frame and the id take nine bytes, and the amount two. The union's branch and the text's length follow.
  return {
    'a sealed value swapped between records': withValue(
      first.value.subarray(0, ibanAt),
      second.value.subarray(ibanAt),
    ),
    'a changed clear field': withValue(first.value.subarray(0, 9), [0xfe, 0x7f], first.value.subarray(11)),
    'a nulled field': withValue(first.value.subarray(0, 11), [0]),
    'another schema id': withValue([0, 0, 0, 0, otherId], first.value.subarray(5)),
    'another message key': { ...first, key: second.key },
    'no message key': { ...first, key: null },
    'a record moved from another topic': refund,
    'a forged tombstone': { ...first, value: null },
    'a tombstone without the header': { key: first.key, value: null, headers: {} },
    'a removed header': { ...first, headers: unsigned },
    "another record's header": withHeaders(first, { [AUTH]: second.headers[AUTH] }),
    'a repeated header': withHeaders(first, { [AUTH]: [header, header] }),
    'a changed listed header': withHeaders(first, { type: Buffer.from('refund') }),
    'a repeated listed header': withHeaders(first, { type: [first.headers.type, Buffer.from('refund')] }),
    'a removed listed header': { ...first, headers: { [AUTH]: header } },
    'an added schema header': withHeaders(first, { __key_schema_id: Buffer.from([0, 0, 0, 0, 1]) }),
  };
}
