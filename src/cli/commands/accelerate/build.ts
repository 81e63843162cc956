import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { isTurnedOff } from '../../../ciphers/native/backend';
import { buildName, buildPrefix, FOLDERS, sourceFiles } from '../../../ciphers/native/files';
import { CommandError } from '../../failure';
import { interruption } from '../../interruption';
import { note, report, warn } from '../../output';
import { IS_WINDOWS, noteOutput, runTool } from '../../run-tool';
import { compile } from './compiler';

const TRIAL = `try { require(process.argv[1]).loadChecked(process.argv[2]); }
  catch ({ message }) { console.error(message); process.exitCode = 1; }`;

function draftFolder(builds: string): string {
  try {
    mkdirSync(builds, { recursive: true });
    return mkdtempSync(join(builds, '.draft-'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new CommandError(
      `Cannot write in ${builds} (${code}). Run this as the user who installed Tagseal.`,
    );
  }
}

/** In a process of its own, which a build that is broken may end. */
async function tryOut(file: string): Promise<void> {
  const loader = require.resolve('../../../ciphers/native/backend');
  const { status, output } = await runTool(process.execPath, ['--eval', TRIAL, loader, file]);
  if (status === 'ok') return;
  noteOutput(output);
  throw new CommandError(
    `The native ciphers compile, but do not work in Node ${process.version}, so the build was not kept.`,
  );
}

/** Takes the place of any earlier build for this Node, and gives its path. */
function moveIntoPlace(draft: string, builds: string, prefix: string): string {
  const name = buildName(prefix, draft);
  for (const earlier of readdirSync(builds))
    if (earlier.startsWith(prefix) && earlier !== name) rmSync(join(builds, earlier), { force: true });
  renameSync(draft, join(builds, name));
  return join(builds, name);
}

/** The Tagseal that a program in the working folder would load, if that is not this one. */
function otherInstall(source: string): string | undefined {
  try {
    const folder = dirname(createRequire(join(process.cwd(), 'any.js')).resolve('tagseal/package.json'));
    return folder === dirname(source) ? undefined : folder;
  } catch {
    // There is none.
    return undefined;
  }
}

/** `tagseal accelerate`. */
export async function accelerate(options: { json?: boolean }): Promise<void> {
  if (IS_WINDOWS || !FOLDERS) {
    const where = IS_WINDOWS ? 'on Windows' : 'for a bundle';
    throw new CommandError(
      `The native ciphers cannot be built ${where}. Tagseal uses Node's, with the same results.`,
    );
  }
  const { source, builds } = FOLDERS;
  const signal = interruption();
  const folder = draftFolder(builds);
  let file: string;
  try {
    const draft = join(folder, 'draft.node');
    await compile(
      source,
      sourceFiles(source).filter((each) => each.endsWith('.c')),
      draft,
      signal,
    );
    await tryOut(draft);
    file = moveIntoPlace(draft, builds, buildPrefix(source));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  report(options, { file, node: process.version }, () => {
    note(`Built and tested the native ciphers for Node ${process.version}: ${file}`);
    note('Programs use them from their next start. Run this again after you install Tagseal or change Node.');
  });
  const other = otherInstall(source);
  if (other)
    warn(`Programs here load another Tagseal, ${other}. Build for that one with npx tagseal accelerate.`);
  if (isTurnedOff()) warn('TAGSEAL_NATIVE turns them off wherever it is set as it is here.');
}
