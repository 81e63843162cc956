package io.tagseal.connect;

import io.tagseal.core.TagsealException;
import io.tagseal.core.net.Retries;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Waits until a KMS or a key store is back. Under errors.tolerance=all, Connect drops a record on any exception. */
final class Outages {
  private static final Logger LOG = LoggerFactory.getLogger(Outages.class);
  private static final long PAUSE_MS = 1_000;
  private static final long WARNING_NANOS = TimeUnit.SECONDS.toNanos(30);

  private volatile boolean isClosed;

  /** Connect tolerates only Exceptions, so it cannot count the record as done, and commit its offset. */
  static final class Stopped extends Error {
    private static final long serialVersionUID = 1;

    Stopped() {
      super("The task was stopped while it waited for a key. Its record is read again when it next starts.");
    }
  }

  <T> T outlast(Supplier<T> call) {
    Long warnedAt = null;
    while (true) {
      try {
        T result = call.get();
        if (warnedAt != null) LOG.info("Tagseal has its keys again.");
        return result;
      } catch (TagsealException error) {
        if (!error.isOutage()) throw error;
        if (warnedAt == null || System.nanoTime() - warnedAt > WARNING_NANOS) {
          LOG.warn("Tagseal holds this task's records back until it has a key. {}", error.getMessage());
          warnedAt = System.nanoTime();
        }
      }
      if (!Retries.pause(PAUSE_MS) || isClosed) throw new Stopped();
    }
  }

  void close() {
    isClosed = true;
  }
}
