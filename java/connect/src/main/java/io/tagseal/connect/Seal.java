package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;

import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TopicSettings;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.apache.kafka.connect.connector.ConnectRecord;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.header.Header;
import org.apache.kafka.connect.header.Headers;

/**
 * Seals the listed fields of each record, in its value and its key. In a change event of Debezium, one entry covers
 * {@code before}, {@code after} and the primary key. A table that no setting names, or a path that matches nothing, is
 * UNPROTECTED_TAG. An outage of the KMS or the key store is waited out.
 *
 * <pre>
 * transforms=seal
 * transforms.seal.type=io.tagseal.connect.Seal
 * transforms.seal.config=/etc/tagseal.yaml
 * transforms.seal.fields.customers=after.email:EMAIL, after.name:PII
 * </pre>
 */
public final class Seal<R extends ConnectRecord<R>> extends Transform<R> {
  static final String ON_ERASED = "on.erased.owner";

  /** The worker makes one for each task. */
  public Seal() {
    super("after.email:EMAIL", Map.of(ON_ERASED, "What becomes of a new value of an erased owner: fail, the default, or erase."));
  }

  @Override
  void check(Entry entry, Settings settings) {
    String tag = entry.label();
    if (tag == null) throw CONFIG_INVALID.error("each path needs a tag, as in after.email:EMAIL.");
    if (settings.rules().stream().noneMatch(rule -> rule.scopeTags().contains(tag))) settings.ruleFor(tag);
  }

  @Override
  void check(Setup setup) {
    if (!setup.listsFields()) {
      throw CONFIG_INVALID.error("list what to seal here, or under fields.<table>, as in after.email:EMAIL.").about(FIELDS);
    }
    if (!setup.given().getOrDefault(ON_ERASED, "fail").matches("fail|erase")) {
      throw CONFIG_INVALID.error("expected fail or erase.").about(ON_ERASED);
    }
  }

  @Override
  UnaryOperator<R> planFor(String topic, Setup setup) {
    List<Entry> fields = setup.fields().entriesOf(topic);
    List<Entry> keyFields = setup.keyFields().entriesOf(topic);
    checkIsNamed(topic, setup);
    checkConfiguration(topic, keyFields, setup.keys().settings());
    if (fields.isEmpty() && keyFields.isEmpty()) return UnaryOperator.identity();
    var walks = new TableWalks(fields, keyFields, (root, isKey) -> new Sealing(root, isKey, topic, setup));
    boolean sealsBareKeys = keyFields.stream().anyMatch(Entry::isRoot);
    return record -> {
      if (!sealsBareKeys) checkKeyHasNames(record);
      SchemaAndValue value = walks.value(record.valueSchema(), record.value(), record.key());
      SchemaAndValue key = walks.key(record.keySchema(), record.key());
      return record.newRecord(record.topic(), record.kafkaPartition(), key.schema(), key.value(), value.schema(), value.value(),
          record.timestamp(), withKeysSealed(record.headers(), walks));
    };
  }

  /** A misspelt or renamed table would otherwise go out in clear. */
  private static void checkIsNamed(String topic, Setup setup) {
    for (FieldLists lists : List.of(setup.fields(), setup.keyFields())) {
      String slip = lists.slipFor(topic);
      if (slip == null) continue;
      throw UNPROTECTED_TAG.error(slip + " nearly names this table, which may be its partition or have been renamed. Correct"
          + " that, or give this table such a setting of its own, which may be none.");
    }
    if (!setup.names(topic)) {
      throw UNPROTECTED_TAG.error("No setting names this table, so all of it would be in clear. List its fields under"
          + " fields." + topic + ", or set that to none.");
    }
  }

  /** What the configuration promises for the topic must not be left undone. */
  private static void checkConfiguration(String topic, List<Entry> keyFields, Settings settings) {
    if (settings.payloadRuleFor(topic) != null) {
      throw UNPROTECTED_TAG.error("A payload rule covers this topic, and Seal seals only fields. Give that rule other topics.");
    }
    String tag = new TopicSettings(settings).keyTag(topic);
    if (tag != null && keyFields.stream().noneMatch(entry -> entry.isRoot() && entry.label().equals(tag))) {
      throw UNPROTECTED_TAG.error("The configuration seals this topic's keys. Set key.fields to $:" + tag + ".");
    }
  }

  private static void checkKeyHasNames(ConnectRecord<?> record) {
    if (Members.isBare(record.key()) && Debezium.isChange(record.valueSchema(), record.value())) {
      throw UNPROTECTED_TAG.error("The key has lost its column's name, and may be a tagged value. Put Seal first in transforms.");
    }
  }

  private static Headers withKeysSealed(Headers headers, TableWalks walks) {
    if (Debezium.KEY_HEADERS.stream().allMatch(name -> headers.lastWithName(name) == null)) return headers;
    return headers.duplicate().apply((Header header) -> {
      if (!Debezium.KEY_HEADERS.contains(header.key())) return header;
      if (Members.isBare(header.value())) {
        throw UNPROTECTED_TAG.error("The header " + header.key() + " holds a key as text, which no path reaches into.");
      }
      // In a sink, the header's converter gives the key as a map, with a schema that it has guessed.
      SchemaAndValue key = walks.key(header.value() instanceof Map ? null : header.schema(), header.value());
      return header.with(key.schema(), key.value());
    });
  }
}
