package io.tagseal.connect;

import io.tagseal.core.TagsealException;
import io.tagseal.core.schemas.Spelling;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;

/**
 * Copies a key or a value, and replaces what lies at the listed places. A path passes through arrays and maps. Every
 * schema here is null where the record has none.
 */
abstract class Walk {
  static final int SCHEMAS_REMEMBERED = 256;

  /** A record around the value at hand. The outermost one is the message's key, and has no place. */
  record Enclosing(Place place, Object record, Enclosing outer) {
    Object messageKey() {
      return outer == null ? record : outer.messageKey();
    }

    /** The message's whole value, or null if it has no fields. */
    Object messageValue() {
      return outer == null ? null : outer.outer == null ? record : outer.messageValue();
    }
  }

  private final Place root;
  private final boolean isKey;
  private final TagsealException.Code missing;
  private final Map<Schema, Schema> results = new HashMap<>();

  /** {@code missing} is the code for a path that matches nothing. */
  Walk(Place root, boolean isKey, TagsealException.Code missing) {
    this.root = root;
    this.isKey = isKey;
    this.missing = missing;
  }

  /** Whether what lies at a listed place is replaced as one, and not element by element. */
  abstract boolean isOneValue(Place at, Schema schema, Object value);

  abstract Schema replacedSchema(Place at, Schema schema);

  /** {@code value} is not null. */
  abstract Object replaced(Place at, Schema from, Schema to, Object value, Enclosing around);

  static boolean isCollection(Schema schema) {
    return schema.type() == Schema.Type.ARRAY || schema.type() == Schema.Type.MAP;
  }

  final boolean isKey() {
    return isKey;
  }

  final SchemaAndValue apply(Schema schema, Object value, Object messageKey) {
    if (root.isListed() && Members.hasFields(schema, value)) {
      throw missing.error("$ is for a key or a value without fields, and this one has some. List them.");
    }
    // A bare key lacks all the columns of its row.
    boolean lacksFields = root.children().isEmpty()
        || isKey && Members.isBare(value) && root.children().values().stream().noneMatch(Place::isRequired);
    if (!root.isListed() && lacksFields) return new SchemaAndValue(schema, value);
    if (results.size() > SCHEMAS_REMEMBERED) results.clear();
    Schema result = schema == null ? null : results.computeIfAbsent(schema, unused -> schemaAt(root, schema));
    return new SchemaAndValue(result, valueAt(root, schema, result, value, new Enclosing(null, messageKey, null)));
  }

  /** A default is dropped from all that changes, since it may hold a clear value, and no longer fits. */
  private Schema schemaAt(Place at, Schema schema) {
    if (at.isListed() && isOneValue(at, schema, null)) return replacedSchema(at, schema);
    SchemaBuilder result = switch (schema.type()) {
      case ARRAY -> SchemaBuilder.array(schemaAt(at, schema.valueSchema()));
      case MAP -> SchemaBuilder.map(schema.keySchema(), schemaAt(at, schema.valueSchema()));
      case STRUCT -> structAt(at, schema);
      default -> null;
    };
    if (result != null) return DeclaredTypes.labelledAs(schema, result).build();
    checkNoFieldIsWanted(at);
    return schema;
  }

  private SchemaBuilder structAt(Place at, Schema schema) {
    checkFields(at, schema, null);
    SchemaBuilder result = SchemaBuilder.struct();
    for (Field field : schema.fields()) {
      Place inner = at.children().get(field.name());
      result.field(field.name(), inner == null ? field.schema() : schemaAt(inner, field.schema()));
    }
    return result;
  }

  private Object valueAt(Place at, Schema from, Schema to, Object value, Enclosing around) {
    if (value == null) return null;
    if (at.isListed() && isOneValue(at, from, value)) {
      try {
        return replaced(at, from, to, value, around);
      } catch (TagsealException error) {
        throw error.within(at.path());
      }
    }
    if (!at.isListed() && Members.hasFields(from, value)) return recordAt(at, from, to, value, new Enclosing(at, value, around));
    UnaryOperator<Object> each = element ->
        valueAt(at, from == null ? null : from.valueSchema(), to == null ? null : to.valueSchema(), element, around);
    if (value instanceof List<?> items) return new ArrayList<>(items.stream().map(each).toList());
    if (value instanceof Map<?, ?> entries) {
      var result = new LinkedHashMap<Object, Object>();
      entries.forEach((key, element) -> result.put(key, each.apply(element)));
      return result;
    }
    checkNoFieldIsWanted(at);
    return value;
  }

  private Object recordAt(Place at, Schema from, Schema to, Object value, Enclosing around) {
    if (from == null) {
      checkFields(at, null, value);
      var result = new LinkedHashMap<Object, Object>((Map<?, ?>) value);
      at.children().forEach((name, inner) -> {
        if (result.containsKey(name)) result.put(name, valueAt(inner, null, null, result.get(name), around));
      });
      return result;
    }
    var result = new Struct(to);
    for (Field field : to.fields()) {
      Object member = Members.get(value, field.name());
      Place inner = at.children().get(field.name());
      if (inner != null) member = valueAt(inner, from.field(field.name()).schema(), field.schema(), member, around);
      if (member != null) result.put(field, member);
    }
    return result;
  }

  /** A field that may be absent is still missed if only its case or its separators differ. */
  private void checkFields(Place at, Schema schema, Object value) {
    for (Place inner : at.children().values()) {
      if (Members.has(schema, value, inner.name())) continue;
      String folded = Spelling.folded(inner.name());
      String near = Members.names(schema, value).stream().filter(name -> Spelling.folded(name).equals(folded))
          .filter(name -> !at.children().containsKey(name)).findFirst().orElse(null);
      if (near != null) throw missing.error("matches no field, and there is one called " + near + ".").within(inner.path());
      if (!inner.isRequired()) continue;
      // Without a schema, the names may be data.
      String names = schema == null ? "" : " There are: " + String.join(", ", Members.names(schema, null)) + ".";
      throw missing.error("matches no field." + names + " If only some tables have it, list it under fields.<table>."
          + " If only some records do, end its path with a ?.").within(inner.path());
    }
  }

  /** Even a field that may be absent: this may be text that holds it, as a JSON column does. */
  private void checkNoFieldIsWanted(Place at) {
    if (at.children().isEmpty()) return;
    String example = at.parent() == null ? "JSON that no converter has parsed." : "a JSON column: list the column.";
    throw missing.error("matches no field, since " + at.path() + " has none. A path does not reach into text, such as " + example)
        .within(at.children().values().iterator().next().path());
  }
}
