import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CommandError } from '../../failure';
import { IS_WINDOWS, runTool } from '../../run-tool';

const OLDEST_JAVA = 17;
const OLDEST_MAVEN = '3.6.3';

const GET_JDK = `Install a JDK ${OLDEST_JAVA} or newer (apt install default-jdk, brew install openjdk, or https://adoptium.net), and let JAVA_HOME name it if it is set.`;
const GET_MAVEN = `Install Maven ${OLDEST_MAVEN} or newer (apt install maven, brew install maven, or https://maven.apache.org), with mvn on the PATH.`;

const isOlder = (version: string, than: string): boolean =>
  version.localeCompare(than, 'en', { numeric: true }) < 0;

/** What to install, one sentence for each fault and one for its cure. Maven is asked, since JAVA_HOME decides its Java. */
async function faultsOfTools(): Promise<string[]> {
  const { status, output } = await runTool('mvn', ['--batch-mode', '--version']);
  if (status === 'absent') {
    const javac = process.env.JAVA_HOME && !IS_WINDOWS ? join(process.env.JAVA_HOME, 'bin/javac') : 'javac';
    const version = /javac (\d+)/.exec((await runTool(javac, ['-version'])).output)?.[1];
    return ['Maven is missing.', GET_MAVEN, ...(Number(version) >= OLDEST_JAVA ? [] : [GET_JDK])];
  }
  if (status === 'failed')
    return ['Maven cannot start: mvn --version fails, as it does without Java.', GET_JDK];
  const maven = /Apache Maven (\d[\d.]*)/.exec(output)?.[1] ?? OLDEST_MAVEN;
  const java = /Java version: (\d[\d.]*)/.exec(output)?.[1] ?? String(OLDEST_JAVA);
  const home = /runtime: (.+)/.exec(output)?.[1]?.trim();
  const hasCompiler = home === undefined || existsSync(join(home, 'bin', IS_WINDOWS ? 'javac.exe' : 'javac'));
  const faults = isOlder(maven, OLDEST_MAVEN) ? [`Maven ${maven} is too old.`, GET_MAVEN] : [];
  if (parseInt(java) < OLDEST_JAVA)
    return [...faults, `Maven runs on Java ${java}, which is too old.`, GET_JDK];
  return hasCompiler ? faults : [...faults, `The Java in ${home} has no compiler.`, GET_JDK];
}

/** Throws an error that says what to install. */
export async function checkTools(): Promise<void> {
  const faults = await faultsOfTools();
  if (faults.length > 0) throw new CommandError(faults.join(' '));
}
