import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { vaultKms } from 'tagseal/kms/vault';
import { DEK, failure, kekOf, kmsContract } from '../../kms/contract';
import { scratch, writeFiles } from '../../support/cli';
import { serve } from '../../support/kms/stand-in';
import { samplesOf } from '../../support/samples';
import { setUp } from '../../support/seal';
import { waitFor } from '../support/tools';
import { startTokenReview } from '../support/token-review';
import { startVault, transitPolicy } from '../support/vault';

let vault;
beforeAll(async () => void (vault = await startVault()), 900_000);
afterAll(() => vault?.stop());

/** A key, and a policy of the same name that allows its use. */
async function grantedKey() {
  const name = randomUUID();
  await vault.setPolicy(name, transitPolicy(name));
  return { name, uri: await vault.createKey(name) };
}

async function contractFor(policy, logIn, badCredentials) {
  const granted = new Set();
  const save = () =>
    vault.setPolicy(policy, ['# keys', ...[...granted].map((key) => transitPolicy(key))].join('\n'));
  const settings = await logIn();
  const client = { write: (path, data) => vault.api('POST', path, data) };
  return {
    driver: () => vaultKms(settings),
    withOwnClient: () => ({ driver: vaultKms({ client }) }),
    credentials: [settings.token ?? settings.appRole.secretId, 'not-a-credential'],
    badCredentials,
    missingKeyUri: vault.keyUri('none'),
    async createKey() {
      const name = randomUUID();
      const restore = () => granted.add(name) && save();
      await restore();
      return {
        setting: await vault.createKey(name),
        rotate: () => vault.api('POST', `transit/keys/${name}/rotate`),
        revoke: () => granted.delete(name) && save(),
        restore,
      };
    },
    halt: () => vault.halt('SIGKILL'),
    resume: vault.resume,
    stop() {},
  };
}

const CAN = ['rotate', 'takeClient', 'deny', 'halt'];

kmsContract('Vault with a token', CAN, () =>
  contractFor('token', async () => ({ token: await vault.createToken(['token']) }), {
    token: 'not-a-credential',
  }),
);

kmsContract('Vault with AppRole', CAN, () =>
  contractFor('role', async () => ({ appRole: await vault.createAppRole('role', ['role']) }), {
    appRole: { roleId: 'none', secretId: 'not-a-credential' },
  }),
);

test('KEKs and concurrent calls share one AppRole login', async () => {
  const { name, uri } = await grantedKey();
  const driver = vaultKms({ appRole: await vault.createAppRole(name, [name], { secret_id_num_uses: 1 }) });
  const keks = [kekOf(driver, uri), kekOf(driver, uri)];
  const wraps = await Promise.all(Array.from({ length: 50 }, (_, i) => keks[i % 2].wrap(DEK)));
  expect(await keks[0].unwrap(wraps[1])).toEqual(DEK);
});

test('AppRole logs in again when its token is revoked, and fails once the role is gone', async () => {
  const { name, uri } = await grantedKey();
  const kek = kekOf(vaultKms({ appRole: await vault.createAppRole(name, [name]) }), uri);
  const revokeTokens = () => vault.api('POST', 'sys/leases/revoke-prefix/auth/approle/login', { sync: true });
  const wrapped = await kek.wrap(DEK);
  await revokeTokens();
  expect(await kek.unwrap(wrapped)).toEqual(DEK);
  await vault.api('DELETE', `auth/approle/role/${name}`);
  await revokeTokens();
  await failure(kek.unwrap(wrapped), 'AUTH_FAILED');
});

test('a token that expires is AUTH_FAILED, while AppRole outlives its tokens', async () => {
  const { name, uri } = await grantedKey();
  const role = kekOf(
    vaultKms({ appRole: await vault.createAppRole(name, [name], { token_ttl: 2, token_max_ttl: 2 }) }),
    uri,
  );
  const wrapped = await role.wrap(DEK);
  const fixed = kekOf(
    vaultKms({ token: await vault.createToken([name], { ttl: 3, renewable: false }) }),
    uri,
  );
  await waitFor('the token to expire', () => fixed.unwrap(wrapped).then(() => false, Boolean));
  await failure(fixed.unwrap(wrapped), 'AUTH_FAILED');
  expect(await role.unwrap(wrapped)).toEqual(DEK);
});

