package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.registry.RegisteredSchema;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** The encryption rules of one schema that run in one direction, in the order in which they do. */
record RuleSet(List<EncryptRule> fields, List<EncryptRule> payload) {
  private static final String FIELD_RULES = "domainRules";
  private static final String PAYLOAD_RULES = "encodingRules";

  static RuleSet forReading(RegisteredSchema schema) {
    RuleSet rules = running(schema, "READ");
    Collections.reverse(rules.fields);
    Collections.reverse(rules.payload);
    return rules;
  }

  /** Refuses a rule that would be passed over by mistake, or leave a record unreadable. */
  static RuleSet forWriting(RegisteredSchema schema) {
    for (String list : List.of(FIELD_RULES, PAYLOAD_RULES, "migrationRules")) {
      for (JsonNode rule : schema.ruleSet().path(list)) {
        if (isMeantToEncrypt(rule)) refuseIdle(rule, list, schema.ruleSet());
      }
    }
    RuleSet written = running(schema, "WRITE");
    RuleSet read = running(schema, "READ");
    boolean isUnmatched = !layers(written.payload).equals(layers(read.payload))
        || read.selectsEveryField() && !written.selectsEveryField();
    if (!isUnmatched) return written;
    throw SCHEMA_INVALID.error("A rule of the registry runs in one direction alone, so no one could read the record.");
  }

  /** A client that runs some of a schema's rules must not pass over the others unasked. */
  static void refuseOtherTypes(RegisteredSchema schema, String direction, List<String> ignored) {
    for (String list : List.of(FIELD_RULES, PAYLOAD_RULES)) {
      for (JsonNode rule : schema.ruleSet().path(list)) {
        String type = rule.path("type").asText();
        if (!isRunning(rule, schema, direction) || type.startsWith("ENCRYPT") || ignored.contains(type)) continue;
        throw CONFIG_INVALID.error("The registry's rule '" + rule.path("name").asText() + "' is of type " + type
            + ", which Tagseal cannot run. To pass it over, list the type in confluent.ignoreRuleTypes.");
      }
    }
  }

  boolean isEmpty() {
    return fields.isEmpty() && payload.isEmpty();
  }

  boolean selectsEveryField() {
    return fields.stream().anyMatch(rule -> rule.tags().isEmpty());
  }

  private static RuleSet running(RegisteredSchema schema, String direction) {
    return new RuleSet(running(schema, FIELD_RULES, direction), running(schema, PAYLOAD_RULES, direction));
  }

  private static List<EncryptRule> running(RegisteredSchema schema, String list, String direction) {
    var rules = new ArrayList<EncryptRule>();
    var seen = new HashSet<List<Object>>();
    for (JsonNode rule : schema.ruleSet().path(list)) {
      String type = rule.path("type").asText();
      Set<String> tags = EncryptRule.tagsOf(rule);
      // Of field rules with the same mode and tags, Java runs only the first, even if that one is disabled.
      boolean isRepeat = list.equals(FIELD_RULES) && !tags.isEmpty() && !seen.add(List.of(type, modeOf(rule), tags));
      if (isRepeat || !type.startsWith("ENCRYPT") || !isRunning(rule, schema, direction)) continue;
      checkPlace(rule, list);
      rules.add(EncryptRule.of(rule, schema.properties()));
    }
    return rules;
  }

  private static boolean isRunning(JsonNode rule, RegisteredSchema schema, String direction) {
    return schema.ruleSet().path("enableAt").asText("ALL").matches("ALL|CLIENT") && !rule.path("disabled").asBoolean()
        && List.of("WRITEREAD", direction).contains(modeOf(rule));
  }

  private static boolean isMeantToEncrypt(JsonNode rule) {
    return rule.path("type").asText().matches("(?is)ENCRYPT.*") && !rule.path("disabled").asBoolean();
  }

  private static void refuseIdle(JsonNode rule, String list, JsonNode ruleSet) {
    checkPlace(rule, list);
    if (!modeOf(rule).matches("WRITEREAD|WRITE|READ")) {
      throw EncryptRule.invalid(rule, "has a mode other than WRITEREAD, WRITE, READ");
    }
    if (!ruleSet.path("enableAt").asText("ALL").matches("ALL|CLIENT|GATEWAY|SERVER|NONE")) {
      throw EncryptRule.invalid(rule, "is in a set whose enableAt is none of ALL, CLIENT, GATEWAY, SERVER, NONE");
    }
  }

  private static void checkPlace(JsonNode rule, String list) {
    String wanted = list.equals(FIELD_RULES) ? "ENCRYPT" : list.equals(PAYLOAD_RULES) ? "ENCRYPT_PAYLOAD" : null;
    if (rule.path("type").asText().equals(wanted)) return;
    throw EncryptRule.invalid(rule, "is meant to encrypt, and no writer runs it. ENCRYPT belongs in " + FIELD_RULES
        + ", and ENCRYPT_PAYLOAD in " + PAYLOAD_RULES);
  }

  private static String modeOf(JsonNode rule) {
    return rule.path("mode").asText("WRITEREAD");
  }

  /** What a reader's rules must share with the writer's to undo them. */
  private static List<List<Object>> layers(List<EncryptRule> rules) {
    return rules.stream().map(rule -> List.<Object>of(rule.kekName(), rule.algorithm(), rule.expiryMs() > 0)).toList();
  }
}
