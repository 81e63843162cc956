package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Entries as a tree: a key, a value or one of their fields, with the listed fields within it. */
final class Place {
  private final Place parent;
  private final String name;
  private final Map<String, Place> children = new LinkedHashMap<>();
  private final Set<String> labels = new LinkedHashSet<>();
  private boolean isListed;
  private boolean isRequired;
  private boolean isRow;

  private Place(Place parent, String name) {
    this.parent = parent;
    this.name = name;
  }

  /** With {@code inEnvelope}, each entry holds for both rows. */
  static Place treeOf(List<Entry> entries, boolean inEnvelope) {
    var root = new Place(null, "$");
    for (Entry entry : entries) {
      if (!inEnvelope || entry.isRoot()) root.add(entry);
      else Debezium.ROWS.forEach(row -> root.add(entry.in(row)));
    }
    for (Place row : inEnvelope ? root.children.values() : List.<Place>of()) {
      row.isRow = true;
      // A converter or another transform may leave out the row that is null.
      row.isRequired = false;
    }
    return root;
  }

  private void add(Entry entry) {
    Place at = this;
    for (String step : entry.names()) {
      Place outer = at;
      at = outer.children.computeIfAbsent(step, unused -> new Place(outer, step));
      at.isRequired |= !entry.isOptional();
      outer.checkNotNested();
    }
    at.isListed = true;
    if (entry.label() != null) at.labels.add(entry.label());
    at.checkNotNested();
  }

  private void checkNotNested() {
    if (isListed && !children.isEmpty()) {
      throw CONFIG_INVALID.error("Both " + path() + " and a field within it are listed. List one of them.");
    }
  }

  /** Null for the root. */
  Place parent() {
    return parent;
  }

  String name() {
    return name;
  }

  Map<String, Place> children() {
    return children;
  }

  Set<String> labels() {
    return labels;
  }

  /** Whether an entry ends here. */
  boolean isListed() {
    return isListed;
  }

  boolean isRequired() {
    return isRequired;
  }

  /** Whether this lies in the old row of a change event. */
  boolean isInBefore() {
    return parent != null && (isRow && name.equals(Debezium.BEFORE) || parent.isInBefore());
  }

  /** From the row down, since an entry holds for both rows. */
  String path() {
    return parent == null || parent.parent == null || parent.isRow ? name : parent.path() + "." + name;
  }
}
