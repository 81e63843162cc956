import { chownSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Pool } from 'pg';
import { postgresStore } from 'tagseal/stores/postgres';
import { certificate } from '../../registry/certificates';
import { describeKeyStore } from '../../stores/contract';
import {
  addWrap,
  byId,
  destroy,
  domainKey,
  failure,
  line,
  listAll,
  newId,
  ownerKey,
  wrap,
} from '../../stores/keys';
import { samplesOf } from '../../support/samples';
import { startPostgres } from '../support/postgres';
import { run, scratchDir, waitFor } from '../support/tools';
import { startProxy } from './proxy';

const unavailable = (message) => ({ ...failure('STORE_UNAVAILABLE', message), retriable: true });
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

let server;
let tables = 0;
beforeAll(async () => (server = await startPostgres()), 600_000);
afterAll(() => server?.stop());

describeKeyStore('postgres', () => {
  const table = `keys_${++tables}`;
  return () => postgresStore({ url: server.url, table });
});

describe('the PostgreSQL store', () => {
  let database, store, cleanUps;

  function open(settings = { url: database.url }) {
    const opened = postgresStore(settings);
    cleanUps.push(() => opened.close());
    return opened;
  }

  async function viaProxy() {
    const proxy = await startProxy(server.port);
    cleanUps.push(proxy.stop);
    return {
      proxy,
      distant: open({ url: database.url.replace(server.port, proxy.port), timeout: '1500ms' }),
    };
  }

  async function expectAllToFail(client, key, expected) {
    const calls = [
      client.get([newId()]),
      client.newest([line('PII')]),
      client.list(),
      client.create([domainKey({ version: 2 })]),
      client.update(key.id, destroy),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(expected)));
  }

  beforeEach(async () => {
    cleanUps = [];
    database = await server.createDatabase();
    store = open();
  });
  afterEach(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  test('reads the table as documented, with a row from the first release', async () => {
    const record =
      '{"format":1,"id":"q7Kd0aZx_9Lm","domain":"PII","mode":"random","version":3,"createdAt":1,"wraps":[{"kek":"pii","wrapped":"AA=="}]}';
    await database.query(
      samplesOf('docs/internals/key-stores.md', 'text').find((text) => text.startsWith('CREATE TABLE')),
    );
    await database.query("INSERT INTO tagseal_keys VALUES ('q7Kd0aZx_9Lm', 'PII', '', 3, 7, $1)", [record]);
    expect(await store.newest([line('PII')])).toEqual([JSON.parse(record)]);
    await store.update('q7Kd0aZx_9Lm', destroy);
    expect(await database.query('SELECT rev FROM tagseal_keys')).toEqual([{ rev: 8 }]);
  });

  test('reading makes no table, and racing first writers make one', async () => {
    expect([await store.get([newId()]), await store.list()]).toEqual([[undefined], { keys: [] }]);
    expect(await database.query("SELECT to_regclass('tagseal_keys') AS found")).toEqual([{ found: null }]);
    const results = await Promise.all(times(16, () => open().create([domainKey()])));
    expect(new Set(results.map(([{ id }]) => id)).size).toBe(1);
  });

  test('a table that goes away is a fault, and is not made again', async () => {
    const [key] = await store.create([domainKey()]);
    await database.query('DROP TABLE tagseal_keys');
    await expectAllToFail(store, key, unavailable(/does not exist/));
  });

  test.each(['read committed', 'serializable'])(
    'large batches in opposite orders agree at %s',
    async (level) => {
      await server.query(`ALTER DATABASE ${database.name} SET default_transaction_isolation = '${level}'`);
      const owners = times(2500, () => ownerKey().owner);
      const batch = (i) => (i % 2 ? owners.toReversed() : owners).map((owner) => ownerKey({ owner }));
      const results = await Promise.all(times(4, (i) => open().create(batch(i))));
      const winners = await listAll(store);
      expect(winners).toHaveLength(2500);
      for (const result of results) expect(byId(result)).toEqual(winners);
      const [key] = await store.create([domainKey()]);
      await Promise.all(times(6, (i) => open().update(key.id, addWrap(wrap(`kek${i}`)))));
      expect((await store.get([key.id]))[0].wraps).toHaveLength(7);
      expect(server.output()).not.toMatch(/deadlock/);
    },
  );

  test('commits durably where the default does not', async () => {
    await server.query(`ALTER DATABASE ${database.name} SET synchronous_commit = off`);
    await store.setUp();
    await database.query(`
      CREATE TABLE commits (setting text);
      CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN INSERT INTO commits VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
      CREATE CONSTRAINT TRIGGER note AFTER INSERT OR UPDATE ON tagseal_keys
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`);
    const [key] = await store.create([domainKey()]);
    await store.update(key.id, destroy);
    await database.query('UPDATE tagseal_keys SET rev = rev');
    const commits = await database.query('SELECT setting FROM commits');
    expect(commits.map(({ setting }) => setting)).toEqual(['on', 'on', 'off']);
  });

  test('fails while the server is down, and has every key after a crash', async () => {
    const [key] = await store.create([domainKey()]);
    await server.halt('SIGQUIT');
    try {
      await expectAllToFail(store, key, unavailable(/ECONNREFUSED/));
    } finally {
      await server.resume();
    }
    expect(await store.list()).toEqual({ keys: [key] });
  });

  test('a server that hangs meets the deadline', async () => {
    const { proxy, distant } = await viaProxy();
    const [key] = await distant.create([domainKey()]);
    proxy.muted = true;
    await expectAllToFail(distant, key, unavailable(/no answer in 1500 ms|timeout/));
    proxy.muted = false;
    expect(await distant.get([key.id])).toEqual([key]);
  });

  test('a create whose answer is lost finds that it landed', async () => {
    const { proxy, distant } = await viaProxy();
    proxy.muteAfter = /INSERT/;
    const key = domainKey();
    expect(await distant.create([key])).toEqual([key]);
    expect(await store.get([key.id])).toEqual([key]);
  });

  test('refuses a standby, even one that lacks the table', async () => {
    const [key] = await store.create([domainKey()]);
    const standby = await startPostgres({ standbyOf: server });
    cleanUps.push(standby.stop);
    const url = database.url.replace(server.port, standby.port);
    await expectAllToFail(open({ url }), key, unavailable(/standby/));
    await expectAllToFail(open({ url, table: 'other' }), key, unavailable(/standby/));
  });

  test('a damaged or relabelled row is never taken for an absent key', async () => {
    const [broken, moved] = await store.create([domainKey(), ownerKey()]);
    await database.query("UPDATE tagseal_keys SET record = '{' WHERE id = $1", [broken.id]);
    await database.query("UPDATE tagseal_keys SET owner = 'other' WHERE id = $1", [moved.id]);
    await expect(store.get([broken.id])).rejects.toMatchObject(unavailable(/not valid JSON/));
    await expect(store.newest([line('HEALTH', 'other')])).rejects.toMatchObject(
      unavailable(/does not match/),
    );
  });

  test('holds two connections at most, and none once closed', async () => {
    const sql = "SELECT 1 FROM pg_stat_activity WHERE datname = $1 AND application_name = 'tagseal'";
    const count = async () => (await server.query(sql, [database.name])).length;
    await store.setUp();
    await Promise.all(times(50, () => store.list()));
    expect(await count()).toBe(2);
    await Promise.all([...times(10, () => store.list()), store.close()]);
    await waitFor('the connections to end', async () => (await count()) === 0, { timeoutMs: 5000 });
  });

  test("uses the user's pool and leaves it open, and a table's name stays a name", async () => {
    const pool = new Pool({ connectionString: database.url });
    cleanUps.push(() => pool.end());
    await pool.query('CREATE SCHEMA "Our keys"');
    const name = `a"; DROP SCHEMA public; -- $1'`;
    const pooled = open({ pool, table: `Our keys.${name}` });
    const keys = await pooled.create([domainKey()]);
    expect(await pooled.list({ owner: '' })).toEqual({ keys });
    await pooled.close();
    const { rows } = await pool.query("SELECT tablename FROM pg_tables WHERE schemaname = 'Our keys'");
    expect(rows).toEqual([{ tablename: name }]);
  });

  test('keeps the error of a password function, which can quote a credential, out of its own', async () => {
    const password = () => Promise.reject(new Error('the token service refused hunter2'));
    const store = postgresStore({ host: '127.0.0.1', port: server.port, user: 'anyone', password });
    const error = await store.list().catch((thrown) => thrown);
    await store.close();
    expect(error).toMatchObject(unavailable(/the function given as password failed/));
    expect(error.stack).not.toContain('hunter2');
  });

  test('logs in with a password from any setting, and never shows it', async () => {
    const password = 'p@ss /w+rd&%41';
    await server.query(`CREATE ROLE app LOGIN SUPERUSER PASSWORD '${password}'`);
    const keys = await store.create([domainKey()]);
    const parts = { host: '127.0.0.1', port: String(server.port), database: database.name, user: 'app' };
    for (const settings of [
      { connectionString: database.urlAs('app', password) },
      { url: database.urlAs('app', 'stale'), password },
      { url: `${database.url}?sslmode=disable`, user: 'app', password },
      { ...parts, password },
      { ...parts, password: async () => password },
    ]) {
      expect(await open(settings).list()).toEqual({ keys });
    }
    const error = await open({ url: database.urlAs('app', 'wrong-secret') })
      .list()
      .catch((error) => error);
    expect(error).toMatchObject(unavailable(/password authentication failed/));
    expect(error.stack).not.toContain('wrong-secret');
  });

  test('uses TLS, and refuses a certificate that it does not trust', async () => {
    const authority = certificate('authority');
    const { cert, key } = certificate('server', authority);
    const { uid, gid } = statSync(server.dataDir);
    for (const [name, pem] of Object.entries({ 'server.crt': cert, 'server.key': key })) {
      writeFileSync(join(server.dataDir, name), pem, { mode: 0o600 });
      chownSync(join(server.dataDir, name), uid, gid);
    }
    await server.query('ALTER SYSTEM SET ssl = on');
    await server.restart();
    const { url } = database;
    expect(await open({ url, ssl: { ca: authority.cert } }).list()).toEqual({ keys: [] });
    await expect(open({ url, ssl: true }).list()).rejects.toMatchObject(unavailable(/unable to verify/));
  });

  test('the documented grants let each role do its work and no more', async () => {
    const roles = ['tagseal_reader', 'tagseal_writer', 'tagseal_admin'];
    for (const role of roles) await server.query(`CREATE ROLE ${role} LOGIN PASSWORD 'secret'`);
    const [reader, writer, admin] = roles.map((role) => open({ url: database.urlAs(role, 'secret') }));
    const denied = unavailable(/permission denied/);
    await database.query('REVOKE ALL ON SCHEMA public FROM PUBLIC');
    await store.setUp();
    await expect(reader.get([newId()])).rejects.toMatchObject(denied);
    await database.query(samplesOf('docs/integrations/key-stores.md', 'sql services').join(''));

    const [key] = await writer.create([domainKey()]);
    expect([await reader.get([key.id]), await reader.newest([line('PII')])]).toEqual([[key], [key]]);
    expect(await reader.list({ owner: '' })).toEqual({ keys: [key] });
    await expect(reader.create([ownerKey()])).rejects.toMatchObject(denied);
    await expect(writer.update(key.id, destroy)).rejects.toMatchObject(denied);
    await admin.setUp();
    await admin.create([ownerKey()]);
    expect(await admin.update(key.id, destroy)).toEqual(destroy(key));
  });

  test('the documented dump restores every key', async () => {
    const keys = await store.create([domainKey(), ownerKey(), destroy(ownerKey())]);
    const restored = await server.createDatabase();
    const cwd = scratchDir('dump');
    cleanUps.push(() => rmSync(cwd, { recursive: true }));
    const env = {
      PATH: `${server.bin}:${process.env.PATH}`,
      KEYS_URL: database.url,
      RESTORED_URL: restored.url,
    };
    await run('sh', ['-ec', samplesOf('docs/integrations/key-stores.md', 'sh services').join('')], {
      cwd,
      env,
    });
    expect(await listAll(open({ url: restored.url }))).toEqual(byId(keys));
  });

  test("VACUUM FULL clears a destroyed wrap from the table's file", async () => {
    async function onDisk() {
      await database.query('CHECKPOINT');
      const [{ path }] = await database.query("SELECT pg_relation_filepath('tagseal_keys') AS path");
      return readFileSync(join(server.dataDir, path), 'latin1');
    }
    const [key] = await store.create([ownerKey()]);
    await store.update(key.id, destroy);
    expect(await onDisk()).toContain(key.wrappedByRoot);
    await database.query('VACUUM FULL tagseal_keys');
    expect(await onDisk()).not.toContain(key.wrappedByRoot);
  });
});
