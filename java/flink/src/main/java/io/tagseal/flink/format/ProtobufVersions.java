package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.protobuf.ProtoSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.flink.table.types.logical.RowType;

/** Fits the values of one Protobuf message to a table's columns, by what the subject's other versions say. */
final class ProtobufVersions implements UnaryOperator<Object> {
  private final FieldNode message;
  private final boolean isNamed;
  private final RowType columns;
  private final Supplier<List<RegisteredSchema>> registered;
  private List<ProtoSchema> versions;
  private UnaryOperator<Object> renaming;

  /**
   * @param isNamed whether the table names its message, and does not just take a schema's first
   * @param registered the subject's live versions, the latest last. It is asked only if they matter
   */
  ProtobufVersions(FieldNode message, boolean isNamed, RowType columns, Supplier<List<RegisteredSchema>> registered) {
    this.message = message;
    this.isNamed = isNamed;
    this.columns = columns;
    this.registered = registered;
  }

  @Override
  public Object apply(Object value) {
    if (renaming == null) {
      if (!isNamed) refuseAnotherDefault();
      renaming = RenamedFields.plan(columns, message, this::namesakes);
    }
    return renaming.apply(value);
  }

  /** Otherwise the records of two messages would both pass for the first, and one of them would fill the wrong columns. */
  private void refuseAnotherDefault() {
    for (ProtoSchema version : versions()) {
      if (version.trees().isEmpty() || version.messageType().equals(message.typeName())) continue;
      throw CONFIG_INVALID.error("The first message is " + message.typeName() + " in a record's schema, and "
          + version.messageType() + " in another version. Name the table's in 'tagseal.message-type'.");
    }
  }

  private List<FieldNode> namesakes() {
    return versions().stream().flatMap(version -> version.find(message.typeName()).stream()).map(ProtoSchema::tree).toList();
  }

  /** The newest comes first. */
  private List<ProtoSchema> versions() {
    if (versions == null) {
      versions = new ArrayList<>(registered.get().stream().flatMap(ProtobufVersions::parsed).toList());
      Collections.reverse(versions);
    }
    return versions;
  }

  /** A version that cannot be parsed has no records that could be read. */
  private static Stream<ProtoSchema> parsed(RegisteredSchema version) {
    try {
      return version.type().equals("PROTOBUF") ? Stream.of(new ProtoSchema(version)) : Stream.empty();
    } catch (TagsealException invalid) {
      return Stream.empty();
    }
  }
}
