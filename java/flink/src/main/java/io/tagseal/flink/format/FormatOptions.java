package io.tagseal.flink.format;

import io.tagseal.core.units.Unit;
import java.io.Serializable;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.flink.table.types.logical.RowType;

/**
 * A table's options. Each of the texts may be null.
 *
 * @param units the name of each counted column's unit, by path
 * @param clearKeyColumns the columns that another format also writes into the message key
 */
public record FormatOptions(
    String url,
    String configPath,
    Topics topics,
    boolean isKey,
    String subject,
    String messageType,
    boolean skipsOtherMessages,
    List<String> sealedPaths,
    List<String> clearTags,
    boolean sealsPayload,
    String unwritable,
    Map<String, String> units,
    ConfluentFields confluent,
    boolean ignoresHeaders,
    boolean sealsOnce,
    List<String> clearKeyColumns)
    implements Serializable {

  /** The one column of a topic whose values are not records. */
  static final String VALUE_COLUMN = "value";

  /** The column that stands for a whole value which is no record, or null. A scalar key's is named by the table. */
  String onlyColumn(RowType columns, boolean isScalar) {
    List<String> names = columns.getFieldNames();
    return names.size() == 1 && (isKey && isScalar || names.get(0).equals(VALUE_COLUMN)) ? names.get(0) : null;
  }

  /** Where the value is no record, its one column stands for the root, whose path is empty. */
  static String pathIn(boolean isRecord, String column) {
    return isRecord ? column : column.replaceFirst("^" + VALUE_COLUMN + "(\\.|$)", "");
  }

  Map<String, Unit> statedUnits(boolean isRecord) {
    return units.entrySet().stream()
        .collect(Collectors.toMap(each -> pathIn(isRecord, each.getKey()), each -> Unit.named(each.getValue())));
  }
}
