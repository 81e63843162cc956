package io.tagseal.core.protobuf;

import static com.google.protobuf.WireFormat.WIRETYPE_END_GROUP;
import static com.google.protobuf.WireFormat.WIRETYPE_LENGTH_DELIMITED;
import static com.google.protobuf.WireFormat.getTagFieldNumber;
import static com.google.protobuf.WireFormat.getTagWireType;
import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import com.google.protobuf.CodedInputStream;
import io.tagseal.core.TagsealException;
import io.tagseal.core.protobuf.ProtoField.Presence;
import io.tagseal.core.protobuf.ProtoField.Shape;
import io.tagseal.core.sealed.Plain;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Decodes one Protobuf body to {@link Plain} values. A field without presence is always there, an unset one is left out,
 * and so is one that the schema lacks. No length in the body is trusted with memory.
 */
public final class ProtoReader {
  /** What {@code readTag} gives at the end of a message that is no group. */
  private static final int NO_TAG = 0;

  private final CodedInputStream in;
  private long itemsLeft = Plain.MAX_ITEMS;

  private ProtoReader(CodedInputStream in) {
    this.in = in;
  }

  public static Object read(ProtoSchema schema, byte[] bytes, int start) {
    try {
      return new ProtoReader(CodedInputStream.newInstance(bytes, start, bytes.length - start))
          .message(schema.message(), null, NO_TAG, 0);
    } catch (IOException error) {
      throw malformed("is cut short, or not of this schema");
    }
  }

  /** A message that comes twice adds to {@code earlier}, which is otherwise null. */
  private Plain.Fields message(ProtoMessage type, Plain.Fields earlier, int endTag, int depth) throws IOException {
    Plain.checkDepth(depth);
    spend(type.inWireOrder().size());
    Plain.Fields fields = earlier != null ? earlier : zeros(type);
    for (int tag = in.readTag(); tag != endTag; tag = in.readTag()) {
      ProtoField field = type.field(getTagFieldNumber(tag));
      if (field == null) {
        skip(tag);
      } else if (getTagWireType(tag) == field.wireType()) {
        readOne(type, field, fields, depth + 1);
      } else if (getTagWireType(tag) == WIRETYPE_LENGTH_DELIMITED && isPackable(field)) {
        readPacked(field, itemsOf(field, fields));
      } else {
        // Other clients keep such a field as unknown, which would hide a clear value in a sealed field.
        throw mistyped(type, field);
      }
    }
    for (ProtoField field : type.inWireOrder()) {
      if (field.presence() == Presence.REQUIRED && !fields.containsKey(field.name())) {
        throw malformed("lacks the required field " + type.typeName() + "." + field.name());
      }
    }
    return fields;
  }

  private static Plain.Fields zeros(ProtoMessage type) {
    var fields = new Plain.Fields();
    for (ProtoField field : type.fields()) {
      if (field.presence() != Presence.IMPLICIT) continue;
      fields.put(field.name(), switch (field.shape()) {
        case SINGLE -> field.type().zero();
        case REPEATED -> new ArrayList<>();
        case MAP -> new LinkedHashMap<>();
      });
    }
    return fields;
  }

  private void readOne(ProtoMessage holder, ProtoField field, Plain.Fields fields, int depth) throws IOException {
    spend(field.shape() == Shape.SINGLE ? 0 : 1);
    switch (field.shape()) {
      case REPEATED -> itemsOf(field, fields).add(value(field, null, depth + 1));
      case MAP -> readEntry(holder, field, entriesOf(field, fields), depth + 1);
      default -> {
        if (field.oneof() != null) holder.rivalsOf(field).forEach(rival -> fields.remove(rival.name()));
        fields.put(field.name(), value(field, fields.get(field.name()), depth));
      }
    }
  }

  private void readPacked(ProtoField field, List<Object> items) throws IOException {
    int outerLimit = in.pushLimit(in.readRawVarint32());
    while (!in.isAtEnd()) {
      spend(1);
      items.add(value(field, null, 0));
    }
    in.popLimit(outerLimit);
  }

  private void readEntry(ProtoMessage holder, ProtoField field, Map<String, Object> entries, int depth) throws IOException {
    int outerLimit = in.pushLimit(in.readRawVarint32());
    Scalar keyType = field.layout().keyType();
    Object key = keyType.zero();
    Object value = field.type().zero();
    for (int tag = in.readTag(); tag != NO_TAG; tag = in.readTag()) {
      int number = getTagFieldNumber(tag);
      if (number > 2) {
        skip(tag);
      } else if (number == 1 && getTagWireType(tag) == keyType.wireType()) {
        key = keyType.read(in);
      } else if (number == 2 && getTagWireType(tag) == field.type().wireType()) {
        value = value(field, value, depth);
      } else {
        throw mistyped(holder, field);
      }
    }
    // An entry without a value has an empty message, which is what remains to be read.
    entries.put(key.toString(), value != null ? value : message((ProtoMessage) field.type(), null, NO_TAG, depth));
    in.popLimit(outerLimit);
  }

  private Object value(ProtoField field, Object earlier, int depth) throws IOException {
    if (field.type() instanceof Scalar scalar) return scalar.read(in);
    if (field.type() instanceof ProtoEnum symbols) return symbols.valueOf(in.readEnum());
    var type = (ProtoMessage) field.type();
    if (field.encoding() == ProtoField.Encoding.GROUP) {
      return message(type, (Plain.Fields) earlier, field.number() << 3 | WIRETYPE_END_GROUP, depth);
    }
    int outerLimit = in.pushLimit(in.readRawVarint32());
    Object message = message(type, (Plain.Fields) earlier, NO_TAG, depth);
    in.popLimit(outerLimit);
    return message;
  }

  private void skip(int tag) throws IOException {
    spend(1);
    // The bytes ended within a group, or a group ends that never began.
    if (tag == NO_TAG || getTagWireType(tag) == WIRETYPE_END_GROUP) throw new IOException();
    in.skipField(tag);
  }

  private void spend(int count) {
    itemsLeft -= count;
    if (itemsLeft < 0) throw LIMIT_EXCEEDED.error("The record has more than " + Plain.MAX_ITEMS + " items.");
  }

  private static boolean isPackable(ProtoField field) {
    return field.shape() == Shape.REPEATED && field.type().wireType() != WIRETYPE_LENGTH_DELIMITED;
  }

  @SuppressWarnings("unchecked")
  private static List<Object> itemsOf(ProtoField field, Plain.Fields fields) {
    return (List<Object>) fields.get(field.name());
  }

  @SuppressWarnings("unchecked")
  private static Map<String, Object> entriesOf(ProtoField field, Plain.Fields fields) {
    return (Map<String, Object>) fields.get(field.name());
  }

  private static TagsealException mistyped(ProtoMessage holder, ProtoField field) {
    return malformed("holds another type than its schema gives " + holder.typeName() + "." + field.name());
  }

  private static TagsealException malformed(String why) {
    return RECORD_MALFORMED.error("The Protobuf record " + why + ".");
  }
}
