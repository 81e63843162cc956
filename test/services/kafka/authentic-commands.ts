import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { encryptedParquet } from 'tagseal/parquet';
import { parse } from 'yaml';
import { AUTH, AUTHENTICATE } from '../../authentic/support';
import { order, range } from '../../kafka/orders';
import { jsonLines, NO_KEYS, parsedLines, project } from './project';

const SETTINGS = { authenticate: { ...AUTHENTICATE, kek: 'dev' }, headers: { email: 'EMAIL' } };
const EMAIL = 'ada@example.com';
const orders = (ids) => ids.map((id) => ({ key: `k${id}`, value: order(id) }));

export function authenticCommandTests(cluster) {
  /** `topic` and `other` have the settings, and `plain` has none. */
  async function world(more = {}, partitions = 1) {
    const [topic, other, plain] = await Promise.all(range(3).map(() => cluster.topic({ partitions })));
    const user = project(cluster, { topics: { [topic]: { ...SETTINGS, ...more }, [other]: SETTINGS } });
    for (const each of [topic, other, plain]) await user.register(`${each}-value`);
    /** Sends the topic's first record again, under another key. */
    async function forge() {
      const [{ value, headers }] = await cluster.records(topic);
      await cluster.send(topic, [{ key: 'forged', value, headers }]);
    }
    return { ...user, topic, other, plain, forge };
  }

  test.each([
    ['a schema', { key: { tag: 'EMAIL' }, schemaIdHeader: true }, '--key id', [order(1), null]],
    ['raw values', { raw: true }, '', [order(1), order(2)]],
  ])('produce signs a topic with %s, and consume refuses a forgery', async (_, more, flags, values) => {
    const { run, topic, forge } = await world(more);
    const input = jsonLines(flags ? values.slice(0, 1) : values);
    expect(
      await run(`produce -t ${topic} ${flags} -H type=a -H type=b -H email=${EMAIL} -H ${AUTH}=x`, input),
    ).toMatchObject({ code: 0 });
    if (flags) expect(await run(`produce -t ${topic}`, 'null\n')).toMatchObject({ code: 0 });
    expect(cluster.broker.segments(topic).includes(EMAIL)).toBe(false);
    await forge();
    const [stopped, skipping] = await Promise.all([
      run(`consume -t ${topic}`),
      run(`consume -t ${topic} -e --skip-bad`),
    ]);
    expect([stopped.code, parsedLines(stopped.stdout)]).toEqual([1, values]);
    for (const { stderr } of [stopped, skipping]) expect(stderr).toMatch(/offset 2: .*RECORD_UNAUTHENTIC/);
    expect(parsedLines(skipping.stdout)).toMatchObject([
      {
        headers: { type: ['a', 'b'], email: expect.stringMatching(/^Sealed1D/) },
        openedHeaders: { email: EMAIL },
      },
      { offset: 1 },
    ]);
  });

  test('audit prints the offsets with which a live topic adopts it', async () => {
    const { run, send, withConfig, topic } = await world({}, 3);
    const spread = (ids) => orders(ids).map((each, at) => ({ ...each, partition: at % 2 }));
    const audit = async (config, flags = '') =>
      run(`audit -t ${topic} ${flags} ${withConfig({ ...config, ...NO_KEYS })}`);
    await send(topic, spread(range(5)), { topics: {} });
    expect((await audit({})).stdout).toMatch(
      /0 records have the header, and 5 lack it[^]*last record of partition 0, 1 has none/,
    );
    await send(topic, spread(range(4, 5)));
    const [text, json] = await Promise.all([audit({ topics: {} }), audit({}, '--json')]);
    expect([json.code, JSON.parse(json.stdout)]).toMatchObject([
      1,
      {
        authentication: { withHeader: 4, withoutHeader: 5, since: { 0: 3, 1: 2 }, unsettled: [] },
        findings: [{ kind: 'unauthenticated', count: 5 }],
      },
    ]);

    const authenticate = { ...SETTINGS.authenticate, ...parse(text.stdout.match(/since: .*/)[0]) };
    const adopted = { topics: { [topic]: { ...SETTINGS, authenticate } } };
    const [before, after, clean] = await Promise.all([
      run(`consume -t ${topic}`),
      run(`consume -t ${topic} ${withConfig(adopted)}`),
      audit(adopted),
    ]);
    expect([before.code, after.code, parsedLines(after.stdout).length, clean.code]).toEqual([1, 0, 9, 0]);

    const far = { topics: { [topic]: { authenticate: { kek: 'dev', since: { 0: 3, 1: 99 } } } } };
    expect(JSON.parse((await audit(far, '--json')).stdout).findings).toMatchObject([
      { kind: 'unchecked', ranges: [{ partition: 1, from: 4, to: 98 }] },
    ]);

    await send(topic, [{ partition: 1, value: order(9), headers: { email: 'in clear' } }], { topics: {} });
    const late = await audit(adopted);
    expect(late.code).toBe(1);
    expect(late.stdout).toMatch(
      /1 of them lies after a signed record[^]*email: 1 value in clear[^]*1 record without a tagseal.auth header.* 1:4/,
    );
  });

  test('copy verifies, and then seals and signs for its target', async () => {
    const { run, send, seal, topic, other, plain, forge } = await world();
    await send(topic, [
      { ...orders([1])[0], headers: { type: 'a', email: [EMAIL, 'bo'] } },
      { key: 'k1', value: null },
    ]);
    await forge();
    const { id } = await (await seal()).keys.rotate('EMAIL');
    const stopped = await run(`copy --from ${topic} --to ${other}`);
    expect(stopped).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/offset 2: .*RECORD_UNAUTHENTIC/),
    });
    const copied = await run(`consume -t ${other} -e`);
    expect([copied.code, parsedLines(copied.stdout)]).toMatchObject([
      0,
      [
        {
          value: order(1),
          headers: { email: [expect.stringContaining(id), expect.any(String)] },
          openedHeaders: { email: [EMAIL, 'bo'] },
        },
        { value: null },
      ],
    ]);

    const unsigned = await run(`copy --from ${topic} --to ${plain} --skip-bad`);
    expect(unsigned.stderr).toContain('no reader will verify');
    expect((await cluster.records(plain)).map(({ headers }) => Object.keys(headers))).toEqual([
      ['type', 'email'],
      [],
    ]);
    expect([other, plain].map((each) => cluster.broker.segments(each).includes(EMAIL))).toEqual([
      false,
      false,
    ]);
  });

  test('copy signs an old topic with a warning, but no record that has a header which it does not verify', async () => {
    const { run, send, topic, other, plain } = await world();
    await send(plain, [{ value: order(1), headers: { email: EMAIL } }]);
    await send(topic, orders([2]));
    const [{ value, headers }] = await cluster.records(topic);
    await cluster.send(plain, [
      { key: 'forged', value, headers },
      { key: 'forged', value },
    ]);
    const { code, stderr } = await run(`copy --from ${plain} --to ${other} --skip-bad`);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/signed for .* as they are found[^]*offset 1: .*cannot be signed anew/),
    ]);
    expect([plain, other].map((each) => cluster.broker.segments(each).includes(EMAIL))).toEqual([
      true,
      false,
    ]);
    expect(parsedLines((await run(`consume -t ${other} -e`)).stdout)).toMatchObject([
      { openedHeaders: { email: EMAIL } },
    ]);
  });

  test('copy warns of whatever it signs unverified or leaves in clear', async () => {
    const { run, send, topic, other, plain } = await world({ authenticate: { kek: 'dev', since: { 0: 1 } } });
    await send(topic, [{ value: order(0), headers: { type: 'a', email: EMAIL } }], { topics: {} });
    const [signed, open] = await Promise.all(
      [other, plain].map((to) => run(`copy --from ${topic} --to ${to}`)),
    );
    expect(signed.stderr).toMatch(/before its since are not verified[^]*'type' is not covered/);
    expect(open.stderr).toMatch(/tag 'EMAIL' is in clear/);
  });

  test("copy keeps a record's own header for a raw mirror, and refuses if that would not verify there", async () => {
    const { run, send, withConfig, topic, other, plain } = await world();
    await send(topic, [{ value: order(0), headers: { type: 'a', email: EMAIL } }]);
    const mirror = (headers) => ({
      ...SETTINGS,
      raw: true,
      authenticate: { kek: 'dev', as: topic, headers },
    });
    const config = withConfig({
      topics: { [topic]: SETTINGS, [other]: mirror(['type']), [plain]: mirror([]) },
    });
    const [kept, refused] = await Promise.all(
      [other, plain].map((to) => run(`copy --from ${topic} --to ${to} ${config}`)),
    );
    expect([kept.code, refused.code, refused.stderr]).toEqual([
      0,
      1,
      expect.stringContaining('RECORD_UNAUTHENTIC'),
    ]);
    expect(await cluster.records(other)).toEqual(await cluster.records(topic));
  });

  test('archive leaves out a forgery, and holds no tagged header in clear', async () => {
    const { run, send, seal, cwd, topic, forge } = await world({
      authenticate: { kek: 'dev', since: { 0: 1 } },
    });
    await send(topic, [{ value: order(0), headers: { email: EMAIL } }], { topics: {} });
    await send(topic, [{ value: order(1), headers: { email: EMAIL } }]);
    await forge();
    const command = `archive -t ${topic} --out lake --footer-kek dev`;
    expect(await run(command)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/offset 2: .*RECORD_UNAUTHENTIC/),
    });
    await send(topic, orders([3]));
    expect(await run(`${command} --skip-bad`)).toMatchObject({ code: 1 });
    const instance = await seal();
    const files = readdirSync(join(cwd, 'lake')).filter((name) => name.endsWith('.parquet'));
    const rows = (
      await Promise.all(
        files.map((name) => encryptedParquet({ seal: instance }).read(join(cwd, 'lake', name))),
      )
    ).flat();
    expect(rows.map(({ id }) => id)).toEqual([0, 1, 3]);
    for (const { _kafka } of rows.slice(0, 2))
      expect(await instance.openValue(_kafka.headers.find(({ key }) => key === 'email').value)).toBe(EMAIL);
  });
}
