// Stored keys that someone with a weaker KEK, or with the right to wrap, has made or altered.
import { createHash } from 'node:crypto';
import { localKms } from 'tagseal/kms/local';
import { field, record, register } from '../support/avro';
import { codeOf, EMAIL, eventually, failure, fleet, HEALTH, pass, PII, TTL } from './fleet';

const JUNK = Buffer.alloc(92, 7).toString('base64');
const under = (kek) => ({ rules: [PII, EMAIL, HEALTH].map((rule) => ({ ...rule, kek })) });
const WRITES = [
  ['PII', {}],
  ['EMAIL', {}],
  ['HEALTH', { owner: 'ada' }],
];

/** A valid wrap of material that is one byte repeated, as docs/internals/formats.md specifies it. */
async function wrapOf(kek, { id, mode, version, domain }, byte) {
  const digest = createHash('sha256').update(`tagseal/1 ${id} ${mode} ${version} ${domain}`).digest();
  const plaintext = Buffer.concat([Buffer.alloc(mode === 'random' ? 32 : 64, byte), digest]);
  const key = localKms({ secret: `secret of ${kek}` }).key('', {});
  return { kek, wrapped: (await key.wrap(plaintext, {})).toString('base64') };
}

/** Each domain has a key that `keks` wrap, and a value under it. Then `change` gives each key other wraps. */
async function altered(keks, change) {
  const parts = fleet();
  const maker = parts.instance(under(keks));
  const sealed = [];
  for (const [tag, options] of WRITES) sealed.push(await maker.sealValue(tag, 'old', options));
  const before = await parts.records();
  const changing = before.map(async (key) => (key.wraps ? { ...key, wraps: await change(key) } : key));
  await parts.replaceRecords(await Promise.all(changing));
  return { ...parts, sealed, restore: () => parts.replaceRecords(before) };
}

const CASES = [
  ['a junk wrap first', 'b', (key) => [{ kek: 'a', wrapped: JUNK }, ...key.wraps]],
  ['a junk wrap last', 'b', (key) => [...key.wraps, { kek: 'a', wrapped: JUNK }]],
  ["other material before the rule's wrap", 'a', async (key) => [await wrapOf('b', key, 1), ...key.wraps]],
];

describe.each(CASES)('a key with %s', (_name, keks, change) => {
  it.each(WRITES)('seals nothing for %s, even after a read has cached it', async (tag, options) => {
    const { instance, sealed } = await altered(keks, change);
    const warm = instance();
    await Promise.allSettled(sealed.map((each) => warm.openValue(each)));
    for (const writer of [instance(), warm, warm]) {
      expect(await failure(writer.sealValue(tag, 'new', options))).toMatchObject({
        code: 'KEY_CONFLICT',
        message: expect.stringContaining("no valid wrap under the rule's 'a'"),
      });
    }
  });

  it('is refused by searchValues and ensure, and reported by verify', async () => {
    const { instance } = await altered(keks, change);
    expect(await codeOf(instance().searchValues('EMAIL', 'new'))).toBe('KEY_CONFLICT');
    expect(await codeOf(instance().keys.ensure())).toBe('KEY_CONFLICT');
    const { problems } = await instance().keys.verify();
    expect(new Set(problems.map(({ domain }) => domain))).toEqual(new Set(['PII', 'EMAIL', 'HEALTH']));
  });

  it('is left behind by a forced rotation', async () => {
    const { instance } = await altered(keks, change);
    const writer = instance();
    expect((await failure(writer.sealValue('PII', 'new'))).message).toContain('keys rotate PII --force');
    await writer.keys.rotate('PII', { force: true });
    expect(await instance({ keks: ['a'] }).openValue(await writer.sealValue('PII', 'new'))).toBe('new');
  });

  it.each([0, 2])('is not passed on in a Sealed (%i)', async (index) => {
    const { instance, sealed } = await altered(keks, change);
    const writer = instance();
    const fields = [field('who', 'string', 'PATIENT'), field('text', 'string', WRITES[index][0])];
    await register(writer, 't', record('R', fields));
    expect(await failure(writer.serialize('t', { who: 'ada', text: sealed[index] }))).toMatchObject({
      code: 'VALUE_INVALID',
      path: 'text',
    });
  });
});

