// Writes, reads and alters records with every source of chance replaced, and prints a line for each outcome.
const crypto = require('node:crypto');

const streamOf = (seed) => {
  const cipher = crypto.createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16));
  return (length) => cipher.update(Buffer.alloc(length));
};
const [forTagseal, forInputs] = [streamOf(1), streamOf(2)];
crypto.randomBytes = forTagseal;
crypto.randomFillSync = (bytes, at = 0) => (bytes.set(forTagseal(bytes.length - at), at), bytes);
// A pause would make the writer choose a new salt, and so no clock moves.
Date.now = () => 1.8e12;
performance.now = () => 0;

const { cipherBackend } = require('tagseal');
const { fromConfig } = require('tagseal/config');
const { startRegistry } = require('../../../bench/records/ours');
const { ruleSetOf } = require('../../../bench/records/workload');
const { configOf, flatSchema } = require('../../../bench/support/instance');

const below = (limit) => forInputs(4).readUInt32BE() % limit;
// Every length around a block, then those around the ciphers' chunks and the shared buffer.
const LENGTHS = [
  ...Array(70).keys(),
  ...[256, 1024, 2048, 131_072].flatMap((n) => [n - 4, n - 3, n - 1, n, n + 1]),
];
const textOf = (length) =>
  forInputs(length)
    .toString(below(4) ? 'hex' : 'latin1')
    .slice(0, length);
const digest = (data) => crypto.createHash('sha256').update(data).digest('hex');

async function exercise(seal, topic) {
  const values = LENGTHS.map((length) => ({ a: textOf(length), b: textOf(1 + below(60)) }));
  const records = await seal.serializeMany(topic, values);
  for (const value of values.slice(0, 20)) records.push(await seal.serialize(topic, value));
  const altered = records.map((record) => {
    const copy = Buffer.from(record);
    copy[copy.length - 1 - below(Math.min(copy.length - 8, 120))] ^= 1 << below(3);
    return copy;
  });
  const mixed = records.flatMap((record, index) => [record, altered[index]]);
  (await seal.deserializeMany(topic, mixed)).forEach(({ value, reason }, index) => {
    const isRight = JSON.stringify(value) === JSON.stringify(values[(index >> 1) % values.length]);
    const outcome = reason?.code ?? (isRight ? 'right' : digest(JSON.stringify(value)));
    console.log(topic, index % 2 ? 'altered' : 'whole', digest(mixed[index]), outcome);
  });
}

async function main() {
  console.log(cipherBackend());
  const server = await startRegistry();
  const kms = { local: { secret: 'bench' } };
  const rules = [...configOf().rules, { payload: true, kek: 'bench', topics: ['*.payload'] }];
  const own = await fromConfig(configOf({ rules }));
  const confluent = await fromConfig(configOf({ registry: { url: server.url }, kms, rules: [] }));
  for (const seal of [own, confluent]) seal.on('warning', () => {});
  for (const type of ['AVRO', 'PROTOBUF', 'JSON']) {
    const schemaOf = (tag) =>
      flatSchema(
        type,
        ['a', 'b'].map((name) => ({ name, tag })),
      );
    for (const tag of ['PII', 'EMAIL', undefined]) {
      const topic = `${type}.${tag ?? 'payload'}`;
      await own.registerSchema(`${topic}-value`, schemaOf(tag));
      await exercise(own, topic);
    }
    for (const algorithm of ['AES128_GCM', 'AES256_GCM', 'AES256_SIV']) {
      const ruleSet = ruleSetOf('random');
      const { params } = ruleSet.domainRules[0];
      params['encrypt.dek.algorithm'] = algorithm;
      if (type === 'JSON') params['encrypt.dek.expiry.days'] = '1';
      await confluent.registerSchema(`${type}.${algorithm}-value`, { ...schemaOf('PII'), ruleSet });
      await exercise(confluent, `${type}.${algorithm}`);
    }
  }
  await server.close();
}

void main();
