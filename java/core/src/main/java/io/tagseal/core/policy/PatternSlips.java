package io.tagseal.core.policy;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.Graphs;
import io.tagseal.core.schemas.ParsedSchema;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Finds the patterns that were plainly meant for a field of a schema, and tag nothing. */
final class PatternSlips {
  /** No schema's own tag can be mistaken for this one. */
  private static final String MARK = "\0";

  private final ParsedSchema schema;
  private final Position root;
  private final Set<String> written;
  private final Set<String> inMetadata;
  private final boolean isStrict;

  private PatternSlips(KnownSchema known, Position root, List<TagPattern> patterns, boolean isStrict) {
    this.isStrict = isStrict;
    this.schema = known.parsed();
    this.root = root;
    written = patterns.stream().map(TagPattern::text).collect(Collectors.toSet());
    inMetadata = known.metadata().stream().map(TagPattern::text).collect(Collectors.toSet());
  }

  /** Among the schema's own patterns and those of the setting {@code tags}. */
  static Stream<Miss> among(WriteScope scope, KnownSchema schema, Position root) {
    List<TagPattern> patterns = schema.patternsWith(scope.patterns());
    var slips = new PatternSlips(schema, root, patterns, scope.isStrict());
    return patterns.stream().flatMap(each -> {
      List<Miss> inForm = Stream.of(slips.tooShort(each), slips.aPath(each), slips.reversed(each), slips.mapKeys(each))
          .flatMap(Function.identity()).filter(miss -> !miss.tags().isEmpty()).toList();
      return inForm.isEmpty() ? slips.misspelt(each) : inForm.stream();
    });
  }

  /** These would match but for case, spacing, invisible characters or another path syntax, or can match nothing. */
  private Stream<Miss> misspelt(TagPattern pattern) {
    String text = pattern.text();
    var search = new LooseSearch(root, schema.isNamedByPath(), pattern, !inMetadata.contains(text));
    List<LooseSearch.Hit> all = search.hits(isStrict);
    // Whoever has written both spellings knows that they differ.
    List<LooseSearch.Hit> hits =
        all.stream().filter(hit -> !search.isCovered(hit.position()) && !written.contains(hit.spelt())).toList();
    boolean canMatch = Readings.canMatch(text);
    if (hits.isEmpty() && (canMatch || !all.isEmpty()) || matchesSomeType(text)) return Stream.empty();
    if (hits.isEmpty()) return Stream.of(neverMatching(pattern));
    List<String> meant = hits.stream().map(LooseSearch.Hit::spelt).toList();
    String why = Readings.whyMissed(meant, "this pattern") + (canMatch ? ". " + Readings.howToKeep(meant) : "");
    Predicate<String> isLacked = tag -> hits.stream().anyMatch(hit -> !hit.position().tags().contains(tag));
    return Stream.of(new Miss(text, why, pattern.tags().stream().filter(isLacked).toList()));
  }

  private Miss neverMatching(TagPattern pattern) {
    List<String> tags = List.copyOf(pattern.tags());
    return Readings.meantPaths(pattern.text()).stream()
        .map(Readings.MeantPath::pattern)
        .filter(path -> path.startsWith("$.") && root.node().hasUndeclaredMembers())
        .reduce((earlier, later) -> later)
        .map(path -> new Miss(pattern.text(), Readings.whyMissed(List.of(path), "this pattern"), tags))
        .orElse(new Miss(pattern.text(), Readings.NEVER_MATCHES, tags, CONFIG_INVALID));
  }

  /** A pattern covers the whole name. These match only the end of one, as {@code ssn} and {@code Order.card} do. */
  private Stream<Miss> tooShort(TagPattern pattern) {
    if (!pattern.startsWithName() || !matchedBy(pattern.text()).isEmpty()) return Stream.empty();
    Set<FieldNode> meant = matchedBy(pattern.atAnyDepth().text());
    List<Position> found = Position.allFrom(List.of(root)).stream()
        .filter(each -> meant.contains(each.node()) || Objects.toString(each.node().typeName()).endsWith("." + pattern.text()))
        .toList();
    if (found.isEmpty()) return Stream.empty();
    // In JSON one node serves many paths, so another pattern need tag only one of them.
    Predicate<String> isTagged = tag -> schema.isNamedByPath()
        ? found.stream().anyMatch(each -> each.tags().contains(tag))
        : found.stream().allMatch(each -> each.tags().contains(tag));
    String meantName = found.stream().map(each -> each.node().typeName())
        .filter(type -> type != null && type.endsWith("." + pattern.text()))
        .findFirst().orElse(pattern.atAnyDepth().text());
    String why = "this pattern matches only the end of a name, and so tags nothing."
        + " Give the full name, or start a field's with '**.'. Write '" + meantName + "'";
    return Stream.of(new Miss(pattern.text(), why, pattern.tags().stream().filter(isTagged.negate()).toList()));
  }

