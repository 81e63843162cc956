import '../util/bundled';
import { checkSettings, section } from '../util/check-settings';
import { KeyIndex, type Slot } from './key-index';
import type { KeyStore, StoredKey } from './key-store';
import { applyChange, copyKey, idInUse, lineOf, toStorable } from './stored-key';

interface Entry extends Slot {
  key: StoredKey;
}

/**
 * Returns a key store for tests and demos. Its keys last only as long as the process, and whatever they
 * sealed is lost with them.
 *
 * @example
 * const keyStore = memoryStore();
 */
export function memoryStore(settings: Record<string, never> = {}): KeyStore {
  checkSettings(section({}), settings, 'keyStore');
  const index = new KeyIndex<Entry>();
  const copyOf = (entry: Entry | undefined): StoredKey | undefined => entry && copyKey(entry.key);

  function claim(key: StoredKey): StoredKey {
    const winner = copyOf(index.inSlot(lineOf(key), key.version));
    if (winner) return winner;
    if (index.byId(key.id)) throw idInUse(key);
    index.add({ ...lineOf(key), id: key.id, version: key.version, key });
    return copyKey(key);
  }

  // Nothing here awaits, which makes each call atomic.
  return {
    isInMemory: true,
    get: async (ids) => ids.map((id) => copyOf(index.byId(id))),
    newest: async (lines) => lines.map((line) => copyOf(index.newest(line))),
    create: async (candidates) => candidates.map(toStorable).map(claim),
    async update(id, change) {
      const entry = index.byId(id);
      if (entry) entry.key = applyChange(entry.key, change) ?? entry.key;
      return copyOf(entry);
    },
    async list(query = {}) {
      const { entries, ...rest } = index.page(query);
      return { keys: entries.map(({ key }) => copyKey(key)), ...rest };
    },
  };
}
