package io.tagseal.core.kms;

import java.util.Map;

/** A key in a KMS. */
interface Kek {
  /** One attempt. Throws KEY_DENIED, AUTH_FAILED, DECRYPT_FAILED or KMS_UNAVAILABLE. */
  byte[] unwrap(byte[] wrapped, Map<String, String> context);

  /** One attempt, with the same errors. Only Confluent's data keys are made in Java, and they have no context. */
  byte[] wrap(byte[] plaintext);

  /** Unwraps a ciphertext from the vendor's own console. Gives what was typed there. */
  default byte[] openBare(byte[] ciphertext) {
    return unwrap(ciphertext, Map.of());
  }
}
