package io.tagseal.core.records;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import io.tagseal.core.avro.AvroReader;
import io.tagseal.core.avro.AvroSchema;
import io.tagseal.core.policy.PatternSelection;
import io.tagseal.core.policy.TagPattern;
import io.tagseal.core.protobuf.ProtoReader;
import io.tagseal.core.protobuf.ProtoSchema;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import java.util.Optional;
import java.util.Set;

/** Decodes the records of one registered schema, and in Protobuf of one of its messages, to {@link Plain} values. */
public final class BodyReader {
  private final RegisteredSchema registered;
  private final ParsedSchema schema;
  private final boolean isRecord;
  /** The full name of the Protobuf message that it reads, or the name as it was given if the schema has no such message. */
  private final String messageType;

  /** {@code messageType} names a Protobuf message, or is null for the first. The other formats have one type. */
  public BodyReader(RegisteredSchema registered, String messageType) {
    this.registered = registered;
    ParsedSchema parsed = Formats.parse(registered);
    Optional<ProtoSchema> chosen = !(parsed instanceof ProtoSchema proto) ? Optional.empty()
        : messageType == null ? Optional.of(proto) : proto.find(messageType);
    this.messageType = chosen.map(ProtoSchema::messageType).orElse(messageType);
    schema = chosen.isPresent() ? chosen.get() : parsed;
    isRecord = schema.isRecord();
  }

  /** Whether values are maps of named fields. */
  public boolean isRecord() {
    return isRecord;
  }

  /** The places in the values that {@link #read} gives. */
  public FieldNode tree() {
    return schema.tree();
  }

  /** Finds in those values what Confluent's field rule with these tags selects. */
  public Selector selector(Set<String> ruleTags) {
    return schema.selector(new PatternSelection(ruleTags, TagPattern.in(registered)));
  }

  /** Whether the record whose schema id ends at {@code afterId} is of another Protobuf message than this one reads. */
  public boolean isOtherMessage(byte[] record, int afterId) {
    return schema instanceof ProtoSchema proto && !proto.namedIn(record, afterId).messageType().equals(messageType);
  }

  /**
   * Where the body starts in a record whose schema id ends at {@code afterId}. Protobuf's message indexes lie between
   * the two, and stay in clear before a sealed or encrypted payload. Fails if they name another message.
   */
  public int bodyStart(byte[] record, int afterId) {
    if (!(schema instanceof ProtoSchema proto)) return afterId;
    ProtoSchema.Named named = proto.namedIn(record, afterId);
    if (named.messageType().equals(messageType)) return named.bodyStart();
    throw CONFIG_INVALID.error("The record is a " + named.messageType() + ", and this table reads the message " + messageType
        + ". Name its message in 'tagseal.message-type', or set 'tagseal.skip-other-messages' = 'true'.");
  }

  /** Decodes the clear body that runs from {@code start} to the end. Ciphertext in a field stays as it is. */
  public Object read(byte[] bytes, int start) {
    if (schema instanceof ProtoSchema proto) return ProtoReader.read(proto, bytes, start);
    if (schema instanceof AvroSchema avro) return AvroReader.read(avro.root(), bytes, start);
    return Json.toPlain(Json.parse(bytes, start, RECORD_MALFORMED, "The record"));
  }
}
