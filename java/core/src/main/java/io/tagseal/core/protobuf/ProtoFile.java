package io.tagseal.core.protobuf;

import io.tagseal.core.protobuf.ProtoField.Encoding;
import io.tagseal.core.protobuf.ProtoField.Layout;
import io.tagseal.core.protobuf.ProtoField.Presence;
import io.tagseal.core.protobuf.ProtoField.Shape;
import io.tagseal.core.schemas.Graphs;
import io.tagseal.core.schemas.StrayTag;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** The types of one schema and its imports, linked as Node's {@code src/formats/protobuf/link.ts} links them. */
final class ProtoFile {
  private static final int MAX_FIELD_NUMBER = (1 << 29) - 1;

  private record Definition(Syntax.Message syntax, Syntax.File file) {}

  private final Meta meta;
  private final Map<List<Integer>, ProtoMessage> messages = new LinkedHashMap<>();
  private final Map<String, ProtoType> types = new HashMap<>();
  private final Map<ProtoMessage, Definition> definitions = new HashMap<>();
  private final Set<ProtoMessage> linked = new HashSet<>();
  private final Map<ProtoMessage, Boolean> hasTagsWithin = new HashMap<>();
  private final List<String> missingImports = new ArrayList<>();

  /** Each text is .proto text, or a {@code FileDescriptorProto} in base64. {@code references} are by import path. */
  ProtoFile(String text, Map<String, String> references) {
    List<Syntax.File> files = withImports(parse(text, null), references);
    meta = new Meta(files);
    for (Syntax.File file : files) {
      define(file.top(), file, meta.tags(file.top().options(), file.top().name()), file == files.get(0) ? List.of() : null);
      file.extensions().forEach(each -> meta.refuseTags(
          each.field().options(), each.name(), "an extension cannot be encrypted; make it a field of the message"));
      file.otherOptions().forEach(each -> meta.refuseTags(
          each.options(), each.name(), "a tag here selects no value; put it on a field or a message"));
    }
    // An import may use types that we lack, in messages that this schema never reaches.
    linkFrom(messages.values());
  }

  /** The schema's own messages by their message indexes, each before those nested in it. */
  Map<List<Integer>, ProtoMessage> messages() {
    return messages;
  }

  List<StrayTag> strayTags() {
    return meta.strayTags();
  }

  /** Whether there is an inline tag anywhere within the message of this name, reached by a field or not. */
  boolean hasTagsWithin(String name) {
    return types.get(name) instanceof ProtoMessage start && hasTagsWithin.computeIfAbsent(start,
        unused -> linkFrom(List.of(start)).stream().anyMatch(
            message -> !message.tags().isEmpty() || message.fields().stream().anyMatch(ProtoFile::isTagged)));
  }

  private static boolean isTagged(ProtoField field) {
    ProtoField entryValue = field.layout().entryValue();
    return !field.tags().isEmpty() || !field.type().tags().isEmpty() || entryValue != null && isTagged(entryValue);
  }

  private static Syntax.File parse(String text, String path) {
    return DescriptorParser.isBase64(text) ? DescriptorParser.parse(text) : TextParser.parse(text, path);
  }

  private List<Syntax.File> withImports(Syntax.File own, Map<String, String> references) {
    var files = new ArrayList<>(List.of(own));
    // Two references may lead to one file.
    var texts = new HashSet<String>();
    references.forEach((path, text) -> {
      if (texts.add(text)) files.add(parse(text, path));
    });
    var paths = new HashSet<>(references.keySet());
    for (int i = 0; i < files.size(); i++) {
      for (String path : files.get(i).imports()) {
        if (!paths.add(path)) continue;
        Syntax.File builtIn = BuiltIns.at(path);
        if (builtIn != null) files.add(builtIn);
        else missingImports.add(path);
      }
    }
    return files;
  }

  /** {@code outer} are the message indexes of {@code scope}, or null in an import. */
  private void define(Syntax.Message scope, Syntax.File file, Set<String> fileTags, List<Integer> outer) {
    for (Syntax.Enumeration syntax : scope.enums()) {
      add(enumOf(syntax, file, union(meta.tags(syntax.options(), syntax.name()), fileTags)));
    }
    for (int i = 0; i < scope.messages().size(); i++) {
      Syntax.Message syntax = scope.messages().get(i);
      var message = new ProtoMessage(syntax.name(), union(meta.tags(syntax.options(), syntax.name()), fileTags));
      List<Integer> indexes = outer == null ? null : Stream.concat(outer.stream(), Stream.of(i)).toList();
      add(message);
      definitions.put(message, new Definition(syntax, file));
      if (indexes != null && !syntax.isMapEntry()) messages.put(indexes, message);
      define(syntax, file, fileTags, indexes);
    }
  }

