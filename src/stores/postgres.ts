import '../util/bundled';
import { checkSettings } from '../util/check-settings';
import { OVERTAKEN, untilUncontended } from './contention';
import type { KeyLine, KeyQuery, KeyStore, StoredKey } from './key-store';
import { postgresSettings, type PostgresStoreSettings } from './postgres/settings';
import * as sql from './postgres/statements';
import { KeyTable, type Row } from './postgres/table';
import {
  applyChange,
  badCursor,
  copyKey,
  idInUse,
  isKeyId,
  isStorableName,
  type KeyChange,
  lineOf,
  onePerSlot,
  pageSize,
  parseKey,
  slotName,
  toStorable,
  unavailable,
} from './stored-key';

export type { PostgresPool, PostgresStoreSettings } from './postgres/settings';

const ROWS_AT_ONCE = 2000;

/** Keeps each statement short, whatever the size of a batch. */
async function inBatches<T, R>(items: readonly T[], map: (batch: T[]) => Promise<R[]>): Promise<R[]> {
  const results: R[] = [];
  for (let start = 0; start < items.length; start += ROWS_AT_ONCE) {
    results.push(...(await map(items.slice(start, start + ROWS_AT_ONCE))));
  }
  return results;
}

const slotColumns = (keys: readonly StoredKey[]): unknown[][] => [
  keys.map(({ domain }) => domain),
  keys.map(({ owner }) => owner ?? ''),
  keys.map(({ version }) => version),
];

function toCursor({ domain, owner, version }: sql.Position): string {
  return Buffer.from([domain, owner, version].join('\0')).toString('base64url');
}

function fromCursor(cursor: string): sql.Position {
  const match = /^([^\0]+)\0([^\0]*)\0(\d{1,10})$/.exec(Buffer.from(cursor, 'base64url').toString());
  if (!match) throw badCursor();
  return { domain: match[1]!, owner: match[2]!, version: Number(match[3]) };
}

/**
 * Returns a key store that keeps each key as a row in PostgreSQL. It suits any number of processes, and
 * millions of owners. It needs the package `pg`, and connects on first use. `keys.ensure` or the first write
 * creates the table.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const keyStore = postgresStore({ url: 'postgres://orders@db.internal/keys?sslmode=verify-full' });
 */
export function postgresStore(settings: PostgresStoreSettings): KeyStore {
  const table = new KeyTable(checkSettings(postgresSettings, settings, 'keyStore'));

  function keyIn(row: Row, line?: KeyLine): StoredKey {
    const where = `row ${row.id} of ${table.name}`;
    const key = parseKey(row.record, where);
    const own = lineOf(key);
    if (key.id === row.id && (!line || (line.domain === own.domain && line.owner === own.owner))) return key;
    throw unavailable(`Cannot read the key in ${where}: the record does not match the row's other columns.`);
  }

  async function get(ids: string[]): Promise<(StoredKey | undefined)[]> {
    const rows = await table.read(sql.byId(table.name), [ids.filter(isKeyId)]);
    const byId = new Map(rows.map((row) => [row.id, row]));
    return ids.map((id) => byId.get(id)).map((row) => row && keyIn(row));
  }

  async function newest(lines: KeyLine[]): Promise<(StoredKey | undefined)[]> {
    const column = (name: keyof KeyLine): unknown[] =>
      lines.map((line) => (isStorableName(line[name]) ? line[name] : null));
    const values = [column('domain'), column('owner')];
    const keys = new Array<StoredKey | undefined>(lines.length).fill(undefined);
    for (const row of await table.read<Row & { ordinal: number }>(sql.newest(table.name), values)) {
      keys[row.ordinal - 1] = keyIn(row, lines[row.ordinal - 1]);
    }
    return keys;
  }

  async function create(keys: StoredKey[]): Promise<StoredKey[]> {
    const offers = onePerSlot(keys);
    const slots = slotColumns(offers);
    const values = [...slots, offers.map(({ id }) => id), offers.map((key) => JSON.stringify(key))];
    let failure: Error | undefined;
    const added = await table.insert(sql.insert(table.name), values).catch((error: Error) => {
      failure = error;
    });
    if (added === keys.length) return keys;
    // A statement cannot see the winner that it waited for, and one that timed out may have landed.
    const rows = await table.read(sql.bySlot(table.name), slots).catch((error: Error) => {
      throw failure ?? error;
    });
    const winners = new Map(rows.map((row) => keyIn(row)).map((key) => [slotName(key), key]));
    return keys.map((key) => {
      const winner = winners.get(slotName(key));
      if (winner) return copyKey(winner);
      throw failure ?? idInUse(key);
    });
  }

  async function tryUpdate(id: string, change: KeyChange): Promise<StoredKey | undefined | typeof OVERTAKEN> {
    const [row] = await table.read<Row & { rev: number }>(sql.byId(table.name), [[id]]);
    if (!row) return undefined;
    const current = keyIn(row);
    const next = applyChange(current, change);
    if (!next) return current;
    const values = [id, row.rev, JSON.stringify(next)];
    return (await table.update(sql.update(table.name), values)) ? next : OVERTAKEN;
  }

  async function list(query: KeyQuery = {}): Promise<{ keys: StoredKey[]; next?: string }> {
    const size = pageSize(query);
    const after = query.after === undefined ? undefined : fromCursor(query.after);
    if (![query.domain ?? '', query.domainSuffix ?? '', query.owner ?? ''].every(isStorableName))
      return { keys: [] };
    const { select, values } = sql.page(table.name, query, after, size + 1);
    const rows = await table.read<Row & sql.Position>(select, values, sql.IN_SLOT_ORDER);
    const keys = rows.slice(0, size).map((row) => keyIn(row, row));
    return rows.length > size ? { keys, next: toCursor(rows[size - 1]!) } : { keys };
  }

  return {
    get: (ids) => inBatches(ids, get),
    newest: (lines) => inBatches(lines, newest),
    create: async (candidates) => inBatches(candidates.map(toStorable), create),
    update: async (id, change) =>
      isKeyId(id) ? untilUncontended(`key ${id}`, () => tryUpdate(id, change)) : undefined,
    list,
    setUp: () => table.setUp(),
    close: () => table.close(),
  };
}
