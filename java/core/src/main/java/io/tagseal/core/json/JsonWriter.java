package io.tagseal.core.json;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.policy.WritePlan;
import io.tagseal.core.policy.WriteStep;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Writes {@link Plain} values as JSON, checking the plan, types, enums and required members. */
public final class JsonWriter {
  private final JsonFieldNode root;
  private final WritePlan plan;

  public JsonWriter(JsonSchema schema, WritePlan plan) {
    this.root = (JsonFieldNode) schema.tree();
    this.plan = plan;
  }

  public byte[] write(Object value) {
    return Json.text(checked(root, value, plan.root())).getBytes(UTF_8);
  }

  private Object checked(JsonFieldNode node, Object value, WriteStep step) {
    Envelope sealed = step.admit(value);
    // The node has the declared type and constraints, which ciphertext need not meet.
    if (sealed != null) return sealed.text();
    checkType(node, value);
    if (value instanceof Double number && !Double.isFinite(number)) throw Plain.misfit("a finite number", value);
    if (value instanceof List<?> items) {
      var copy = new ArrayList<>();
      for (Object item : items) copy.add(checked(node.item(copy.size()), item, step.item(copy.size())));
      return copy;
    }
    if (value instanceof Map<?, ?> members) return checkedMembers(node, members, step);
    if (value instanceof String && !plan.isEncrypted(value)) checkEnum(node, value);
    return value;
  }

  private Map<String, Object> checkedMembers(JsonFieldNode node, Map<?, ?> members, WriteStep step) {
    var copy = new LinkedHashMap<String, Object>();
    boolean areColumns = members instanceof Plain.Fields;
    members.forEach((untyped, member) -> {
      String key = (String) untyped;
      boolean isDeclared = node.fields().containsKey(key);
      JsonFieldNode below = node.member(key);
      // SQL cannot tell an absent member from a null one.
      if (member == null && areColumns && below.schemas().stream().noneMatch(JsonWriter::namesNull)) return;
      try {
        // A misspelt column would carry a tagged value past its tag.
        if (areColumns && !isDeclared && !node.fields().isEmpty() && below.schemas().stream().allMatch(each -> each.json().isEmpty())) {
          throw VALUE_INVALID.error("the schema has no such property.");
        }
        copy.put(key, checked(below, member, step.member(key, areColumns)));
      } catch (TagsealException error) {
        throw isDeclared || areColumns ? error.within(key) : error;
      }
    });
    for (Subschema schema : node.certain()) {
      if (schema.isBareReference()) continue;
      for (JsonNode required : schema.json().path("required")) {
        if (!copy.containsKey(required.asText())) {
          throw VALUE_INVALID.error("is required, and is null or missing.").within(required.asText());
        }
      }
    }
    return copy;
  }

  private static void checkType(JsonFieldNode node, Object value) {
    if ((Types.ofValue(value) & node.types()) == 0) throw Plain.misfit(Types.describe(node.types()), value);
  }

  private static void checkEnum(JsonFieldNode node, Object text) {
    for (Subschema schema : node.certain()) {
      if (Json.toPlain(schema.json().path("enum")) instanceof List<?> choices && !choices.contains(text)) {
        throw VALUE_INVALID.error("expected one of the enum's values.");
      }
    }
  }

  private static boolean namesNull(Subschema schema) {
    return schema.has("type") && (Types.named(schema.json()) & Types.NULL) != 0;
  }
}
