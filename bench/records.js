// Times a record through Tagseal, through Confluent's client and through the floor, interleaved in one process.
// Usage: npm run bench [-- rounds [milliseconds per case and round]]
// It times the native ciphers if they are built, and Node's under TAGSEAL_NATIVE=0.
const assert = require('node:assert');
const { cpus } = require('node:os');
const { cipherBackend } = require('tagseal');
const { loadNodePeer } = require('../test/services/support/confluent-peers');
const { floor } = require('./records/floor');
const { startRegistry, tagseal } = require('./records/ours');
const { confluentClient, kafkajsRegistry } = require('./records/peers');
const { FORMATS, ORDER, TAGGED } = require('./records/workload');
const { median, microsPerRecord, printTable } = require('./support/figures');

const [ROUNDS = 61, SLICE_MS = 25] = process.argv.slice(2).map(Number);
const TOGETHER = 100;
const MODES = ['random', 'deterministic'];

const cases = new Map();

/** Adds both directions, once the round trip has been seen to work and to hide what it should. */
async function add(name, { write, read }, isEncrypted) {
  const bytes = await write();
  const value = await read(bytes);
  for (const field of TAGGED) {
    assert.equal(value[field], ORDER[field], name);
    assert.equal(bytes.includes(ORDER[field]), !isEncrypted, name);
  }
  addCalls(name, { size: 1, write, read: () => read(bytes) });
  const together = (call) => () => Promise.all(Array.from({ length: TOGETHER }, call));
  if (name.endsWith('peer'))
    addCalls(`${name} together`, {
      size: TOGETHER,
      write: together(write),
      read: together(() => read(bytes)),
    });
}

function addCalls(name, { size, write, read }) {
  cases.set(`write ${name}`, { size, call: write, times: [] });
  cases.set(`read ${name}`, { size, call: read, times: [] });
}

/** The peer counts at the better of one call at a time and 100 together. */
function timesOf(name) {
  const ways = [name, `${name} together`].flatMap((each) => (cases.has(each) ? [cases.get(each).times] : []));
  return ways.reduce((best, times) => (median(times) < median(best) ? times : best));
}
const micros = (name) => median(timesOf(name)).toFixed(1);
const ratio = (name, base) =>
  median(timesOf(name).map((each, round) => each / timesOf(base)[round])).toFixed(2);

function report() {
  const pairs = FORMATS.flatMap((format) => ['write', 'read'].map((direction) => `${direction} ${format}`));
  console.log(
    `Node ${process.version}, ${cipherBackend()} ciphers, ${cpus().length} × ${cpus()[0].model}, ${ROUNDS} rounds. Times are µs for each record.\n`,
  );
  for (const mode of MODES) {
    const ours = (at, kind) => [
      micros(`${at} ${kind}`),
      ratio(`${at} peer`, `${at} ${kind}`),
      ratio(`${at} ${kind}`, `${at} floor`),
    ];
    printTable(
      [mode, 'floor', 'peer', 'sealed', '× peer', '÷ floor', "Confluent's format", '× peer', '÷ floor'],
      pairs.map((pair) => [
        pair,
        ...['floor', 'peer'].map((name) => micros(`${pair} ${mode} ${name}`)),
        ...['sealed', 'confluent'].flatMap((kind) => ours(`${pair} ${mode}`, kind)),
      ]),
    );
  }
  const batched = (at, name) => [micros(`${at} ${name}`), ratio(`${at} peer`, `${at} ${name}`)];
  for (const mode of MODES) {
    printTable(
      [
        `${mode}, 100 at a time`,
        '…Many',
        '× peer',
        'wrapper',
        '× peer',
        "…Many, Confluent's format",
        '× peer',
      ],
      pairs.map((pair) => [
        pair,
        ...['sealed many', 'sealed wrapper', 'confluent many'].flatMap((name) =>
          batched(`${pair} ${mode}`, name),
        ),
      ]),
    );
  }
  printTable(
    ['no tags', '@kafkajs/confluent-schema-registry', 'Tagseal', '× as fast'],
    pairs.map((pair) => [
      pair,
      micros(`${pair} kafkajs`),
      micros(`${pair} untagged`),
      ratio(`${pair} kafkajs`, `${pair} untagged`),
    ]),
  );
}

async function main() {
  const [peer, server] = await Promise.all([loadNodePeer(), startRegistry()]);
  for (const format of FORMATS) {
    for (const mode of MODES) {
      await add(`${format} ${mode} floor`, floor(format, mode), true);
      await add(`${format} ${mode} peer`, await confluentClient(peer, format, mode), true);
      for (const kind of ['sealed', 'confluent']) {
        const ours = await tagseal(server.url, format, mode, kind);
        await add(`${format} ${mode} ${kind}`, ours, true);
        addCalls(`${format} ${mode} ${kind} many`, ours.many);
        if (kind === 'sealed') addCalls(`${format} ${mode} ${kind} wrapper`, ours.wrapper);
      }
    }
    await add(`${format} untagged`, await tagseal(server.url, format, 'random', 'untagged'), false);
    await add(`${format} kafkajs`, await kafkajsRegistry(server.url, format), false);
  }
  await server.close();

  for (const each of cases.values()) await microsPerRecord(each, 5 * SLICE_MS);
  for (let round = 0; round < ROUNDS; round++) {
    const shuffled = [...cases.values()].map((each) => [Math.random(), each]).sort(([a], [b]) => a - b);
    for (const [, each] of shuffled) each.times.push(await microsPerRecord(each, SLICE_MS));
  }
  report();
}

void main();
