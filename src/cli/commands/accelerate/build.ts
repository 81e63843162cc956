import { closeSync, fsyncSync, mkdirSync, mkdtempSync, openSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isTurnedOff } from '../../../ciphers/native/backend';
import { buildName, FOLDERS, sourceFiles } from '../../../ciphers/native/files';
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

/** A file that a crash has left cut short would end every process that loads it. */
function moveIntoPlace(draft: string, file: string): void {
  const descriptor = openSync(draft, 'r');
  fsyncSync(descriptor);
  closeSync(descriptor);
  renameSync(draft, file);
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
  const name = buildName(source);
  const file = join(builds, name);
  const signal = interruption();
  const folder = draftFolder(builds);
  try {
    const draft = join(folder, name);
    await compile(
      source,
      sourceFiles(source).filter((each) => each.endsWith('.c')),
      draft,
      signal,
    );
    await tryOut(draft);
    moveIntoPlace(draft, file);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  report(options, { file, node: process.version }, () => {
    note(`Built and tested the native ciphers for Node ${process.version}: ${file}`);
    note('Programs use them from their next start. Run this again after you install Tagseal or change Node.');
  });
  if (isTurnedOff()) warn('TAGSEAL_NATIVE turns them off wherever it is set as it is here.');
}
