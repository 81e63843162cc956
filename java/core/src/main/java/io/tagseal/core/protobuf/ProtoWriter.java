package io.tagseal.core.protobuf;

import static com.google.protobuf.WireFormat.WIRETYPE_END_GROUP;
import static com.google.protobuf.WireFormat.WIRETYPE_LENGTH_DELIMITED;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import com.google.protobuf.CodedOutputStream;
import io.tagseal.core.TagsealException;
import io.tagseal.core.policy.WritePlan;
import io.tagseal.core.policy.WriteStep;
import io.tagseal.core.protobuf.ProtoField.Encoding;
import io.tagseal.core.protobuf.ProtoField.Presence;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** Encodes {@link Plain} values as a Protobuf message, checking each against its type and the plan. Null means unset. */
public final class ProtoWriter {
  /** Each nested message gets a buffer, so a large one would cost more than it saves. */
  private static final int BUFFER_SIZE = 64;

  private interface Content {
    void writeTo(CodedOutputStream out) throws IOException;
  }

  private final ProtoSchema schema;
  private final WritePlan plan;

  public ProtoWriter(ProtoSchema schema, WritePlan plan) {
    this.schema = schema;
    this.plan = plan;
  }

  public byte[] write(Object value) {
    plan.root().admit(value);
    try {
      return bytesOf(out -> writeMessage(out, schema.message(), value, plan.root(), 0));
    } catch (IOException impossible) {
      throw new UncheckedIOException(impossible);
    }
  }

  private void writeMessage(CodedOutputStream out, ProtoMessage type, Object value, WriteStep step, int depth)
      throws IOException {
    Plain.checkDepth(depth);
    if (!(value instanceof Map<?, ?> members)) throw Plain.misfit("the message " + type.typeName(), value);
    for (Object name : members.keySet()) {
      if (type.has(name)) continue;
      var unknown = VALUE_INVALID.error("the schema's message " + type.typeName() + " has no such field.");
      throw members instanceof Plain.Fields ? unknown.within((String) name) : unknown;
    }
    for (ProtoField field : type.inWireOrder()) {
      try {
        Object member = members.get(field.name());
        if (member == null) {
          checkUnset(field, step.field(field.name()));
        } else {
          refuseRivals(type, field, members);
          writeField(out, field, member, step.field(field.name()), depth + 1);
        }
      } catch (TagsealException error) {
        throw error.within(field.name());
      }
    }
  }

  /** Readers take a field without presence for its zero, so that has to be sealed like any other value. */
  private static void checkUnset(ProtoField field, WriteStep step) {
    if (field.presence() == Presence.REQUIRED) throw VALUE_INVALID.error("this field is required, and is NULL.");
    if (field.presence() != Presence.IMPLICIT || field.shape() != ProtoField.Shape.SINGLE) return;
    try {
      step.admit(field.type().zero());
    } catch (TagsealException error) {
      throw error.about("NULL stands for zero or empty text in a field without presence. Select that with COALESCE");
    }
  }

  private static void refuseRivals(ProtoMessage type, ProtoField field, Map<?, ?> members) {
    for (ProtoField rival : type.rivalsOf(field)) {
      if (members.get(rival.name()) == null) continue;
      throw VALUE_INVALID.error("the oneof " + field.oneof() + " takes one member, and " + rival.name() + " is set too.");
    }
  }

  private void writeField(CodedOutputStream out, ProtoField field, Object member, WriteStep step, int depth) throws IOException {
    if (field.shape() == ProtoField.Shape.SINGLE) {
      Object value = accepted(field, member, step);
      boolean isImplied = field.presence() == Presence.IMPLICIT && Objects.deepEquals(value, field.type().zero());
      if (!isImplied) writeTagged(out, field, value, step, depth);
      return;
    }
    step.admit(member);
    if (field.shape() == ProtoField.Shape.MAP) writeEntries(out, field, member, step.entries(), depth + 1);
    else writeItems(out, field, member, step.item(0), depth + 1);
  }

  private void writeItems(CodedOutputStream out, ProtoField field, Object member, WriteStep step, int depth) throws IOException {
    if (!(member instanceof List<?> items)) throw Plain.misfit("an array", member);
    if (field.encoding() != Encoding.PACKED) {
      for (Object item : items) writeTagged(out, field, accepted(field, item, step), step, depth);
    } else if (!items.isEmpty()) {
      out.writeByteArray(field.number(), bytesOf(packed -> {
        for (Object item : items) writeValue(packed, field.type(), accepted(field, item, step), step, depth);
      }));
    }
  }

  private void writeEntries(CodedOutputStream out, ProtoField field, Object member, WriteStep step, int depth)
      throws IOException {
    if (!(member instanceof Map<?, ?> entries)) throw Plain.misfit("a map", member);
    Scalar keyType = field.layout().keyType();
    for (var entry : entries.entrySet()) {
      out.writeTag(field.number(), WIRETYPE_LENGTH_DELIMITED);
      out.writeByteArrayNoTag(bytesOf(pair -> {
        pair.writeTag(1, keyType.wireType());
        keyType.write(pair, keyType.key((String) entry.getKey()));
        pair.writeTag(2, field.type().wireType());
        writeValue(pair, field.type(), accepted(field, entry.getValue(), step), step, depth);
      }));
    }
  }

  private void writeTagged(CodedOutputStream out, ProtoField field, Object value, WriteStep step, int depth) throws IOException {
    out.writeTag(field.number(), field.wireType());
    if (field.encoding() == Encoding.GROUP) {
      writeMessage(out, (ProtoMessage) field.type(), value, step, depth);
      out.writeTag(field.number(), WIRETYPE_END_GROUP);
    } else {
      writeValue(out, field.type(), value, step, depth);
    }
  }

  private void writeValue(CodedOutputStream out, ProtoType type, Object value, WriteStep step, int depth) throws IOException {
    if (type instanceof Scalar scalar) {
      scalar.write(out, value);
    } else if (type instanceof ProtoEnum symbols) {
      out.writeEnumNoTag(symbols.numberOf(value));
    } else {
      out.writeByteArrayNoTag(bytesOf(inner -> writeMessage(inner, (ProtoMessage) type, value, step, depth)));
    }
  }

  /** One value of the field, once the plan has admitted it. A message's own fields are checked as it is written. */
  private Object accepted(ProtoField field, Object value, WriteStep step) {
    Envelope sealed = step.admit(value);
    if (sealed != null) return field.type() == Scalar.STRING ? sealed.text() : sealed.bytes();
    if (field.type() instanceof Scalar scalar) return scalar.accept(value);
    if (field.type() instanceof ProtoEnum symbols) return symbols.accept(value);
    if (field.type().typeName().equals("google.protobuf.Any") && field.tags().isEmpty()) refuseHiddenTags(value);
    return value;
  }

  private void refuseHiddenTags(Object any) {
    if (!(any instanceof Map<?, ?> members && members.get("type_url") instanceof String url)) return;
    String name = url.substring(url.lastIndexOf('/') + 1);
    if (schema.file().hasTagsWithin(name)) {
      throw UNPROTECTED_TAG.error(
          "this field packs a " + name + ", whose tagged fields cannot be reached inside an Any. Tag the field itself.");
    }
  }

  private static byte[] bytesOf(Content content) throws IOException {
    var bytes = new ByteArrayOutputStream(BUFFER_SIZE);
    CodedOutputStream out = CodedOutputStream.newInstance(bytes, BUFFER_SIZE);
    content.writeTo(out);
    out.flush();
    return bytes.toByteArray();
  }
}
