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

function checksumOf(...contents: (Buffer | string)[]): string {
  return contents
    .reduce((hash, each) => hash.update(each), createHash('sha256'))
    .digest('hex')
    .slice(0, 12);
}

// Loading a file that is cut short, or was built for another Node or from other source, can end the process. So a
// build's name says what it is for and what it holds, and both are compared first.

/** How the name of a build for this process starts. */
export function buildPrefix(sourceFolder: string): string {
  const sources = sourceFiles(sourceFolder).map((name) => readFileSync(join(sourceFolder, name)));
  return `node-${process.version}-${process.platform}-${process.arch}-${checksumOf(process.versions.openssl, ...sources)}-`;
}

/** The name that `file` has if it is whole. */
export function buildName(prefix: string, file: string): string {
  return `${prefix}${checksumOf(readFileSync(file))}.node`;
}
