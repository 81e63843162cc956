package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.protobuf.ProtoEnum;
import io.tagseal.core.protobuf.Scalar;
import io.tagseal.core.sealed.Plain;
import java.io.Serializable;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * What a declared type asks of a value beyond its SQL type. Nobody can check that once the value is sealed, and
 * a reader refuses the whole record for it. {@code size} is -1 and {@code each} null where anything goes.
 */
record Fit(boolean notNull, boolean finite, int size, Set<String> symbols, Map<String, Fit> fields, Fit each, Proto proto)
    implements Serializable {

  /**
   * What only Protobuf asks. Each object is null where it does not apply.
   *
   * @param zero the field has no presence, so NULL stands for its zero
   */
  record Proto(Scalar type, ProtoEnum values, Scalar keys, boolean zero, String oneof) implements Serializable {}

  static Fit of(JsonNode given) {
    var fields = new LinkedHashMap<String, Fit>();
    given.path("fields").properties().forEach(field -> fields.put(field.getKey(), of(field.getValue())));
    var numbers = new LinkedHashMap<String, Integer>();
    given.path("numbers").properties().forEach(symbol -> numbers.put(symbol.getKey(), symbol.getValue().asInt()));
    var values = new ProtoEnum(given.path("enum").asText(), Set.of(), numbers, given.path("closed").asBoolean());
    return new Fit(
        given.path("notNull").asBoolean(),
        given.path("finite").asBoolean(),
        given.path("size").asInt(-1),
        numbers.isEmpty() ? Sealing.texts(given.path("symbols")) : Set.copyOf(numbers.keySet()),
        fields,
        given.has("each") ? of(given.get("each")) : null,
        new Proto(scalarAt(given, "type"), numbers.isEmpty() ? null : values, scalarAt(given, "keys"),
            given.path("zero").asBoolean(), given.path("oneof").textValue()));
  }

  /** Gives the value as Node would seal it. */
  Object check(Object plain) {
    if (plain == null) {
      if (notNull) throw VALUE_INVALID.error("the value to seal has NULL where the schema allows none.");
      return proto.zero ? zero() : null;
    }
    if (proto.type != null) return proto.type.accept(plain);
    if (proto.values != null) return proto.values.accept(plain);
    if (!symbols.isEmpty() && !symbols.contains(plain)) {
      throw VALUE_INVALID.error("The value to seal is not one of the enum's symbols.");
    }
    if (finite && plain instanceof Double number && !Double.isFinite(number)) throw Plain.misfit("a finite number", plain);
    if (size >= 0 && plain instanceof byte[] bytes && bytes.length != size) {
      throw VALUE_INVALID.error("expected " + size + " bytes.");
    }
    if (each != null && plain instanceof List<?> items) return items.stream().map(each::check).toList();
    if (!(plain instanceof Map<?, ?> members)) return plain;
    return each != null ? checkEntries(members) : fields.isEmpty() ? plain : checkFields(members);
  }

  private Object zero() {
    if (proto.type != null) return proto.type.zero();
    if (proto.values != null) return proto.values.zero();
    return proto.keys != null ? Map.of() : List.of();
  }

  private Map<Object, Object> checkEntries(Map<?, ?> entries) {
    var checked = new LinkedHashMap<>();
    entries.forEach((key, value) -> {
      if (proto.keys != null) proto.keys.key((String) key);
      checked.put(key, each.check(value));
    });
    return checked;
  }

  private Plain.Fields checkFields(Map<?, ?> members) {
    var checked = new Plain.Fields();
    members.forEach((name, member) -> checked.put((String) name, member));
    var chosen = new HashMap<String, String>();
    fields.forEach((name, fit) -> {
      try {
        if (members.containsKey(name) || fit.proto.zero) checked.put(name, fit.check(members.get(name)));
        String rival = fit.proto.oneof == null || members.get(name) == null ? null : chosen.put(fit.proto.oneof, name);
        if (rival != null) {
          throw VALUE_INVALID.error("the oneof " + fit.proto.oneof + " takes one member, and " + rival + " is set too.");
        }
      } catch (TagsealException error) {
        throw error.within(name);
      }
    });
    return checked;
  }

  private static Scalar scalarAt(JsonNode given, String member) {
    Scalar type = Scalar.named(given.path(member).asText());
    if (type != null || !given.has(member)) return type;
    throw CONFIG_INVALID.error("\"" + member + "\" beside a tag must be a scalar type of Protobuf, such as uint64.");
  }
}
