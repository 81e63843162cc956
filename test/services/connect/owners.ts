import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sealed } from 'tagseal';
import { scratch } from '../../support/cli';
import { project, RULES, startJava, WITHOUT_SCHEMAS, world } from './world';

const RACES = 200;
const keyIdOf = (sealed) => Sealed.parse(String(sealed)).keyId;

export function ownersSuite() {
  test("Node and Java racing to create an owner's key end with one key", async () => {
    const app = await project('race');
    // Each INSERT pauses before it takes its slot, so that both have found it empty. The sequence counts them.
    await app.keys.query(`CREATE SEQUENCE offers;
      CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN PERFORM nextval('offers'), pg_sleep(0.01 + random() / 50); RETURN NEW; END $$;
      CREATE TRIGGER pause BEFORE INSERT ON tagseal_keys FOR EACH ROW EXECUTE FUNCTION pause()`);
    const java = await startJava(app.path);
    for (let owner = 1; owner <= RACES; owner++) {
      const [theirs, ours] = await Promise.all([
        java('seal', 'HEALTH', 'from Java', owner),
        app.seal.sealValue('HEALTH', 'from Node', { owner }),
      ]);
      expect(keyIdOf(theirs)).toBe(ours.keyId);
      expect([await app.seal.openValue(theirs), await java('open', ours)]).toEqual([
        'from Java',
        'from Node',
      ]);
    }
    const [counts] = await app.keys
      .query(`SELECT count(*)::int AS keys, (SELECT last_value::int FROM offers) AS offers
      FROM tagseal_keys WHERE owner <> ''`);
    expect(counts.keys).toBe(RACES);
    expect(counts.offers).toBeGreaterThan(1.1 * RACES);
  });

  test("Java makes an owner's key as Node does, and none where it must not", async () => {
    const perOwner = {
      tag: 'NICK',
      kek: 'main',
      ownerTag: 'PATIENT',
      deterministic: true,
      normalize: ['lowercase'],
    };
    const rules = [...RULES, perOwner];
    const app = await project('made', { rules, cache: { keyTtl: '1s' } });
    const java = await startJava(app.path);
    const sealed = await java('seal', 'NICK', 'Ada', 1);
    expect(String(await app.seal.sealValue('NICK', 'ADA', { owner: 1 }))).toBe(sealed);
    await app.seal.sealValue('NICK', 'Grace', { owner: 2 });
    const owners = async () =>
      (await app.keys.query("SELECT record FROM tagseal_keys WHERE owner <> ''")).map(({ record }) =>
        JSON.parse(record),
      );
    const [ofJava, ofNode] = await owners();
    expect(Object.keys(ofJava)).toEqual(Object.keys(ofNode));

    await app.seal.keys.shred(3);
    expect(await java('seal', 'NICK', 'Katherine', 3)).toMatch(/^KEY_DESTROYED/);
    await app.seal.keys.shred(1);
    await sleep(1100);
    expect(await java('open', sealed)).toMatch(/^KEY_DESTROYED/);

    const count = (await owners()).length;
    await java('use', app.variant('misfit.yaml', { rules: [{ ...perOwner, normalize: ['trim'] }] }));
    expect(await java('seal', 'NICK', 'Dorothy', 4)).toMatch(/^KEY_CONFLICT/);
    await app.keys.query("CREATE ROLE reader LOGIN PASSWORD 'reads'; GRANT SELECT ON tagseal_keys TO reader");
    await java(
      'use',
      app.variant('reader.yaml', { keyStore: { type: 'postgres', url: app.keys.urlAs('reader', 'reads') } }),
    );
    expect(await java('seal', 'NICK', 'Dorothy', 4)).toMatch(/^KEY_NOT_FOUND: .*needs INSERT/);
    expect(await owners()).toHaveLength(count);
  });

  test('a shred from Node erases what Connect wrote, and deleting the rows does not stop the connector', async () => {
    const app = await project('clinic', {
      cache: { keyTtl: '1s' },
      topics: { 'clinic.*': { raw: 'json', open: ['*.diagnosis', '*.weight'] } },
    });
    await app.sql(`CREATE TABLE visits (id int PRIMARY KEY, patient text NOT NULL, diagnosis text, weight int NOT NULL);
      INSERT INTO visits VALUES (1, 'p1', 'asthma', 61), (2, 'p2', 'gout', 72), (3, 'p2', 'flu', 73), (4, 'p1', 'cold', 62)`);
    const topic = 'clinic.public.visits';
    const visits = await app.consume(topic);
    const fields = { fields: 'after.patient:PATIENT, after.diagnosis:HEALTH, after.weight:HEALTH' };
    await app.capture(fields, WITHOUT_SCHEMAS);
    const written = await visits(4);
    expect(written.map(({ value }) => value.after.diagnosis)).toEqual(['asthma', 'gout', 'flu', 'cold']);

    expect((await app.seal.keys.shred('p2')).destroyed).toHaveLength(1);
    const again = await Promise.all(written.map(({ rawValue }) => app.seal.deserialize(topic, rawValue)));
    const seen = ({ diagnosis, weight }) => [diagnosis?.reason ?? diagnosis, weight.reason ?? weight];
    const ERASED = ['destroyed', 'destroyed'];
    expect(again.map(({ after }) => seen(after))).toEqual([['asthma', 61], ERASED, ERASED, ['cold', 62]]);

    await sleep(1100);
    await app.sql('DELETE FROM visits WHERE id = 4');
    expect(seen((await visits(6))[4].value.before)).toEqual([null, '']);
    await app.sql('ALTER TABLE visits REPLICA IDENTITY FULL; DELETE FROM visits WHERE id = 2');
    expect(seen((await visits(8))[6].value.before)).toEqual(ERASED);

    await app.sql('UPDATE visits SET weight = 74 WHERE id = 3');
    expect(await world.worker.failureOf('clinic')).toMatch(/KEY_DESTROYED: diagnosis: .*on\.erased\.owner/);
    await app.capture({ ...fields, 'on.erased.owner': 'erase' }, WITHOUT_SCHEMAS);
    const all = await visits((messages) => messages.at(-1).value?.op === 'u');
    expect(seen(all.at(-1).value.after)).toEqual(ERASED);

    const records = await app.sink(topic, { fields: 'after.diagnosis, after.weight' }, WITHOUT_SCHEMAS);
    expect((await records(4)).slice(0, 4).map(({ value }) => value.payload.after.weight)).toEqual([
      61,
      null,
      null,
      62,
    ]);
  });

  test("a delete's made-up tenant and owner get no key, and no value", async () => {
    const directory = scratch({
      'tenants.yaml': { acme: { uri: 'local-kms://acme', secret: 'only for this test' } },
    });
    const app = await project('saas', {
      rules: [{ tag: 'PII', tenantTag: 'TENANT', ownerTag: 'USER' }],
      tenants: { file: join(directory, 'tenants.yaml'), onUnavailable: 'wait' },
      topics: { 'saas.*': { raw: 'json', open: ['*.ssn'] } },
    });
    await app.sql(`CREATE TABLE users (id int PRIMARY KEY, org text NOT NULL DEFAULT 'nobody',
        who uuid NOT NULL DEFAULT gen_random_uuid(), ssn text NOT NULL);
      CREATE UNIQUE INDEX identity ON users (id, ssn); ALTER TABLE users REPLICA IDENTITY USING INDEX identity;
      INSERT INTO users (id, org, ssn) VALUES (1, 'acme', '078-05-1120')`);
    const users = await app.consume('saas.public.users');
    await app.capture({ fields: 'org:TENANT, who:USER, ssn:PII' }, WITHOUT_SCHEMAS);
    const [{ value, rawValue }] = await users(1);
    expect(value.after.ssn).toBe('078-05-1120');
    await app.sql('DELETE FROM users');
    expect((await users(2))[1].value.before).toMatchObject({ id: 1, org: 'nobody', ssn: '' });
    expect(await app.keys.query("SELECT id FROM tagseal_keys WHERE owner <> ''")).toHaveLength(1);
    await app.seal.keys.shred(value.after.who, { tenant: 'acme' });
    expect((await app.seal.deserialize('saas.public.users', rawValue)).after.ssn.reason).toBe('destroyed');
  });
}
