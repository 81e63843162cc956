package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.config.Rule;
import io.tagseal.core.sealed.Cbor;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import io.tagseal.core.units.Marked;
import io.tagseal.core.units.SealedUnits;
import io.tagseal.core.units.Unit;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.table.types.logical.VarBinaryType;
import org.apache.flink.table.types.logical.VarCharType;
import org.apache.flink.table.types.logical.utils.LogicalTypeChecks;

/**
 * Seals one value under a tag's rule. A SQL type cannot say all that a declared type does, so the tag may come
 * with what {@link Fit} checks, the paths of the members that are {@code optional} and never null, and
 * {@code text} for bytes whose ciphertext goes into a string field.
 */
record Sealing(LogicalType from, String tag, Fit fit, int padTo, Set<String> optional,
    boolean givesBytes, boolean isMessageKey) implements Rewrite.Step {

  /** {@code tagText} is a tag, or JSON such as {@code {"tag":"PII","symbols":["A","B"]}}. */
  static Rewrite plan(LogicalType from, String tagText) {
    JsonNode given = parse(tagText);
    Fit fit = Fit.of(given);
    int padTo = Cbor.longestOf(fit.symbols());
    boolean givesBytes = from.is(LogicalTypeRoot.VARBINARY) && !given.path("text").asBoolean();
    var step = new Sealing(from, given.path("tag").asText(), fit, padTo, texts(given.path("optional")), givesBytes,
        given.path("messageKey").asBoolean());
    return new Rewrite(givesBytes ? new VarBinaryType(VarBinaryType.MAX_LENGTH) : VarCharType.STRING_TYPE, step);
  }

  /** Tells the job what the values of a type count in, once they are sealed. */
  static void noteUnits(LogicalType type, SealedUnits units) {
    switch (type.getTypeRoot()) {
      case DECIMAL -> units.noteMade(Unit.named("decimal-" + LogicalTypeChecks.getScale(type)));
      case DATE -> units.noteMade(Unit.named("date"));
      case TIMESTAMP_WITHOUT_TIME_ZONE, TIMESTAMP_WITH_LOCAL_TIME_ZONE ->
          units.noteMade(Unit.ofTimestamp(Plain.Moment.digitsFor(LogicalTypeChecks.getPrecision(type))));
      case TIME_WITHOUT_TIME_ZONE -> units.noteMade(Unit.named("time-millis"));
      case TINYINT, SMALLINT, INTEGER, BIGINT -> units.noteMadeBare(Unit.Measure.INSTANT, Unit.Measure.TIME_OF_DAY);
      case BINARY, VARBINARY -> units.noteMadeBare(Unit.Measure.DECIMAL);
      case VARIANT -> units.noteMadeBare(Unit.Measure.values());
      default -> type.getChildren().forEach(child -> noteUnits(child, units));
    }
  }

  static String tagIn(String tagText) {
    return parse(tagText).path("tag").asText();
  }

  private static JsonNode parse(String tagText) {
    return tagText.startsWith("{")
        ? Json.parse(tagText, CONFIG_INVALID, "A tag that starts with a brace")
        : Json.tree(Map.of("tag", tagText));
  }

  @Override
  public Object apply(Object value, Rewrite.Call call) {
    Object plain = SqlValues.toPlain(value, from);
    if (plain == null) return null;
    if (Envelope.isWellFormed(plain) || Marked.parse(plain) != null) call.job().noteSealingTwice();
    if (!optional.isEmpty()) dropUnset(plain, "");
    plain = fit.check(plain);
    Rule rule = call.keys().settings().ruleFor(tag);
    if (isMessageKey) rule = call.keys().forMessageKeys(rule);
    Ids ids = Ids.of(call.extras());
    Object normalized = fit.symbols().isEmpty() ? rule.normalized(plain) : plain;
    Envelope sealed = call.keys().seal(rule, normalized, padTo, ids.tenant(), ids.owner());
    return givesBytes ? sealed.bytes() : StringData.fromString(sealed.text());
  }

  private void dropUnset(Object plain, String prefix) {
    if (plain instanceof Plain.Fields members) {
      members.entrySet().removeIf(member -> member.getValue() == null && optional.contains(prefix + member.getKey()));
      members.forEach((name, member) -> dropUnset(member, prefix + name + "."));
    } else if (plain instanceof Map<?, ?> entries) {
      entries.values().forEach(entry -> dropUnset(entry, prefix));
    } else if (plain instanceof List<?> items) {
      items.forEach(item -> dropUnset(item, prefix));
    }
  }

  static Set<String> texts(JsonNode list) {
    var texts = new HashSet<String>();
    list.forEach(item -> texts.add(item.asText()));
    return texts;
  }
}
