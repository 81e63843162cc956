import { byId, project, world } from './world';

const query = (sql, settings) => world.flink.sql(['LOAD MODULE tagseal', sql], settings);
const PERSON = `(SELECT CAST(ROW(7, 'Ada', ARRAY[1, 2], MAP['home', x'00ff'], ROW('Bonn', 53111)) AS
  ROW<id INT, name STRING, pins ARRAY<INT>, codes MAP<STRING, BYTES>, home ROW<city STRING, zip INT>>) AS person)`;

export function functionsSuite() {
  describe('format-preserving functions', () => {
    const fpe = {
      cards: { kek: 'main', alphabet: 'DIGITS', separators: ' -' },
      faces: { kek: 'main', alphabet: '😀😁😂😃😄😅😆😇' },
    };

    test("give Node's tokens, and never make a key", async () => {
      const app = await project({ fpe });
      await expect(query("SELECT tagseal_fpe_encrypt('123456', 'cards')", app.withKeys())).rejects.toThrow(
        /KEY_NOT_FOUND.*keys ensure/,
      );
      expect(await app.seal.keys.list()).toEqual([]);

      const [cards, faces] = ['cards', 'faces'].map((name) => app.seal.fpe(name));
      const expected = async (id, card, tweak) => ({
        id,
        bare: await cards.encrypt(card),
        byText: await cards.encrypt(card, tweak),
        byBytes: await cards.encrypt(card, Buffer.of(0, 255)),
        list: [await cards.encrypt(card, tweak), null],
        entries: { a: [await cards.encrypt(card)] },
        back: [card],
        astral: await faces.encrypt('😀😇😀😇😀😇😁'),
        fromNode: '0000 01',
        nothing: null,
      });
      const rows = [await expected(1, '4111-1111 1111-1111', 'zoë'), await expected(2, '000000', '')];
      const sql = `SELECT id,
        tagseal_fpe_encrypt(card, 'cards') AS bare,
        tagseal_fpe_encrypt(card, 'cards', tweak) AS byText,
        tagseal_fpe_encrypt(card, 'cards', x'00ff') AS byBytes,
        tagseal_fpe_encrypt_each(ARRAY[card, CAST(NULL AS STRING)], 'cards', tweak) AS list,
        tagseal_fpe_encrypt_each(MAP['a', ARRAY[card]], 'cards') AS entries,
        tagseal_fpe_decrypt_each(ARRAY[tagseal_fpe_encrypt(card, 'cards', tweak)], 'cards', tweak) AS back,
        tagseal_fpe_encrypt('😀😇😀😇😀😇😁', 'faces') AS astral,
        decrypt('${await cards.encrypt('0000 01')}', 'cards') AS fromNode,
        tagseal_fpe_encrypt(NULL, 'cards') AS nothing
        FROM (VALUES (1, '4111-1111 1111-1111', 'zoë'), (2, '000000', '')) AS t (id, card, tweak)`;
      const declared = "CREATE TEMPORARY FUNCTION decrypt AS 'io.tagseal.flink.Functions$FpeDecrypt'";
      expect(byId(await query(`${declared};\n${sql}`, app.withKeys()))).toEqual(rows);

      for (const [call, error] of [
        ["tagseal_fpe_encrypt(123456, 'cards')", /takes a STRING, not INT/],
        ["tagseal_fpe_encrypt('123456', 'cards', 1)", /A tweak is a STRING or BYTES/],
        ["tagseal_fpe_decrypt_each(ARRAY['123456'], 'cards', NULL)", /The tweak is NULL/],
      ]) {
        await expect(query(`SELECT ${call}`, app.withKeys())).rejects.toThrow(error);
      }
    });
  });

  describe('functions for whole rows', () => {
    let app;
    beforeAll(async () => {
      app = await project();
      await app.seal.keys.ensure();
    });

    test('seal each field as Node would, and open them again', async () => {
      const types =
        'id INT, name STRING, pins ARRAY<INT>, codes MAP<STRING, BYTES>, home ROW<city STRING, zip INT>';
      const [row] = await query(
        `SELECT person,
          tagseal_seal_row(person, 'JOIN') AS sealed,
          tagseal_open_row(tagseal_seal_row(person, 'PII', '*'), 'ROW<${types}>') AS everything,
          tagseal_open_row(tagseal_seal_row(person, 'JOIN', 'name, pins'), 'ROW<pins ARRAY<BIGINT>>') AS chosen,
          tagseal_try_open_row(tagseal_seal_row(person, 'PII', 'name,codes'), 'codes, name') AS listed,
          tagseal_open_row(tagseal_seal_row(ROW('text', 12), 'PII'), 'ROW<a STRING, b INT>') AS unnamed,
          tagseal_open_row(CAST(ROW('x', tagseal_seal('y', 'PII')) AS ROW<a STRING, b STRING>),
            'ROW<a STRING, b STRING> OR CLEAR') AS mixed
        FROM ${PERSON}`,
        app.withKeys(),
      );
      const inNode = async (value) => String(await app.seal.sealValue('JOIN', value));
      expect(row).toEqual({
        person: expect.objectContaining({ id: 7, pins: [1, 2] }),
        sealed: {
          id: await inNode(7),
          name: await inNode('Ada'),
          pins: [await inNode(1), await inNode(2)],
          codes: { home: expect.anything() },
          home: expect.stringMatching(/^Sealed1D/),
        },
        everything: row.person,
        chosen: { ...row.person, name: await inNode('Ada') },
        listed: row.person,
        unnamed: { a: 'text', b: 12 },
        mixed: { a: 'x', b: 'y' },
      });
      expect(await app.seal.openValue(row.sealed.home)).toEqual({ city: 'Bonn', zip: 53111 });
    });

    test.each([
      ["tagseal_seal_row(person, 'PII', 'name, nmae')", /no field 'nmae'/],
      ["tagseal_seal_row(person, 'PII', '')", /no field ''/],
      ["tagseal_seal_row(person, 'PII', person.name)", /Argument 3 must be a string literal/],
      ["tagseal_seal_row(person.pins, 'PII')", /Expected a ROW/],
      ['tagseal_open_row(person)', /The field 'id': A sealed value is a STRING or BYTES/],
      ["tagseal_open_row(tagseal_seal_row(person, 'PII'), 'ROW<pins INT>')", /does not open to INT/],
      ["tagseal_open_row(person, 'name')", /PLAINTEXT_FOUND: name/],
    ])('refuse %s', (call, error) =>
      expect(query(`SELECT ${call} FROM ${PERSON}`, app.withKeys())).rejects.toThrow(error),
    );
  });
}
