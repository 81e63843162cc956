package io.tagseal.core.policy;

import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static io.tagseal.core.TagsealException.Code.VALUE_MISPLACED;
import static org.junit.jupiter.api.Assertions.assertSame;

import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.config.Settings;
import io.tagseal.core.json.JsonSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.registry.Registry;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.sealed.DataKey;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TenantCheckTest {
  private static final Map<String, String> TENANTS = Map.of("acme________", "acme", "42__________", "42");
  private static final String AVRO = """
      {"type": "record", "name": "R", "fields": [
        {"name": "org", "type": ["null", "string", "long"], "confluent:tags": ["TENANT"]},
        {"name": "name", "type": "string", "confluent:tags": ["PII"]},
        {"name": "plain", "type": "string"},
        {"name": "notes", "type": {"type": "map", "values": {"type": "array", "items": "string"}}, "confluent:tags": ["PII"]},
        {"name": "part", "type": ["int", {"type": "record", "name": "P", "fields": [
          {"name": "org", "type": "string", "confluent:tags": ["TENANT"]},
          {"name": "name", "type": "string", "confluent:tags": ["OURS"]}]}]}]}""";

  @TempDir
  private Path dir;
  private TenantCheck check;

  @Test
  void goesByTheNearestRecordThatNamesATenant() throws IOException {
    use("AVRO", AVRO, AvroSchema::new, "");
    passes("{'org': 'acme', 'name': ACME, 'notes': {'a': [ACME, OURS]}, 'plain': FORTY_TWO}");
    passes("{'org': 42, 'name': FORTY_TWO, 'part': {'org': 'acme', 'name': ACME}}");
    passes("{'org': null, 'name': ACME}");
    passes("{'org': OURS, 'name': ACME}");
    fails("{'org': 42, 'name': ACME}");
    fails("{'org': {'long': 42}, 'notes': {'a': [OURS, ACME]}}");
    fails("{'org': 'acme', 'part': {'org': '42', 'name': ACME}}");
    fails("{'org': '42', 'part': {'P': {'org': '', 'name': ACME}}}");
  }

  @Test
  void followsPatternsIntoUndeclaredMembers() throws IOException {
    use("JSON", "{\"type\": \"object\"}", JsonSchema::new, "tags: { '**.org': TENANT, '**.firm': TENANT, '**.name': PII }");
    passes("{'a': [{'org': 'acme', 'name': ACME}]}");
    fails("{'a': [{'org': 'bolt', 'name': ACME}]}");
    fails("{'org': 'acme', 'firm': 'bolt', 'name': ACME}");
  }

  private void passes(String json) {
    Object record = record(json);
    assertSame(record, check.checked(record));
  }

  private void fails(String json) {
    assertFails(VALUE_MISPLACED, "sealed for the tenant 'acme'", () -> check.checked(record(json)));
  }

  private static Object record(String json) {
    String filled = json.replace("ACME", sealed("acme________")).replace("FORTY_TWO", sealed("42__________"))
        .replace("OURS", sealed("ours________"));
    return Json.toPlain(Json.parse(filled.replace('\'', '"'), VALUE_INVALID, "The record"));
  }

  private static String sealed(String keyId) {
    return "'" + new DataKey(keyId, true, new byte[64]).seal("x", 0).text() + "'";
  }

  private void use(String type, String text, Function<RegisteredSchema, ParsedSchema> parse, String more) throws IOException {
    Files.writeString(Files.createDirectory(dir.resolve("registry")).resolve("00000001.json"), Json.text(Map.of("op", "register",
        "subject", "s", "version", 1, "id", 1, "new", Map.of("type", type, "schema", text, "references", List.of()))));
    String yaml = "registry: { dir: registry }\nrules: [{ tag: PII, tenantTag: TENANT }, { tag: OURS, kek: ours }]\n" + more;
    try (var settings = new Settings(Files.writeString(dir.resolve("tagseal.yaml"), yaml))) {
      var schema = new KnownSchema(parse.apply(Registry.of(settings.get("registry")).latest("s")), List.of(), Map.of());
      check = new TenantCheck(schema, WriteScope.of(settings, false, List.of()), TENANTS::get);
    }
  }
}
