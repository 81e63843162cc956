package io.tagseal.core.policy;

import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.Graphs;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.Spelling;
import java.util.Collection;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A node of the field tree with all its tags, inline and by pattern. It knows nothing of rules. */
final class Position {
  /** A step that only wildcards match, for a map's key that is not known yet. */
  private static final String ANY_KEY = "\0";

  /** The patterns in force for one schema, and the positions that they have given rise to. */
  private static final class Tagging {
    private final List<TagPattern> patterns;
    private final boolean isByPath;
    private final Map<Object, Position> known = new HashMap<>();
    private final NearPatterns near;
    private Position root;
    private Set<String> matchingFields;

    Tagging(List<TagPattern> patterns, boolean isByPath) {
      this.patterns = patterns;
      this.isByPath = isByPath;
      near = new NearPatterns(patterns);
    }

    Set<String> tagsOf(Set<String> patternTexts) {
      return patterns.stream().filter(each -> patternTexts.contains(each.text())).flatMap(each -> each.tags().stream())
          .collect(Collectors.toCollection(LinkedHashSet::new));
    }

    /** Confluent's clients match only the name that a Protobuf field has in its file. */
    boolean takesOtherNames(String patternText) {
      return patterns.stream().anyMatch(each -> each.text().equals(patternText) && !each.isConfluents());
    }

    /** Whether the pattern matches some JSON member that the schema declares. */
    boolean matchesField(String patternText) {
      if (matchingFields == null) {
        matchingFields = allFrom(List.of(root)).stream()
            .flatMap(parent -> parent.fields().values().stream().map(parent::along))
            .flatMap(field -> field.exact.matches().stream())
            .collect(Collectors.toSet());
      }
      return matchingFields.contains(patternText);
    }
  }

  private final Tagging tagging;
  private final FieldNode node;
  private final Set<String> tags;
  /** Its values are the patterns' texts, so that two patterns with the same tag can be told apart. */
  private final Glob exact;
  /** The patterns as they would match if case, separators and a missing start did not count. */
  private final Glob near;
  private final Set<String> nearlyMatched;
  private final Map<Edge, Position> along = new IdentityHashMap<>();
  private Map<String, Edge.Field> fields;

  private Position(Tagging tagging, FieldNode node, Set<String> matched, Glob exact, Glob near, Set<String> nearlyMatched) {
    this.tagging = tagging;
    this.node = node;
    this.exact = exact;
    this.near = near;
    this.nearlyMatched = nearlyMatched;
    tags = new LinkedHashSet<>(node.tags());
    tags.addAll(matched);
    // A pattern that is exactly a type's full name tags the type.
    tagging.patterns.stream().filter(each -> each.text().equals(node.typeName())).forEach(each -> tags.addAll(each.tags()));
  }

  static Position root(ParsedSchema schema, List<TagPattern> patterns) {
    return roots(schema, List.of(schema.tree()), patterns).get(0);
  }

  /** The root of each type that a record of the schema can have. */
  static List<Position> roots(ParsedSchema schema, List<TagPattern> patterns) {
    return roots(schema, schema.trees(), patterns);
  }

  private static List<Position> roots(ParsedSchema schema, List<FieldNode> trees, List<TagPattern> patterns) {
    var tagging = new Tagging(patterns, schema.isNamedByPath());
    Glob exact = globOf(
        patterns.stream().map(each -> new TagPattern(each.text(), List.of(each.text()))), UnaryOperator.identity());
    if (!tagging.isByPath) {
      Glob none = Glob.of(Stream.empty());
      return trees.stream().map(tree -> new Position(tagging, tree, Set.of(), exact, none, Set.of())).toList();
    }
    Glob near = globOf(tagging.near.patterns(),
        text -> Stream.of(text.split("\\.", -1)).map(Spelling::folded).collect(Collectors.joining(".")));
    tagging.root = new Position(tagging, trees.get(0), tagging.tagsOf(exact.after("$").matches()), exact.after("$"),
        near.after("$"), near.after("$").matches());
    return List.of(tagging.root);
  }

  /** Every position that the schema declares at or below these, once each. */
  static Set<Position> allFrom(Collection<Position> starts) {
    return Graphs.reach(starts, Position::children);
  }

  FieldNode node() {
    return node;
  }

  /** Whether patterns match document paths, as in JSON. */
  boolean isByPath() {
    return tagging.isByPath;
  }

  Set<String> tags() {
    return tags;
  }

  /** The tags of the patterns that nearly match this JSON member's path. */
  List<String> nearTags() {
    return tagging.near.tagsAmong(nearlyMatched);
  }

  /** The patterns that would match this JSON value's path, but for their syntax. */
  List<Miss> slips() {
    return tagging.near.slipsAmong(nearlyMatched);
  }

  /** Whether a pattern may match a member at or below here that the schema does not declare. */
  boolean isOpenEnded() {
    return tagging.isByPath && (exact.isAlive() || near.isAlive());
  }

