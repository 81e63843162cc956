import { avroRecord, countIn, field, jsonObject, messagesIn, project, world } from './world';

const SALE = avroRecord('Sale', [field('buyer', 'string', 'JOIN'), field('amount', 'long', 'PII')]);
const SALES = [
  ['ada', 1],
  ['bob', 2],
  ['ada', 3],
  ['cy', 1],
  ['cy', 10],
].map(([buyer, amount]) => ({ buyer, amount }));
const NEW_YEAR = Date.UTC(2026, 0, 1);

export function ddlOptionsSuite() {
  describe('flink ddl', () => {
    test.each([
      ['a sealed string', { tag: 'JOIN' }, undefined],
      ['a record', 'schema', avroRecord('Key', [field('buyer', 'string', 'JOIN')])],
      ['a framed string', 'schema', { type: 'AVRO', schema: '{"type":"string","confluent:tags":["JOIN"]}' }],
    ])(
      '--upsert takes a GROUP BY whose rows change and go, with %s as the key',
      async (name, key, keySchema) => {
        const [input, output] = ['in', 'out'].map(
          (end) => `upsert_${name.split(' ').slice(1).join('_')}_${end}`,
        );
        const app = await project({ topics: { [output]: { key } } });
        await app.topic(input, SALE, SALES);
        await app.topic(output, SALE);
        if (keySchema) await app.seal.registerSchema(`${output}-key`, keySchema);
        const keyed = ['--upsert', '--key', 'buyer'];
        const totals = `CREATE VIEW ${output}_plain AS
        SELECT buyer, SUM(amount) AS amount FROM ${input}_open GROUP BY buyer HAVING SUM(amount) < 10`;
        await world.flink.sql(
          [await app.ddl(input, '--bounded'), totals, await app.ddl(output, '--output', ...keyed)],
          {
            ...app.withKeys(),
            'parallelism.default': 1,
          },
        );

        const table = new Map();
        for (const message of await messagesIn(output)) {
          const opened = await app.seal.deserialize(output, message.key, { part: 'key' });
          expect(message.key).toEqual(await app.seal.serialize(output, opened, { part: 'key' }));
          table.set(opened.buyer ?? opened, (await app.seal.deserialize(output, message.value))?.amount);
        }
        expect({ cy: undefined, ...Object.fromEntries(table) }).toEqual({ ada: 4, bob: 2, cy: undefined });
        const rows = await world.flink.sql(
          [await app.ddl(output, '--bounded', ...keyed), `SELECT * FROM ${output}_open`],
          app.withKeys(),
        );
        expect(rows.toSorted((a, b) => a.amount - b.amount)).toEqual([
          { buyer: 'bob', amount: 2 },
          { buyer: 'ada', amount: 4 },
        ]);
      },
    );

    test('after a rotation, message keys stay as Node makes them, and tombstones still delete', async () => {
      const app = await project({ topics: { 'rotated_*': { key: { tag: 'JOIN' } } } });
      await app.seal.keys.ensure();
      await app.seal.keys.rotate('JOIN');
      const seal = await app.sealWith({});
      for (const topic of ['rotated_in', 'rotated_out']) await app.topic(topic, SALE);
      const sent = [
        ...SALES.slice(0, 2).map((value) => ({ key: value.buyer, value })),
        { key: 'bob', value: null },
      ];
      await seal.producer(world.producer).send({ topic: 'rotated_in', messages: sent });
      const keyed = ['--upsert', '--key', 'buyer'];
      const input = await app.ddl('rotated_in', '--bounded', ...keyed);
      expect(await world.flink.sql([input, 'SELECT * FROM rotated_in_open'], app.withKeys())).toEqual([
        SALES[0],
      ]);
      await world.flink.sql(
        [input, await app.ddl('rotated_out', '--from', 'rotated_in', ...keyed)],
        app.withKeys(),
      );
      const keysIn = async (topic) => new Set((await messagesIn(topic)).map(({ key }) => String(key)));
      expect(await keysIn('rotated_out')).toEqual(await keysIn('rotated_in'));
    });

    test('the INSERT takes nested fields by name, and never seals a sealed value', async () => {
      const app = await project();
      const [ssn, city] = [field('ssn', 'string', 'PII'), field('city', 'string')];
      const people = (...fields) =>
        avroRecord('R', [
          field('people', { type: 'array', items: { type: 'record', name: 'Person', fields } }),
        ]);
      const value = { people: [{ ssn: 'the number', city: 'Oslo' }] };
      await app.topic('ordered', people(ssn, city), [value]);
      await app.topic('reordered', people(city, ssn));
      await app.topic('misnamed', people(field('zip', 'string'), city));
      const input = await app.ddl('ordered', '--bounded');
      const copy = async (...args) => world.flink.sql([input, await app.ddl(...args)], app.withKeys());
      await expect(copy('misnamed', '--from', 'ordered')).rejects.toThrow(/has no field 'zip'/);
      await expect(copy('reordered', '--select', 'ordered')).rejects.toThrow(
        /VALUE_INVALID: .*sealed already/,
      );
      await copy('reordered', '--from', 'ordered');
      expect(await app.read('reordered')).toEqual([value]);
    });

    test('a tagged column that only a payload covers cannot be a raw key', async () => {
      const app = await project({ rules: [{ payload: true, kek: 'main' }] });
      await app.topic('covered', avroRecord('R', [field('id', 'string'), field('card', 'string', 'PII')]));
      await app.seal.keys.ensure();
      const table = await app.ddl('covered', '--key', 'id');
      const write = (ddl) =>
        world.flink.sql([ddl, "INSERT INTO covered VALUES ('1', '4111')"], app.withKeys());
      await expect(write(table.replace("'key.fields' = 'id'", "'key.fields' = 'card'"))).rejects.toThrow(
        /UNPROTECTED_TAG: card: .*message key would hold it in clear/,
      );
      await write(table);
      expect((await messagesIn('covered')).map(({ key }) => String(key))).toEqual(['1']);
    });

    test('--key alone gives each record a key', async () => {
      const app = await project();
      await app.topic('numbered', avroRecord('R', [field('shop', 'int'), field('id', 'long')]));
      const values = 'CREATE VIEW numbered_plain AS SELECT 1 AS shop, 2 AS id';
      await world.flink.sql([values, await app.ddl('numbered', '--output', '--key', 'shop,id')]);
      expect((await messagesIn('numbered')).map(({ key }) => JSON.parse(key))).toEqual([{ shop: 1, id: 2 }]);
    });

    const time = (unit, tag?) =>
      avroRecord('R', [field('at', { type: 'long', logicalType: `timestamp-${unit}` }, tag)]);
    test.each([
      ['millis', time('millis'), (ms) => ms, 'at', 'at'],
      ['micros', time('micros'), (ms) => ms * 1000, 'at:90s', 'at_time'],
      ['sealed', time('millis', 'PII'), (ms) => ms, 'at:2h', 'at_time'],
      ['count', avroRecord('R', [field('at', 'long')]), (ms) => ms, 'at:1500ms', 'at_time'],
      [
        'text',
        jsonObject({ at: { type: 'string' } }),
        (ms) => (ms === NEW_YEAR ? '2026-01-01T02:00:00+02:00' : new Date(ms).toISOString()),
        'at',
        'at_time',
      ],
    ])('--watermark runs a window over a time in %s', async (name, schema, written, watermark, column) => {
      const app = await project();
      const topic = `timed_${name}`;
      await app.topic(
        topic,
        schema,
        [0, 59_999, 60_000].map((ms) => ({ at: written(NEW_YEAR + ms) })),
      );
      const query = `SELECT window_start AS since, COUNT(*) AS n
        FROM TUMBLE(TABLE ${topic}_open, DESCRIPTOR(\`${column}\`), INTERVAL '1' MINUTE) GROUP BY window_start, window_end`;
      const rows = await world.flink.sql(
        [await app.ddl(topic, '--bounded', '--watermark', watermark), query],
        name === 'sealed' ? app.withKeys() : {},
      );
      expect(rows.toSorted((a, b) => b.n - a.n)).toEqual([
        { since: '2026-01-01T00:00', n: 2 },
        { since: '2026-01-01T00:01', n: 1 },
      ]);
    });

    test.each([
      ['authenticate', { kek: 'main' }],
      ['headers', { email: 'PII' }],
    ])('a topic with %s is refused, unless a table that only reads opts out', async (setting, value) => {
      const app = await project();
      const topic = `headed_${setting}`;
      await app.topic(topic, avroRecord('R', [field('id', 'long')]), [{ id: 1 }]);
      const [plain, optedOut] = await Promise.all([
        app.ddl(topic, '--bounded'),
        app.ddl(topic, '--bounded', '--ignore-headers'),
      ]);
      const settings = app.withKeys({ topics: { [topic]: {}, 'headed_*': { [setting]: value } } });
      const [read, write] = [`SELECT id FROM ${topic}`, `INSERT INTO ${topic} VALUES (2)`];
      const refusal = `CONFIG_INVALID: topics.headed_*.${setting}: A table format sees no headers`;
      await expect(world.flink.sql([plain, read], settings)).rejects.toThrow(refusal);
      await expect(world.flink.sql([plain, write], settings)).rejects.toThrow(refusal);
      await expect(world.flink.sql([optedOut, write])).rejects.toThrow(
        'CONFIG_INVALID: tagseal.ignore-headers',
      );
      expect(await world.flink.sql([optedOut, read], settings)).toEqual([{ id: 1 }]);
      expect(await countIn(topic)).toBe(1);
    });
  });
}
