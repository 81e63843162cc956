package io.tagseal.connect;

import java.util.List;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;

/** The walks for one table's keys and values. */
final class TableWalks {
  private final boolean expectsEnvelope;
  private final Walk ofEnvelope;
  private final Walk ofRow;
  private final Walk ofKey;

  /** {@code walk} takes a tree, and whether it is a key's. */
  TableWalks(List<Entry> fields, List<Entry> keyFields, BiFunction<Place, Boolean, Walk> walk) {
    expectsEnvelope = fields.stream().anyMatch(Entry::namesRow);
    ofRow = walk.apply(Place.treeOf(fields, false), false);
    ofEnvelope = walk.apply(Place.treeOf(fields, true), false);
    // A key repeats columns of its row. A tombstone has only the key, so this goes by their names.
    boolean isBare = keyFields.stream().anyMatch(Entry::isRoot);
    Stream<Entry> columns = fields.stream().filter(entry -> !isBare && !entry.isRoot()).map(Entry::optional);
    ofKey = walk.apply(Place.treeOf(Stream.concat(columns, keyFields.stream()).toList(), false), true);
  }

  SchemaAndValue key(Schema schema, Object key) {
    return key == null ? new SchemaAndValue(schema, null) : ofKey.apply(schema, key, null);
  }

  SchemaAndValue value(Schema schema, Object value, Object key) {
    return (Debezium.isEnvelope(schema, value, expectsEnvelope) ? ofEnvelope : ofRow).apply(schema, value, key);
  }
}
