package io.tagseal.core.stores;

import io.tagseal.core.config.Section;

/** A key store. Null means that the store has no such key; any failure is an error. */
public interface KeyStore {
  StoredKey get(String id);

  /** {@code owner} is blinded, or empty for the domain's own keys. */
  StoredKey newest(String domain, String owner);

  /** Version 1 of a domain's own keys. */
  StoredKey first(String domain);

  /** Offers an owner's new key, and gives the durable winner of its slot. That may be another's, or a destroyed one. */
  default StoredKey create(StoredKey offer) {
    throw offer.notCreated("the jar creates none in this kind of key store, only in PostgreSQL.");
  }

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