  private void add(ProtoType type) {
    if (types.put(type.typeName(), type) != null) throw Tokens.invalid("the type " + type.typeName() + " is defined twice");
  }

  private static ProtoEnum enumOf(Syntax.Enumeration syntax, Syntax.File file, Set<String> tags) {
    var numbers = new LinkedHashMap<String, Integer>();
    syntax.symbols().forEach(symbol -> numbers.put(symbol.name(), symbol.number()));
    if (numbers.isEmpty() || numbers.size() < syntax.symbols().size()) {
      throw Tokens.invalid("the enum " + syntax.name() + " has no values, or one name twice");
    }
    boolean isClosed = file.version().equals("proto2") || feature("enum_type", syntax.options(), file).equals("CLOSED");
    if (!isClosed && syntax.symbols().get(0).number() != 0) {
      throw Tokens.invalid("the first value of the enum " + syntax.name() + " must be 0");
    }
    return new ProtoEnum(syntax.name(), tags, numbers, isClosed);
  }

  /** Gives all the messages that these lead to. */
  private Set<ProtoMessage> linkFrom(Collection<ProtoMessage> starts) {
    return Graphs.reach(starts, message -> link(message).fields().stream()
        .flatMap(field -> field.type() instanceof ProtoMessage inner ? Stream.of(inner) : Stream.empty()));
  }

  private ProtoMessage link(ProtoMessage message) {
    if (linked.contains(message)) return message;
    Definition definition = definitions.get(message);
    List<Syntax.Field> fields = definition.syntax.fields();
    checkNumbers(definition.syntax);
    List<List<String>> spellings = Names.spellingsOf(fields);
    message.link(IntStream.range(0, fields.size()).mapToObj(i -> field(fields.get(i), definition, spellings.get(i))).toList());
    linked.add(message);
    return message;
  }

  private static void checkNumbers(Syntax.Message message) {
    var used = new HashSet<Object>();
    for (Syntax.Field field : message.fields()) {
      String where = message.name() + "." + field.name();
      int number = field.number();
      if (!used.add(field.name()) || !used.add(number)) {
        throw Tokens.invalid(where + " has the name or the number of another field");
      }
      boolean isReserved = message.reserved().stream().anyMatch(range -> range.from() <= number && number <= range.to());
      if (number < 1 || number > MAX_FIELD_NUMBER || isReserved) {
        throw Tokens.invalid(where + " has a number that is reserved or out of range");
      }
    }
  }

  private ProtoField field(Syntax.Field syntax, Definition holder, List<String> spellings) {
    String scope = holder.syntax.name();
    String where = scope + "." + syntax.name();
    Layout layout = layoutOf(syntax, scope, where);
    if (syntax.oneof() != null && (syntax.label() != null || layout.shape() != Shape.SINGLE)) {
      throw Tokens.invalid(where + " is in a oneof, so it cannot be " + Objects.toString(syntax.label(), "a collection"));
    }
    if ("required".equals(syntax.label()) && !holder.file.version().equals("proto2")) {
      throw Tokens.invalid(where + " is required, which only proto2 allows");
    }
    Optional<String> declared = meta.declaredType(syntax, scope);
    boolean isAnnotated = declared.isPresent() || layout.entryValue() != null && layout.entryValue().isAnnotated();
    if (isAnnotated && layout.type() != Scalar.STRING) {
      throw Tokens.invalid(where + " has the param tagseal.type, but is not the string that stands for that type");
    }
    Set<String> ownTags = meta.tags(syntax.options(), where);
    Set<String> tags = syntax.oneof() == null ? ownTags : union(ownTags, meta.tags(syntax.oneof().options(), where));
    boolean isMessage = declared.map(types::get).orElse(layout.type()) instanceof ProtoMessage;
    Presence presence = layout.shape() == Shape.SINGLE ? presenceOf(syntax, isMessage, holder.file) : Presence.IMPLICIT;
    return new ProtoField(syntax.name(), syntax.number(), spellings, layout, presence, encodingOf(syntax, layout, holder.file),
        syntax.oneof() == null ? null : syntax.oneof().name(), ownTags, tags, isAnnotated);
  }

