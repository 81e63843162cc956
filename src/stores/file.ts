import '../util/bundled';
import { resolve } from 'node:path';
import { z } from 'zod';
import { checkSettings, section } from '../util/check-settings';
import { refuseUrl } from '../util/local-path';
import { mapFiles } from '../util/disk';
import { ageOf } from './file/age';
import { KeyFolder } from './file/folder';
import { create, prepare, readStored, sweep, update } from './file/writer';
import type { KeyStore } from './key-store';
import { memoryStore } from './memory';
import { toStorable, unavailable } from './stored-key';

/** The settings of `fileStore`. */
export interface FileStoreSettings {
  /** A folder on a local disk. The first write makes it. */
  dir: string;
}

const settingsSchema = section({ dir: z.string().min(1) });

/**
 * Returns a key store that keeps each key as `<dir>/<id>.json`. Any number of processes on one machine may
 * share the folder. Back it up: data whose key is lost can never be read again.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const keyStore = fileStore({ dir: '.tagseal/keys' });
 */
export function fileStore(settings: FileStoreSettings): KeyStore {
  const { dir } = checkSettings(settingsSchema, settings, 'keyStore');
  refuseUrl(dir, 'keyStore.dir');
  const folder = new KeyFolder(resolve(dir));

  async function onDisk<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (syscall === undefined) throw error;
      throw unavailable(`Cannot use the key store in ${folder.dir}: ${message}`);
    }
  }

  /** A folder of key files with no `claims/` is indexed in memory, so that reading it needs no write access. */
  async function unclaimed(): Promise<KeyStore | undefined> {
    const keys = await folder.unclaimedKeys();
    if (!keys) return undefined;
    const store = memoryStore();
    await store.create(keys);
    return store;
  }

  return {
    get: (ids) => onDisk(() => mapFiles(ids, (id) => readStored(folder, id))),
    newest: (lines) =>
      onDisk(
        async () => (await unclaimed())?.newest(lines) ?? mapFiles(lines, (line) => folder.newest(line)),
      ),
    list: (query = {}) => onDisk(async () => ((await unclaimed()) ?? folder).list(query)),
    create: (candidates) =>
      onDisk(async () => {
        const keys = candidates.map(toStorable);
        if (keys.length > 0) await prepare(folder);
        return mapFiles(keys, (key) => create(folder, key));
      }),
    update: (id, change) => onDisk(() => update(folder, id, change)),
    ageOf: (key) => onDisk(() => ageOf(folder, key)),
    setUp: () => onDisk(() => prepare(folder)),
    sweep: () => onDisk(() => sweep(folder)),
  };
}
