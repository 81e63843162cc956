import { bodyOf } from '../../formats/protobuf/support';
import { protoField, protoFile, protoMessage } from './protobuf';
import { avroRecord, BATCH, byId, countIn, field, jsonObject, project, readRaw, world } from './world';

const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const record = (name, ...fields) => ({ type: 'record', name, fields });
const bytes = (hex) => Buffer.from(hex, 'hex');

/** By name: the type, what Node writes, and what SQL shows. */
const AVRO = {
  text: ['string', 'Zoë 😀', 'Zoë 😀'],
  empty: ['string', '', ''],
  raw: ['bytes', bytes('00ff10'), '0x00ff10'],
  flag: ['boolean', true, true],
  small: ['int', -(2 ** 31), -(2 ** 31)],
  large: ['long', 2n ** 63n - 1n, '9223372036854775807'],
  single: ['float', Math.fround(0.1), Math.fround(0.1)],
  wide: ['double', -1.5e300, -1.5e300],
  round: ['double', 3, 3],
  nan: ['double', NaN, 'NaN'],
  level: [{ type: 'enum', name: 'Level', symbols: ['LOW', 'VERY_HIGH'] }, 'LOW', 'LOW'],
  digest: [{ type: 'fixed', name: 'Digest', size: 2 }, bytes('abcd'), '0xabcd'],
  price: [logical('bytes', 'decimal', { precision: 9, scale: 2 }), '-1234.50', '-1234.50'],
  fixedPrice: [
    logical('fixed', 'decimal', { name: 'Money', size: 8, precision: 18, scale: 4 }),
    '-0.0001',
    '-0.0001',
  ],
  huge: [logical('bytes', 'decimal', { precision: 50, scale: 0 }), '258', '0x0102'],
  born: [logical('int', 'date'), -1, '1969-12-31'],
  alarm: [logical('int', 'time-millis'), 3_600_001, 3_600_001],
  seen: [logical('long', 'timestamp-millis'), 1_700_000_000_123, '2023-11-14T22:13:20.123Z'],
  micros: [logical('long', 'timestamp-micros'), -1, '1969-12-31T23:59:59.999999Z'],
  nanos: [
    logical('long', 'local-timestamp-nanos'),
    1_700_000_000_123_456_789n,
    '2023-11-14T22:13:20.123456789',
  ],
  uuid: [
    logical('string', 'uuid'),
    '123e4567-e89b-12d3-a456-426614174000',
    '123e4567-e89b-12d3-a456-426614174000',
  ],
  maybe: [['null', 'long'], 7, 7],
  absent: [['null', 'string'], null, null],
  texts: [{ type: 'array', items: 'string' }, ['a', ''], ['a', '']],
  grid: [
    { type: 'array', items: { type: 'array', items: ['null', 'int'] } },
    [[1, null], []],
    [[1, null], []],
  ],
  scores: [
    { type: 'map', values: 'double' },
    { b: 0.5, a: 2 },
    { a: 2, b: 0.5 },
  ],
  home: [
    record(
      'Home',
      field('street', 'string'),
      field('floor', ['null', 'int']),
      field('since', logical('int', 'date')),
    ),
    { street: 'Main St', floor: null, since: 1 },
    { street: 'Main St', floor: null, since: '1970-01-02' },
  ],
  either: [['string', 'long', 'bytes'], '5', '"5"'],
  wrapped: [['int', 'long'], { long: 5 }, '{"long":5}'],
  chain: [
    record('Link', field('n', 'int'), field('next', ['null', 'Link'])),
    { n: 1, next: { n: 2, next: null } },
    { n: 1, next: '{"n":2,"next":null}' },
  ],
};

const JSON_TYPES = {
  text: [{ type: 'string' }, 'a"b', 'a"b'],
  email: [{ type: 'string', format: 'email' }, 'a@example.com', 'a@example.com'],
  count: [{ type: 'integer' }, 2n ** 60n, '1152921504606846976'],
  amount: [{ type: 'number' }, 0.1, 0.1],
  flag: [{ type: 'boolean' }, false, false],
  level: [{ enum: ['low', 'high'] }, 'high', 'high'],
  nothing: [{ type: ['number', 'null'] }, null, null],
  missing: [{ type: 'string' }, undefined, null],
  list: [{ type: 'array', items: { type: 'integer' } }, [1, 2], [1, 2]],
  labels: [{ type: 'object', additionalProperties: { type: 'string' } }, { k: 'v' }, { k: 'v' }],
  home: [
    { type: 'object', properties: { street: { type: 'string' }, floor: { type: 'integer' } } },
    { street: 'Main St' },
    { street: 'Main St', floor: null },
  ],
  anything: [{}, { a: [1, 'x', null, 2.5] }, '{"a":[1,"x",null,2.5]}'],
  "it's `odd`.": [{ type: 'string' }, 'x', 'x'],
};

