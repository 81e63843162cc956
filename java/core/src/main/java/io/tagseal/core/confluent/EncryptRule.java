package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.schemas.TagKeyword;
import io.tagseal.core.sealed.Json;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.Set;
import java.util.function.UnaryOperator;

/**
 * An {@code ENCRYPT} or {@code ENCRYPT_PAYLOAD} rule with its parameters looked up.
 *
 * @param kmsType null if the rule does not say, as is {@code kmsKeyId}
 * @param expiryMs above zero turns rotation on, and puts a zero and the key's version before each ciphertext
 */
record EncryptRule(
    String name, Set<String> tags, String kekName, String kmsType, String kmsKeyId, Algorithm algorithm, long expiryMs) {
  private static final int VERSION_BYTES = 5;

  /** {@code properties} are the schema's, which stand in for parameters that the rule lacks. */
  static EncryptRule of(JsonNode rule, JsonNode properties) {
    UnaryOperator<String> parameter = name -> {
      String value = rule.path("params").path("encrypt." + name).asText(null);
      String given = value == null || value.isEmpty() ? properties.path("encrypt." + name).asText("") : value;
      return given.isEmpty() ? null : given;
    };
    String algorithm = parameter.apply("dek.algorithm");
    String days = parameter.apply("dek.expiry.days");
    if (!rule.path("kind").asText("TRANSFORM").equals("TRANSFORM")) throw invalid(rule, "must be of the kind TRANSFORM");
    if (parameter.apply("kek.name") == null) throw invalid(rule, "lacks the parameter encrypt.kek.name");
    if (algorithm != null && Arrays.stream(Algorithm.values()).noneMatch(known -> known.name().equals(algorithm))) {
      throw invalid(rule, "has an algorithm other than " + Arrays.toString(Algorithm.values()));
    }
    if (days != null && !days.matches("\\+?\\d{1,9}")) {
      throw invalid(rule, "has an encrypt.dek.expiry.days that is no whole number");
    }
    return new EncryptRule(rule.path("name").asText(), tagsOf(rule), parameter.apply("kek.name"), parameter.apply("kms.type"),
        parameter.apply("kms.key.id"), algorithm == null ? Algorithm.AES256_GCM : Algorithm.valueOf(algorithm),
        days == null ? 0 : Duration.ofDays(Long.parseLong(days)).toMillis());
  }

  static Set<String> tagsOf(JsonNode rule) {
    return TagKeyword.tagsIn(Json.toPlain(rule.path("tags")));
  }

  static TagsealException invalid(JsonNode rule, String why) {
    return SCHEMA_INVALID.error("The registry's rule '" + rule.path("name").asText() + "' " + why + ".");
  }

  /** The version of the key for these bytes, or 0 if they lack the form of a ciphertext. Nothing else marks one. */
  int versionOf(byte[] ciphertext) {
    if (ciphertext == null || ciphertext.length < headLength() + algorithm.overhead()) return 0;
    if (expiryMs == 0) return 1;
    return ciphertext[0] == 0 ? Math.max(0, ByteBuffer.wrap(ciphertext).getInt(1)) : 0;
  }

  byte[] encrypt(Dek key, byte[] plaintext) {
    byte[] body = key.encrypt(plaintext);
    if (expiryMs == 0) return body;
    return ByteBuffer.allocate(VERSION_BYTES + body.length).put((byte) 0).putInt(key.version()).put(body).array();
  }

  /** Null if the ciphertext is not authentic. */
  byte[] decrypt(Dek key, byte[] ciphertext) {
    return key.decrypt(Arrays.copyOfRange(ciphertext, headLength(), ciphertext.length));
  }

  private int headLength() {
    return expiryMs > 0 ? VERSION_BYTES : 0;
  }
}
