package io.tagseal.core.confluent;

import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.confluent.VectorRegistry.itemsOf;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.Settings;
import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The records that Confluent's Node and Java clients wrote. */
class ConfluentVectorsTest {
  private static final Path FIXTURES = Path.of("../../test/fixtures");

  @TempDir private Path dir;
  private VectorRegistry registry;
  private RegisteredSchema schema;
  private BodyReader reader;
  private Deks deks;

  static Stream<Named<JsonNode>> vectors() throws IOException {
    try (Stream<Path> files = Files.list(FIXTURES.resolve("confluent"))) {
      return Stream.concat(files.sorted().toList().stream().map(file -> named(load(file))), javas());
    }
  }

  static Stream<Named<JsonNode>> javas() {
    return itemsOf(load(FIXTURES.resolve("confluent-java/cases.json"))).map(each -> named(asVector((ObjectNode) each)));
  }

  @ParameterizedTest
  @MethodSource("vectors")
  void opensEveryRecord(JsonNode vector) throws IOException {
    serve(vector, vector.path("localKmsSecret").asText());
    assertFalse(vector.path("records").isEmpty());
    for (JsonNode record : vector.path("records")) {
      assertEquals(comparable(Json.toPlain(record.path("plain"))), comparable(open(bodyOf(record))));
    }
  }

  @ParameterizedTest
  @MethodSource("javas")
  void writesWhatJavaWrote(JsonNode vector) throws IOException {
    serve(vector, vector.path("localKmsSecret").asText());
    byte[] body = bodyOf(vector.path("records").get(0));
    Object value = open(body);
    var encode = new Encryption(schema, () -> deks).under(
        new BodyWriter(schema, null), reader, WriteScope.UNCONFIGURED, List.of(), slot -> { });
    if (vector.path("name").asText().contains("branches tag different members")) {
      // Their clients leave the other branch's member in clear.
      assertFails(Code.UNPROTECTED_TAG, "in clear", () -> encode.apply(value));
    } else {
      assertArrayEquals(body, encode.apply(value));
    }
  }

  @ParameterizedTest
  @MethodSource("javas")
  void neverGivesAnAlteredValueOrOneWhoseKeyIsDenied(JsonNode vector) throws IOException {
    serve(vector, vector.path("localKmsSecret").asText());
    byte[] body = bodyOf(vector.path("records").get(0));
    Slot altered = Slot.of(reader.read(body, 0));
    List<Slot> encrypted = reader.selector(Set.of("PII")).toDecrypt(altered).stream()
        .filter(slot -> Encryption.mayBeCiphertext(slot.get())).toList();
    byte[] bytes = FieldValues.ciphertextIn(encrypted.get(0).get());
    bytes[0] ^= 1;
    encrypted.get(0).set(FieldValues.withCiphertext(encrypted.get(0).get(), bytes));
    assertFails(Code.DECRYPT_FAILED, "altered", () -> decryption().openFields(altered.get(), true, true));

    serve(vector, null);
    assertFails(Code.KEY_DENIED, "out of reach", () -> open(body));
    Slot tried = Slot.of(decryption().openFields(reader.read(body, 0), false, true));
    assertNotEquals(comparable(reader.read(body, 0)), comparable(tried.get()));
    assertFalse(reader.selector(Set.of("PII")).toDecrypt(tried).stream()
        .anyMatch(slot -> Encryption.mayBeCiphertext(slot.get())));
  }

  @AfterEach
  void stop() {
    if (registry != null) registry.close();
  }

  private void serve(JsonNode vector, String secret) throws IOException {
    stop();
    registry = new VectorRegistry(vector);
    Object settings = secret == null ? Map.of() : Map.of("kms", Map.of("local", Map.of("secret", secret)));
    Path file = Files.writeString(dir.resolve("tagseal.yaml"), Json.text(settings));
    schema = registry.client().byId(vector.path("schemaId").asInt(), null);
    reader = new BodyReader(schema, vector.path("messageType").textValue());
    deks = new Deks(registry.client(), new Settings(file), vector.path("subject").asText());
  }

  private Decryption decryption() {
    return new Decryption(schema, reader, () -> deks);
  }

  private Object open(byte[] body) {
    return decryption().openFields(reader.read(decryption().payload(body), 0), false, false);
  }

  /** A record whose id is in a header has no frame. */
  private byte[] bodyOf(JsonNode record) {
    byte[] wire = Base64.getDecoder().decode(record.path("wireBase64").asText());
    return Arrays.copyOfRange(wire, record.has("headersBase64") ? 0 : reader.bodyStart(wire, 5), wire.length);
  }

  /** Evens out the spellings of the vectors and of plain values. Absent is null, and case and underscores do not count. */
  private static Object comparable(Object value) {
    if (value instanceof byte[] bytes) return Base64.getEncoder().encodeToString(bytes);
    if (value instanceof Plain.Moment moment) return comparable(moment.count(moment.digits()));
    if (value instanceof Number number) return new BigDecimal(number.toString()).stripTrailingZeros().toPlainString();
    if (value instanceof List<?> items) return items.stream().map(ConfluentVectorsTest::comparable).toList();
    if (!(value instanceof Map<?, ?> members)) return value;
    if (members.containsKey("$branch")) return comparable(Map.of(members.get("$branch"), members.get("$value")));
    if (members.containsKey("$bytes") || members.containsKey("$long")) return members.values().iterator().next();
    var sorted = new TreeMap<String, Object>();
    members.forEach((name, member) -> {
      if (member != null) sorted.put(name.toString().replace("_", "").toLowerCase(Locale.ROOT), comparable(member));
    });
    return sorted;
  }

  /** One of Java's cases in the form of the others. */
  private static JsonNode asVector(ObjectNode given) {
    String subject = given.path("topic").asText() + "-value";
    given.put("subject", subject).put("localKmsSecret", "s3cret");
    given.putArray("keks").addObject().put("name", "main").put("kmsType", "local-kms").put("kmsKeyId", "k");
    given.putArray("deks").addObject().put("kekName", "main").put("subject", subject).put("version", 1)
        .put("algorithm", "AES256_SIV").set("encryptedKeyMaterial", given.get("encryptedKeyMaterial"));
    given.putArray("records").addObject().put("wireBase64", given.path("wireBase64").asText()).set("plain", given.get("value"));
    return given;
  }

  private static Named<JsonNode> named(JsonNode vector) {
    return Named.of(vector.path("name").asText(), vector);
  }

  private static JsonNode load(Path file) {
    try {
      return new ObjectMapper().readTree(file.toFile());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
