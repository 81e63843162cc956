package io.tagseal.core.protobuf;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** What a .proto file says, before the names of its types are looked up. Names of types are full ones. */
final class Syntax {
  private Syntax() {}

  /**
   * One file.
   *
   * @param version {@code proto2}, {@code proto3} or an edition's year
   * @param top the package, with what is defined directly in it
   * @param otherOptions the options of services, methods and extension ranges, which describe no value
   */
  record File(String version, Message top, List<String> imports, List<Extension> extensions, List<Placed> otherOptions) {}

  record Message(
      String name, List<Option> options, List<Message> messages, List<Enumeration> enums, List<Field> fields,
      List<Range> reserved) {
    Message(String name) {
      this(name, new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
    }

    boolean isMapEntry() {
      return Option.wordAt(options, "map_entry").orElse("").equals("true");
    }
  }

  /** {@code label}, {@code keyType} and {@code oneof} may be null. A map's {@code typeName} is that of its values. */
  record Field(
      String label, String keyType, String typeName, String name, int number, List<Option> options, Placed oneof,
      boolean isGroup) {}

  /** {@code options} are its own and those of its values. */
  record Enumeration(String name, List<Symbol> symbols, List<Option> options) {}

  record Symbol(String name, int number) {}

  record Range(int from, int to) {}

  record Extension(String name, Field field) {}

  /** The options that stand on something of this name. */
  record Placed(String name, List<Option> options) {}

  static String within(String scope, String name) {
    return scope.isEmpty() ? name : scope + "." + name;
  }

  /** The full names that {@code name} may stand for in {@code scope}, innermost first. */
  static Stream<String> candidates(String scope, String name) {
    if (name.startsWith(".")) return Stream.of(name.substring(1));
    List<String> words = scope.isEmpty() ? List.of() : List.of(scope.split("\\."));
    return IntStream.rangeClosed(0, words.size())
        .mapToObj(up -> within(String.join(".", words.subList(0, words.size() - up)), name));
  }
}
