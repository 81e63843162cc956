package io.tagseal.flink;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.metrics.MetricGroup;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Warns when a job that opens values writes to a table that protects none. Its tasks in one JVM share one of these. */
public final class Exposure {
  private static final Logger LOG = LoggerFactory.getLogger(Exposure.class);
  /** Nothing tells a task that its job has ended, and in batch mode the writers start after the readers have gone. */
  private static final int JOBS_REMEMBERED = 1000;
  private static final Map<String, Exposure> BY_JOB = new LinkedHashMap<>(16, 0.75f, true);

  private final Set<String> warned = ConcurrentHashMap.newKeySet();
  private volatile boolean opensValues;

  private Exposure() {}

  /** A task's metrics are the one thing that both functions and formats are given, and that names their job. */
  public static Exposure ofJob(MetricGroup metrics) {
    String job = metrics == null ? null : metrics.getAllVariables().get("<job_id>");
    if (job == null) return new Exposure();
    synchronized (BY_JOB) {
      if (BY_JOB.size() >= JOBS_REMEMBERED) BY_JOB.remove(BY_JOB.keySet().iterator().next());
      return BY_JOB.computeIfAbsent(job, unused -> new Exposure());
    }
  }

  public void noteOpening() {
    if (!opensValues) opensValues = true;
  }

  public void noteUnprotectedWrite(String subject) {
    if (!opensValues || warned.contains(subject) || !warned.add(subject)) return;
    LOG.warn("OUTPUT_UNPROTECTED: This job opens protected values, and writes records of '{}', which protects no field."
        + " Whatever it copies there is in clear. Tag those fields, or select the sealed columns.", subject);
  }
}
