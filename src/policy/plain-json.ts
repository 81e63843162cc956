// What is known of the values of a topic with `raw: json`, which no registry describes.
import type { SchemaDefinition } from '../registry/registry';
import { isRecordLike } from '../util/objects';

/** Stands in for their schema. It takes no tags from the settings, so the topic's `open` alone says what is opened. */
export const ANY_JSON: SchemaDefinition = { type: 'JSON', schema: '{}' };

/** The members in which Connect and Debezium put a row. Unlike other undeclared names, these are never data. */
export const ENVELOPE_NAMES: readonly string[] = ['payload', 'before', 'after'];

/** Whether the value is what Connect's JsonConverter writes under `schemas.enable`. */
export function isWrapper(value: unknown): value is { schema: unknown; payload: unknown } {
  return (
    isRecordLike(value) &&
    Object.hasOwn(value, 'payload') &&
    Object.hasOwn(value, 'schema') &&
    (value.schema === null || isRecordLike(value.schema)) &&
    Object.keys(value).length === 2
  );
}

/** The paths as they are given, and each again from a wrapper's `payload`. */
export function alsoInPayload(paths: readonly string[] = []): string[] {
  return paths.flatMap((path) => [path, `payload.${path.replace(/^\$\./, '')}`]);
}

/** Whether it is what Debezium puts in place of a column's value that it does not have, and so hides nothing. */
export function isPlaceholder(value: unknown): boolean {
  return value === '' || value === '__debezium_unavailable_value';
}
