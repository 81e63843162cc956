import { join } from 'node:path';
import { scratch } from '../../support/cli';
import { startVault, transitPolicy } from '../support/vault';
import { avroRecord, byId, countIn, field, project, world } from './world';

const ODD = "b ö/l't";
const RULES = [
  { tag: 'PII', tenantTag: 'TENANT' },
  { tag: 'HEALTH', tenantTag: 'TENANT', ownerTag: 'USER' },
];
const NOTES = [field('name', 'string', 'PII'), field('note', 'string', 'HEALTH')];
const VISIT = avroRecord('Visit', [
  field('id', 'long'),
  field('org', 'string', 'TENANT'),
  ...NOTES,
  field('patient', { type: 'record', name: 'Patient', fields: [field('who', 'long', 'USER'), ...NOTES] }),
  field('who', 'long', 'USER'),
]);
const visit = (org, id) => {
  const notes = { name: `name ${id}`, note: `note ${id}` };
  return { id, org, ...notes, patient: { who: 2, ...notes }, who: 1 };
};
const VISITS = ['acme', ODD].map(visit);

export function tenantsSuite() {
  describe('tenants on Vault', () => {
    let vault, app, table;
    const tryOpen = async (settings) =>
      byId(
        await world.flink.sql(
          [table, 'SELECT id, tagseal_try_open(name) AS name, tagseal_try_open(note) AS note FROM visits'],
          settings,
        ),
      );

    beforeAll(async () => {
      vault = await startVault();
      const directory = {
        acme: await vault.createKey('acme'),
        [ODD]: [{ name: 'k1', uri: await vault.createKey('bolt') }],
      };
      app = await project({
        keks: { ours: await vault.createKey('ours') },
        kms: { vault: { token: vault.rootToken } },
        tenants: {
          file: join(scratch({ 'tenants.yaml': directory }), 'tenants.yaml'),
          onUnavailable: 'error',
          canary: 'ours',
        },
        rules: RULES,
      });
      for (const key of ['acme', 'bolt', 'ours']) await vault.setPolicy(key, transitPolicy(key, ['decrypt']));
      await app.topic('visits', VISIT, VISITS);
      table = await app.ddl('visits', '--bounded');
    }, 600_000);
    afterAll(() => vault?.stop());

    const allowing = async (...policies) =>
      app.withKeys({ kms: { vault: { token: await vault.createToken(policies) } } });

    test("the printed INSERT seals for each row's tenant and owner", async () => {
      await app.topic('visits_again', VISIT);
      const settings = await allowing('acme', 'bolt');
      await world.flink.sql([table, await app.ddl('visits_again', '--from', 'visits')], settings);
      // A strict reader compares each value's key with the tenant and the owner that its record names.
      expect(byId(await app.read('visits_again', await app.sealWith({ strict: true })))).toEqual(VISITS);

      const [{ sealed }] = await world.flink.sql(
        [
          'LOAD MODULE tagseal',
          "SELECT tagseal_seal_row(CAST(ROW('x') AS ROW<a STRING>), 'HEALTH', '*', 'acme', 2) AS sealed",
        ],
        settings,
      );
      const { keyId } = await app.seal.sealValue('HEALTH', 'x', { tenant: 'acme', owner: 2 });
      expect(sealed.a).toContain(keyId);
    });

    test.each([
      ["tagseal_seal(name, 'PII', 'acne')", /TENANT_UNKNOWN: Tenant 'acne'/],
      ["tagseal_seal(name, 'HEALTH', org)", /VALUE_INVALID.*the tenant's id and then the owner's/],
    ])('%s is refused', (call, error) =>
      expect(world.flink.sql([table, `SELECT ${call} FROM visits_open`], app.withKeys())).rejects.toThrow(
        error,
      ),
    );

    test("a revoked tenant's values are NULL to tagseal_try_open, unless the canary fails too", async () => {
      const withoutBolt = await allowing('acme', 'ours');
      expect(await tryOpen(withoutBolt)).toEqual([
        { id: 0, name: 'name 0', note: 'note 0' },
        { id: 1, name: null, note: null },
      ]);
      await expect(world.flink.sql([table, 'SELECT name FROM visits_open'], withoutBolt)).rejects.toThrow(
        /TENANT_UNAVAILABLE: Tenant 'b ö\/l't'.*HTTP 403/,
      );
      await expect(tryOpen(await allowing('acme'))).rejects.toThrow(/KMS_UNAVAILABLE.*so did the canary/);
    });

    test("the format passes tenants' values on with no KEK, but not into another tenant's record", async () => {
      await app.topic('visits_moved', VISIT);
      const tables = [table, await app.ddl('visits_moved')];
      const keyless = app.withKeys({ keks: {}, kms: {}, tenants: undefined });
      const copy = (org) =>
        `INSERT INTO visits_moved SELECT id, ${org}, name, note, patient, who FROM visits`;
      await expect(world.flink.sql([...tables, `${copy("'acme'")} WHERE id = 1`], keyless)).rejects.toThrow(
        /VALUE_MISPLACED: name: this value was sealed for the tenant/,
      );
      expect(await countIn('visits_moved')).toBe(0);
      await world.flink.sql([...tables, copy('org')], keyless);
      expect(byId(await app.read('visits_moved'))).toEqual(VISITS);
    });
  });
}
