package io.tagseal.core.registry;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;

/**
 * A schema with all that it refers to, by name, each after its own references. {@code taggingReferences} are those
 * whose metadata gives tags. {@code unwritable} says why no record may be written under it, or is null.
 * {@code properties} are those of its metadata.
 */
public record RegisteredSchema(int id, String type, String text, Map<String, String> references, JsonNode tagPatterns,
    Map<String, RegisteredSchema> taggingReferences, String unwritable, JsonNode ruleSet, JsonNode properties) {
  private static final int MAX_REFERENCES = 1000;

  /** One without Confluent's rules. */
  public RegisteredSchema(int id, String type, String text, Map<String, String> references, JsonNode tagPatterns,
      Map<String, RegisteredSchema> taggingReferences, String unwritable) {
    this(id, type, text, references, tagPatterns, taggingReferences, unwritable, MissingNode.getInstance(), MissingNode.getInstance());
  }

  /** References lie in the context of {@code subject}, which may be null. */
  static RegisteredSchema of(JsonNode reply, Registry registry, String subject) {
    return unchecked(reply, registry::version, subject);
  }

  /** Of any format, and with any rules. {@code versions} gives a reference by its subject and version. */
  static RegisteredSchema unchecked(JsonNode reply, BiFunction<String, String, JsonNode> versions, String subject) {
    var targets = new ArrayList<Map.Entry<String, JsonNode>>();
    collect(reply, versions, Contexts.ofReply(reply, subject), targets, new HashSet<>());
    var references = new LinkedHashMap<String, String>();
    var tagging = new LinkedHashMap<String, RegisteredSchema>();
    String unwritable = null;
    for (var target : targets) {
      String name = target.getKey();
      String text = target.getValue().path("schema").asText();
      if (!tagPatternsOf(target.getValue()).isEmpty()) {
        tagging.put(name, fromReply(target.getValue(), new LinkedHashMap<>(references), Map.of(), null));
      }
      String kept = references.putIfAbsent(name, text);
      if (kept != null && !kept.equals(text) && text.contains("tags")) {
        unwritable = "The schema refers to two different schemas by the name '" + name + "', and the tags of one would be lost.";
      }
    }
    return fromReply(reply, references, tagging, unwritable);
  }

  private static RegisteredSchema fromReply(
      JsonNode reply, Map<String, String> references, Map<String, RegisteredSchema> tagging, String unwritable) {
    return new RegisteredSchema(reply.path("id").asInt(), typeOf(reply), reply.path("schema").asText(), references,
        tagPatternsOf(reply), tagging, unwritable, reply.path("ruleSet"), reply.path("metadata").path("properties"));
  }

  private static String typeOf(JsonNode reply) {
    return reply.path("schemaType").asText(reply.path("type").asText("AVRO"));
  }

  private static JsonNode tagPatternsOf(JsonNode reply) {
    return reply.path("metadata").path("tags");
  }

  private static void collect(JsonNode reply, BiFunction<String, String, JsonNode> versions, String context,
      List<Map.Entry<String, JsonNode>> targets, Set<List<String>> seen) {
    for (JsonNode reference : reply.path("references")) {
      String name = reference.path("name").asText();
      String version = reference.path("version").asText();
      String subject = Contexts.qualify(context, reference.path("subject").asText());
      if (!seen.add(List.of(name, subject, version))) continue;
      if (seen.size() > MAX_REFERENCES) throw SCHEMA_INVALID.error("A schema has too many references.");
      JsonNode target = versions.apply(subject, version.equals("-1") ? "latest" : version);
      collect(target, versions, Contexts.ofReply(target, subject), targets, seen);
      targets.add(Map.entry(name, target));
    }
  }
}
