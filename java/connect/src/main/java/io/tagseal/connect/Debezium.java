package io.tagseal.connect;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.sealed.JavaValues;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.regex.Pattern;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.Struct;

/** What the transforms know of Debezium's records. They need none of its classes. */
final class Debezium {
  static final String BEFORE = "before";
  static final String AFTER = "after";
  static final List<String> ROWS = List.of(AFTER, BEFORE);
  static final List<String> ENVELOPE_MEMBERS = List.of(AFTER, BEFORE, "op", "source", "transaction", "ts_ms", "ts_us", "ts_ns");
  /** When a primary key changes, each of the two events names the other's key in one of these. */
  static final List<String> KEY_HEADERS = List.of("__debezium.oldkey", "__debezium.newkey");
  static final String USUAL_PLACEHOLDER = "__debezium_unavailable_value";

  private static final String NIL_UUID = new UUID(0, 0).toString();
  private static final Pattern UNESCAPED_COMMA = Pattern.compile("(?<!\\\\),");
  private static final Pattern WITHOUT_ROWS =
      Pattern.compile("io\\.debezium\\.connector\\.\\w+\\.(Heartbeat|TransactionMetadataValue|SchemaChangeValue)");

  private Debezium() {}

  /** Heartbeats, the bounds of transactions, and changes of schema. */
  static boolean holdsNoRow(Schema value) {
    return value != null && value.name() != null && value.name().startsWith("io.debezium.")
        && WITHOUT_ROWS.matcher(value.name()).matches();
  }

  /** Where an entry says {@code after.}, any record with such a row counts, even if it has lost the other members. */
  static boolean isEnvelope(Schema schema, Object value, boolean isExpected) {
    boolean hasRow = false;
    for (String row : ROWS) {
      if (!Members.has(schema, value, row)) continue;
      Object member = Members.get(value, row);
      boolean isRow = schema == null && member == null
          || Members.hasFields(schema == null ? null : schema.field(row).schema(), member);
      if (!isRow) return false;
      hasRow = true;
    }
    return hasRow && (isExpected || Members.has(schema, value, "op") && Members.has(schema, value, "source"));
  }

  /** A change event, or a row that has been taken out of one. */
  static boolean isChange(Schema schema, Object value) {
    return isEnvelope(schema, value, false) || schema != null && schema.name() != null && schema.name().endsWith(".Value");
  }

  /** Whether a place lies in the row as it was before a change, also where that has been taken out of its event. */
  static boolean isInOldRow(Place at, Object value) {
    return at.isInBefore() || "true".equals(String.valueOf(Members.get(value, "__deleted")));
  }

  /** Whether a column may hold just what Debezium makes up where the log has only an old row's key: a default, or zero. */
  static boolean mayBeMadeUp(Object row, String column, Object id) {
    if (id.equals(0L) || id.equals(NIL_UUID)) return true;
    return row instanceof Struct struct && struct.get(column).equals(struct.schema().field(column).schema().defaultValue());
  }

  /** Whether this stands for a large value that an update left alone, and that PostgreSQL therefore did not send. */
  static boolean isPlaceholder(Object value, String placeholder) {
    return JavaValues.textOrBytes(value) instanceof byte[] bytes
        ? Arrays.equals(bytes, placeholder.getBytes(UTF_8))
        : placeholder.equals(value);
  }

  /** The symbols of an enum, or nothing. */
  static List<String> symbolsOf(Schema schema) {
    boolean isEnum = schema != null && "io.debezium.data.Enum".equals(schema.name()) && schema.parameters() != null;
    return isEnum ? List.of(UNESCAPED_COMMA.split(schema.parameters().getOrDefault("allowed", ""))) : List.of();
  }
}
