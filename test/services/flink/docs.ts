import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run as runExample } from '../../../examples/flink';
import { scratch } from '../../support/cli';
import { followWithServices, newProject } from '../../support/follow';
import { samplesOf } from '../../support/samples';
import { avroRecord, byId, field, project, RULES, world } from './world';

export function docsSuite() {
  test('the samples of docs/integrations/flink.md', async () => {
    const app = await project();
    const money = { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 };
    const schema = avroRecord('Payment', [
      field('id', 'long'),
      field('payer', 'string', 'PII'),
      field('amount', money, 'PII'),
    ]);
    await app.topic(
      'payments',
      schema,
      [1, 2].map((id) => ({ id, payer: 'Ada', amount: '1.25' })),
    );
    await app.topic('payouts', schema);
    const visitor = field('visitor', 'string', 'JOIN');
    await app.topic(
      'clicks',
      avroRecord('Click', [visitor, field('at', { type: 'long', logicalType: 'timestamp-millis' })]),
      [0, 1, 3_600_000].map((at) => ({ visitor: 'Ada', at })),
    );
    await app.topic('visitors', avroRecord('Visitor', [visitor, field('hours', 'long', 'PII')]));
    const { cwd } = await followWithServices('docs/integrations/flink.md', {
      cwd: newProject(),
      env: { TAGSEAL_CONFIG: join(app.cwd, 'tagseal.yaml') },
    });

    const [payouts, clicks, visitors] = ['payouts', 'clicks', 'visitors'].map((name) =>
      readFileSync(join(cwd, `${name}.sql`), 'utf8'),
    );
    expect(payouts).toContain('INSERT INTO `payouts`');
    const [total, hours, functions] = samplesOf('docs/integrations/flink.md', 'sql services');
    const script = [
      await app.ddl('payments', '--bounded'),
      total.replace('/etc/tagseal.yaml', join(app.cwd, 'tagseal.yaml')),
    ];
    expect(await world.flink.sql(script)).toEqual([{ payer: 'Ada', total: '2.50' }]);
    expect(await world.flink.sql(functions, app.withKeys())).toEqual([
      { answer: 42, card: { brand: 'visa', cvc: 123 } },
    ]);
    const ending = clicks.replace("'scan.startup.mode'", "'scan.bounded.mode' = 'latest-offset', $&");
    await world.flink.sql([ending, hours, visitors], app.withKeys());
    expect((await app.read('visitors')).at(-1)).toEqual({ visitor: 'Ada', hours: 2 });
  });

  test('rotating a join key as docs/guides/flink-join.md says keeps its join whole', async () => {
    const app = await project();
    const customer = avroRecord('Customer', [
      field('email', 'string', 'EMAIL'),
      field('name', 'string', 'PII'),
      field('salary', 'long', 'PII'),
    ]);
    await app.topic('old', customer, [{ email: 'ada@example.com', name: 'Ada', salary: 1 }]);
    const { keyId } = await app.seal.sealValue('EMAIL', 'x');
    await app.seal.keys.rotate('EMAIL');
    const pinned = await app.sealWith({
      rules: RULES.map((rule) => (rule.tag === 'EMAIL' ? { ...rule, keyId } : rule)),
    });
    await app.send('old', [{ email: 'grace@example.com', name: 'Grace', salary: 2 }], pinned);
    await app.topic('new', customer);
    await app.topic('later', avroRecord('Order', [field('id', 'long'), field('buyer', 'string', 'EMAIL')]));
    await app.send(
      'later',
      [
        { id: 1, buyer: 'ada@example.com' },
        { id: 2, buyer: 'grace@example.com' },
      ],
      await app.sealWith({}),
    );
    const [old, fresh, later, copy] = await Promise.all([
      ...['old', 'new', 'later'].map((topic) => app.ddl(topic, '--bounded')),
      app.ddl('new', '--from', 'old'),
    ]);
    await world.flink.sql([old, copy], app.withKeys());

    const joinWith = (customers) =>
      world.flink.sql([
        ...[old, fresh, later],
        `CREATE VIEW customers AS SELECT * FROM \`${customers}\``,
        'CREATE VIEW orders AS SELECT * FROM later',
        samplesOf('docs/guides/flink-join.md', 'sql services')[0].replace('INSERT INTO joined', ''),
      ]);
    expect(await joinWith('old')).toEqual([]);
    const names = byId(await joinWith('new')).map(({ person }) => app.seal.openValue(person));
    expect(await Promise.all(names)).toEqual(['Ada', 'Grace']);
  });

  test('the example joins with no key, and Node opens the result', async () => {
    const log = jest.spyOn(console, 'log').mockImplementation(() => {});
    await runExample(scratch(), world.broker, world.flink, world.registry);
    const [flink, node] = log.mock.calls
      .map((words) => words.join(' '))
      .join('\n')
      .split('Node opens:');
    log.mockRestore();
    expect(flink.match(/^\d Sealed1D/gm)).toHaveLength(3);
    expect(
      node
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { orderId: 1, contact: 'ada@example.com', customer: 'Ada', amount: 12.5 },
      { orderId: 2, contact: 'grace@example.com', customer: 'Grace', amount: 99 },
      { orderId: 4, contact: 'ada@example.com', customer: 'Ada', amount: 7.25 },
    ]);
  });
}
