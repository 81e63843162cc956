import { scratch, tagseal } from '../support/cli';
import { failure, setUp } from '../support/seal';
import {
  ALL_KEKS,
  AUTH,
  AUTHENTICATE,
  outcomes,
  payment,
  PAYMENT,
  paymentsSetUp,
  sent,
  withHeaders,
} from './support';

test.each([
  [{ authenticate: true }, 'authenticate'],
  [{ authenticate: null }, 'authenticate'],
  [{ authenticate: {} }, 'authenticate.kek'],
  [{ authenticate: { kek: [] } }, 'authenticate.kek'],
  [{ authenticate: { kek: ['a', 'b'] } }, 'authenticate.domain'],
  [{ authenticate: { kek: 'a', header: ['type'] } }, 'authenticate.header'],
  [{ authenticate: { kek: 'a', headers: [AUTH] } }, 'authenticate.headers[0]'],
  [{ authenticate: { kek: 'a', headers: ['x-*'] } }, 'authenticate.headers[0]'],
  [{ authenticate: { kek: 'a', headers: 'type, region' } }, 'authenticate.headers[0]'],
  [{ headers: { 'email, phone': 'PII' } }, 'headers.email, phone'],
  [{ headers: { PII: 'email' } }, 'headers.PII'],
  [{ authenticate: { kek: 'a', as: 'pay*' } }, 'authenticate.as'],
  [{ authenticate: { kek: 'a', domain: 'PII' } }, 'authenticate.domain'],
  [{ authenticate: { kek: 'a', domain: 'PII/tenant/acme' } }, 'authenticate.domain'],
  [{ authenticate: { kek: 'a', domain: 'tagseal.fpe/cards' } }, 'authenticate.domain'],
  [{ authenticate: { kek: 'a', since: 1500 } }, 'authenticate.since'],
  [{ authenticate: { kek: 'a', since: { all: 1500 } } }, 'authenticate.since'],
  [{ authenticate: { kek: 'a', since: { 0: '2027-01-01' } } }, 'authenticate.since.0'],
  [{ authenticate: { kek: 'a', since: { 0: 2 ** 60 } } }, 'authenticate.since.0'],
  [{ headers: ['email'] }, 'headers'],
  [{ headers: { email: null } }, 'headers.email'],
  [{ headers: { [AUTH]: 'PII' } }, `headers.${AUTH}`],
  [{ headers: { 'customer-*': 'PII' } }, 'headers.customer-*'],
  [{ headers: { __value_schema_id: 'PII' } }, 'headers.__value_schema_id'],
])('%j is refused', (payments, path) => {
  expect(() => setUp({ topics: { payments } })).toThrow(
    expect.objectContaining({ code: 'CONFIG_INVALID', path: `topics.payments.${path}` }),
  );
});

