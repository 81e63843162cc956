package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import io.tagseal.core.config.TopicSettings;
import io.tagseal.core.confluent.Decryption;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.units.Counted;
import io.tagseal.core.units.DeclaredUnits;
import io.tagseal.core.units.ReaderUnits;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.flink.table.types.logical.RowType;

/** Turns the records of one writer's schema into plain values, as a table wants them. */
final class RecordDecoder {
  private final Surroundings surroundings;
  private final ConfluentFields wanted;
  private final BodyReader reader;
  private final Decryption decryption;
  private final UnaryOperator<Object> toTableUnits;
  private final UnaryOperator<Object> toColumnNames;
  private final boolean opensFields;
  private final boolean acceptsClear;
  private List<RegisteredSchema> versions;

  RecordDecoder(RegisteredSchema schema, FormatOptions options, Surroundings surroundings, RowType columns) {
    this.surroundings = surroundings;
    wanted = options.confluent();
    reader = new BodyReader(schema, options.messageType());
    decryption = new Decryption(schema, reader, surroundings::deks);
    List<Counted> counted = DeclaredUnits.of(schema);
    surroundings.job().units().noteRead(counted);
    toTableUnits = new ReaderUnits(options.statedUnits(reader.isRecord()), this::versions).from(counted);
    toColumnNames = switch (schema.type()) {
      case "PROTOBUF" -> new ProtobufVersions(reader.tree(), options.messageType() != null, columns, this::versions);
      case "AVRO" -> RenamedFields.inAvro(columns, reader.tree(), this::versions);
      default -> UnaryOperator.identity();
    };
    opensFields = decryption.coversFields() && wanted != ConfluentFields.CIPHERTEXT;
    acceptsClear = opensFields
        && options.topics().acceptPlaintext(new TopicSettings(surroundings.keys("The table is to decrypt").settings()));
  }

  boolean isRecord() {
    return reader.isRecord();
  }

  boolean isOtherMessage(byte[] message, int afterId) {
    return reader.isOtherMessage(message, afterId);
  }

  /** {@code afterId} is where the schema's id ends. */
  Object decode(byte[] message, int afterId) {
    int start = reader.bodyStart(message, afterId);
    boolean hasPayload = decryption.coversPayload() || Envelope.startsSealed(message, start);
    if (hasPayload || opensFields) surroundings.job().noteOpening();
    Object record = hasPayload
        ? reader.read(openPayload(Arrays.copyOfRange(message, start, message.length)), 0)
        : reader.read(message, start);
    return toColumnNames.apply(toTableUnits.apply(opensFields
        ? decryption.openFields(record, acceptsClear, wanted == ConfluentFields.PLAINTEXT_OR_NULL)
        : decryption.passFields(record)));
  }

  private List<RegisteredSchema> versions() {
    if (versions == null) versions = surroundings.versions();
    return versions;
  }

  private byte[] openPayload(byte[] payload) {
    var keys = surroundings.keys("The record's whole payload is sealed");
    if (decryption.coversPayload()) return decryption.payload(payload);
    if (keys.open(Envelope.parse(payload)) instanceof byte[] body) return body;
    throw RECORD_MALFORMED.error("The sealed payload does not hold a record.");
  }
}
