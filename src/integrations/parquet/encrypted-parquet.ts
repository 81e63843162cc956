import { stat } from 'node:fs/promises';
import { unless } from '../../util/disk';
import { refuseUrl } from '../../util/local-path';
import { refuseUnknownOptions } from '../../util/nearest';
import { isRecordLike, type Members } from '../../util/objects';
import { Draft } from './disk';
import { EncryptedInput } from './encrypted-input';
import { EncryptedOutput, type Keying } from './encrypted-output';
import { invalid, locating, within } from './errors';
import { FileReader } from './format/file-reader';
import { FileWriter } from './format/file-writer';
import { fileSource } from './format/source';
import { keyPlanOf } from './keys/key-plan';
import { type KekLoader, MasterKeys } from './keys/master-keys';
import { type ParquetProperties, PREFIX, type Settings, settingsOf } from './properties';
import { rotateFolder } from './rotate';
import { readGroup } from './rows/row-reader';
import { writeRows } from './rows/write-rows';
import type { CopyOptions, ReadOptions, Rotation, WriteOptions } from './types';

const OWNER_ONLY = 0o600;

async function refuseSameFile(input: string, output: string): Promise<void> {
  const [from, to] = [await stat(input), await unless('ENOENT', stat(output))];
  if (from.ino === to?.ino && from.dev === to.dev) throw invalid('The output must not be the input.');
}

async function copyGroups(file: FileReader, writer: FileWriter, { signal }: CopyOptions): Promise<void> {
  for (const group of file.filledGroups()) {
    await writer.copyGroup(file, group);
    signal?.throwIfAborted();
  }
}

/**
 * Reads and writes encrypted Parquet files under one set of properties. Files are local: an output that is a
 * URL, like an unknown option, throws `CONFIG_INVALID`. An output replaces any existing file, and a failure
 * leaves none.
 */
export class EncryptedParquet {
  readonly #settings: Settings;
  readonly #keks: KekLoader;
  readonly #masterKeys: MasterKeys;

  /** @internal */
  constructor(properties: ParquetProperties, keks: KekLoader) {
    this.#settings = settingsOf(properties);
    this.#keks = keks;
    this.#masterKeys = new MasterKeys(this.#settings, keks);
  }

