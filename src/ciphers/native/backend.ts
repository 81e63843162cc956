// Decides, once in each thread, whether the ciphers run in the addon.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../printable';
import type { Addon } from './addon';
import { buildName, buildPrefix, FOLDERS } from './files';

const WARNING = 'NATIVE_UNAVAILABLE';

let chosen: { addon: Addon | undefined } | undefined;

export const isTurnedOff = (): boolean =>
  /^(0|false|off|no)$/i.test(process.env.TAGSEAL_NATIVE?.trim() ?? '');

/** Throws unless the file loads and gives the known answers. */
export function loadChecked(file: string): Addon {
  const { givesKnownAnswers } = require('./known-answers') as typeof import('./known-answers');
  const loaded = { exports: {} as Addon };
  process.dlopen(loaded, file);
  if (!givesKnownAnswers(loaded.exports)) throw new Error('The build fails the test with known answers.');
  return loaded.exports;
}

function warnOnce(fault: string): void {
  // Worker threads that this one starts inherit the note, and so do not repeat the warning.
  const threads = require('node:worker_threads') as typeof import('node:worker_threads');
  if (threads.getEnvironmentData(`tagseal ${WARNING}`)) return;
  threads.setEnvironmentData(`tagseal ${WARNING}`, true);
  const remedy = 'Run tagseal accelerate again for a new build, or set TAGSEAL_NATIVE=0 to do without.';
  const message = `Tagseal uses Node's ciphers, which are slower than its native ones. ${fault} ${remedy}`;
  process.emitWarning(printable(message), { type: 'TagSealWarning', code: WARNING });
}

function findAddon(): Addon | undefined {
  if (!FOLDERS || isTurnedOff()) return undefined;
  try {
    const files = existsSync(FOLDERS.builds) ? readdirSync(FOLDERS.builds) : [];
    if (!files.some((name) => name.endsWith('.node'))) return undefined;
    const prefix = buildPrefix(FOLDERS.source);
    const name = files.find((each) => each.startsWith(prefix));
    if (name !== undefined) {
      const file = join(FOLDERS.builds, name);
      if (name !== buildName(prefix, file)) throw new Error('Their file is damaged.');
      return loadChecked(file);
    }
    const node = `Node ${process.version} on ${process.platform} ${process.arch}`;
    warnOnce(`Those were built for another Node than this one, ${node}, or for another release of Tagseal.`);
  } catch (error) {
    warnOnce(`Those cannot be used (${(error as Error).message.replace(/\.$/, '')}).`);
  }
  return undefined;
}

/** The addon, if it is built for this Node and works. The first call loads it. */
export function addon(): Addon | undefined {
  return (chosen ??= { addon: findAddon() }).addon;
}

/**
 * Which ciphers encrypt and decrypt values in this thread. Both give the same bytes.
 *
 * It is `'native'` once `tagseal accelerate` has built the addon for this version of Node. It is `'node'` before
 * that, in a bundle, and if `TAGSEAL_NATIVE=0` was set before the first use. It never throws: an addon that cannot
 * be used gives `'node'` and one process warning, `NATIVE_UNAVAILABLE`.
 *
 * @example
 * if (cipherBackend() !== 'native') console.warn('Run tagseal accelerate in the image.');
 */
export function cipherBackend(): 'native' | 'node' {
  return addon() ? 'native' : 'node';
}
