package io.tagseal.core.protobuf;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * One option of a .proto file. {@code (a).b = 1} has the name {@code (a)}, the path {@code (a).b} and the value
 * <code>{ b: 1 }</code>.
 */
record Option(String name, String path, Value value) {
  /** A string, any other literal as it was written, or the members between braces. */
  sealed interface Value {
    default List<Member> members() {
      return List.of();
    }
  }

  record Text(String text) implements Value {}

  record Word(String word) implements Value {}

  record Braces(List<Member> members) implements Value {}

  /** A list is held as one member for each of its items. */
  record Member(String name, Value value) {
    /** The text of one of its own members, such as a param's {@code key}. */
    Optional<String> text(String inner) {
      return value.members().stream().filter(each -> each.name.equals(inner)).findFirst()
          .map(each -> each.value instanceof Text given ? given.text : null);
    }
  }

  /** The first bare word that is given for the path. {@code a.b = C} may also be written <code>a = { b: C }</code>. */
  static Optional<String> wordAt(List<Option> options, String path) {
    for (Option option : options) {
      if (option.name.equals(path) && option.value instanceof Word given) return Optional.of(given.word);
      for (Member member : option.value.members()) {
        if (path.equals(option.name + "." + member.name) && member.value instanceof Word given) return Optional.of(given.word);
      }
    }
    return Optional.empty();
  }

  static Option parse(Tokens tokens) {
    var names = new ArrayList<String>();
    do {
      boolean isExtension = tokens.skip("(");
      names.add(isExtension ? "(" + tokens.fullName() + ")" : tokens.name());
      if (isExtension) tokens.expect(")");
    } while (tokens.skip("."));
    tokens.expect("=");
    // protoc takes no list here, but registries do.
    List<Value> values = names.size() > 1 ? values(tokens, names.size()) : List.of(value(tokens, 1));
    for (int i = names.size() - 1; i > 0; i--) {
      String name = names.get(i);
      values = List.of(new Braces(values.stream().map(each -> new Member(name, each)).toList()));
    }
    return new Option(names.get(0), String.join(".", names), values.get(0));
  }

  /** The options in brackets after a field or an enum value, if there are any. */
  static List<Option> parseInline(Tokens tokens) {
    var options = new ArrayList<Option>();
    if (!tokens.skip("[")) return options;
    do {
      options.add(parse(tokens));
    } while (tokens.skip(","));
    tokens.expect("]");
    return options;
  }

  private static List<Value> values(Tokens tokens, int depth) {
    if (depth > Tokens.MAX_NESTING) throw tokens.error("an option is nested more than " + Tokens.MAX_NESTING + " deep");
    if (!tokens.skip("[")) return List.of(value(tokens, depth));
    var values = new ArrayList<Value>();
    while (!tokens.skip("]")) {
      values.add(value(tokens, depth));
      if (!tokens.is("]")) tokens.expect(",");
    }
    return values;
  }

  private static Value value(Tokens tokens, int depth) {
    if (tokens.isString()) return new Text(tokens.string());
    if (tokens.skip("{")) return braces(tokens, "}", depth);
    if (tokens.skip("<")) return braces(tokens, ">", depth);
    String sign = tokens.is("-") || tokens.is("+") ? tokens.next() : "";
    return new Word(sign + (tokens.isNumber() ? tokens.next() : tokens.fullName()));
  }

  private static Value braces(Tokens tokens, String closer, int depth) {
    var members = new ArrayList<Member>();
    while (!tokens.skip(closer)) {
      String name = tokens.skip("[") ? extensionName(tokens) : tokens.name();
      tokens.skip(":");
      for (Value value : values(tokens, depth + 1)) members.add(new Member(name, value));
      if (!tokens.skip(",")) tokens.skip(";");
    }
    return new Braces(members);
  }

  private static String extensionName(Tokens tokens) {
    var name = new StringBuilder(tokens.fullName());
    while (tokens.skip("/")) name.append('/').append(tokens.fullName());
    tokens.expect("]");
    return "[" + name + "]";
  }
}
