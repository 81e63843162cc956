// With stand-ins for Maven and Java. test/services/package.test.ts builds a real jar.
import { chmodSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { scratch, startTagseal, tagseal } from '../support/cli';

const WRITES_JAR = '/bin/mkdir flink/target && echo "$*" > flink/target/tagseal-flink.jar';

/** A machine whose PATH holds only these scripts. `build` is what Maven does when asked for more than its version. */
function machine({
  maven = '3.9.9',
  java = '21.0.4',
  isJdk = true,
  build = WRITES_JAR,
  tools = undefined,
} = {}) {
  const home = scratch(isJdk ? { 'bin/javac': '' } : {});
  const version = `Apache Maven ${maven} (abc)\nJava version: ${java}, vendor: Someone, runtime: ${home}`;
  const scripts = tools ?? { mvn: `case "$*" in *--version*) echo '${version}';; *) ${build};; esac` };
  const bin = scratch(
    Object.fromEntries(Object.entries(scripts).map(([name, text]) => [name, `#!/bin/sh\n${text}\n`])),
  );
  for (const name of Object.keys(scripts)) chmodSync(join(bin, name), 0o755);
  const [cwd, tmp] = [scratch({ 'a.jar': 'the old jar' }), scratch()];
  return {
    cwd,
    env: { PATH: bin, JAVA_HOME: '', TMPDIR: tmp },
    /** What the jar holds, and every other file that is left. */
    left: () => [
      readFileSync(join(cwd, 'a.jar'), 'utf8'),
      ...readdirSync(cwd).filter((name) => name !== 'a.jar'),
      ...readdirSync(tmp),
    ],
  };
}

test('replaces the file, and passes on what to leave out', async () => {
  const here = machine({
    build: `test -d core/src/main -a ! -e core/src/test -a ! -e core/target && ${WRITES_JAR}`,
  });
  const { code, stdout } = await tagseal(
    'jar flink --out a.jar --without gcp,azure --without gcp --json',
    here,
  );
  const [jar, ...others] = here.left();
  expect([code, others]).toEqual([0, []]);
  expect(jar).toContain(
    '--projects flink --also-make -DskipTests -Djar=flink -Dwithout.gcp -Dwithout.azure package',
  );
  expect(JSON.parse(stdout)).toEqual({ out: 'a.jar', bytes: jar.length, without: ['gcp', 'azure'] });
});

test.each([
  [{ tools: {} }, /Maven is missing\. Install Maven 3\.6\.3 .* Install a JDK 17/],
  [{ tools: { javac: 'echo javac 17.0.2' } }, /Maven is missing\. Install Maven [^\n]* on the PATH\.\n$/],
  [{ tools: { mvn: 'exit 1' } }, /Maven cannot start.* Install a JDK 17/],
  [{ maven: '3.5.4' }, /Maven 3\.5\.4 is too old\. Install Maven/],
  [
    { maven: '3.10.0', java: '1.8.0_392' },
    /error: Maven runs on Java 1\.8\.0, which is too old\. Install a JDK 17/,
  ],
  [{ isJdk: false }, /has no compiler\. Install a JDK 17/],
  [{ build: `${WRITES_JAR}; echo '[ERROR] No route'; exit 1` }, /\[ERROR\] No route\n.*no jar was written/],
])('says what is wrong with %j, and leaves the old jar', async (faults, message) => {
  const here = machine(faults);
  const { code, stderr } = await tagseal('jar flink --out a.jar', here);
  expect([code, stderr, here.left()]).toEqual([1, expect.stringMatching(message), ['the old jar']]);
});

test.each([
  ['--out s3://bucket/a.jar', 'expected a local path'],
  ['--out .', 'must name a file'],
  ['--out -', 'must name a file'],
  [`--out ${__filename}`, 'only a file whose name ends in .jar'],
  ['--out none/a.jar', 'cannot write in none'],
  ['--out a.jar/b.jar', 'cannot write in a.jar'],
  ['--out a.jar --without vault', 'Expected any of aws, gcp, azure, alibaba'],
])('refuses %s before it builds', async (args, message) => {
  const { code, stderr } = await tagseal(`jar flink ${args}`, machine({ tools: {} }));
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test('a stop ends Maven and leaves nothing behind', async () => {
  const started = join(scratch(), 'started');
  const here = machine({ build: `: > '${started}'; exec /bin/sleep 600` });
  const { child, ended } = startTagseal('jar flink --out a.jar', here);
  while (!existsSync(started)) await sleep(20);
  child.kill('SIGTERM');
  const { code, stderr } = await ended;
  expect([code, stderr, here.left()]).toEqual([1, expect.stringContaining('Stopped'), ['the old jar']]);
});
