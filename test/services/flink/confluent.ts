import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { avroRecord, byId, countIn, field, project, readRaw, sendRaw, world } from './world';

const FIXTURES = join(__dirname, '../../fixtures');
const rule = (more = {}, params = {}) => ({
  name: 'pii',
  kind: 'TRANSFORM',
  mode: 'WRITEREAD',
  type: 'ENCRYPT',
  tags: ['THEIRS'],
  params: { 'encrypt.kek.name': 'main', ...params },
  ...more,
});
const SIV = { 'encrypt.dek.algorithm': 'AES256_SIV' };
const under = (rules, ...fields) => ({ ...avroRecord('R', fields), ruleSet: { domainRules: rules } });

/** Copies a topic through the printed view and INSERT, and gives the DDL of its source. */
async function copy(app, from, to, ...args) {
  const ddl = await Promise.all([app.ddl(from, '--bounded', ...args), app.ddl(to, '--from', from, ...args)]);
  await world.flink.sql(ddl, app.withKeys());
  return ddl[0];
}

export function confluentSuite() {
  describe("Confluent's rules", () => {
    test('without keys, filters, groups and joins work on the ciphertext', async () => {
      const app = await project();
      const people = [1, 2, 3].map((id) => ({ id, city: id === 3 ? 'Paris' : 'Lagos' }));
      await app.topic(
        'cities',
        under([rule({}, SIV)], field('id', 'long'), field('city', 'string', 'THEIRS')),
        people,
      );
      const table = await app.ddl('cities', '--bounded');
      const pairs = await world.flink.sql([
        table,
        'SELECT a.id, b.id AS other, a.city FROM cities a JOIN cities b ON a.city = b.city AND a.id < b.id',
      ]);
      expect(pairs).toEqual([{ id: 1, other: 2, city: expect.not.stringContaining('Lagos') }]);
      const grouped = `SELECT COUNT(*) AS n FROM cities WHERE city = '${pairs[0].city}' GROUP BY city`;
      expect(await world.flink.sql([table, grouped])).toEqual([{ n: 2 }]);
      const trying = [await app.ddl('cities', '--bounded', '--try'), 'SELECT * FROM cities_open'];
      expect(byId(await world.flink.sql(trying, app.withKeys({ keks: {} })))).toEqual(
        people.map(({ id }) => ({ id, city: null })),
      );
    });

    test('a payload opens and is encrypted with access, and fails the job without', async () => {
      const app = await project();
      const schema = {
        ...avroRecord('R', [field('id', 'long'), field('text', 'string')]),
        ruleSet: { encodingRules: [rule({ type: 'ENCRYPT_PAYLOAD', tags: undefined })] },
      };
      await app.topic('whole_in', schema, [{ id: 1, text: 'hidden' }]);
      await app.topic('whole_out', schema);
      const query = [await copy(app, 'whole_in', 'whole_out'), 'SELECT id FROM whole_in'];
      expect(await app.read('whole_out')).toEqual([{ id: 1, text: 'hidden' }]);
      expect((await readRaw('whole_out'))[0].includes('hidden')).toBe(false);
      await expect(world.flink.sql(query)).rejects.toThrow(/KEY_DENIED: The record's whole payload/);
      await expect(world.flink.sql(query, app.withKeys({ keks: {} }))).rejects.toThrow(
        /KEY_DENIED.*out of reach/,
      );
    });

    test('decimals, two layers, a rule of ours beside theirs, and a key that Flink rotates', async () => {
      const app = await project();
      const money = { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 };
      const schema = under(
        [rule({}, { 'encrypt.dek.expiry.days': '1' }), rule({ name: 'more', tags: ['MORE'] }, SIV)],
        field('pay', money, 'THEIRS'),
        { ...field('twice', 'string'), 'confluent:tags': ['THEIRS', 'MORE'] },
        field('age', 'int', 'PII'),
      );
      const value = { pay: Buffer.from([0, 0xff]), twice: 'Zoë', age: 7 };
      await app.topic('mixed_in', schema, [value]);
      await app.topic('mixed_out', schema, [value]);
      const rotating = () =>
        world.registry.deks.filter(
          (dek) => dek.subject === 'mixed_out-value' && dek.algorithm === 'AES256_GCM',
        );
      rotating()[0].ts -= 2 * 86_400_000;
      const table = await copy(app, 'mixed_in', 'mixed_out');
      expect(rotating().map(({ version }) => version)).toEqual([1, 2]);
      expect(await app.read('mixed_out')).toEqual([value, value]);
      expect(await world.flink.sql([table, 'SELECT * FROM mixed_in_open'], app.withKeys())).toEqual([
        { pay: '2.55', twice: 'Zoë', age: 7 },
      ]);
      const [{ pay }] = await world.flink.sql([table, 'SELECT pay FROM mixed_in']);
      expect((await readRaw('mixed_in'))[0].includes(Buffer.from(pay.slice(2), 'hex'))).toBe(true);
    });

    test('a default is encrypted too, and what the rule cannot encrypt, or a key would show, is refused', async () => {
      const app = await project();
      const text = { ...field('text', ['string', 'long'], 'THEIRS') };
      await app.topic(
        'defaults',
        under([rule({ tags: [] })], field('id', 'string'), {
          name: 'kind',
          type: 'string',
          default: 'usual',
        }),
      );
      await world.broker.createTopic('unions');
      await world.schemas.register('unions-value', under([rule()], text));
      const table = (
        topic,
        columns,
        more = '',
      ) => `CREATE TABLE t (${columns}) WITH ('connector' = 'kafka', 'topic' = '${topic}',
        'properties.bootstrap.servers' = '${world.broker.brokers}', 'format' = 'tagseal'${more})`;
      const write = (ddl, row) => world.flink.sql([ddl, `INSERT INTO t VALUES (${row})`], app.withKeys());

      await write(table('defaults', 'id STRING'), "'one'");
      expect(await app.read('defaults')).toEqual([{ id: 'one', kind: 'usual' }]);
      expect((await readRaw('defaults'))[0].includes('usual')).toBe(false);
      await expect(write(table('unions', '`text` BIGINT'), 5)).rejects.toThrow(/UNPROTECTED_TAG: text/);
      const keyed = table('defaults', 'id STRING', ", 'key.format' = 'raw', 'key.fields' = 'id'");
      await expect(write(keyed, "'two'")).rejects.toThrow(/UNPROTECTED_TAG: id: .*message key would hold it/);
      expect([await countIn('defaults'), await countIn('unions')]).toEqual([1, 0]);
    });
  });
}

/** Java's cases in the form of the others. */
const javaVectors = () =>
  require(join(FIXTURES, 'confluent-java/cases.json')).map((each) => ({
    ...each,
    references: [],
    localKmsSecret: 's3cret',
    keks: [{ name: 'main', kmsType: 'local-kms', kmsKeyId: 'k' }],
    deks: [
      {
        kekName: 'main',
        version: 1,
        algorithm: 'AES256_SIV',
        encryptedKeyMaterial: each.encryptedKeyMaterial,
      },
    ],
    records: [each],
  }));

/** What Confluent's own clients wrote goes through the printed view and INSERT. `wanted` picks vectors by name. */
export function confluentVectorsSuite(wanted) {
  const theirs = readdirSync(join(FIXTURES, 'confluent')).map((file) =>
    require(join(FIXTURES, 'confluent', file)),
  );
  const vectors = [...theirs, ...javaVectors()].map((each, index) => ({ ...each, topic: `vector_${index}` }));

  /** The vectors share names of KEKs and subjects, so each gets its own in the one registry. */
  async function register(vector, subject, { schemaType, schema, metadata, ruleSet, references }) {
    const own = (each) => `${vector.topic}-${each}`;
    for (const each of references) await register(vector, own(each.subject), each);
    const renamed = (part) =>
      JSON.parse(JSON.stringify(part).replace(/("encrypt\.kek\.name":")/g, `$1${own('')}`));
    return world.schemas.register(subject, {
      type: schemaType,
      schema,
      references: references.map(({ name, subject: other }) => ({ name, subject: own(other), version: 1 })),
      ...(metadata && { metadata: renamed(metadata) }),
      ...(ruleSet && { ruleSet: renamed(ruleSet) }),
    });
  }

  test.each(vectors.filter(({ name }) => wanted.test(name)))('the vector $name', async (vector) => {
    const { topic, name, records, messageType } = vector;
    const app = await project({ keks: {}, rules: [], kms: { local: { secret: vector.localKmsSecret } } });
    const output = `${topic}_out`;
    await Promise.all([topic, output].map((each) => world.broker.createTopic(each, { partitions: 1 })));
    const { id } = await register(vector, `${topic}-value`, vector);
    await register(vector, `${output}-value`, vector);
    world.registry.keks.push(...vector.keks.map((kek) => ({ ...kek, name: `${topic}-${kek.name}` })));
    world.registry.deks.push(
      ...vector.deks.map((dek) => ({
        ...dek,
        kekName: `${topic}-${dek.kekName}`,
        subject: `${topic}-value`,
      })),
    );
    const wires = records.map(({ wireBase64 }) => Buffer.from(wireBase64, 'base64'));
    if (!vector.schemaGuid) for (const wire of wires) wire.writeInt32BE(id, 1);
    await sendRaw(topic, wires);

    const args = messageType ? ['--message-type', messageType] : [];
    if (vector.schemaGuid)
      return expect(copy(app, topic, output)).rejects.toThrow(/An id in a header cannot be read/);
    const copying = copy(app, topic, output, ...args);
    if (name.includes('branches tag different members')) {
      await expect(copying).rejects.toThrow(/UNPROTECTED_TAG/);
      const query = [await app.ddl(topic, '--bounded'), `SELECT * FROM ${topic}_open`];
      return expect(await world.flink.sql(query, app.withKeys())).toEqual([vector.value]);
    }
    await copying;
    // SQL cannot tell an absent member from a null one.
    const rowsOf = async (each) =>
      (await app.read(each)).map((row) => {
        if (row instanceof Error) throw row;
        return JSON.stringify(row, (_, value) =>
          typeof value === 'bigint' ? String(value) : (value ?? undefined),
        );
      });
    const [before, after] = [await rowsOf(topic), await rowsOf(output)];
    expect(before).toHaveLength(records.length);
    expect(after.map((row) => JSON.parse(row))).toEqual(before.map((row) => JSON.parse(row)));
  });
}
