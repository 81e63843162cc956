// Where the addon's source and its builds lie.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A bundle's modules have no path. It has no package around it either, and so nowhere that is safe to load from. */
const { path } = module as { path?: string };

export const FOLDERS =
  path === undefined
    ? undefined
    : { source: join(path, '../../../native'), builds: join(path, '../../../native/build') };

export function sourceFiles(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => /^\w+\.[ch]$/.test(name))
    .sort();
}

/**
 * The name of the one build that this process may load. It is told by its name, because loading a build for
 * another Node, or of other source, could end the process.
 */
export function buildName(sourceFolder: string): string {
  const hash = createHash('sha256').update(process.versions.openssl);
  for (const name of sourceFiles(sourceFolder)) hash.update(readFileSync(join(sourceFolder, name)));
  return `node-${process.version}-${process.platform}-${process.arch}-${hash.digest('hex').slice(0, 12)}.node`;
}
