package io.tagseal.core.units;

import io.tagseal.core.registry.RegisteredSchema;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;

/** The units in which a writer is given its values. They stay when the subject gets a version with other units. */
public final class WriterUnits {
  /** For the places that are not stated: the units of the first version that had them. */
  private final Map<List<String>, Unit> firstSeen = new HashMap<>();
  private final SealedUnits inJob;

  public WriterUnits(SealedUnits inJob) {
    this.inJob = inJob;
  }

  /**
   * Converts clear values to the schema's units in place, and refuses a sealed value that is in others.
   *
   * @param stated the units that the writer knows of, by path
   */
  public UnaryOperator<Object> to(RegisteredSchema schema, Map<String, Unit> stated) {
    List<Counted> places = DeclaredUnits.of(schema);
    places.stream().filter(Counted::isSealed).forEach(place -> firstSeen.putIfAbsent(place.steps(), place.unit()));
    List<Conversion> conversions = places.stream()
        .filter(place -> !given(place, stated).equals(place.unit()))
        .map(place -> new Conversion(place, given(place, stated), place.unit()))
        .toList();
    return record -> {
      Object value = record;
      for (Conversion conversion : conversions) value = conversion.inRecord(value);
      for (Counted place : places) {
        Unit wrong = place.isSealed() ? inJob.wrongFor(place) : null;
        if (wrong != null) value = new Conversion(place, wrong, place.unit()).inRecord(value);
      }
      return Marked.removedFrom(value, places);
    };
  }

  private Unit given(Counted place, Map<String, Unit> stated) {
    return stated.getOrDefault(place.path(), place.isSealed() ? firstSeen.get(place.steps()) : place.unit());
  }
}
