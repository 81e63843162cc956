package io.tagseal.flink.format;

/** What a table's columns hold where one of Confluent's field rules applies: the option {@code tagseal.confluent}. */
public enum ConfluentFields {
  /** Reading needs no key. Writing encrypts, and refuses what may be ciphertext already. */
  CIPHERTEXT("ciphertext"),
  /** Reading decrypts, and writing encrypts whatever it is given. */
  PLAINTEXT("plaintext"),
  /** The same, but a value whose key is denied reads as NULL. */
  PLAINTEXT_OR_NULL("plaintext-or-null");

  private final String spelling;

  ConfluentFields(String spelling) {
    this.spelling = spelling;
  }

  /** Flink matches an option's text against this. */
  @Override
  public String toString() {
    return spelling;
  }
}
