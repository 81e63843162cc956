import '../../util/bundled';
import { jsonText } from '../../util/json-text';
import type { FieldEdge, FieldNode, SealingMap } from '../field-tree';
import type { Format, FormatOptions, ParsedSchema, RecordType, SchemaSource } from '../format';
import { JsonAcceptor } from './accept';
import { withoutAnnotations } from './annotations';
import { decoderOf } from './read';
import { firstProblem, resolverOf } from './resolve';
import { SchemaSet } from './schema-set';
import { strayTagsOf } from './stray-tags';
import type { Subschema } from './subschema';
import { parseSchemaText, stringify } from './text';
import { type JsonNode, rootNode } from './tree';
import { wireSchemaOf } from './wire';
import { encode } from './write';

/**
 * Returns the JSON Schema format (drafts 4 to 2020-12), for the option `formats` of `new TagSeal`. Topics
 * with `raw: 'json'` need it too.
 *
 * @example
 * const seal = new TagSeal({ registry, formats: [json()] });
 */
export function json(): Format {
  return { type: 'JSON', parse };
}

function parse(source: SchemaSource, { limits }: FormatOptions): ParsedSchema {
  const set = new SchemaSet(source);
  const root = rootNode(set.root);
  const acceptor = new JsonAcceptor(set, root, limits);
  const { title } = set.root.keywords;
  const recordType: RecordType = {
    name: typeof title === 'string' ? title : undefined,
    root,
    accept: (value, seen) => acceptor.accept(value, seen),
    drafter: () => (value, seen) => acceptor.accept(value, seen, true),
    encode,
    decode: decoderOf(limits),
    resolverFrom: (writer) => resolverOf(root, writer.root as JsonNode),
  };

  return {
    recordTypes: [recordType],
    strayTags: strayTagsOf(set),
    identity() {
      const references = source.references.map(
        ({ name, text }) => [name, withoutAnnotations(parseSchemaText(text, name))] as const,
      );
      return jsonText([withoutAnnotations(set.json), Object.fromEntries(references)], { sortsMembers: true });
    },
    declaredText() {
      const declared = stringify(withoutAnnotations(set.json));
      return declared === stringify(set.json) ? source.text : declared;
    },
    wireText(sealing) {
      // No schema is registered that no value could be checked against.
      acceptor.compile();
      const exported = set.exported.flatMap((definition) => {
        const position = asField(definition, (holder) => sealing({ ...recordType, root: holder }));
        // One that is sealed as a whole is replaced where it is referred to.
        return !position || position.sealedBy ? [] : [[definition, position] as const];
      });
      const wire = wireSchemaOf([[set.root, sealing(recordType)], ...exported]);
      return wire === undefined ? source.text : stringify(wire);
    },
    cannotRead: (writer) => firstProblem(root, writer.recordTypes[0]!.root as JsonNode, true),
  };
}

/** What gets sealed in a definition once another schema uses it for a field. */
function asField(definition: Subschema, sealing: (root: FieldNode) => SealingMap): SealingMap | undefined {
  const node = rootNode(definition);
  const edges: FieldEdge[] = [{ via: 'field', name: definition.where, key: definition.where, node }];
  return sealing({
    kind: 'record',
    type: 'object',
    tags: [],
    holds: undefined,
    annotated: false,
    edges: () => edges,
    toPlain: (value) => node.toPlain(value),
    fromPlain: (plain) => plain,
  }).along(edges[0]!);
}
