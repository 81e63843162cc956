import '../../util/bundled';
import { TagSealError } from '../../errors';
import { getMember } from '../../util/objects';
import type { CodecBridge, Format, FormatOptions, ParsedSchema, RecordType, SchemaSource } from '../format';
import { Mismatch } from '../mismatch';
import { ProtoAcceptor } from './accept';
import { hider, type WriterParts } from './hidden';
import { identityOf } from './identity';
import { ProtoSchema } from './link';
import { alone, type Field, type Message } from './model';
import { outlineOf } from './outline';
import { Decoder } from './read';
import { Resolution } from './resolve';
import { ProtoTree } from './tree';
import { declaredText, wireText } from './wire';
import { Encoder } from './write';

/**
 * Returns the Protobuf format, for the option `formats` of `new TagSeal`. Values are plain objects as in
 * protobufjs, unless a call gives the option `codec`.
 *
 * @example
 * const seal = new TagSeal({ registry, formats: [protobuf()] });
 */
export function protobuf(): Format {
  return { type: 'PROTOBUF', parse };
}

const messages = new WeakMap<RecordType, { message: Message; parts: WriterParts }>();

/** Reads the bytes of a field that was unknown when they were read, by the type that it now has. */
function fieldDecoder(options: FormatOptions): (field: Field, bytes: Buffer) => unknown {
  const decoder = new Decoder(options, 'declared');
  return (field, bytes) => {
    try {
      return getMember(decoder.for(alone(field))(bytes, 0), field.key);
    } catch {
      const why = 'the value was read with an unknown field of this number and another type';
      throw Mismatch.within(field.name, new Mismatch(why));
    }
  };
}

function parse(source: SchemaSource, options: FormatOptions): ParsedSchema {
  const schema = new ProtoSchema(source);
  const acceptor = new ProtoAcceptor(options.limits, fieldDecoder(options));
  const encoder = new Encoder(schema);
  const decoder = new Decoder(options, 'wire');
  const tree = new ProtoTree(acceptor, options.longs);
  let bridges: ((message: Message) => CodecBridge) | undefined;

  const recordTypes = schema.messages.map(({ message, indexes }) => {
    let bridge: CodecBridge | undefined;
    const recordType: RecordType = {
      name: message.name,
      indexes,
      root: tree.nodeOf({ shape: 'single', type: message }),
      accept: acceptor.forRecord(() => acceptor.compile(message)),
      drafter(unfilled) {
        const drafts = new ProtoAcceptor(options.limits, fieldDecoder(options), unfilled);
        return drafts.forRecord(() => drafts.compile(message));
      },
      encode: encoder.for(message),
      decode: decoder.for(message),
      codecBridge() {
        bridges ??= (require('./codec-bridge') as typeof import('./codec-bridge')).codecBridges(
          schema,
          acceptor,
          options,
        );
        return (bridge ??= bridges(message));
      },
      resolverFrom(writer, isOpened) {
        const written = messages.get(writer)!;
        const hide = hider(written.parts, writer.root, isOpened, options.longs);
        const resolution = new Resolution(options.longs, hide);
        const convert = resolution.of(message, written.message);
        const [problem] = resolution.problems;
        if (problem === undefined) return convert;
        throw new TagSealError('SCHEMA_INVALID', `The reader's schema cannot read this record. ${problem}.`);
      },
    };
    messages.set(recordType, { message, parts: { acceptor, encoder, tree } });
    return recordType;
  });

  return {
    recordTypes,
    strayTags: schema.meta.strayTags,
    outline: () => outlineOf(schema),
    identity: () => identityOf(schema),
    declaredText: () => declaredText(schema) ?? source.text,
    wireText: (sealing) => wireText(schema, tree, recordTypes.map(sealing)) ?? source.text,
    cannotRead(writer) {
      const resolution = new Resolution(options.longs);
      const byName = new Map(recordTypes.map((type) => [type.name, type]));
      for (const type of writer.recordTypes) {
        // A renamed message is still the one that records with these indexes hold.
        const reader = byName.get(type.name) ?? (type === writer.recordTypes[0] ? recordTypes[0] : undefined);
        if (reader) resolution.of(messages.get(reader)!.message, messages.get(type)!.message);
      }
      return resolution.problems[0];
    },
  };
}
