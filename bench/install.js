// The size of a default install and the time to load it, beside @confluentinc/schemaregistry.
// Usage: node bench/install.js [rounds]
const fs = require('node:fs');
const { join } = require('node:path');
const { nodePeerPrefix } = require('../test/services/support/confluent-peers');
const { run, scratchDir } = require('../test/services/support/tools');
const { FORMATS, ORDER, schemaOf } = require('./records/workload');
const { median, printTable } = require('./support/figures');
const { configOf } = require('./support/instance');

const ROUNDS = Number(process.argv[2] ?? 9);
const PEER = '@confluentinc/schemaregistry';

async function install(cwd) {
  const pack = ['pack', '--silent', '--pack-destination', cwd];
  const { stdout } = await run('npm', pack, { cwd: join(__dirname, '..') });
  fs.writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  const tarball = `./${stdout.trim().split('\n').at(-1)}`;
  await run('npm', ['install', '--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund', tarball], {
    cwd,
  });
}

function sizeOf(prefix) {
  const folder = join(prefix, 'node_modules');
  const files = fs.readdirSync(folder, { recursive: true }).map((name) => fs.lstatSync(join(folder, name)));
  const { packages } = JSON.parse(fs.readFileSync(join(folder, '.package-lock.json'), 'utf8'));
  const bytes = files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0);
  return { packages: Object.keys(packages).length, bytes };
}

/** Milliseconds that the statements take in a new process, by the clock and of CPU. */
async function timed(cwd, statements) {
  const program = `(async () => {
    const [began, cpu] = [performance.now(), process.cpuUsage()];
    ${statements};
    const [clock, { user, system }] = [performance.now() - began, process.cpuUsage(cpu)];
    console.log(JSON.stringify({ clock, cpu: (user + system) / 1e3 }));
  })()`;
  // From a file, since --eval loads node:crypto ahead of a program that mentions it.
  const file = join(scratch, 'program.js');
  fs.writeFileSync(
    file,
    `require = require('node:module').createRequire(${JSON.stringify(join(cwd, 'x.js'))}); ${program}`,
  );
  return JSON.parse((await run(process.execPath, [file])).stdout);
}

const firstRecord = (type) => `
  const seal = await require('tagseal/config').fromConfig(${JSON.stringify(configOf())});
  await seal.registerSchema('t-value', ${JSON.stringify({ type, schema: schemaOf(type, true) })});
  await seal.serialize('t', ${JSON.stringify(ORDER)})`;

const scratch = scratchDir('install');

async function main() {
  const [peer] = await Promise.all([nodePeerPrefix(), install(scratch)]);
  const sizes = [sizeOf(peer), sizeOf(scratch)];
  printTable(
    ['Install', 'Packages', 'MB', "Of the peer's"],
    sizes.map(({ packages, bytes }, i) => [
      [PEER, 'tagseal'][i],
      packages,
      (bytes / 1e6).toFixed(1),
      (bytes / sizes[0].bytes).toFixed(3),
    ]),
  );

  const names = FORMATS.map((type) => type.toLowerCase());
  const cases = [
    [PEER, peer, `require('${PEER}')`],
    ...names.map((name) => [
      `tagseal and tagseal/${name}`,
      scratch,
      `require('tagseal'); require('tagseal/${name}')`,
    ]),
    ...FORMATS.map((type, i) => [`Up to the first record, ${names[i]}`, scratch, firstRecord(type)]),
  ].map(([name, cwd, statements]) => ({ name, cwd, statements, results: [] }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { cwd, statements, results } of cases) results.push(await timed(cwd, statements));
  }
  const figures = (results, kind) => [
    median(results.map((result) => result[kind])).toFixed(0),
    median(results.map((result, round) => result[kind] / cases[0].results[round][kind])).toFixed(2),
  ];
  printTable(
    ['Load', 'ms', "Of the peer's", 'CPU ms', "Of the peer's"],
    cases.map(({ name, results }) => [name, ...figures(results, 'clock'), ...figures(results, 'cpu')]),
  );
}

void main().finally(() => fs.rmSync(scratch, { recursive: true, force: true }));