  /** Avro and Protobuf name a field by the type that declares it. These give its path from the root. */
  private Stream<Miss> aPath(TagPattern pattern) {
    if (schema.isNamedByPath() || !pattern.startsWithName()) return Stream.empty();
    String[] steps = withoutRootName(pattern.text()).split("\\.", -1);
    if (steps.length < 2) return Stream.empty();
    Map<Position, String> found = Map.of(root, "");
    for (String step : steps) found = fieldsNamed(found.keySet(), step);
    return found.entrySet().stream().map(field -> new Miss(
        pattern.text(),
        "this pattern is a path, and so tags nothing. Name the field by the type that declares it: '" + field.getValue() + "'",
        pattern.tags().stream().filter(tag -> !field.getKey().tags().contains(tag)).toList()));
  }

  /** Entries such as {@code PII: [shop.Order.card]}, which have the tag where the pattern belongs. */
  private Stream<Miss> reversed(TagPattern pattern) {
    String tag = pattern.text();
    if (tag.contains(".") || tag.contains("*") || tag.contains("$")) return Stream.empty();
    return pattern.tags().stream().filter(name -> name.contains(".") && !matchedBy(name).isEmpty()).map(name -> new Miss(
        tag, "the pattern and its tags are the wrong way round. Write '" + name + "': [" + tag + "]", List.of(tag)));
  }

  /** Confluent's Java client once let a pattern select the {@code key} of a Protobuf map's entry message. */
  private Stream<Miss> mapKeys(TagPattern pattern) {
    if (!pattern.text().endsWith("Entry.key")) return Stream.empty();
    Glob glob = Glob.of(Stream.of(new Glob.Entry(Glob.tagTokens(pattern.text()), List.of(MARK))));
    boolean isUsed = Position.allFrom(List.of(root)).stream().flatMap(each -> each.fields().values().stream())
        .flatMap(field -> Stream.ofNullable(field.entryName()))
        .anyMatch(name -> !glob.after(name.replaceFirst("value$", "key")).matches().isEmpty());
    String why = "this pattern tags a map's keys, which cannot be encrypted. Use a list of messages in place of the map";
    return isUsed ? Stream.of(new Miss(pattern.text(), why, List.copyOf(pattern.tags()))) : Stream.empty();
  }

  private Set<FieldNode> matchedBy(String pattern) {
    return marked(List.of(Position.root(schema, marking(pattern))));
  }

  /** A pattern that is right for another message of a Protobuf file is no slip. */
  private boolean matchesSomeType(String pattern) {
    return !marked(Position.roots(schema, marking(pattern))).isEmpty();
  }

  private static List<TagPattern> marking(String pattern) {
    return List.of(new TagPattern(pattern, List.of(MARK)));
  }

  private static Set<FieldNode> marked(List<Position> roots) {
    return Position.allFrom(roots).stream().filter(each -> each.tags().contains(MARK)).map(Position::node)
        .collect(Collectors.toSet());
  }

  /** A path may start with the root type's name, with or without its namespace. */
  private String withoutRootName(String path) {
    String name = root.node().typeName() == null ? "" : root.node().typeName() + ".";
    while (!path.startsWith(name)) name = name.substring(name.indexOf('.') + 1);
    return path.substring(name.length());
  }

  /** One step of a path, which passes over arrays, maps and unions. Gives each field with its full name. */
  private static Map<Position, String> fieldsNamed(Set<Position> holders, String step) {
    var found = new LinkedHashMap<Position, String>();
    for (Position holder : Graphs.reach(holders, each -> each.fields().isEmpty() ? each.children() : Stream.empty())) {
      holder.fields().forEach((name, field) -> {
        if (step.equals(name) || step.equals(field.key()) || step.equals("*")) found.put(holder.along(field), field.fullName());
      });
    }
    return found;
  }
}
