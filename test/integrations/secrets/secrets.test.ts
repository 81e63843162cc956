import { createDecipheriv, hkdfSync } from 'node:crypto';
import { join } from 'node:path';
import fc from 'fast-check';
import { decryptBare, encryptSecret, resolveSecrets } from 'tagseal/secrets';
import { scratch } from '../../support/cli';
import { startAlibaba } from '../../support/kms/alibaba';
import { startAws } from '../../support/kms/aws';
import { samplesOf } from '../../support/samples';

const local = (secret) => ({ uri: 'local-kms://dev', secret });
const DEV = { keks: { dev: local('example') } };
const FROZEN =
  'tagseal-secret.v1.dev.Ex0MZAgg2dqi7HBqdWX8wZn5FqjyGxCT1xmLDQrQR8FYh4Khak4kFq4PWMjg_p3yBIW9UXS-3iWvFj7W.fcU37kL_7CrOUE39Y1x6h_c-9KADVjOo1hDtKn91ebP1cxUGbkGZlao';
const refusal = (call) => call.then(() => undefined).catch((error) => error);

describe('a token', () => {
  test('from the first release opens, and is the one in the docs', async () => {
    expect(await resolveSecrets(FROZEN, DEV)).toBe('correct horse');
    expect(samplesOf('docs/internals/formats.md', 'text')).toContain(`${FROZEN}\n`);
  });

  test('has the documented layout', async () => {
    const open = (algorithm, key, box, header = '') => {
      const cipher = createDecipheriv(algorithm, key, box.subarray(0, 12)).setAuthTag(box.subarray(-16));
      return Buffer.concat([
        cipher.setAAD(Buffer.from(header)).update(box.subarray(12, -16)),
        cipher.final(),
      ]);
    };
    const token = await encryptSecret('pässword', 'a.b é', { keks: { 'a.b é': local('example') } });
    const [, , name, wrapped, box] = token.split('.');
    expect(name).toBe('a~2Eb~20~C3~A9');
    const kek = Buffer.from(hkdfSync('sha256', 'example', '', '', 16));
    const key = open('aes-128-gcm', kek, Buffer.from(wrapped, 'base64url'));
    expect(
      open('aes-256-gcm', key, Buffer.from(box, 'base64url'), token.slice(0, -box.length)).toString(),
    ).toBe('pässword');
  });

  test('carries any text under any KEK name, as one plain word', async () => {
    const name = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => text !== '__proto__');
    const property = fc.asyncProperty(fc.string({ unit: 'binary' }), name, async (secret, kek) => {
      const source = { keks: { [kek]: local('example') } };
      const token = await encryptSecret(secret, kek, source);
      expect(token).toMatch(/^[\w.~-]+$/);
      expect(await resolveSecrets(token, source)).toBe(secret);
    });
    await fc.assert(property, {
      seed: 1,
      numRuns: 60,
      examples: [
        ['\ufeff$& ', 'constructor'],
        ['x'.repeat(70_000), '~41'],
      ],
    });
  });

  test('opens when an editor has wrapped it', async () => {
    expect(await resolveSecrets(`\ufeff ${FROZEN.replace(/.{50}/g, '$&\r\n  ')}\n`, DEV)).toBe(
      'correct horse',
    );
  });

  test('never opens, nor passes as it stands, once cut or altered', async () => {
    for (let i = 'tagseal-secret.'.length; i < FROZEN.length; i++) {
      const altered = FROZEN.slice(0, i) + (FROZEN[i] === 'A' ? 'B' : 'A') + FROZEN.slice(i + 1);
      for (const token of [FROZEN.slice(0, i), altered]) {
        expect((await refusal(resolveSecrets(token, DEV)))?.code).toMatch(/^(DECRYPT_FAILED|KEY_DENIED)$/);
      }
    }
  });

  test.each([
    ['a newer format', FROZEN.replace('v1', 'v2'), DEV, 'DECRYPT_FAILED', /newer release/],
    ['another secret', FROZEN, { keks: { dev: local('other') } }, 'DECRYPT_FAILED', /local secret the same/],
    ['an unknown KEK', FROZEN, { keks: { deb: local('example') } }, 'KEY_DENIED', /Did you mean 'deb'/],
    ['a line end in its name', FROZEN.replace('dev', 'a~0Ab'), DEV, 'KEY_DENIED', /KEK 'a\?b'/],
    ['no KEKs', FROZEN, {}, 'CONFIG_INVALID', /object with keks/],
    ['text around it', `host=db password=${FROZEN}`, DEV, 'CONFIG_INVALID', /whole value/],
    [
      'a bare form under a local KEK',
      'tagseal-secret.bare.dev.AAAA',
      DEV,
      'CONFIG_INVALID',
      /only AWS and Alibaba/,
    ],
  ])('with %s fails and names the place and the cause', async (_, password, source, code, cause) => {
    const error = await refusal(resolveSecrets({ db: [{ password }] }, source));
    expect(error).toMatchObject({ code, path: 'db[0].password', message: expect.stringMatching(cause) });
  });

  test.each([[undefined], [Buffer.from('x')], ['\ud800']])('is not made from %p', async (secret) => {
    await expect(encryptSecret(secret, 'dev', DEV)).rejects.toMatchObject({ code: 'VALUE_INVALID' });
  });
});

