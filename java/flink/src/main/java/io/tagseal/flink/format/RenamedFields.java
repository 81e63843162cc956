package io.tagseal.flink.format;

import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.sealed.Plain;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;

/**
 * Renaming a field is a compatible change: Protobuf knows it by its number, and Avro by an alias. A column that a record
 * has no field for takes the field that has the column's name in another version.
 */
final class RenamedFields {
  private static final UnaryOperator<Object> UNCHANGED = value -> value;

  private record Source(String column, String field, UnaryOperator<Object> within) {}

  private RenamedFields() {}

  /** {@code others} gives the same place as {@code node} in the subject's versions, and is asked only if a name is missing. */
  static UnaryOperator<Object> plan(LogicalType type, FieldNode node, Supplier<List<FieldNode>> others) {
    UnaryOperator<Object> renaming = ofPresent(type, node, others);
    return renaming == UNCHANGED ? UNCHANGED : value -> value == null ? null : renaming.apply(value);
  }

  private static UnaryOperator<Object> ofPresent(LogicalType type, FieldNode node, Supplier<List<FieldNode>> others) {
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

  /** For an Avro record. {@code versions} are the subject's, the latest last. */
  static UnaryOperator<Object> inAvro(RowType columns, FieldNode record, Supplier<List<RegisteredSchema>> versions) {
    return plan(columns, record, () -> {
      var trees = new ArrayList<FieldNode>();
      for (RegisteredSchema version : versions.get()) {
        if (version.type().equals("AVRO")) trees.add(0, new AvroSchema(version).tree());
      }
      return trees;
    });
  }

  private static UnaryOperator<Object> ofRow(RowType row, FieldNode message, Supplier<List<FieldNode>> others) {
    var sources = new ArrayList<Source>();
    for (RowType.RowField column : row.getFields()) {
      Predicate<Edge.Field> isNamed = field -> field.name().equals(column.getName());
      fieldOf(message, isNamed)
          .or(() -> others.get().stream().flatMap(other -> fieldOf(other, isNamed).stream()).findFirst()
              .flatMap(theirs -> counterpart(message, theirs)))
          .ifPresent(field -> sources.add(new Source(column.getName(), field.name(), plan(column.getType(), field.node(),
              () -> others.get().stream().flatMap(other -> counterpart(other, field).stream()).map(Edge::node).toList()))));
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

  /** A Protobuf field's one alias is its number, such as #3, and its name does not count. */
  private static Optional<Edge.Field> counterpart(FieldNode message, Edge.Field other) {
    return fieldOf(message, field -> !Collections.disjoint(identitiesOf(field), identitiesOf(other)));
  }

  private static Set<String> identitiesOf(Edge.Field field) {
    var identities = new HashSet<>(field.aliases());
    if (identities.stream().noneMatch(alias -> alias.startsWith("#"))) identities.add(field.name());
    return identities;
  }

  private static Optional<Edge.Field> fieldOf(FieldNode message, Predicate<Edge.Field> test) {
    return message.edges().stream().filter(Edge.Field.class::isInstance).map(Edge.Field.class::cast).filter(test).findFirst();
  }
}
