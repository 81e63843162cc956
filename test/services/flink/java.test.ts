import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../support/tools';
import { buildJar, JAVA, maven } from './cluster';

jest.setTimeout(900_000);

const MODULES = ['core', 'flink', 'connect'];
const reportsOf = (name) => join(JAVA, name, 'target/surefire-reports');

/** How many tests of a class ran, if every one of them passed. */
function passed(name, testClass) {
  const report = readdirSync(reportsOf(name)).find((file) => file.endsWith(`.${testClass}.txt`));
  const text = readFileSync(join(reportsOf(name), report), 'utf8');
  return Number(/Tests run: (\d+), Failures: 0, Errors: 0, Skipped: 0/.exec(text)[1]);
}

test("Java's own tests pass, with every sealed vector and policy case among them", async () => {
  for (const name of MODULES) rmSync(reportsOf(name), { recursive: true, force: true });
  await maven('test');
  const { values, invalid } = require('../../fixtures/sealed-v1.json');
  expect(passed('core', 'VectorsTest')).toBeGreaterThanOrEqual(values.length + invalid.length);
  expect(passed('core', 'PolicyCasesTest')).toBe(require('../../fixtures/policy-cases.json').cases.length);
  expect(passed('flink', 'FormatTest')).toBeGreaterThan(0);
  expect(passed('connect', 'SealTest')).toBeGreaterThan(0);
});

test('Checkstyle has no warning', async () => {
  // Its report leaves out the files that it remembers as clean.
  for (const name of MODULES) rmSync(join(JAVA, name, 'target/checkstyle-cachefile'), { force: true });
  await maven('test-compile', 'checkstyle:check');
  for (const name of MODULES) {
    const report = readFileSync(join(JAVA, name, 'target/checkstyle-result.xml'), 'utf8');
    expect(report).toContain('<file ');
    expect(report).not.toContain('<error ');
  }
});

test('the jar has the classes that jobs name, and none that could clash with another jar', async () => {
  const { stdout } = await run('jar', ['--list', '--file', await buildJar()]);
  const classes = stdout.split(/\r?\n/).filter((name) => name.endsWith('.class'));
  const named = ['TagsealException', 'TagsealException$Code', 'TagsealFormatFactory', 'Functions$Open'];
  for (const name of named) expect(classes).toContain(`io/tagseal/flink/${name}.class`);
  expect(classes.filter((name) => !/^io\/tagseal\/(flink|shaded)\//.test(name))).toEqual([]);
});
