package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.SCHEMA_NOT_FOUND;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TopicSettings;
import io.tagseal.core.confluent.Deks;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.registry.OlderVersions;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.registry.Registry;
import io.tagseal.core.registry.RestRegistry;
import io.tagseal.flink.ConfigFile;
import io.tagseal.flink.RunningJob;
import java.lang.ref.Cleaner;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.apache.flink.metrics.MetricGroup;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The registry and the configuration of one running reader or writer. */
final class Surroundings {
  /** Flink never closes a format. */
  private static final Cleaner CLEANER = Cleaner.create();

  private final FormatOptions options;
  /** Null without a configuration. Having it touches no store or KMS. */
  private final Keyring keys;
  private final Registry registry;
  private final RunningJob job;
  private final Logger log;
  private Deks deks;
  private boolean hasWarnedOfVersions;

  /** {@code metrics} may be null outside a job. */
  Surroundings(FormatOptions options, MetricGroup metrics) {
    this(options, metrics, LoggerFactory.getLogger(Surroundings.class));
  }

  Surroundings(FormatOptions options, MetricGroup metrics, Logger log) {
    this.options = options;
    this.log = log;
    Path configFile = Settings.locate(options.configPath());
    if (options.url() == null && configFile == null) {
      throw CONFIG_INVALID.error("The tagseal format needs the option 'tagseal.url', or a configuration. " + ConfigFile.HOW_TO_NAME);
    }
    keys = configFile == null ? null : ConfigFile.acquireKeys(configFile);
    if (keys != null) CLEANER.register(this, keys::release);
    // A table's own URL never gets the configuration's credentials.
    registry = options.url() != null ? new RestRegistry(options.url()) : Registry.of(settings().get("registry"));
    job = RunningJob.of(metrics);
  }

  Registry registry() {
    return registry;
  }

  RunningJob job() {
    return job;
  }

  /** Null without a configuration. */
  Settings settings() {
    return keys == null ? null : keys.settings();
  }

  /** Fails with KEY_DENIED without a configuration. {@code why} says what needs the keys. */
  Keyring keys(String why) {
    if (keys == null) throw KEY_DENIED.error(why + ", and this job has no keys. " + ConfigFile.HOW_TO_NAME);
    return keys;
  }

  Deks deks() {
    if (deks == null) deks = new Deks(registry, keys("A rule of the registry encrypts this topic").settings(), options.subject());
    return deks;
  }

  /** The setting that makes the table's records need their headers. Null if there is none, or no configuration. */
  String needingHeaders() {
    return keys == null ? null : options.topics().needingHeaders(new TopicSettings(settings()));
  }

  /** The subject's live versions, the latest last. Empty if a reader's subject is unknown, absent or not its to see. */
  List<RegisteredSchema> versions() {
    if (options.subject() == null) return List.of();
    try {
      RegisteredSchema latest = registry.latest(options.subject());
      return Stream.concat(new OlderVersions(registry, options.subject()).beside(latest).stream(), Stream.of(latest)).toList();
    } catch (TagsealException error) {
      if (error.code() != SCHEMA_NOT_FOUND && error.code() != AUTH_FAILED) throw error;
      // Reading a record needs only its schema's id, so a job with no more rights than that must keep running.
      warnOfVersions(error);
      return List.of();
    }
  }

  private void warnOfVersions(TagsealException cause) {
    if (hasWarnedOfVersions) return;
    hasWarnedOfVersions = true;
    log.warn("SUBJECT_NOT_VISIBLE: This table cannot list the versions of '{}', and reads on without comparing them."
        + " A renamed field may read as NULL, a sealed value that 'tagseal.units' lacks is not marked if its unit changed,"
        + " and a change of the first Protobuf message is not noticed. Check 'tagseal.subject', give the job's registry"
        + " account permission to read that subject and its versions, and restart the job. {}",
        options.subject(), cause.getMessage());
  }
}
