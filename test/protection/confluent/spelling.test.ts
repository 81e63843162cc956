import { ANN, MEMBER, setUp } from './support';

test('text is taken for ciphertext only in the one base64 spelling of its bytes', async () => {
  const { seal, put } = await setUp();
  await put(MEMBER);
  // The frame and the id come before the text.
  const start = (await seal.serialize('t', ANN)).subarray(0, 6);
  const recordOf = (text) =>
    Buffer.concat([start, Buffer.of(2 * Buffer.byteLength(text)), Buffer.from(text)]);

  const characters = [...Array(128).keys(), 0xc1, 0x141].map((code) => String.fromCharCode(code));
  // 28 bytes are the least that a nonce and a tag take.
  const texts = [27, 28, 29, 30].flatMap((length) => {
    const whole = Buffer.alloc(length).toString('base64');
    const changed = [0, 17, whole.length - 3, whole.length - 2, whole.length - 1].flatMap((at) =>
      characters.map((each) => whole.slice(0, at) + each + whole.slice(at + 1)),
    );
    return [...changed, whole.slice(0, -1), `${whole}=`, `${whole}\n`];
  });
  const expected = texts.map((text) => {
    const bytes = Buffer.from(text, 'base64');
    return [
      text,
      bytes.toString('base64') === text && bytes.length >= 28 ? 'DECRYPT_FAILED' : 'PLAINTEXT_FOUND',
    ];
  });
  const results = await seal.deserializeMany('t', texts.map(recordOf));
  expect(results.map(({ reason }, n) => [texts[n], reason.code])).toEqual(expected);
  expect(new Set(expected.map(([, code]) => code)).size).toBe(2);
});