  Map<String, Edge.Field> fields() {
    if (fields == null) {
      fields = new LinkedHashMap<>();
      for (Edge edge : node.edges()) {
        if (edge instanceof Edge.Field field) fields.put(field.name(), field);
      }
    }
    return fields;
  }

  Stream<Position> children() {
    return node.edges().stream().map(this::along);
  }

  Position along(Edge edge) {
    return along.computeIfAbsent(edge, this::follow);
  }

  /** A JSON member by name, declared or not. Null where there can be none. */
  Position member(String name) {
    if (fields().containsKey(name)) return along(fields().get(name));
    if (!node.hasUndeclaredMembers()) return null;
    FieldNode.Undeclared member = node.undeclared(name);
    if (!member.isMapKey()) return named(member.node(), name);
    return holdsRecords(member.node()) ? keyed(member.node(), name) : named(member.node(), name, afterKey(name));
  }

  private Position follow(Edge edge) {
    if (tagging.isByPath && edge instanceof Edge.Entries) return named(edge.node(), ANY_KEY);
    if (tagging.isByPath && edge instanceof Edge.Items) {
      return at(edge.node(), Set.of(), exact, near.or(near.after(Readings.ELEMENT)));
    }
    if (!(edge instanceof Edge.Field field)) return at(edge.node(), Set.of(), exact, near);
    if (tagging.isByPath) return named(field.node(), field.name());
    Function<String, Stream<String>> matching = name -> exact.after(name).matches().stream();
    Stream<String> byOtherNames = field.otherNames().stream().flatMap(matching).filter(tagging::takesOtherNames);
    Set<String> matched = Stream.concat(field.exactNames().flatMap(matching), byOtherNames).collect(Collectors.toSet());
    return at(field.node(), matched, exact, near);
  }

  private Position named(FieldNode member, String name) {
    return named(member, name, exact.after("." + name));
  }

  private Position named(FieldNode member, String name, Glob next) {
    return at(member, next.matches(), next, near.after("." + Spelling.folded(name)));
  }

  /** A map's key is data, so a star covers it although it has dots. A pattern may also spell it out. */
  private Glob afterKey(String key) {
    return exact.after("." + key).or(exact.after("." + key.replace(".", ANY_KEY)));
  }

  /**
   * An entry of a map of records, whose key is data. {@code **.name} is meant for the members of that name that the
   * schema declares, and not for the one record that is filed under that word. {@code $.people.name} does mean it.
   */
  private Position keyed(FieldNode entry, String key) {
    String step = "." + key;
    String nearStep = "." + Spelling.folded(key);
    Glob next = afterKey(key);
    var matched = new LinkedHashSet<>(next.matches());
    matched.removeIf(each -> matchesByChance(exact, step, each) && tagging.matchesField(each));
    var nearly = new LinkedHashSet<>(near.after(nearStep).matches());
    nearly.removeIf(each -> matchesByChance(near, nearStep, each));
    return at(entry, matched, next, near.after(nearStep), nearly);
  }

  /** Whether a pattern that matches this key is one for the members of every entry. */
  private static boolean matchesByChance(Glob glob, String step, String pattern) {
    Glob anyEntry = glob.after("." + ANY_KEY);
    return !anyEntry.matches().contains(pattern) && anyEntry.after(step).matches().contains(pattern);
  }

  /** Whether the values are objects with declared members, or collections of them, and have no room for ciphertext. */
  private static boolean holdsRecords(FieldNode start) {
    Predicate<FieldNode> isCollection = each -> each.kind() == FieldNode.Kind.ARRAY || each.kind() == FieldNode.Kind.MAP;
    Predicate<FieldNode> isRecord =
        each -> each.kind() == FieldNode.Kind.RECORD && each.edges().stream().anyMatch(Edge.Field.class::isInstance);
    return Graphs.reach(List.of(start), each -> isCollection.test(each) ? each.edges().stream().map(Edge::node) : Stream.empty())
        .stream().allMatch(isCollection.or(isRecord).and(each -> !each.holdsCiphertext()));
  }

  private Position at(FieldNode inner, Set<String> matched, Glob nextExact, Glob nextNear) {
    return at(inner, matched, nextExact, nextNear, nextNear.matches());
  }

  private Position at(FieldNode inner, Set<String> matched, Glob nextExact, Glob nextNear, Set<String> nearly) {
    Set<String> given = tagging.tagsOf(matched);
    return tagging.known.computeIfAbsent(List.of(inner, given, nextExact, nextNear, nearly),
        unused -> new Position(tagging, inner, given, nextExact, nextNear, nearly));
  }

  private static Glob globOf(Stream<TagPattern> patterns, UnaryOperator<String> respell) {
    return Glob.of(patterns.flatMap(
        pattern -> pattern.spellings().map(text -> new Glob.Entry(Glob.tagTokens(respell.apply(text)), pattern.tags()))));
  }
}
