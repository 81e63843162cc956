// What is known of the values of a topic with `raw: json`, which no registry describes.
import type { SchemaDefinition } from '../registry/registry';
import type { CheckedSettings } from '../settings';
import { isRecordLike } from '../util/objects';

/** Stands in for their schema. A reader gives it no tags, so the topic's `open` alone says what is opened. */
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

/** The same for the setting `tags`, in which only a pattern that starts at the root needs it. */
export function tagsAlsoInPayload(tags: CheckedSettings['tags']): CheckedSettings['tags'] {
  const moved = Object.entries(tags).map(([pattern, given]) => [
    pattern.replace(/^\$\./, '$.payload.'),
    given,
  ]);
  return { ...(Object.fromEntries(moved) as typeof tags), ...tags };
}

/** The paths as they are given, and the last name of each at any depth: a row, say, may be logged without its event. */
export function alsoAnywhere(paths: readonly string[] = []): string[] {
  const names = paths.flatMap((path) => path.split('.').findLast((name) => /[^*$]/.test(name)) ?? []);
  return [...alsoInPayload(paths), ...names.flatMap((name) => [name, `**.${name}`])];
}

/** Whether it is what Debezium puts in place of a column's value that it does not have, and so hides nothing. */
export function isPlaceholder(value: unknown): boolean {
  return value === '' || value === '__debezium_unavailable_value';
}
