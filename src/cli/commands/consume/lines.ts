import { isUtf8 } from 'node:buffer';
import type { RawRecord, RecordBatch } from '../../../broker/topic-reader';
import { type Engine, engineOf } from '../../../engine';
import type { TagSealError } from '../../../errors';
import type { TagSeal } from '../../../index';
import type { Part } from '../../../values/message';
import type { OpenedHeaders } from '../../../values/sealed';
import { jsonLine } from '../../record-json';
import { onOneLine } from '../../terminal';

export interface LineOptions {
  topic: string;
  subject?: string;
  envelope?: boolean;
}

type Line = { text: string; error?: undefined } | { error: TagSealError };

/** Bytes that no schema describes, for JSON. */
function shown(bytes: unknown): unknown {
  if (!Buffer.isBuffer(bytes)) return bytes ?? null;
  return isUtf8(bytes) ? bytes.toString() : { $base64: bytes.toString('base64') };
}

/** A raw topic's text stands as it is, if that makes one harmless line. */
function rawLine(bytes: Buffer | null): string {
  const text = shown(bytes);
  return typeof text === 'string' && onOneLine(text) === text ? text : JSON.stringify(text);
}

function headersText(headers: OpenedHeaders): string {
  const named = Object.entries(headers).map(([name, given]) => [
    name,
    Array.isArray(given) ? given.map(shown) : shown(given),
  ]);
  return JSON.stringify(Object.fromEntries(named));
}

function around(
  partition: number,
  { offset, timestamp, headers }: RawRecord,
  key: string,
  value: string,
  opened: OpenedHeaders | undefined,
): string {
  const more = opened ? `,"openedHeaders":${headersText(opened)}` : '';
  const about = `"partition":${partition},"offset":${offset},"timestamp":${timestamp ?? null}`;
  return `{${about},"key":${key},"headers":${headersText(headers)}${more},"value":${value}}`;
}

async function linesOf(
  engine: Engine,
  partition: number,
  records: readonly RawRecord[],
  options: LineOptions,
): Promise<Line[]> {
  const { topic, subject, envelope } = options;

  async function read(part: Part): Promise<Line[]> {
    const channel = engine.channels.of(topic, part);
    if (channel.isReadAsBytes) {
      return records.map((record) => ({
        text: envelope ? JSON.stringify(shown(record[part])) : rawLine(record[part]),
      }));
    }
    const incoming = records.map((record) => ({ bytes: record[part], headers: record.headers }));
    const readings = await engine.read(channel, incoming, part === 'value' ? { subject } : {});
    return readings.map((reading) =>
      reading.error ? { error: reading.error } : { text: jsonLine(reading) },
    );
  }

  const values = await read('value');
  if (!envelope) return values;
  const channel = engine.channels.of(topic);
  const allHeaders = await (channel.headerPolicy && engine.headers.open(channel, records));
  return (await read('key')).map((key, index) => {
    const [value, headers] = [values[index]!, allHeaders?.[index]];
    if (value.error) return value;
    if (key.error) return key;
    if (headers?.error) return { error: headers.error };
    return { text: around(partition, records[index]!, key.text, value.text, headers?.value) };
  });
}

/** The line to print for each record of a batch, or why there is none. */
export async function linesOfBatch(
  seal: TagSeal,
  { partition, records }: RecordBatch,
  options: LineOptions,
): Promise<Line[]> {
  const engine = engineOf(seal);
  return engine.readAuthentic(options.topic, records, {
    partition,
    read: (authentic) => linesOf(engine, partition, authentic, options),
    refused: (error): Line => ({ error }),
  });
}
