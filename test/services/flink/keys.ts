import { chownSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { encryptSecret } from 'tagseal/secrets';
import { certificate } from '../../registry/certificates';
import { startMoto } from '../support/moto';
import { startPostgres } from '../support/postgres';
import { waitFor } from '../support/tools';
import { startVault, transitPolicy } from '../support/vault';
import { avroRecord, byId, countIn, field, LOCAL_KEK, project, RULES, world } from './world';

const TTL_MS = 3000;
const NOTE = avroRecord('Note', [field('id', 'long'), field('text', 'string', 'PII')]);
const open = (sealed, settings, name = 'tagseal_open') =>
  world.flink.sql(['LOAD MODULE tagseal', `SELECT ${name}('${sealed.toString()}') AS v`], settings);

/** Gives the authority that clients must trust. */
async function offerTls(postgres) {
  const authority = certificate('authority');
  const { cert, key } = certificate('server', authority);
  const { uid, gid } = statSync(postgres.dataDir);
  for (const [name, pem] of Object.entries({ 'server.crt': cert, 'server.key': key })) {
    writeFileSync(join(postgres.dataDir, name), pem, { mode: 0o600 });
    chownSync(join(postgres.dataDir, name), uid, gid);
  }
  await postgres.query('ALTER SYSTEM SET ssl = on');
  await postgres.restart();
  return authority.cert;
}

export function keysSuite() {
  describe('with Vault', () => {
    let vault;
    beforeAll(async () => (vault = await startVault()), 600_000);
    afterAll(() => vault?.stop());

    async function vaultProject(key) {
      const keks = { main: await vault.createKey(key) };
      await vault.setPolicy(key, transitPolicy(key, ['decrypt']));
      return project({ keks, kms: { vault: { token: vault.rootToken } }, cache: { keyTtl: TTL_MS } });
    }

    test('revoking the KEK stops running jobs from decrypting within the TTL', async () => {
      const app = await vaultProject('revoked');
      const settings = app.withKeys({ kms: { vault: { token: await vault.createToken(['revoked']) } } });
      await app.topic('live', NOTE);
      await app.topic('strict', avroRecord('Strict', [field('size', 'int')]));
      await app.topic('trying', avroRecord('Trying', [field('id', 'long'), field('isOpen', 'boolean')]));
      const tables = await Promise.all(['live', 'strict', 'trying'].map((topic) => app.ddl(topic)));
      const strict = await world.flink.start(
        [...tables, 'INSERT INTO strict SELECT CHAR_LENGTH(text) FROM live_open'],
        settings,
      );
      const trying = await world.flink.start(
        [...tables, 'INSERT INTO trying SELECT id, tagseal_try_open(text) IS NOT NULL FROM live'],
        settings,
      );

      // A record's id is the time just before it is sent, so Flink cannot have met it any earlier.
      const sent = [];
      async function sendUntil(isDone) {
        while (!(await isDone())) {
          await app.send('live', [{ id: sent[sent.push(Date.now()) - 1], text: 'secret' }]);
          await sleep(50);
        }
      }
      await sendUntil(async () => (await countIn('strict')) > 0 && (await countIn('trying')) > 0);
      const renewed = Date.now() + TTL_MS;
      await sendUntil(() => Date.now() > renewed);
      await waitFor(
        'both jobs',
        async () => Math.min(await countIn('strict'), await countIn('trying')) === sent.length,
      );
      const before = sent.length;

      await vault.deletePolicy('revoked');
      const deadline = Date.now() + TTL_MS;
      await sendUntil(() => sent.filter((time) => time > deadline).length >= 10);
      await waitFor('the trying job', async () => (await countIn('trying')) === sent.length);
      await trying.cancel();
      const rows = byId(await app.read('trying'));
      expect(rows.slice(0, before).every(({ isOpen }) => isOpen)).toBe(true);
      expect(rows.filter(({ id }) => id > deadline).map(({ isOpen }) => isOpen)).toEqual(
        Array(10).fill(false),
      );

      await waitFor('the strict job to fail', async () => (await strict.get('/status')).status === 'FAILED');
      expect(JSON.stringify(await strict.get('/exceptions'))).toMatch(
        /KEY_DENIED: KEK 'main': Vault answered HTTP 403/,
      );
      expect(await countIn('strict')).toBeLessThanOrEqual(sent.length - 10);
    });

    test('an AppRole whose secret id is a token logs in, and a bad login is no denial', async () => {
      const app = await vaultProject('role');
      const sealed = await app.seal.sealValue('PII', 'hello');
      const { roleId, secretId } = await vault.createAppRole('flink', ['role']);
      const token = await encryptSecret(secretId, 'boot strap', { keks: { 'boot strap': LOCAL_KEK } });
      const keks = {
        main: vault.keyUri('role'),
        'boot strap': { ...LOCAL_KEK, secret: '${env:FLINK_TEST_SECRET}' },
      };
      expect(
        await open(sealed, app.withKeys({ keks, kms: { vault: { appRole: { roleId, secretId: token } } } })),
      ).toEqual([{ v: 'hello' }]);
      await expect(
        open(sealed, app.withKeys({ kms: { vault: { token: 'unknown' } } }), 'tagseal_try_open'),
      ).rejects.toThrow(/AUTH_FAILED/);
    });
  });

  test('one job reads records from before and after a new tag, a rotation and a change of rule', async () => {
    const app = await project();
    await app.topic('history', avroRecord('Note', [field('id', 'long'), field('text', 'string')]), [
      { id: 0, text: 'text 0' },
    ]);
    await app.seal.registerSchema('history-value', NOTE);
    const changed = { rules: [{ tag: 'PII', kek: 'main', domain: 'PII-2', deterministic: true }] };
    const steps = [
      async () => app.seal,
      async () => app.seal.keys.rotate('PII').then(() => app.sealWith({})),
      () => app.sealWith(changed),
      () => app.sealWith({ rules: [...RULES, { payload: true, topics: ['history'], kek: 'main' }] }),
    ];
    await app.topic('replayed', avroRecord('Seen', [field('id', 'long'), field('seen', 'string')]));
    const tables = await Promise.all([app.ddl('history'), app.ddl('replayed')]);
    const job = await world.flink.start(
      [...tables, 'INSERT INTO replayed SELECT id, text FROM history_open'],
      app.withKeys(),
    );
    for (const [index, writerOf] of steps.entries()) {
      await waitFor('the job', async () => (await countIn('replayed')) > index);
      await app.send('history', [{ id: index + 1, text: `text ${index + 1}` }], await writerOf());
    }
    await waitFor('the job', async () => (await countIn('replayed')) === 5);
    await job.cancel();
    expect(byId(await app.read('replayed'))).toEqual(
      [0, 1, 2, 3, 4].map((id) => ({ id, seen: `text ${id}` })),
    );
    const raw = await world.flink.sql(
      [await app.ddl('history', '--bounded'), 'SELECT text FROM history'],
      app.withKeys(),
    );
    // Clear text, two versions of one domain, and the other domain.
    expect(new Set(raw.map(({ text }) => text.slice(0, 20))).size).toBe(4);
  });

  test('reads the PostgreSQL store over TLS as a role that may only select, and unwraps with AWS', async () => {
    const [postgres, moto] = await Promise.all([startPostgres({ settings: { fsync: 'off' } }), startMoto()]);
    try {
      const database = await postgres.createDatabase();
      const aws = {
        endpoint: moto.endpoint,
        credentials: { accessKeyId: 'testing', secretAccessKey: 'testing' },
      };
      const kms = { keks: { main: (await moto.createKey()).uri }, kms: { aws } };
      const app = await project({ ...kms, keyStore: { type: 'postgres', url: database.url } });
      const old = await app.seal.sealValue('JOIN', 'hello');
      await app.seal.keys.rotate('JOIN');
      await database.query(
        "CREATE ROLE flink LOGIN PASSWORD 'p@ss w+rd'; GRANT SELECT ON tagseal_keys TO flink",
      );
      const password = await encryptSecret('p@ss w+rd', 'main', kms);
      const keyStore = {
        type: 'postgres',
        url: database.urlAs('flink', password),
        ssl: { ca: await offerTls(postgres) },
      };
      const settings = app.withKeys({ keyStore });
      const distrusting = app.withKeys({ keyStore: { ...keyStore, ssl: true } });
      await expect(open(old, distrusting, 'tagseal_try_open')).rejects.toThrow(/STORE_UNAVAILABLE.*SSL/);
      const byUrl = (ssl) =>
        app.withKeys({ keyStore: { type: 'postgres', url: `${keyStore.url}?ssl=${ssl}` } });
      await expect(open(old, byUrl('1'))).rejects.toThrow(/STORE_UNAVAILABLE.*SSL/);
      expect(await open(old, byUrl('no-verify'))).toEqual([{ v: 'hello' }]);

      const query = `SELECT tagseal_seal(tagseal_open('${old.toString()}'), 'JOIN') AS v,
        tagseal_seal('hello', '{"tag":"JOIN","messageKey":true}') AS asKey`;
      const current = await (await app.sealWith({})).sealValue('JOIN', 'hello');
      expect(current.keyId).not.toBe(old.keyId);
      expect(await world.flink.sql(['LOAD MODULE tagseal', query], settings)).toEqual([
        { v: current.toString(), asKey: old.toString() },
      ]);
      await expect(
        world.flink.sql(['LOAD MODULE tagseal', "SELECT tagseal_seal('x', 'PII')"], settings),
      ).rejects.toThrow(/KEY_NOT_FOUND: The domain 'PII' has no key, and the jar creates none/);
    } finally {
      await Promise.all([postgres.stop(), moto.stop()]);
    }
  }, 600_000);

  test("tagseal_seal creates owners' keys in PostgreSQL, which a shred from Node erases", async () => {
    const postgres = await startPostgres({ settings: { fsync: 'off' } });
    try {
      const rules = [{ tag: 'HEALTH', kek: 'main', ownerTag: 'PATIENT' }];
      const app = await project({ rules, keyStore: { type: 'postgres', url: postgres.url } });
      await app.seal.keys.ensure();
      const query = "SELECT tagseal_seal('asthma', 'HEALTH', id) AS v FROM (VALUES 1, 2, 1) AS t (id)";
      const sealed = await world.flink.sql(['LOAD MODULE tagseal', query], app.withKeys());
      expect((await app.seal.keys.shred(1)).destroyed).toHaveLength(1);
      const opened = sealed.map(({ v }) => app.seal.openValue(v).catch(({ code }) => code));
      expect((await Promise.all(opened)).sort()).toEqual(['KEY_DESTROYED', 'KEY_DESTROYED', 'asthma']);
    } finally {
      await postgres.stop();
    }
  });

  test('a KEK that is not configured gives NULL or KEY_DENIED, and other columns open', async () => {
    const app = await project({
      keks: { main: LOCAL_KEK, other: LOCAL_KEK },
      rules: [...RULES, { tag: 'HR', kek: 'other' }],
    });
    const [mine, theirs] = await Promise.all(['PII', 'HR'].map((tag) => app.seal.sealValue(tag, 'hello')));
    const settings = app.withKeys({ keks: { main: LOCAL_KEK } });
    const query = `SELECT tagseal_try_open('${mine.toString()}') AS a, tagseal_try_open('${theirs.toString()}') AS b`;
    expect(await world.flink.sql(['LOAD MODULE tagseal', query], settings)).toEqual([
      { a: 'hello', b: null },
    ]);
    await waitFor('the warning', () => /Going on without.*needs the KEK 'other'/.test(world.flink.output()));
    await expect(open(theirs, settings)).rejects.toThrow(/KEY_DENIED.*needs the KEK 'other'/);
  });
}
