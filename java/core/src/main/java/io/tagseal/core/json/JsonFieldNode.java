package io.tagseal.core.json;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.TagKeyword;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A place in a JSON document, as the set of all subschemas that may apply to it. */
final class JsonFieldNode implements FieldNode {
  /** Each set of subschemas is a node, so a small schema can have very many. */
  private static final int MOST_NODES = 200_000;
  private static final List<String> ENTRY_KEYWORDS =
      List.of("additionalProperties", "patternProperties", "unevaluatedProperties");

  private final Choices choices;
  private final Map<Object, JsonFieldNode> nodes;
  private final List<Subschema> schemas;
  private final List<Subschema> certain;
  private final int types;
  private final int describedTypes;
  private final Kind kind;
  private final Set<String> tags = new LinkedHashSet<>();
  private final boolean isAnnotated;
  private final boolean holdsCiphertext;
  private final Map<Set<String>, Undeclared> byPatterns = new HashMap<>();
  private Map<String, Pattern> patterns;
  private Map<String, JsonFieldNode> fields;
  private List<JsonFieldNode> items;
  private List<Edge> edges;

  /** {@code entries} are what the subschemas of the place above hold for this one. */
  private JsonFieldNode(List<Subschema> entries, Choices choices, Map<Object, JsonFieldNode> nodes, boolean isRoot) {
    this.choices = choices;
    this.nodes = nodes;
    schemas = entries.stream().flatMap(entry -> entry.mayApply().stream()).distinct().toList();
    certain = choices.certain();
    types = choices.types();
    describedTypes = types == Types.ANY ? Types.union(schemas.stream().mapToInt(JsonFieldNode::typesDescribedBy)) : Types.ANY;
    // A branch that is silent on a member allows anything there, so the other branches may state fewer types.
    int stated = types == Types.ANY
        ? Types.union(entries.stream().mapToInt(Subschema::types).filter(each -> each != Types.ANY))
        : 0;
    kind = kindOf(stated == 0 ? types : stated, isRoot);
    List<Annotations.Mark> replacements = entries.stream().flatMap(entry -> entry.replacements().stream()).toList();
    schemas.forEach(schema -> tags.addAll(TagKeyword.tagsOn(schema.json())));
    replacements.forEach(mark -> tags.addAll(mark.tags()));
    isAnnotated = !replacements.isEmpty();
    holdsCiphertext = isAnnotated || entries.stream().allMatch(entry -> entry.isFalse() || entry.allowsText());
  }

  static JsonFieldNode root(Subschema schema) {
    return new JsonFieldNode(List.of(schema), Choices.allOf(List.of(schema)), new HashMap<>(), true);
  }

  @Override
  public Kind kind() {
    return kind;
  }

  @Override
  public String typeName() {
    return null;
  }

  @Override
  public Set<String> tags() {
    return tags;
  }

  @Override
  public boolean holdsCiphertext() {
    return holdsCiphertext;
  }

  @Override
  public boolean isAnnotated() {
    return isAnnotated;
  }

  @Override
  public List<Edge> edges() {
    if (edges != null) return edges;
    var found = new ArrayList<Edge>();
    fields().forEach((name, node) -> found.add(new Edge.Field(name, null, Set.of(), node)));
    if (hasUndeclaredMembers()) {
      Stream.concat(Stream.of(Set.<String>of()), patterns().keySet().stream().map(Set::of))
          .map(matched -> at(Part.member(null, matched::contains)))
          .filter(node -> node.types != 0)
          .forEach(node -> found.add(new Edge.Entries(node)));
    }
    int count = (types & Types.ARRAY) == 0 ? 0 : items().size();
    for (int i = 0; i < count; i++) {
      if (item(i).types != 0) found.add(new Edge.Items(i, i == count - 1 ? Integer.MAX_VALUE : i + 1, item(i)));
    }
    edges = found;
    return edges;
  }

  @Override
  public boolean hasUndeclaredMembers() {
    return (types & Types.OBJECT) != 0;
  }

  @Override
  public Undeclared undeclared(String name) {
    if (!hasUndeclaredMembers()) return null;
    return byPatterns.computeIfAbsent(patternsMatching(name), matched -> {
      JsonFieldNode node = at(Part.member(null, matched::contains));
      return new Undeclared(node, !matched.isEmpty() || node.schemas.stream().anyMatch(schema -> schema.json().isObject()));
    });
  }

  @Override
  public boolean describes(Object value) {
    return (Types.ofValue(value) & describedTypes) != 0;
  }

  @Override
  public boolean isRootOf(String referenceName) {
    return schemas.stream().anyMatch(schema -> schema.isRootOf(referenceName));
  }

