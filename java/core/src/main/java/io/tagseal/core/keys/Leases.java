package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.TENANT_UNKNOWN;

import io.tagseal.core.TagsealException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;

/**
 * A bounded cache that gives out nothing older than the TTL, counted from the start of the load. The first use
 * after 50 to 80% of the TTL loads again, while other threads carry on. An outage never extends an entry, and
 * any other failure ends it at once.
 */
public final class Leases<K, V> {
  private static final long REFUSAL_KEPT_MS = 10_000;
  private static final long OUTAGE_BACKOFF_MS = 1_000;

  /** A value or an error, good until {@code endMs} of age and due to be loaded again at {@code dueMs}. */
  private record Outcome<V>(V value, TagsealException error, Age age, long dueMs, long endMs) {}

  private final class Entry {
    final ReentrantLock loading = new ReentrantLock();
    volatile Outcome<V> outcome;
  }

  private final long ttlMs;
  private final Supplier<Age> stopwatch;
  private final Map<K, Entry> entries;

  public Leases(long ttlMs, int capacity) {
    this(ttlMs, capacity, Age::fromNow);
  }

  Leases(long ttlMs, int capacity, Supplier<Age> stopwatch) {
    this.stopwatch = stopwatch;
    this.ttlMs = ttlMs;
    this.entries = new LinkedHashMap<>(16, 0.75f, true) {
      @Override
      protected boolean removeEldestEntry(Map.Entry<K, Leases<K, V>.Entry> eldest) {
        return size() > capacity;
      }
    };
  }

  public V get(K key, Supplier<V> load) {
    Entry entry = entryOf(key);
    Outcome<V> outcome = entry.outcome;
    if (outcome == null || outcome.age.millis() >= outcome.dueMs) outcome = renewed(entry, load);
    if (outcome.error != null) throw outcome.error;
    return outcome.value;
  }

  public synchronized void clear() {
    entries.clear();
  }

  private synchronized Entry entryOf(K key) {
    return entries.computeIfAbsent(key, unused -> new Entry());
  }

  private Outcome<V> renewed(Entry entry, Supplier<V> load) {
    if (!entry.loading.tryLock()) {
      Outcome<V> held = entry.outcome;
      if (isGood(held)) return held;
      entry.loading.lock();
    }
    try {
      Outcome<V> held = entry.outcome;
      if (held != null && held.age.millis() < held.dueMs) return held;
      Outcome<V> loaded = attempt(load, held);
      // A cancelled task's failure says nothing to the others.
      if (!Thread.currentThread().isInterrupted()) entry.outcome = loaded;
      return loaded;
    } finally {
      entry.loading.unlock();
    }
  }

  private Outcome<V> attempt(Supplier<V> load, Outcome<V> held) {
    Age age = stopwatch.get();
    try {
      long dueMs = (long) (ttlMs * ThreadLocalRandom.current().nextDouble(0.5, 0.8));
      var loaded = new Outcome<>(load.get(), null, age, dueMs, ttlMs);
      if (isGood(loaded)) return loaded;
      // A first load pays for connections and class loading, so it gets a second chance.
      age = stopwatch.get();
      loaded = new Outcome<>(load.get(), null, age, dueMs, ttlMs);
      if (isGood(loaded)) return loaded;
      throw KMS_UNAVAILABLE.error("Fetching a key takes longer than cache.keyTtl.");
    } catch (TagsealException error) {
      if (error.isOutage() && isGood(held) && held.error == null) {
        long retryMs = Math.min(held.age.millis() + Math.max(OUTAGE_BACKOFF_MS, ttlMs / 30), held.endMs);
        return new Outcome<>(held.value, null, held.age, retryMs, held.endMs);
      }
      // A new tenant's first records may come just before its entry.
      boolean maySoonPass = error.isOutage() || error.code() == TENANT_UNKNOWN;
      long keptMs = maySoonPass ? OUTAGE_BACKOFF_MS : error.code() == KEY_DESTROYED ? ttlMs : REFUSAL_KEPT_MS;
      return new Outcome<>(null, error, stopwatch.get(), Math.min(keptMs, ttlMs), Math.min(keptMs, ttlMs));
    }
  }

  private boolean isGood(Outcome<V> outcome) {
    return outcome != null && outcome.age.millis() < outcome.endMs;
  }
}
