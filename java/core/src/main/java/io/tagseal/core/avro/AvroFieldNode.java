package io.tagseal.core.avro;

import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.TagKeyword;
import java.util.IdentityHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.avro.JsonProperties;
import org.apache.avro.Schema;

/** A place in an Avro value. */
final class AvroFieldNode implements FieldNode {
  private final Schema type;
  private final Set<String> fieldTags;
  private final boolean isRoot;
  /** Whether this is the type of an annotated field, or lies within one. */
  private final boolean isRewritten;
  /** A record has the same edges wherever it is used, which keeps the graph of a recursive type finite. */
  private final Map<Schema, List<Edge>> recordEdges;
  private Set<String> tags;
  private List<Edge> edges;

  private AvroFieldNode(
      Schema nullable, Set<String> fieldTags, boolean isRoot, boolean isRewritten, Map<Schema, List<Edge>> recordEdges) {
    List<Schema> branches = nullable.isUnion() ? AvroSchema.branches(nullable) : List.of(nullable);
    this.type = branches.isEmpty() ? Schema.create(Schema.Type.NULL) : branches.size() == 1 ? branches.get(0) : nullable;
    this.fieldTags = fieldTags;
    this.isRoot = isRoot;
    this.isRewritten = isRewritten;
    this.recordEdges = recordEdges;
  }

  static FieldNode root(Schema type) {
    return new AvroFieldNode(type, Set.of(), true, false, new IdentityHashMap<>());
  }

  @Override
  public Kind kind() {
    return switch (type.getType()) {
      case NULL -> Kind.NULL;
      case RECORD -> Kind.RECORD;
      case ARRAY -> Kind.ARRAY;
      case MAP -> Kind.MAP;
      case UNION -> Kind.UNION;
      default -> Kind.SCALAR;
    };
  }

  @Override
  public String typeName() {
    return type.getType() == Schema.Type.RECORD || type.getType() == Schema.Type.ENUM ? type.getFullName() : null;
  }

  @Override
  public Set<String> tags() {
    if (tags != null) return tags;
    var found = new LinkedHashSet<>(fieldTags);
    // A union is sealed as one value, so it takes its branches' tags. At the root they speak for themselves.
    if (!(isRoot && type.isUnion())) addTags(type, false, found);
    tags = found;
    return tags;
  }

  @Override
  public boolean holdsCiphertext() {
    boolean isTextOrBytes = type.getType() == Schema.Type.STRING || type.getType() == Schema.Type.BYTES;
    // Also a logical type that Avro's library does not know: readers would not look for ciphertext there.
    return isTextOrBytes && type.getObjectProp("logicalType") == null;
  }

  @Override
  public boolean isAnnotated() {
    return isRewritten && elementOf(type) == null;
  }

  @Override
  public List<Edge> edges() {
    if (edges != null) return edges;
    edges = switch (type.getType()) {
      case RECORD -> recordEdges.computeIfAbsent(type, record -> record.getFields().stream().map(this::edgeTo).toList());
      case ARRAY -> List.of(new Edge.Items(0, Integer.MAX_VALUE, within(type.getElementType())));
      case MAP -> List.of(new Edge.Entries(within(type.getValueType())));
      case UNION -> AvroSchema.branches(type).stream()
          .<Edge>map(branch -> new Edge.Branch(branch.getFullName(), within(branch)))
          .toList();
      default -> List.of();
    };
    return edges;
  }

  private FieldNode within(Schema inner) {
    return new AvroFieldNode(inner, Set.of(), isRoot, isRewritten, recordEdges);
  }

  private Edge edgeTo(Schema.Field field) {
    boolean isAnnotated = field.getObjectProp(TagKeyword.DECLARED_TYPE) != null;
    var node = new AvroFieldNode(field.schema(), tagsOn(field), false, isAnnotated, recordEdges);
    return new Edge.Field(field.name(), type.getFullName() + "." + field.name(), field.aliases(), node);
  }

  /** The tags on a type and, for a union, on whatever it holds short of a record's fields. */
  private static void addTags(Schema from, boolean isWithinUnion, Set<String> found) {
    if (from.isUnion()) {
      from.getTypes().forEach(branch -> addTags(branch, true, found));
      return;
    }
    found.addAll(tagsOn(from));
    if (isWithinUnion && elementOf(from) != null) addTags(elementOf(from), true, found);
  }

  private static Schema elementOf(Schema collection) {
    if (collection.getType() == Schema.Type.ARRAY) return collection.getElementType();
    return collection.getType() == Schema.Type.MAP ? collection.getValueType() : null;
  }

  static Set<String> tagsOn(JsonProperties typeOrField) {
    Object given = typeOrField.getObjectProp(TagKeyword.TAGS);
    return TagKeyword.tagsIn(given == JsonProperties.NULL_VALUE ? null : given);
  }
}
