package io.tagseal.connect;

import java.util.List;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;

/** The walks for one table's keys and values. */
final class TableWalks {
  private final boolean expectsEnvelope;
  private final boolean hasValueFields;
  /** The listed columns that no envelope has a member for. */
  private final List<String> columns;
  private final Walk ofEnvelope;
  private final Walk ofRow;
  private final Walk ofKey;

  /** {@code walk} takes a tree, and whether it is a key's. */
  TableWalks(List<Entry> fields, List<Entry> keyFields, BiFunction<Place, Boolean, Walk> walk) {
    expectsEnvelope = fields.stream().anyMatch(Entry::namesRow);
    hasValueFields = !fields.isEmpty();
    List<Entry> inRow = withCopies(fields, keyFields);
    columns = inRow.stream().filter(entry -> !entry.isRoot()).map(entry -> entry.names().get(0))
        .filter(name -> !Debezium.ENVELOPE_MEMBERS.contains(name)).distinct().toList();
    ofRow = walk.apply(Place.treeOf(inRow, false), false);
    ofEnvelope = walk.apply(Place.treeOf(inRow, true), false);
    ofKey = walk.apply(Place.treeOf(withCopies(keyFields, fields), false), true);
  }

  /** A key repeats columns of its row, so each part takes the other's entries. A tombstone leaves only names to go by. */
  private static List<Entry> withCopies(List<Entry> own, List<Entry> others) {
    if (own.stream().anyMatch(Entry::isRoot)) return own;
    return Stream.concat(own.stream(), others.stream().filter(entry -> !entry.isRoot()).map(Entry::optional)).toList();
  }

  SchemaAndValue key(Schema schema, Object key) {
    return key == null ? new SchemaAndValue(schema, null) : ofKey.apply(schema, key, null);
  }

  SchemaAndValue value(Schema schema, Object value, Object key) {
    if (!hasValueFields && Members.isBare(value)) return new SchemaAndValue(schema, value);
    if (!Debezium.isEnvelope(schema, value, expectsEnvelope)) return ofRow.apply(schema, value, key);
    SchemaAndValue result = ofEnvelope.apply(schema, value, key);
    // A row may have a column called before or after, and so only look like an envelope.
    boolean isAlsoRow = columns.stream().anyMatch(name -> Members.has(schema, value, name));
    return isAlsoRow ? ofRow.apply(result.schema(), result.value(), key) : result;
  }
}
