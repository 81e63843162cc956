package io.tagseal.core.json;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.sealed.Json;
import java.math.BigDecimal;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.IntPredicate;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/**
 * Tells whether a value may take a branch of {@code oneOf} or {@code anyOf}. It is no validator: a value may be unknown,
 * as ciphertext is, and then fits anything, and so does any value under a keyword that is not named here.
 */
final class BranchTest {
  private final Map<String, Pattern> patterns = new HashMap<>();
  private final Runnable spend;

  /** {@code spend} is called for each step, and may end the work by throwing. */
  BranchTest(Runnable spend) {
    this.spend = spend;
  }

  boolean mayFit(Subschema schema, Object value, Predicate<Object> isUnknown) {
    spend.run();
    if (schema.isFalse()) return false;
    if (schema.isReplaced() || isUnknown.test(value)) return true;
    boolean fitsOwn = schema.isBareReference() || fitsItself(schema.json(), value) && partsMayFit(schema, value, isUnknown);
    return fitsOwn
        && schema.demands().stream().allMatch(group -> group.stream().anyMatch(each -> mayFit(each, value, isUnknown)));
  }

  private boolean fitsItself(JsonNode keywords, Object value) {
    if ((Types.named(keywords) & Types.ofValue(value)) == 0) return false;
    if (value instanceof List<?> items) return isWithin(keywords, "minItems", "maxItems", BigDecimal.valueOf(items.size()));
    if (value instanceof Map<?, ?> members) {
      return !(Json.toPlain(keywords.path("required")) instanceof List<?> names) || members.keySet().containsAll(names);
    }
    if (keywords.has("const") && !isEqual(Json.toPlain(keywords.get("const")), value)) return false;
    Object listed = Json.toPlain(keywords.path("enum"));
    if (listed instanceof List<?> symbols && symbols.stream().noneMatch(each -> isEqual(each, value))) return false;
    if (value instanceof Number number) return isWithin(keywords, "minimum", "maximum", new BigDecimal(number.toString()));
    if (!(value instanceof String text)) return true;
    return isWithin(keywords, "minLength", "maxLength", BigDecimal.valueOf(text.codePointCount(0, text.length())))
        && patterns.computeIfAbsent(keywords.path("pattern").asText(), JsonFieldNode::compile).matcher(text).find();
  }

  private boolean partsMayFit(Subschema schema, Object value, Predicate<Object> isUnknown) {
    if (value instanceof List<?> items && Part.tupleOf(schema).isEmpty()) {
      return schema.all("items").stream().allMatch(each -> items.stream().allMatch(item -> mayFit(each, item, isUnknown)));
    }
    if (!(value instanceof Map<?, ?> members)) return true;
    List<Subschema> others = schema.has("patternProperties") ? List.of() : schema.all("additionalProperties");
    return members.entrySet().stream().allMatch(member -> {
      Subschema.Child property = schema.properties().get(member.getKey());
      return (property == null ? others : List.of(property.schema())).stream()
          .allMatch(each -> mayFit(each, member.getValue(), isUnknown));
    });
  }

  private static boolean isWithin(JsonNode keywords, String least, String most, BigDecimal size) {
    return holds(keywords.path(least), size, order -> order >= 0) && holds(keywords.path(most), size, order -> order <= 0);
  }

  private static boolean holds(JsonNode bound, BigDecimal size, IntPredicate order) {
    return !bound.isNumber() || order.test(size.compareTo(bound.decimalValue()));
  }

  private static boolean isEqual(Object listed, Object value) {
    if (listed instanceof Number a && value instanceof Number b) return a.doubleValue() == b.doubleValue();
    return Objects.equals(listed, value);
  }
}
