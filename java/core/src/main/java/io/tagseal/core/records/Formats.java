package io.tagseal.core.records;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.json.JsonSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.ParsedSchema;

/** Picks the parser for a registered schema. */
final class Formats {
  private Formats() {}

  /** {@code messageType} names a Protobuf message, or is null for the first. The other formats have one type. */
  static ParsedSchema parse(RegisteredSchema registered, String messageType) {
    return switch (registered.type()) {
      case "AVRO" -> new AvroSchema(registered);
      case "JSON" -> new JsonSchema(registered);
      default -> throw SCHEMA_INVALID.error(
          "The schema " + registered.id() + " is " + registered.type() + ", which Java cannot read.");
    };
  }
}
