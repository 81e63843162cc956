package io.tagseal.core.units;

import io.tagseal.core.registry.RegisteredSchema;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** The units in which a reader wants its values, whichever version of the schema a record was written under. */
public final class ReaderUnits {
  private final Map<String, Unit> stated;
  private final Supplier<List<RegisteredSchema>> versions;

  /**
   * @param stated the units that the reader knows it wants, by path
   * @param versions the subject's live versions, the latest last. It is asked only about a sealed place that is not stated
   */
  public ReaderUnits(Map<String, Unit> stated, Supplier<List<RegisteredSchema>> versions) {
    this.stated = stated;
    this.versions = versions;
  }

  /** For the records of the schema that has these places: converts clear values in place, and marks sealed ones. */
  public UnaryOperator<Object> from(List<Counted> places) {
    boolean needsVersions = places.stream().anyMatch(place -> place.isSealed() && !stated.containsKey(place.path()));
    List<List<Counted>> live = needsVersions ? versions.get().stream().map(DeclaredUnits::of).toList() : List.of();
    var conversions = new ArrayList<Conversion>();
    for (Counted place : places) {
      Unit wanted = stated.containsKey(place.path()) ? ifOther(stated.get(place.path()), place) : guessed(place, live);
      if (wanted != null) conversions.add(new Conversion(place, place.unit(), wanted));
    }
    return record -> {
      Marked.refuseIn(record);
      Object value = record;
      for (Conversion conversion : conversions) value = conversion.inRecord(value);
      return value;
    };
  }

  private static Unit ifOther(Unit wanted, Counted place) {
    return wanted.equals(place.unit()) ? null : wanted;
  }

  /**
   * Null if all versions agree. Otherwise the reader's queries may have been written for any of them, so even a value
   * that keeps its unit gets a mark, which tells the function that opens it what the count means.
   */
  private static Unit guessed(Counted place, List<List<Counted>> live) {
    List<Unit> units = live.stream()
        .flatMap(version -> version.stream().filter(each -> each.steps().equals(place.steps())))
        .map(Counted::unit)
        .toList();
    if (!place.isSealed() || units.stream().allMatch(place.unit()::equals) && isInLatest(place, live)) return null;
    Unit latest = units.isEmpty() ? place.unit() : units.get(units.size() - 1);
    return latest.holdsAllOf(place.unit()) ? latest : place.unit();
  }

  private static boolean isInLatest(Counted place, List<List<Counted>> live) {
    return live.isEmpty() || live.get(live.size() - 1).stream().anyMatch(each -> each.steps().equals(place.steps()));
  }
}
