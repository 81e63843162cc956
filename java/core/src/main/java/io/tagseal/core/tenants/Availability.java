package io.tagseal.core.tenants;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.tagseal.core.TagsealException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;

/**
 * Decides whether one tenant is unavailable. A refusal is quick, and the key's lease remembers it. Silence is
 * remembered here, so that a task waits for it once and not at every row.
 */
final class Availability {
  private static final long LONGEST_PROBE_GAP_MS = 2_000;
  /** Only a caller starts a probe. After this long without one, the tenant may well be back. */
  private static final long SILENCE_KEPT_MS = 10_000;

  /** What the tenants of one configuration share. {@code canary} is null if {@code onUnavailable} is {@code wait}. */
  record Watch(Runnable canary, Executor threads, long waitMs, long ttlMs) {}

  private record Silence(TagsealException error, long since) {}

  private final String tenant;
  private final Watch watch;
  private final AtomicBoolean isProbing = new AtomicBoolean();
  private volatile Silence silence;
  /** The setting {@code wait}, or more for a KMS that has turned out to be slow and not silent. */
  private volatile long patienceMs;

  Availability(String tenant, Watch watch) {
    this.tenant = tenant;
    this.watch = watch;
    this.patienceMs = watch.waitMs;
  }

  <T> T ask(Supplier<T> call) {
    if (watch.canary == null) return asAnyKms(call);
    Silence known = silence;
    if (known == null || millisSince(known.since) > SILENCE_KEPT_MS + patienceMs) return judge(call);
    boolean isDue = millisSince(known.since) >= Math.min(LONGEST_PROBE_GAP_MS, watch.ttlMs / 4);
    if (isDue && isProbing.compareAndSet(false, true)) {
      CompletableFuture.runAsync(() -> judge(call), watch.threads).whenComplete((unused, error) -> isProbing.set(false));
    }
    throw known.error;
  }

  /** Whatever is no denial may pass, so it is an outage. */
  private <T> T asAnyKms(Supplier<T> call) {
    try {
      return call.get();
    } catch (TagsealException error) {
      if (error.code() == CONFIG_INVALID) throw error;
      boolean keepsCode = error.code() == KEY_DENIED || error.isOutage();
      throw error.about("Tenant '" + tenant + "'", keepsCode ? error.code() : KMS_UNAVAILABLE);
    }
  }

  /**
   * The tenant is at fault only if it fails between two good calls of the canary. With only the later one, an outage
   * of ours that ended just then would count against every tenant.
   */
  private <T> T judge(Supplier<T> call) {
    var answer = new CompletableFuture<T>();
    TagsealException cause = KMS_UNAVAILABLE.error("Its KMS gave no answer in time.");
    Silence found = null;
    try {
      long canaryMs = 0;
      for (int round = 0; round < 2 && !answer.isDone(); round++) {
        CompletableFuture<TagsealException> failure = attempt(call, answer);
        // A slow canary shows that the KMS or this process is busy, so the tenant gets that much longer.
        await(CompletableFuture.anyOf(answer, failure), patienceMs / 2 + canaryMs);
        long asked = System.nanoTime();
        if (!answer.isDone()) askCanary(answer, failure);
        canaryMs = millisSince(asked);
        cause = failure.getNow(cause);
      }
      if (answer.isDone()) return resultOf(answer);
      TagsealException error = Tenant.unavailable(tenant, cause);
      if (error.isOutage()) found = new Silence(error, System.nanoTime());
      throw error;
    } finally {
      silence = found;
    }
  }

  /** If the canary fails, the tenant's call is given as long as any KMS's, since it may yet succeed. */
  private void askCanary(CompletableFuture<?> answer, CompletableFuture<?> failure) {
    try {
      watch.canary.run();
    } catch (TagsealException ours) {
      await(CompletableFuture.anyOf(answer, failure), watch.ttlMs);
      if (!answer.isDone()) throw ours;
    }
  }

  /** Starts the call. It ends {@code answer}, unless it fails in a way that the tenant's KMS may have caused. */
  private <T> CompletableFuture<TagsealException> attempt(Supplier<T> call, CompletableFuture<T> answer) {
    long started = System.nanoTime();
    var failure = new CompletableFuture<TagsealException>();
    CompletableFuture.supplyAsync(call, watch.threads).whenComplete((value, thrown) -> {
      if (thrown == null) {
        // An answer that comes too late is not kept, since its TTL has begun. The next call waits long enough.
        patienceMs = Math.max(watch.waitMs, Math.min(2 * millisSince(started), watch.ttlMs / 2));
        silence = null;
        answer.complete(value);
      } else if (thrown.getCause() instanceof TagsealException error) {
        if (error.code() == CONFIG_INVALID) answer.completeExceptionally(error);
        else failure.complete(error);
      } else if (thrown.getCause() instanceof RuntimeException mayQuoteTheAnswer) {
        failure.complete(KMS_UNAVAILABLE.error("Its call failed with " + mayQuoteTheAnswer.getClass().getName() + "."));
      } else {
        answer.completeExceptionally(thrown);
      }
    });
    return failure;
  }

  private static void await(CompletableFuture<?> work, long atMostMs) {
    var ended = new CountDownLatch(1);
    work.whenComplete((unused, error) -> ended.countDown());
    try {
      ended.await(atMostMs, MILLISECONDS);
    } catch (InterruptedException cancelled) {
      Thread.currentThread().interrupt();
      throw KMS_UNAVAILABLE.error("The task was cancelled.");
    }
  }

  private static <T> T resultOf(CompletableFuture<T> answer) {
    try {
      return answer.join();
    } catch (CompletionException wrapper) {
      throw wrapper.getCause() instanceof TagsealException error ? error : wrapper;
    }
  }

  private static long millisSince(long nanos) {
    return NANOSECONDS.toMillis(System.nanoTime() - nanos);
  }
}
