import { avroRecord, byId, countIn, field, project, world } from './world';

const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const NEW_YEAR = Date.UTC(2026, 0, 1);

/** The same fields in coarse units, and in fine ones. */
function version(isFine, tag) {
  const at = logical('long', isFine ? 'timestamp-micros' : 'timestamp-millis');
  return avroRecord('Event', [
    field('id', 'long'),
    field('at', at, tag),
    field('price', logical('bytes', 'decimal', { precision: 12, scale: isFine ? 4 : 2 }), tag),
    field('born', isFine ? logical('long', 'local-timestamp-millis') : logical('int', 'date'), tag),
    field('alarm', isFine ? logical('long', 'time-micros') : logical('int', 'time-millis'), tag),
    field(
      'visits',
      { type: 'array', items: { type: 'record', name: 'Visit', fields: [field('at', ['null', at])] } },
      tag,
    ),
  ]);
}

const coarse = (id) => ({ id, at: NEW_YEAR, price: '100.50', born: 1, alarm: 5, visits: [{ at: NEW_YEAR }] });
const fine = (id) => ({
  id,
  at: NEW_YEAR * 1000,
  price: '100.5000',
  born: 86_400_000,
  alarm: 5000,
  visits: [{ at: NEW_YEAR * 1000 }],
});
const shown = (id) => ({
  id,
  at: '2026-01-01T00:00:00Z',
  price: '100.5000',
  born: '1970-01-02T00:00',
  alarm: 5000,
  visits: [{ at: '2026-01-01T00:00:00Z' }],
});

/** A change of scale is no compatible one. */
async function registerFine(app, topic, tag) {
  await world.schemas.configure(`${topic}-value`, { compatibility: 'NONE' });
  await app.seal.registerSchema(`${topic}-value`, version(true, tag));
}

/** A topic with a record of each version, and its DDL from before and after the second. */
async function evolved(topic, tag) {
  const app = await project();
  await app.topic(topic, version(false, tag), [coarse(1)]);
  const before = await app.ddl(topic, '--bounded');
  await registerFine(app, topic, tag);
  await app.send(topic, [fine(2)], await app.sealWith({}));
  return { app, before, after: await app.ddl(topic, '--bounded') };
}

