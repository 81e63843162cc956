package io.tagseal.core.stores;

import io.tagseal.core.config.Section;

/** A key store, read only. Null means that the store has no such key; any failure is an error. */
public interface KeyStore {
  StoredKey get(String id);

  /** {@code owner} is blinded, or empty for the domain's own keys. */
  StoredKey newest(String domain, String owner);

  /** Version 1 of a domain's own keys. */
  StoredKey first(String domain);

  default void close() {}

  /** {@code kafka} is the section of that name, which serves a Kafka store that names no brokers. */
  static KeyStore of(Section settings, Section kafka) {
    Section type = settings.get("type");
    return switch (type.required()) {
      case "file" -> new FileStore(settings.only("type", "dir").get("dir").file());
      case "kafka" -> new KafkaStore(settings, kafka);
      case "postgres" -> new PostgresStore(settings);
      default -> throw type.invalid("The jar reads the file, kafka and postgres key stores, and not '" + type.text() + "'.");
    };
  }
}
