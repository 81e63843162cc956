package io.tagseal.core.json;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.schemas.TagKeyword;
import java.util.Set;
import java.util.stream.Stream;

/**
 * What Confluent's Java client makes of one subschema.
 *
 * @param takesText whether it encrypts a string here. An enum counts only if it is also said to be a string
 * @param isConstrained whether ciphertext would fail the subschema
 * @param isPrimitive whether, as a property, it takes over a tag of its object
 */
record Shape(Set<String> tags, boolean takesText, boolean isConstrained, boolean isPrimitive) {
  static Shape of(Subschema schema) {
    JsonNode keywords = schema.json();
    JsonNode type = keywords.path("type");
    int types = type.isMissingNode() ? 0 : Types.named(keywords);
    boolean hasStringKeyword = Stream.of("minLength", "maxLength", "pattern", "format").anyMatch(keywords::has);
    boolean isOneScalar = type.size() <= 1 && (types & (Types.OBJECT | Types.ARRAY)) == 0 && types != Types.NULL;
    boolean isContainer = Stream.of("properties", "items", "allOf", "anyOf", "oneOf", "enum", "const").anyMatch(keywords::has);
    return new Shape(
        TagKeyword.tagsOn(keywords),
        type.isMissingNode() ? hasStringKeyword : (types & Types.STRING) != 0,
        hasStringKeyword || schema.listedTypes().isPresent(),
        keywords.has("$ref") || isOneScalar && !isContainer);
  }
}