test('tokens are renewed in a process that makes no call', async () => {
  const { name, uri } = await grantedKey();
  const appRole = await vault.createAppRole(name, [name], { token_ttl: 4, secret_id_num_uses: 1 });
  const role = kekOf(vaultKms({ appRole }), uri);
  await role.wrap(DEK);
  const token = await vault.createToken([name], { ttl: 4 });
  const { seal, warnings } = setUp({ keks: { main: uri }, kms: [vaultKms({ token })] });
  const unrenewed = await vault.createToken([name], { ttl: 7 });
  const isLive = (each) => vault.api('POST', 'auth/token/lookup', { token: each }).then(Boolean, () => false);
  await waitFor('a longer-lived token to expire', async () => !(await isLive(unrenewed)));
  expect(await role.unwrap(await role.wrap(DEK))).toEqual(DEK);
  expect(await seal.openValue(await seal.sealValue('PII', 'Ada'))).toBe('Ada');
  expect(warnings).toEqual([]);
  await seal.close();
  await waitFor('the token to expire after close', async () => !(await isLive(token)));
});

test("a token's maximum life is a warning", async () => {
  const { name, uri } = await grantedKey();
  const token = await vault.createToken([name], { ttl: 4, explicit_max_ttl: 4 });
  const { seal, warnings } = setUp({ keks: { main: uri }, kms: [vaultKms({ token })] });
  await waitFor('the warning', () => warnings.length > 0);
  await seal.close();
  expect(warnings).toMatchObject([{ code: 'VAULT_TOKEN_EXPIRING', kek: 'main' }]);
});

test('a token with quotes or other text around it is a bad login, and no outage', async () => {
  const { name, uri } = await grantedKey();
  const token = await vault.createToken([name]);
  for (const malformed of [`"${token}"`, `VAULT_TOKEN=${token}`, JSON.stringify({ token })]) {
    const kek = kekOf(vaultKms({ token: () => malformed }), uri);
    expect((await failure(kek.wrap(DEK), 'AUTH_FAILED', [token])).message).toContain('malformed token');
  }
});

test('a denial is told from a dead token, with or without the default policy and whatever the wording', async () => {
  const { uri } = await grantedKey();
  const terse = await serve(async ({ method, url, headers, body }) => {
    const forwarded = {
      method,
      headers: { 'x-vault-token': headers['x-vault-token'] },
      body: body || undefined,
    };
    const reply = await fetch(vault.url + url.pathname, forwarded);
    const { status } = reply;
    return { status, body: status === 403 ? { errors: ['permission denied'] } : await reply.json() };
  }, undefined);
  try {
    for (const no_default_policy of [false, true]) {
      const token = await vault.createToken(['nothing'], { no_default_policy });
      const keks = [vault.url, terse.url].map((endpoint) => kekOf(vaultKms({ token, endpoint }), uri));
      for (const kek of keks) await failure(kek.wrap(DEK), 'KEY_DENIED');
      await vault.api('POST', 'auth/token/revoke', { token });
      for (const kek of keks) await failure(kek.wrap(DEK), 'AUTH_FAILED');
      await Promise.all(keks.map((kek) => kek.close()));
    }
  } finally {
    await terse.stop();
  }
});

