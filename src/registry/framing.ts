// How a record names its schema. Each kind of frame has a file in frames/, and this one chooses among them.
import { type ErrorCode, rephrased, type TagSealError } from '../errors';
import type { Headers, Part } from '../values/message';
import { isApicurioHeader, readApicurioFrame } from './frames/apicurio';
import { readConfluentFrame, SCHEMA_HEADERS } from './frames/confluent';
import { foreignFrame } from './frames/foreign';
import type { Frame, Framing } from './frames/frame';
import { readGlueFrame, startsLikeGlue } from './frames/glue';

export { framePrefix, readConfluentFrame, readIndexes, SCHEMA_HEADERS } from './frames/confluent';
export { foreignFrame, startsLikeGlue };
export { bytesWithBody, type Frame, type Framing, malformed } from './frames/frame';
export { decompressedBody, gluePrefix } from './frames/glue';

/** The errors that reading a record by the wrong frame can lead to. */
const OF_A_WRONG_FRAME: readonly ErrorCode[] = ['RECORD_MALFORMED', 'SCHEMA_NOT_FOUND', 'LIMIT_EXCEEDED'];

const OPENING_BRACE = 0x7b;

/** Throws `RECORD_MALFORMED`. */
export function readFrame(
  bytes: Buffer,
  headers: Headers | undefined,
  { part, policy, glue }: Framing,
): Frame {
  if (glue) return readGlueFrame(bytes, glue.limits);
  return (
    (policy.apicurio && readApicurioFrame(bytes, headers, part, policy.apicurio)) ??
    readConfluentFrame(bytes, headers, part)
  );
}

/** Whether the header describes the schema of a message's key or value, and so is wrong once we frame that anew. */
export function isSchemaHeader(name: string, part: Part): boolean {
  return name === SCHEMA_HEADERS[part] || isApicurioHeader(name, part);
}

export const namesASchema = (header: string): boolean =>
  isSchemaHeader(header, 'value') || isSchemaHeader(header, 'key');

/** Adds to a record's error what its bytes suggest about its frame. `frame` is absent if that could not be read. */
export function withFrameAdvice(
  error: TagSealError,
  record: { bytes: Buffer; headers: Headers | undefined; frame: Frame | undefined },
  framing: Framing,
): TagSealError {
  if (!OF_A_WRONG_FRAME.includes(error.code)) return error;
  const { bytes, headers, frame } = record;
  const names = Object.keys(headers ?? {});
  const isBare =
    !frame &&
    bytes[0]! > 1 &&
    !startsLikeGlue(bytes) &&
    !names.some((name) => isSchemaHeader(name, framing.part));
  const advice =
    foreignFrame(bytes, headers, framing) ??
    missingHeaders(headers, framing) ??
    (isBare && framing.part === 'value' && withoutSchema(bytes));
  return advice ? rephrased(error, `${error.message} ${advice}`) : error;
}

function withoutSchema(bytes: Buffer): string {
  const forJson =
    bytes[0] === OPENING_BRACE ? ' To parse plain JSON and open its fields, set raw: json.' : '';
  return `If its topic has no schema, set raw: true for the topic.${forJson}`;
}

function missingHeaders(headers: Headers | undefined, { policy }: Framing): string | undefined {
  if (headers || !(policy.schemaIdHeader || policy.apicurio?.headers)) return undefined;
  return "The topic's records may name their schema in a header, and this one came without headers. A call takes them as the option headers.";
}
