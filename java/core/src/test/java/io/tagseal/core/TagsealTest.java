package io.tagseal.core;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.protobuf.ByteString;
import io.tagseal.core.TagsealException.Code;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.avro.util.Utf8;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TagsealTest {
  private static final String RULES = """
      rules:
        - { tag: JOIN, kek: test, deterministic: true }
        - { tag: EMAIL, kek: test, deterministic: true, normalize: [trim, lowercase] }
        - { tag: PII, kek: test }
        - { tag: HEALTH, kek: test, ownerTag: PATIENT }
      """;
  private static final String ADA = Support.VECTORS.at("/values/3/text").asText();

  private Path config;
  private Tagseal tagseal;

  @BeforeEach
  void open(@TempDir Path dir) throws IOException {
    config = Support.project(dir, Support.KEKS + Support.STORE + RULES);
    tagseal = Tagseal.fromConfig(config);
  }

  @AfterEach
  void close() {
    tagseal.close();
  }

  @Test
  void opensTextAndBytesAsDeserializersGiveThem() {
    byte[] bytes = Base64.getUrlDecoder().decode(ADA);
    ByteBuffer buffer = ByteBuffer.allocate(bytes.length + 1).put((byte) 1).put(bytes).position(1);
    for (Object sealed : List.of(ADA, new Utf8(ADA), bytes, buffer, ByteString.copyFrom(bytes))) {
      assertTrue(Tagseal.isSealed(sealed));
      assertEquals("ada@example.com", tagseal.open(sealed));
    }
    assertEquals(1, buffer.position());
    assertNull(tagseal.open(null, String.class));
    Object collections = List.of(Map.of(new Utf8("k"), ADA));
    assertTrue(Tagseal.isSealed(collections));
    assertEquals(List.of(Map.of("k", "ada@example.com")), tagseal.open(collections));
    assertTrue(Tagseal.isSealed(ADA.substring(0, 28)));
    assertFails(Code.DECRYPT_FAILED, "cut short", () -> tagseal.open(ADA.substring(0, 28)));
    for (Object clear : List.of(SECRET, List.of(SECRET), 5)) {
      assertFalse(Tagseal.isSealed(clear));
      assertFails(Code.DECRYPT_FAILED, "sealed value", () -> tagseal.open(clear));
    }
  }

  @Test
  void equalValuesGiveNodesCiphertext() {
    assertEquals(ADA, tagseal.seal("JOIN", new Utf8("ada@example.com")));
    assertEquals(tagseal.seal("EMAIL", "ada@example.com"), tagseal.seal("EMAIL", " Ada@Example.com"));
    for (Object five : List.of((byte) 5, (short) 5, 5, 5f, 5.0)) {
      assertEquals(tagseal.seal("JOIN", 5L), tagseal.seal("JOIN", five));
    }
  }

  @Test
  void opensAsAClassOnlyIfNothingIsLost() {
    assertEquals(3.0, tagseal.open(tagseal.seal("PII", 3.0), Double.class));
    assertEquals(0.1f, tagseal.open(tagseal.seal("PII", 0.1f), Float.class));
    assertEquals(7, tagseal.open(tagseal.seal("PII", 7), Integer.class));
    assertArrayEquals(new byte[] {1}, tagseal.open(tagseal.seal("PII", new byte[] {1}), byte[].class));
    assertEquals(Map.of("a", List.of(1L)), tagseal.open(tagseal.seal("PII", Map.of("a", List.of(1))), Map.class));
    Map.<Object, Class<?>>of(1L << 31, Integer.class, 0.1, Float.class, 1.5, Long.class, Long.MAX_VALUE, Double.class,
        SECRET, Long.class, 1, String.class).forEach((value, type) ->
            assertFails(Code.VALUE_INVALID, type.getSimpleName(), () -> tagseal.open(tagseal.seal("PII", value), type)));
  }

  @Test
  void refusesWhatItWouldHaveToGuess() {
    assertFails(Code.VALUE_INVALID, "unscaled", () -> tagseal.seal("PII", new BigDecimal("1.5")));
    assertFails(Code.VALUE_INVALID, "text keys", () -> tagseal.seal("PII", Map.of(1, SECRET)));
    assertFails(Code.VALUE_INVALID, "Null", () -> tagseal.seal("PII", null));
    assertFails(Code.CONFIG_INVALID, "first argument", () -> tagseal.seal(SECRET, "PII"));
    assertFails(Code.UNPROTECTED_TAG, "'pii'", () -> tagseal.seal("pii", SECRET));
    assertFails(Code.CONFIG_INVALID, "no id", () -> tagseal.seal("PII", SECRET, SECRET));
    assertFails(Code.VALUE_INVALID, "the owner's", () -> tagseal.seal("HEALTH", SECRET));
    for (Object id : new Object[] {null, " ", 1.5, "\ud800"}) {
      assertFails(Code.VALUE_INVALID, "owner", () -> tagseal.seal("HEALTH", SECRET, id));
    }
    assertTrue(tagseal.seal("HEALTH", SECRET, new Utf8("patient-17")).startsWith("Sealed1RVT-HIBF_cT1W"));
  }

  @Test
  void servesManyThreads() {
    assertTrue(IntStream.range(0, 20_000).parallel()
        .allMatch(n -> tagseal.open(tagseal.seal(n % 2 == 0 ? "PII" : "JOIN", n), Integer.class) == n));
  }

  @Test
  void aNewInstanceReadsItsSecretsAfreshAndRefusesASlip() throws IOException {
    Path secret = Files.writeString(config.resolveSibling("secret"), "not the KEK's");
    Files.writeString(config, "keks: { test: { uri: 'local-kms://test', secret: '${file:secret}' } }\n" + Support.STORE);
    try (Tagseal wrong = Tagseal.fromConfig(config)) {
      assertThrows(TagsealException.class, () -> wrong.open(ADA));
      Files.writeString(secret, Support.VECTORS.get("localKmsSecret").asText());
      try (Tagseal right = Tagseal.fromConfig(config)) {
        assertEquals("ada@example.com", right.open(ADA));
      }
    }
    Files.writeString(config, Support.STORE + "cahce: { keyTtl: 1s }");
    assertFails(Code.CONFIG_INVALID, "cahce", () -> Tagseal.fromConfig(config));
    Files.writeString(config, "");
    assertFails(Code.CONFIG_INVALID, "keyStore", () -> Tagseal.fromConfig(config));
  }

  @Test
  void closingEndsOnlyThatInstance() {
    Tagseal other = Tagseal.fromConfig(config.toString());
    other.close();
    other.close();
    assertFails(Code.CONFIG_INVALID, "closed", () -> other.open(ADA));
    assertEquals("ada@example.com", tagseal.open(ADA));
  }
}
