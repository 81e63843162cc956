import { avroRecord, field } from '../flink/world';
import { project, segmentsOf, WITHOUT_SCHEMAS, world } from './world';

const TABLES = `
  CREATE TYPE mood AS ENUM ('calm', 'distraught');
  CREATE TABLE people (
    email text PRIMARY KEY, name text NOT NULL DEFAULT 'Nomen Nescio', salary numeric(12, 2), score numeric, born date,
    seen timestamp, account bigint, scan bytea, phones text[], profile jsonb, home point, mood mood, story text, plan text);
  ALTER TABLE people ALTER story SET STORAGE EXTERNAL;
  CREATE TABLE accounts (id int PRIMARY KEY, iban text);
  ALTER TABLE accounts REPLICA IDENTITY FULL;
  CREATE TABLE products (id int PRIMARY KEY, name text);
  INSERT INTO people VALUES ('ada@example.com', 'Ada Lovelace', 7654321.09, 98765.4321, '1815-12-10',
    '2026-03-04 05:06:07.891234', 9007199254740993, 'scan of Ada', '{+44 555 0101,NULL}', '{"hobby": "numbers"}',
    '(51.50741, -0.12782)', 'distraught', repeat('a long story ', 1000), 'basic');
  INSERT INTO accounts VALUES (1, 'NO93 8601 1117 947');
  INSERT INTO products VALUES (1, 'Difference Engine')`;
const CHANGES = `
  INSERT INTO people (email, name, phones) VALUES ('grace@example.com', 'Grace Hopper', '{}');
  UPDATE people SET name = 'Countess King', plan = 'plus' WHERE email = 'ada@example.com';
  UPDATE people SET email = 'hopper@example.com' WHERE email = 'grace@example.com';
  DELETE FROM people WHERE email = 'ada@example.com';
  UPDATE accounts SET iban = 'DE89 3704 0044 0532';
  DELETE FROM accounts;
  TRUNCATE people`;
/** The snapshot, an insert, an update, a new key's three records, a delete with its tombstone, and the truncation. */
const OF_PEOPLE = 9;
const RANDOM = ['name', 'score', 'scan', 'phones', 'profile', 'home', 'mood', 'story'];
const JOINED = ['salary', 'born', 'seen', 'account'];
const COLUMNS = ['email', ...RANDOM, ...JOINED];
const FIELDS = {
  'fields.people': [
    'after.email:EMAIL',
    ...RANDOM.map((name) => `after.${name}:PII`),
    ...JOINED.map((name) => `after.${name}:JOIN`),
  ].join(', '),
  'fields.public.accounts': 'before.iban:PII',
  'fields.products': 'none',
};
const EVERYTHING = {
  'skipped.operations': 'none',
  'provide.transaction.metadata': true,
  'heartbeat.interval.ms': 200,
};
const unscaled = (digits) => Buffer.from(BigInt(digits).toString(16), 'hex');
/** As JsonConverter spells them. */
const TAGGED = [
  ...['ada', 'grace', 'hopper'].map((name) => `${name}@example.com`),
  ...[
    'Ada Lovelace',
    'Grace Hopper',
    'Countess King',
    'Nomen Nescio',
    'a long story',
    '+44 555 0101',
    'numbers',
  ],
  ...['NO93 8601 1117 947', 'DE89 3704 0044 0532', '"mood":"distraught"', '51.50741'],
  ...['"born":-56270', '1772600767891234', '9007199254740993'],
  ...[unscaled(765432109), unscaled(987654321), Buffer.from('scan of Ada')].map((bytes) =>
    bytes.toString('base64'),
  ),
];
const foundIn = (text) => TAGGED.filter((value) => text.includes(value));

