import * as original from '@kafkajs/confluent-schema-registry';
import Ajv from 'ajv';
import avsc from 'avsc';
import { isSealed } from 'tagseal';
import { fromConfig } from 'tagseal/config';
import * as ours from 'tagseal/kafkajs-registry';
import { RouteError } from 'tagseal/registry';
import { field, record } from '../../support/avro';
import { scratch } from '../../support/cli';
import { failure } from '../../support/seal';
import {
  ACCEPT,
  ANN,
  closeLater,
  codeOf,
  EMAIL,
  MEMBER,
  OWN_KEYS,
  pass,
  payloadRule,
  rule,
  setUp,
} from '../../protection/confluent/support';

const { SchemaRegistry } = ours;
const rules = [{ tag: 'PII', kek: 'own' }];
const TAG = '[(confluent.field_meta).tags = "PII"]';
const avro = (schema, more = {}) => ({ type: 'AVRO', schema: JSON.stringify(schema), ...more });
const NAMESPACED = { ...MEMBER, namespace: 'club' };
const PROTO = {
  type: 'PROTOBUF',
  schema: `syntax = "proto3"; package club; import "confluent/meta.proto";
    enum Tier { FREE = 0; GOLD = 1; }
    message Member { int64 id = 1; string home_email = 2 ${TAG}; Tier tier = 3; int64 salary = 4 ${TAG};
      repeated int32 pins = 5 [packed = true, (confluent.field_meta).tags = "PII"];
      message A { message B { message C { int32 id = 1; string email = 2 ${TAG}; } } } }
    message Guest { string email = 1 ${TAG}; }`,
};
const refusal = (code) => expect.objectContaining({ code });
const named = (messageName) => ({ PROTOBUF: { messageName } });

class DateType extends avsc.types.LogicalType {
  constructor(schema, options) {
    super(schema, options);
    Object.assign(this, { _fromValue: (ms) => new Date(ms), _toValue: (date) => +date });
  }
}

const CASES = [
  ['Avro', avro(NAMESPACED), ANN, {}],
  [
    'Avro with logical types and wrapped unions',
    avro(
      record('M', [
        field('email', ['null', 'string'], 'PII'),
        field('born', { type: 'long', logicalType: 'timestamp-millis' }, 'PII'),
        field('note', ['null', 'string']),
      ]),
    ),
    { email: { string: EMAIL }, born: new Date(5), note: { string: 'clear' } },
    { forSchemaOptions: { wrapUnions: true, logicalTypes: { 'timestamp-millis': DateType } } },
  ],
  ['Protobuf', PROTO, { id: 7, homeEmail: EMAIL, tier: 1, salary: 2 ** 40 }, named('Member')],
  ['a second Protobuf message', PROTO, { email: EMAIL }, named('Guest')],
  ['a Protobuf message four deep', PROTO, { id: 2, email: EMAIL }, named('Member.A.B.C')],
  [
    'JSON',
    {
      type: 'JSON',
      schema: JSON.stringify({
        type: 'object',
        properties: {
          email: { type: 'string', pattern: '@', 'confluent:tags': ['PII'] },
          id: { type: 'integer', 'confluent:tags': ['PII'] },
        },
      }),
    },
    ANN,
    { JSON: { strict: false } },
  ],
];

async function both(options = {}, settings = {}) {
  const world = await setUp({ ...OWN_KEYS, rules, ...settings });
  const theirs = new original.SchemaRegistry({ host: world.registry.url, retry: { retries: 0 } }, options);
  return { ...world, theirs, standIn: new SchemaRegistry(world.seal, options) };
}