test("Kubernetes auth reads the service account's token afresh at each login", async () => {
  const { name, uri } = await grantedKey();
  const cluster = await startTokenReview(vault, 'clusters/eu');
  try {
    await cluster.createRole('app', [name]);
    const folder = scratch();
    const kubernetes = { role: 'app', mount: 'clusters/eu', tokenFile: join(folder, 'jwt') };
    const kek = kekOf(vaultKms({ kubernetes }), uri);
    const revokeTokens = () => vault.api('POST', 'sys/leases/revoke-prefix/auth/clusters/eu', { sync: true });
    expect((await failure(kek.wrap(DEK), 'AUTH_FAILED')).message).toContain('kubernetes.tokenFile');

    const first = cluster.issue();
    writeFiles(folder, { jwt: `\ufeff${first}\r\n` });
    const wrapped = await kek.wrap(DEK);
    const second = cluster.issue();
    await revokeTokens();
    expect((await failure(kek.unwrap(wrapped), 'AUTH_FAILED', [first])).message).toContain(
      'Kubernetes login',
    );
    writeFiles(folder, { jwt: `${second}\n` });
    expect(await kek.unwrap(wrapped)).toEqual(DEK);
    expect(cluster.reviewed).toEqual([first, first, second]);

    await failure(
      kekOf(vaultKms({ kubernetes: { ...kubernetes, role: 'none' } }), uri).wrap(DEK),
      'AUTH_FAILED',
    );
  } finally {
    await cluster.stop();
  }
});

test('a version that the server lacks is an outage, and a bad RSA wrap or a signing key is not', async () => {
  const kekOfType = async (type) => {
    const name = randomUUID();
    await vault.api('POST', `transit/keys/${name}`, { type });
    return kekOf(vaultKms({ token: vault.rootToken }), vault.keyUri(name));
  };
  const [aes, rsa, signing] = await Promise.all(['aes256-gcm96', 'rsa-2048', 'ed25519'].map(kekOfType));
  const wrapped = await aes.wrap(DEK);
  await failure(aes.unwrap(Buffer.from(wrapped.toString().replace(':v1:', ':v2:'))), 'KMS_UNAVAILABLE');
  await failure(rsa.unwrap(wrapped), 'DECRYPT_FAILED');
  await failure(signing.wrap(DEK), 'CONFIG_INVALID');
});

test('a token file is read at each call, and no token at all is AUTH_FAILED', async () => {
  const { name, uri } = await grantedKey();
  const folder = scratch();
  const kek = kekOf(vaultKms({ tokenFile: join(folder, 'token') }), uri);
  await failure(kek.wrap(DEK), 'AUTH_FAILED');
  writeFiles(folder, { token: `\ufeff${await vault.createToken([name])}\r\n` });
  expect(await kek.unwrap(await kek.wrap(DEK))).toEqual(DEK);
  await failure(kekOf(vaultKms(), uri).wrap(DEK), 'AUTH_FAILED');
});

test('a retired version is KEY_DENIED until it is allowed again', async () => {
  const { name, uri } = await grantedKey();
  const kek = kekOf(vaultKms({ token: vault.rootToken }), uri);
  const oldest = (version) =>
    vault.api('POST', `transit/keys/${name}/config`, { min_decryption_version: version });
  const wrapped = await kek.wrap(DEK);
  await vault.api('POST', `transit/keys/${name}/rotate`);
  await oldest(2);
  await failure(kek.unwrap(wrapped), 'KEY_DENIED');
  await oldest(1);
  expect(await kek.unwrap(wrapped)).toEqual(DEK);
});

test('a rate limit is KMS_UNAVAILABLE', async () => {
  const kek = kekOf(vaultKms({ token: vault.rootToken }), (await grantedKey()).uri);
  await vault.api('POST', 'sys/quotas/rate-limit/slow', { path: 'transit', rate: 1, interval: '1h' });
  try {
    await kek.wrap(DEK);
    expect((await failure(kek.wrap(DEK), 'KMS_UNAVAILABLE')).message).toContain('429');
  } finally {
    await vault.api('DELETE', 'sys/quotas/rate-limit/slow');
  }
});

test("the docs' policies let a reader only unwrap, a writer do both, and neither make a key", async () => {
  const uri = await vault.createKey('pii');
  const [both] = samplesOf('docs/integrations/kms.md', 'hcl services');
  const [reader, writer] = await Promise.all(
    [both.split('\n')[0], both].map(async (policy, i) => {
      await vault.setPolicy(`docs-${i}`, policy);
      return kekOf(vaultKms({ token: await vault.createToken([`docs-${i}`]) }), uri);
    }),
  );
  const wrapped = await writer.wrap(DEK);
  expect([await reader.unwrap(wrapped), await writer.unwrap(wrapped)]).toEqual([DEK, DEK]);
  await failure(reader.wrap(DEK), 'KEY_DENIED');
  await vault.api('POST', 'transit/keys/pii/config', { deletion_allowed: true });
  await vault.api('DELETE', 'transit/keys/pii');
  await failure(writer.wrap(DEK), 'KEY_DENIED');
  await failure(reader.unwrap(wrapped), 'KEY_DENIED');
});

