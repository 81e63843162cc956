package io.tagseal.flink.sql;

import io.tagseal.core.TagsealException;
import io.tagseal.core.keys.Keyring;
import io.tagseal.flink.RunningJob;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.data.ArrayData;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericMapData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.MapData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;

/** What one call of a function does to a value, worked out when the query is planned. */
record Rewrite(LogicalType result, Step step) implements Serializable {
  /** In a path: every element of an array, or value of a map. A field name is never this object. */
  private static final Object EACH = new Object();
  private static final Pattern PATH_STEP =
      Pattern.compile("\\G(?:(\\[\\])|(?:^|(?<!^)\\.)(?:`((?:[^`]|``)*)`|([^.`\\[\\]]+)))");

  /**
   * What one row's call brings: {@code extras} are the plain values of the ids or the tweak that end its arguments.
   * A step must not name a class of the core in its signature: the jar relocates those,
   * and a serialized lambda would then no longer match the signature that the compiler kept as text.
   */
  record Call(Keyring keys, RunningJob job, List<Object> extras) {}

  interface Step extends Serializable {
    /** {@code value} is Flink's internal data, and not null. */
    Object apply(Object value, Call call);
  }

  Object apply(Object value, Call call) {
    return value == null ? null : step.apply(value, call);
  }

  /** This, and then {@code next} on its result. */
  Rewrite then(Rewrite next) {
    return new Rewrite(next.result, (value, call) -> next.apply(apply(value, call), call));
  }

  static boolean isCollection(LogicalType type) {
    return type instanceof ArrayType || type instanceof MapType;
  }

  /** Goes through arrays and maps to any depth. */
  static Rewrite atElements(LogicalType type, Function<LogicalType, Rewrite> leaf) {
    return isCollection(type) ? each(type, element -> atElements(element, leaf)) : leaf.apply(type);
  }

  /** Follows a path such as {@code cards.number} or {@code phones[]}. Backticks quote a name. */
  static Rewrite atPath(LogicalType type, String path, Function<LogicalType, Rewrite> leaf) {
    var steps = new ArrayList<>();
    Matcher next = PATH_STEP.matcher(path);
    int end = 0;
    for (; next.find(); end = next.end()) {
      steps.add(next.group(1) != null ? EACH : next.group(3) != null ? next.group(3) : next.group(2).replace("``", "`"));
    }
    if (steps.isEmpty() || end < path.length()) {
      throw new ValidationException("'" + path + "' is not a path such as 'payer.iban' or 'phones[]'.");
    }
    return follow(type, steps, path, leaf);
  }

  private static Rewrite follow(
      LogicalType type, List<Object> steps, String path, Function<LogicalType, Rewrite> leaf) {
    if (steps.isEmpty()) return leaf.apply(type);
    List<Object> rest = steps.subList(1, steps.size());
    if (isCollection(type)) {
      return each(type, element -> follow(element, steps.get(0) == EACH ? rest : steps, path, leaf));
    }
    int index = type instanceof RowType row && steps.get(0) instanceof String name ? row.getFieldIndex(name) : -1;
    if (index < 0) {
      throw new ValidationException("The path '" + path + "' leads nowhere in " + type.asSummaryString() + ".");
    }
    return inField((RowType) type, index, follow(((RowType) type).getTypeAt(index), rest, path, leaf));
  }

  static Rewrite each(LogicalType type, Function<LogicalType, Rewrite> ofElement) {
    if (type instanceof ArrayType array) {
      Rewrite inner = ofElement.apply(array.getElementType());
      return new Rewrite(new ArrayType(inner.result), (value, call) -> {
        Object[] elements = SqlValues.elements((ArrayData) value, array.getElementType());
        for (int i = 0; i < elements.length; i++) elements[i] = inner.apply(elements[i], call);
        return new GenericArrayData(elements);
      });
    }
    var map = (MapType) type;
    Rewrite inner = ofElement.apply(map.getValueType());
    return new Rewrite(new MapType(map.getKeyType(), inner.result), (value, call) -> {
      Object[] names = SqlValues.elements(((MapData) value).keyArray(), map.getKeyType());
      Object[] values = SqlValues.elements(((MapData) value).valueArray(), map.getValueType());
      var entries = new LinkedHashMap<>();
      for (int i = 0; i < names.length; i++) entries.put(names[i], inner.apply(values[i], call));
      return new GenericMapData(entries);
    });
  }

  private static Rewrite inField(RowType type, int index, Rewrite inner) {
    var fields = new ArrayList<>(type.getFields());
    String name = fields.get(index).getName();
    fields.set(index, new RowType.RowField(name, inner.result));
    return new Rewrite(new RowType(fields), (value, call) -> {
      var row = new GenericRowData(type.getFieldCount());
      for (int i = 0; i < row.getArity(); i++) row.setField(i, SqlValues.field((RowData) value, i, type.getTypeAt(i)));
      try {
        row.setField(index, inner.apply(row.getField(index), call));
      } catch (TagsealException error) {
        throw error.within(name);
      }
      return row;
    });
  }
}
