package io.tagseal.core.fpe;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.function.Consumer;
import java.util.function.IntUnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Node made the answers, and test/integrations/fpe/known-answers.test.ts holds it to them. */
class Ff1Test {
  private static final JsonNode KNOWN =
      Json.parse(TextFiles.read(Path.of("../../test/fixtures/fpe-v1.json")), CONFIG_INVALID, "The known answers");
  private static final byte[] NO_TWEAK = {};

  @TempDir
  private Path dir;
  private Keyring keys;
  private long state;

  @AfterEach
  void close() {
    if (keys != null) keys.release();
  }

  @Test
  void givesNodesTokensAndErrors() throws IOException {
    open(config -> { });
    for (JsonNode known : KNOWN.get("cases")) {
      Ff1 cipher = keys.cipher(known.get("cipher").asText());
      byte[] tweak = HexFormat.of().parseHex(known.get("tweak").asText());
      String text = known.get("text").asText();
      assertEquals(known.path("token").asText(known.path("error").asText()), outcomeOf(cipher, text, tweak), known.toString());
    }
  }

  @Test
  void agreesWithNodeOverRadixesAndLengths() throws NoSuchAlgorithmException {
    for (JsonNode sweep : KNOWN.get("sweeps")) {
      MessageDigest hash = MessageDigest.getInstance("SHA-256");
      state = 1;
      for (int radix : range(sweep.get("radixes"))) {
        var cipher = new Ff1(bytes(32), new Alphabet(symbols(radix, value -> value), ""));
        for (int length : range(sweep.get("lengths"))) {
          hash.update(outcomeOf(cipher, symbols(length, unused -> next(radix)), bytes(next(40))).getBytes(UTF_8));
        }
      }
      assertEquals(sweep.get("sha256").asText(), HexFormat.of().formatHex(hash.digest()), sweep.toString());
    }
  }

  @Test
  void refusesWhatWouldGiveOtherTokens() throws IOException {
    open(config -> {
      config.withObject("/fpe/digits").put("alphabet", "1234567890");
      config.withObject("/fpe/uppercase").put("alphabet", "HEX");
      config.withObject("/fpe/lowercase").put("alphabet", symbols(65_536, value -> value));
      config.withObject("/fpe/cards").put("separators", "-0");
      config.withObject("/fpe/bits").put("kek", "other");
      config.withObject("/fpe/fresh").put("kek", "pii").put("alphabet", "DIGITS");
    });
    assertFails(KEY_CONFLICT, "another alphabet", () -> keys.cipher("digits"));
    assertFails(CONFIG_INVALID, "looks like a name", () -> keys.cipher("uppercase"));
    assertFails(CONFIG_INVALID, "2 to 65,535", () -> keys.cipher("lowercase"));
    assertFails(CONFIG_INVALID, "also in the alphabet", () -> keys.cipher("cards"));
    assertFails(KEY_CONFLICT, "no wrap under the cipher's KEK", () -> keys.cipher("bits"));
    assertFails(KEY_NOT_FOUND, "keys ensure", () -> keys.cipher("fresh"));
    assertFails(CONFIG_INVALID, "no cipher of that name", () -> keys.cipher(SECRET));
    store(keyOf("astral").put("version", 2));
    assertFails(KEY_NOT_FOUND, "no key of version 1", () -> keys.cipher("astral"));
    Envelope underItsKey = Envelope.parse("Sealed1D" + keyOf("hexadecimal").get("id").asText() + "A".repeat(24));
    assertFails(DECRYPT_FAILED, "not of the kind", () -> keys.open(underItsKey));
  }

  @Test
  void aDestroyedKeyStopsWithinTheTtl() throws IOException, InterruptedException {
    open(config -> config.putObject("cache").put("keyTtl", "1s"));
    assertEquals(6, keys.cipher("cards").encrypt("123456", NO_TWEAK).length());
    store(keyOf("cards").put("destroyedAt", 1));
    Thread.sleep(1000);
    assertFails(KEY_DESTROYED, "tagseal.fpe/cards", () -> keys.cipher("cards"));
  }

  /** The token, which has to decrypt again, or the error's code. */
  private static String outcomeOf(Ff1 cipher, String text, byte[] tweak) {
    try {
      String token = cipher.encrypt(text, tweak);
      assertEquals(text, cipher.decrypt(token, tweak));
      return token;
    } catch (TagsealException error) {
      return error.code().name();
    }
  }

  private void open(Consumer<ObjectNode> change) throws IOException {
    Files.createDirectory(dir.resolve("keys"));
    for (JsonNode key : KNOWN.get("keys")) store(key);
    ObjectNode config = KNOWN.get("config").deepCopy();
    change.accept(config);
    keys = Keyring.acquire(Files.writeString(dir.resolve("tagseal.yaml"), config.toString()));
  }

  private void store(JsonNode key) throws IOException {
    Files.writeString(dir.resolve("keys/" + key.get("id").asText() + ".json"), key.toString());
  }

  private static ObjectNode keyOf(String cipher) {
    for (JsonNode key : KNOWN.get("keys")) {
      if (key.get("domain").asText().equals("tagseal.fpe/" + cipher)) return key.deepCopy();
    }
    throw new AssertionError(cipher);
  }

  private static int[] range(JsonNode ends) {
    return IntStream.rangeClosed(ends.get(0).asInt(), ends.get(1).asInt()).toArray();
  }

  private static String symbols(int count, IntUnaryOperator valueAt) {
    return IntStream.range(0, count).map(valueAt).mapToObj(value -> Character.toString(0x10000 + value))
        .collect(Collectors.joining());
  }

  private byte[] bytes(int length) {
    byte[] bytes = new byte[length];
    for (int i = 0; i < length; i++) bytes[i] = (byte) next(256);
    return bytes;
  }

  private int next(int bound) {
    state = state * 48271 % Integer.MAX_VALUE;
    return (int) (state % bound);
  }
}