const PROTOBUF = {
  text: ['string', 'Zoë 😀', 'Zoë 😀'],
  empty: ['string', '', ''],
  raw: ['bytes', bytes('00ff10'), '0x00ff10'],
  flag: ['bool', true, true],
  zero: ['int32', undefined, 0],
  small: ['sint32', -(2 ** 31), -(2 ** 31)],
  large: ['sfixed64', -(2n ** 63n), '-9223372036854775808'],
  unsigned: ['uint32', 2 ** 32 - 1, 2 ** 32 - 1],
  largest: ['uint64', 2n ** 64n - 1n, '18446744073709551615'],
  little: ['fixed64', 5, '5'],
  single: ['float', Math.fround(0.1), Math.fround(0.1)],
  round: ['double', 3, 3],
  nan: ['double', NaN, 'NaN'],
  level: ['Level', 'LOW', 'LOW'],
  unnamed: ['Level', 7, '7'],
  maybe: ['optional int64', 0, 0],
  absent: ['optional string', undefined, null],
  texts: ['repeated string', ['a', ''], ['a', '']],
  counts: ['repeated uint64', [1, 2n ** 63n], ['1', '9223372036854775808']],
  scores: ['map<sint32, double>', { '-1': 0.5 }, { '-1': 0.5 }],
  flags: ['map<bool, Level>', { true: 'VERY_HIGH' }, { true: 'VERY_HIGH' }],
  home_address: [
    'Home',
    { rooms: { 4294967295: 2n ** 63n }, phone: '', level: 9 },
    {
      street_name: '',
      floor: null,
      rooms: { 4294967295: '9223372036854775808' },
      phone: '',
      mail: null,
      level: '9',
    },
  ],
  seen: ['google.protobuf.Timestamp', { seconds: -1, nanos: 5 }, { seconds: -1, nanos: 5 }],
  nothing: ['google.protobuf.Empty', {}, '{}'],
  chain: ['Link', { n: 1, next: { n: 2n ** 63n } }, { n: '1', next: '{"n":9223372036854775808}' }],
};
const PROTOBUF_TYPES = `
  import "google/protobuf/timestamp.proto";
  import "google/protobuf/empty.proto";
  enum Level { LOW = 0; VERY_HIGH = 1; }
  message Link { uint64 n = 1; Link next = 2; }
  message Home {
    string street_name = 1;
    optional int32 floor = 2;
    map<uint32, fixed64> rooms = 3;
    oneof contact { string phone = 4; string mail = 5; }
    Level level = 6;
  }`;

const pick = (cases, index) =>
  Object.fromEntries(Object.entries(cases).map(([name, each]) => [name, each[index]]));
const SCHEMAS = {
  avro: (tag) =>
    avroRecord(
      'All',
      Object.entries(AVRO).map(([name, [type]]) => field(name, type, tag)),
    ),
  protobuf: (tag) =>
    protoFile(
      'All',
      Object.entries(PROTOBUF).map(([name, [type]]) => protoField(name, type, tag)),
      PROTOBUF_TYPES,
    ),
  json: (tag) =>
    jsonObject(
      Object.fromEntries(
        Object.entries(JSON_TYPES).map(([name, [type]]) => [
          name,
          { ...type, ...(tag && { 'confluent:tags': [tag] }) },
        ]),
      ),
    ),
};

