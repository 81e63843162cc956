import { startAlibaba } from '../../support/kms/alibaba';
import { startAzure } from '../../support/kms/azure';
import { startGcp } from '../../support/kms/gcp';
import { avroRecord, BATCH, byId, field, project, readRaw, world } from './world';

const NOTE = avroRecord('Note', [field('id', 'long'), field('text', 'string', 'PII')]);
const NOTES = [1, 2, 3].map((id) => ({ id, text: `private note ${id}` }));

export function cloudsSuite() {
  test.each([
    ['gcp', startGcp],
    ['azure', startAzure],
    ['alibaba', startAlibaba],
  ])(
    'one tagseal.yaml with the Kafka key store and a KEK of %s serves a Node producer and a job',
    async (name, start) => {
      const cloud = await start();
      try {
        const key = cloud.createKey();
        const app = await project({
          keyStore: { type: 'kafka', topic: `keys-${name}` },
          keks: { main: key.uri },
          kms: { [name]: cloud.settings },
          rules: [{ tag: 'PII', kek: 'main' }],
        });
        await app.seal.keys.ensure();
        const [input, output] = [`${name}_in`, `${name}_out`];
        await app.topic(input, NOTE);
        await app.topic(output, NOTE);
        await app.seal
          .producer(world.producer)
          .send({ topic: input, messages: NOTES.map((value) => ({ value })) });

        const settings = { ...BATCH, 'tagseal.config': `${app.cwd}/tagseal.yaml` };
        const source = await app.ddl(input, '--bounded');
        const shouted = `CREATE VIEW loud AS SELECT id, UPPER(text) AS text FROM ${input}_open`;
        await world.flink.sql([source, shouted, await app.ddl(output, '--select', 'loud')], settings);
        expect(byId(await app.read(output))).toEqual(
          NOTES.map(({ id, text }) => ({ id, text: text.toUpperCase() })),
        );
        const holdsPlaintext = (bytes) => /private note/i.test(bytes.toString('latin1'));
        expect((await readRaw(output)).filter(holdsPlaintext)).toEqual([]);
        expect(holdsPlaintext(Buffer.from(JSON.stringify(await app.read(output))))).toBe(true);

        // From a copy of the file, since the tasks may still hold the key that they unwrapped for the first.
        key.state = 'disabled';
        await expect(
          world.flink.sql([source, `SELECT text FROM ${input}_open`], { ...BATCH, ...app.withKeys() }),
        ).rejects.toThrow(/KEY_DENIED: .*KEK 'main'/);
      } finally {
        await cloud.stop();
      }
    },
  );
}
