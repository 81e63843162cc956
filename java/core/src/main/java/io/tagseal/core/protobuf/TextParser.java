package io.tagseal.core.protobuf;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/**
 * Reads .proto text by the grammar of Node's {@code src/formats/protobuf/syntax.ts}, so that both find the same tags.
 * protobuf-java reads no text, and Square's Wire refuses editions.
 */
final class TextParser {
  private static final List<String> LABELS = List.of("optional", "required", "repeated");
  private static final List<String> VERSIONS = List.of("proto2", "proto3", "2023", "2024", "2026");

  private final Tokens tokens;
  private final List<String> imports = new ArrayList<>();
  private final List<Syntax.Extension> extensions = new ArrayList<>();
  private final List<Syntax.Placed> otherOptions = new ArrayList<>();
  private String version = "proto2";
  private Syntax.Message top = new Syntax.Message("");
  private int depth;

  private TextParser(Tokens tokens) {
    this.tokens = tokens;
  }

  /** {@code path} is what the file is imported as, or null. */
  static Syntax.File parse(String text, String path) {
    return new TextParser(new Tokens(text, path)).file();
  }

  private Syntax.File file() {
    while (!tokens.is("")) {
      if (tokens.skip(";") || header() || definition(top)) continue;
      if (tokens.skip("service")) service();
      else option(top.options());
    }
    return new Syntax.File(version, top, imports, extensions, otherOptions);
  }

  private boolean header() {
    if (tokens.skip("syntax") || tokens.skip("edition")) {
      tokens.expect("=");
      version = tokens.string();
      if (!VERSIONS.contains(version)) throw tokens.error("the syntax must be one of " + String.join(", ", VERSIONS));
    } else if (tokens.skip("package")) {
      if (!top.name().isEmpty() || !top.messages().isEmpty() || !top.enums().isEmpty()) {
        throw tokens.error("the package must be named once, before any type");
      }
      List<Option> earlier = top.options();
      top = new Syntax.Message(tokens.fullName());
      top.options().addAll(earlier);
    } else if (tokens.skip("import")) {
      if (tokens.is("public") || tokens.is("weak") || tokens.is("option")) tokens.next();
      imports.add(tokens.string());
    } else {
      return false;
    }
    tokens.expect(";");
    return true;
  }

  private void option(List<Option> options) {
    if (!tokens.skip("option")) throw tokens.unexpected("a definition");
    options.add(Option.parse(tokens));
    tokens.expect(";");
  }

  /** Reads what stands between braces. Option statements go to {@code options}, and {@code statement} reads any other. */
  private void block(List<Option> options, Runnable statement) {
    if (++depth > Tokens.MAX_NESTING) {
      throw LIMIT_EXCEEDED.error("The Protobuf schema nests types more than " + Tokens.MAX_NESTING + " deep.");
    }
    tokens.expect("{");
    while (!tokens.skip("}")) {
      if (tokens.is("option")) {
        option(options);
      } else if (!tokens.skip(";")) {
        statement.run();
      }
    }
    depth--;
  }

  private boolean definition(Syntax.Message scope) {
    if ((tokens.is("export") || tokens.is("local")) && tokens.peek(3).equals("{")) tokens.next();
    if (tokens.skip("message")) {
      message(scope, tokens.name());
    } else if (tokens.skip("enum")) {
      enumeration(scope);
    } else if (tokens.skip("extend")) {
      extend(scope);
    } else {
      return false;
    }
    return true;
  }

  private void message(Syntax.Message scope, String name) {
    var message = new Syntax.Message(Syntax.within(scope.name(), name));
    scope.messages().add(message);
    block(message.options(), () -> {
      if (definition(message)) return;
      if (tokens.skip("oneof")) {
        var oneof = new Syntax.Placed(tokens.name(), new ArrayList<>());
        block(oneof.options(), () -> message.fields().add(field(message, oneof)));
      } else if (tokens.skip("reserved")) {
        message.reserved().addAll(ranges(message.name()));
      } else if (tokens.skip("extensions")) {
        ranges(message.name());
      } else {
        message.fields().add(field(message, null));
      }
    });
  }

  private Syntax.Field field(Syntax.Message scope, Syntax.Placed oneof) {
    String label = LABELS.contains(tokens.current()) ? tokens.next() : null;
    String typeName = tokens.fullName();
    String keyType = null;
    if (typeName.equals("map") && tokens.skip("<")) {
      if (label != null) throw tokens.error("a map cannot be " + label);
      keyType = tokens.name();
      tokens.expect(",");
      typeName = tokens.fullName();
      tokens.expect(">");
    }
    String name = tokens.name();
    tokens.expect("=");
    int number = tokens.integer();
    List<Option> options = Option.parseInline(tokens);
    if (typeName.equals("group") && tokens.is("{")) {
      message(scope, name);
      return new Syntax.Field(label, keyType, name, name.toLowerCase(Locale.ROOT), number, options, oneof, true);
    }
    tokens.expect(";");
    return new Syntax.Field(label, keyType, typeName, name, number, options, oneof, false);
  }

  /** Gives the numbers, and passes over the names. */
  private List<Syntax.Range> ranges(String where) {
    var ranges = new ArrayList<Syntax.Range>();
    do {
      if (tokens.isString()) {
        tokens.string();
      } else if (tokens.isName()) {
        tokens.next();
      } else {
        int from = tokens.integer();
        ranges.add(new Syntax.Range(from, !tokens.skip("to") ? from : tokens.skip("max") ? Integer.MAX_VALUE : tokens.integer()));
      }
    } while (tokens.skip(","));
    otherOptions.add(new Syntax.Placed(where, Option.parseInline(tokens)));
    tokens.expect(";");
    return ranges;
  }

  private void enumeration(Syntax.Message scope) {
    var type = new Syntax.Enumeration(Syntax.within(scope.name(), tokens.name()), new ArrayList<>(), new ArrayList<>());
    scope.enums().add(type);
    block(type.options(), () -> {
      String name = tokens.name();
      if (name.equals("reserved") && !tokens.is("=")) {
        ranges(type.name());
        return;
      }
      tokens.expect("=");
      type.symbols().add(new Syntax.Symbol(name, tokens.integer()));
      type.options().addAll(Option.parseInline(tokens));
      tokens.expect(";");
    });
  }

  private void extend(Syntax.Message scope) {
    block(idleOptions(tokens.fullName()), () -> {
      Syntax.Field field = field(scope, null);
      extensions.add(new Syntax.Extension(Syntax.within(scope.name(), field.name()), field));
    });
  }

  private void service() {
    List<Option> options = idleOptions(Syntax.within(top.name(), tokens.name()));
    block(options, () -> {
      tokens.expect("rpc");
      while (tokens.isName() || tokens.is(".") || tokens.is("(") || tokens.is(")")) tokens.next();
      if (!tokens.skip(";")) block(options, () -> option(options));
    });
  }

  private List<Option> idleOptions(String where) {
    var placed = new Syntax.Placed(where, new ArrayList<>());
    otherOptions.add(placed);
    return placed.options();
  }
}
