package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.sealed.Json;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.kafka.connect.data.Date;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Time;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.errors.DataException;

/** A sealed field is a string, whose schema keeps the declared one as JSON in a parameter. No default is kept. */
final class DeclaredTypes {
  private static final String PARAMETER = "tagseal.type";
  private static final Pattern DECIMAL = Pattern.compile("decimal\\((-?\\d{1,4})\\)");

  private DeclaredTypes() {}

  static Schema wireOf(Schema declared) {
    SchemaBuilder wire = SchemaBuilder.string().parameter(PARAMETER, Json.text(described(declared)));
    return (declared.isOptional() ? wire.optional() : wire).build();
  }

  static boolean isWire(Schema schema) {
    return schema != null && schema.parameters() != null && schema.parameters().containsKey(PARAMETER);
  }

  /** Not yet optional, whatever the field is. */
  static SchemaBuilder declaredBy(Schema wire) {
    try {
      return parsed(Json.parse(wire.parameters().get(PARAMETER), SCHEMA_INVALID, "The parameter " + PARAMETER));
    } catch (DataException wrong) {
      throw damaged();
    }
  }

  /** A type as the setting {@code fields} of Open spells it. */
  static SchemaBuilder named(String name) {
    Matcher decimal = DECIMAL.matcher(name);
    if (decimal.matches()) return Decimal.builder(Integer.parseInt(decimal.group(1)));
    SchemaBuilder type = switch (name) {
      case "date" -> Date.builder();
      case "time" -> Time.builder();
      case "timestamp" -> Timestamp.builder();
      default -> primitive(name);
    };
    if (type != null) return type;
    throw CONFIG_INVALID.error("'" + name + "' is no type. Open takes a type after the colon, not a tag: string, bytes, boolean,"
        + " int8, int16, int32, int64, float32, float64, date, time, timestamp or decimal(<scale>).");
  }

  /** Gives a new schema an old one's name, version, doc, parameters and optionality. */
  static SchemaBuilder labelledAs(Schema old, SchemaBuilder schema) {
    schema.name(old.name()).version(old.version()).doc(old.doc());
    if (old.parameters() != null) schema.parameters(old.parameters());
    return old.isOptional() ? schema.optional() : schema;
  }

  private static Map<String, Object> described(Schema schema) {
    var members = new LinkedHashMap<String, Object>();
    members.put("type", schema.type().getName());
    members.put("name", schema.name());
    members.put("version", schema.version());
    members.put("doc", schema.doc());
    members.put("parameters", schema.parameters());
    if (schema.type() == Schema.Type.MAP) members.put("keys", inner(schema.keySchema()));
    if (schema.type() == Schema.Type.MAP) members.put("values", inner(schema.valueSchema()));
    if (schema.type() == Schema.Type.ARRAY) members.put("items", inner(schema.valueSchema()));
    if (schema.type() == Schema.Type.STRUCT) members.put("fields", schema.fields().stream().map(DeclaredTypes::field).toList());
    members.values().removeIf(Objects::isNull);
    return members;
  }

  private static Map<String, Object> inner(Schema schema) {
    Map<String, Object> members = described(schema);
    if (schema.isOptional()) members.put("optional", true);
    return members;
  }

  private static Map<String, Object> field(Field field) {
    Map<String, Object> members = inner(field.schema());
    members.put("field", field.name());
    return members;
  }

  private static SchemaBuilder parsed(JsonNode json) {
    SchemaBuilder schema = switch (json.path("type").asText()) {
      case "array" -> SchemaBuilder.array(parsed(json.path("items")).build());
      case "map" -> SchemaBuilder.map(parsed(json.path("keys")).build(), parsed(json.path("values")).build());
      case "struct" -> SchemaBuilder.struct();
      default -> primitive(json.path("type").asText());
    };
    if (schema == null) throw damaged();
    json.path("fields").forEach(field -> schema.field(field.path("field").asText(), parsed(field).build()));
    json.path("parameters").properties().forEach(each -> schema.parameter(each.getKey(), each.getValue().asText()));
    schema.name(json.path("name").textValue()).doc(json.path("doc").textValue());
    if (json.has("version")) schema.version(json.get("version").asInt());
    return json.path("optional").asBoolean() ? schema.optional() : schema;
  }

  private static SchemaBuilder primitive(String name) {
    return Arrays.stream(Schema.Type.values()).filter(type -> type.isPrimitive() && type.getName().equals(name))
        .map(SchemaBuilder::type).findFirst().orElse(null);
  }

  private static RuntimeException damaged() {
    return SCHEMA_INVALID.error("The parameter " + PARAMETER + " holds no schema that this release knows.");
  }
}