  private static Presence presenceOf(Syntax.Field syntax, boolean isMessage, Syntax.File file) {
    String feature = feature("field_presence", syntax.options(), file);
    if ("required".equals(syntax.label()) || feature.equals("LEGACY_REQUIRED")) return Presence.REQUIRED;
    if (syntax.label() != null || syntax.oneof() != null || isMessage) return Presence.EXPLICIT;
    boolean isImplicit = feature.isEmpty() ? file.version().equals("proto3") : feature.equals("IMPLICIT");
    return isImplicit ? Presence.IMPLICIT : Presence.EXPLICIT;
  }

  private static Encoding encodingOf(Syntax.Field syntax, Layout layout, Syntax.File file) {
    if (layout.shape() == Shape.MAP || layout.type() == Scalar.STRING || layout.type() == Scalar.BYTES) return Encoding.USUAL;
    if (layout.type() instanceof ProtoMessage) {
      boolean isGroup = syntax.isGroup() || feature("message_encoding", syntax.options(), file).equals("DELIMITED");
      return isGroup ? Encoding.GROUP : Encoding.USUAL;
    }
    boolean isPacked = Option.wordAt(syntax.options(), "packed").map("true"::equals).orElse(
        !file.version().equals("proto2") && !feature("repeated_field_encoding", syntax.options(), file).equals("EXPANDED"));
    return isPacked && layout.shape() == Shape.REPEATED ? Encoding.PACKED : Encoding.USUAL;
  }

  /** Empty if neither the options nor the file set it. */
  private static String feature(String name, List<Option> options, Syntax.File file) {
    String path = "features." + name;
    return Option.wordAt(options, path).or(() -> Option.wordAt(file.top().options(), path)).orElse("");
  }

  private Layout layoutOf(Syntax.Field syntax, String scope, String where) {
    ProtoType type = lookUp(syntax.typeName(), scope, where);
    if (syntax.keyType() != null) return mapOf(Scalar.named(syntax.keyType()), type, null, where);
    if (!"repeated".equals(syntax.label())) return new Layout(Shape.SINGLE, type, null, null);
    if (!(type instanceof ProtoMessage entry && definitions.get(entry).syntax.isMapEntry())) {
      return new Layout(Shape.REPEATED, type, null, null);
    }
    // Confluent's Java client registers maps with their entry types spelt out.
    Syntax.Message spelt = definitions.get(entry).syntax;
    List<Syntax.Field> pair = spelt.fields();
    if (pair.size() != 2 || pair.get(0).number() != 1 || pair.get(1).number() != 2
        || pair.stream().anyMatch(each -> "repeated".equals(each.label()) || each.keyType() != null)) {
      throw Tokens.invalid(spelt.name() + " is not a map entry");
    }
    meta.refuseTags(pair.get(0).options(), spelt.name() + "." + pair.get(0).name(), "a map's keys cannot be encrypted");
    meta.refuseTags(spelt.options(), spelt.name(), "a map entry cannot be tagged; put the tag on the map's field");
    ProtoField value = link(entry).field(2);
    return mapOf(entry.field(1).type(), value.type(), value, where);
  }

  private static Layout mapOf(ProtoType keyType, ProtoType type, ProtoField entryValue, String where) {
    if (keyType instanceof Scalar key && key.canBeKey()) return new Layout(Shape.MAP, type, key, entryValue);
    throw Tokens.invalid("the keys of " + where + " must be integers, booleans or strings");
  }

  private ProtoType lookUp(String name, String scope, String where) {
    return Optional.<ProtoType>ofNullable(Scalar.named(name))
        .or(() -> Syntax.candidates(scope, name).map(types::get).filter(Objects::nonNull).findFirst())
        .orElseThrow(() -> Tokens.invalid(where + " uses the type " + name + ", which is not defined"
            + (missingImports.isEmpty() ? "" : "; no reference is named " + String.join(" or ", missingImports))));
  }

  static Set<String> union(Set<String> some, Set<String> more) {
    var all = new LinkedHashSet<>(some);
    all.addAll(more);
    return all;
  }
}
