import { once } from 'node:events';
import { createServer } from 'node:http';
import { embeddedRegistry, serveRegistry } from 'tagseal/registry';
import { certificate } from '../../registry/certificates';
import { avroRecord, field, jsonObject, project, readRaw, RULES, world } from './world';

const NOTE = avroRecord('Note', [field('id', 'long'), field('text', 'string', 'PII')]);
const table = (topic) => `CREATE TABLE t (id BIGINT) WITH ('connector' = 'kafka', 'topic' = '${topic}',
  'properties.bootstrap.servers' = '${world.broker.brokers}', 'scan.startup.mode' = 'earliest-offset',
  'scan.bounded.mode' = 'latest-offset', 'format' = 'tagseal', 'tagseal.url' = '${world.registry.url}')`;

export function formatSuite() {
  describe('the table format', () => {
    test('opens and seals a payload with access, and fails without', async () => {
      const app = await project({ rules: [...RULES, { payload: true, topics: ['audit.*'], kek: 'main' }] });
      const schema = jsonObject({
        who: { type: 'string', 'confluent:tags': ['PII'] },
        what: { type: 'string' },
      });
      const event = { who: 'Ada', what: 'opened the vault door' };
      await app.topic('audit.in', schema, [event]);
      await app.topic('audit.out', schema);
      const [tables, insert] = await Promise.all([
        app.ddl('audit.in', '--bounded'),
        app.ddl('audit.out', '--from', 'audit.in'),
      ]);
      await world.flink.sql([tables, insert], app.withKeys());
      expect(await app.read('audit.out')).toEqual([event]);
      expect((await readRaw('audit.out'))[0].subarray(5, 11).toString('base64url')).toBe('Sealed1R');

      const query = [tables, 'SELECT what FROM `audit.in`'];
      await expect(world.flink.sql(query)).rejects.toThrow(
        /KEY_DENIED: The record's whole payload is sealed/,
      );
      await expect(world.flink.sql(query, app.withKeys({ keks: {} }))).rejects.toThrow(
        /KEY_DENIED.*KEK 'main'/,
      );
      const keylessWrite = [
        insert.replace(/INSERT INTO[^]*/, ''),
        "INSERT INTO `audit.out` (what) VALUES ('x')",
      ];
      await expect(world.flink.sql(keylessWrite)).rejects.toThrow(
        /UNPROTECTED_TAG: This table's records are sealed whole/,
      );
    });

    test('under a payload rule, refuses text that would make the record unreadable', async () => {
      const app = await project({ rules: [{ payload: true, kek: 'main' }] });
      await app.topic('lookalike', NOTE);
      await app.seal.keys.ensure();
      const tables = await app.ddl('lookalike', '--bounded');
      const write = (text) =>
        world.flink.sql([tables, `INSERT INTO lookalike VALUES (1, '${text}')`], app.withKeys());
      await expect(write('Sealed1Room')).rejects.toThrow(/VALUE_INVALID: .*starts like a sealed one/);
      await write('a room');
      expect(await app.read('lookalike')).toEqual([{ id: 1, text: 'a room' }]);
    });

    test('refuses to write a tagged field in clear, and passes over tombstones', async () => {
      const app = await project();
      await app.topic('guarded', NOTE, [{ id: 1, text: 'a' }, null]);
      const tables = await app.ddl('guarded', '--bounded');
      const refused = world.flink.sql([tables, "INSERT INTO guarded VALUES (2, 'in clear')"]);
      await expect(refused).rejects.toThrow(/UNPROTECTED_TAG: text: this field is protected/);
      expect(await world.flink.sql([tables, 'SELECT id FROM guarded'])).toEqual([{ id: 1 }]);
    });

    test('holds a table that the DDL did not print to the tags of an earlier version', async () => {
      const app = await project();
      await app.topic('untagged', NOTE);
      const untagged = avroRecord('Note', [field('id', 'long'), field('text', 'string')]);
      await world.schemas.register('untagged-value', untagged);
      const script = [
        table('untagged').replace('id BIGINT', 'id BIGINT, text STRING'),
        "INSERT INTO t VALUES (1, 'in clear')",
      ];
      await expect(world.flink.sql(script, app.withKeys())).rejects.toThrow(
        /UNPROTECTED_TAG: text: Another live version/,
      );
      await world.flink.sql(script, app.withKeys({ topics: { untagged: { clearFields: ['text'] } } }));
      expect(await app.read('untagged')).toEqual([{ id: 1, text: 'in clear' }]);
    });

    test("reads the embedded registry's folder, and follows references", async () => {
      const app = await project({ registry: { dir: 'registry' } });
      await app.seal.registerSchema('note', NOTE);
      const references = [{ name: 'Note', subject: 'note', version: 1 }];
      const value = { note: { id: 1, text: 'hello' } };
      await app.topic('embedded', { ...avroRecord('Outer', [field('note', 'Note')]), references }, [value]);
      const script = [await app.ddl('embedded', '--bounded'), 'SELECT * FROM embedded_open'];
      expect(await world.flink.sql(script, app.withKeys())).toEqual([value]);
    });

    test.each(['basic authentication', 'OAuth'])(
      'reaches a registry by mutual TLS and %s, and prints no credential',
      async (way) => {
        const authority = certificate('authority');
        const [own, client] = ['server', 'client'].map((name) => certificate(name, authority));
        const login = `Basic ${btoa('flink:hunter2')}`;
        const issuer = createServer(({ headers }, response) => {
          response.statusCode = headers.authorization === login ? 200 : 401;
          response.end(JSON.stringify({ access_token: 'granted' }));
        });
        await once(issuer.listen(0, '127.0.0.1'), 'listening');
        const [expected, auth] =
          way === 'OAuth'
            ? [
                'Bearer granted',
                {
                  tokenUrl: `http://127.0.0.1:${issuer.address().port}`,
                  clientId: 'flink',
                  clientSecret: 'hunter2',
                },
              ]
            : [login, { username: 'flink', password: 'hunter2' }];
        const server = await serveRegistry(embeddedRegistry(), {
          authorize: ({ headers }) => headers.authorization === expected,
          tls: { cert: own.cert, key: own.key, ca: authority.cert },
        });
        try {
          const tls = { ca: authority.cert, cert: client.cert, key: client.key };
          const app = await project({ registry: { url: server.url, auth, tls } });
          const topic = `private_${way.slice(0, 5)}`;
          await app.topic(topic, NOTE, [{ id: 1, text: 'a' }]);
          const tables = await app.ddl(topic, '--bounded');
          expect(tables).not.toContain('hunter2');
          expect(await world.flink.sql([tables, `SELECT id FROM ${topic}`])).toEqual([{ id: 1 }]);
        } finally {
          issuer.close().closeAllConnections();
          await server.close();
        }
      },
    );

    test('serves framed keys, and values that are not records', async () => {
      const app = await project();
      await app.topic('words', { type: 'AVRO', schema: '{"type":"string","confluent:tags":["PII"]}' }, [
        'one',
      ]);
      await app.seal.registerSchema('words-key', avroRecord('Key', [field('id', 'long')]));
      const tables = await app.ddl('words', '--bounded');
      const keyed = `CREATE TABLE keyed (id BIGINT) WITH ('key.format' = 'tagseal', 'key.fields' = 'id',
        'key.tagseal.subject' = 'words-key', 'value.fields-include' = 'EXCEPT_KEY') LIKE words`;
      const query = [
        ...[tables, keyed, "INSERT INTO keyed (`value`, id) VALUES (tagseal_seal('two', 'PII'), 2)"],
        'SELECT id, tagseal_open(`value`) AS word FROM keyed WHERE id IS NOT NULL',
      ];
      expect(await world.flink.sql(query, app.withKeys())).toEqual([{ id: 2, word: 'two' }]);
      expect((await app.read('words')).sort()).toEqual(['one', 'two']);
    });
  });
}
