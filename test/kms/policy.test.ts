import { localKms } from 'tagseal/kms/local';
import { samplesOf } from '../support/samples';
import { DEK, failure, kekOf } from './contract';

const custom = (wrap) => ({
  scheme: 'custom',
  key: () => ({ wrap, unwrap: wrap, classify: ({ fault }) => ({ fault, detail: 'a code' }) }),
});

describe("a driver of the user's own", () => {
  test.each([
    ['denied', 'KEY_DENIED', 'KEY_DENIED', 1],
    ['auth', 'AUTH_FAILED', 'AUTH_FAILED', 1],
    ['invalid', 'CONFIG_INVALID', 'DECRYPT_FAILED', 1],
    ['unavailable', 'KMS_UNAVAILABLE', 'KMS_UNAVAILABLE', 4],
  ])(
    'has its %s turned into our codes, with an event for each attempt',
    async (fault, onWrap, onUnwrap, attempts) => {
      const thrown = Object.assign(new Error(DEK.toString()), { fault });
      const kek = kekOf(
        custom(() => Promise.reject(thrown)),
        'custom://k',
      );
      const events = [];
      kek.monitor.on('kmsCall', ({ operation, error }) => events.push(`${operation} ${error.code}`));
      await Promise.all([failure(kek.wrap(DEK), onWrap), failure(kek.unwrap(DEK), onUnwrap)]);
      const expected = [`unwrap ${onUnwrap}`, `wrap ${onWrap}`].flatMap((each) => Array(attempts).fill(each));
      expect(events.sort()).toEqual(expected);
    },
  );

  test('is let go on close, even if it ignores its signal', async () => {
    const kek = kekOf(
      custom(() => new Promise(() => {})),
      'custom://k',
    );
    const failed = failure(kek.wrap(DEK), 'KMS_UNAVAILABLE');
    await kek.close();
    expect((await failed).retriable).toBe(false);
  });
});

test.each([
  ['aws-kms://alias/a', /Pass awsKms\(\) from 'tagseal\/kms\/aws'/],
  ['aws-kns://alias/a', /Did you mean 'aws-kms'/],
  ['arn:aws:kms:eu-west-1:1:key/a', /expected a URI/],
])('%s without its driver says what to do', (uri, remedy) => {
  expect(() => kekOf(localKms(), uri)).toThrow(remedy);
});

test("the docs' driver works", async () => {
  const hsmKms = new Function(`${samplesOf('docs/integrations/kms.md', 'js')[0]}; return hsmKms`)();
  const hsm = {
    encrypt: async (id, key) => Buffer.from(`${id}:${key.length}`),
    decrypt: () => Promise.reject({ status: 403 }),
  };
  const kek = kekOf(hsmKms(hsm), 'hsm://slot-1');
  expect(String(await kek.wrap(DEK))).toBe('slot-1:32');
  await failure(kek.unwrap(DEK), 'KEY_DENIED');
});
