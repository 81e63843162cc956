package io.tagseal.flink.sql;

import io.tagseal.core.TagsealException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;

/**
 * Seals or opens a row's fields one by one, as a writer would if each had the tag: an array or a map element by
 * element, and a row within the row as one value. {@code rewrites} has null for a field that stays as it is.
 */
record RowFields(RowType type, List<Rewrite> rewrites) implements Rewrite.Step {
  static final String ALL = "*";

  private static final Pattern ROW_TYPE = Pattern.compile("(?is)\\s*(ROW\\s*[<(].*?)(\\s+OR\\s+CLEAR)?\\s*");
  /** What Flink calls a field that the query gives no name. */
  private static final Pattern UNNAMED = Pattern.compile("EXPR\\$\\d+");

  /** {@code list} is {@link #ALL}, or names with commas between them. */
  static Rewrite listed(LogicalType type, String list, Function<LogicalType, Rewrite> leaf) {
    RowType row = rowIn(type);
    List<String> names = list.strip().equals(ALL)
        ? row.getFieldNames()
        : Arrays.stream(list.split(",", -1)).map(String::strip).toList();
    return of(row, names, (name, field) -> Rewrite.atElements(field, leaf));
  }

  /**
   * {@code how} is a list as above, or a row type with the fields to open. {@code leaf} gets the SQL type to open a
   * value to, or null for the default.
   */
  static Rewrite opened(LogicalType type, String how, DataTypeFactory types, BiFunction<LogicalType, String, Rewrite> leaf) {
    Matcher typed = ROW_TYPE.matcher(how);
    if (!typed.matches()) return listed(type, how, element -> leaf.apply(element, null));
    RowType wanted = rowIn(types.createLogicalType(typed.group(1)));
    String suffix = typed.group(2) == null ? "" : typed.group(2);
    return of(withNamesOf(wanted, rowIn(type)), wanted.getFieldNames(), (name, field) -> {
      String element = elementOf(wanted.getTypeAt(wanted.getFieldIndex(name)), field).asSerializableString();
      return Rewrite.atElements(field, sealed -> leaf.apply(sealed, element + suffix));
    });
  }

  @Override
  public Object apply(Object value, Rewrite.Call call) {
    var row = new GenericRowData(rewrites.size());
    for (int i = 0; i < rewrites.size(); i++) {
      Object field = SqlValues.field((RowData) value, i, type.getTypeAt(i));
      try {
        row.setField(i, rewrites.get(i) == null ? field : rewrites.get(i).apply(field, call));
      } catch (TagsealException error) {
        throw error.within(type.getFields().get(i).getName());
      }
    }
    return row;
  }

  private static Rewrite of(RowType row, List<String> names, BiFunction<String, LogicalType, Rewrite> ofField) {
    var rewrites = new Rewrite[row.getFieldCount()];
    var fields = new ArrayList<>(row.getFields());
    for (String name : new LinkedHashSet<>(names)) {
      int index = row.getFieldIndex(name);
      if (index < 0) throw new ValidationException("The row has no field '" + name + "'. It has " + row.getFieldNames() + ".");
      try {
        rewrites[index] = ofField.apply(name, row.getTypeAt(index));
      } catch (ValidationException error) {
        throw new ValidationException("The field '" + name + "': " + error.getMessage());
      }
      fields.set(index, new RowType.RowField(name, rewrites[index].result()));
    }
    return new Rewrite(new RowType(fields), new RowFields(row, Arrays.asList(rewrites)));
  }

  private static RowType rowIn(LogicalType type) {
    if (type instanceof RowType row) return row;
    throw new ValidationException("Expected a ROW, not " + type.asSummaryString() + ".");
  }

  /** The fields of {@code ROW('a', 1)} have no names, so they take those of the wanted type by their places. */
  private static RowType withNamesOf(RowType wanted, RowType row) {
    boolean isUnnamed = row.getFieldNames().stream().allMatch(UNNAMED.asMatchPredicate())
        && wanted.getFieldNames().stream().noneMatch(UNNAMED.asMatchPredicate());
    if (!isUnnamed || wanted.getFieldCount() != row.getFieldCount()) return row;
    return RowType.of(row.getChildren().toArray(LogicalType[]::new), wanted.getFieldNames().toArray(String[]::new));
  }

  /** What lies in {@code wanted} as deep down as the sealed values lie in {@code sealed}. */
  private static LogicalType elementOf(LogicalType wanted, LogicalType sealed) {
    if (sealed instanceof ArrayType from && wanted instanceof ArrayType to) {
      return elementOf(to.getElementType(), from.getElementType());
    }
    if (sealed instanceof MapType from && wanted instanceof MapType to) return elementOf(to.getValueType(), from.getValueType());
    if (!Rewrite.isCollection(sealed)) return wanted;
    throw new ValidationException(sealed.asSummaryString() + " does not open to " + wanted.asSummaryString() + ".");
  }
}