describe('a key that a KEK outside the rule wraps too', () => {
  const both = () => altered(['b', 'a'], (key) => key.wraps);

  it('is written under, with no KMS call once it is warm', async () => {
    const { instance, kms, forgetCalls } = await both();
    const writer = instance();
    for (const [tag, options] of WRITES) await writer.sealValue(tag, 'new', options);
    forgetCalls();
    const again = [];
    for (const [tag, options] of WRITES) again.push(await writer.sealValue(tag, 'new', options));
    expect(kms.calls).toEqual([]);
    const reader = instance({ keks: ['a'] });
    expect(await Promise.all(again.map((each) => reader.openValue(each)))).toEqual(['new', 'new', 'new']);
  });

  it("stops being written under within the TTL once the rule's KEK is denied, and is still read", async () => {
    const { instance, kms, sealed } = await both();
    const writer = instance();
    await writer.sealValue('PII', 'new');
    kms.faults.a = 'denied';
    await pass(TTL);
    expect(await codeOf(writer.sealValue('PII', 'new'))).toBe('KEY_DENIED');
    expect(await writer.openValue(sealed[0])).toBe('old');
  });

  it("reports an outage of the rule's KEK as one", async () => {
    const { instance, kms } = await both();
    kms.faults.a = 'unavailable';
    expect(await eventually(codeOf(instance().sealValue('PII', 'new')))).toBe('KMS_UNAVAILABLE');
  });

  it('is passed on by a process that is denied, or has no KEK', async () => {
    const { instance, kms, sealed } = await both();
    await register(instance(), 't', record('R', [field('text', 'string', 'PII')]));
    kms.faults.a = kms.faults.b = 'denied';
    const passed = [];
    for (const each of [instance(), instance({ keks: [] })])
      passed.push(await each.serialize('t', { text: sealed[0] }));
    kms.faults = {};
    for (const bytes of passed) expect(await instance().deserialize('t', bytes)).toEqual({ text: 'old' });
  });
});

it("a Sealed whose key bears none of the rule's KEKs is refused with no KMS call, until it is opened", async () => {
  const { instance, kms, sealed, forgetCalls } = await altered('b', (key) => key.wraps);
  const writer = instance();
  await register(writer, 't', record('R', [field('text', 'string', 'PII')]));
  forgetCalls();
  expect((await failure(writer.serialize('t', { text: sealed[0] }))).message).toMatch(
    /rule's KEK 'a'; open it first/,
  );
  expect(kms.calls).toEqual([]);
  await writer.keys.rotate('PII', { force: true });
  const bytes = await writer.serialize('t', { text: await writer.openValue(sealed[0]) });
  expect(await writer.deserialize('t', bytes)).toEqual({ text: 'old' });
});

it('renewing a wrap keeps the real key, whatever another wrap holds', async () => {
  const { instance, sealed } = await altered(...CASES[2].slice(1));
  await instance().keys.rewrap({ from: 'a', to: 'a' });
  expect(await instance({ keks: ['a'] }).openValue(sealed[0])).toBe('old');
});

describe('a pinned key whose wrap is replaced', () => {
  const pinning = (keyId) => ({ rules: [{ ...PII, keyId }] });

  it('is refused by a process that has never seen it, until the store is restored', async () => {
    const { instance, sealed, restore } = await altered('a', async (key) => [await wrapOf('a', key, 1)]);
    const writer = instance(pinning(sealed[0].keyId));
    expect(await failure(writer.sealValue('PII', 'new'))).toMatchObject({
      code: 'KEY_CONFLICT',
      message: expect.stringContaining('has been replaced'),
    });
    expect(await writer.keys.verify()).toMatchObject({ ok: false });
    await restore();
    await pass(TTL);
    expect((await writer.sealValue('PII', 'new')).keyId).toBe(sealed[0].keyId);
  });

  it('with a random id is refused by a process that has written under it', async () => {
    const { instance, replaceRecords } = fleet();
    const key = { format: 1, id: 'jYdRXGdV0JX5', domain: 'PII', mode: 'random', version: 1, createdAt: 1 };
    await replaceRecords([{ ...key, wraps: [await wrapOf('a', key, 1)] }]);
    const writer = instance(pinning(key.id));
    expect((await writer.sealValue('PII', 'old')).keyId).toBe(key.id);
    await replaceRecords([{ ...key, wraps: [await wrapOf('a', key, 2)] }]);
    await pass(TTL);
    expect(await codeOf(writer.sealValue('PII', 'new'))).toBe('KEY_CONFLICT');
  });

  it('has the id that docs/internals/formats.md specifies', async () => {
    const { instance, replaceRecords } = fleet();
    const key = { format: 1, id: '_f0Uv98qvwog', domain: 'CARD', mode: 'random', version: 1, createdAt: 1 };
    await replaceRecords([{ ...key, wraps: [await wrapOf('a', key, 1)] }]);
    const writer = instance({ rules: [{ tag: 'CARD', kek: 'a', keyId: key.id }] });
    expect((await writer.sealValue('CARD', 'x')).keyId).toBe(key.id);
  });
});
