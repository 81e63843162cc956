package io.tagseal.core.protobuf;

import java.util.Set;

/** The type of one value in a Protobuf field. */
sealed interface ProtoType permits Scalar, ProtoEnum, ProtoMessage {
  /** As .proto text spells a scalar, or a full name. */
  String typeName();

  /** One of {@code WireFormat}'s wire types. */
  int wireType();

  /** What a value that is not on the wire stands for. Null for a message. */
  Object zero();

  /** The tags on the type and on its file. */
  default Set<String> tags() {
    return Set.of();
  }
}