export function typesSuite() {
  describe('with keys', () => {
    describe.each([
      ['avro', AVRO],
      ['json', JSON_TYPES],
      ['protobuf', PROTOBUF],
    ])('every %s type', (format, cases) => {
      test.each([
        ['at random', 'PII'],
        ['deterministically', 'JOIN'],
        ['not at all', undefined],
      ])('sealed %s opens in a view, and comes back to Node through the INSERT', async (_, tag) => {
        const app = await project();
        const [input, output] = ['in', 'out'].map((name) => `${format}-${tag ?? 'clear'}.${name}`);
        await app.topic(input, SCHEMAS[format](tag), [pick(cases, 1)]);
        await app.topic(output, SCHEMAS[format](tag));
        const [tables, insert] = await Promise.all([
          app.ddl(input, '--bounded'),
          app.ddl(output, '--from', input),
        ]);

        const [rows] = await Promise.all([
          world.flink.sql([tables, `SELECT * FROM \`${input}_open\``], app.withKeys()),
          world.flink.sql([tables, insert], app.withKeys()),
        ]);
        expect(rows).toEqual([pick(cases, 2)]);
        const [written] = await app.read(input);
        expect(written).not.toBeInstanceOf(Error);
        expect(await app.read(output)).toEqual([written]);

        if (format === 'protobuf' && tag !== 'PII')
          expect((await readRaw(output)).map(bodyOf)).toEqual((await readRaw(input)).map(bodyOf));
        if (!tag) return;
        const keyless = await app.sealWith({ keks: {}, rules: [] });
        const ciphertext = async (topic) => JSON.stringify(await app.read(topic, keyless));
        const [fromNode, fromJava] = [await ciphertext(input), await ciphertext(output)];
        expect(fromJava).toContain(tag === 'JOIN' ? 'Sealed1D' : 'Sealed1R');
        // Deterministic values are the same, and random ones are padded the same.
        expect(tag === 'JOIN' ? fromJava : fromJava.length).toEqual(
          tag === 'JOIN' ? fromNode : fromNode.length,
        );
      });
    });

    test('opened values aggregate, and Node opens the sealed totals', async () => {
      const app = await project();
      const money = logical('bytes', 'decimal', { precision: 12, scale: 2 });
      const staff = Array.from({ length: 100 }, (_, n) => ({
        team: `team-${n % 2}`,
        pay: `${n}.25`,
        age: 20 + n,
      }));
      await app.topic(
        'staff',
        avroRecord('Staff', [
          field('team', 'string', 'PII'),
          field('pay', money, 'PII'),
          field('age', 'int', 'PII'),
        ]),
        staff,
      );
      await app.topic(
        'totals',
        avroRecord('Total', [
          field('team', 'string', 'JOIN'),
          field('pay', money, 'PII'),
          field('oldest', 'int', 'PII'),
        ]),
      );
      await app.seal.keys.ensure();
      const totals =
        'CREATE VIEW totals_plain AS SELECT team, SUM(pay) AS pay, MAX(age) AS oldest FROM staff_open GROUP BY team';
      await world.flink.sql(
        [await app.ddl('staff', '--bounded'), totals, await app.ddl('totals', '--output')],
        { ...app.withKeys(), ...BATCH },
      );

      const rows = await app.read('totals', await app.sealWith({ avro: { logicalTypes: true } }));
      expect(rows.toSorted((a, b) => a.oldest - b.oldest)).toEqual([
        { team: 'team-0', pay: '2462.50', oldest: 118 },
        { team: 'team-1', pay: '2512.50', oldest: 119 },
      ]);
    });

    test.each(['avro', 'protobuf'])(
      "nested fields, whole collections and owners' keys in %s, until an owner is erased",
      async (format) => {
        const app = await project({
          rules: [
            { tag: 'HEALTH', kek: 'main', ownerTag: 'PATIENT' },
            { tag: 'WHOLE', kek: 'main', whole: true },
            { tag: 'PII', kek: 'main' },
          ],
        });
        const card = record(
          'Card',
          field('brand', 'string'),
          field('number', 'string', 'PII'),
          field('cvc', 'int', 'PII'),
        );
        const inAvro = avroRecord('Visit', [
          field('id', 'long', 'PATIENT'),
          field('diagnosis', 'string', 'HEALTH'),
          field('cards', { type: 'array', items: card }),
          field('payer', ['null', record('Payer', field('main', 'Card'), field('note', 'string', 'HEALTH'))]),
          field('places', { type: 'map', values: 'int' }, 'WHOLE'),
        ]);
        const inProtobuf = protoFile(
          'Visit',
          [
            protoField('id', 'int64', 'PATIENT'),
            protoField('diagnosis', 'string', 'HEALTH'),
            protoField('cards', 'repeated Card'),
            protoField('payer', 'Payer'),
            protoField('places', 'map<string, int32>', 'WHOLE'),
          ],
          protoMessage('Card', [
            protoField('brand', 'string'),
            protoField('number', 'string', 'PII'),
            protoField('cvc', 'int32', 'PII'),
          ]) + protoMessage('Payer', [protoField('main', 'Card'), protoField('note', 'string', 'HEALTH')]),
        );
        const schema = format === 'avro' ? inAvro : inProtobuf;
        const [input, output] = [`${format}_visits`, `${format}_copies`];
        // Node leaves out an unset Protobuf field.
        const copied = async (reader = app.seal) =>
          byId(await app.read(output, reader)).map((visit) => ({ payer: null, ...visit }));
        const visa = { brand: 'visa', number: '4111', cvc: 123 };
        const visits = [
          {
            id: 1,
            diagnosis: 'asthma',
            cards: [visa],
            payer: { main: visa, note: 'late' },
            places: { a: 1 },
          },
          { id: 2, diagnosis: 'gout', cards: [], payer: null, places: {} },
        ];
        await app.topic(input, schema, visits);
        await app.topic(output, schema);
        const [tables, insert] = await Promise.all([
          app.ddl(input, '--bounded', '--try'),
          app.ddl(output, '--from', input),
        ]);
        await world.flink.sql([tables, insert], app.withKeys());
        expect(await copied()).toEqual(visits);

        await app.seal.keys.shred(2);
        const erased = [visits[0], { ...visits[1], diagnosis: null }];
        expect(byId(await world.flink.sql([tables, `SELECT * FROM ${input}_open`], app.withKeys()))).toEqual(
          erased,
        );
        expect(await copied(await app.sealWith({ onDestroyed: 'null' }))).toEqual(erased);
        await expect(
          world.flink.sql([tables, `SELECT tagseal_open(diagnosis) FROM ${input}`], app.withKeys()),
        ).rejects.toThrow(/KEY_DESTROYED/);
      },
    );

    test('the INSERT refuses to seal what Node would refuse to read', async () => {
      const app = await project();
      await app.seal.keys.ensure();
      const inner = record(
        'Inner',
        field('name', 'string'),
        field('level', AVRO.level[0]),
        field('digest', AVRO.digest[0]),
        field('counts', { type: 'array', items: 'int' }),
      );
      await app.topic('nested', avroRecord('Strict', [field('v', inner, 'PII')]));
      await app.topic('finite', jsonObject({ v: { type: 'number', 'confluent:tags': ['PII'] } }));
      const inserts = {
        nested: await app.ddl('nested', '--output'),
        finite: await app.ddl('finite', '--output'),
      };
      const write = (topic, value) =>
        world.flink.sql(
          [`CREATE VIEW ${topic}_plain AS SELECT ${value} AS v`, inserts[topic]],
          app.withKeys(),
        );

      for (const [topic, value, message] of [
        ['nested', "ROW(CAST(NULL AS STRING), 'LOW', x'abcd', ARRAY[1])", /name: .* has NULL/],
        ['nested', "ROW('a', 'MIDDLE', x'abcd', ARRAY[1])", /level: .* enum's symbols/],
        ['nested', "ROW('a', 'LOW', x'ab', ARRAY[1])", /digest: expected 2 bytes/],
        ['nested', "ROW('a', 'LOW', x'abcd', ARRAY[1, CAST(NULL AS INT)])", /counts: .* has NULL/],
        ['finite', "CAST('NaN' AS DOUBLE)", /a finite number/],
      ]) {
        await expect(write(topic, value)).rejects.toThrow(message);
      }
      await write('nested', "ROW('a', 'LOW', x'abcd', ARRAY[1])");
      expect(await app.read('nested')).toEqual([
        { v: { name: 'a', level: 'LOW', digest: bytes('abcd'), counts: [1] } },
      ]);
    });

    test('the INSERT seals a Protobuf message as Node does, or not at all', async () => {
      const app = await project();
      await app.seal.keys.ensure();
      await app.topic('homes', protoFile('Owner', [protoField('v', 'Home', 'JOIN')], PROTOBUF_TYPES));
      const insert = await app.ddl('homes', '--output');
      const TEXT = 'CAST(NULL AS STRING)';
      const write = ({ rooms = 'MAP[1, 2]', mail = TEXT, level = TEXT }) =>
        world.flink.sql(
          [
            `CREATE VIEW homes_plain AS SELECT ROW(${TEXT}, CAST(NULL AS INT), ${rooms}, '1', ${mail}, ${level}) AS v`,
            insert,
          ],
          app.withKeys(),
        );

      await expect(write({ rooms: 'MAP[1, -2]' })).rejects.toThrow(/rooms: expected fixed64/);
      await expect(write({ mail: "'a'" })).rejects.toThrow(/the oneof contact takes one member/);
      await expect(write({ level: "'MIDDLE'" })).rejects.toThrow(/level: expected a value of the enum/);
      await write({});
      expect(await readRaw('homes')).toEqual([
        await app.seal.serialize('homes', { v: { rooms: { 1: 2 }, phone: '1' } }),
      ]);
    });

    test('a table takes one message of a Protobuf topic, whatever its fields were called', async () => {
      const app = await project({ rules: [{ payload: true, kek: 'main' }] });
      const version = (name) =>
        protoFile(
          'Ping',
          [protoField('id', 'int32')],
          `import "google/protobuf/timestamp.proto";
          message Shop { message Sale { int32 id = 1; string ${name} = 2; google.protobuf.Timestamp at = 3; } }`,
        );
      const at = { seconds: 1_700_000_000, nanos: 123_000_000 };
      await app.topic('mixed', version('buyer'), [{ id: 1 }]);
      await app.send('mixed', [{ $type: 'shop.Shop.Sale', id: 2, buyer: 'Ada', at }]);
      await app.seal.registerSchema('mixed-value', version('customer'));
      await app.topic('sold', version('customer'));
      const [tables, insert] = await Promise.all([
        app.ddl('mixed', '--bounded', '--message-type', 'Sale', '--watermark', 'at'),
        app.ddl('sold', '--message-type', 'Sale', '--select', 'only_sales'),
      ]);
      await expect(world.flink.sql([tables, 'SELECT * FROM mixed'], app.withKeys())).rejects.toThrow(
        /The record is a shop.Ping, and this table reads the message shop.Shop.Sale/,
      );

      const sales = `CREATE VIEW only_sales AS SELECT * FROM mixed /*+ OPTIONS('tagseal.skip-other-messages' = 'true') */`;
      expect(
        await world.flink.sql([tables, sales, 'SELECT customer, at_time FROM only_sales'], app.withKeys()),
      ).toEqual([{ customer: 'Ada', at_time: '2023-11-14T22:13:20.123Z' }]);
      await world.flink.sql([tables, sales, insert], app.withKeys());
      expect(await app.read('sold')).toEqual([{ id: 2, customer: 'Ada', at }]);
    });

    test('the INSERT refuses a topic with a tag that reaches no field', async () => {
      const app = await project();
      await world.broker.createTopic('stray');
      const card = { type: 'string', not: { const: '', 'confluent:tags': ['PII'] } };
      await world.schemas.register('stray-value', jsonObject({ card }));
      const script = ["CREATE VIEW stray_plain AS SELECT '4111' AS card", await app.ddl('stray', '--output')];
      await expect(world.flink.sql(script, app.withKeys())).rejects.toThrow(
        /UNPROTECTED_TAG.*selects nothing/,
      );
      expect(await countIn('stray')).toBe(0);
    });

    test('NULL gives NULL, and a constant is sealed anew for each row', async () => {
      const app = await project();
      await app.seal.keys.ensure();
      const query = `SELECT tagseal_open(NULL) AS a, tagseal_try_open(CAST(NULL AS STRING), 'INT') AS b,
        tagseal_seal(CAST(NULL AS INT), 'PII') AS c, tagseal_open_each(CAST(NULL AS ARRAY<STRING>)) AS d,
        tagseal_seal_fields(CAST(NULL AS ROW<x INT>), 'x', 'PII') AS e,
        tagseal_open_each(tagseal_seal_each(MAP['k', 1, 'n', CAST(NULL AS INT)], 'PII'), 'INT') AS f,
        COUNT(DISTINCT tagseal_seal('x', 'PII')) AS g, tagseal_seal(' Ada@Example.com', 'EMAIL') AS h
        FROM (VALUES (1), (2), (3))`;
      const h = (await app.seal.sealValue('EMAIL', 'ada@example.com')).toString();
      expect(await world.flink.sql(['LOAD MODULE tagseal', query], app.withKeys())).toEqual([
        { a: null, b: null, c: null, d: null, e: null, f: { k: 1, n: null }, g: 3, h },
      ]);
    });
  });
}
