package io.tagseal.core.policy;

import io.tagseal.core.policy.LoosePattern.Progress;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.Graphs;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Finds the declared places that one pattern would match but for case, spacing, invisible characters or another path
 * syntax. {@code isGlobal} says that it is from the setting {@code tags}, and so may be meant for another format.
 */
record LooseSearch(Position root, boolean isByPath, TagPattern pattern, boolean isGlobal) {
  private static final Pattern TYPE_NAME = Pattern.compile("\\p{Lu}\\p{Ll}");
  private static final Pattern BARE_TYPE_NAME = Pattern.compile("[A-Z][a-z]\\w*");

  /** A place that a reading reaches, and the pattern that would tag it. */
  record Hit(Position position, String spelt) {}

  private record Visit(Position position, Progress progress) {}

  /** The places that the pattern nearly matches, or else those that it matches when it is read more freely. */
  List<Hit> hits(boolean isStrict) {
    // In the setting, Customer, *.street and **.billing.street may each be right for another topic.
    boolean getsBenefitOfDoubt = isGlobal && !isStrict;
    if (getsBenefitOfDoubt && BARE_TYPE_NAME.matcher(pattern.text()).matches()) return List.of();
    List<List<String>> readings = Readings.of(pattern.text());
    List<Hit> near = hitsOf(readings);
    if (!near.isEmpty() || getsBenefitOfDoubt) return near;

    // Confluent's clients write such a schema with the field in clear, and Tagseal must be able to stand in for them.
    boolean isTheirs = pattern.isConfluents() && !isStrict;
    List<List<String>> deeper = isTheirs ? List.of() : readings.stream().flatMap(Readings::atAnyDepth).toList();
    List<Hit> below = hitsOf(deeper);
    if (!below.isEmpty() || isByPath) return below;
    return Stream.concat(readings.stream(), deeper.stream()).flatMap(reading -> fromAnyType(reading).stream()).toList();
  }

  private List<Hit> hitsOf(List<List<String>> readings) {
    return readings.stream().flatMap(reading -> (isByPath ? inJson(reading) : inAvro(reading)).stream()).toList();
  }

  /** Whether a position has the pattern's tags anyway, which then cover all that lies within it. */
  boolean isCovered(Position position) {
    return position.tags().containsAll(pattern.tags());
  }

  private static boolean looksLikeType(String step) {
    return TYPE_NAME.matcher(step).lookingAt();
  }

  private static int[] typesIn(List<String> steps) {
    return IntStream.range(0, steps.size()).filter(at -> looksLikeType(steps.get(at))).toArray();
  }

  /** {@code payment.Card} and {@code Order.card} may well name another schema's type, and are not read as paths. */
  private boolean mayNameType(List<String> reading) {
    return isGlobal && reading.size() > 1 && Readings.startsWithName(reading)
        && Readings.isFullName(pattern.text()) && !pattern.text().contains("[")
        && reading.stream().skip(reading.size() - 2).anyMatch(LooseSearch::looksLikeType);
  }

  private List<Hit> inJson(List<String> reading) {
    if (mayNameType(reading)) return List.of();
    boolean startsWithName = Readings.startsWithName(reading);
    List<String> afterType = reading.subList(IntStream.of(typesIn(reading)).max().orElse(-1) + 1, reading.size());
    return (isGlobal || !startsWithName || afterType.isEmpty() ? Stream.of(reading) : Stream.of(reading, afterType))
        .map(steps -> new LoosePattern(steps, startsWithName))
        .flatMap(loose -> alongPaths(
            loose, loose.after(LoosePattern.START, "$").stream().map(start -> new Visit(root, start))).stream())
        .toList();
  }

  private List<Hit> inAvro(List<String> reading) {
    boolean isPath = reading.get(0).equals("$");
    List<String> steps = reading.subList(isPath ? 1 : 0, reading.size());
    int firstType = IntStream.of(typesIn(steps)).min().orElse(steps.size());
    boolean isForJson = isGlobal && pattern.text().startsWith("$") && Readings.canMatch(pattern.text());
    if (steps.isEmpty() || isForJson && firstType >= steps.size() - 1) return List.of();
    boolean isTypeName = mayNameType(reading) && firstType == steps.size() - 1;
    List<Hit> byName = amongNames(new LoosePattern(steps, !isForJson && !isTypeName && !steps.get(0).startsWith("*")));
    if (!byName.isEmpty() || !isPath && !Readings.startsWithName(reading)) return byName;

    var loose = new LoosePattern(steps, false);
    Stream<Visit> named = afterTypeName(loose, root).filter(start -> !start.progress.spelt().endsWith("*"));
    boolean needsRootName = mayNameType(reading) || isForJson;
    return alongPaths(loose, needsRootName ? named : Stream.concat(named, Stream.of(new Visit(root, LoosePattern.START))));
  }

