import type { Kafka, Message } from 'kafkajs';
import { inChunks } from '../../../broker/chunks';
import { type Engine, engineOf } from '../../../engine';
import type { TagSeal } from '../../../index';
import type { Headers } from '../../../values/message';
import { withKafka } from '../../cluster';
import { inputSchemaOf, serializeRows } from '../../encoding';
import { PartwayError, UsageError } from '../../failure';
import { type Line, linesOf } from '../../input/lines';
import { offerDropping } from '../../input/options';
import { readRecords } from '../../input/records';
import { openSource, type Source } from '../../input/source';
import { counted, note, printJson } from '../../output';
import { checkPlainJson } from '../../plain-json';
import { deliverRows, failed, type Row } from '../../rows';
import { withSeal } from '../../session';
import { StopNotice } from '../../stop-notice';
import type { EncodeOptions } from '../encode/run';
import { KeyField } from './key-field';
import { Sender, UnconfirmedSend } from './sender';
import { type Outgoing, Tally } from './tally';

interface ProduceOptions extends EncodeOptions {
  key?: string;
  partition?: number;
  resumeAfter?: number;
  header?: string[];
}

type Encoder = (source: Source) => AsyncIterable<Row<Message>[]>;

/** Leaves out the first `count` rows, good or bad. They are still read, since they show how a table spells numbers. */
async function* after<T>(batches: AsyncIterable<T[]>, count = 0): AsyncGenerator<T[]> {
  let left = count;
  for await (const rows of batches) {
    if (rows.length > left) yield rows.slice(left);
    left = Math.max(0, left - rows.length);
  }
  if (left > 0)
    throw new UsageError(
      `--resume-after is ${count}, and the input has only ${counted(count - left, 'row')}.`,
    );
}

/** A topic without a schema takes each line as it stands. */
function rawEncoder(seal: TagSeal, { topic, key, resumeAfter }: ProduceOptions): Encoder {
  if (key !== undefined) throw new UsageError(`--key needs a schema, and '${topic}' is raw.`);
  const engine = engineOf(seal);
  for (const part of ['key', 'value'] as const) engine.channels.of(topic, part).checkWritable();
  const channel = engine.channels.of(topic);
  const toRow = ({ line, text }: Line): Row<Message> => {
    try {
      if (channel.isPlainJson) checkPlainJson(engine, channel, text);
      return { line, item: { value: text } };
    } catch (error) {
      return { line, ...failed(error) };
    }
  };
  return async function* (source) {
    for await (const lines of after(linesOf(source.text), resumeAfter)) yield lines.map(toRow);
  };
}

/** Throws what would stop every row, before any input is read. */
async function schemaEncoder(seal: TagSeal, options: ProduceOptions): Promise<Encoder> {
  const { topic, subject, schemaId, messageType } = options;
  // For a topic with `schemaIdHeader`, each write leaves its header here.
  const headers: Headers = {};
  const writeOptions = { subject, schemaId, messageType, headers };
  offerDropping(engineOf(seal), options);
  const schema = await inputSchemaOf(seal, topic, writeOptions);
  const keyField =
    options.key === undefined ? undefined : new KeyField(engineOf(seal), topic, options.key, writeOptions);
  await keyField?.find();

  return async function* (source) {
    for await (const rows of after(readRecords(source, schema, options), options.resumeAfter)) {
      const messages: Row<Message>[] = [];
      for await (const written of serializeRows(seal, topic, writeOptions, [rows])) {
        const toMessage = (value: Buffer | null): Message => ({
          value,
          headers: value ? { ...headers } : {},
        });
        for (const row of written) messages.push('item' in row ? { ...row, item: toMessage(row.item) } : row);
      }
      // After the values, so that a key is judged by a schema no older than theirs.
      await keyField?.addKeys(rows, messages);
      yield messages;
    }
  };
}

/** Commander's own error would quote the argument, which may hold a value to seal. */
function headersOf({ header = [] }: ProduceOptions): Headers {
  const headers = Object.create(null) as Record<string, string[]>;
  for (const text of header) {
    const at = text.indexOf('=');
    if (at < 1) throw new UsageError('--header: Expected name=value.');
    (headers[text.slice(0, at)] ??= []).push(text.slice(at + 1));
  }
  return headers;
}

/** Gives each message the headers of `--header`, and then seals and signs as the topic's settings ask. */
async function* withHeaders(
  engine: Engine,
  batches: AsyncIterable<Row<Message>[]>,
  topic: string,
  headers: Headers,
): AsyncGenerator<Row<Message>[]> {
  const channel = engine.channels.of(topic);
  for await (const rows of batches) {
    const messages = rows.flatMap((row) => ('item' in row ? row.item : []));
    for (const message of messages) message.headers = { ...headers, ...message.headers };
    if (channel.headerPolicy) await engine.headers.complete(channel, messages);
    yield rows;
  }
}

/** Cuts the batches so that each is one send and the tally stays exact. */
async function* inSends(
  batches: AsyncIterable<Row<Message>[]>,
  options: ProduceOptions,
): AsyncGenerator<Row<Outgoing>[]> {
  const sends = (messages: Outgoing[]): Row<Outgoing>[][] =>
    [...inChunks(messages)].map((chunk) => chunk.map((item) => ({ line: item.line, item })));
  let number = options.resumeAfter ?? 0;
  for await (const rows of batches) {
    const good: Outgoing[] = [];
    for (const row of rows) {
      number++;
      if ('item' in row)
        good.push({
          ...row.item,
          partition: options.partition,
          line: row.line,
          row: number,
        });
      else yield* [...sends(good.splice(0)), [row]];
    }
    yield* sends(good);
  }
}

async function send(
  seal: TagSeal,
  kafka: Kafka,
  options: ProduceOptions,
  headers: Headers,
  file?: string,
): Promise<void> {
  const { topic, skipBad } = options;
  const tally = new Tally(topic, options.resumeAfter);
  const stop = new StopNotice(() => {
    if (options.json) printJson({ ...tally.summary(), resumeAfter: tally.rows });
    return tally.extent();
  });
  let encode: Encoder, source: Source;
  try {
    const isRaw = engineOf(seal).channels.of(topic).policy.raw;
    encode = isRaw ? rawEncoder(seal, options) : await schemaEncoder(seal, options);
    source = await openSource(file, options.encoding);
  } catch (error) {
    stop.end();
    throw error;
  }
  const sender = new Sender(kafka, topic);
  const sendCounted = async (messages: Outgoing[]): Promise<void> => {
    tally.unconfirmed = messages;
    try {
      await sender.send(messages);
    } catch (error) {
      if (!(error instanceof UnconfirmedSend)) tally.unconfirmed = [];
      throw error;
    }
    tally.confirm();
  };
  try {
    await sender.connect();
    await deliverRows(source, inSends(withHeaders(engineOf(seal), encode(source), topic, headers), options), {
      verb: 'sent',
      skipBad,
      deliver: (messages) => stop.step(() => sendCounted(messages)),
    });
    tally.complete = true;
    if (!options.json) note(`${counted(tally.sent, 'record was', 'records were')} sent to '${topic}'.`);
  } catch (error) {
    const { cause } = error as Error;
    throw cause instanceof UnconfirmedSend ? new PartwayError(cause.message, tally.extent(), cause) : error;
  } finally {
    stop.end();
    if (options.json) printJson(tally.summary());
    await sender.close();
  }
}

export function produce(file: string | undefined, options: ProduceOptions): Promise<void> {
  const headers = headersOf(options);
  return withSeal(options, (seal, config) =>
    withKafka(config, options, (kafka) => send(seal, kafka, options, headers, file)),
  );
}
