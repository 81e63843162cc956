package io.tagseal.core.policy;

import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.Support;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.config.TopicSettings;
import io.tagseal.core.confluent.Encryption;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.OlderVersions;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.registry.Registry;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;

/** One case of {@code policy-cases.json}, with a registry and a configuration of its own. */
record PolicyCase(JsonNode given, Path dir) {
  static final JsonNode FILE = Json.parse(
      TextFiles.read(Path.of("../../test/fixtures/policy-cases.json")), TagsealException.Code.CONFIG_INVALID, "The cases");

  private static final String TOPIC = FILE.get("topic").asText();
  private static final String SUBJECT = TOPIC + "-value";
  private static final String CIPHERTEXT = Support.VECTORS.at("/values/0/text").asText();

  /** Writes the registry's journal and the configuration, and gives the encoder that they lead to. */
  Function<Object, byte[]> encoder() throws IOException {
    register();
    ObjectNode config = FILE.get("settings").deepCopy();
    given.path("settings").properties().forEach(setting -> config.set(setting.getKey(), setting.getValue()));
    config.putObject("registry").put("dir", "registry");
    try (var settings = new Settings(Files.writeString(dir.resolve("tagseal.yaml"), config.toString()))) {
      Registry registry = Registry.of(settings.get("registry"));
      RegisteredSchema latest = registry.latest(SUBJECT);
      var scope = WriteScope.of(settings, settings.payloadRuleFor(TOPIC) != null, new TopicSettings(settings).clearFields(TOPIC));
      assertTrue(new Encryption(latest, null).isIdle(), "No case has a rule of Confluent's that runs.");
      return new BodyWriter(latest).under(scope, new OlderVersions(registry, SUBJECT).beside(latest));
    }
  }

  /** The case's record, with ciphertext at these paths. */
  Object recordWith(Set<String> sealed) {
    return copy(given.get("record"), "", sealed, new HashSet<>());
  }

  /** The path of each value in the record, and of each that holds others. */
  Set<String> paths() {
    var paths = new HashSet<String>();
    copy(given.get("record"), "", Set.of(), paths);
    return paths;
  }

  private Object copy(JsonNode value, String path, Set<String> sealed, Set<String> paths) {
    paths.add(path);
    boolean isMap = value.isObject() && value.properties().stream().allMatch(member -> member.getKey().startsWith("key"));
    boolean isWhole = Json.toPlain(given.path("whole")) instanceof List<?> whole && whole.contains(path);
    if (sealed.contains(path) && (isWhole || !isMap && !value.isArray())) return CIPHERTEXT;
    if (value.isArray()) {
      var items = new ArrayList<>();
      value.forEach(item -> items.add(copy(item, path, sealed, paths)));
      return items;
    }
    if (!value.isObject()) {
      return value.asText().startsWith("bytes:") ? value.asText().getBytes(StandardCharsets.UTF_8) : Json.toPlain(value);
    }
    var members = new LinkedHashMap<String, Object>();
    for (var member : value.properties()) {
      String name = member.getKey();
      String below = isMap || name.contains(".") ? path : path.isEmpty() ? name : path + "." + name;
      members.put(name, copy(member.getValue(), below, sealed, paths));
    }
    return members;
  }

  private void register() throws IOException {
    var journal = new ArrayList<Map<String, Object>>();
    var references = new ArrayList<Map<String, Object>>();
    for (JsonNode reference : given.path("references")) {
      String name = reference.get("name").asText();
      journal.add(registration(name, 1, journal.size() + 1, reference, List.of()));
      references.add(Map.of("name", name, "subject", name, "version", 1));
    }
    int version = 1;
    for (JsonNode earlier : given.path("earlier")) {
      journal.add(registration(SUBJECT, version++, journal.size() + 1, earlier, List.of()));
    }
    journal.add(registration(SUBJECT, version, journal.size() + 1, given, references));
    Path folder = Files.createDirectories(dir.resolve("registry"));
    for (var change : journal) {
      Files.writeString(folder.resolve(String.format(Locale.ROOT, "%08d.json", change.get("id"))), Json.text(change));
    }
  }

  private Map<String, Object> registration(String subject, int version, int id, JsonNode source, List<?> references) {
    JsonNode schema = source.get(source.has("wire") ? "wire" : "schema");
    var definition = new HashMap<String, Object>(Map.of(
        "type", source.path("type").asText(given.get("type").asText()),
        "schema", schema.isTextual() ? schema.asText() : schema.toString(),
        "references", references));
    Stream.of("metadata", "ruleSet").filter(source::has).forEach(name -> definition.put(name, source.get(name)));
    return Map.of("op", "register", "subject", subject, "version", version, "id", id, "new", definition);
  }
}
