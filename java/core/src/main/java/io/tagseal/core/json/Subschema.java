package io.tagseal.core.json;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.schemas.Graphs;
import io.tagseal.core.sealed.Json;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** One object or boolean of a declared JSON schema. */
final class Subschema {
  /** A subschema as its parent holds it or refers to it. A dynamic reference may have several targets. */
  record Child(String keyword, String key, Keywords.Role role, Subschema schema, boolean isOneOfSeveral) {}

  private final int id;
  private final JsonNode json;
  private final Documents.Resource resource;
  private final String pointer;
  private final Annotations.Mark mark;
  private final List<Child> children = new ArrayList<>();
  private final Map<String, List<Child>> byKeyword = new HashMap<>();
  private final Map<String, Child> properties = new LinkedHashMap<>();
  private Integer types;
  private Boolean allowsText;

  Subschema(int id, JsonNode json, Documents.Resource resource, String pointer, Annotations.Mark mark) {
    this.id = id;
    this.json = json;
    this.resource = resource;
    this.pointer = pointer;
    this.mark = mark;
  }

  int id() {
    return id;
  }

  JsonNode json() {
    return json;
  }

  Documents.Resource resource() {
    return resource;
  }

  /** For messages. */
  String where() {
    return Objects.toString(resource.referenceName(), "") + "#" + pointer;
  }

  boolean isRootOf(String referenceName) {
    return pointer.isEmpty() && referenceName.equals(resource.referenceName());
  }

  /** Whether a wire schema has a string in its place. */
  boolean isReplaced() {
    return mark != null && mark.isReplaced();
  }

  boolean isFalse() {
    return json.isBoolean() && !json.booleanValue();
  }

  /** Whether it has the keyword, and its draft gives that an effect. */
  boolean has(String keyword) {
    return json.has(keyword) && Keywords.isInForce(keyword, json, resource.draft());
  }

  /** Whether a {@code $ref} stands for the whole of it, as in drafts 4 to 7. */
  boolean isBareReference() {
    return resource.draft() <= 7 && json.has("$ref");
  }

  void add(Child child) {
    children.add(child);
    byKeyword.computeIfAbsent(child.keyword, unused -> new ArrayList<>()).add(child);
    if (child.keyword.equals("properties")) properties.put(child.key, child);
  }

  /** What it holds and, once {@link Documents#link} has met it, what it refers to. */
  List<Child> children() {
    return children;
  }

  Map<String, Child> properties() {
    return properties;
  }

  List<Child> under(String keyword) {
    return byKeyword.getOrDefault(keyword, List.of());
  }

  List<Subschema> all(String keyword) {
    return under(keyword).stream().map(Child::schema).toList();
  }

  Stream<Subschema> following(Predicate<Child> test) {
    return children.stream().filter(test).map(Child::schema);
  }

  /** All that may apply to a value to which this subschema applies. */
  Set<Subschema> mayApply() {
    return Graphs.reach(List.of(this), schema -> schema.following(child -> child.role == Keywords.Role.HERE));
  }

  /** All that surely does. */
  Set<Subschema> mustApply() {
    return Graphs.reach(List.of(this), schema -> schema.following(
        child -> child.keyword.equals("allOf") || Keywords.REFERENCES.contains(child.keyword) && !child.isOneOfSeveral));
  }

  /**
   * What else a value must fit, as groups of which it must fit one subschema each. {@code if}, {@code not} and
   * dependencies are left out, and {@code oneOf} counts as {@code anyOf}, so more values pass than are valid.
   */
  List<List<Subschema>> demands() {
    var groups = new ArrayList<List<Subschema>>();
    all("allOf").forEach(each -> groups.add(List.of(each)));
    Stream.concat(Keywords.REFERENCES.stream(), Stream.of("anyOf", "oneOf")).forEach(keyword -> groups.add(all(keyword)));
    List<Subschema> outcomes = Stream.concat(all("then").stream(), all("else").stream()).toList();
    if (has("if") && outcomes.size() == 2) groups.add(outcomes);
    groups.removeIf(List::isEmpty);
    return groups;
  }

  /** The types of the values that {@code const} or {@code enum} lists. Empty if it has neither. */
  OptionalInt listedTypes() {
    if (json.has("const")) return OptionalInt.of(Types.ofValue(Json.toPlain(json.get("const"))));
    if (!(Json.toPlain(json.path("enum")) instanceof List<?> symbols)) return OptionalInt.empty();
    return OptionalInt.of(Types.union(symbols.stream().mapToInt(Types::ofValue)));
  }

  /** No valid value has a type outside these. */
  int types() {
    if (types == null) {
      int demanded =
          Types.intersection(demands().stream().mapToInt(group -> Types.union(group.stream().mapToInt(Subschema::types))));
      types = isFalse() ? 0 : Types.named(json) & listedTypes().orElse(Types.ANY) & demanded;
    }
    return types;
  }

  /** Whether the schema as registered allows some string here. */
  boolean allowsText() {
    if (allowsText == null) {
      allowsText = mark != null || !isFalse() && (Types.named(json) & listedTypes().orElse(Types.ANY) & Types.STRING) != 0
          && demands().stream().allMatch(group -> group.stream().anyMatch(Subschema::allowsText));
    }
    return allowsText;
  }

  /** The strings that a wire schema put here. One hides those behind it, which were made for other places. */
  List<Annotations.Mark> replacements() {
    Set<Subschema> reached = Graphs.reach(
        List.of(this), schema -> schema.following(child -> child.role == Keywords.Role.HERE && !schema.isReplaced()));
    return reached.stream().filter(Subschema::isReplaced).map(schema -> schema.mark).toList();
  }
}
