// The event `opened`. Nothing here runs, and a record notes nothing, unless someone listens.
import { ANY_JSON, ENVELOPE_NAMES } from '../../policy/plain-json';
import { positionsFrom } from '../../policy/position';
import type { TaggedSchema } from '../../policy/tagged-schema';
import { type IncomingRecord, PAYLOAD_PATH } from '../../protection/protection';
import type { CheckedSettings } from '../../settings';
import { remembered } from '../../util/remembered';
import type { Part } from '../../values/message';
import type { Services } from '../services';

/** A message's key or value once it is read. */
interface Read {
  readonly schema?: TaggedSchema | undefined;
  readonly opened?: IncomingRecord['opened'];
}

const stepsOf = (names: readonly string[]): string[] => names.flatMap((name) => name.split('.'));

const namesInSchema = remembered(({ roots, definition }: TaggedSchema) => {
  if (definition === ANY_JSON) return new Set(ENVELOPE_NAMES);
  const fields = [...positionsFrom(...roots)].flatMap((position) => [...position.fields.keys()]);
  return new Set(stepsOf([...fields, ...Object.keys(definition.metadata?.tags ?? {})]));
});
const namesInSettings = remembered(
  ({ tags, topics }: CheckedSettings) =>
    new Set(stepsOf([...Object.keys(tags), ...Object.values(topics).flatMap(({ open }) => open ?? [])])),
);

/** The path with `*` for each JSON member that neither the schema nor a setting names: such a name may be data. */
export function withoutData(
  path: string,
  schema: TaggedSchema | undefined,
  settings: CheckedSettings,
): string {
  if (schema?.definition.type !== 'JSON' || path === '' || path === PAYLOAD_PATH) return path;
  const isKnown = (name: string): boolean =>
    namesInSchema(schema).has(name) || namesInSettings(settings).has(name);
  return stepsOf([path])
    .map((name) => (isKnown(name) ? name : '*'))
    .join('.');
}

/** Emits one event for a record that was read without error, if anything was opened in it. */
export function announceOpened(
  { monitor, settings }: Services,
  where: { topic: string; partition?: number; offset?: string },
  parts: Partial<Record<Part | 'headers', Read | undefined>>,
): void {
  const all = Object.entries(parts).flatMap(([part, { schema, opened = [] } = {}]) =>
    opened.map(({ path: given, key }) => {
      const path = withoutData(given, schema, settings);
      return {
        path: part === 'value' ? path : `(${part})${path && '.'}${path}`,
        keyId: key?.id,
        tenant: key?.tenant,
      };
    }),
  );
  if (all.length === 0) return;
  const distinct = (what: 'path' | 'keyId' | 'tenant'): string[] =>
    [...new Set(all.flatMap((each) => each[what] ?? []))].sort();
  const tenants = distinct('tenant');
  const whose = tenants.length > 1 ? { tenants } : tenants.length === 1 && { tenant: tenants[0]! };
  monitor.emit('opened', { ...where, paths: distinct('path'), keyIds: distinct('keyId'), ...whose });
}
