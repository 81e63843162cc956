import type { SchemaType } from '../registry/registry';
import type { Limits } from '../settings';
import type { FieldNode, SealingMap } from './field-tree';
import type { Findings } from './slips';

export interface FormatOptions {
  readonly longs: 'auto' | 'bigint';
  readonly avro: { readonly logicalTypes: boolean };
  readonly limits: Limits;
  /** Where a whole Avro schema is `bytes`, Confluent's clients leave out the value's length. AWS Glue's keep it. */
  readonly keepsRootLength?: boolean;
}

/** A schema's text and every schema that it refers to, directly or not. Each comes after those that it uses. */
export interface SchemaSource {
  readonly text: string;
  readonly references: readonly { readonly name: string; readonly text: string }[];
}

/** Support for one schema language, as `avro()`, `protobuf()` or `json()` returns it. */
export interface Format {
  /** The schema language that it handles. */
  readonly type: SchemaType;
  /** @internal Takes a declared or a wire schema. Throws `SCHEMA_INVALID`. */
  parse(source: SchemaSource, options: FormatOptions): ParsedSchema;
}

/** A tag that was written where it selects no value, or a misspelling of the tag keyword. */
export interface StrayTag {
  readonly where: string;
  readonly why: string;
}

/** What a .proto file defines and needs, for a registry that takes only a part of the language. */
export interface ProtoOutline {
  /** `proto2`, `proto3` or an edition's year. */
  readonly syntax: string;
  /** Empty if the file has none. */
  readonly packageName: string;
  readonly imports: readonly string[];
  /** The full name of each message, as protoc lists them: with nested ones, and with the entry of each map. */
  readonly messageNames: readonly string[];
  /** The full names of what has one of Confluent's options, in which tags and a wire schema's types are kept. */
  readonly withMeta: readonly string[];
  /** The full names of its groups and extensions. */
  readonly groupsAndExtensions: readonly string[];
}

/**
 * The *declared* schema is the one that the user wrote. Its *wire* schema is the one that gets registered: it has
 * a string for each sealed field that could not hold ciphertext, and an annotation with the declared type.
 */
export interface ParsedSchema {
  /** Every type that a record can have: one, except in Protobuf. The first is the default. */
  readonly recordTypes: readonly RecordType[];
  readonly strayTags: readonly StrayTag[];
  /** Avro only: names that its specification forbids. They are read and written, but a new schema may not bring one in. */
  readonly oddNames?: readonly string[];
  /** Protobuf only. */
  outline?(): ProtoOutline;
  /**
   * Equal for two texts that declare the same types, whether as a declared or a wire schema, and however a registry
   * has printed them. It need not show tags.
   */
  identity(): string;
  /** Turns a wire schema back into the declared one. Returns a declared schema's text unchanged. */
  declaredText(): string;
  /**
   * Turns a declared schema into the wire schema for what `sealing` seals, or returns its text unchanged if no
   * field needs rewriting. A rewritten field gets all its tags inline. Throws `UNPROTECTED_TAG` if such a field
   * lies in a referenced schema.
   */
  wireText(sealing: (type: RecordType) => SealingMap): string;
  /** Compares declared types, and says why this schema cannot read `writer`'s records. Undefined if it can. */
  cannotRead(writer: ParsedSchema): string | undefined;
}

/** What is known of where a codec's bytes came from. */
export interface CodecOrigin {
  /** The value, if it is generated code's, whose members have the names of their fields. */
  readonly source: unknown;
  /** Gives a field's names in other versions. With it, `source` must have a member for each field in the bytes. */
  readonly namesOfNumber: ((number: number) => string[]) | undefined;
  /** Decodes with the codec. Gives nothing if that throws. */
  readonly decode: (bytes: Buffer) => unknown;
}

/** Converts between the working form and the bytes of generated Protobuf code, which are in the *declared* types. */
export interface CodecBridge {
  /** Returns a value for `accept`. Throws `VALUE_INVALID` for whatever the type would lose of the bytes or the source. */
  fromBytes(bytes: Buffer, origin: CodecOrigin): unknown;
  /** Takes an opened value. Throws `KEY_DENIED` or `KEY_DESTROYED` if it holds a `Sealed`. */
  toBytes(value: unknown): Buffer;
  /** The name of another message of the schema, if a generated value's members are exactly that one's fields. */
  otherMessageOf(value: unknown): string | undefined;
  /** Whether the type has a field for each of a generated value's members. */
  hasFieldsFor(value: unknown): boolean;
  /** Whether the type has none of a generated value's members, and they are too many for one renamed field. */
  isStrangerTo(value: unknown): boolean;
}

/**
 * Checks, encodes and decodes records of one type. A write calls `accept`, seals fields in the copy, and calls
 * `encode`. That copy and the result of `decode` are in the *working form*: plain objects and arrays, laid out
 * as `root` says, which the caller may change.
 */
export interface RecordType {
  /** The Avro or Protobuf full name, or the JSON `title`. */
  readonly name: string | undefined;
  /** Protobuf's message indexes. */
  readonly indexes?: readonly number[];
  readonly root: FieldNode;
  /**
   * Checks a caller's value against the *declared* type, and returns a deep copy with defaults and implicit zero
   * values filled in, in which no object appears twice. A `Sealed` is allowed anywhere: it is kept, and sets
   * `seen.sealed`. What would not come back as it was given goes in `seen.slips`. Throws `VALUE_INVALID`, which
   * names the path and never a value or a map key.
   */
  accept(value: unknown, seen: Findings): unknown;
  /**
   * Gives an `accept` for a value that a writer has yet to complete. The fields with these full names stay undefined
   * or null if they are, and get no default. JSON, which has no full names, is only copied. The result must
   * go through `accept` once it is complete.
   */
  drafter(unfilled: ReadonlySet<string>): RecordType['accept'];
  /** Returns a new Buffer: `prefix`, then the value encoded by the *wire* type. Replace each `Sealed` first. */
  encode(value: unknown, prefix: Buffer): Buffer;
  /** Decodes by the *wire* type, without opening ciphertext. Throws `RECORD_MALFORMED` or `LIMIT_EXCEEDED`. */
  decode(bytes: Buffer, offset: number): unknown;
  /** Protobuf only. */
  codecBridge?(): CodecBridge;
  /**
   * Returns a function that converts an opened value of `writer`'s declared type to this type, and leaves each
   * `Sealed` as it is. Throws `SCHEMA_INVALID` if the types do not resolve. Protobuf keeps the fields that this
   * type lacks, for a later write. It asks `isOpened` which may have been encrypted, and by default assumes all.
   */
  resolverFrom(writer: RecordType, isOpened?: (node: FieldNode) => boolean): (value: unknown) => unknown;
}