  /** A path may start with a type's name, with or without its namespace. */
  private static Stream<Visit> afterTypeName(LoosePattern loose, Position type) {
    List<String> names = type.node().typeName() == null ? List.of() : List.of(type.node().typeName().split("\\."));
    return IntStream.range(0, names.size()).boxed()
        .flatMap(from -> loose.afterAll(names.subList(from, names.size())))
        .map(progress -> new Visit(type, progress));
  }

  /** The fields that the reading reaches as a path from any record, as {@code **.billing.street} does. */
  private List<Hit> fromAnyType(List<String> reading) {
    var loose = new LoosePattern(reading, false);
    Stream<Visit> starts = Graphs.reach(List.of(root), each -> isCovered(each) ? Stream.empty() : each.children()).stream()
        .filter(each -> each.node().kind() == FieldNode.Kind.RECORD)
        .flatMap(each -> afterTypeName(loose, each));
    // A type and one field are a name, and no path.
    return alongPaths(loose, starts.filter(start -> start.progress.at() < reading.size() - 1));
  }

  /** The fields and types whose full names the pattern matches. */
  private List<Hit> amongNames(LoosePattern loose) {
    var hits = new ArrayList<Hit>();
    // Only a pattern without wildcards tags a type.
    boolean tagsTypes = loose.steps().stream().noneMatch(Readings::hasWildcard);
    for (Position parent : Graphs.reach(List.of(root), each -> isCovered(each) ? Stream.empty() : each.children())) {
      String type = parent.node().typeName();
      if (tagsTypes && type != null) loose.spelling(type).ifPresent(spelt -> hits.add(new Hit(parent, spelt)));
      if (isCovered(parent)) continue;
      for (Edge.Field field : parent.fields().values()) {
        Stream.concat(field.exactNames(), field.otherNames().stream()).flatMap(name -> loose.spelling(name).stream())
            .findFirst().ifPresent(spelt -> hits.add(new Hit(parent.along(field), spelt)));
      }
    }
    return hits;
  }

  /** The places that the pattern reaches when it is read as a path from one of the starts. */
  private List<Hit> alongPaths(LoosePattern loose, Stream<Visit> starts) {
    var hits = new ArrayList<Hit>();
    var seen = new HashSet<List<Object>>();
    var waiting = new ArrayDeque<>(starts.toList());
    while (!waiting.isEmpty()) {
      Visit visit = waiting.remove();
      Position position = visit.position;
      Progress progress = visit.progress;
      if (!seen.add(List.of(position, progress.at(), progress.spelt().endsWith("**")))) continue;
      if (loose.isComplete(progress)) hits.add(new Hit(position, progress.spelt()));
      if (loose.isComplete(progress) || isCovered(position)) continue;
      for (Edge edge : position.node().edges()) {
        List<Progress> next = isByPath ? alongJson(loose, visit, edge) : alongTypes(loose, progress, edge);
        next.forEach(each -> waiting.add(new Visit(position.along(edge), each)));
      }
      // A step may name one key of a map, whose value has declared members again.
      String key = loose.steps().get(progress.at());
      boolean mayBeKey = progress.at() < loose.steps().size() - 1 && !Readings.hasWildcard(key);
      Position member = isByPath && mayBeKey && !position.fields().containsKey(key) ? position.member(key) : null;
      if (member == null || isUndescribed(member.node())) continue;
      loose.after(progress, key).stream().filter(each -> each.at() > progress.at())
          .forEach(each -> waiting.add(new Visit(member, each)));
    }
    return hits;
  }

  private List<Progress> alongJson(LoosePattern loose, Visit from, Edge edge) {
    Progress progress = from.progress;
    FieldNode.Kind kind = from.position.node().kind();
    if (edge instanceof Edge.Field field) return loose.after(progress, field.name());
    // What the schema says nothing about is judged when a record shows it.
    if (kind != FieldNode.Kind.ARRAY && isUndescribed(edge.node())) return List.of();
    if (!(edge instanceof Edge.Entries)) return loose.intoElements(progress);
    List<Progress> found = loose.after(progress, null);
    // Unlike an array, a map needs a step, which is easy to leave out.
    boolean isMapOfRecords = kind == FieldNode.Kind.MAP && from.position != root && edge.node().kind() == FieldNode.Kind.RECORD;
    if (isMapOfRecords && progress.at() > 0 && !progress.spelt().endsWith("*")) {
      found.add(new Progress(progress.at(), progress.spelt() + ".*"));
    }
    return found;
  }

  /** In Avro and Protobuf the pattern to write is the full name of the last field on the way. */
  private static List<Progress> alongTypes(LoosePattern loose, Progress progress, Edge edge) {
    if (edge instanceof Edge.Field field) {
      return loose.after(progress, field.name()).stream().map(each -> new Progress(each.at(), field.fullName())).toList();
    }
    return edge instanceof Edge.Branch ? List.of(progress) : loose.intoElements(progress);
  }

  private static boolean isUndescribed(FieldNode node) {
    return node.kind() == FieldNode.Kind.ANY && !node.describes(Map.of()) && !node.describes(List.of());
  }
}
