import '../../util/bundled';
import type { Format, FormatOptions, ParsedSchema, RecordType, SchemaSource } from '../format';
import { AvroAcceptor } from './accept';
import { emitDeclared, emitWire } from './emit';
import { identityOf } from './identity';
import type { AvroType } from './model';
import { parseAvro } from './parse';
import { decoderOf } from './read';
import { Resolution } from './resolve';
import { AvroTree } from './tree';
import { validate } from './validate';
import { rewritesFor } from './wire';
import { encoderOf } from './write';

/**
 * Returns the Avro format, for the option `formats` of `new TagSeal`. Values are those of the package avsc.
 *
 * @example
 * const seal = new TagSeal({ registry, formats: [avro()] });
 */
export function avro(): Format {
  return { type: 'AVRO', parse };
}

const declaredTypes = new WeakMap<RecordType, AvroType>();

function parse(source: SchemaSource, options: FormatOptions): ParsedSchema {
  const schema = parseAvro(source);
  const { root } = schema;
  const oddNames = validate(root);
  const acceptor = new AvroAcceptor(options.limits);
  const tree = new AvroTree(root, acceptor, options);
  let encode: RecordType['encode'] | undefined;
  let decode: RecordType['decode'] | undefined;

  const recordType: RecordType = {
    name: 'name' in root ? root.name : undefined,
    root: tree.root,
    accept: acceptor.forRecord(() => acceptor.of(root)),
    drafter(unfilled) {
      const drafts = new AvroAcceptor(options.limits, unfilled);
      return drafts.forRecord(() => drafts.of(root));
    },
    encode: (value, prefix) => (encode ??= encoderOf(root, options))(value, prefix),
    decode: (bytes, offset) => (decode ??= decoderOf(root, options))(bytes, offset),
    resolverFrom: (writer) => new Resolution(acceptor, options).of(root, declaredTypes.get(writer)!, ''),
  };
  declaredTypes.set(recordType, root);

  return {
    recordTypes: [recordType],
    strayTags: schema.strayTags,
    oddNames,
    identity: () => identityOf(root),
    declaredText: () => (schema.isWire ? emitDeclared(schema) : source.text),
    wireText(sealing) {
      const rewrites = rewritesFor(tree, sealing(recordType));
      return rewrites.size > 0 ? emitWire(schema, rewrites) : source.text;
    },
    cannotRead(writer) {
      const resolution = new Resolution(acceptor, options);
      resolution.of(root, declaredTypes.get(writer.recordTypes[0]!)!, '');
      return resolution.problems[0];
    },
  };
}
