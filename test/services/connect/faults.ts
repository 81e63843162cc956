import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../support/tools';
import { project, segmentsOf, WITHOUT_SCHEMAS, world } from './world';

const BATCH = 200;
const waitsSoFar = () => world.worker.log().split("Tagseal holds this task's records back").length - 1;

export function faultsSuite() {
  test('with Vault sealed, the store closed and the worker killed, every change arrives and opens', async () => {
    const { vault, worker, postgres, broker } = world;
    const app = await project('faults', {
      cache: { keyTtl: '2s' },
      topics: { 'faults.*': { raw: 'json', open: ['after.email', 'after.diagnosis'] } },
    });
    await app.sql('CREATE TABLE visits (id serial PRIMARY KEY, email text, diagnosis text)');
    let inserted = 0;
    const insert = () =>
      app.sql(`INSERT INTO visits (email, diagnosis) SELECT 'patient' || n || '@example.com', 'ailment ' || n
        FROM generate_series(${inserted + 1}, ${(inserted += BATCH)}) AS n`);
    const topic = 'faults.public.visits';
    const written = async () => (await broker.withAdmin((admin) => admin.fetchTopicOffsets(topic)))[0].high;
    const hasAll = (messages) => new Set(messages.map(({ value }) => value.after.id)).size === inserted;
    const visits = await app.consume(topic);
    await insert();
    // Under this setting, a transform that threw would lose the record.
    const tolerant = { ...WITHOUT_SCHEMAS, 'errors.tolerance': 'all' };
    await app.capture({ fields: 'id:PATIENT, email:EMAIL, diagnosis:HEALTH' }, tolerant);
    await visits(hasAll);

    async function waitsDuring(outage) {
      const [waits, before] = [waitsSoFar(), await written()];
      await outage();
      await sleep(2100);
      await insert();
      await waitFor('the transform to wait', () => waitsSoFar() > waits);
      // Long enough for the worker to commit its offsets a few times.
      await sleep(1500);
      expect([await written(), (await worker.task('faults')).state]).toEqual([before, 'RUNNING']);
    }

    const allowConnections = (allow) =>
      postgres.query(`ALTER DATABASE ${app.keys.name} ALLOW_CONNECTIONS ${allow}`);
    await waitsDuring(async () => {
      await allowConnections(false);
      await postgres.query('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1', [
        app.keys.name,
      ]);
    }).finally(() => allowConnections(true));
    await visits(hasAll);

    try {
      await waitsDuring(() => vault.seal());
      await worker.halt('SIGKILL');
      await insert();
      const waits = waitsSoFar();
      await worker.resume();
      await waitFor('the new worker to wait', () => waitsSoFar() > waits);
    } finally {
      await vault.unseal();
    }
    await insert();

    const rows = new Map((await visits(hasAll)).map(({ value }) => [value.after.id, value.after]));
    expect([...rows.values()]).toEqual(await app.sql('SELECT * FROM visits ORDER BY id'));
    expect(`${segmentsOf('faults.')}${worker.log()}`).not.toMatch(/ailment|patient\d+@/);
    expect(worker.log()).not.toContain(vault.rootToken);
  });
}
