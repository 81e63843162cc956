import { didYouMean } from '../../util/nearest';
import { invalid, quoted } from './errors';

export const PREFIX = 'parquet.encryption.';
const FACTORY = 'parquet.crypto.factory.class';
const NAMES = [
  ...['footer.key', 'column.keys', 'uniform.key', 'complete.columns', 'key.list', 'new.key.list'],
  ...['key.material.store.internally', 'double.wrapping', 'plaintext.footer', 'algorithm'],
  ...['data.key.length.bits', 'kek.length.bits', 'cache.lifetime.seconds', 'kms.client.class'],
  ...['kms.instance.id', 'kms.instance.url', 'kms.enable.url.read', 'key.access.token'],
];
const KNOWN_CLASS =
  /^((org\.apache|com\.ibm)\.parquet\.[\w.$]+|InMemoryKMS|PropertiesDrivenCryptoFactory|IBMKeyToolsFactory)$/;
export const KEY_SIZES = [16, 24, 32];

/**
 * Properties as Spark users write them. Each name starts with `parquet.encryption.`, and others are ignored.
 * - `key.list`: master keys of 16, 24 or 32 bytes, as `id:base64, id:base64`. `new.key.list` has their
 *   successors.
 * - `footer.key`, `column.keys`: such as `k1` and `k2:SSN,Address;k3:Card`. Writing needs both. Unlisted
 *   columns stay in clear, unless `complete.columns` is true.
 * - `uniform.key`: one key for the whole file, in place of those two.
 * - `plaintext.footer`: true signs the footer and leaves it readable. Default: false.
 * - `key.material.store.internally`: false puts the key material in a file beside the data. Default: true.
 * - `double.wrapping`: false sends each data key to the KMS. Default: true.
 * - `algorithm`: `AES_GCM_V1`, the default, or `AES_GCM_CTR_V1`.
 * - `data.key.length.bits`, `kek.length.bits`: 128, the default, 192 or 256.
 * - `cache.lifetime.seconds`: how long keys are cached. Default: 600, and for a KEK at most `cache.keyTtl`.
 */
export type ParquetProperties = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Settings {
  readonly footerKey: string | undefined;
  readonly uniformKey: string | undefined;
  /** Master key ids by column name. */
  readonly columnKeys: ReadonlyMap<string, string> | undefined;
  readonly completeColumns: boolean;
  readonly keys: ReadonlyMap<string, Buffer>;
  readonly newKeys: ReadonlyMap<string, Buffer>;
  readonly storeInternally: boolean;
  /** If unset, new files get double wrapping and a rotation keeps what it finds. */
  readonly doubleWrapping: boolean | undefined;
  readonly plaintextFooter: boolean;
  readonly pagesInCtr: boolean;
  readonly dataKeyBytes: number;
  readonly kekBytes: number;
  readonly cacheMs: number;
  readonly kmsInstance: { readonly kmsInstanceID: string; readonly kmsInstanceURL: string };
}

/** The name without its prefix, or nothing for a property that is not about encryption. */
function shortName(given: string): string | undefined {
  const name = given.trim().replace(/^spark\.hadoop\./, '');
  const short = name.startsWith(PREFIX) ? name.slice(PREFIX.length) : name;
  if (NAMES.includes(short) || name === FACTORY) return short;
  // A misspelt name must not pass for another program's, or columns would stay in clear.
  const lower = name.toLowerCase();
  const ending = NAMES.find((known) => known.includes('.') && lower.endsWith(`.${known}`));
  if (!ending && name.includes('.') && !/^parquet\.(encr|crypto)/.test(lower)) return undefined;
  const hint = ending
    ? ` Did you mean '${PREFIX}${ending}'?`
    : didYouMean(name, [FACTORY, ...NAMES.map((known) => PREFIX + known)]);
  // What is no name may be a key that was typed in the wrong place.
  throw invalid(
    /^[\w-]+\.[\w.-]+$/.test(name)
      ? `Unknown property ${quoted(name)}.${hint}`
      : `A property's name must start with ${PREFIX}`,
  );
}

