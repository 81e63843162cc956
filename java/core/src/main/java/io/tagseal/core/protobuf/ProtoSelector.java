package io.tagseal.core.protobuf;

import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.Slot;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;

/** Selects in the values that {@link ProtoReader} gives. Only a tag on the field itself counts, and only its .proto name. */
final class ProtoSelector implements Selector {
  private final ProtoMessage root;
  private final Selection selection;
  private final Map<ProtoField, Boolean> selectedFields = new IdentityHashMap<>();

  ProtoSelector(ProtoMessage root, Selection selection) {
    this.root = root;
    this.selection = selection;
  }

  @Override
  public List<Slot> toEncrypt(Slot record) {
    var found = new ArrayList<Slot>();
    visit(root, record, found);
    return found;
  }

  private void visit(ProtoMessage message, Slot holder, List<Slot> found) {
    for (ProtoField field : message.fields()) {
      Slot slot = holder.field(field.name());
      // What a wire schema has replaced is for a rule of the configuration to seal.
      if (slot.get() == null || field.isAnnotated()) continue;
      for (Slot value : field.shape() == ProtoField.Shape.SINGLE ? List.of(slot) : slot.elements()) {
        if (field.type() instanceof ProtoMessage inner) visit(inner, value, found);
        if (isSelected(message, field)) found.add(value);
      }
    }
  }

  private boolean isSelected(ProtoMessage message, ProtoField field) {
    if (field.type() != Scalar.STRING && field.type() != Scalar.BYTES) return false;
    // A tag on a map is an error in Confluent's clients. It selects nothing here, and the write is then refused.
    return selectedFields.computeIfAbsent(field, unused -> field.shape() == ProtoField.Shape.MAP
        ? selection.after(Names.entryValue(message, field)).selectsName()
        : selection.selects(field.ownTags()) || selection.after(message.typeName() + "." + field.name()).selectsName());
  }
}
