package io.tagseal.core.kms;

import java.util.Map;

/** A key in a KMS. The jar makes no keys, so it only ever unwraps. */
interface Kek {
  /** One attempt. Throws KEY_DENIED, AUTH_FAILED, DECRYPT_FAILED or KMS_UNAVAILABLE. */
  byte[] unwrap(byte[] wrapped, Map<String, String> context);
}
