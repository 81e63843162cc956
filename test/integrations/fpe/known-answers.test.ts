// The Java core runs the same file, so the two languages give the same tokens.
import { createHash } from 'node:crypto';
import { fromConfig } from 'tagseal/config';
import { ff1 } from 'tagseal/fpe';
import { join } from 'node:path';
import { scratch } from '../../support/cli';

const { config, keys, cases, sweeps } = require('../../fixtures/fpe-v1.json');

test('named ciphers give the frozen tokens and errors', async () => {
  const files = Object.fromEntries(keys.map((key) => [`keys/${key.id}.json`, JSON.stringify(key)]));
  const seal = await fromConfig(join(scratch({ 'tagseal.yaml': config, ...files }), 'tagseal.yaml'));
  for (const { cipher, text, tweak, token, error } of cases) {
    const outcome = await seal
      .fpe(cipher)
      .encrypt(text, Buffer.from(tweak, 'hex'))
      .catch(({ code }) => code);
    expect(outcome).toBe(token ?? error);
  }
  await seal.close();
});

test.each(sweeps)('radixes $radixes at lengths $lengths', ({ radixes, lengths, sha256 }) => {
  const hash = createHash('sha256');
  let state = 1;
  const next = (bound) => (state = (state * 48271) % 2147483647) % bound;
  const bytes = (length) => Buffer.from(Array.from({ length }, () => next(256)));
  const symbol = (value) => String.fromCodePoint(0x10000 + value);
  for (let radix = radixes[0]; radix <= radixes[1]; radix++) {
    const alphabet = Array.from({ length: radix }, (_, value) => symbol(value)).join('');
    const cipher = ff1({ key: bytes(32), alphabet });
    for (let length = lengths[0]; length <= lengths[1]; length++) {
      const text = Array.from({ length }, () => symbol(next(radix))).join('');
      const tweak = bytes(next(40));
      try {
        hash.update(cipher.encrypt(text, tweak));
      } catch ({ code }) {
        hash.update(code);
      }
    }
  }
  expect(hash.digest('hex')).toBe(sha256);
});