test('a rule cannot take a domain that is for authenticate, nor a wrapper the settings', () => {
  expect(() => setUp({ rules: [{ tag: 'PII', kek: 'main', domain: 'tagseal.auth/main' }] })).toThrow(
    /rules\[0]/,
  );
  expect(() =>
    setUp().seal.consumer({ run() {} }, { topics: { a: { authenticate: AUTHENTICATE } } }),
  ).toThrow(/instance's settings/);
});

test("an exact entry drops nothing that a pattern protects, and does not take the pattern's since", async () => {
  const pattern = { authenticate: { ...AUTHENTICATE, since: { 3: 100 } }, headers: { email: 'EMAIL' } };
  for (const payments of [
    { headers: { name: 'PII' } },
    { authenticate: { kek: 'auth' }, headers: { name: 'PII' } },
  ]) {
    const { seal } = await paymentsSetUp({ payments, 'pay*': pattern });
    const [record] = await sent(seal, 'payments', [
      { value: payment(1), headers: { type: 't', email: 'e', name: 'n' } },
    ]);
    expect([record.headers.email, record.headers.name].map(String)).toEqual([
      expect.stringMatching(/^Sealed1D/),
      expect.stringMatching(/^Sealed1R/),
    ]);
    const { handled, codes } = await outcomes(seal, 'payments', [
      record,
      withHeaders(record, { type: Buffer.from('u') }),
    ]);
    expect([handled.length, codes]).toEqual([1, ['RECORD_UNAUTHENTIC']]);
  }
});

test('since under a pattern exempts nothing, and gets a warning', async () => {
  const { seal, another, warnings } = await paymentsSetUp({
    'pay*': { authenticate: { kek: 'auth', since: { 3: 100 } } },
  });
  const unsigned = await sent(another({ topics: {} }), 'payments', [{ value: payment(1) }]);
  expect((await outcomes(seal, 'payments', unsigned)).codes).toEqual(['RECORD_UNAUTHENTIC']);
  expect(warnings.map(({ code }) => code)).toContain('SETTING_IGNORED');
});

describe.each(['Payments', 'payments-value', 'payments, refunds'])('an entry that is spelt %p', (name) => {
  test('stops writers and readers, which would otherwise not authenticate', async () => {
    const { seal, another } = await paymentsSetUp({ [name]: { authenticate: AUTHENTICATE } });
    const [record] = await sent(another({ topics: {} }), 'payments', [{ value: payment(1) }]);
    for (const call of [
      () => seal.serialize('payments', payment(1)),
      () => sent(seal, 'payments', [{ value: null }]),
      () => seal.deserialize('payments', record.value),
      () => outcomes(seal, 'payments', [record]),
    ])
      expect(await failure(call())).toMatchObject({
        code: 'CONFIG_INVALID',
        message: expect.stringContaining("Write 'payments'"),
      });
  });

  test('stops writers, which would otherwise send a header in clear', async () => {
    const { seal } = await paymentsSetUp({ [name]: { headers: { email: 'EMAIL' } } });
    const headers = { email: 'ada@example.com' };
    for (const call of [
      () => seal.serialize('payments', payment(1), { headers }),
      () => sent(seal, 'payments', [{ value: null, headers }]),
    ])
      expect((await failure(call())).code).toBe('UNPROTECTED_TAG');
  });
});

describe('commands', () => {
  const project = (payments) =>
    scratch({
      'payment.avsc': PAYMENT.schema,
      'tagseal.yaml': {
        registry: { dir: 'registry' },
        keks: ALL_KEKS,
        rules: [{ tag: 'PII', kek: 'main' }],
        topics: { payments },
      },
    });

  test.each([
    ['encode -t payments', 'tagseal produce'],
    ['decode -t payments', 'tagseal consume'],
    ['flink ddl -t payments', 'sees no headers'],
  ])('%s, which has no headers, refuses the topic', async (command, remedy) => {
    const result = await tagseal(command, { cwd: project({ authenticate: AUTHENTICATE }), input: 'null\n' });
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(remedy) });
  });

  test('a mistyped --header is not quoted', async () => {
    const { code, stderr } = await tagseal('produce -t payments -H email:ada@example.com', {
      cwd: project({}),
    });
    expect([code, stderr]).toEqual([2, 'error: --header: Expected name=value.\n']);
  });

  test('check shows what is signed and sealed', async () => {
    const { code, stdout } = await tagseal('check payment.avsc', {
      cwd: project({ authenticate: AUTHENTICATE, headers: { name: 'PII' } }),
    });
    expect([code, stdout]).toEqual([0, expect.stringMatching(/^payments +auth +type +name:PII$/m)]);
  });

  test('check finds a missing KEK and a header without a rule', async () => {
    const cwd = project({ authenticate: { kek: 'atuh' }, headers: { email: 'EMAIL', name: 'PII' } });
    const { code, stdout } = await tagseal('check payment.avsc --json', { cwd });
    expect([code, JSON.parse(stdout).errors]).toMatchObject([
      1,
      [
        { message: expect.stringContaining("'atuh'") },
        { code: 'UNPROTECTED_TAG', source: 'topics.payments.headers.email' },
      ],
    ]);
  });
});