/** The properties about encryption by their short names. Two values for one are refused. */
export function normalized(entries: Iterable<readonly [string, unknown]>): Record<string, string> {
  const found: Record<string, string> = {};
  for (const [name, given] of entries) {
    const short = given === undefined ? undefined : shortName(name);
    if (short === undefined) continue;
    if (typeof given === 'object') throw invalid(`${quoted(name)}: expected text.`);
    // Shells and Scala want quotes around a value, and they get pasted along.
    const value = `${given as string}`.trim().replace(/^(["'])(.*)\1$/s, '$2');
    if ((found[short] ?? value) !== value)
      throw invalid(`${quoted(name)} is given twice, with different values.`);
    found[short] = value;
  }
  return found;
}

const pieces = (text: string, separator: string): string[] =>
  text
    .split(separator)
    .map((piece) => piece.trim())
    .filter(Boolean);

function parseKeyList(name: string, text = ''): Map<string, Buffer> {
  const keys = new Map<string, Buffer>();
  pieces(text, ',').forEach((entry, index) => {
    const [, id, base64] = /^([^:;]*[^:;\s])\s*:\s*([\w+/-]+={0,2})$/.exec(entry) ?? [];
    const key = Buffer.from(base64 ?? '', 'base64');
    // An entry is named by its number, since its id may be a key with the two parts swapped.
    const where = `${PREFIX}${name}: entry ${index + 1}`;
    if (id === undefined) throw invalid(`${where} is not id:base64. Entries are separated by commas.`);
    if (!KEY_SIZES.includes(key.length))
      throw invalid(`${where} has ${key.length} bytes; a key has 16, 24 or 32.`);
    if (keys.get(id)?.equals(key) === false) throw invalid(`${where} repeats the id ${quoted(id)}.`);
    keys.set(id, key);
  });
  return keys;
}

function parseColumnKeys(text: string): Map<string, string> {
  const where = `${PREFIX}column.keys`;
  const columns = new Map<string, string>();
  const entries = pieces(text, ';').map((entry) => entry.split(':').map((half) => half.trim()));
  for (const [id, list = '', extra] of entries.length > 0 ? entries : [[]]) {
    const names = pieces(list, ',');
    if (!id || names.length === 0 || extra !== undefined) {
      throw invalid(`${where}: expected key:column,column;key:column. An id cannot hold ':' or ';'.`);
    }
    for (const name of names) {
      if (columns.has(name)) throw invalid(`${where} names the column ${quoted(name)} twice.`);
      columns.set(name, id);
    }
  }
  return columns;
}

export function settingsOf(properties: ParquetProperties): Settings {
  const given: Record<string, string | undefined> = normalized(Object.entries(properties));
  const choice = (name: string, choices: string[]): string | undefined => {
    const found = choices.find((each) => each.toLowerCase() === given[name]?.toLowerCase());
    if (found !== undefined || given[name] === undefined) return found;
    throw invalid(`${PREFIX}${name}: expected ${choices.join(' or ')}.`);
  };
  const flag = (name: string): boolean | undefined =>
    given[name] === undefined ? undefined : choice(name, ['true', 'false']) === 'true';
  const size = (name: string): number => Number(choice(name, ['128', '192', '256']) ?? 128) / 8;
  const id = (name: string): string | undefined => {
    if (!/[:;]/.test(given[name] ?? '')) return given[name] || undefined;
    throw invalid(`${PREFIX}${name}: expected a key's id or a KEK's name, which cannot hold ':' or ';'.`);
  };

  for (const name of [FACTORY, 'kms.client.class']) {
    if (!given[name] || KNOWN_CLASS.test(given[name])) continue;
    throw invalid(
      `${name}: Tagseal cannot run that Java class. Leave it out, and give the master keys in ${PREFIX}key.list or as KEKs.`,
    );
  }
  const seconds = given['cache.lifetime.seconds'] ?? '600';
  if (!/^\d+$/.test(seconds)) throw invalid(`${PREFIX}cache.lifetime.seconds: expected a whole number.`);
  return {
    footerKey: id('footer.key'),
    uniformKey: id('uniform.key'),
    columnKeys: given['column.keys'] ? parseColumnKeys(given['column.keys']) : undefined,
    completeColumns: flag('complete.columns') ?? false,
    keys: parseKeyList('key.list', given['key.list']),
    newKeys: parseKeyList('new.key.list', given['new.key.list']),
    storeInternally: flag('key.material.store.internally') ?? true,
    doubleWrapping: flag('double.wrapping'),
    plaintextFooter: flag('plaintext.footer') ?? false,
    pagesInCtr: choice('algorithm', ['AES_GCM_V1', 'AES_GCM_CTR_V1']) === 'AES_GCM_CTR_V1',
    dataKeyBytes: size('data.key.length.bits'),
    kekBytes: size('kek.length.bits'),
    cacheMs: Number(seconds) * 1000,
    kmsInstance: {
      kmsInstanceID: given['kms.instance.id'] || 'DEFAULT',
      kmsInstanceURL: given['kms.instance.url'] || 'DEFAULT',
    },
  };
}
