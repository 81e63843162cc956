package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.sealed.JavaValues;
import io.tagseal.core.sealed.Plain;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import org.apache.kafka.connect.data.Date;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Time;
import org.apache.kafka.connect.data.Timestamp;

/** Between Connect's values and plain ones. A logical type is sealed as what it stores, as Avro's are in Node. */
final class ConnectValues {
  private static final Pattern DECIMAL_TEXT = Pattern.compile("-?\\d+(\\.\\d+)?");
  private static final Pattern SCALE = Pattern.compile("-?\\d{1,5}");

  private ConnectValues() {}

  static Object toPlain(Schema schema, Object value) {
    if (value == null || schema == null) return JavaValues.toPlain(value, ConnectValues::withoutSchema);
    if (value instanceof BigDecimal decimal) return scaled(decimal, schema).unscaledValue().toByteArray();
    if (value instanceof java.util.Date moment) return countOf(schema, moment);
    if (value instanceof List<?> items) return items.stream().map(item -> toPlain(schema.valueSchema(), item)).toList();
    if (value instanceof Map<?, ?> entries) return eachValue(schema, entries, item -> toPlain(schema.valueSchema(), item));
    if (!(value instanceof Struct)) return toPlain(null, value);
    var members = new LinkedHashMap<String, Object>();
    for (Field field : schema.fields()) members.put(field.name(), toPlain(field.schema(), Members.get(value, field.name())));
    return members;
  }

  static Object fromPlain(Schema schema, Object plain) {
    if (plain == null && schema.isOptional()) return null;
    return switch (Objects.toString(schema.name(), "")) {
      case Decimal.LOGICAL_NAME -> decimalOf(schema, plain);
      case Date.LOGICAL_NAME -> Date.toLogical(schema, JavaValues.as(Integer.class, plain));
      case Time.LOGICAL_NAME -> Time.toLogical(schema, JavaValues.as(Integer.class, plain));
      case Timestamp.LOGICAL_NAME -> Timestamp.toLogical(schema, JavaValues.as(Long.class, plain));
      default -> stored(schema, plain);
    };
  }

  private static Object stored(Schema schema, Object plain) {
    UnaryOperator<Object> element = item -> fromPlain(schema.valueSchema(), item);
    return switch (schema.type()) {
      case STRING -> JavaValues.as(String.class, plain);
      case BYTES -> JavaValues.as(byte[].class, plain);
      case BOOLEAN -> JavaValues.as(Boolean.class, plain);
      case INT8 -> JavaValues.as(Byte.class, plain);
      case INT16 -> JavaValues.as(Short.class, plain);
      case INT32 -> JavaValues.as(Integer.class, plain);
      case INT64 -> JavaValues.as(Long.class, plain);
      case FLOAT32 -> JavaValues.as(Float.class, plain);
      case FLOAT64 -> JavaValues.as(Double.class, plain);
      case ARRAY -> new ArrayList<>(((List<?>) JavaValues.as(List.class, plain)).stream().map(element).toList());
      case MAP -> eachValue(schema, JavaValues.as(Map.class, plain), element);
      case STRUCT -> structOf(schema, JavaValues.as(Map.class, plain));
    };
  }

  private static Struct structOf(Schema schema, Map<?, ?> members) {
    if (members.keySet().stream().anyMatch(name -> schema.field(name.toString()) == null)) {
      throw VALUE_INVALID.error("The sealed record has a member that its declared type lacks.");
    }
    var struct = new Struct(schema);
    for (Field field : schema.fields()) struct.put(field, fromPlain(field.schema(), members.get(field.name())));
    return struct;
  }

  private static Map<Object, Object> eachValue(Schema schema, Map<?, ?> entries, UnaryOperator<Object> convert) {
    var result = new LinkedHashMap<Object, Object>();
    entries.forEach((key, item) -> {
      boolean isText = key instanceof String && schema.keySchema().type() == Schema.Type.STRING;
      if (!isText) throw VALUE_INVALID.error("A map that is sealed as one value needs text keys.");
      result.put(key, convert.apply(item));
    });
    return result;
  }

  /** With no schema to keep a decimal's scale, it is sealed as its text. */
  private static Object withoutSchema(Object value) {
    if (value instanceof BigDecimal decimal) return decimal.toPlainString();
    if (value instanceof java.util.Date moment) return moment.getTime();
    if (value instanceof Struct struct) return toPlain(struct.schema(), struct);
    throw VALUE_INVALID.error("A " + value.getClass().getName() + " is none of Connect's values, and cannot be sealed.");
  }

  private static long countOf(Schema schema, java.util.Date moment) {
    if (Date.LOGICAL_NAME.equals(schema.name())) return Date.fromLogical(schema, moment);
    return Time.LOGICAL_NAME.equals(schema.name()) ? Time.fromLogical(schema, moment) : Timestamp.fromLogical(schema, moment);
  }

  private static BigDecimal decimalOf(Schema schema, Object plain) {
    if (plain instanceof byte[] bytes && bytes.length > 0) return new BigDecimal(new BigInteger(bytes), scaleOf(schema));
    if (plain instanceof String text && DECIMAL_TEXT.matcher(text).matches()) return scaled(new BigDecimal(text), schema);
    throw Plain.misfit("a decimal", plain);
  }

  private static BigDecimal scaled(BigDecimal decimal, Schema schema) {
    try {
      return decimal.setScale(scaleOf(schema), RoundingMode.UNNECESSARY);
    } catch (ArithmeticException wouldRound) {
      throw VALUE_INVALID.error("The decimal has more digits than its scale of " + scaleOf(schema) + " holds.");
    }
  }

  private static int scaleOf(Schema schema) {
    String scale = schema.parameters() == null ? null : schema.parameters().get(Decimal.SCALE_FIELD);
    if (scale == null || !SCALE.matcher(scale).matches()) throw VALUE_INVALID.error("The decimal's schema has no valid scale.");
    return Integer.parseInt(scale);
  }
}
