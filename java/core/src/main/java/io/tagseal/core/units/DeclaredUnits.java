package io.tagseal.core.units;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.SchemaText;
import io.tagseal.core.schemas.TagKeyword;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Finds the units of an Avro schema as it was declared. It reads the text, since that is all that an annotation is. */
public final class DeclaredUnits {
  private static final int MOST_VISITS = 1_000_000;
  private static final Set<String> NAMED = Set.of("record", "error", "enum", "fixed");

  /** A type, and the namespace of the names in it. */
  private record Type(JsonNode json, String namespace) {
    String kind() {
      return json.isArray() ? "union" : json.isTextual() ? json.asText() : json.path("type").asText();
    }

    Type inner(JsonNode within) {
      return new Type(within, namespace);
    }
  }

  /** {@code records} are the names of those around the place. */
  private record Place(List<String> steps, List<String> fields, List<String> records, boolean isSealed) {
    Place step(String step) {
      return new Place(with(steps, step), fields, records, isSealed);
    }

    Place field(String record, String name, boolean isAnnotated) {
      return new Place(with(steps, name), with(fields, name), with(records, record), isSealed || isAnnotated);
    }
  }

  private final Map<String, Type> byName = new HashMap<>();
  private final List<Map.Entry<Place, Unit>> found = new ArrayList<>();
  private final Set<String> recursive = new HashSet<>();
  private final Set<String> withoutUnits = new HashSet<>();
  private int reentries;
  private int visits;

  private DeclaredUnits() {}

  /** Only Avro has units: the values of the other formats describe themselves. */
  public static List<Counted> of(RegisteredSchema schema) {
    List<String> texts = Stream.concat(schema.references().values().stream(), Stream.of(schema.text())).toList();
    if (!schema.type().equals("AVRO") || texts.stream().noneMatch(text -> text.contains("logicalType"))) return List.of();
    var search = new DeclaredUnits();
    List<Type> roots = texts.stream().map(text -> new Type(SchemaText.parse(text, "The schema"), "")).toList();
    roots.forEach(search::define);
    search.visit(roots.get(roots.size() - 1), new Place(List.of(), List.of(), List.of(), false));
    return search.found.stream().map(each -> search.counted(each.getKey(), each.getValue())).toList();
  }

  private Counted counted(Place at, Unit unit) {
    boolean recurs = at.records.stream().anyMatch(recursive::contains);
    return new Counted(at.steps, String.join(".", at.fields), unit, at.isSealed, recurs);
  }

  private void define(Type given) {
    if (given.json.isArray()) given.json.forEach(branch -> define(given.inner(branch)));
    if (!given.json.isObject()) return;
    Type type = resolved(given);
    if (NAMED.contains(given.kind())) byName.putIfAbsent(nameOf(type), type);
    Stream.of("type", "items", "values").forEach(keyword -> define(given.inner(given.json.path(keyword))));
    for (JsonNode field : given.json.path("fields")) {
      define(type.inner(field.path("type")));
      if (field.has(TagKeyword.DECLARED_TYPE)) define(declared(field));
    }
  }

  private void visit(Type given, Place at) {
    if (++visits > MOST_VISITS) throw LIMIT_EXCEEDED.error("The schema has too many nested fields with logical types.");
    Type type = resolved(given);
    switch (type.kind()) {
      case "union" -> visitBranches(type, at);
      case "array" -> visit(type.inner(type.json.path("items")), at.step(Counted.ITEMS));
      case "map" -> visit(type.inner(type.json.path("values")), at.step(Counted.ENTRIES));
      case "record", "error" -> visitFields(type, at);
      default -> {
        Unit unit = unitOf(type);
        if (unit != null) found.add(Map.entry(at, unit));
      }
    }
  }

  private void visitBranches(Type union, Place at) {
    var branches = new ArrayList<Type>();
    union.json.forEach(branch -> branches.add(resolved(union.inner(branch))));
    boolean isWrapped = branches.stream().map(Type::kind).map(AvroSchema::classOf).distinct().count() < branches.size();
    for (Type branch : branches) {
      visit(branch, isWrapped ? at.step(NAMED.contains(branch.kind()) ? nameOf(branch) : branch.kind()) : at);
    }
  }

  private void visitFields(Type record, Place at) {
    String name = nameOf(record);
    if (at.records.contains(name)) {
      recursive.add(name);
      reentries++;
    } else if (!withoutUnits.contains(name)) {
      int before = found.size() + reentries;
      for (JsonNode field : record.json.path("fields")) {
        boolean isAnnotated = field.has(TagKeyword.DECLARED_TYPE);
        Type type = isAnnotated ? declared(field) : record.inner(field.path("type"));
        visit(type, at.field(name, field.path("name").asText(), isAnnotated));
      }
      if (found.size() + reentries == before) withoutUnits.add(name);
    }
  }

  /** The definition that a name stands for. A named type comes with its own namespace. */
  private Type resolved(Type type) {
    if (type.json.path("type").isContainerNode()) return resolved(type.inner(type.json.get("type")));
    if (!NAMED.contains(type.kind())) {
      return byName.getOrDefault(type.namespace + "." + type.kind(), byName.getOrDefault(type.kind(), type));
    }
    String name = type.json.path("name").asText();
    int dot = name.lastIndexOf('.');
    return new Type(type.json, dot < 0 ? type.json.path("namespace").asText(type.namespace) : name.substring(0, dot));
  }

  private static String nameOf(Type named) {
    String name = named.json.path("name").asText();
    return name.contains(".") || named.namespace.isEmpty() ? name : named.namespace + "." + name;
  }

  /** An annotation spells every name in full. */
  private static Type declared(JsonNode field) {
    return new Type(SchemaText.parse(field.get(TagKeyword.DECLARED_TYPE).asText(), "An annotation").path("type"), "");
  }

  /** Avro ignores a logical type on any other type than its own. */
  private static Unit unitOf(Type type) {
    String logical = type.json.path("logicalType").asText();
    boolean isDecimal = logical.equals("decimal");
    String own = isDecimal ? "bytes|fixed" : logical.matches("date|time-millis") ? "int" : "long";
    return type.kind().matches(own) ? Unit.named(isDecimal ? "decimal-" + type.json.path("scale").asInt() : logical) : null;
  }

  private static List<String> with(List<String> list, String last) {
    return Stream.concat(list.stream(), Stream.of(last)).toList();
  }
}
