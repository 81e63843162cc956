package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;

/**
 * A sealed record keeps its fields' names and not their order. Flink numbers the fields of {@code ROW('text', 1234)},
 * so those still have their places.
 */
final class UnnamedFields {
  /** What SQL and the Table API put before the number. */
  private static final List<String> PREFIXES = List.of("EXPR$", "f");

  private UnnamedFields() {}

  /** An opened value with its numbered fields under the names that {@code type} has in their places. */
  static Object named(Object opened, LogicalType type) {
    if (opened instanceof List<?> items && type instanceof ArrayType array) {
      return items.stream().map(item -> named(item, array.getElementType())).toList();
    }
    if (!(opened instanceof Map<?, ?> members)) return opened;
    var copy = new LinkedHashMap<Object, Object>();
    if (type instanceof MapType map) {
      members.forEach((key, entry) -> copy.put(key, named(entry, map.getValueType())));
    } else if (type instanceof RowType row) {
      List<String> sealedAs = namesAsSealed(members.keySet(), row.getFieldNames());
      for (RowType.RowField field : row.getFields()) {
        copy.put(field.getName(), named(members.get(sealedAs.get(copy.size())), field.getType()));
      }
    } else {
      return opened;
    }
    return copy;
  }

  /** The names in the order of their numbers. Null unless they are all numbered, and none of them is wanted. */
  static List<String> numbered(Collection<?> names, List<String> wanted) {
    if (names.isEmpty() || !Collections.disjoint(names, wanted)) return null;
    for (String prefix : PREFIXES) {
      List<String> numbered = IntStream.range(0, names.size()).mapToObj(index -> prefix + index).toList();
      if (names.containsAll(numbered)) return numbered;
    }
    return null;
  }

  private static List<String> namesAsSealed(Set<?> sealed, List<String> wanted) {
    if (wanted.containsAll(sealed)) return wanted;
    List<String> numbered = numbered(sealed, wanted);
    if (numbered != null && numbered.size() == wanted.size()) return numbered;
    if (numbered != null) {
      throw VALUE_INVALID.error(
          "The sealed row has " + numbered.size() + " fields without names, and its type has " + wanted.size() + ".");
    }
    for (String name : wanted) {
      Predicate<Object> isMeant = other -> name.equalsIgnoreCase((String) other) && !wanted.contains(other);
      if (sealed.contains(name) || sealed.stream().noneMatch(isMeant)) continue;
      throw VALUE_INVALID.error("The sealed row has the field '" + name + "' in another case.");
    }
    // With another number of them it may be a JSON object that has only members which its schema does not declare.
    if (sealed.size() != wanted.size() || !Collections.disjoint(sealed, wanted)) return wanted;
    throw VALUE_INVALID.error("The sealed row has none of the fields " + wanted + ". Give the names that it was sealed with.");
  }
}
