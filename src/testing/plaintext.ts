import { types } from 'node:util';
import { TagSealError } from '../errors';
import { asBuffer, isBytes } from '../util/objects';

// Anything shorter turns up in ciphertext by chance often enough to make a test flaky.
const SHORTEST_TEXT = 4;
const SHORTEST_BINARY = 3;
const SHORTEST_BASE64 = 6;

/** Records as `serialize` gives them, or as a Kafka client or a log holds them. */
export type Searched = Uint8Array | string | null | readonly (Uint8Array | string | null)[];

function varint(value: bigint): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, value);
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

/** Base64 spells bytes in three ways, by where they start. The characters at each end depend on neighbours. */
function base64Forms(bytes: Buffer): Buffer[] {
  return [0, 1, 2]
    .map((skipped) => bytes.subarray(skipped, skipped + 3 * Math.floor((bytes.length - skipped) / 3)))
    .flatMap((part) => [part.toString('base64'), part.toString('base64url')])
    .filter((text) => text.length >= SHORTEST_BASE64)
    .map((text) => Buffer.from(text));
}

function byteForms(bytes: Buffer): Buffer[] {
  if (bytes.length < SHORTEST_TEXT) return [];
  return [
    bytes,
    Buffer.from(bytes.toString('hex')),
    Buffer.from(bytes.toString('base64')),
    ...base64Forms(bytes),
  ];
}

function numberForms(value: number | bigint): Buffer[] {
  const text = Buffer.from(String(value));
  const double = Buffer.from(Float64Array.of(Number(value)).buffer);
  const float = Buffer.from(Float32Array.of(Number(value)).buffer);
  if (typeof value === 'number' && !Number.isInteger(value)) {
    return text.length < SHORTEST_TEXT ? [] : [text, double, float];
  }
  const whole = BigInt(value);
  const [plain, zigzag] = [varint(whole), varint((whole << 1n) ^ (whole >> 63n))];
  if (Math.min(plain.length, zigzag.length) < SHORTEST_BINARY) return [];
  const fixed = Buffer.from(BigInt64Array.of(whole).buffer).subarray(0, 4);
  return [text, plain, zigzag, double, float, ...(fixed.some(Boolean) ? [fixed] : [])];
}

/** How Avro, Protobuf and JSON would spell each value within `value`, with its path. */
function* formsOf(value: unknown, path: string): Generator<[path: string, form: Buffer]> {
  let forms: Buffer[] = [];
  if (typeof value === 'string') {
    forms = byteForms(Buffer.from(value));
    if (forms.length > 0) forms.push(Buffer.from(JSON.stringify(value).slice(1, -1)));
  } else if (typeof value === 'number' || typeof value === 'bigint') {
    forms = numberForms(value);
  } else if (isBytes(value)) {
    forms = byteForms(asBuffer(value));
  } else if (typeof value === 'object' && value !== null) {
    const members = types.isMap(value) || types.isSet(value) ? [...value.values()] : Object.values(value);
    // Positions, since a member's name can be data too.
    for (const [index, member] of members.entries()) yield* formsOf(member, `${path}[${index}]`);
  }
  for (const form of forms) yield [path, form];
}

/**
 * Checks that none of `values` can be found in `bytes`, so that a forgotten tag fails your test. `bytes` may
 * be a record, text such as a log, or a list of them.
 *
 * It looks for text and bytes as they are, JSON-escaped, in hex and in base64, and for numbers as text,
 * varints, fixed integers and floats. It takes an object, array, `Map` or `Set` member by member, and skips
 * the members that are too short. It does not look inside compressed data, or for what `normalize` or a
 * logical type makes of a value.
 *
 * @throws `PLAINTEXT_FOUND` if a value is found.
 * @throws `VALUE_INVALID` for a value that ciphertext could hold by chance: text under 4 bytes, a whole
 * number under 16,384, a boolean or a date.
 * @example
 * assertNoPlaintext(await seal.serialize('orders', order), [order.email]);
 */
export function assertNoPlaintext(bytes: Searched, values: unknown): void {
  const records = [bytes].flat().filter((record) => record !== null);
  if (records.length === 0 || !records.every((record) => typeof record === 'string' || isBytes(record))) {
    throw new TagSealError(
      'VALUE_INVALID',
      'There is nothing to search: expected bytes, text or a list of them.',
    );
  }
  const given: unknown[] = Array.isArray(values) ? values : [values];
  if (given.length === 0) throw new TagSealError('VALUE_INVALID', 'Name at least one value to search for.');
  const forms = given.flatMap((value, index) => {
    const found = [...formsOf(value, `values[${index}]`)];
    if (found.length > 0) return found;
    throw new TagSealError(
      'VALUE_INVALID',
      `values[${index}] is too short to tell from chance. Use text of 4 bytes or more, or a number from 16,384 up.`,
    );
  });
  for (const [index, record] of records.entries()) {
    const searched = typeof record === 'string' ? Buffer.from(record) : asBuffer(record);
    for (const [path, form] of forms) {
      const offset = searched.indexOf(form);
      if (offset < 0) continue;
      throw new TagSealError('PLAINTEXT_FOUND', `${path} is in clear at byte ${offset} of record ${index}.`);
    }
  }
}
