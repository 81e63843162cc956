package io.tagseal.core.schemas;

import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** The way from a place in a value to one directly within it. */
public sealed interface Edge {
  FieldNode node();

  /**
   * A field that the schema declares.
   *
   * @param fullName what patterns match in Avro and Protobuf. It is null in JSON, where they match the document's path
   * @param aliases what identifies it in a version that names it differently: Avro's aliases, or a number as {@code #3}
   * @param key the member that holds it in Node's values, such as {@code userId} for Protobuf's {@code user_id}
   * @param otherNames Protobuf only: more full names that patterns match, for its other spellings and its oneof
   * @param entryName null except for a Protobuf map: the full name of the {@code value} in its entry message
   */
  record Field(
      String name, String fullName, Set<String> aliases, FieldNode node, String key, List<String> otherNames, String entryName)
      implements Edge {
    public Field(String name, String fullName, Set<String> aliases, FieldNode node) {
      this(name, fullName, aliases, node, name, List.of(), null);
    }

    /** The full names by which Confluent's clients know it. */
    public Stream<String> exactNames() {
      return Stream.concat(Stream.of(fullName), Stream.ofNullable(entryName));
    }
  }

  /** An array's elements from the index {@code from} up to, and not including, {@code to}. */
  record Items(int from, int to, FieldNode node) implements Edge {}

  /** A map's values. In JSON it only shows what {@link FieldNode#undeclared} can give. */
  record Entries(FieldNode node) implements Edge {}

  /** One branch of an Avro union. */
  record Branch(String name, FieldNode node) implements Edge {}
}
