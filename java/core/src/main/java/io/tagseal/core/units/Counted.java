package io.tagseal.core.units;

import java.util.List;

/**
 * A place in a record whose values count in a unit.
 *
 * @param steps the way there in a plain value: names of fields and of wrapped branches, {@link #ITEMS} and {@link #ENTRIES}
 * @param path the names of the fields alone, joined by dots, as settings spell a place
 * @param isSealed whether it lies in a field whose declared type a wire schema has replaced
 * @param recurs whether a recursive type repeats it at places that are not listed
 */
public record Counted(List<String> steps, String path, Unit unit, boolean isSealed, boolean recurs) {
  static final String ITEMS = "[]";
  static final String ENTRIES = "*";
}
