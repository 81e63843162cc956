import { waitFor } from '../support/tools';
import { avroRecord, countIn, field, project, readRaw, world } from './world';

const SECRET = 'a tagged value';
const note = (tag?) => avroRecord('Note', [field('id', 'long'), field('text', 'string', tag)]);
const params = { 'encrypt.kek.name': 'main', 'encrypt.dek.algorithm': 'AES256_SIV' };
const ENCRYPTED = {
  tagseal: note('PII'),
  confluent: {
    ...note('THEIRS'),
    ruleSet: {
      domainRules: [
        { name: 'pii', kind: 'TRANSFORM', mode: 'WRITEREAD', type: 'ENCRYPT', tags: ['THEIRS'], params },
      ],
    },
  },
};

/** The rows of the table in docs/integrations/flink.md: encrypted or clear input and output, with access or none. */
export function combinationsSuite() {
  describe.each(['tagseal', 'confluent'])('input, output and access under the rules of %s', (kind) => {
    const [encryptedIn, clearIn] = [`${kind}_encrypted`, `${kind}_clear`];
    const warnings = (topic) => world.flink.output().split(`writes records of '${topic}-value'`).length - 1;
    let app, inputs;
    let outputs = 0;

    beforeAll(async () => {
      app = await project();
      await app.topic(
        encryptedIn,
        ENCRYPTED[kind],
        [1, 2].map((id) => ({ id, text: SECRET })),
      );
      await app.topic(clearIn, note(), [{ id: 1, text: SECRET }]);
      inputs = await Promise.all([encryptedIn, clearIn].map((topic) => app.ddl(topic, '--bounded')));
    });

    /** Runs the printed INSERT from a table or a view, and gives the outcome with what the new topic then holds. */
    async function copy(source, schema, settings) {
      const topic = `${kind}_out_${++outputs}`;
      await app.topic(topic, schema);
      const insert = await app.ddl(topic, '--select', source);
      const error = await world.flink.sql([...inputs, insert], settings).then(
        () => undefined,
        ({ message }) => message,
      );
      const wire = Buffer.concat((await countIn(topic)) > 0 ? await readRaw(topic) : []);
      return { topic, error, wire, isInClear: wire.includes(SECRET) };
    }
    const textsIn = async (topic) => (await app.read(topic)).map(({ text }) => text);
    const denied = () => app.withKeys({ keks: {} });

    test('encrypted to encrypted, with access: opened and encrypted again', async () => {
      const { topic, error, isInClear } = await copy(`${encryptedIn}_open`, ENCRYPTED[kind], app.withKeys());
      expect({ error, isInClear, warnings: warnings(topic) }).toEqual({
        error: undefined,
        isInClear: false,
        warnings: 0,
      });
      expect(await textsIn(topic)).toEqual([SECRET, SECRET]);
    });

    test('encrypted to encrypted, without access: only a sealed value can be passed on', async () => {
      const opening = await copy(`${encryptedIn}_open`, ENCRYPTED[kind], denied());
      expect(opening).toMatchObject({ error: expect.stringContaining('KEY_DENIED'), wire: Buffer.alloc(0) });
      const { topic } = opening;
      const passOn = [...inputs, await app.ddl(topic), `INSERT INTO ${topic} SELECT * FROM ${encryptedIn}`];
      if (kind === 'tagseal') {
        await world.flink.sql(passOn);
        expect(await textsIn(topic)).toEqual([SECRET, SECRET]);
      } else {
        await expect(world.flink.sql(passOn)).rejects.toThrow(
          /KEY_DENIED: A rule of the registry encrypts this topic/,
        );
        await expect(world.flink.sql(passOn, app.withKeys())).rejects.toThrow(
          /VALUE_INVALID: text: .*may be ciphertext/,
        );
        expect(await countIn(topic)).toBe(0);
      }
    });

    test('encrypted to clear, with access: the view writes plaintext, and the log warns once', async () => {
      const { topic, error, isInClear } = await copy(`${encryptedIn}_open`, note(), app.withKeys());
      expect({ error, isInClear }).toEqual({ error: undefined, isInClear: true });
      await waitFor('the warning', () => warnings(topic) > 0);
      expect(warnings(topic)).toBe(1);
      expect(world.flink.output()).not.toContain(SECRET);
    });

    test('encrypted to clear, without access: the ciphertext passes through', async () => {
      const { topic, error, isInClear } = await copy(encryptedIn, note(), {});
      expect({ error, isInClear, warnings: warnings(topic) }).toEqual({
        error: undefined,
        isInClear: false,
        warnings: 0,
      });
      const source = Buffer.concat(await readRaw(encryptedIn));
      expect((await textsIn(topic)).map((text) => text.length > 20 && source.includes(text))).toEqual([
        true,
        true,
      ]);
    });

    test('clear to encrypted, with access: encrypted', async () => {
      const { topic, error, isInClear } = await copy(clearIn, ENCRYPTED[kind], app.withKeys());
      expect({ error, isInClear }).toEqual({ error: undefined, isInClear: false });
      expect(await textsIn(topic)).toEqual([SECRET]);
    });

    test('clear to encrypted, without access: the job fails, and nothing is written', async () => {
      expect(await copy(clearIn, ENCRYPTED[kind], denied())).toMatchObject({
        error: expect.stringContaining('KEY_DENIED'),
        wire: Buffer.alloc(0),
      });
    });
  });
}
