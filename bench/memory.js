// Whether memory stays flat over many records, and bounded with many schemas or keys.
// Usage: node bench/memory.js [share of the full size]
const { deepStrictEqual, ok } = require('node:assert');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { cipherBackend, TagSeal } = require('tagseal');
const { fromConfig } = require('tagseal/config');
const { startPostgres } = require('../test/services/support/postgres');
const { run } = require('../test/services/support/tools');
const { FORMATS, ORDER } = require('./records/workload');
const { printTable, times, whole } = require('./support/figures');
const { configOf, flatSchema } = require('./support/instance');

const [share = '1', scenario, url] = process.argv.slice(2);
const CHECKPOINTS = [0.2, 0.4, 0.6, 0.8, 1];
const KEY_TTL_MS = 100;
const FIELDS = [{ name: 'id' }, { name: 'name', tag: 'PII' }, { name: 'email', tag: 'EMAIL' }];
const recordOf = (index) => ({ id: `order ${index}`, name: ORDER.name, email: `${index}@example.com` });

async function roundTrip(seal, topic, values) {
  const results = await seal.deserializeMany(topic, await seal.serializeMany(topic, values));
  deepStrictEqual(results.at(-1).value, values.at(-1));
}

/** A registry that makes its answers up, so that it holds nothing itself. Subject `tN-value` has schema N. */
function endlessRegistry() {
  const schemaById = async (id) =>
    flatSchema(FORMATS[id % FORMATS.length], [...FIELDS, ...times(9, (i) => ({ name: `f${i}x${id}` }))]);
  async function version(subject) {
    const id = parseInt(subject.slice(1));
    return { ...(await schemaById(id)), id, subject, version: 1 };
  }
  return { schemaById, version, versions: async () => [1] };
}

/** `start` gives a function that handles `step` more, from the index that it is given. */
const SCENARIOS = {
  records: {
    count: 5e6,
    step: 500,
    async start(step) {
      const seal = await fromConfig(configOf({ cache: { keyTtl: KEY_TTL_MS } }));
      const topics = [];
      for (const type of FORMATS) {
        for (const tag of ['PII', 'EMAIL']) {
          topics.push(`${type}.${tag}`);
          const fields = [{ name: 'id' }, { name: 'name' }, { name: 'email', tag }];
          await seal.registerSchema(`${topics.at(-1)}-value`, flatSchema(type, fields));
        }
      }
      const began = performance.now();
      return async (at) => {
        await roundTrip(
          seal,
          topics[(at / step) % topics.length],
          times(step, (i) => recordOf(at + i)),
        );
        // Keys are wiped and unwrapped again by timers, which need the event loop to turn.
        await nextTurn();
        ok(
          seal.stats().kmsCalls >= Math.floor((performance.now() - began) / (20 * KEY_TTL_MS)),
          'Keys must expire.',
        );
      };
    },
  },
  schemas: {
    count: 1e4,
    step: 1,
    start() {
      const formats = FORMATS.map((type) => type.toLowerCase()).map((name) =>
        require(`tagseal/${name}`)[name](),
      );
      const keyStore = require('tagseal/stores/memory').memoryStore();
      const seal = new TagSeal(configOf({ registry: endlessRegistry(), keyStore, formats }));
      return (at) => {
        const others = Object.fromEntries(times(9, (i) => [`f${i}x${at + 1}`, 'text']));
        return roundTrip(seal, `t${at + 1}`, [{ ...recordOf(at), ...others }]);
      };
    },
  },
  'owner keys': {
    count: 1e5,
    step: 200,
    async start(step) {
      const rules = [{ tag: 'PII', kek: 'bench', ownerTag: 'OWNER' }];
      const seal = await fromConfig(configOf({ keyStore: { type: 'postgres', url }, rules }));
      await seal.registerSchema(
        't-value',
        flatSchema('AVRO', [{ name: 'id', tag: 'OWNER' }, FIELDS[1], { name: 'email' }]),
      );
      return (at) =>
        roundTrip(
          seal,
          't',
          times(step, (i) => recordOf(at + i)),
        );
    },
  },
};

/** In a process of its own: prints one row. */
async function measure({ count, step, start }) {
  const next = await start(step);
  const live = [];
  let done = 0;
  for (const checkpoint of CHECKPOINTS) {
    for (; done < Math.round(checkpoint * count * share); done += step) await next(done);
    globalThis.gc();
    globalThis.gc();
    // Only the resident size shows what the native ciphers or OpenSSL might leak.
    const { heapUsed, external, rss } = process.memoryUsage();
    live.push(`${((heapUsed + external) / 2 ** 20).toFixed(1)} (${whole(rss / 2 ** 20)})`);
  }
  console.log(
    JSON.stringify([`${whole(done)} ${scenario}`, ...live, whole(process.resourceUsage().maxRSS / 1024)]),
  );
}

async function main() {
  const postgres = await startPostgres({ settings: { fsync: 'off' } });
  try {
    const flags = ['--expose-gc', '--max-old-space-size=256'];
    const row = async (name) =>
      JSON.parse((await run(process.execPath, [...flags, __filename, share, name, postgres.url])).stdout);
    const head = [
      'Written and read',
      ...CHECKPOINTS.map((checkpoint) => `MB at ${100 * checkpoint}%`),
      'Peak resident MB',
    ];
    console.log(
      `Node ${process.version}, ${cipherBackend()} ciphers. Live MB, and resident MB in brackets.\n`,
    );
    printTable(head, await Promise.all(Object.keys(SCENARIOS).map(row)));
  } finally {
    await postgres.stop();
  }
}

void (scenario ? measure(SCENARIOS[scenario]) : main());