export function changesSuite() {
  test('no tagged value of a snapshot or a change reaches the broker or the log, and all of them open', async () => {
    const open = COLUMNS.flatMap((name) => [`before.${name}`, `after.${name}`]);
    const app = await project('shop', {
      registry: { dir: 'registry' },
      topics: { 'shop.*': { raw: 'json', open: [...open, '*.iban'] }, 'control.*': { raw: 'json' } },
    });
    await app.sql(TABLES);
    const [people, accounts, control, controlAccounts] = await Promise.all(
      ['shop.public.people', 'shop.public.accounts', 'control.public.people', 'control.public.accounts'].map(
        (topic) => app.consume(topic),
      ),
    );
    await app.capture(FIELDS, EVERYTHING);
    await app.capture(null, EVERYTHING, 'control');
    await Promise.all([people(1), accounts(1), control(1), controlAccounts(1)]);
    await app.sql(CHANGES);
    const [messages, ofAccounts] = await Promise.all([
      people(OF_PEOPLE),
      accounts(4),
      control(OF_PEOPLE),
      controlAccounts(4),
    ]);

    expect(foundIn(segmentsOf('control.'))).toEqual(TAGGED);
    expect(foundIn(segmentsOf('shop.'))).toEqual([]);
    expect(segmentsOf('shop.').includes('Difference Engine')).toBe(true);
    expect(segmentsOf('shop.transaction').includes('BEGIN')).toBe(true);
    expect(world.worker.log().includes("table 'public.people'")).toBe(true);
    expect(foundIn(world.worker.log())).toEqual([]);

    const events = messages.map(({ value }) => value?.payload);
    expect(events.map((event) => event?.op ?? '-').join('')).toBe('rcud-cd-t');
    expect(events[0].after).toEqual({
      email: 'ada@example.com',
      name: 'Ada Lovelace',
      salary: unscaled(765432109),
      score: { scale: 4, value: unscaled(987654321) },
      born: -56270,
      seen: 1772600767891234,
      account: 9007199254740993n,
      scan: Buffer.from('scan of Ada'),
      phones: ['+44 555 0101', null],
      profile: '{"hobby": "numbers"}',
      home: expect.objectContaining({ x: 51.50741, y: -0.12782 }),
      mood: 'distraught',
      story: 'a long story '.repeat(1000),
      plan: 'basic',
    });
    expect(JSON.parse(messages[2].rawValue).payload.after.story).toBe('__debezium_unavailable_value');
    expect(ofAccounts[1].value.payload).toMatchObject({
      before: { iban: 'NO93 8601 1117 947' },
      after: { iban: 'DE89 3704 0044 0532' },
    });
    const keys = messages.slice(0, -1).map(({ key }) => JSON.parse(key).payload.email);
    expect(keys[7]).toBe(keys[0]);
    expect(await Promise.all(keys.map((key) => app.seal.openValue(key)))).toEqual(
      ['ada', 'grace', 'ada', 'grace', 'grace', 'hopper', 'ada', 'ada'].map((name) => `${name}@example.com`),
    );
    expect(messages[5].headers['__debezium.oldkey'].toString()).toContain(keys[1]);

    // An application's own Avro record of the same person.
    const theirs = [
      field('email', 'string', 'EMAIL'),
      field('salary', { type: 'bytes', logicalType: 'decimal', precision: 12, scale: 2 }, 'JOIN'),
      field('born', { type: 'int', logicalType: 'date' }, 'JOIN'),
      field('seen', { type: 'long', logicalType: 'timestamp-micros' }, 'JOIN'),
      field('account', 'long', 'JOIN'),
    ];
    await app.seal.registerSchema('profiles-value', avroRecord('Profile', theirs));
    const bytes = await app.seal.serialize('profiles', { ...events[0].after, salary: '7654321.09' });
    const sealed = JSON.parse(messages[0].rawValue).payload.after;
    for (const { name } of theirs) expect(bytes.toString()).toContain(sealed[name]);

    // Open gives a sink what it would have got with no transform at all, but for the defaults.
    const [opened, clear] = await Promise.all([
      app.sink('shop.public.people', {}).then((records) => records(OF_PEOPLE)),
      app.sink('control.public.people', null).then((records) => records(OF_PEOPLE)),
    ]);
    const rowsOf = ({ key, value }) => ({
      key: key && [key.schema.fields, key.payload],
      types: value?.schema.fields[1].fields.map((type) => ({ ...type, default: undefined })),
      rows: [value?.payload.before, value?.payload.after],
    });
    expect(opened.map(rowsOf)).toEqual(clear.map(rowsOf));
  });

  test('a renamed column stops the task before it leaks, and the change arrives once it is listed', async () => {
    const app = await project('renamed', { topics: { 'renamed.*': { raw: 'json', open: ['after.*'] } } });
    await app.sql(
      "CREATE TABLE people (id int PRIMARY KEY, name text); INSERT INTO people VALUES (1, 'first')",
    );
    const people = await app.consume('renamed.public.people');
    await app.capture({ fields: 'after.name:PII' }, WITHOUT_SCHEMAS);
    await people(1);
    await app.sql(
      "ALTER TABLE people RENAME name TO label; INSERT INTO people VALUES (2, 'Katherine Johnson')",
    );
    const trace = await world.worker.failureOf('renamed');
    expect(trace).toMatch(/UNPROTECTED_TAG: name: matches no field.*renamed\.public\.people/);
    expect(`${trace}${world.worker.log()}${segmentsOf('renamed.')}`).not.toContain('Katherine');

    // The control for the search of the log, with a setting that the docs warn of.
    const logging = { 'errors.log.enable': true, 'errors.log.include.messages': true };
    await app.capture({ fields: 'after.name:PII' }, { ...WITHOUT_SCHEMAS, ...logging });
    await world.worker.failureOf('renamed');
    await people(() => world.worker.log().includes('Katherine Johnson'));

    await app.capture({ fields: 'after.name?:PII, after.label?:PII' }, WITHOUT_SCHEMAS);
    const messages = await people((all) => all.at(-1).value.after.id === 2);
    expect(messages.at(-1).value.after.label).toBe('Katherine Johnson');
    const records = await app.sink('renamed.public.people', { fields: 'name?, label?' }, WITHOUT_SCHEMAS);
    expect((await records(messages.length)).at(-1).value.payload.after.label).toBe('Katherine Johnson');
  });
}
