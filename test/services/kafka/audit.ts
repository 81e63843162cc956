import { join } from 'node:path';
import { embeddedRegistry } from 'tagseal/registry';
import { field, record } from '../../cli/daily-support';
import { order, range } from '../../kafka/orders';
import { NO_KEYS, parsedLines, project, RULES } from './project';

/** `audit` finds one clear record among `count`. */
export function plantedTest(cluster, count) {
  test(`finds the one clear record among ${count}`, async () => {
    const { run, register, send, withConfig } = project(cluster);
    const topic = await cluster.topic({ partitions: 3 });
    await register(`${topic}-value`);
    const messages = range(count).map((id) => ({ partition: id % 3, value: order(id) }));
    const audit = () => run(`audit -t ${topic} --json ${withConfig(NO_KEYS)}`);
    const planted = Math.floor(count * 0.6);
    await send(topic, messages.slice(0, planted));
    expect(await audit()).toMatchObject({ code: 0, stderr: '' });
    await send(topic, [messages[planted]], { rules: [], clearTags: ['PII'] });
    await send(topic, messages.slice(planted + 1));

    const { code, stdout } = await audit();
    const offset = Math.floor(planted / 3);
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      records: count,
      fields: [
        { path: 'id', clear: count },
        { path: 'email', sealed: count - 1, clear: 1 },
      ],
      findings: [
        {
          kind: 'clear',
          path: 'email',
          count: 1,
          ranges: [{ partition: planted % 3, from: offset, to: offset }],
        },
      ],
    });
    expect(stdout).not.toContain('buyer');
  });
}

