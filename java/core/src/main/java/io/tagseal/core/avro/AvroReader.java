package io.tagseal.core.avro;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.sealed.Plain;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.avro.AvroRuntimeException;
import org.apache.avro.LogicalTypes;
import org.apache.avro.Schema;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;

/** Decodes one Avro body to {@link Plain} values. No length in it is trusted with memory. */
public final class AvroReader {
  private final BinaryDecoder in;
  private final int size;
  private long itemsLeft = Plain.MAX_ITEMS;

  private AvroReader(byte[] bytes, int start) {
    size = bytes.length - start;
    in = DecoderFactory.get().binaryDecoder(bytes, start, size, null);
  }

  public static Object read(Schema root, byte[] bytes, int start) {
    // A schema that is just bytes has no length in front.
    if (root.getType() == Schema.Type.BYTES) return Arrays.copyOfRange(bytes, start, bytes.length);
    var reader = new AvroReader(bytes, start);
    try {
      Object value = reader.value(root, 0);
      if (reader.in.isEnd()) return value;
    } catch (IOException | AvroRuntimeException | IndexOutOfBoundsException | UnsupportedOperationException error) {
      // Reported below.
    }
    throw RECORD_MALFORMED.error("The record does not fit the schema that it names.");
  }

  private Object value(Schema type, int depth) throws IOException {
    Plain.checkDepth(depth);
    return switch (type.getType()) {
      case NULL -> null;
      case BOOLEAN -> in.readBoolean();
      case INT -> (long) in.readInt();
      case LONG -> {
        int digits = AvroSchema.timestampDigits(type);
        yield digits == 0 ? (Object) in.readLong() : Plain.Moment.of(in.readLong(), digits);
      }
      case FLOAT -> (double) in.readFloat();
      case DOUBLE -> in.readDouble();
      case STRING -> text();
      case BYTES -> bytesOrDecimal(type, bytes(in.readLong()));
      case FIXED -> bytesOrDecimal(type, bytes(type.getFixedSize()));
      case ENUM -> type.getEnumSymbols().get(in.readEnum());
      case ARRAY -> items(type.getElementType(), depth + 1);
      case MAP -> entries(type.getValueType(), depth + 1);
      case RECORD -> {
        var fields = new Plain.Fields();
        for (Schema.Field field : type.getFields()) fields.put(field.name(), value(field.schema(), depth + 1));
        yield fields;
      }
      case UNION -> {
        Schema branch = type.getTypes().get(in.readIndex());
        Object value = value(branch, depth);
        yield value != null && AvroSchema.isWrapped(type) ? new HashMap<>(Map.of(branch.getFullName(), value)) : value;
      }
    };
  }

  private List<Object> items(Schema element, int depth) throws IOException {
    var items = new ArrayList<>();
    for (long count = counted(in.readArrayStart()); count > 0; count = counted(in.arrayNext())) {
      while (count-- > 0) items.add(value(element, depth));
    }
    return items;
  }

  private Map<String, Object> entries(Schema element, int depth) throws IOException {
    var entries = new LinkedHashMap<String, Object>();
    for (long count = counted(in.readMapStart()); count > 0; count = counted(in.mapNext())) {
      while (count-- > 0) entries.put(text(), value(element, depth));
    }
    return entries;
  }

  private long counted(long count) {
    itemsLeft -= count;
    if (itemsLeft < 0) throw LIMIT_EXCEEDED.error("The record has more than " + Plain.MAX_ITEMS + " items.");
    return count;
  }

  private String text() throws IOException {
    return new String(bytes(in.readLong()), UTF_8);
  }

  private byte[] bytes(long length) throws IOException {
    if (length < 0 || length > size) throw new IOException();
    byte[] bytes = new byte[(int) length];
    in.readFixed(bytes);
    return bytes;
  }

  private static Object bytesOrDecimal(Schema type, byte[] bytes) {
    if (!(type.getLogicalType() instanceof LogicalTypes.Decimal decimal)) return bytes;
    return new Plain.StoredDecimal(bytes, decimal.getScale());
  }
}