describe.each(CASES)('%s', (_, schema, payload, options) => {
  test('decodes to what the package gives, from new records and from its own', async () => {
    const { theirs, standIn, connect } = await both(options);
    const old = await theirs.register(schema, { subject: 't-value' });
    const clear = await theirs.encode(old.id, payload);
    const expected = await theirs.decode(clear);
    expect(await standIn.getRegistryIdBySchema('t-value', schema)).toBe(old.id);

    const { id } = await standIn.register(schema, { subject: 'new-value' });
    const before = JSON.stringify(payload);
    const bytes = await standIn.encode(id, payload);
    expect([clear.includes(EMAIL), bytes.includes(EMAIL), JSON.stringify(payload)]).toEqual([
      true,
      false,
      before,
    ]);
    expect(await standIn.getRegistryIdBySchema('new-value', schema)).toBe(id);
    expect(await codeOf(standIn.decode(clear))).toBe('PLAINTEXT_FOUND');
    const lenient = new SchemaRegistry(connect(ACCEPT), options);
    for (const value of [await standIn.decode(bytes), await lenient.decode(clear)]) {
      expect(value).toEqual(expected);
      expect(value.constructor.name).toBe(expected.constructor.name);
    }
    expect((await standIn.getSchema(id)).isValid(payload)).toBe(true);
  });

  test('the bare codec refuses to work on protected values', async () => {
    const { theirs, standIn } = await both(options);
    const old = await theirs.register(schema, { subject: 'old-value' });
    const clear = (await theirs.getSchema(old.id)).toBuffer(payload);
    expect(clear.includes(EMAIL)).toBe(true);
    const { id } = await standIn.register(schema, { subject: 't-value' });
    for (const codec of [await standIn.getSchema(id), standIn.cache.getSchema(id).schema]) {
      expect(() => codec.toBuffer(payload)).toThrow(refusal('UNPROTECTED_TAG'));
      expect(() => codec.fromBuffer(clear)).toThrow(refusal('CONFIG_INVALID'));
    }
    expect(await standIn.getSchema(id)).toBe(await standIn.getSchema(id));
  });

  test("a reader without keys gets the package's clear fields beside sealed ones", async () => {
    const { theirs, standIn, connect } = await both(options);
    const old = await theirs.register(schema, { subject: 'old-value' });
    const expected = await theirs.decode(await theirs.encode(old.id, payload));
    const { id } = await standIn.register(schema, { subject: 't-value' });
    const keyless = new SchemaRegistry(connect({ keks: {}, rules: [], keyStore: undefined }), options);
    const value = await keyless.decode(await standIn.encode(id, payload));
    expect(isSealed(value.email ?? value.homeEmail)).toBe(true);
    for (const name of Object.keys(expected).filter((each) => !isSealed(value[each])))
      expect(value[name]).toEqual(expected[name]);
  });
});

test('exports what the package does', () => {
  expect(Object.keys(ours).sort()).toEqual(
    Object.keys(original)
      .filter((name) => name !== 'default')
      .sort(),
  );
  expect([ours.SchemaType, ours.COMPATIBILITY]).toEqual([original.SchemaType, original.COMPATIBILITY]);
  expect(ours.readAVSC('avro/order.avsc')).toEqual(original.readAVSC('avro/order.avsc'));
  expect(() => new SchemaRegistry({ host: 'http://127.0.0.1' })).toThrow(/registry\.url/);
});

