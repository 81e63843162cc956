import { spawn } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import { note } from './output';

export const IS_WINDOWS = process.platform === 'win32';
const LINES_SHOWN = 20;

interface Outcome {
  /** `absent` if there is no such program. */
  status: 'ok' | 'failed' | 'absent';
  output: string;
}

/** On Windows no argument may hold a user's text: `mvn` is a batch file there, so a shell runs the program. */
export function runTool(
  program: string,
  args: string[],
  cwd?: string,
  signal?: AbortSignal,
): Promise<Outcome> {
  return new Promise((resolve) => {
    const child = spawn(program, args, { cwd, signal, shell: IS_WINDOWS, stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => (output += text));
    let isAbsent = false;
    child.on('error', ({ code }: NodeJS.ErrnoException) => (isAbsent = code === 'ENOENT'));
    child.on('close', (code) => {
      // A shell says in the user's language that it has no such program, and names only that.
      isAbsent ||= IS_WINDOWS && code !== 0 && output.includes(`'${program}'`);
      resolve({ status: code === 0 ? 'ok' : isAbsent ? 'absent' : 'failed', output });
    });
  });
}

/** Shows the start of what a tool printed, which is where it says why it failed. */
export function noteOutput(output: string): void {
  for (const line of stripVTControlCharacters(output).trim().split(/\r?\n/).slice(0, LINES_SHOWN)) note(line);
}
