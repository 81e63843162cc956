package io.tagseal.core.confluent;

/** Confluent's ciphers. What a KMS wraps is a Tink key message: a field's tag, the key's length and the key. */
enum Algorithm {
  AES128_GCM(0x1a, 16, 28),
  AES256_GCM(0x1a, 32, 28),
  AES256_SIV(0x12, 64, 16);

  private final int fieldTag;
  private final int keyBytes;
  private final int overhead;

  Algorithm(int fieldTag, int keyBytes, int overhead) {
    this.fieldTag = fieldTag;
    this.keyBytes = keyBytes;
    this.overhead = overhead;
  }

  /** What comes before the key in its message. */
  byte[] messageHead() {
    return new byte[] {(byte) fieldTag, (byte) keyBytes};
  }

  int keyBytes() {
    return keyBytes;
  }

  /** How much longer a ciphertext is than its plaintext. */
  int overhead() {
    return overhead;
  }
}
