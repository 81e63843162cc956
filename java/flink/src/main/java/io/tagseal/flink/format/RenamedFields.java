package io.tagseal.flink.format;

import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.sealed.Plain;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;

/**
 * Protobuf knows a field by its number, so renaming one is a compatible change. A column that a record's message has no
 * field for takes the field whose number has the column's name in another version.
 */
final class RenamedFields {
  private static final UnaryOperator<Object> UNCHANGED = value -> value;

  private record Source(String column, String field, UnaryOperator<Object> within) {}

  private RenamedFields() {}

  /** {@code others} gives the same place as {@code node} in the subject's versions, and is asked only if a name is missing. */
  static UnaryOperator<Object> plan(LogicalType type, FieldNode node, Supplier<List<FieldNode>> others) {
    if (type instanceof RowType row && node.kind() == FieldNode.Kind.RECORD) return ofRow(row, node, others);
    boolean isArray = type instanceof ArrayType && node.kind() == FieldNode.Kind.ARRAY;
    if (!isArray && !(type instanceof MapType && node.kind() == FieldNode.Kind.MAP)) return UNCHANGED;
    UnaryOperator<Object> each = plan(type.getChildren().get(isArray ? 0 : 1), elementOf(node),
        () -> others.get().stream().filter(other -> other.kind() == node.kind()).map(RenamedFields::elementOf).toList());
    if (each == UNCHANGED) return UNCHANGED;
    if (isArray) return value -> ((List<?>) value).stream().map(each).toList();
    return value -> {
      var entries = new LinkedHashMap<Object, Object>();
      ((Map<?, ?>) value).forEach((key, entry) -> entries.put(key, each.apply(entry)));
      return entries;
    };
  }

  private static UnaryOperator<Object> ofRow(RowType row, FieldNode message, Supplier<List<FieldNode>> others) {
    var sources = new ArrayList<Source>();
    for (RowType.RowField column : row.getFields()) {
      Predicate<Edge.Field> isNamed = field -> field.name().equals(column.getName());
      fieldOf(message, isNamed)
          .or(() -> others.get().stream().flatMap(other -> fieldOf(other, isNamed).stream()).findFirst()
              .flatMap(theirs -> sameNumber(message, theirs)))
          .ifPresent(field -> sources.add(new Source(column.getName(), field.name(), plan(column.getType(), field.node(),
              () -> others.get().stream().flatMap(other -> sameNumber(other, field).stream()).map(Edge::node).toList()))));
    }
    if (sources.stream().allMatch(source -> source.column.equals(source.field) && source.within == UNCHANGED)) return UNCHANGED;
    return value -> {
      var fields = new Plain.Fields();
      for (Source source : sources) {
        Object member = ((Map<?, ?>) value).get(source.field);
        if (member != null) fields.put(source.column, source.within.apply(member));
      }
      return fields;
    };
  }

  private static FieldNode elementOf(FieldNode collection) {
    return collection.edges().get(0).node();
  }

  /** A field's number is its one alias. */
  private static Optional<Edge.Field> sameNumber(FieldNode message, Edge.Field other) {
    return fieldOf(message, field -> field.aliases().equals(other.aliases()));
  }

  private static Optional<Edge.Field> fieldOf(FieldNode message, Predicate<Edge.Field> test) {
    return message.edges().stream().filter(Edge.Field.class::isInstance).map(Edge.Field.class::cast).filter(test).findFirst();
  }
}
