package io.tagseal.connect;

import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.Support;
import io.tagseal.core.Tagseal;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.errors.ConnectException;
import org.apache.kafka.connect.json.JsonConverter;
import org.apache.kafka.connect.source.SourceRecord;
import org.apache.kafka.connect.transforms.Transformation;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.api.io.TempDir;

/** A configuration with the vectors' keys, and records as Debezium makes them. */
abstract class Fixture {
  static final String TOPIC = "shop.public.people";
  /** The one owner whom the vectors give a key. */
  static final String PATIENT = "patient-17";
  static final String OWNERS_KEY = "VT-HIBF_cT1W";
  private static final String RULES = """
      rules:
        - { tag: JOIN, kek: test, deterministic: true }
        - { tag: EMAIL, kek: test, deterministic: true, normalize: [trim, lowercase] }
        - { tag: PII, kek: test }
        - { tag: WHOLE, kek: test, domain: PII, whole: true }
        - { tag: HEALTH, kek: test, ownerTag: PATIENT }
      """;

  private final List<AutoCloseable> opened = new ArrayList<>();
  private Path config;

  @BeforeEach
  void write(@TempDir Path dir) throws IOException {
    config = Support.project(dir, Support.KEKS + Support.STORE + RULES);
  }

  @AfterEach
  void close() throws Exception {
    for (AutoCloseable each : opened) each.close();
  }

  void addSettings(String yaml) throws IOException {
    Files.writeString(config, Files.readString(config) + yaml + "\n");
  }

  Path keyFile(String id) {
    return config.resolveSibling("keys/" + id + ".json");
  }

  void erasePatient() throws IOException {
    var key = (ObjectNode) Support.VECTORS.get("keys").valueStream()
        .filter(each -> each.get("id").asText().equals(OWNERS_KEY)).findFirst().orElseThrow().deepCopy();
    key.put("destroyedAt", 1).remove("wrappedByRoot");
    Files.writeString(keyFile(OWNERS_KEY), key.toString());
  }

  Tagseal tagseal() {
    Tagseal tagseal = Tagseal.fromConfig(config);
    opened.add(tagseal);
    return tagseal;
  }

  /** Each setting is {@code name=value}. */
  Transformation<SourceRecord> seal(String... settings) {
    return configured(new Seal<>(), settings);
  }

  Transformation<SourceRecord> open(String... settings) {
    return configured(new Open<>(), settings);
  }

  private Transformation<SourceRecord> configured(Transformation<SourceRecord> transform, String... settings) {
    var all = new HashMap<String, String>(Map.of("config", config.toString()));
    for (String setting : settings) all.put(setting.split("=", 2)[0], setting.split("=", 2)[1]);
    opened.add(transform);
    transform.configure(all);
    return transform;
  }

  /** Takes each field's name, schema and value in turn. */
  static Struct struct(String name, Object... fields) {
    SchemaBuilder schema = SchemaBuilder.struct().name(name).optional();
    for (int i = 0; i < fields.length; i += 3) schema.field((String) fields[i], (Schema) fields[i + 1]);
    var struct = new Struct(schema.build());
    for (int i = 0; i < fields.length; i += 3) struct.put((String) fields[i], fields[i + 2]);
    return struct;
  }

  static SourceRecord change(Struct key, Struct before, Struct after) {
    Schema row = (after == null ? before : after).schema();
    String op = before == null ? "c" : after == null ? "d" : "u";
    Struct source = struct("Source", "table", Schema.STRING_SCHEMA, "people");
    return record(key, struct(TOPIC + ".Envelope",
        "before", row, before, "after", row, after, "source", source.schema(), source, "op", Schema.STRING_SCHEMA, op));
  }

  static SourceRecord record(Object key, Object value) {
    return new SourceRecord(Map.of(), Map.of(), TOPIC, schemaOf(key), key, schemaOf(value), value);
  }

  private static Schema schemaOf(Object value) {
    return value instanceof Struct struct ? struct.schema() : null;
  }

  /** What lies at a path of names with dots between them. */
  static Object at(Object value, String path) {
    Object found = value;
    for (String name : path.split("\\.")) {
      found = found instanceof Struct struct ? struct.getWithoutDefault(name) : ((Map<?, ?>) found).get(name);
    }
    return found;
  }

  private static JsonConverter converter(boolean hasSchemas) {
    var converter = new JsonConverter();
    converter.configure(Map.of("schemas.enable", hasSchemas, "replace.null.with.default", false), false);
    return converter;
  }

  static String json(Schema schema, Object value) {
    return new String(converter(true).fromConnectData(TOPIC, schema, value), StandardCharsets.UTF_8);
  }

  /** The record as a sink gets it from the broker. */
  static SourceRecord sent(SourceRecord record, boolean hasSchemas) {
    JsonConverter converter = converter(hasSchemas);
    SchemaAndValue key = converter.toConnectData(TOPIC, converter.fromConnectData(TOPIC, record.keySchema(), record.key()));
    SchemaAndValue value = converter.toConnectData(TOPIC, converter.fromConnectData(TOPIC, record.valueSchema(), record.value()));
    return record.newRecord(record.topic(), null, key.schema(), key.value(), value.schema(), value.value(), null);
  }

  static void assertRefused(String pattern, Executable call) {
    String message = assertThrows(ConnectException.class, call).getMessage();
    assertTrue(message.matches("(?s)" + pattern + ".*"), message);
    assertFalse(message.contains(Support.SECRET), message);
  }
}
