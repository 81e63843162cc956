package io.tagseal.core.records;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.json.JsonSchema;
import io.tagseal.core.protobuf.ProtoSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.ParsedSchema;
import java.util.Optional;

/** Picks the parser for a registered schema. */
final class Formats {
  private Formats() {}

  /** Of a Protobuf schema, the type of a record is its first message. */
  static ParsedSchema parse(RegisteredSchema registered) {
    return switch (registered.type()) {
      case "AVRO" -> new AvroSchema(registered);
      case "JSON" -> new JsonSchema(registered);
      case "PROTOBUF" -> new ProtoSchema(registered);
      default -> throw SCHEMA_INVALID.error(
          "The schema " + registered.id() + " is " + registered.type() + ", which Java cannot read.");
    };
  }

  /** Another version of the subject, with the type that stands for that of {@code ours}. Empty if it has none. */
  static Optional<ParsedSchema> counterpart(RegisteredSchema other, ParsedSchema ours) {
    ParsedSchema parsed = parse(other);
    return parsed instanceof ProtoSchema proto ? proto.counterpartOf(ours).map(ParsedSchema.class::cast) : Optional.of(parsed);
  }
}
