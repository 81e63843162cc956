// The public types. They import nothing, so that they check without the optional packages.

export type ScalarType =
  | 'boolean'
  | 'int32'
  | 'int64'
  | 'uint64'
  | 'float'
  | 'double'
  | 'string'
  | 'bytes'
  | 'json'
  | 'date'
  | `${'' | 'local-'}timestamp-${'millis' | 'micros' | 'nanos'}`
  | `decimal(${number},${number})`;

/** The type of a Parquet column, such as `'int64'` or `{ list: 'string' }`. Every value may be null. */
export type ColumnType =
  | ScalarType
  | {
      /** An array with elements of this type. */
      list: ColumnType;
    }
  | {
      /** A map from strings to values of this type. */
      map: ColumnType;
    }
  | {
      /** An object with these members. */
      struct: RowSchema;
    };

/** The columns of a file, such as `{ salary: 'decimal(9,2)', bonuses: { list: 'int32' } }`. */
export interface RowSchema {
  /** The type of the column with this name. */
  readonly [column: string]: ColumnType;
}

/** The options of `EncryptedParquet.write`. */
export interface WriteOptions {
  /**
   * The columns and their types. Default: inferred from all the rows of an array, or the first 1,000 of a
   * stream.
   */
  schema?: RowSchema;
  /** The most rows in a row group. Default: 100,000, or fewer where they come to 32 MB. */
  rowGroupRows?: number;
}

export interface Presentation {
  /** `bigint` reads every 64-bit integer as one. Default: `auto`, a number where that is exact. */
  longs?: 'auto' | 'bigint';
  /** `text` reads dates and timestamps as ISO 8601, with all their digits. Default: `date`, a `Date`. */
  dates?: 'date' | 'text';
}

/** The options of `EncryptedParquet.read` and `rows`. */
export interface ReadOptions extends Presentation {
  /**
   * The columns to read, as dotted paths. Only their keys and the footer's are needed. Default: every column.
   */
  columns?: readonly string[];
}

/** The options of `EncryptedParquet.encrypt` and `decrypt`. */
export interface CopyOptions {
  /** Stops the work after the row group at hand, and leaves no output. */
  signal?: AbortSignal;
}

/** What `EncryptedParquet.rotate` did. */
export interface Rotation {
  /** The data files whose key material was wrapped again. */
  rotated: string[];
  /** Parquet files that are not encrypted. */
  plain: string[];
}
