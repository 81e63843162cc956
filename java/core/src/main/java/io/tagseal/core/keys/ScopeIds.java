package io.tagseal.core.keys;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.sealed.Envelope;
import java.math.BigInteger;

/** The ids of owners and tenants. They count as text, so 42 and "42" are one person. */
public final class ScopeIds {
  private ScopeIds() {}

  /** False for a plain value that several people could share, such as null or blank text. */
  public static boolean isId(Object plain) {
    if (!(plain instanceof String text)) return plain instanceof Long || plain instanceof BigInteger;
    // Ciphertext is an ordinary string here. Taken for an id, it would name a key that erasing the person would miss.
    // A lone surrogate becomes a question mark in UTF-8, which would give two people one key.
    return !text.isBlank() && !Envelope.isWellFormed(text) && new String(text.getBytes(UTF_8), UTF_8).equals(text);
  }

  /** Why this is no id, without quoting it. */
  public static String faultOf(Object plain) {
    String kind = plain == null ? "null" : plain instanceof String ? "blank, sealed or malformed text" : "another kind of value";
    return "An id is an integer or text, and this is " + kind + ".";
  }
}
