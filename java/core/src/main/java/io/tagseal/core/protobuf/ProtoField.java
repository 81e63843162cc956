package io.tagseal.core.protobuf;

import com.google.protobuf.WireFormat;
import java.util.List;
import java.util.Set;

/**
 * A field as the registry has it: where a wire schema has replaced the declared type, it holds strings.
 *
 * @param spellings the member names that Node's values may give it, the one that its readers get first
 * @param ownTags those of {@code tags} that do not come from its oneof
 * @param oneof the name of its oneof, or null
 * @param isAnnotated whether its values stand for those of a declared type
 */
record ProtoField(
    String name, int number, List<String> spellings, Layout layout, Presence presence, Encoding encoding, String oneof,
    Set<String> ownTags, Set<String> tags, boolean isAnnotated) {

  enum Shape { SINGLE, REPEATED, MAP }

  /** Unless it is {@code IMPLICIT}, unset differs from zero. */
  enum Presence { IMPLICIT, EXPLICIT, REQUIRED }

  /** A {@code GROUP} is a message between two markers, not after a length. */
  enum Encoding { USUAL, PACKED, GROUP }

  /** {@code keyType} is null except in a map, and {@code entryValue} except in one whose entry type is spelt out. */
  record Layout(Shape shape, ProtoType type, Scalar keyType, ProtoField entryValue) {}

  Shape shape() {
    return layout.shape;
  }

  ProtoType type() {
    return layout.type;
  }

  /** The wire type of one value, or of one entry of a map. */
  int wireType() {
    if (shape() == Shape.MAP) return WireFormat.WIRETYPE_LENGTH_DELIMITED;
    return encoding == Encoding.GROUP ? WireFormat.WIRETYPE_START_GROUP : type().wireType();
  }
}
