package io.tagseal.flink.sql;

import java.util.ArrayList;
import java.util.List;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.utils.LogicalTypeChecks;

/**
 * Puts the fields of each row within a value into the order of another type. Flink casts and inserts rows by position,
 * so without this a protected value would land in whichever field has its place, which may be a clear one.
 */
final class ByName {
  private ByName() {}

  /** It changes no field's type, and leaves out the fields that {@code to} lacks. */
  static Rewrite plan(LogicalType from, LogicalType to) {
    if (Rewrite.isCollection(from) && from.getTypeRoot() == to.getTypeRoot()) {
      return Rewrite.each(from, element -> plan(element, to.getChildren().get(to.getChildren().size() - 1)));
    }
    if (LogicalTypeChecks.isCompositeType(from) && to instanceof RowType row) return ofRow(from, row);
    return new Rewrite(from.copy(true), (value, call) -> value);
  }

  private static Rewrite ofRow(LogicalType from, RowType to) {
    List<String> names = LogicalTypeChecks.getFieldNames(from);
    LogicalType[] types = LogicalTypeChecks.getFieldTypes(from).toArray(LogicalType[]::new);
    boolean isByPosition = names.size() == to.getFieldCount() && UnnamedFields.numbered(names, to.getFieldNames()) != null;
    int[] places = new int[to.getFieldCount()];
    var inner = new Rewrite[places.length];
    var fields = new ArrayList<RowType.RowField>();
    for (int i = 0; i < places.length; i++) {
      String name = to.getFieldNames().get(i);
      places[i] = isByPosition ? i : names.indexOf(name);
      if (places[i] < 0) throw new ValidationException("The row with the fields " + names + " has no field '" + name + "'.");
      inner[i] = plan(types[places[i]], to.getTypeAt(i));
      fields.add(new RowType.RowField(name, inner[i].result()));
    }
    return new Rewrite(new RowType(fields), (value, call) -> {
      var row = new GenericRowData(places.length);
      for (int i = 0; i < places.length; i++) {
        row.setField(i, inner[i].apply(SqlValues.field((RowData) value, places[i], types[places[i]]), call));
      }
      return row;
    });
  }
}
