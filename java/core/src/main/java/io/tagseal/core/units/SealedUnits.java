package io.tagseal.core.units;

import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The units of the sealed values that a job has read or made. A sealed value does not show its unit, but a writer can tell
 * that it is wrong if the job has none in the right one. Safe for many threads.
 */
public final class SealedUnits {
  private final Set<Unit> all = ConcurrentHashMap.newKeySet();
  private final Map<String, Set<Unit>> readByPath = new ConcurrentHashMap<>();
  private final Map<Unit.Measure, Unit> madeByMeasure = new ConcurrentHashMap<>();
  private final Set<Unit.Measure> madeBare = ConcurrentHashMap.newKeySet();

  /** {@code places} are those of a schema whose records the job reads. */
  public void noteRead(List<Counted> places) {
    for (Counted place : places) {
      if (!place.isSealed()) continue;
      all.add(place.unit());
      readByPath.computeIfAbsent(place.path(), unused -> ConcurrentHashMap.newKeySet()).add(place.unit());
    }
  }

  public void noteMade(Unit unit) {
    all.add(unit);
    madeByMeasure.put(unit.measure(), unit);
  }

  /** The job seals integers or bytes, which may be counts in any unit of these measures. */
  public void noteMadeBare(Unit.Measure... measures) {
    madeBare.addAll(List.of(measures));
  }

  /** The other unit that a sealed value for this place must have. Null if it may have the place's own. */
  Unit wrongFor(Counted place) {
    Unit.Measure measure = place.unit().measure();
    if (madeBare.contains(measure)) return null;
    Unit made = madeByMeasure.get(measure);
    if (made != null) return all.contains(place.unit()) ? null : made;
    // A job that makes none passes values on, and those of a field's namesake are the ones that it is given.
    Set<Unit> read = readByPath.getOrDefault(place.path(), Set.of());
    return read.isEmpty() || read.contains(place.unit()) ? null : read.iterator().next();
  }
}