export function unitsSuite() {
  describe('a version that counts in other units', () => {
    test.each([
      ['sealed', 'PII'],
      ['clear', undefined],
    ])("%s values are read by their writer's type, and copied right", async (topic, tag) => {
      const { app, after } = await evolved(`units_${topic}`, tag);
      const output = `units_${topic}_out`;
      await app.topic(output, version(true, tag), [fine(3)]);
      const select = [after, `SELECT * FROM units_${topic}_open`];
      expect(byId(await world.flink.sql(select, app.withKeys()))).toEqual([shown(1), shown(2)]);
      await world.flink.sql([after, await app.ddl(output, '--from', `units_${topic}`)], app.withKeys());
      const rows = byId(await app.read(output));
      expect(rows).toEqual([1, 2, 3].map((id) => ({ ...rows[2], id })));
    });

    test('older DDL, and a table without tagseal.units, give the right value or refuse', async () => {
      const { app, before, after } = await evolved('stale', 'PII');
      const select = (ddl) =>
        world.flink.sql([ddl, 'SELECT id, `at`, price FROM stale_open'], app.withKeys());
      const rows = (price) => [1, 2].map((id) => ({ id, at: shown(id).at, price }));
      const withoutUnits = (ddl) => ddl.replace(/,\n {2}'tagseal.units' = .*/, '');
      expect(withoutUnits(before)).not.toContain('tagseal.units');
      expect(byId(await select(before))).toEqual(rows('100.50'));
      expect(byId(await select(withoutUnits(before)))).toEqual(rows('100.50'));
      expect(byId(await select(withoutUnits(after)))).toEqual(rows('100.5000'));
      await app.send('stale', [{ ...fine(3), price: '1.0050' }], await app.sealWith({}));
      await expect(select(before)).rejects.toThrow(/VALUE_INVALID: .*a decimal-2 cannot hold it exactly/);
    });

    test('without keys, a sealed count is passed on only to a field with its own unit', async () => {
      const { app, after } = await evolved('keyless', 'PII');
      await app.topic('keyless_coarse', version(false, 'PII'), [coarse(0)]);
      await app.topic('keyless_fine', version(true, 'PII'));
      const passOn = async (topic) =>
        world.flink.sql([
          after,
          await app.ddl(topic),
          `INSERT INTO ${topic} SELECT * FROM keyless WHERE id = 1`,
        ]);
      await expect(passOn('keyless_fine')).rejects.toThrow(/VALUE_INVALID: at: .*sealed as timestamp-millis/);
      await passOn('keyless_coarse');
      const rows = byId(await app.read('keyless_coarse'));
      expect(rows).toEqual([0, 1].map((id) => ({ ...rows[0], id })));
      expect(await countIn('keyless_fine')).toBe(0);
    });

    test('a job that has a sealed count only in another unit cannot write it', async () => {
      const app = await project();
      await app.topic('only_coarse', version(false, 'PII'), [coarse(1)]);
      await app.topic('only_fine', version(true, 'PII'));
      const tables = await Promise.all([app.ddl('only_coarse', '--bounded'), app.ddl('only_fine')]);
      const write = (insert) =>
        world.flink.sql([...tables, `INSERT INTO only_fine ${insert}`], app.withKeys());
      await expect(write('SELECT * FROM only_coarse')).rejects.toThrow(
        /VALUE_INVALID: at: .*would misread it/,
      );
      await expect(write("(id, price) SELECT 1, tagseal_seal(12.34, 'PII')")).rejects.toThrow(
        /VALUE_INVALID: price: .*sealed as decimal-2/,
      );
    });

    test('an INSERT that was printed for the old units does not seal under the new version', async () => {
      const app = await project();
      await app.topic('old_in', version(false, 'PII'), [coarse(1)]);
      await app.topic('old_out', version(false, 'PII'));
      const script = await Promise.all([
        app.ddl('old_in', '--bounded'),
        app.ddl('old_out', '--from', 'old_in'),
      ]);
      await registerFine(app, 'old_out', 'PII');
      await expect(world.flink.sql(script, app.withKeys())).rejects.toThrow(
        /VALUE_INVALID: at: .*would misread it/,
      );
    });

    test('a field that an alias renames keeps its old values', async () => {
      const app = await project();
      const named = (old, name, ...type) => ({
        ...field(name, ...type),
        ...(old !== name && { aliases: [old] }),
      });
      const schema = (at, street, city) =>
        avroRecord('R', [
          named('at', at, logical('long', at === 'at' ? 'timestamp-millis' : 'timestamp-micros'), 'PII'),
          field('home', { type: 'record', name: 'Home', fields: [named('street', street, 'string')] }),
          field(
            'work',
            { type: 'record', name: 'Work', fields: [field('floor', 'int'), named('city', city, 'string')] },
            'PII',
          ),
        ]);
      await app.topic('aliased', schema('at', 'street', 'city'), [
        { at: NEW_YEAR, home: { street: 'Main St' }, work: { floor: 1, city: 'Lagos' } },
      ]);
      await app.seal.registerSchema('aliased-value', schema('seen', 'road', 'town'));
      const ddl = await app.ddl('aliased', '--bounded');
      expect(ddl.match(/WARNING: \S+ was sealed as \w+/g)).toEqual(['WARNING: work.town was sealed as city']);
      expect(await world.flink.sql([ddl, 'SELECT seen, home FROM aliased_open'], app.withKeys())).toEqual([
        { seen: shown(1).at, home: { road: 'Main St' } },
      ]);
    });

    test('a mark that comes with a record is refused', async () => {
      const app = await project();
      await app.topic('forged', avroRecord('R', [field('text', 'string')]), [
        { text: `${(await app.seal.sealValue('PII', 5)).toString()}~time-millis>time-micros` },
      ]);
      const query = [await app.ddl('forged', '--bounded'), "SELECT tagseal_open(text, 'INT') FROM forged"];
      await expect(world.flink.sql(query, app.withKeys())).rejects.toThrow(
        /DECRYPT_FAILED: .*text is appended/,
      );
    });
  });

  test('a row without names opens by position, and one with other names is refused', async () => {
    const app = await project();
    await app.seal.keys.ensure();
    const roundTrip = (value, type) =>
      world.flink.sql(
        ['LOAD MODULE tagseal', `SELECT tagseal_open(tagseal_seal(${value}, 'PII'), '${type}') AS v`],
        app.withKeys(),
      );
    const numbers = [...Array(12).keys()];
    const wide = `ROW<${numbers.map((n) => `n${n} INT`)}>`;
    expect(
      await roundTrip(`ROW('text', 1234, ARRAY[ROW(${numbers})])`, `ROW<a STRING, b INT, c ARRAY<${wide}>>`),
    ).toEqual([{ v: { a: 'text', b: 1234, c: [Object.fromEntries(numbers.map((n) => [`n${n}`, n]))] } }]);
    await expect(roundTrip("ROW('text', 1234)", 'ROW<a STRING>')).rejects.toThrow(/2 fields without names/);
    await expect(roundTrip('CAST(ROW(1, 2) AS ROW<a INT, b INT>)', 'ROW<A INT, b INT>')).rejects.toThrow(
      /another case/,
    );
    await expect(roundTrip('CAST(ROW(1) AS ROW<x INT>)', 'ROW<a INT>')).rejects.toThrow(
      /none of the fields \[a]/,
    );
  });
}