test('the right to unwrap is enough to write with createKeys: false, to verify and to shred', async () => {
  const name = randomUUID();
  await vault.setPolicy(name, transitPolicy(name, ['decrypt']));
  const { seal, another } = setUp({
    keks: { k: await vault.createKey(name) },
    kms: [vaultKms({ token: vault.rootToken })],
    rules: [
      { tag: 'PII', kek: 'k' },
      { tag: 'HEALTH', kek: 'k', ownerTag: 'PATIENT' },
    ],
  });
  await seal.keys.ensure();
  const limited = another({ kms: [vaultKms({ token: await vault.createToken([name]) })], createKeys: false });
  expect(await seal.openValue(await limited.sealValue('PII', 'Ada'))).toBe('Ada');
  const note = await limited.sealValue('HEALTH', 'well', { owner: 'ada' });
  expect(await limited.keys.verify()).toEqual(await seal.keys.verify());
  await limited.keys.shred('ada');
  await expect(seal.openValue(note)).rejects.toMatchObject({ code: 'KEY_DESTROYED' });
  await expect(limited.keys.rotate('PII')).rejects.toMatchObject({ code: 'KEY_DENIED' });
  await Promise.all([seal.close(), limited.close()]);
});

test('tenants that remove a policy, revoke a token or hang fail alone, and a frozen Vault is our outage', async () => {
  const hung = await serve(async ({ method, url, body, headers }) => {
    if (hung.isSilent) await new Promise(() => {});
    const path = url.pathname.slice('/v1/'.length);
    return {
      body: await vault.api(method, path, body ? JSON.parse(body) : undefined, headers['x-vault-token']),
    };
  }, undefined);
  const [canary, good, policy, token, silent] = await Promise.all([1, 2, 3, 4, 5].map(grantedKey));
  const ownToken = ({ name }) => vault.createToken([name]);
  const directory = {
    good: good.uri,
    policy: policy.uri,
    token: { uri: token.uri, token: await ownToken(token) },
    silent: { uri: silent.uri.replace(vault.url, hung.url), token: await ownToken(silent) },
  };
  const { seal } = setUp({
    keks: { canary: canary.uri },
    kms: [vaultKms({ token: await vault.createToken([canary.name, good.name, policy.name]) })],
    tenants: { resolve: (id) => directory[id], onUnavailable: 'error', canary: 'canary', wait: '1s' },
    rules: [{ tag: 'PII', tenantTag: 'TENANT' }],
    cache: { keyTtl: '2s' },
  });
  seal.on('warning', () => {});
  const values = await Promise.all(
    Object.keys(directory).map((tenant) => seal.sealValue('PII', 'x', { tenant })),
  );
  const outcomes = () => Promise.all(values.map((value) => seal.openValue(value).catch(({ code }) => code)));
  try {
    await vault.deletePolicy(policy.name);
    await vault.api('POST', 'auth/token/revoke', { token: directory.token.token });
    hung.isSilent = true;
    await sleep(2000);
    expect(await outcomes()).toEqual(['x', 'TENANT_UNAVAILABLE', 'TENANT_UNAVAILABLE', 'TENANT_UNAVAILABLE']);

    await vault.setPolicy(policy.name, transitPolicy(policy.name));
    directory.token = { uri: token.uri, token: await ownToken(token) };
    hung.isSilent = false;
    await waitFor('all to open', async () => (await outcomes()).every((outcome) => outcome === 'x'));

    vault.freeze();
    await sleep(2000);
    const during = outcomes();
    await sleep(1500);
    vault.thaw();
    expect(await during).not.toContain('TENANT_UNAVAILABLE');
  } finally {
    vault.thaw();
    await Promise.all([seal.close(), hung.stop()]);
  }
}, 60_000);
