package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.Tagseal;
import io.tagseal.core.config.Settings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.apache.kafka.connect.connector.ConnectRecord;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;

/**
 * Opens sealed fields in each record's key and value, and gives them their declared types back. Without
 * {@code fields} it opens all that the record's schema says Seal has sealed. An erased value becomes null, unless the
 * configuration has {@code onDestroyed: throw}. An outage of the KMS or the key store is waited out.
 *
 * <pre>
 * transforms=open
 * transforms.open.type=io.tagseal.connect.Open
 * transforms.open.config=/etc/tagseal.yaml
 * </pre>
 */
public final class Open<R extends ConnectRecord<R>> extends Transform<R> {
  /** The worker makes one for each task. */
  public Open() {
    super("after.email, after.salary:decimal(2)", Map.of());
  }

  /** {@code nullable} is for the record in which a required field turns out to have no value. */
  private record Walks(TableWalks exact, TableWalks nullable) {
    static Walks of(List<Entry> fields, List<Entry> keyFields, String topic, Setup setup) {
      return new Walks(new TableWalks(fields, keyFields, (root, isKey) -> new Opening(root, isKey, false, topic, setup)),
          new TableWalks(fields, keyFields, (root, isKey) -> new Opening(root, isKey, true, topic, setup)));
    }

    SchemaAndValue value(Schema schema, Object value) {
      try {
        return exact.value(schema, value, null);
      } catch (Opening.NeedsNull missing) {
        return nullable.value(schema, value, null);
      }
    }
  }

  @Override
  void check(Entry entry, Settings settings) {
    if (entry.label() != null) DeclaredTypes.named(entry.label());
  }

  @Override
  void check(Setup setup) {
    Opening.erasedIsNull(setup.keys().settings());
  }

  @Override
  UnaryOperator<R> planFor(String topic, Setup setup) {
    if (setup.listsFields()) {
      if (!setup.names(topic)) {
        setup.notices().warn("No setting of Open names " + topic + ", so what is sealed there stays so. If that is meant,"
            + " set fields." + topic + " to none.");
      }
      Walks listed = Walks.of(setup.fields().entriesOf(topic), setup.keyFields().entriesOf(topic), topic, setup);
      return record -> opened(record, listed, listed);
    }
    var forKeys = new HashMap<Schema, Walks>();
    var forValues = new HashMap<Schema, Walks>();
    return record -> {
      checkHasSchemas(record);
      if (forKeys.size() + forValues.size() > Walk.SCHEMAS_REMEMBERED) List.of(forKeys, forValues).forEach(Map::clear);
      return opened(record,
          forKeys.computeIfAbsent(record.keySchema(), schema -> Walks.of(List.of(), sealedIn(schema), topic, setup)),
          forValues.computeIfAbsent(record.valueSchema(), schema -> Walks.of(sealedIn(schema), List.of(), topic, setup)));
    };
  }

  /** Otherwise the sink would get ciphertext without a word. */
  private static void checkHasSchemas(ConnectRecord<?> record) {
    if (!DeclaredTypes.isWire(record.keySchema()) && Tagseal.isSealed(record.key())) {
      throw CONFIG_INVALID.error("The key is sealed, and no schema says how. List all that is to be opened.").about(FIELDS);
    }
    if (record.value() != null && record.valueSchema() == null) {
      throw CONFIG_INVALID.error("This record has no schema that could say which fields are sealed. List them.").about(FIELDS);
    }
  }

  private R opened(R record, Walks forKey, Walks forValue) {
    SchemaAndValue key = forKey.exact.key(record.keySchema(), record.key());
    SchemaAndValue value = forValue.value(record.valueSchema(), record.value());
    return record.newRecord(
        record.topic(), record.kafkaPartition(), key.schema(), key.value(), value.schema(), value.value(), record.timestamp());
  }

  /** In an envelope the paths start at the row, as those of the settings do. */
  private static List<Entry> sealedIn(Schema schema) {
    var entries = new ArrayList<Entry>();
    if (schema == null) return entries;
    List<Schema> rows = Debezium.isEnvelope(schema, null, false)
        ? Debezium.ROWS.stream().map(schema::field).filter(Objects::nonNull).map(Field::schema).toList()
        : List.of(schema);
    rows.forEach(row -> collect(row, List.of(), entries));
    return entries;
  }

  private static void collect(Schema schema, List<String> path, List<Entry> entries) {
    if (DeclaredTypes.isWire(schema)) {
      entries.add(new Entry(path, false, true, null));
    } else if (schema.type() == Schema.Type.STRUCT) {
      for (Field field : schema.fields()) {
        var inner = new ArrayList<>(path);
        inner.add(field.name());
        collect(field.schema(), inner, entries);
      }
    } else if (Walk.isCollection(schema)) {
      collect(schema.valueSchema(), path, entries);
    }
  }
}