describe('resolveSecrets', () => {
  test('opens tokens at any depth and leaves its input and other values alone', async () => {
    const client = new (class Client {})();
    const value = {
      list: [1, { password: FROZEN }],
      client,
      when: new Date(0),
      note: 'see tagseal-secret.v1',
    };
    value.self = value;
    const opened = await resolveSecrets(Object.freeze(value), DEV);
    expect(opened.list).toEqual([1, { password: 'correct horse' }]);
    expect([opened.client === client, opened.when === value.when, opened.self === opened]).toEqual([
      true,
      true,
      true,
    ]);
    expect([opened.note, value.list[1].password]).toEqual([value.note, FROZEN]);
  });

  test('treats __proto__ as data', async () => {
    const opened = await resolveSecrets(JSON.parse(`{"__proto__":{"a":"${FROZEN}"}}`), DEV);
    expect(JSON.stringify(opened)).toBe('{"__proto__":{"a":"correct horse"}}');
    expect(opened.a).toBeUndefined();
  });

  test("escapes a URL's password", async () => {
    const token = await encryptSecret('p@ss/word#1:$&', 'dev', DEV);
    const url = new URL(await resolveSecrets(`postgres://app:${token}@db:5432/orders`, DEV));
    expect([url.host, decodeURIComponent(url.password)]).toEqual(['db:5432', 'p@ss/word#1:$&']);
  });

  test('gives a copy of process.env', async () => {
    process.env.TAGSEAL_TEST_PASSWORD = FROZEN;
    const opened = await resolveSecrets(process.env, DEV);
    expect([opened.TAGSEAL_TEST_PASSWORD, process.env.TAGSEAL_TEST_PASSWORD]).toEqual([
      'correct horse',
      FROZEN,
    ]);
    delete process.env.TAGSEAL_TEST_PASSWORD;
  });

  test('reads only the KEKs of a file, and no file without tokens', async () => {
    const folder = scratch({
      'a.yaml':
        'registry: { url: "${env:NOT_SET}" }\nkeks:\n  dev: { uri: local-kms://dev, secret: "${file:s}" }',
      s: 'example\r\n',
    });
    expect(await resolveSecrets(FROZEN, join(folder, 'a.yaml'))).toBe('correct horse');
    expect(await resolveSecrets({ a: 'b' }, join(folder, 'none.yaml'))).toEqual({ a: 'b' });
  });

  test("opens a KEK's own settings with another KEK, and reports a cycle", async () => {
    const password = await encryptSecret('inner', 'second', { keks: { second: local('correct horse') } });
    const config = {
      keks: { second: 'local-kms://b', ...DEV.keks },
      kms: { local: { secret: FROZEN } },
      password,
    };
    expect((await resolveSecrets(config)).password).toBe('inner');
    const cycle = { keks: { second: local(FROZEN), dev: local(password) } };
    await expect(resolveSecrets(password, cycle)).rejects.toThrow("'second' needs 'dev' needs 'second'");
  });
});

describe.each([
  ['aws', startAws],
  ['alibaba', startAlibaba],
])('on %s', (driver, start) => {
  let kms, key, source;
  beforeAll(async () => {
    kms = await start();
    key = kms.createKey();
    source = { keks: { ops: key.uri, other: kms.createKey().uri }, kms: { [driver]: kms.settings } };
  });
  afterAll(() => kms.stop());

  // The second is valid base64, and must not be decoded.
  test.each(['pässword!', 'c2VjcmV0'])(
    "the console's ciphertext of %s opens as it was typed",
    async (typed) => {
      const ciphertext = kms.consoleEncrypt(key, typed);
      expect(await resolveSecrets(`tagseal-secret.bare.ops.${ciphertext}`, source)).toBe(typed);
      expect(await decryptBare(`"${ciphertext.replace(/.{64}/g, '$&\r\n')}"\n`, 'ops', source)).toBe(typed);
      await expect(decryptBare(ciphertext, 'other', source)).rejects.toMatchObject({
        code: 'DECRYPT_FAILED',
      });
    },
  );

  test("a token's key is bound to its purpose, so the bare form does not reveal it", async () => {
    const token = await encryptSecret('password', 'ops', source);
    expect(decodeURIComponent(kms.requests.at(-1).body)).toContain('{"tagseal:purpose":"secret"}');
    await expect(decryptBare(token.split('.')[3], 'ops', source)).rejects.toThrow(/cannot unwrap/);
  });
});
