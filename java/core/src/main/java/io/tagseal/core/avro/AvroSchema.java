package io.tagseal.core.avro;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.StrayTag;
import io.tagseal.core.sealed.Plain;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.avro.LogicalType;
import org.apache.avro.NameValidator;
import org.apache.avro.Schema;

/** A parsed Avro schema, and what reading and writing both need to know of it. */
public record AvroSchema(Schema root, FieldNode tree, RegisteredSchema registered) implements ParsedSchema {
  public AvroSchema(RegisteredSchema registered) {
    this(parse(registered), registered);
  }

  private AvroSchema(Schema root, RegisteredSchema registered) {
    this(root, AvroFieldNode.root(root), registered);
  }

  @Override
  public List<StrayTag> strayTags() {
    return AvroStrayTags.in(Stream.concat(registered.references().values().stream(), Stream.of(registered.text())).toList());
  }

  @Override
  public boolean isNamedByPath() {
    return false;
  }

  @Override
  public boolean isRecord() {
    List<Schema> types = root.isUnion() ? branches(root) : List.of(root);
    return types.size() == 1 && types.get(0).getType() == Schema.Type.RECORD;
  }

  @Override
  public Selector selector(Selection selection) {
    return new AvroSelector(root, selection);
  }

  /** Without null. */
  static List<Schema> branches(Schema union) {
    return union.getTypes().stream().filter(branch -> branch.getType() != Schema.Type.NULL).toList();
  }

  /** Whether a bare value would not show its branch, so that values are maps from the branch's name. */
  static boolean isWrapped(Schema union) {
    List<Schema> types = union.getTypes();
    if (types.size() == 2 && union.isNullable()) return false;
    return types.stream().map(AvroSchema::classOf).distinct().count() < types.size();
  }

  /** The branch that a value from {@link AvroReader} took. */
  static Schema branchOf(Schema union, Object value) {
    List<Schema> branches = branches(union);
    if (branches.size() == 1) return branches.get(0);
    boolean isWrapped = isWrapped(union);
    return branches.stream()
        .filter(branch -> isWrapped ? ((Map<?, ?>) value).containsKey(branch.getFullName()) : classOf(branch).equals(classOfValue(value)))
        .findFirst()
        .orElseThrow();
  }

  static String classOfValue(Object value) {
    if (value == null) return "null";
    if (value instanceof String) return "string";
    if (value instanceof Boolean) return "boolean";
    if (value instanceof byte[] || value instanceof Plain.StoredDecimal) return "bytes";
    return value instanceof List ? "array" : value instanceof Map ? "map" : "number";
  }

  static String classOf(Schema type) {
    return classOf(type.getType().getName());
  }

  /** What a bare value shows of its type, which is given as a schema spells it. */
  public static String classOf(String type) {
    return switch (type) {
      case "int", "long", "float", "double" -> "number";
      case "enum" -> "string";
      case "fixed" -> "bytes";
      case "record", "error" -> "map";
      default -> type;
    };
  }

  /** The digits of a second that a timestamp counts in, or 0 for any other type. */
  static int timestampDigits(Schema type) {
    LogicalType logical = type.getLogicalType();
    if (logical == null || !logical.getName().contains("timestamp-")) return 0;
    return logical.getName().endsWith("millis") ? 3 : logical.getName().endsWith("micros") ? 6 : 9;
  }

  private static Schema parse(RegisteredSchema registered) {
    try {
      var parser = new Schema.Parser(NameValidator.NO_VALIDATION).setValidateDefaults(false);
      registered.references().values().stream().distinct().forEach(parser::parse);
      return parser.parse(registered.text());
    } catch (RuntimeException error) {
      throw SCHEMA_INVALID.error("The schema " + registered.id() + " is not valid Avro: " + error.getMessage());
    }
  }
}
