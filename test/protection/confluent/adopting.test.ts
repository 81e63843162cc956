// The steps of docs/guides/change-a-live-topic.md, with @kafkajs/confluent-schema-registry as the client that came before.
import { SchemaRegistry } from '@kafkajs/confluent-schema-registry';
import { field, record, register } from '../../support/avro';
import { scratch } from '../../support/cli';
import { ACCEPT, ANN, codeOf, EMAIL, MEMBER, OWN_KEYS, pass, setUp } from './support';

const rules = [{ tag: 'PII', kek: 'own' }];
const TAG = '[(confluent.field_meta).tags = "PII"]';

test('a live topic is adopted and backed out of, and every record stays readable', async () => {
  const { seal, connect, registry } = await setUp({
    ...OWN_KEYS,
    keyStore: { type: 'file', dir: scratch() },
    rules,
  });
  const old = new SchemaRegistry({ host: registry.url });
  const untagged = record('Member', [field('id', 'int'), field('email', 'string')]);
  const first = await old.register(untagged, { subject: 't-value' });
  const consumer = await connect(ACCEPT);
  const producer = await connect();
  const records = [await old.encode(first.id, ANN), await producer.serialize('t', ANN)];
  expect(records[1]).toEqual(records[0]);

  const { id } = await register(seal, 't', MEMBER);
  pass(60_000);
  records.push(await producer.serialize('t', ANN));
  expect(await old.decode(records[2])).toEqual({ id: 7, email: expect.stringMatching(/^Sealed1/) });
  expect(await codeOf(producer.serialize('t', ANN, { schemaId: first.id }))).toBe('UNPROTECTED_TAG');
  records.push(await old.encode(id, ANN));
  expect(await codeOf(seal.deserialize('t', records[3]))).toBe('PLAINTEXT_FOUND');
  const taggedNumber = record('Member', [field('id', 'int', 'PII'), field('email', 'string', 'PII')]);
  expect(await codeOf(register(seal, 't', taggedNumber))).toBe('SCHEMA_INVALID');

  records.push(await (await connect({ rules: [], clearTags: ['PII'] })).serialize('t', ANN));
  expect(await old.decode(records[4])).toEqual(ANN);
  expect((await consumer.deserializeMany('t', records)).map(({ value }) => value)).toEqual(
    Array(5).fill(ANN),
  );
});

test('an old consumer reads a Protobuf wire schema, unless a field has a list of params', async () => {
  const { seal, registry } = await setUp({ ...OWN_KEYS, rules });
  async function readByOld(topic, more) {
    const schema = `syntax = "proto3"; import "confluent/meta.proto";
      message M { int32 id = 1; string email = 2 ${TAG}; ${more} }`;
    await seal.registerSchema(`${topic}-value`, { type: 'PROTOBUF', schema });
    return new SchemaRegistry({ host: registry.url }).decode(
      await seal.serialize(topic, { id: 7, email: EMAIL }),
    );
  }
  expect(await readByOld('a', `int32 age = 3 ${TAG};`)).toMatchObject({
    id: 7,
    age: expect.stringMatching(/^Sealed1/),
  });
  const packed = `repeated int32 pins = 3 ${TAG.replace('[', '[packed = true, ')};`;
  await expect(readByOld('b', packed)).rejects.toThrow(/illegal value/);
});
