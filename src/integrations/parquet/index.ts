import '../../util/bundled';
import { z } from 'zod';
import { engineOf, engines } from '../../engine';
import type { TagSeal } from '../../index';
import { checkSettings, section } from '../../util/check-settings';
import { EncryptedParquet } from './encrypted-parquet';
import { normalized, type ParquetProperties } from './properties';
import { parsePropertiesFile } from './properties-file';

export type { EncryptedParquet, ParquetProperties };
export type { ColumnType, CopyOptions, ReadOptions, Rotation, RowSchema, WriteOptions } from './types';

/** The options of `encryptedParquet`. */
export interface ParquetOptions {
  /**
   * The `parquet.encryption.*` properties, as an object or the text of a properties file. See
   * `ParquetProperties`.
   */
  properties?: ParquetProperties | string;
  /** An instance whose KEKs serve as master keys. An id that `key.list` lacks is taken as a KEK's name. */
  seal?: TagSeal;
}

const shape = section({
  properties: z
    .union([z.string(), z.record(z.string(), z.unknown())], 'expected an object or text')
    .optional(),
  seal: z.custom((seal) => engines.has(seal as object), 'expected a TagSeal').optional(),
});

/**
 * Returns a reader and writer of encrypted Parquet files. They use Parquet's modular encryption and the key
 * material of Apache's key tools, as Spark and pyarrow do.
 *
 * @throws `CONFIG_INVALID` for an unknown option, or a bad or misspelt property.
 * @example
 * const lake = encryptedParquet({ seal, properties: { 'parquet.encryption.uniform.key': 'pii' } });
 */
export function encryptedParquet(options: ParquetOptions): EncryptedParquet {
  checkSettings(shape, options);
  const { properties = {}, seal } = options;
  const given = typeof properties === 'string' ? normalized(parsePropertiesFile(properties)) : properties;
  return new EncryptedParquet(given, async () => seal && engineOf(seal));
}
