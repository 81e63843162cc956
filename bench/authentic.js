// What `authenticate` adds to a record in time and bytes, and what made-up key ids cost a consumer.
// Usage: node bench/authentic.js [rounds, default 61]
const { deepStrictEqual } = require('node:assert');
const { randomBytes } = require('node:crypto');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { fromConfig } = require('tagseal/config');
const { wrappers } = require('./records/ours');
const { ORDER, schemaOf } = require('./records/workload');
const { median, microsPerRecord, printTable, times } = require('./support/figures');
const { configOf } = require('./support/instance');

const ROUNDS = Number(process.argv[2] ?? 61);
const SLICE_MS = 20;
const BATCH = 100;
const AUTH = 'tagseal.auth';

const message = () => ({ key: 'order-1234567', headers: { type: 'placed' } });

/** As a client gives it back, in Buffers. */
const fetched = ({ key, headers }) => ({
  key: Buffer.from(key),
  headers: Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, Buffer.from(text)])),
});

async function cellsOf(seal, topic) {
  await seal.registerSchema(`${topic}-value`, { type: 'AVRO', schema: schemaOf('AVRO', true) });
  const [values, written] = [times(BATCH, () => ORDER), times(BATCH, message)];
  const records = await seal.serializeMany(topic, values, { each: written });
  const each = written.map(fetched);
  deepStrictEqual({ ...(await seal.deserialize(topic, records[0], each[0])) }, ORDER);
  // Without the setting, the Many forms need no `each`.
  const isSigned = AUTH in written[0].headers;
  const cells = {
    serialize: [1, () => seal.serialize(topic, ORDER, message())],
    deserialize: [1, () => seal.deserialize(topic, records[0], each[0])],
    serializeMany: [
      BATCH,
      () => seal.serializeMany(topic, values, isSigned ? { each: times(BATCH, message) } : {}),
    ],
    deserializeMany: [BATCH, () => seal.deserializeMany(topic, records, isSigned ? { each } : {})],
    'The producer': [BATCH, wrappers(seal, topic, values, records, times(BATCH, message)).write],
    'The consumer': [BATCH, wrappers(seal, topic, values, records, each).read],
  };
  return { cells, records, each };
}

/** Times the two cells in turn. Gives each one's median, and the medians of their difference and their ratio. */
async function compare(pair) {
  const micros = [[], []];
  const time = ([size, call], ms) => microsPerRecord({ size, call }, ms);
  for (const cell of pair) await time(cell, Math.min(ROUNDS, 15) * SLICE_MS);
  for (let round = 0; round < ROUNDS; round++)
    for (const side of round % 2 ? [0, 1] : [1, 0]) micros[side].push(await time(pair[side], SLICE_MS));
  const [first, second] = micros;
  return [
    ...[first, second, second.map((each, round) => each - first[round])].map((all) => median(all).toFixed(1)),
    median(second.map((each, round) => each / first[round])).toFixed(2),
  ];
}

async function main(dir) {
  const seal = await fromConfig(
    configOf({
      keyStore: { type: 'file', dir },
      topics: { signed: { authenticate: { kek: 'bench', headers: ['type'] } } },
    }),
  );
  const [plain, signed] = [await cellsOf(seal, 'plain'), await cellsOf(seal, 'signed')];
  const rows = [];
  for (const name of Object.keys(plain.cells))
    rows.push([name, ...(await compare([plain.cells[name], signed.cells[name]]))]);
  printTable(['µs a record', 'Without', 'With authenticate', 'Added', 'Ratio'], rows);

  const { records, each, cells } = signed;
  const forged = ({ key }) => ({
    key,
    headers: { [AUTH]: `1.${randomBytes(9).toString('base64url')}.${'A'.repeat(22)}` },
  });
  const floods = {
    [`One in each batch of ${BATCH}`]: () => each.with(0, forged(each[0])),
    'Every record': () => each.map(forged),
  };
  const floodRows = [];
  for (const [name, flood] of Object.entries(floods)) {
    const read = () => seal.deserializeMany('signed', records, { each: flood() });
    deepStrictEqual((await read())[0].reason.code, 'RECORD_UNAUTHENTIC');
    floodRows.push([name, ...(await compare([cells.deserializeMany, [BATCH, read]]))]);
  }
  printTable(['Made-up key ids, µs a record', 'None', 'With them', 'Added', 'Ratio'], floodRows);

  // In a record, a header's name and its value each follow a length of one byte.
  printTable(['Size', 'Bytes'], [[`The header ${AUTH}`, 2 + AUTH.length + each[0].headers[AUTH].length]]);
  await seal.close();
}

const folder = mkdtempSync(join(tmpdir(), 'tagseal-bench-'));
main(folder).finally(() => rmSync(folder, { recursive: true }));
