const { fromConfig } = require('tagseal/config');
const { embeddedRegistry, RouteError, serveRegistry } = require('tagseal/registry');
const { ORDER, ruleSetOf, schemaOf } = require('./workload');

const BATCH = 100;
const NO_SUCH_KEY = 40470;

/** With a DEK Registry that takes each key and forgets it, which will do while the caches stay warm. */
function startRegistry() {
  const route = (method, handle) => (path) => ({ on: `${method} /dek-registry/v1/keks${path}`, handle });
  const absent = () => Promise.reject(new RouteError(NO_SUCH_KEY, 'No such key.'));
  const routes = [
    ...['', '/:kek/deks/:subject'].map(route('POST', ({ body }) => body)),
    ...['/:kek', '/:kek/deks/:subject', '/:kek/deks/:subject/versions/:version'].map(route('GET', absent)),
  ];
  return serveRegistry(embeddedRegistry(), { routes });
}

/** `kind` is `sealed`, `confluent` (a rule in the registry) or `untagged`. */
async function tagseal(url, format, mode, kind) {
  const seal = await fromConfig({
    registry: { url },
    keyStore: { type: 'memory' },
    keks: { bench: 'local-kms://bench' },
    kms: { local: { secret: 'bench' } },
    rules: kind === 'sealed' ? [{ tag: 'PII', kek: 'bench', deterministic: mode === 'deterministic' }] : [],
    cache: { keyTtl: '1d', schemaTtl: '1d' },
  });
  // Nothing written here has to outlive the process.
  seal.on('warning', ({ code, message }) => code === 'MEMORY_KEY_STORE' || console.warn(message));
  const topic = [format, mode, kind].join('-');
  const ruleSet = kind === 'confluent' ? ruleSetOf(mode) : undefined;
  await seal.registerSchema(`${topic}-value`, {
    type: format,
    schema: schemaOf(format, kind !== 'untagged'),
    ruleSet,
  });
  const values = Array(BATCH).fill(ORDER);
  const records = await seal.serializeMany(topic, values);
  return {
    write: () => seal.serialize(topic, ORDER),
    read: (bytes) => seal.deserialize(topic, bytes),
    many: {
      size: BATCH,
      write: () => seal.serializeMany(topic, values),
      read: () => seal.deserializeMany(topic, records),
    },
    wrapper: { size: BATCH, ...wrappers(seal, topic, values, records) },
  };
}

/** The wrappers around clients that do nothing, so that only our share is timed. */
function wrappers(seal, topic, values, records, each = []) {
  const producer = seal.producer({ send: async () => [] });
  const messages = values.map((value, index) => ({ value, ...each[index] }));
  let handle;
  void seal
    .consumer({ run: async ({ eachBatch }) => void (handle = eachBatch) })
    .run({ eachBatch: () => {} });
  const nothing = async () => {};
  const payload = {
    batch: {
      topic,
      partition: 0,
      messages: records.map((value, offset) => ({
        key: null,
        value,
        offset: String(offset),
        headers: {},
        ...each[offset],
      })),
      lastOffset: () => String(BATCH - 1),
    },
    ...{
      resolveOffset: () => {},
      heartbeat: nothing,
      commitOffsetsIfNecessary: nothing,
      isRunning: () => true,
      isStale: () => false,
    },
  };
  return { write: () => producer.send({ topic, messages }), read: () => handle(payload) };
}

module.exports = { startRegistry, tagseal, wrappers };
