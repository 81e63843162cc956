package io.tagseal.core.sealed;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tagseal.core.TagsealException;
import java.util.Arrays;
import java.util.Base64;

/**
 * A well-formed sealed value, not yet authenticated.
 *
 * <pre>
 * random:        magic (6) | key id (9) | place (4) | nonce (24) | ciphertext | tag (16)
 * deterministic: magic (6) | key id (9) | synthetic IV (16) | ciphertext
 * </pre>
 */
public record Envelope(byte[] bytes, String keyId, boolean deterministic) {
  private static final String RANDOM_MAGIC = "Sealed1R";
  private static final String DETERMINISTIC_MAGIC = "Sealed1D";
  private static final int MAGIC_END = 6;
  private static final int KEY_ID_END = 15;
  private static final int PLACE_END = 19;
  private static final int SHORTEST_RANDOM = PLACE_END + 24 + 1 + 16;
  private static final int SHORTEST_DETERMINISTIC = KEY_ID_END + 16 + 1;
  private static final Base64.Encoder TO_TEXT = Base64.getUrlEncoder().withoutPadding();

  /** Null for anything but text or bytes that start like a sealed value. Those parse or throw. */
  public static Envelope parse(Object value) {
    if (value instanceof String text) return looksSealed(text) ? ofText(text) : null;
    if (!(value instanceof byte[] bytes)) return null;
    if (startsSealed(bytes, 0)) return ofBytes(bytes);
    return holdsSealedText(bytes) ? ofText(new String(bytes, ISO_8859_1)) : null;
  }

  /** Whether the value starts like a sealed one, well-formed or not. */
  public static boolean resembles(Object value) {
    if (value instanceof String text) return looksSealed(text);
    return value instanceof byte[] bytes && (startsSealed(bytes, 0) || holdsSealedText(bytes));
  }

  /** Whether the value is a whole sealed one, and not just something that starts like one. */
  public static boolean isWellFormed(Object value) {
    try {
      return parse(value) != null;
    } catch (TagsealException malformed) {
      return false;
    }
  }

  /** A bare message key is the text in UTF-8. */
  private static boolean holdsSealedText(byte[] bytes) {
    return bytes.length >= 8 && looksSealed(new String(bytes, 0, 8, ISO_8859_1));
  }

  public static boolean startsSealed(byte[] bytes, int offset) {
    return bytes.length >= offset + MAGIC_END
        && bytes[offset] == 0x49
        && looksSealed(TO_TEXT.encodeToString(Arrays.copyOfRange(bytes, offset, offset + MAGIC_END)));
  }

  /** What comes before the cipher's output, and is its associated data. The place is 0, which fits any field. */
  static byte[] head(String keyId, boolean deterministic) {
    byte[] named = Base64.getUrlDecoder().decode((deterministic ? DETERMINISTIC_MAGIC : RANDOM_MAGIC) + keyId);
    return Arrays.copyOf(named, deterministic ? KEY_ID_END : PLACE_END);
  }

  /** A well-formed value that names a key and holds nothing. It is for a destroyed key, since a live one finds it altered. */
  public static Envelope withoutContent(String keyId, boolean deterministic) {
    int length = deterministic ? SHORTEST_DETERMINISTIC : SHORTEST_RANDOM;
    return new Envelope(Arrays.copyOf(head(keyId, deterministic), length), keyId, deterministic);
  }

  int headLength() {
    return deterministic ? KEY_ID_END : PLACE_END;
  }

  public String text() {
    return TO_TEXT.encodeToString(bytes);
  }

  private static boolean looksSealed(String text) {
    return text.length() >= 8
        && text.startsWith("Sealed")
        && text.charAt(6) >= '0'
        && text.charAt(6) <= '9'
        && text.charAt(7) >= 'A'
        && text.charAt(7) <= 'Z';
  }

  private static Envelope ofText(String text) {
    byte[] bytes;
    try {
      bytes = Base64.getUrlDecoder().decode(text);
    } catch (IllegalArgumentException notBase64) {
      bytes = null;
    }
    // One value must have one spelling, or joins would miss.
    if (bytes == null || !TO_TEXT.encodeToString(bytes).equals(text)) {
      throw DECRYPT_FAILED.error("The sealed value is altered: it is not canonical base64url.");
    }
    return ofBytes(bytes);
  }

  private static Envelope ofBytes(byte[] bytes) {
    String head = TO_TEXT.encodeToString(Arrays.copyOf(bytes, KEY_ID_END));
    boolean deterministic = head.startsWith(DETERMINISTIC_MAGIC);
    if (!deterministic && !head.startsWith(RANDOM_MAGIC)) {
      throw DECRYPT_FAILED.error("The sealed value is altered, or in a format newer than this release.");
    }
    if (bytes.length < (deterministic ? SHORTEST_DETERMINISTIC : SHORTEST_RANDOM)) {
      throw DECRYPT_FAILED.error("The sealed value is cut short.");
    }
    return new Envelope(bytes, head.substring(8), deterministic);
  }
}
