import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { encryptedParquet } from 'tagseal/parquet';
import { contentsOf } from '../../integrations/parquet/support';
import { scratch } from '../../support/cli';
import { samplesOf } from '../../support/samples';
import { useCluster } from '../kafka/cluster';
import { project } from '../kafka/project';
import { run, waitFor } from '../support/tools';
import { startVault } from '../support/vault';
import { javaClasspath, parquetJava, python } from './peers';

const FIRST_DOWNLOAD_MS = 900_000;
const PARTITIONS = 3;
const SCHEMA = {
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'id', type: 'int' },
    { name: 'email', type: 'string', 'confluent:tags': ['PII'] },
    { name: 'total_cents', type: 'long', 'confluent:tags': ['PII'] },
  ],
};
const order = (id) => ({ id, email: `SECRET-${id}@example.com`, total_cents: id * 100 });
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

const cluster = useCluster();
const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));
beforeAll(() => Promise.all([python(), javaClasspath()]), FIRST_DOWNLOAD_MS);

async function setUp({ partitions = PARTITIONS, footer = 'dev', settings = {} } = {}) {
  const topic = await cluster.topic({ partitions });
  const user = project(cluster, settings);
  await user.register(`${topic}-value`, SCHEMA);
  const out = join(user.cwd, 'lake/orders');
  const parquet = encryptedParquet({ seal: await user.seal() });
  const files = () =>
    (existsSync(out) ? readdirSync(out) : [])
      .filter((name) => name.endsWith('.parquet'))
      .map((name) => join(out, name));
  const command = `archive --topic ${topic} --out lake/orders --footer-kek ${footer}`;
  return {
    ...user,
    topic,
    out,
    files,
    parquet,
    command,
    begin(more, env?) {
      const started = user.start(`${command} ${more}`, env);
      children.push(started.child);
      return started;
    },
    fill: (ids) =>
      user.send(
        topic,
        ids.map((id) => ({ partition: id % partitions, value: order(id) })),
      ),
    async archived() {
      const rows = (await Promise.all(files().map((file) => parquet.read(file)))).flat();
      return rows.map(({ _kafka, ...value }) => value).sort((a, b) => a.id - b.id);
    },
  };
}

test('an archive that is killed with -9 and restarted holds each record once, and never any plaintext', async () => {
  const COUNT = 9000;
  const t = await setUp();
  await t.fill(range(0, COUNT));
  const temporary = scratch();
  const more = '--file-size 16KB --conf parquet.encryption.key.material.store.internally=false';
  // Each run has a group of its own. So none waits for the dead member's session, and none sees its commits.
  for (const round of [1, 2, 3]) {
    const before = t.files().length;
    const { child, ended } = t.begin(`${more} --group round${round}`, { TMPDIR: temporary });
    await waitFor('more files', () => t.files().length >= before + round, { everyMs: 3 });
    child.kill('SIGKILL');
    expect((await ended).code).toBe('SIGKILL');
    expect(Object.values({ ...contentsOf(t.cwd), ...contentsOf(temporary) }).join()).not.toContain('SECRET');
  }
  const filed = (await t.archived()).length;
  const committed = (await cluster.committed('round3', t.topic)).reduce(
    (sum, offset) => sum + Math.max(0, Number(offset)),
    0,
  );
  expect(committed).toBeGreaterThan(0);
  expect(committed).toBeLessThanOrEqual(filed);
  expect(filed).toBeLessThan(COUNT);

  const { code, stdout } = await t.begin(`${more} --group round3 --json`).ended;
  expect([code, JSON.parse(stdout).archived]).toEqual([0, COUNT - filed]);
  expect(await t.archived()).toEqual(range(0, COUNT).map(order));
  expect(await cluster.committed('round3', t.topic)).toEqual(['3000', '3000', '3000']);
  expect(readdirSync(t.out)).toHaveLength(2 * t.files().length);
  await t.parquet.decrypt(t.files()[0], join(temporary, 'control'));
  expect(contentsOf(temporary).control).toContain('SECRET');
});

test('two followers share a topic, roll files by age, and finish theirs on Ctrl-C', async () => {
  const t = await setUp();
  const caughtUp = (count) => waitFor(`${count} rows`, async () => (await t.archived()).length >= count);
  const follow = () => t.begin('--follow --roll-every 1s --group pair');
  const first = follow();
  await t.fill(range(0, 30));
  await caughtUp(30);
  const second = follow();
  let sent = 30;
  await waitFor('both members', async () => {
    await t.fill(range(sent, (sent += 3)));
    const [{ state, members }] = (await cluster.admin.describeGroups(['pair'])).groups;
    return state === 'Stable' && members.length === 2;
  });
  await t.fill(range(sent, (sent += 30)));
  await caughtUp(sent);
  for (const { child } of [first, second]) child.kill('SIGINT');
  expect(await Promise.all([first.ended, second.ended])).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(await t.archived()).toEqual(range(0, sent).map(order));
});

test('a bad record stops the command, unless it is to be skipped', async () => {
  const t = await setUp({ partitions: 1 });
  await t.fill([0]);
  await cluster.send(t.topic, [{ value: 'junk' }]);
  await t.fill([1]);
  expect(await t.run(t.command)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/offset 1: [^]*1 record was archived/),
  });
  expect(await t.run(`${t.command} --skip-bad`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/1 bad record was skipped/),
  });
  expect(await t.archived()).toEqual([0, 1].map(order));
});

describe('with KEKs in Vault', () => {
  let vault;
  beforeAll(async () => void (vault = await startVault()), FIRST_DOWNLOAD_MS);
  afterAll(() => vault?.stop());

  test("the manual's command writes what its pyarrow and Java clients read", async () => {
    const keks = { lake: await vault.createKey('lake'), pii: await vault.createKey('pii') };
    const settings = {
      keks,
      kms: { vault: { token: vault.rootToken } },
      rules: [{ tag: 'PII', kek: 'pii' }],
    };
    const t = await setUp({ partitions: 1, settings });
    await t.fill([1, 2]);
    const [sample] = samplesOf('docs/integrations/parquet.md', 'sh services');
    expect(
      await t.run(sample.trim().replace('tagseal ', '').replace('--topic orders', `--topic ${t.topic}`)),
    ).toMatchObject({ code: 0 });

    const env = { VAULT_ADDR: vault.url, VAULT_TOKEN: vault.rootToken };
    const [script] = samplesOf('docs/integrations/parquet.md', 'python services');
    const { stdout } = await run(await python(), ['-c', script], { cwd: t.cwd, env });
    expect(JSON.parse(stdout.replaceAll("'", '"'))).toEqual([1, 2].map(order));

    const classes = scratch({
      'VaultKms.java': samplesOf('docs/integrations/parquet.md', 'java services')[0],
    });
    await run('javac', ['-proc:none', '-cp', await javaClasspath(), 'VaultKms.java'], { cwd: classes });
    const properties = {
      'parquet.encryption.kms.client.class': 'VaultKms',
      'parquet.encryption.kms.instance.url': vault.url,
      'parquet.encryption.key.access.token': vault.rootToken,
    };
    const results = await parquetJava([{ do: 'read', path: t.files()[0], properties }], [classes]);
    expect(results).toMatchObject([{ value: [1, 2].map(order) }]);
  });
});
