package io.tagseal.connect;

import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.Struct;

/** The fields of a Struct, or of the Map that stands for one where there is no schema. */
final class Members {
  private Members() {}

  static boolean hasFields(Schema schema, Object value) {
    return schema == null ? value instanceof Map : schema.type() == Schema.Type.STRUCT;
  }

  /** Whether this is one text, number or the like. */
  static boolean isBare(Object value) {
    return value != null && !(value instanceof Struct || value instanceof Map || value instanceof List);
  }

  /** Empty for a value without fields. */
  static List<String> names(Schema schema, Object value) {
    if (!hasFields(schema, value)) return List.of();
    if (schema != null) return schema.fields().stream().map(Field::name).toList();
    return ((Map<?, ?>) value).keySet().stream().map(String::valueOf).toList();
  }

  static boolean has(Schema schema, Object value, String name) {
    return hasFields(schema, value) && (schema == null ? ((Map<?, ?>) value).containsKey(name) : schema.field(name) != null);
  }

  /** Null if there is none. Struct's own get would put a column's default in place of a NULL. */
  static Object get(Object container, String name) {
    if (!(container instanceof Struct struct)) return container instanceof Map<?, ?> members ? members.get(name) : null;
    Field field = struct.schema().field(name);
    if (field == null) return null;
    return field.schema().isOptional() ? struct.getWithoutDefault(name) : struct.get(field);
  }
}
