package io.tagseal.core.schemas;

import java.util.List;

/** What the tag policy needs to know of a schema, whatever its format. */
public interface ParsedSchema {
  /** Whether its values have named fields, and so are neither scalars nor collections. */
  boolean isRecord();

  /** Always the same node. Only a writer asks for it, so a reader never fails on a part that it does not need. */
  FieldNode tree();

  /** The tree of each type that a record can have: one, except in Protobuf. */
  default List<FieldNode> trees() {
    return List.of(tree());
  }

  List<StrayTag> strayTags();

  /** For one of Confluent's field rules. */
  Selector selector(Selection selection);

  /** Whether patterns match a document's paths, as in JSON, and not the full names of fields. */
  boolean isNamedByPath();
}
