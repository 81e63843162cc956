import { buildSync } from 'esbuild';
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { NODE_ARGS, scratch, writeFiles } from '../../support/cli';
import { samplesOf } from '../../support/samples';
import { confluentKafkaPrefix } from '../support/confluent-kafka';
import { npmPrefix, run, startServer, waitFor } from '../support/tools';
import { project } from './project';

const ROOT = join(__dirname, '../../..');
const FIRST_DOWNLOAD_MS = 900_000;
const NEST = ['common', 'core', 'microservices'].map((name) => `@nestjs/${name}@11.2.12`);

const SHIP = `
  export async function ship({ id, email }) {
    if (id === 1) throw new Error('The warehouse is closed.');
    console.log('Shipped to', email);
  }`;

const TYPED_PRELUDE = `
  import type { KafkaJS } from '@confluentinc/kafka-javascript';
  import type { Kafka } from 'kafkajs';
  import { isSealed, type MaybeSealed, type TagSeal } from 'tagseal';
  type Order = { id: number; email: string };
  declare const seal: TagSeal, kafka: Kafka, confluent: KafkaJS.Kafka;`;

const TYPED_CHECKS = `
  // @ts-expect-error a value of another type
  await producer.send({ topic: 'orders', messages: [{ value: { id: '1', email: '' } }] });
  // @ts-expect-error the same in a transaction
  await (await producer.transaction()).sendBatch({ topicMessages: [{ topic: 'orders', messages: [{ value: 'text' }] }] });
  // @ts-expect-error the field may be sealed
  await consumer.run({ eachBatch: ({ batch }) => batch.messages[0]?.value?.email.toLowerCase() });
  // @ts-expect-error the value may be a tombstone
  await consumer.run({ eachMessage: ({ message }) => message.value.id });
  consumer.on(consumer.events.CRASH, ({ payload }) => payload.restart);
  await seal.producer(confluent.producer()).flush();
  await seal.producer<Order, KafkaJS.Producer>(confluent.producer()).send({ topic: 'orders', messages: [{ value: null }] });
  seal.consumer<Order, Buffer, KafkaJS.Consumer>(confluent.consumer({})).assignment();`;

/** Runs the examples and the code of the docs as programs of a user who has installed the packages. */
export function exampleTests(cluster) {
  const servers = [];
  let packages;

  beforeAll(async () => {
    const nest = join(
      await npmPrefix('nestjs', [...NEST, 'reflect-metadata@0.2.2', 'rxjs@7.8.2']),
      'node_modules',
    );
    packages = {
      tagseal: ROOT,
      kafkajs: join(ROOT, 'node_modules/kafkajs'),
      '@types': join(ROOT, 'node_modules/@types'),
      '@nestjs': join(nest, '@nestjs'),
      'reflect-metadata': join(nest, 'reflect-metadata'),
      '@confluentinc': join(await confluentKafkaPrefix(), 'node_modules/@confluentinc'),
    };
    await Promise.all(['orders', 'invoices'].map((topic) => cluster.broker.createTopic(topic)));
  }, FIRST_DOWNLOAD_MS);
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop('SIGKILL'))));

  function install(cwd) {
    mkdirSync(join(cwd, 'node_modules'));
    for (const [name, path] of Object.entries(packages)) symlinkSync(path, join(cwd, 'node_modules', name));
    cpSync(join(ROOT, 'examples'), join(cwd, 'examples'), { recursive: true });
  }

  async function startProgram(cwd, file, sign) {
    // Nest loads kafkajs from where it really lies, which is not this folder.
    const env = { KAFKA_BROKERS: cluster.broker.brokers[0], NODE_PATH: join(cwd, 'node_modules') };
    const ready = (output) => output.includes(sign);
    servers.push(await startServer(process.execPath, [...NODE_ARGS, file], { cwd, env, ready }));
    return servers.at(-1);
  }

  test('the NestJS service bills each order', async () => {
    const { cwd, register, send, opened } = project(cluster);
    install(cwd);
    await register('orders-value');
    await register('invoices-value');
    await send('orders', [
      { key: '1', value: { id: 1, email: 'ann@example.com' } },
      { key: '1', value: null },
      { value: { id: 2, email: 'BO@Example.com' } },
    ]);
    buildSync({
      entryPoints: [join(cwd, 'examples/nestjs/main.ts')],
      outfile: join(cwd, 'service.js'),
      bundle: true,
      platform: 'node',
      packages: 'external',
    });
    await startProgram(cwd, 'service.js', 'successfully started');
    await waitFor('two invoices', async () => (await cluster.records('invoices')).length === 2);
    expect((await opened('invoices')).map(({ value }) => value)).toEqual([
      { id: 1, email: 'ann@example.com' },
      { id: 2, email: 'bo@example.com' },
    ]);
    expect(cluster.broker.segments('invoices').includes('example.com')).toBe(false);
  });

  test('the worker in the docs forwards a bad record and a failed order, both with null headers', async () => {
    const topic = await cluster.topic();
    const [settings] = samplesOf('docs/guides/retries-and-outbox.md', 'yaml');
    const { cwd, register, seal } = project(cluster, parse(settings.replaceAll('orders', topic)));
    install(cwd);
    await register(`${topic}-value`);
    await Promise.all(['dead', 'retry'].map((name) => cluster.broker.createTopic(`${topic}.${name}`)));
    const orders = [1, 2].map((id) => ({ id, email: 'ann@example.com' }));
    const [failing, good] = await (await seal()).serializeMany(topic, orders);
    // Measuring a null is all that keeps kafkajs from writing one, as Java's client does.
    const { byteLength } = Buffer;
    const measure = jest
      .spyOn(Buffer, 'byteLength')
      .mockImplementation((text, ...more) => byteLength(text ?? '', ...more));
    // kafkajs reads a header that is named like a method of objects as that method and then the value.
    const headers = { none: null, some: ['a', null, 'b'], trace: 't', valueOf: 'v' };
    const messages = ['junk', failing, good].map((value) => ({ key: 'k', value, headers }));
    await cluster.send(topic, messages).finally(() => measure.mockRestore());
    expect((await cluster.records(topic))[0].headers.none).toBeNull();

    const [sample] = samplesOf('docs/guides/retries-and-outbox.md', 'js services');
    writeFiles(cwd, { 'sample.mjs': sample.replace(/'orders|'shipping/g, `'${topic}`), 'ship.mjs': SHIP });
    await startProgram(cwd, 'sample.mjs', 'Shipped to ann@example.com');
    for (const [name, value] of Object.entries({ dead: Buffer.from('junk'), retry: failing })) {
      const [record, ...others] = await cluster.records(`${topic}.${name}`);
      expect([String(record.key), record.value, others]).toEqual(['k', value, []]);
      expect(Object.keys(record.headers)).toEqual(['some', 'trace', 'valueOf']);
      expect([String(record.headers.some), String(record.headers.trace)]).toEqual(['a,b', 't']);
    }
  });

  test('the examples and the typed sample compile, and wrong uses do not', async () => {
    const cwd = scratch({
      'typed.mts': [
        TYPED_PRELUDE,
        ...samplesOf('docs/reference/kafka-clients.md', 'ts services'),
        TYPED_CHECKS,
      ].join('\n'),
      'tsconfig.json': {
        extends: './examples/nestjs/tsconfig.json',
        include: ['typed.mts', 'examples/nestjs', 'examples/lambda'],
      },
    });
    install(cwd);
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    expect(await run(process.execPath, [tsc, '--noEmit'], { cwd })).toEqual({ stdout: '', stderr: '' });
  });
}
