// Seals and opens values in several threads at once, with the package in argv[2], and stops some of them in mid-work.
const assert = require('node:assert');
const { once } = require('node:events');
const { join } = require('node:path');
const { isMainThread, parentPort, threadId, Worker } = require('node:worker_threads');
const { configOf, flatSchema } = require('../../../bench/support/instance');

const root = process.argv[2];
const { cipherBackend } = require(root);
const { fromConfig } = require(join(root, 'dist/config'));

async function start() {
  const seal = await fromConfig(configOf());
  seal.on('warning', () => {});
  await seal.registerSchema(
    't-value',
    flatSchema('AVRO', [
      { name: 'a', tag: 'PII' },
      { name: 'b', tag: 'EMAIL' },
    ]),
  );
  const values = Array.from({ length: 200 }, (_, n) => ({
    a: `${threadId} ${n}`.repeat(n),
    b: `${n} of ${threadId}`,
  }));
  return async (rounds) => {
    for (let round = 0; round < rounds; round++) {
      const results = await seal.deserializeMany('t', await seal.serializeMany('t', values));
      assert.deepStrictEqual(
        results.map(({ value }) => value),
        values,
      );
    }
  };
}

async function main() {
  const work = await start();
  await work(isMainThread ? 1 : 20);
  if (!isMainThread) return (parentPort.postMessage(cipherBackend()), work(Infinity));
  const inWorker = async () => {
    const worker = new Worker(__filename, { argv: [root] });
    const [backend] = await once(worker, 'message');
    await worker.terminate();
    return backend;
  };
  const backends = await Promise.all([inWorker(), inWorker(), inWorker()]);
  backends.push(await inWorker());
  await work(1);
  console.log(cipherBackend(), ...backends);
}

void main();
