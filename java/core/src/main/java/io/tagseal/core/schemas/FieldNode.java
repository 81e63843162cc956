package io.tagseal.core.schemas;

import java.util.List;
import java.util.Set;

/**
 * One place in a value as its schema describes it, the same for every format. A nullable type is the type itself.
 * Nodes form a finite graph, with cycles for recursive types, and are compared by identity.
 */
public interface FieldNode {
  /** {@code ARRAY} and {@code MAP} can be nothing else but null. {@code ANY} is a place in JSON with no type. */
  enum Kind { NULL, SCALAR, RECORD, ARRAY, MAP, UNION, ANY }

  Kind kind();

  /** The full name of a record, message or enum in Avro and Protobuf, which a pattern can tag. Otherwise null. */
  String typeName();

  /** The tags in the schema's text: on the field, on its type, or in any branch that may apply. */
  Set<String> tags();

  /** Whether ciphertext can stand here under the schema as it is registered. */
  boolean holdsCiphertext();

  /** Whether a wire schema has put a string in place of the type that was declared here. */
  boolean isAnnotated();

  /** The places directly within this one. Always the same objects. */
  List<Edge> edges();

  /** JSON only: whether an object here may have members that no edge names. */
  default boolean hasUndeclaredMembers() {
    return false;
  }

  /** The place of such a member. Null unless {@link #hasUndeclaredMembers}. */
  default Undeclared undeclared(String name) {
    return null;
  }

  /** False only where a JSON schema gives no {@code type} and says nothing about values of this one's type. */
  default boolean describes(Object value) {
    return true;
  }

  /** JSON only: whether the whole of the referenced schema of this name may apply here. */
  default boolean isRootOf(String referenceName) {
    return false;
  }

  /** Only an Avro union has branches. A choice in JSON is one node with the members of all its branches. */
  default boolean hasBranches() {
    return kind() == Kind.UNION && edges().stream().anyMatch(Edge.Branch.class::isInstance);
  }

  /** {@code isMapKey} says that the member's name is data, which paths pass over. */
  record Undeclared(FieldNode node, boolean isMapKey) {}
}
