import { linesOfBatch } from '../../src/cli/commands/consume/lines';
import { Converter } from '../../src/cli/commands/copy/converter';
import { Search } from '../../src/cli/commands/lookup/search';
import { checkPlainJson } from '../../src/cli/plain-json';
import { engineOf } from '../../src/engine';
import { RowSource } from '../../src/integrations/parquet/archive/row-source';
import { createTestSeal } from 'tagseal/testing';
import { compile, project } from '../typescript/support';
import { RULES, workplace } from './daily-support';

beforeAll(() => void jest.spyOn(process, 'emitWarning').mockReturnValue());

const EMAIL = 'ann@example.com';
const topics = {
  changes: { raw: 'json', open: ['*.email', '*.name'] },
  lenient: { raw: 'json', open: ['*.email'], plaintext: 'accept' },
  dead: { raw: true },
};
const tags = { '**.ssn': ['PII'], '$.after.card': ['PII'] };
const TAGGED = ['{"after":{"ssn":["secret"]}}', '{"after":{"card":{"no":5}}}'];
const event = (email) => `{"after":{"id":1,"email":"${email}"},"ts_ns":1798000000123456789}`;
const wrapped = (payload) => `{"schema":{"name":"Envelope"},"payload":${payload}}`;
const encoded = (...texts) => texts.map((text) => `${Buffer.from(text).toString('base64')}\n`).join('');

describe('with no registry', () => {
  const { run, json, seal } = workplace({ registry: undefined, topics, tags });
  let sealed;
  beforeAll(async () => void (sealed = await (await seal()).sealValue('EMAIL', EMAIL)));

  test('decode prints the opened JSON with every digit', async () => {
    expect(await run('decode --topic changes', encoded(event(sealed), wrapped(event(sealed))))).toEqual({
      code: 0,
      stdout: `${event(EMAIL)}\n${wrapped(event(EMAIL))}\n`,
      stderr: '',
    });
  });

  test("audit passes sealed values, Debezium's placeholders and a wrapper's schema", async () => {
    const records = [event(sealed), wrapped(event(sealed)), event(''), event('__debezium_unavailable_value')];
    const report = await json('audit --topic changes --file -', encoded(...records));
    expect(report).toMatchObject({ code: 0, findings: [], keys: [{ id: sealed.keyId, values: 2 }] });
    expect(report.fields.filter((field) => field.sealed > 0)).toMatchObject([
      { path: 'after.email', sealed: 1, clear: 2, exposed: 0 },
      { path: 'payload.after.email', sealed: 1 },
    ]);
  });

  test('audit finds what is clear, damaged or not JSON, and prints no value', async () => {
    const records = [
      event('secret'),
      wrapped('{"after":{"name":["secret",{"secret":5}]}}'),
      event(String(sealed).slice(0, 25)),
      `{"after":{"note":"${EMAIL}"}}`,
      'secret',
    ];
    const report = await json('audit --topic changes --file -', encoded(...records));
    expect(report.code).toBe(1);
    expect(report.findings.map(({ kind, path }) => `${kind} ${path}`).sort()).toEqual([
      'clear after.email',
      'clear payload.after.name',
      'clear payload.after.name.*',
      'damaged after.email',
      'email after.*',
      'unreadable undefined',
    ]);
    expect(JSON.stringify(report)).not.toMatch(/secret|ann@/);
  });

  test('audit expects tagged paths to be sealed, and names a path in open that it never met', async () => {
    const report = await json(
      'audit --topic changes --file -',
      encoded(...TAGGED, wrapped(TAGGED[1]), wrapped(event(sealed))),
    );
    expect(report.findings.map(({ kind, path }) => `${kind} ${path}`).sort()).toEqual([
      'clear after.card.*',
      'clear after.ssn',
      'clear payload.after.card.*',
    ]);
    expect(report.cannotSee.filter((line) => line.includes('spelt'))).toEqual([
      expect.stringContaining("'*.name'"),
    ]);
  });

  test.each(['encode --topic changes', 'check --topic changes', 'flink ddl --topic changes'])(
    '%s refuses',
    async (args) => {
      const { code, stdout, stderr } = await run(args, event(EMAIL));
      expect([code === 0, stdout]).toEqual([false, '']);
      expect(stderr).toContain('it is set to raw: json');
    },
  );

  test('types reads it as unknown, and released programs still compile beside it', async () => {
    const { stdout } = await run('types changes');
    const folder = project({
      'topics.ts': stdout,
      'main.ts': `
        import { TagSeal, type Settings, type TagSealOptions, type TopicSettings } from 'tagseal';
        import { type Config, fromConfig } from 'tagseal/config';
        import type { Topics } from './topics';
        export const isRaw = (topic: TopicSettings): boolean => topic.raw ?? false;
        export const all = (given: Settings | Config): boolean[] => Object.values(given.topics ?? {}).map(isRaw);
        export const subjects = (options: TagSealOptions) => (new TagSeal(options), options.registry.subjects());
        new TagSeal({ formats: [], topics: { a: { raw: 'json', open: ['*.email'] }, b: { raw: true } } });
        const seal = await fromConfig<Topics>({ topics: { changes: { raw: 'json' } } });
        await seal.serialize('changes', '{}');
        // @ts-expect-error
        await seal.serialize('changes', { after: null });
        // @ts-expect-error
        const bytes: Buffer = await seal.deserialize('changes', Buffer.alloc(0));`,
    });
    expect(compile(folder, ['main.ts'])('main.ts')).toEqual([]);
  });
});

