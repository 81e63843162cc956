package io.tagseal.core.avro;

import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.schemas.TagKeyword;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.avro.Schema;

/** Selects in the values that {@link AvroReader} gives. Only a tag on the field itself counts, and none in its type. */
final class AvroSelector implements Selector {
  private final Schema root;
  private final Selection selection;
  private final Map<Schema.Field, Boolean> selectedFields = new IdentityHashMap<>();

  AvroSelector(Schema root, Selection selection) {
    this.root = root;
    this.selection = selection;
  }

  @Override
  public List<Slot> toEncrypt(Slot record) {
    var found = new ArrayList<Slot>();
    visit(root, record, false, found);
    return found;
  }

  private void visit(Schema type, Slot slot, boolean isSelected, List<Slot> found) {
    if (slot.get() == null) return;
    switch (type.getType()) {
      case RECORD -> visitFields(type, slot, isSelected, found);
      case ARRAY -> slot.elements().forEach(item -> visit(type.getElementType(), item, isSelected, found));
      case MAP -> slot.elements().forEach(entry -> visit(type.getValueType(), entry, isSelected, found));
      case UNION -> visit(
          AvroSchema.branchOf(type, slot.get()), AvroSchema.isWrapped(type) ? slot.elements().get(0) : slot, isSelected, found);
      default -> {
        if (isSelected && isTextOrBytes(type)) found.add(slot);
      }
    }
  }

  private void visitFields(Schema record, Slot slot, boolean isSelected, List<Slot> found) {
    for (Schema.Field field : record.getFields()) {
      // What a wire schema has replaced is for a rule of the configuration to seal.
      if (field.getObjectProp(TagKeyword.DECLARED_TYPE) != null) continue;
      boolean isOwn = selectedFields.computeIfAbsent(field, unused -> selection.selects(AvroFieldNode.tagsOn(field))
          || selection.after(record.getFullName() + "." + field.name()).selectsName());
      // A tag on a record passes to the plain strings and bytes directly in it.
      visit(field.schema(), slot.field(field.name()), isOwn || isSelected && isTextOrBytes(field.schema()), found);
    }
  }

  private static boolean isTextOrBytes(Schema type) {
    return type.getType() == Schema.Type.STRING || type.getType() == Schema.Type.BYTES;
  }
}