  /** No valid value has another type. */
  int types() {
    return types;
  }

  /** All that may apply here. */
  List<Subschema> schemas() {
    return schemas;
  }

  /** Those that apply whichever branches do. */
  List<Subschema> certain() {
    return certain;
  }

  /** The members that some subschema names. */
  Map<String, JsonFieldNode> fields() {
    if (fields != null) return fields;
    var named = new LinkedHashMap<String, JsonFieldNode>();
    for (Subschema schema : hasUndeclaredMembers() ? schemas : List.<Subschema>of()) {
      schema.properties().keySet().forEach(
          name -> named.computeIfAbsent(name, unused -> at(Part.member(name, patternsMatching(name)::contains))));
    }
    fields = named;
    return fields;
  }

  JsonFieldNode member(String name) {
    return fields().containsKey(name) ? fields().get(name) : (JsonFieldNode) undeclared(name).node();
  }

  JsonFieldNode item(int index) {
    return items().get(Math.min(index, items().size() - 1));
  }

  /** One for each place of the longest tuple, and one for the rest. */
  private List<JsonFieldNode> items() {
    if (items == null) {
      int longest = schemas.stream().mapToInt(schema -> Part.tupleOf(schema).size()).max().orElse(0);
      items = IntStream.rangeClosed(0, longest).mapToObj(index -> at(Part.element(index))).toList();
    }
    return items;
  }

  private JsonFieldNode at(Part part) {
    List<Subschema> entries =
        schemas.stream().flatMap(part::possiblyIn).distinct().sorted(Comparator.comparingInt(Subschema::id)).toList();
    Choices within = choices.within(part);
    if (nodes.size() >= MOST_NODES) throw LIMIT_EXCEEDED.error("The schema's branches give over " + MOST_NODES + " positions.");
    return nodes.computeIfAbsent(List.of(entries, within), unused -> new JsonFieldNode(entries, within, nodes, false));
  }

  private Set<String> patternsMatching(String name) {
    if (patterns().isEmpty()) return Set.of();
    return patterns().keySet().stream().filter(text -> patterns.get(text).matcher(name).find()).collect(Collectors.toSet());
  }

  private Map<String, Pattern> patterns() {
    if (patterns != null) return patterns;
    var compiled = new LinkedHashMap<String, Pattern>();
    for (Subschema schema : schemas) {
      schema.under("patternProperties").forEach(child -> compiled.computeIfAbsent(child.key(), JsonFieldNode::compile));
    }
    patterns = compiled;
    return patterns;
  }

  private Kind kindOf(int statedTypes, boolean isRoot) {
    int stated = statedTypes & ~Types.NULL;
    // A tag is passed on to the parts only of what can be nothing else.
    boolean isSure = stated == (types & ~Types.NULL);
    if (stated == Types.ARRAY) return isSure ? Kind.ARRAY : Kind.UNION;
    if (stated == Types.OBJECT) {
      boolean hasFields = schemas.stream().anyMatch(schema -> !schema.properties().isEmpty());
      if (isSure && !hasFields && schemas.stream().anyMatch(JsonFieldNode::describesEntries)) return Kind.MAP;
      return isSure || !isRoot ? Kind.RECORD : Kind.UNION;
    }
    if (stated == 0) return isSure ? Kind.NULL : Kind.ANY;
    if (stated == Types.STRING || stated == Types.BOOLEAN || (stated & ~Types.NUMBER) == 0) return Kind.SCALAR;
    return statedTypes == Types.ANY ? Kind.ANY : Kind.UNION;
  }

  private static boolean describesEntries(Subschema schema) {
    return ENTRY_KEYWORDS.stream().anyMatch(keyword -> schema.has(keyword) && schema.json().get(keyword).isContainerNode());
  }

  /** The types that a subschema names, or whose contents it speaks of. */
  private static int typesDescribedBy(Subschema schema) {
    int described = (schema.has("type") ? Types.named(schema.json()) : 0) | schema.listedTypes().orElse(0);
    for (var entry : schema.json().properties()) {
      Keywords.Role role = schema.has(entry.getKey()) ? Keywords.roleOf(entry.getKey()) : null;
      described |= role == Keywords.Role.MEMBER ? Types.OBJECT : role == Keywords.Role.ITEM ? Types.ARRAY : 0;
    }
    return described;
  }

  static Pattern compile(String regex) {
    try {
      return Pattern.compile(regex);
    } catch (PatternSyntaxException unreadable) {
      throw SCHEMA_INVALID.error("Java cannot read the schema's pattern " + regex + ".");
    }
  }
}
