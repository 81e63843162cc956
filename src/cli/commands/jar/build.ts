import { randomBytes } from 'node:crypto';
import {
  accessSync,
  constants,
  cpSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, sep } from 'node:path';
import { refuseUrl } from '../../../util/local-path';
import { CommandError, UsageError } from '../../failure';
import { interruption } from '../../interruption';
import { note, report } from '../../output';
import { noteOutput, runTool } from '../../run-tool';
import { checkTools } from './maven';

interface JarOptions {
  out: string;
  without?: string[];
  json?: boolean;
}

const SOURCES = join(__dirname, '../../../../java');
/** What only a checkout has. */
const UNSHIPPED = /^([^\\/]+[\\/])?(target|src[\\/]test)$/;

/** Before the build, which takes a while. */
function checkDestination(out: string): void {
  refuseUrl(out, '--out');
  try {
    accessSync(dirname(out) + sep, constants.W_OK);
  } catch (error) {
    throw new UsageError(
      `--out: cannot write in ${dirname(out)} (${(error as NodeJS.ErrnoException).code}).`,
    );
  }
  const existing = statSync(out, { throwIfNoEntry: false });
  if (/^-$|[\\/]$/.test(out) || existing?.isFile() === false) {
    throw new UsageError(`--out must name a file, and ${out} is not one.`);
  }
  if (existing && existing.size > 0 && !out.endsWith('.jar'))
    throw new UsageError(`--out: ${out} exists, and only a file whose name ends in .jar is replaced.`);
}

/** The draft's name does not end in .jar, so that a Flink that starts meanwhile does not load it. */
function replaceFile(path: string, content: Buffer): void {
  const draft = join(dirname(path), `.${basename(path)}.${randomBytes(6).toString('hex')}.tmp`);
  try {
    writeFileSync(draft, content, { flag: 'wx', flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Builds in a temporary copy of the sources, since the package's own folder may be read-only or shared. */
async function built(name: string, without: readonly string[]): Promise<Buffer> {
  const signal = interruption();
  const folder = mkdtempSync(join(tmpdir(), 'tagseal-jar-'));
  try {
    cpSync(SOURCES, folder, {
      recursive: true,
      dereference: true,
      filter: (path) => !UNSHIPPED.test(relative(SOURCES, path)),
    });
    const properties = ['skipTests', `jar=${name}`, ...without.map((sdk) => `without.${sdk}`)].map(
      (each) => `-D${each}`,
    );
    const args = ['--batch-mode', '--quiet', '--projects', name, '--also-make', ...properties, 'package'];
    const { status, output } = await runTool('mvn', args, folder, signal);
    if (signal.aborted) throw new CommandError('Stopped. No jar was written.');
    if (status === 'ok') return readFileSync(join(folder, name, 'target', `tagseal-${name}.jar`));
    noteOutput(output);
    throw new CommandError(
      'Maven failed, and no jar was written. It needs Maven Central, or a mirror or proxy in ~/.m2/settings.xml.',
    );
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** `tagseal jar <name>`. */
export async function buildJar(name: string, options: JarOptions): Promise<void> {
  const { out, without = [] } = options;
  checkDestination(out);
  await checkTools();
  note('Building with Maven. The first build also downloads its libraries.');
  const jar = await built(name, without);
  replaceFile(out, jar);
  report(options, { out, bytes: jar.length, without }, () =>
    note(`Wrote ${out} (${(jar.length / 1e6).toFixed(1)} MB).`),
  );
}
