// Finds a C compiler and this Node's headers, and says what to install if either is missing.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { CommandError } from '../../failure';
import { noteOutput, runTool } from '../../run-tool';

const IS_MAC = process.platform === 'darwin';
const COMPILERS = ['cc', 'gcc', 'clang'];

const GET_COMPILER = IS_MAC
  ? 'Install one with xcode-select --install.'
  : "Install gcc or clang with the C library's headers (apt install gcc libc6-dev, apk add gcc musl-dev, dnf install gcc), or let CC name one.";
const GET_HEADERS =
  'Install them (apt install libnode-dev libssl-dev, apk add nodejs-dev openssl-dev, dnf install nodejs-devel), download them with npx node-gyp install, or let CPATH name their folders.';

const FLAGS = [
  ...['-std=c11', '-O2', '-shared', '-fPIC', '-fvisibility=hidden', '-fstack-protector-strong'],
  // A function that these headers lack must fail the build, and one that this Node lacks must fail the load.
  '-Werror=implicit-function-declaration',
  IS_MAC ? '-Wl,-undefined,dynamic_lookup' : '-Wl,-z,now',
];

function firstWith(header: string, folders: string[]): string[] {
  return folders.filter((folder) => existsSync(join(folder, header))).slice(0, 1);
}

function headerFolders(): string[] {
  const include = join(dirname(process.execPath), '../include');
  const cache = IS_MAC
    ? join(homedir(), 'Library/Caches')
    : process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const own = [join(include, 'node'), join(cache, 'node-gyp', process.versions.node, 'include/node')];
  const ofNode = firstWith('node_api.h', own);
  // A Node that shares the system's OpenSSL has those headers beside its own, or says where they were.
  const { include_dirs: whenBuilt = [] } = process.config.target_defaults as { include_dirs?: string[] };
  return [...new Set([...ofNode, ...firstWith('openssl/evp.h', [...ofNode, include, ...whenBuilt])])];
}

/** `CC` may hold arguments too, as in `ccache gcc`. */
function candidates(): string[][] {
  const named = process.env.CC?.trim();
  return named ? [named.split(/\s+/)] : COMPILERS.map((name) => [name]);
}

function faultIn(output: string): string {
  const lacks = (header: string): boolean => new RegExp(`fatal error: '?${header}`).test(output);
  if (lacks('(node_api\\.h|openssl/)'))
    return `The headers of Node or its OpenSSL are missing. ${GET_HEADERS}`;
  return `The C compiler failed, or is not complete. ${GET_COMPILER}`;
}

/** Compiles the `sources` in `folder` to the addon `out`. */
export async function compile(
  folder: string,
  sources: string[],
  out: string,
  signal: AbortSignal,
): Promise<void> {
  const args = [...FLAGS, ...headerFolders().map((each) => `-I${each}`), ...sources, '-o', out];
  for (const [compiler, ...own] of candidates()) {
    const { status, output } = await runTool(compiler!, [...own, ...args], folder, signal);
    if (signal.aborted) throw new CommandError('Stopped. Nothing was built.');
    if (status === 'ok') return;
    if (status === 'absent') continue;
    noteOutput(output);
    throw new CommandError(faultIn(output));
  }
  const tried = candidates().map(([compiler]) => compiler);
  throw new CommandError(`There is no C compiler: tried ${tried.join(', ')}. ${GET_COMPILER}`);
}
