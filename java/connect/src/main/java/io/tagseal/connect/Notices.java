package io.tagseal.connect;

import io.tagseal.core.keys.Leases;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Warnings that every record may give. Each is logged about once an hour. */
final class Notices {
  private static final Logger LOG = LoggerFactory.getLogger(Notices.class);

  private final Leases<String, Boolean> logged = new Leases<>(3_600_000, 1_000);

  void warn(String message) {
    logged.get(message, () -> {
      LOG.warn("{}", message);
      return true;
    });
  }
}
