package io.tagseal.core.schemas;

import io.tagseal.core.TagsealException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;

/** Where one value of a record lies, so that it can be replaced. */
public final class Slot {
  private final Slot parent;
  private final Object holder;
  private final Object key;
  private final boolean isField;

  private Slot(Slot parent, Object holder, Object key, boolean isField) {
    this.parent = parent;
    this.holder = holder;
    this.key = key;
    this.isField = isField;
  }

  /** For a whole record, whose lists and maps must be modifiable. */
  public static Slot of(Object record) {
    return new Slot(null, new ArrayList<>(Collections.singleton(record)), 0, false);
  }

  /** A member that the schema names. */
  public Slot field(String name) {
    return new Slot(this, get(), name, true);
  }

  /** The elements of a list or the values of a map, and nothing for any other value. */
  public List<Slot> elements() {
    Object value = get();
    var slots = new ArrayList<Slot>();
    if (value instanceof Map<?, ?> entries) entries.keySet().forEach(name -> slots.add(new Slot(this, value, name, false)));
    while (value instanceof List<?> items && slots.size() < items.size()) slots.add(new Slot(this, value, slots.size(), false));
    return slots;
  }

  public Object get() {
    return holder instanceof List<?> items ? items.get((Integer) key) : ((Map<?, ?>) holder).get(key);
  }

  @SuppressWarnings("unchecked")
  public void set(Object value) {
    if (holder instanceof List) ((List<Object>) holder).set((Integer) key, value);
    else ((Map<Object, Object>) holder).put(key, value);
  }

  /** The name of the record's own field that holds this value. Null if the record has no fields. */
  public String outermostField() {
    if (parent == null) return null;
    return parent.parent == null && isField ? (String) key : parent.outermostField();
  }

  /** The error with this value's path. A map's keys are data, and are left out. */
  public TagsealException locate(TagsealException error) {
    return parent == null ? error : parent.locate(isField ? error.within((String) key) : error);
  }
}
