package io.tagseal.core.policy;

import io.tagseal.core.schemas.Graphs;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Only a record's own schema gives {@code metadata.tags}, as in Confluent's clients. This finds the tags that the
 * author of a referenced schema gave that way, and that the schema being written does not repeat.
 */
final class ReferenceSlips {
  private record Named(String name, Position position) {}

  private record Pair(Position ours, Position theirs) {}

  private ReferenceSlips() {}

  static Stream<Miss> in(KnownSchema reference, String name, Position root) {
    String why = "the metadata of the reference '" + name + "' tags this, and metadata does not count through a reference."
        + " Put the tag in that schema's text, or repeat the pattern in this schema's metadata or in the setting tags";
    boolean isByPath = reference.parsed().isNamedByPath();
    List<Position> theirRoots = reference.roots();
    Map<String, List<Position>> ours = namedFrom(List.of(root)).collect(
        Collectors.groupingBy(Named::name, Collectors.mapping(Named::position, Collectors.toList())));
    Stream<Miss> byName = namedFrom(theirRoots).map(theirs -> {
      List<Position> namesakes = ours.getOrDefault(theirs.name, List.of());
      // JSON's members have no full names, so a namesake that comes from elsewhere may stay untagged.
      int least = Math.max(1, isByPath ? namesakes.size() : 1);
      Predicate<String> isLacked = tag -> namesakes.stream().filter(each -> !each.tags().contains(tag)).count() >= least;
      return new Miss(theirs.name, why, byPattern(theirs.position).filter(isLacked).toList());
    });
    List<Pair> uses = Position.allFrom(List.of(root)).stream()
        .filter(each -> each.node().isRootOf(name))
        .map(use -> new Pair(use, theirRoots.get(0)))
        .toList();
    List<String> lacked = Graphs.reach(uses, pair -> within(pair, reference)).stream()
        .flatMap(pair -> byPattern(pair.theirs).filter(tag -> !pair.ours.tags().contains(tag)))
        .toList();
    return Stream.concat(byName, Stream.of(new Miss(name, why, lacked)));
  }

  /** Each declared field and each named type at or below the roots. */
  private static Stream<Named> namedFrom(List<Position> roots) {
    return Position.allFrom(roots).stream().flatMap(holder -> Stream.concat(
        holder.fields().values().stream()
            .map(field -> new Named(Objects.requireNonNullElse(field.fullName(), field.name()), holder.along(field))),
        Stream.ofNullable(holder.node().typeName()).map(typeName -> new Named(typeName, holder))));
  }

  private static Stream<String> byPattern(Position position) {
    return position.tags().stream().filter(tag -> !position.node().tags().contains(tag));
  }

  /** The same places one level down, with the undeclared members that the reference's patterns end in. */
  private static Stream<Pair> within(Pair pair, KnownSchema reference) {
    Stream<Pair> declared = pair.theirs.node().edges().stream()
        .flatMap(edge -> Counterparts.along(pair.ours, edge).map(ours -> new Pair(ours, pair.theirs.along(edge))));
    if (!pair.theirs.isOpenEnded()) return declared;
    Stream<Pair> undeclared = reference.metadata().stream()
        .map(pattern -> pattern.text().substring(pattern.text().lastIndexOf('.') + 1))
        .map(name -> new Pair(pair.ours.member(name), pair.theirs.member(name)))
        .filter(each -> each.ours != null && each.theirs != null);
    return Stream.concat(declared, undeclared);
  }
}
