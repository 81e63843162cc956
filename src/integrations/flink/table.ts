import type { LoadedConfig } from '../../config/shape';
import { type Engine, ownAction } from '../../engine';
import { invalid } from '../errors';
import { brokerLogin } from './broker-login';
import type { MessageKey } from './message-key';
import { fieldPath, identifier, indented, listOption, literal, oneLine } from './sql';
import type { TopicTable } from './topic-table';
import { VARIANT } from './types';
import type { Watermark } from './watermark';

const DEFAULT_BROKERS = 'localhost:9092';

export interface TableOptions {
  /** The configuration's path where Flink's tasks run. */
  configPath: string;
  brokers?: string;
  registryUrl?: string;
  bounded?: boolean;
  /** Records with one key replace each other, and a tombstone deletes the row. */
  upsert?: boolean;
  /** The table only reads, and passes over the topic's `authenticate` and sealed headers. */
  ignoreHeaders?: boolean;
}

/** What a table declares beside its columns. */
interface Extras {
  readonly key: MessageKey | undefined;
  readonly watermark: Watermark | undefined;
}

type Options = Record<string, string | false | undefined>;

/** A URL if the registry is open to all, so that a job without keys needs no file. Never a credential. */
function registryOptions({ registry }: LoadedConfig, { configPath, registryUrl }: TableOptions): Options {
  if (registryUrl !== undefined) return { 'tagseal.url': registryUrl };
  const { url, dir, auth, tls, proxy, headers } = registry?.settings ?? {};
  if (url === undefined && dir === undefined)
    throw invalid('registry: Flink needs a registry with a url or a dir.');
  const urls = ([url ?? []].flat() as string[]).join();
  return urls && !auth && !tls && !proxy && !headers && !urls.includes('@')
    ? { 'tagseal.url': urls }
    : { 'tagseal.config': configPath };
}

/** The options of the tagseal format for a table's values, or for its keys. */
function formatOptions(
  { settings, rules }: Engine,
  config: LoadedConfig,
  table: TopicTable,
  options: TableOptions,
): Options {
  const { topic, part, payload } = table.channel;
  // Where Node refuses a field, as for a tag that only an earlier version has, Flink must not write it in clear.
  const sealed = table.columns
    .flatMap((column) => column.leaves)
    .filter(
      ({ write, isEncrypted, declared }) =>
        ['protect', 'refuse'].includes(ownAction(write.action).kind) || (isEncrypted && declared !== VARIANT),
    )
    .map(({ path }) => fieldPath(path));
  const clearTags = [...settings.clearTags, ...rules.scopeTags].filter(
    (tag) => rules.sensitive([tag]).length === 0,
  );
  return {
    format: 'tagseal',
    ...registryOptions(config, options),
    'tagseal.subject': (part === 'key' || table.subject !== `${topic}-value`) && table.subject,
    'tagseal.message-type': table.messageType,
    'tagseal.sealed': listOption(sealed),
    'tagseal.units': listOption(table.units),
    'tagseal.clear-tags': listOption([...new Set(clearTags)]),
    'tagseal.seal-once': table.isOutput && sealed.length > 0 && 'true',
    'tagseal.payload': payload && 'true',
    'tagseal.unwritable': table.unwritable && oneLine(table.unwritable.message),
    'tagseal.ignore-headers': options.ignoreHeaders && 'true',
  };
}

const spelled = (options: Options): string[] =>
  Object.entries(options).flatMap(([name, value]) => (value ? `${literal(name)} = ${literal(value)}` : []));

const prefixed = (prefix: string, options: Options): Options =>
  Object.fromEntries(Object.entries(options).map(([name, value]) => [prefix + name, value]));

/** The upsert connector has a format for each part, and no plain `format`. */
const valuePrefix = ({ upsert }: TableOptions): string => (upsert ? 'value.' : '');

/** Names the table in a query, with options that hold for that query alone. */
function hinted({ channel }: TopicTable, hints: Options): string {
  const given = spelled(hints).join(', ');
  return identifier(channel.topic) + (given && ` /*+ OPTIONS(${given}) */`);
}

/** The table as the INSERT names it, so that its format takes plaintext under Confluent's rules. */
export function asTarget(table: TopicTable, options: TableOptions): string {
  return hinted(table, {
    [`${valuePrefix(options)}tagseal.confluent`]: table.hasConfluentRules && 'plaintext',
  });
}

/** The table as the view names it. */
export function asSource(
  table: TopicTable,
  options: TableOptions & { try?: boolean },
  key: MessageKey | undefined,
): string {
  const mode = options.try ? 'plaintext-or-null' : 'plaintext';
  return hinted(table, {
    [`${valuePrefix(options)}tagseal.confluent`]: table.hasConfluentRules && mode,
    // After a rotation a value's ciphertext is not its key's, which is all that a tombstone has.
    'value.fields-include': options.upsert && key?.isSealed && 'EXCEPT_KEY',
  });
}

export function createTable(
  engine: Engine,
  config: LoadedConfig,
  table: TopicTable,
  options: TableOptions & Extras,
  warnings: string[],
): string {
  const { topic } = table.channel;
  const { key, watermark, upsert } = options;
  const brokers = config.kafka?.brokers;
  const all: Options = {
    connector: upsert ? 'upsert-kafka' : 'kafka',
    topic,
    'properties.bootstrap.servers': options.brokers ?? brokers?.join() ?? DEFAULT_BROKERS,
    ...brokerLogin(config.kafka ?? {}, options.configPath, warnings),
    'scan.startup.mode': !upsert && 'earliest-offset',
    'scan.bounded.mode': options.bounded && 'latest-offset',
    'key.fields': key && !upsert && listOption(key.columns),
    ...prefixed(
      'key.',
      typeof key?.format === 'object'
        ? formatOptions(engine, config, key.format, options)
        : { format: key?.format },
    ),
    ...prefixed(valuePrefix(options), formatOptions(engine, config, table, options)),
  };
  const columns = [
    ...table.columns.map(({ name, wire }) => `${identifier(name)} ${wire}`),
    ...(watermark?.definitions ?? []),
    ...(key && upsert ? [`PRIMARY KEY (${key.columns.map(identifier).join(', ')}) NOT ENFORCED`] : []),
  ];
  if (!options.brokers && !brokers)
    warnings.push(`No brokers are configured, so the table names ${DEFAULT_BROKERS}. Give --brokers.`);
  return `CREATE TABLE ${identifier(topic)} (\n${indented(columns)}\n) WITH (\n${indented(spelled(all))}\n);`;
}
