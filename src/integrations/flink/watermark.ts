import { duration } from '../../util/check-settings';
import { invalid } from '../errors';
import type { Calls } from './calls';
import { identifier } from './sql';
import type { TopicTable } from './topic-table';
import { opened } from './view';

const DEFAULT_DELAY = '5s';
const DAY_MS = 86_400_000;
/** An interval's first field has two digits. */
const LONGEST_INTERVAL = 100;

/** A table's event time. */
export interface Watermark {
  /** What the table declares for it, after its columns. */
  readonly definitions: readonly string[];
  /** The name of the column that is added, if the given one cannot be a time attribute itself. */
  readonly computed: string | undefined;
}

function intervalOf(text: string): string {
  const ms = duration.safeParse(text).data;
  if (ms === undefined || ms >= LONGEST_INTERVAL * DAY_MS)
    throw invalid(
      '--watermark: expected a column, or a column and a delay of under 100 days, as in placed:30s.',
    );
  if (ms % 1000 === 0 && ms < LONGEST_INTERVAL * 1000) return `INTERVAL '${ms / 1000}' SECOND`;
  const time = new Date(ms % DAY_MS).toISOString().slice(11, -1);
  return `INTERVAL '${Math.floor(ms / DAY_MS)} ${time}' DAY TO SECOND`;
}

/** Flink's event time has milliseconds. A number counts those, and text is an RFC 3339 time, taken to its second. */
function eventTime(value: string, type: string): string | undefined {
  const [, timestamp, digits] = /^(TIMESTAMP(?:_LTZ)?)\((\d)\)$/.exec(type) ?? [];
  if (timestamp) return digits === '3' ? value : `CAST(${value} AS ${timestamp}(3))`;
  if (type === 'BIGINT') return `TO_TIMESTAMP_LTZ(${value}, 3)`;
  // Protobuf's Timestamp.
  if (type === 'ROW<`seconds` BIGINT, `nanos` INT>')
    return `TO_TIMESTAMP_LTZ(${value}.\`seconds\` * 1000 + ${value}.\`nanos\` / 1000000, 3)`;
  if (type !== 'STRING') return undefined;
  const zone = `REGEXP_EXTRACT(UPPER(${value}), '(Z|[+-][0-9:]{5})$', 1)`;
  return `TO_TIMESTAMP_LTZ(SUBSTRING(UPPER(${value}), 1, 19), 'yyyy-MM-dd''T''HH:mm:ss', ${zone})`;
}

/** `given` is a column, perhaps with a delay after a colon. Adds to `warnings`. */
export function watermarkOf(table: TopicTable, calls: Calls, given: string, warnings: string[]): Watermark {
  const named = (name: string): TopicTable['columns'][number] | undefined =>
    table.columns.find((each) => each.name === name);
  const [, name = given, delay = DEFAULT_DELAY] = (!named(given) && /^(.*):([^:]*)$/s.exec(given)) || [];
  const column = named(name);
  if (!column) throw invalid(`--watermark: '${table.subject}' has no column '${name}'.`);
  const value = opened(table, calls, 'tagseal_open', column, []);
  const time = column.leaves.some(({ isEncrypted }) => isEncrypted)
    ? undefined
    : eventTime(value, column.declared);
  if (time === undefined)
    throw invalid(
      `--watermark: '${name}' must be a timestamp, a count of milliseconds or an RFC 3339 text, and not under a rule of the registry.`,
    );

  let attribute = name;
  while (time !== identifier(name) && named(attribute)) attribute += '_time';
  if (value !== identifier(name))
    warnings.push(
      `${name} is sealed, so the table needs keys for its watermark, and has ${attribute} in clear.`,
    );
  const watermark = `WATERMARK FOR ${identifier(attribute)} AS ${identifier(attribute)} - ${intervalOf(delay)}`;
  return attribute === name
    ? { definitions: [watermark], computed: undefined }
    : { definitions: [`${identifier(attribute)} AS ${time}`, watermark], computed: attribute };
}
