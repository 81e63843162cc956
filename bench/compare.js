// Times each of our own cells of `npm run bench` for this checkout and for another, built one, in one run.
// Usage: npm run bench:compare -- DIR [rounds [processes for each checkout]]
// V8 optimizes the same code a few percent differently in each process, so each checkout gets several.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { join, resolve } = require('node:path');
const { FORMATS } = require('./records/workload');
const { median, microsPerRecord, printTable } = require('./support/figures');

const SLICE_MS = 2;
const KINDS = [
  ['random', 'sealed'],
  ['random', 'confluent'],
  ['deterministic', 'sealed'],
  ['deterministic', 'confluent'],
  ['random', 'untagged'],
];

/** In a child: sets up the checkout's cells, then times whichever one the parent names. */
async function serve(checkout) {
  const { startRegistry, tagseal } = require(join(checkout, 'bench/records/ours'));
  const server = await startRegistry();
  const cells = new Map();
  const add = (name, { size = 1, write, read }) =>
    cells.set(`write ${name}`, { size, call: write }).set(`read ${name}`, { size, call: read });
  for (const format of FORMATS) {
    for (const [mode, kind] of KINDS) {
      const ours = await tagseal(server.url, format, mode, kind);
      const [name, bytes] = [`${format} ${kind === 'untagged' ? '' : `${mode} `}${kind}`, await ours.write()];
      add(name, { write: ours.write, read: () => ours.read(bytes) });
      if (kind !== 'untagged') add(`${name} many`, ours.many);
      if (kind === 'sealed') add(`${name} wrapper`, ours.wrapper);
    }
  }
  await server.close();
  for (const cell of cells.values()) await microsPerRecord(cell, 50 * SLICE_MS);
  process.on('message', async (name) => process.send(await microsPerRecord(cells.get(name), SLICE_MS)));
  process.send([...cells.keys()]);
}

async function main([other, rounds = 60, processes = 6]) {
  if (!other) throw new Error('Name the folder of the checkout to compare with.');
  const answerOf = async (child) => (await once(child, 'message'))[0];
  const pairs = [];
  let names;
  for (let i = 0; i < Number(processes); i++) {
    const pair = [];
    for (const checkout of [resolve(other), join(__dirname, '..')]) {
      pair.push(fork(__filename, [checkout]).on('exit', (code) => code && process.exit(code)));
      names = await answerOf(pair.at(-1));
    }
    pairs.push(pair);
  }

  const samples = new Map(names.map((name) => [name, []]));
  for (let round = 0; round < Number(rounds); round++) {
    for (const name of names) {
      for (const pair of pairs) {
        const times = [];
        for (const side of round % 2 ? [0, 1] : [1, 0]) {
          pair[side].send(name);
          times[side] = await answerOf(pair[side]);
        }
        samples.get(name).push(times);
      }
    }
  }
  for (const child of pairs.flat()) child.kill();

  const rows = [...samples].map(([name, times]) => [
    name,
    ...[0, 1].map((side) => median(times.map((each) => each[side])).toFixed(1)),
    median(times.map(([theirs, ours]) => ours / theirs)).toFixed(3),
  ]);
  printTable(
    ['µs for each record', 'the other', 'this one', 'this ÷ other'],
    rows.sort((a, b) => b[3] - a[3]),
  );
}

void (process.send ? serve(process.argv[2]) : main(process.argv.slice(2)));
