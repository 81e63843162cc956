package io.tagseal.core.avro;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static java.nio.charset.StandardCharsets.US_ASCII;

import io.tagseal.core.TagsealException;
import io.tagseal.core.policy.WritePlan;
import io.tagseal.core.policy.WriteStep;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.avro.LogicalTypes;
import org.apache.avro.Schema;
import org.apache.avro.io.BinaryEncoder;
import org.apache.avro.io.EncoderFactory;

/** Encodes {@link Plain} values by an Avro schema, checking each against its type and the plan. */
public final class AvroWriter {
  private final Schema root;
  private final WritePlan plan;
  private final ByteArrayOutputStream body = new ByteArrayOutputStream();
  private final BinaryEncoder out = EncoderFactory.get().directBinaryEncoder(body, null);

  public AvroWriter(AvroSchema schema, WritePlan plan) {
    this.root = schema.root();
    this.plan = plan;
  }

  public byte[] write(Object value) {
    if (root.getType() == Schema.Type.BYTES) {
      // With no length in front, a sealed value's bytes would pass for a sealed payload. Readers also open its text.
      Envelope sealed = plan.root().admit(value);
      return sealed == null ? bytesOf(root, value) : sealed.text().getBytes(US_ASCII);
    }
    body.reset();
    try {
      write(root, value, plan.root());
    } catch (IOException impossible) {
      throw new UncheckedIOException(impossible);
    }
    return body.toByteArray();
  }

  private void write(Schema type, Object given, WriteStep step) throws IOException {
    // A nullable type shares its step with the type itself, which knows whether ciphertext is text or bytes.
    Object value = type.isUnion() && !step.hasBranches() ? given : admitted(type, given, step);
    switch (type.getType()) {
      case UNION -> writeUnion(type, value, step);
      case NULL -> {
        if (value != null) throw Plain.misfit("null", value);
      }
      case ARRAY -> {
        if (!(value instanceof List<?> items)) throw Plain.misfit("an array", value);
        out.setItemCount(items.size());
        for (Object item : items) write(type.getElementType(), item, step.item(0));
        out.writeArrayEnd();
      }
      case MAP -> {
        if (!(value instanceof Map<?, ?> entries)) throw Plain.misfit("a map", value);
        out.setItemCount(entries.size());
        for (var entry : entries.entrySet()) {
          out.writeString((String) entry.getKey());
          write(type.getValueType(), entry.getValue(), step.entries());
        }
        out.writeMapEnd();
      }
      case RECORD -> writeRecord(type, value, step);
      default -> writeLeaf(type, value);
    }
  }

  private void writeRecord(Schema type, Object value, WriteStep step) throws IOException {
    if (!(value instanceof Map<?, ?> members)) throw Plain.misfit("a record", value);
    for (Object name : members.keySet()) {
      if (type.getField((String) name) != null) continue;
      var unknown = VALUE_INVALID.error("the schema's record " + type.getFullName() + " has no such field.");
      throw members instanceof Plain.Fields ? unknown.within((String) name) : unknown;
    }
    for (Schema.Field field : type.getFields()) {
      try {
        Object member = members.containsKey(field.name()) ? members.get(field.name()) : AvroDefaults.of(field);
        write(field.schema(), member, step.field(field.name()));
      } catch (TagsealException error) {
        throw error.within(field.name());
      }
    }
  }

  private void writeUnion(Schema union, Object value, WriteStep step) throws IOException {
    boolean isWrapped = value != null && AvroSchema.isWrapped(union);
    List<Schema> types = union.getTypes();
    for (int i = 0; i < types.size(); i++) {
      Schema branch = types.get(i);
      boolean isOnlyChoice = value != null && types.size() == 2 && union.isNullable() && !branch.isNullable();
      boolean matches = isWrapped
          ? value instanceof Map<?, ?> wrapper && wrapper.size() == 1 && wrapper.containsKey(branch.getFullName())
          : isOnlyChoice || AvroSchema.classOf(branch).equals(AvroSchema.classOfValue(value));
      if (!matches) continue;
      out.writeIndex(i);
      Object inner = isWrapped ? ((Map<?, ?>) value).get(branch.getFullName()) : value;
      write(branch, inner, branch.getType() == Schema.Type.NULL ? step : step.branch(branch.getFullName()));
      return;
    }
    throw Plain.misfit("one of " + types.stream().map(Schema::getFullName).toList(), value);
  }

  private void writeLeaf(Schema type, Object value) throws IOException {
    switch (type.getType()) {
      case BOOLEAN -> out.writeBoolean(as(Boolean.class, type, value));
      case INT -> {
        long integer = as(Long.class, type, value);
        if ((int) integer != integer) throw Plain.misfit("int", value);
        out.writeInt((int) integer);
      }
      case LONG -> {
        int digits = AvroSchema.timestampDigits(type);
        out.writeLong(value instanceof Plain.Moment moment
            ? moment.count(digits == 0 ? moment.digits() : digits)
            : as(Long.class, type, value));
      }
      case FLOAT -> out.writeFloat(as(Number.class, type, value).floatValue());
      case DOUBLE -> out.writeDouble(as(Number.class, type, value).doubleValue());
      case STRING -> out.writeString(as(String.class, type, value));
      case BYTES -> out.writeBytes(bytesOf(type, value));
      case FIXED -> {
        byte[] bytes = bytesOf(type, value);
        if (bytes.length != type.getFixedSize()) throw VALUE_INVALID.error("expected " + type.getFixedSize() + " bytes.");
        out.writeFixed(bytes);
      }
      default -> {
        String symbol = as(String.class, type, value);
        if (!type.hasEnumSymbol(symbol)) throw VALUE_INVALID.error("expected a symbol of " + type.getFullName() + ".");
        out.writeEnum(type.getEnumOrdinal(symbol));
      }
    }
  }

  private static Object admitted(Schema type, Object value, WriteStep step) {
    Envelope sealed = step.admit(value);
    if (sealed == null) return value;
    return type.getType() == Schema.Type.STRING ? sealed.text() : sealed.bytes();
  }

  private static byte[] bytesOf(Schema type, Object value) {
    if (!(type.getLogicalType() instanceof LogicalTypes.Decimal decimal)) return as(byte[].class, type, value);
    if (value instanceof Plain.StoredDecimal stored) return stored.bytes();
    BigInteger unscaled;
    try {
      unscaled = value instanceof byte[] bytes
          ? new BigInteger(bytes)
          : new BigDecimal(as(Number.class, type, value).toString()).setScale(decimal.getScale()).unscaledValue();
    } catch (ArithmeticException | NumberFormatException error) {
      unscaled = null;
    }
    if (unscaled == null || new BigDecimal(unscaled).precision() > decimal.getPrecision()) {
      throw Plain.misfit("decimal(" + decimal.getPrecision() + ", " + decimal.getScale() + ")", value);
    }
    return type.getType() == Schema.Type.BYTES ? unscaled.toByteArray() : signExtended(unscaled, type.getFixedSize());
  }

  private static byte[] signExtended(BigInteger integer, int size) {
    byte[] shortest = integer.toByteArray();
    byte[] bytes = new byte[size];
    Arrays.fill(bytes, (byte) (integer.signum() < 0 ? -1 : 0));
    System.arraycopy(shortest, 0, bytes, size - shortest.length, shortest.length);
    return bytes;
  }

  private static <T> T as(Class<T> wanted, Schema type, Object value) {
    if (wanted.isInstance(value)) return wanted.cast(value);
    throw Plain.misfit(type.getFullName(), value);
  }
}
