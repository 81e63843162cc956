package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;

/** One call into a cloud's SDK. It runs on a thread of its own, since an SDK need not heed a deadline or a cancelled task. */
final class Attempt {
  /** For each step on the network. */
  static final Duration TIMEOUT = Duration.ofSeconds(6);
  /** For all of them, with time for a cold JVM to load the SDK and look for credentials. */
  private static final long DEADLINE_SECONDS = 30;

  private Attempt() {}

  /** Whatever the SDK throws goes through {@code sort}, since its own errors may quote a request or a credential. */
  static <T> T of(Callable<T> call, Function<Throwable, TagsealException> sort) {
    var task = new FutureTask<>(call);
    var thread = new Thread(task, "tagseal-kms-call");
    thread.setDaemon(true);
    thread.start();
    try {
      return task.get(DEADLINE_SECONDS, TimeUnit.SECONDS);
    } catch (ExecutionException error) {
      TagsealException ours = Answers.causeOf(error, TagsealException.class);
      throw ours != null ? ours : sort.apply(error.getCause());
    } catch (TimeoutException | InterruptedException error) {
      task.cancel(true);
      if (error instanceof InterruptedException) Thread.currentThread().interrupt();
      throw KMS_UNAVAILABLE.error("no answer in time.");
    }
  }
}
