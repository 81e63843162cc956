package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import java.util.Map;

/** A key in a KMS. */
interface Kek {
  /** One attempt. Throws KEY_DENIED, AUTH_FAILED, DECRYPT_FAILED or KMS_UNAVAILABLE. */
  byte[] unwrap(byte[] wrapped, Map<String, String> context);

  /** One attempt, with the same errors. Only Confluent's data keys are made in Java, and they have no context. */
  default byte[] wrap(byte[] plaintext) {
    throw CONFIG_INVALID.error("the jar cannot wrap a new key with this KMS.");
  }
}
