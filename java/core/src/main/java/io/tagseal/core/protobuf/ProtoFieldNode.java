package io.tagseal.core.protobuf;

import io.tagseal.core.protobuf.ProtoField.Shape;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** A place in a Protobuf value. */
final class ProtoFieldNode implements FieldNode {
  /** The field that holds the value. Null at the root. */
  private final ProtoField field;
  private final Shape shape;
  private final ProtoType type;
  private final Set<String> tags;
  /** A message has the same edges wherever it is used, which keeps the graph of a recursive type finite. */
  private final Map<ProtoMessage, List<Edge>> messageEdges;
  private List<Edge> edges;

  private ProtoFieldNode(
      ProtoField field, Shape shape, ProtoType type, Set<String> fieldTags, Map<ProtoMessage, List<Edge>> messageEdges) {
    this.field = field;
    this.shape = shape;
    this.type = type;
    this.messageEdges = messageEdges;
    tags = shape == Shape.SINGLE ? ProtoFile.union(fieldTags, type.tags()) : fieldTags;
  }

  /** The roots of one file share {@code messageEdges}, which starts empty. */
  static FieldNode root(ProtoMessage message, Map<ProtoMessage, List<Edge>> messageEdges) {
    return new ProtoFieldNode(null, Shape.SINGLE, message, Set.of(), messageEdges);
  }

  @Override
  public Kind kind() {
    return switch (shape) {
      case REPEATED -> Kind.ARRAY;
      case MAP -> Kind.MAP;
      case SINGLE -> type instanceof ProtoMessage ? Kind.RECORD : Kind.SCALAR;
    };
  }

  @Override
  public String typeName() {
    return shape == Shape.SINGLE && !(type instanceof Scalar) ? type.typeName() : null;
  }

  @Override
  public Set<String> tags() {
    return tags;
  }

  @Override
  public boolean holdsCiphertext() {
    return shape == Shape.SINGLE && (type == Scalar.STRING || type == Scalar.BYTES);
  }

  @Override
  public boolean isAnnotated() {
    return shape == Shape.SINGLE && field != null && field.isAnnotated();
  }

  @Override
  public List<Edge> edges() {
    if (edges != null) return edges;
    edges = switch (shape) {
      case REPEATED -> List.of(new Edge.Items(0, Integer.MAX_VALUE, element()));
      case MAP -> List.of(new Edge.Entries(element()));
      case SINGLE -> type instanceof ProtoMessage message
          ? messageEdges.computeIfAbsent(message, unused -> message.fields().stream().map(this::edgeTo).toList())
          : List.of();
    };
    return edges;
  }

  private FieldNode element() {
    ProtoField entryValue = field.layout().entryValue();
    return new ProtoFieldNode(field, Shape.SINGLE, type, entryValue == null ? Set.of() : entryValue.tags(), messageEdges);
  }

  private Edge edgeTo(ProtoField inner) {
    String prefix = type.typeName() + ".";
    List<String> otherNames = Stream.concat(inner.spellings().stream(), Stream.ofNullable(inner.oneof()))
        .filter(name -> !name.equals(inner.name())).map(name -> prefix + name).toList();
    String entryName = inner.shape() == Shape.MAP ? Names.entryValue((ProtoMessage) type, inner) : null;
    // Another version may have the field under another name, and never under another number.
    return new Edge.Field(inner.name(), prefix + inner.name(), Set.of("#" + inner.number()),
        new ProtoFieldNode(inner, inner.shape(), inner.type(), inner.tags(), messageEdges),
        inner.spellings().get(0), otherNames, entryName);
  }
}
