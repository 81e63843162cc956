package io.tagseal.flink;

import io.tagseal.core.units.SealedUnits;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.metrics.MetricGroup;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What a job's functions and formats in one JVM tell each other, since a writer cannot see where its columns come from. */
public final class RunningJob {
  private static final Logger LOG = LoggerFactory.getLogger(RunningJob.class);
  /** Nothing tells a task that its job has ended, and in batch mode the writers start after the readers have gone. */
  private static final int JOBS_REMEMBERED = 1000;
  private static final Map<String, RunningJob> BY_ID = new LinkedHashMap<>(16, 0.75f, true);

  private final Set<String> warned = ConcurrentHashMap.newKeySet();
  private final SealedUnits units = new SealedUnits();
  private volatile boolean opensValues;
  private volatile boolean hasSealedTwice;

  private RunningJob() {}

  /** A task's metrics are the one thing that both functions and formats are given, and that names their job. */
  public static RunningJob of(MetricGroup metrics) {
    String id = metrics == null ? null : metrics.getAllVariables().get("<job_id>");
    if (id == null) return new RunningJob();
    synchronized (BY_ID) {
      if (BY_ID.size() >= JOBS_REMEMBERED) BY_ID.remove(BY_ID.keySet().iterator().next());
      return BY_ID.computeIfAbsent(id, unused -> new RunningJob());
    }
  }

  public void noteOpening() {
    if (!opensValues) opensValues = true;
  }

  /** A function was given a whole sealed value as the plaintext to seal. */
  public void noteSealingTwice() {
    hasSealedTwice = true;
  }

  public boolean hasSealedTwice() {
    return hasSealedTwice;
  }

  public SealedUnits units() {
    return units;
  }

  /** Warns once for each subject if the job also opens values. */
  public void noteUnprotectedWrite(String subject) {
    if (!opensValues || warned.contains(subject) || !warned.add(subject)) return;
    LOG.warn("OUTPUT_UNPROTECTED: This job opens protected values, and writes records of '{}', which protects no field."
        + " Whatever it copies there is in clear. Tag those fields, or select the sealed columns.", subject);
  }
}
