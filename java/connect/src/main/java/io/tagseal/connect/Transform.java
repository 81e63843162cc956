package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TopicSettings;
import io.tagseal.core.keys.Keyring;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import org.apache.kafka.connect.connector.ConnectRecord;
import org.apache.kafka.connect.errors.ConnectException;
import org.apache.kafka.connect.errors.DataException;

/** What Seal and Open share: their settings and keys, and what becomes of a failure. Each task has its own instance. */
abstract class Transform<R extends ConnectRecord<R>> extends Described<R> {
  /** The worker's own, which it may pass on. */
  private static final List<String> OF_THE_WORKER = List.of("type", "plugin.version", "predicate", "negate");

  /** What a transform has once it is configured. */
  record Setup(Keyring keys, FieldLists fields, FieldLists keyFields, Map<String, String> given, Notices notices) {
    boolean listsFields() {
      return !fields.isEmpty() || !keyFields.isEmpty();
    }

    boolean names(String topic) {
      return fields.names(topic) || keyFields.names(topic);
    }

    String placeholder() {
      return given.getOrDefault(PLACEHOLDER, Debezium.USUAL_PLACEHOLDER);
    }
  }

  private final Outages outages = new Outages();
  private final Notices notices = new Notices();
  private final Map<String, UnaryOperator<R>> byTopic = new HashMap<>();
  private Setup setup;

  Transform(String example, Map<String, String> ownSettings) {
    super(example, ownSettings);
  }

  /** Throws if an entry of the settings cannot be right. */
  abstract void check(Entry entry, Settings settings);

  abstract void check(Setup configured);

  /** What to do with the records of one topic. */
  abstract UnaryOperator<R> planFor(String topic, Setup configured);

  @Override
  public final void configure(Map<String, ?> settings) {
    var given = new TreeMap<String, String>();
    settings.forEach((name, value) -> {
      if (value != null) given.put(name, value.toString().strip());
    });
    Keyring keys = null;
    try {
      given.keySet().forEach(this::checkName);
      if ("".equals(given.get(PLACEHOLDER))) throw CONFIG_INVALID.error("is empty.").about(PLACEHOLDER);
      Path file = Settings.locate(given.get(CONFIG));
      if (file == null) throw CONFIG_INVALID.error("name Tagseal's configuration file here, or in TAGSEAL_CONFIG.").about(CONFIG);
      keys = Keyring.ofItsOwn(file);
      Settings ours = keys.settings();
      var configured = new Setup(keys, new FieldLists(FIELDS, given, entry -> check(entry, ours)),
          new FieldLists(KEY_FIELDS, given, entry -> check(entry, ours)), given, notices);
      check(configured);
      setup = configured;
    } catch (TagsealException error) {
      if (keys != null) keys.release();
      throw new ConnectException(error.getMessage(), error);
    }
  }

  @Override
  public final R apply(R record) {
    if (Debezium.holdsNoRow(record.valueSchema())) return record;
    String topic = Objects.toString(record.topic(), "");
    Thread thread = Thread.currentThread();
    ClassLoader workers = thread.getContextClassLoader();
    // The clouds' SDKs find their parts through it, and an older worker leaves the connector's there.
    thread.setContextClassLoader(Transform.class.getClassLoader());
    try {
      return outages.outlast(() -> byTopic.computeIfAbsent(topic, this::checkedPlanFor).apply(record));
    } catch (TagsealException error) {
      String message = error.getMessage() + " The topic is " + topic + ".";
      notices.warn("Tagseal refused a record, which Connect drops if errors.tolerance is all. " + message);
      throw new DataException(message, error);
    } finally {
      thread.setContextClassLoader(workers);
    }
  }

  @Override
  public final synchronized void close() {
    outages.close();
    if (setup != null) setup.keys.release();
    setup = null;
  }

  private UnaryOperator<R> checkedPlanFor(String topic) {
    if (setup == null) throw CONFIG_INVALID.error("This transform has not been configured, or has been closed.");
    String setting = new TopicSettings(setup.keys.settings()).needingHeaders(topic);
    if (setting != null) throw CONFIG_INVALID.error("the transforms neither write nor check such headers.").about(setting);
    return planFor(topic, setup);
  }

  /** A misspelt list of fields would otherwise just not apply. */
  private void checkName(String name) {
    boolean isKnown = settingNames().contains(name) || FieldLists.isPartOf(FIELDS, name) || FieldLists.isPartOf(KEY_FIELDS, name)
        || OF_THE_WORKER.stream().anyMatch(own -> FieldLists.isPartOf(own, name));
    if (!isKnown) throw CONFIG_INVALID.error("unknown setting. Known: " + String.join(", ", settingNames()) + ".").about(name);
  }
}
