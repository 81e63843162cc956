package io.tagseal.core.confluent;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.sealed.Plain;
import java.util.Base64;

/** A string's field holds the base64 of its ciphertext, and a bytes field, or an Avro decimal, the ciphertext itself. */
final class FieldValues {
  private FieldValues() {}

  static byte[] plaintextIn(Object value) {
    return value instanceof String text ? text.getBytes(UTF_8) : bytesIn(value);
  }

  /** Null for text that is not canonical base64. */
  static byte[] ciphertextIn(Object value) {
    if (!(value instanceof String text)) return bytesIn(value);
    try {
      byte[] bytes = Base64.getDecoder().decode(text);
      return Base64.getEncoder().encodeToString(bytes).equals(text) ? bytes : null;
    } catch (IllegalArgumentException notBase64) {
      return null;
    }
  }

  /** A value of the same type as {@code old}. */
  static Object withPlaintext(Object old, byte[] plaintext) {
    return old instanceof String ? new String(plaintext, UTF_8) : withBytes(old, plaintext);
  }

  static Object withCiphertext(Object old, byte[] ciphertext) {
    return old instanceof String ? Base64.getEncoder().encodeToString(ciphertext) : withBytes(old, ciphertext);
  }

  private static byte[] bytesIn(Object value) {
    return value instanceof Plain.StoredDecimal decimal ? decimal.bytes() : (byte[]) value;
  }

  private static Object withBytes(Object old, byte[] bytes) {
    return old instanceof Plain.StoredDecimal decimal ? new Plain.StoredDecimal(bytes, decimal.scale()) : bytes;
  }
}