  /**
   * Writes an array or a stream of objects to an encrypted file, compressed with Snappy. Columns that the
   * properties do not list stay in clear. It needs the packages `hyparquet` and `hyparquet-writer`.
   *
   * @throws `VALUE_INVALID` if a value does not fit its column, or a member has no column.
   * @throws `CONFIG_INVALID` if the footer key or the column keys are missing, or name an unknown key or
   * column.
   * @throws `KEY_CONFLICT` if the output already has a file of key material beside it.
   * @example
   * await lake.write('pay.parquet', [{ salary: '5200.50' }], { schema: { salary: 'decimal(9,2)' } });
   */
  async write(
    path: string,
    rows: Iterable<object> | AsyncIterable<object>,
    options: WriteOptions = {},
  ): Promise<{
    /** How many rows were written. */
    rows: number;
  }> {
    refuseUrl(path, 'path');
    checkOptions(options, ['schema', 'rowGroupRows']);
    return { rows: await writeRows(path, rows, options, this.#keying()) };
  }

  /**
   * Decrypts a file, and returns all its rows. It needs only the footer key and the keys of `columns`, and
   * the package `hyparquet`.
   *
   * @throws `KEY_DENIED` if a master key is missing or denied. The message lists the columns that can be
   * read.
   * @throws `DECRYPT_FAILED` for a wrong key or an altered file.
   * @throws `KEY_NOT_FOUND` if the file of key material beside it is missing.
   * @throws `RECORD_MALFORMED` if it is not Parquet or is damaged, and `PLAINTEXT_FOUND` if it is not
   * encrypted.
   * @example
   * const people = await lake.read('people.parquet', { columns: ['id', 'Address.city'] });
   */
  async read<T = Record<string, unknown>>(path: string, options: ReadOptions = {}): Promise<T[]> {
    const groups: Members[][] = [];
    for await (const rows of this.#groups(path, options)) groups.push(rows);
    return groups.flat() as T[];
  }

  /**
   * Yields the rows that `read` would return, and holds only one row group in memory.
   *
   * @throws What `read` throws. An altered row group fails only when it is reached.
   * @example
   * for await (const row of lake.rows('people.parquet')) console.log(row.id);
   */
  async *rows<T = Record<string, unknown>>(path: string, options: ReadOptions = {}): AsyncGenerator<T> {
    for await (const rows of this.#groups(path, options)) yield* rows as T[];
  }

  /**
   * Decrypts and checks the footer and every page of `columns`, by default all, without decoding any row.
   *
   * @throws What `read` throws.
   * @example
   * await lake.verify('people.parquet');
   */
  async verify(path: string, options: Pick<ReadOptions, 'columns'> = {}): Promise<void> {
    // The options of a later `read` may be given as they are.
    checkReadOptions(options);
    return this.#reading(path, async (input) => input.verify(await input.unlock(options.columns)));
  }

  /**
   * Writes an encrypted copy of a plain file, page by page. It keeps the encodings, compression, statistics,
   * page indexes and bloom filters, and needs no other package.
   *
   * @throws `CONFIG_INVALID` or `KEY_CONFLICT` as `write` does, and `CONFIG_INVALID` if the output is the
   * input.
   * @throws `RECORD_MALFORMED` if the input is not Parquet or is damaged, and `VALUE_INVALID` if it is
   * encrypted already.
   * @example
   * const { rows } = await lake.encrypt('people.parquet', 'lake/people.parquet');
   */
  async encrypt(
    input: string,
    output: string,
    options: CopyOptions = {},
  ): Promise<{
    /** How many rows were written. */
    rows: number;
  }> {
    checkCopy(output, options);
    const keying = this.#keying();
    await refuseSameFile(input, output);
    return locating(input, async () => {
      const source = await fileSource(input);
      let encrypted: EncryptedOutput | undefined;
      try {
        const file = await FileReader.plain(source);
        encrypted = await EncryptedOutput.create(output, file.schema, keying);
        await copyGroups(file, encrypted.writer, options);
        return { rows: await encrypted.publish(file.footer, 'replace') };
      } finally {
        await Promise.all([source.close(), encrypted?.close()]);
      }
    });
  }

  /**
   * Writes a plain copy of an encrypted file, page by page, with mode 600. It needs all of the file's keys.
   *
   * @throws What `read` throws, and `CONFIG_INVALID` if the output is the input.
   * @example
   * await lake.decrypt('lake/people.parquet', 'opened.parquet');
   */
  async decrypt(
    input: string,
    output: string,
    options: CopyOptions = {},
  ): Promise<{
    /** How many rows were written. */
    rows: number;
  }> {
    checkCopy(output, options);
    await refuseSameFile(input, output);
    return this.#reading(input, async (opened) => {
      await opened.unlock();
      const draft = await Draft.create(output, OWNER_ONLY);
      try {
        const writer = new FileWriter(draft);
        await copyGroups(opened.file, writer, options);
        const rows = await writer.finish(opened.file.footer);
        await draft.replace();
        return { rows };
      } finally {
        await draft.discard();
      }
    });
  }

  /**
   * Wraps the data keys of every file in and below a folder again, under the new master keys: those of
   * `new.key.list`, or the newest versions of KEKs. No data file or data key changes, so it does not heal a
   * leaked data key. It skips folders whose names start with `.` or `_`. After a crash, run it again with the
   * same properties.
   *
   * Each file needs its key material beside it (`key.material.store.internally=false`).
   *
   * @throws `KEY_NOT_FOUND`, with nothing changed, if a file has its key material inside or lacks it, or if
   * the folder has no encrypted file.
   * @throws `CONFIG_INVALID` if an id in `new.key.list` is not in `key.list`.
   * @example
   * const { rotated, plain } = await lake.rotate('lake');
   */
  async rotate(folder: string): Promise<Rotation> {
    refuseUrl(folder, 'folder');
    const { keys, newKeys } = this.#settings;
    if ([...newKeys.keys()].some((id) => !keys.has(id))) {
      throw invalid(`Each id in ${PREFIX}new.key.list needs its present key in ${PREFIX}key.list.`);
    }
    try {
      return await rotateFolder(folder, this.#settings, this.#keks);
    } finally {
      // A later file must not get a cached key that is wrapped under a KEK's old version.
      this.#masterKeys.forget();
    }
  }

  /**
   * Wipes the cached keys from memory. It does not close the option `seal`.
   *
   * @example
   * lake.close();
   */
  close(): void {
    this.#masterKeys.forget();
  }

  #keying(): Keying {
    return { settings: this.#settings, masterKeys: this.#masterKeys, plan: keyPlanOf(this.#settings) };
  }

  #reading<T>(path: string, work: (input: EncryptedInput) => Promise<T>): Promise<T> {
    return locating(path, async () => {
      const input = await EncryptedInput.open(path, this.#masterKeys, this.#settings.pagesInCtr);
      return work(input).finally(input.close);
    });
  }

  async *#groups(path: string, options: ReadOptions): AsyncGenerator<Members[]> {
    checkReadOptions(options);
    let input: EncryptedInput | undefined;
    try {
      input = await EncryptedInput.open(path, this.#masterKeys, this.#settings.pagesInCtr);
      const leaves = await input.unlock(options.columns);
      for (const group of input.file.filledGroups())
        yield await readGroup(input.file, group, leaves, options);
    } catch (error) {
      throw within(path, error);
    } finally {
      await input?.close();
    }
  }
}

/** An option that is ignored, such as `columnKeys` for `encrypt`, could leave a column in clear. */
function checkOptions(options: unknown, known: readonly string[]): void {
  if (!isRecordLike(options))
    throw invalid(`The options must be an object, with any of ${known.join(', ')}.`);
  refuseUnknownOptions(options, known);
}

function checkCopy(output: string, options: CopyOptions): void {
  refuseUrl(output, 'output');
  checkOptions(options, ['signal']);
}

function checkReadOptions(options: ReadOptions): void {
  checkOptions(options, ['columns', 'longs', 'dates']);
  const { columns } = options;
  if (columns !== undefined && !(Array.isArray(columns) && columns.length > 0)) {
    throw invalid('columns: expected a list of one or more names.');
  }
}
