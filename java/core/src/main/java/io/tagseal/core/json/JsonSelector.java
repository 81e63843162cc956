package io.tagseal.core.json;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;

import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.Slot;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** Follows a JSON schema as Confluent's Java client does, which enters far fewer keywords than a validator. Not thread-safe. */
final class JsonSelector implements Selector {
  /** References and choices can lead to one value in twice as many ways with each level. */
  private static final int MOST_STEPS = 20_000_000;

  /** Which branches of a choice a walk enters. */
  private enum Branches { TAKEN, POSSIBLE, ALL }

  /** Java's names have array indexes. Those of Confluent's other clients, whose records a reader also meets, do not. */
  private record Place(Selection javaName, Selection otherName, boolean byJava, boolean byOthers) {}

  private final Subschema root;
  private final Selection selection;
  private final Map<Subschema, Shape> shapes = new HashMap<>();
  private final BranchTest branchTest = new BranchTest(this::spend);
  private int steps;

  JsonSelector(Subschema root, Selection selection) {
    this.root = root;
    this.selection = selection;
  }

  @Override
  public List<Slot> toEncrypt(Slot record) {
    return new Walk(Branches.TAKEN, value -> false).from(record);
  }

  @Override
  public List<Slot> toDecrypt(Slot record) {
    return new Walk(Branches.ALL, value -> false).from(record);
  }

  @Override
  public List<Slot> owed(Slot record, Predicate<Object> isUnknown) {
    return new Walk(Branches.POSSIBLE, isUnknown).from(record);
  }

  private Shape shapeOf(Subschema schema) {
    return shapes.computeIfAbsent(schema, Shape::of);
  }

  private void spend() {
    if (++steps > MOST_STEPS) throw LIMIT_EXCEEDED.error("The schema's branches lead to this record's values in too many ways.");
  }

  /** One pass over one record. */
  private final class Walk {
    private final Branches entered;
    private final Predicate<Object> isUnknown;
    private final List<Slot> found = new ArrayList<>();

    Walk(Branches entered, Predicate<Object> isUnknown) {
      this.entered = entered;
      this.isUnknown = isUnknown;
    }

    List<Slot> from(Slot record) {
      steps = 0;
      visit(root, record, new Place(selection.after("$"), selection.after("$"), false, false));
      return found;
    }

    /** Says whether it selected the value itself. */
    private boolean visit(Subschema schema, Slot slot, Place place) {
      spend();
      Object value = slot.get();
      // What a wire schema has replaced is for a rule of the configuration to seal.
      if (schema.isReplaced() || !(value instanceof String || value instanceof List || value instanceof Map)) return false;
      if (value instanceof List) visitItems(schema, slot, place);
      if (value instanceof Map) visitProperties(schema, slot, place);
      boolean isWanted = value instanceof String && (place.byJava || place.byOthers && entered != Branches.TAKEN);
      // Before draft 2019-09, Java looks beside a reference only if its target gives the string no type.
      boolean isTargetFirst = entered == Branches.TAKEN && !isModern();
      boolean isByTarget = isTargetFirst && visitAlongside(schema.all("$ref"), slot, place);
      if (isByTarget) return true;
      boolean isSelected = isWanted && shapeOf(schema).takesText();
      if (isSelected) found.add(slot);
      if (!isTargetFirst) isSelected |= visitAlongside(schema.all("$ref"), slot, place);
      isSelected |= visitAlongside(schema.all("allOf"), slot, place);
      isSelected |= choose(schema.all("oneOf"), true, slot, place);
      return choose(schema.all("anyOf"), false, slot, place) || isSelected;
    }

    private void visitItems(Subschema schema, Slot slot, Place place) {
      if (schema.json().path("items").isArray() || schema.all("items").isEmpty()) return;
      int index = 0;
      for (Slot item : slot.elements()) {
        Selection javaName = place.javaName.after("[" + index++ + "]");
        visit(schema.all("items").get(0), item, new Place(javaName, place.otherName, place.byJava, place.byOthers));
      }
    }

    private void visitProperties(Subschema schema, Slot slot, Place outer) {
      schema.properties().forEach((name, property) -> {
        Shape shape = shapeOf(property.schema());
        Selection javaName = outer.javaName.after("." + name);
        Selection otherName = outer.otherName.after("." + name);
        boolean isTagged = selection.selects(shape.tags());
        boolean byJava = isTagged || javaName.selectsName() || shape.isPrimitive() && outer.byJava;
        visit(property.schema(), slot.field(name), new Place(javaName, otherName, byJava, isTagged || otherName.selectsName()));
      });
    }

    private boolean visitAlongside(List<Subschema> schemas, Slot slot, Place place) {
      boolean isSelected = false;
      for (Subschema schema : schemas) {
        // Confluent's Node client also honours a tag on the target of a reference.
        boolean isTagged = !shapeOf(schema).tags().isEmpty() && selection.selects(shapeOf(schema).tags());
        isSelected |= visit(schema, slot, new Place(place.javaName, place.otherName, place.byJava, place.byOthers || isTagged));
      }
      return isSelected;
    }

    private boolean choose(List<Subschema> branches, boolean isOneOf, Slot slot, Place place) {
      if (branches.isEmpty()) return false;
      List<Subschema> fitting = entered == Branches.ALL
          ? branches
          : branches.stream().filter(branch -> branchTest.mayFit(branch, slot.get(), isUnknown)).toList();
      boolean isSelected = false;
      // A reader cannot rule out any branch for a value that fits none.
      for (Subschema branch : fitting.isEmpty() && entered == Branches.POSSIBLE ? branches : fitting) {
        // Java adds a layer here that its own reader cannot take off. It can read the value without.
        if (entered == Branches.TAKEN && isSelected && shapeOf(branch).isConstrained()) continue;
        isSelected |= visit(branch, slot, place);
        if (entered == Branches.TAKEN && isOneOf) break;
      }
      return isSelected;
    }

    private boolean isModern() {
      return root.resource().draft() >= 2019 && root.resource().draft() != Keywords.ANY_DRAFT;
    }
  }
}
