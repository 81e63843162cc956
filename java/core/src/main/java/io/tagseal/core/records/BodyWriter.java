package io.tagseal.core.records;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.avro.AvroWriter;
import io.tagseal.core.json.JsonSchema;
import io.tagseal.core.json.JsonWriter;
import io.tagseal.core.policy.KnownSchema;
import io.tagseal.core.policy.TagPattern;
import io.tagseal.core.policy.WritePlan;
import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.protobuf.ProtoSchema;
import io.tagseal.core.protobuf.ProtoWriter;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.SchemaText;
import io.tagseal.core.sealed.Plain;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Encodes {@link Plain} values by one registered schema, and refuses each that the tag policy forbids. Not thread-safe. */
public final class BodyWriter {
  /** A registry may give a Protobuf schema as base64, which hides its tags. */
  private static final Pattern MAY_HAVE_TAGS = Pattern.compile("(?i)tag|^[\\w+/=]+$");

  private final KnownSchema schema;

  public BodyWriter(RegisteredSchema registered) {
    this(registered, null);
  }

  /** {@code messageType} names a Protobuf message, or is null for the first. The other formats have one type. */
  public BodyWriter(RegisteredSchema registered, String messageType) {
    if (registered.unwritable() != null) throw SCHEMA_INVALID.error(registered.unwritable());
    ParsedSchema parsed = Formats.parse(registered);
    schema = known(registered, messageType != null && parsed instanceof ProtoSchema proto ? proto.with(messageType) : parsed);
  }

  /** Whether values are maps of named fields. */
  public boolean isRecord() {
    return schema.parsed().isRecord();
  }

  /** The schema with its tags. */
  public KnownSchema schema() {
    return schema;
  }

  /** The places in the values that it writes. */
  public FieldNode tree() {
    return schema.parsed().tree();
  }

  /** What goes between the schema id and the body, in clear: Protobuf's message indexes, and otherwise nothing. */
  public byte[] indexes() {
    return schema.parsed() instanceof ProtoSchema proto ? proto.indexes() : new byte[0];
  }

  /** Gives the body of a value, without a frame. A field that one of {@code otherVersions} tags stays protected. */
  public Function<Object, byte[]> under(WriteScope scope, List<RegisteredSchema> otherVersions) {
    var plan = new WritePlan(schema, otherVersions.stream().flatMap(this::comparable).toList(), scope);
    if (schema.parsed() instanceof ProtoSchema proto) return new ProtoWriter(proto, plan)::write;
    return schema.parsed() instanceof AvroSchema avro
        ? new AvroWriter(avro, plan)::write
        : new JsonWriter((JsonSchema) schema.parsed(), plan)::write;
  }

  /** An older version that cannot be parsed stops writes only if it might protect something. */
  private Stream<KnownSchema> comparable(RegisteredSchema older) {
    try {
      Optional<KnownSchema> known = Formats.counterpart(older, schema.parsed()).map(parsed -> known(older, parsed));
      // A JSON schema follows its references only now, and may fail to.
      known.ifPresent(each -> each.parsed().tree());
      return known.stream();
    } catch (TagsealException error) {
      boolean mayHaveTags =
          MAY_HAVE_TAGS.matcher(older.text()).find() || !older.references().isEmpty() || !older.tagPatterns().isEmpty();
      if (mayHaveTags) throw error.about("An older version of the subject may have tags that still count");
      return Stream.empty();
    }
  }

  private static KnownSchema known(RegisteredSchema registered, ParsedSchema parsed) {
    if (!(parsed instanceof ProtoSchema)) {
      SchemaText.refuseRepeatedKeywords(registered.text());
      registered.references().values().forEach(SchemaText::refuseRepeatedKeywords);
    }
    var references = new LinkedHashMap<String, KnownSchema>();
    registered.taggingReferences().forEach((name, reference) -> references.put(name, known(reference, Formats.parse(reference))));
    return new KnownSchema(parsed, TagPattern.in(registered), references);
  }
}
