// The jars as a user gets them, from `tagseal jar`. Each is built again only when its sources have changed.
const fs = require('node:fs');
const { join } = require('node:path');
const { cached, run } = require('../support/tools');

const JAVA = join(__dirname, '../../../java');
const CLI = join(__dirname, '../../../dist/cli/main.js');

function sourcesOf(name) {
  const main = join(JAVA, name, 'src/main');
  const within = fs.readdirSync(main, { recursive: true }).map((path) => join(main, path));
  return [join(JAVA, name, 'pom.xml'), ...within.filter((path) => fs.statSync(path).isFile()).sort()];
}

/** `name` is `core` or `connect`. */
async function jarOf(name) {
  const sources = [join(JAVA, 'pom.xml'), ...[...new Set(['core', name])].flatMap(sourcesOf)];
  const recipe = sources.map((path) => fs.readFileSync(path, 'utf8'));
  const file = `tagseal-${name}.jar`;
  const env = { MAVEN_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };
  const build = (cwd) => run(process.execPath, [CLI, 'jar', name, '--out', file], { cwd, env });
  return join(await cached(`${name}-jar`, recipe, build), file);
}

module.exports = { JAVA, jarOf };