test('look-ups, subjects and mistakes come out as they do in the package', async () => {
  const outcomes = [];
  for (const name of ['theirs', 'standIn']) {
    const world = await both(
      {},
      {
        routes: [
          {
            on: 'GET /config/:subject',
            handle: ({ params }, next) =>
              params.subject === 'fresh' ? Promise.reject(new RouteError(40408, 'None')) : next(),
          },
        ],
      },
    );
    const registry = world[name];
    const reader = record('Member', [field('email', 'string'), { name: 'x', type: 'int', default: 1 }], {
      namespace: 'club',
    });
    const calls = [
      () => registry.register(NAMESPACED),
      () => registry.register(avro(NAMESPACED), { separator: '-' }),
      () => registry.register(avro(MEMBER)),
      () => registry.register({ type: 'AVRO', schema: '{' }, { subject: 's' }),
      () => registry.register(PROTO),
      () => registry.register(NAMESPACED, { compatibility: 'FULL' }),
      () => registry.register(avro(MEMBER), { subject: 'fresh', compatibility: 'NONE' }),
      () => world.registry.schemas.compatibility('fresh'),
      () => world.registry.schemas.subjects(),
      () => registry.getLatestSchemaId('club.Member'),
      () => registry.getRegistryId('club-Member', '1'),
      () => registry.getRegistryIdBySchema('club.Member', NAMESPACED),
      () => registry.getRegistryIdBySchema('club.Member', MEMBER),
      () => registry.getLatestSchemaId('absent'),
      () => registry.encode(99, ANN),
      () => registry.encode(undefined, ANN),
      () => registry.encode(1, { id: 'x', email: 5 }),
      () => registry.decode('text'),
      () => registry.decode(Buffer.from('{"a":1}')),
      async () => registry.decode(await registry.encode(1, ANN), { AVRO: { readerSchema: reader } }),
      async () => (await registry.getSchema(1)).name,
      async () => registry.cache.getLatestRegistryId('club.Member'),
    ];
    const results = [];
    for (const call of calls)
      results.push(
        await call().then(
          (value) => value?.id ?? value,
          ({ name, status, paths }) => ({ failed: status ?? name, paths }),
        ),
      );
    outcomes.push(results);
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
  expect(outcomes[1].filter((outcome) => outcome.failed)).toHaveLength(11);
});

test('no error quotes a value', async () => {
  const { theirs, standIn } = await both();
  const { id } = await standIn.register(NAMESPACED);
  const messageOf = (registry) =>
    registry.encode(id, { id: 7, email: [EMAIL] }).catch((error) => error.stack);
  expect(await messageOf(theirs)).toContain(EMAIL);
  expect(await messageOf(standIn)).not.toContain(EMAIL);
});

test('a wire schema behind a reference is read by its declared types', async () => {
  const { standIn } = await both();
  await standIn.register(avro(record('Pay', [field('salary', 'long', 'PII')])), { subject: 'pay' });
  const references = [{ name: 'Pay', subject: 'pay', version: 1 }];
  const { id } = await standIn.register(avro(record('Job', [field('pay', 'Pay')]), { references }), {
    subject: 't-value',
  });
  const bytes = await standIn.encode(id, { pay: { salary: 5 } });
  expect(bytes.includes('Sealed1R')).toBe(true);
  expect(await standIn.decode(bytes)).toEqual({ pay: { salary: 5 } });
});

test("JSON tags need no change to ajv's options, and a sealed value can be passed on", async () => {
  const { standIn, theirs, connect } = await both();
  const schema = CASES.at(-1)[1];
  await expect(theirs.register(schema, { subject: 't-value' })).rejects.toThrow(/unknown keyword/);
  const { id } = await standIn.register(schema, { subject: 't-value' });
  const keyless = new SchemaRegistry(connect({ keks: {}, rules: [], keyStore: undefined }));
  const passedOn = await keyless.encode(id, await keyless.decode(await standIn.encode(id, ANN)));
  expect(await standIn.decode(passedOn)).toEqual(ANN);
});

test('a topic whose settings need headers is refused, however the call names it', async () => {
  const { standIn, connect } = await both();
  const { id } = await standIn.register(avro(MEMBER), { subject: 't-value' });
  const bytes = await standIn.encode(id, ANN);
  const [signing, sealing] = [{ authenticate: { kek: 'own' } }, { headers: { email: 'PII' } }].map(
    (t) => new SchemaRegistry(connect({ topics: { t }, keks: {}, keyStore: undefined })),
  );
  for (const where of [undefined, { topic: 't' }]) {
    for (const call of [
      signing.encode(id, ANN, where),
      sealing.encode(id, ANN, where),
      signing.decode(bytes, where),
    ].map(failure))
      expect(await call).toMatchObject({
        code: 'CONFIG_INVALID',
        message: expect.stringContaining('sees no headers'),
      });
    expect(isSealed((await sealing.decode(bytes, where)).email)).toBe(true);
  }
});

describe('without a topic', () => {
  const UNTAGGED = record('Member', [field('id', 'int'), field('email', 'string')]);
  const payloadRules = { rules: [{ payload: true, topics: ['audit'], kek: 'own' }] };

  test.each(['asked', 'searched'])(
    'an id is checked against every subject that holds it (%s)',
    async (how) => {
      const absent = {
        on: 'GET /schemas/ids/:id/versions',
        handle: () => Promise.reject(new RouteError(404, 'No')),
      };
      const { standIn, put } = await both({}, { routes: how === 'asked' ? [] : [absent] });
      const { id } = await put(UNTAGGED, {}, { subject: 'a-value' });
      expect((await standIn.encode(id, ANN)).includes(EMAIL)).toBe(true);
      for (const schema of [UNTAGGED, MEMBER]) await put(schema, {}, { subject: 'b-value' });
      pass(60_000);
      expect(await failure(standIn.encode(id, ANN))).toMatchObject({ code: 'UNPROTECTED_TAG', topic: 'b' });
      expect((await standIn.encode(id, ANN, { topic: 'a' })).includes(EMAIL)).toBe(true);
    },
  );

  test('a soft-deleted version still answers to its subject, in the embedded registry too', async () => {
    const dir = scratch();
    const seal = await fromConfig({ ...OWN_KEYS, rules, registry: { dir } });
    closeLater(() => seal.close());
    const { id } = await new SchemaRegistry(seal).register(avro(UNTAGGED), { subject: 't-value' });
    await new SchemaRegistry(seal).register(avro(MEMBER), { subject: 't-value' });
    await require('tagseal/registry').embeddedRegistry({ dir }).delete('t-value', 1);
    expect(await codeOf(new SchemaRegistry(seal).encode(id, ANN))).toBe('UNPROTECTED_TAG');
  });

  test("a payload rule applies by the subject's topic, and where that is unclear nothing is written", async () => {
    const { standIn, seal, connect } = await both({}, payloadRules);
    const { id } = await standIn.register(avro(UNTAGGED), { subject: 'audit-value' });
    const bytes = await standIn.encode(id, ANN);
    expect(bytes.includes(EMAIL)).toBe(false);
    expect(await seal.deserialize('audit', bytes)).toEqual(ANN);

    await standIn.register(avro(UNTAGGED), { subject: 'open-value' });
    expect((await failure(standIn.encode(id, ANN))).message).toMatch(/payload rules differ.*\{ topic \}/);
    const clear = await standIn.encode(id, ANN, { topic: 'open' });
    for (const each of [bytes, clear]) expect(await standIn.decode(each)).toEqual(ANN);
    expect(await codeOf(standIn.decode(clear, { topic: 'audit' }))).toBe('PLAINTEXT_FOUND');

    const byName = await standIn.register({ ...UNTAGGED, namespace: 'club' });
    expect((await failure(standIn.encode(byName.id, ANN))).message).toMatch(/names no topic/);
    const told = new SchemaRegistry(connect({ topics: { audit: { subject: 'club.Member' } } }));
    for (const each of [
      await told.encode(byName.id, ANN),
      await standIn.encode(byName.id, ANN, { topic: 'audit' }),
    ])
      expect(each.includes(EMAIL)).toBe(false);
  });

  test("a key's subject brings the rules for keys", async () => {
    const { standIn } = await both();
    const { id } = await standIn.register(avro(MEMBER), { subject: 't-key' });
    expect((await failure(standIn.encode(id, ANN))).message).toMatch(/deterministic/);
  });

  test("a registry's rule needs one subject to write, and a reader tries each", async () => {
    const { standIn, seal, put } = await both();
    const ruleSet = [rule()];
    const { id } = await put(MEMBER, ruleSet, { subject: 'a-value' });
    expect(await seal.deserialize('a', await standIn.encode(id, ANN))).toEqual(ANN);
    await put(MEMBER, ruleSet, { subject: 'b-value' });
    pass(60_000);
    expect((await failure(standIn.encode(id, ANN))).message).toMatch(/go by subject/);
    const bytes = await standIn.encode(id, ANN, { topic: 'b' });
    expect([await seal.deserialize('b', bytes), await standIn.decode(bytes)]).toEqual([ANN, ANN]);
  });

  test('a reader goes on through an outage of the registry, and a writer does not', async () => {
    const { standIn, registry } = await both();
    const { id } = await standIn.register(avro(MEMBER), { subject: 't-value' });
    const bytes = await standIn.encode(id, ANN);
    await registry.close();
    pass(60_000);
    expect(await standIn.decode(bytes)).toEqual(ANN);
    expect(await codeOf(standIn.encode(id, ANN))).toBe('REGISTRY_UNAVAILABLE');
  });
});

describe('the bare codec of a schema without tags', () => {
  const PLAIN = record('Member', [field('id', 'int'), field('email', 'string')]);

  test('works while nothing is protected', async () => {
    const { standIn, put } = await both({}, { clearTags: ['PUBLIC'] });
    const open = { type: 'object', 'confluent:tags': ['PUBLIC'] };
    await put({ type: 'object' }, [], { type: 'JSON', subject: 'j-value' });
    for (const { id } of [await put(PLAIN, []), await put(open, [], { type: 'JSON', subject: 'j-value' })]) {
      const codec = await standIn.getSchema(id);
      expect(codec.fromBuffer(codec.toBuffer(ANN))).toEqual(ANN);
    }
  });

  test.each([
    ["a registry's payload rule", {}, (put) => put(PLAIN, { encodingRules: [payloadRule()] })],
    ['a payload rule', { rules: [{ payload: true, kek: 'own' }] }, (put) => put(PLAIN, [])],
    ['the setting tags', { tags: { '**.email': ['PII'] } }, (put) => put(PLAIN, [])],
    [
      'a pattern for an undeclared member',
      { tags: { '**.email': ['PII'] } },
      (put) => put({ type: 'object' }, [], { type: 'JSON' }),
    ],
    ['a later version', {}, (put) => put(PLAIN, []).then((old) => put(MEMBER, []).then(() => old))],
  ])('refuses under %s', async (_, settings, register) => {
    const { standIn, put } = await both({}, settings);
    const codec = await standIn.getSchema((await register(put)).id);
    expect(() => codec.toBuffer(ANN)).toThrow(refusal('UNPROTECTED_TAG'));
    if (codec.encode) expect(() => codec.encode(ANN, Buffer.alloc(99))).toThrow(refusal('UNPROTECTED_TAG'));
    expect(codec.isValid(ANN)).toBe(true);
  });
});

test('where plaintext is accepted, a record is read under the subject whose key opens it', async () => {
  const { standIn, seal, put } = await both({}, ACCEPT);
  const ruleSet = [rule({ onFailure: 'NONE' })];
  for (const subject of ['a-value', 'b-value']) await put(MEMBER, ruleSet, { subject });
  // At first the other subject has no key, and then it has another.
  for (const topic of ['b', 'a', 'b'])
    expect(await standIn.decode(await seal.serialize(topic, ANN))).toEqual(ANN);
});

test.each([
  ["avsc's registry", avro(MEMBER), () => ({ AVRO: { registry: {} } })],
  [
    'an ajvInstance',
    { type: 'JSON', schema: JSON.stringify({ $id: 'member.json', ...JSON.parse(CASES.at(-1)[1].schema) }) },
    () => ({ JSON: { ajvInstance: new Ajv({ strict: false }) } }),
  ],
])('%s serves as it does in the package', async (_, schema, optionsOf) => {
  for (const name of ['theirs', 'standIn']) {
    const { [name]: registry } = await both(optionsOf());
    const { id } = await registry.register(schema, { subject: 't-value' });
    expect(await registry.decode(await registry.encode(id, ANN))).toEqual(ANN);
  }
});