describe('the steps of the commands that need a broker', () => {
  let seal, engine, sealed, batch;
  beforeAll(async () => {
    seal = await createTestSeal({ rules: RULES, topics, tags });
    engine = engineOf(seal);
    await seal.registerSchema('orders-value', { type: 'JSON', schema: '{}' });
    sealed = await seal.sealValue('EMAIL', EMAIL);
    const records = [
      [null, event(sealed)],
      [null, event('')],
      [`{"email":"${sealed}"}`, null],
    ].map(([key, value], at) => ({
      offset: String(at),
      timestamp: '1',
      key: key && Buffer.from(key),
      value: value && Buffer.from(value),
      headers: {},
    }));
    batch = { partition: 0, records, start: 0n, next: 3n };
  });

  test('consume prints opened JSON, and marks what stays sealed', async () => {
    const texts = async (reader) =>
      (await linesOfBatch(reader, batch, { topic: 'changes' })).map(({ text }) => text);
    expect(await texts(seal)).toEqual([event(EMAIL), event(''), 'null']);
    expect(JSON.parse((await texts(seal.reader()))[0]).$sealed).toEqual(['/after/email']);
  });

  test('lookup finds the value in values and in keys', async () => {
    const lines = await new Search(seal, { topic: 'changes' }, [sealed]).matchesIn(batch);
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { offset: 0, value: { after: { email: EMAIL } } },
      { offset: 2, value: null },
    ]);
  });

  const converter = (from, to) => new Converter(engine, { from, to, group: 'g' }, {});

  test.each([
    ['changes', 'dead'],
    ['changes', 'lenient'],
    ['dead', 'changes'],
  ])('copy from %s to %s keeps the bytes', async (from, to) => {
    await converter(from, to).check();
    const { messages } = await converter(from, to).convert(batch);
    expect(messages.map(({ value }) => value)).toEqual(batch.records.map(({ value }) => value));
  });

  test.each([
    ['changes', 'orders'],
    ['orders', 'changes'],
  ])('copy from %s to %s is refused', async (from, to) => {
    await expect(converter(from, to).check()).rejects.toThrow("'changes' has raw: json");
  });

  test('copy puts no clear value where the destination expects a sealed one', async () => {
    const records = [{ ...batch.records[0], value: Buffer.from(event(EMAIL)) }];
    const copied = (to) => converter('dead', to).convert({ ...batch, records });
    expect(await copied('changes')).toMatchObject({ messages: [] });
    expect((await copied('lenient')).messages).toHaveLength(1);
  });

  test('archive keeps the bytes, sealed', async () => {
    const source = new RowSource(engine, 'changes', () => {});
    expect(await source.latestShape()).toBeUndefined();
    expect((await source.read(batch))[0]().row.value).toEqual(batch.records[0].value);
  });

  test('produce refuses what consume has opened, unless the topic accepts it', () => {
    const check = (line, topic = 'changes') => checkPlainJson(engine, engine.channels.of(topic), line);
    for (const line of [event(sealed), event(''), wrapped(event(sealed)), '{"after":{"name":[null]}}'])
      check(line);
    for (const line of [event(EMAIL), wrapped(event(EMAIL)), `[{"after":{"email":["${sealed}",5]}}]`])
      expect(() => check(line)).toThrow(/^(payload\.)?after\.email: The value is in clear/);
    for (const line of [...TAGGED, ...TAGGED.map(wrapped)])
      expect(() => check(line)).toThrow('tags protects');
    expect(() => check(`"email": "${EMAIL}",`)).toThrow('not JSON');
    const listed = `${wrapped(event(EMAIL)).slice(0, -1)},"$bytes":[]}`;
    const envelope = `{"partition":0,"offset":0,"headers":{},"value":${event(EMAIL)}}`;
    for (const line of [listed, envelope, 'null']) expect(() => check(line)).toThrow('use tagseal copy');
    check(event(EMAIL), 'lenient');
  });
});