export function auditTests(cluster) {
  plantedTest(cluster, 2000);

  test('audit looks at keys and headers', async () => {
    const [bare, plain] = [await cluster.topic(), await cluster.topic()];
    const { run, register, send, seal } = project(cluster, { topics: { [bare]: { key: { tag: 'EMAIL' } } } });
    for (const topic of [bare, plain]) await register(`${topic}-value`);
    await register(`${plain}-key`, record('Key', field('account', 'string')));
    await send(bare, [{ key: 'hidden@example.com', value: order(1) }]);
    await cluster.send(bare, [{ key: 'hidden', value: null }]);
    const framed = await (
      await seal()
    ).serialize(plain, { account: 'ES9121000418450200051332' }, { part: 'key' });
    await send(plain, [
      { key: 'hidden@example.com', value: order(1), headers: { pan: ['x', '4111111111111111'] } },
      { key: framed, value: order(2), headers: { 'hidden@example.com': 'x' } },
    ]);
    const results = await Promise.all([bare, plain].map((topic) => run(`audit -t ${topic} --json`)));
    const findings = results.map(({ stdout }) =>
      JSON.parse(stdout).findings.map(({ kind, part, path, ranges }) => [kind, part, path, ranges[0].from]),
    );
    expect(findings).toEqual([
      [['clear', 'key', '', 1]],
      [
        ['email', 'key', '', 0],
        ['iban', 'key', 'account', 1],
        ['card', 'header', 'pan', 0],
        ['email', 'header', '*', 1],
      ],
    ]);
    expect(JSON.stringify(results)).not.toMatch(/hidden|4111|ES91/);
  });

  test('audit --all reports on every topic, and one that cannot be read does not pass', async () => {
    const names = ['clean', 'empty', 'keys', 'leaky', 'locked'].map((name) => `all.${name}`);
    for (const name of [...names, '_schemas']) await cluster.broker.createTopic(name);
    const { run, register, send, withConfig, cwd } = project(cluster);
    for (const name of ['clean', 'leaky']) await register(`all.${name}-value`);
    await send('all.clean', [{ value: order(1) }]);
    await send('all.leaky', [{ value: order(2) }], { rules: [], clearTags: ['PII'] });
    // Asking for a group's offsets makes Kafka create its own topic.
    await cluster.committed('all', 'all.clean');
    // The keys of all.locked have a schema that no client can parse.
    const broken = { type: 'AVRO', schema: '{ "type": "Unknown" }' };
    await embeddedRegistry({ dir: join(cwd, 'registry') }).register('all.locked-key', broken);
    const keyStore = { type: 'kafka', topic: 'all.keys', sasl: { password: '${env:NOT_SET}' } };
    const others = (await cluster.admin.listTopics()).filter((name) => !/^(all\.|_)/.test(name));
    const audit = (more, ...excluded) =>
      run(
        `audit --all ${more} ${withConfig({ keyStore })} ${[...others, ...excluded].map((name) => `--exclude ${name}`).join(' ')}`,
      );

    const [json, text, unread, clean] = await Promise.all([
      audit('--json'),
      audit(''),
      audit('--json', '*leaky'),
      audit('--json', 'all.l*'),
    ]);
    expect([json, text, unread, clean].map(({ code }) => code)).toEqual([1, 1, 1, 0]);
    expect(JSON.parse(json.stdout)).toMatchObject({
      ok: false,
      topics: [
        { topic: 'all.clean', status: 'ok', records: 1 },
        { topic: 'all.empty', status: 'ok', records: 0 },
        { topic: 'all.leaky', status: 'failed', findings: [{ kind: 'clear', path: 'email' }] },
        { topic: 'all.locked', status: 'unreadable', ok: false, error: { code: 'SCHEMA_INVALID' } },
      ],
      skipped: expect.arrayContaining([
        { topic: '__consumer_offsets', reason: "Kafka's own" },
        { topic: '_schemas', reason: "the schema registry's" },
        { topic: 'all.keys', reason: "the key store's" },
      ]),
    });
    expect(text.stdout).toMatch(/^4 topics: 2 ok, 1 failed, 1 unreadable\./);
    expect(text.stdout).toMatch(/^all\.leaky +failed +1 +0 +1 +1$/m);
    expect((await cluster.records('all.leaky'))[0].value.toString()).toContain('buyer');
    expect(JSON.stringify([json, text])).not.toContain('buyer');
  });

  test('lookup finds a value in any version, in a key, as a number and inside a payload', async () => {
    const [topic, whole] = [await cluster.topic(), await cluster.topic()];
    const rules = [...RULES, { payload: true, topics: [whole], kek: 'dev' }];
    const { run, register, send, seal } = project(cluster, {
      rules,
      topics: { [topic]: { key: { tag: 'EMAIL' } } },
    });
    const schema = record(
      'R',
      field('id', 'int'),
      field('email', 'string', 'EMAIL'),
      field('no', 'long', 'EMAIL'),
    );
    for (const name of [topic, whole]) await register(`${name}-value`, schema);
    const message = (id, email, no = 0) => ({ value: { id, email, no } });
    await send(topic, [message(0, 'ann'), message(1, 'bo', 77)]);
    await (await seal()).keys.rotate('EMAIL');
    await send(topic, [message(2, 'anne'), message(3, 'ann'), { key: 'ann', value: null }]);
    await send(whole, [message(0, 'bo'), message(1, 'ann')]);

    const [text, number, inside] = await Promise.all([
      run(`lookup --tag EMAIL -t ${topic}`, 'ann\n'),
      run(`lookup --tag EMAIL -t ${topic} --json`, '77\n'),
      run(`lookup --tag EMAIL -t ${whole}`, 'ann\n'),
    ]);
    expect(parsedLines(text.stdout)).toMatchObject([
      { offset: 0, ...message(0, 'ann') },
      { offset: 3 },
      { offset: 4, key: 'ann', value: null },
    ]);
    expect(text).toMatchObject({ code: 0, stderr: expect.stringContaining('Found in 3 of 5 records.') });
    expect(JSON.parse(number.stdout)).toMatchObject({
      searched: 5,
      complete: true,
      records: [{ offset: 1 }],
    });
    expect(parsedLines(inside.stdout)).toMatchObject([{ offset: 1 }]);
  });
}
