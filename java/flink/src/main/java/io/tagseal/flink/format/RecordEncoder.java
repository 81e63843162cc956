package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.confluent.Encryption;
import io.tagseal.core.policy.TenantCheck;
import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.units.WriterUnits;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** Turns plain values into the framed records of one schema. */
final class RecordEncoder {
  private final FormatOptions options;
  private final Surroundings surroundings;
  private final boolean isRecord;
  private final boolean isScalar;
  private final byte[] frame;
  private final UnaryOperator<Object> toSchemaUnits;
  private final Function<Object, byte[]> body;
  private final boolean hasEncryptedPayload;
  /** Null if there is none, or one of Confluent's goes before it. */
  private final Rule payloadRule;
  private final boolean isUnprotected;
  /** The tagged columns that a payload would cover in the value, and that the message key has too. */
  private final List<String> uncoveredKeyColumns;

  RecordEncoder(RegisteredSchema schema, List<RegisteredSchema> older, FormatOptions options, Surroundings surroundings,
      Rule configuredPayloadRule, WriterUnits units) {
    this.options = options;
    this.surroundings = surroundings;
    var writer = new BodyWriter(schema, options.messageType());
    var encryption = new Encryption(schema, surroundings::deks);
    if (options.isKey()) encryption.checkFitsMessageKeys();
    isRecord = writer.isRecord();
    isScalar = writer.tree().kind() == FieldNode.Kind.SCALAR;
    frame = ByteBuffer.allocate(5 + writer.indexes().length).put((byte) 0).putInt(schema.id()).put(writer.indexes()).array();
    toSchemaUnits = units.to(schema, options.statedUnits(isRecord));
    hasEncryptedPayload = encryption.coversPayload();
    payloadRule = hasEncryptedPayload ? null : configuredPayloadRule;
    WriteScope scope = scope();
    Function<Object, byte[]> encode = encryption.isIdle()
        ? writer.under(scope, older)
        : encryption.under(writer, new BodyReader(schema, options.messageType()), scope, older, this::checkBeforeEncrypting);
    body = encode.compose(checkingTenants(writer, scope));
    isUnprotected = !options.isKey() && encryption.isIdle() && !writer.schema().protectsAnything(scope);
    uncoveredKeyColumns = options.clearKeyColumns().stream()
        .filter(column -> (hasEncryptedPayload || payloadRule != null) && writer.schema().isSensitive(column, scope))
        .toList();
  }

  boolean isRecord() {
    return isRecord;
  }

  boolean isScalar() {
    return isScalar;
  }

  byte[] encode(Object value) {
    if (isUnprotected) surroundings.job().noteUnprotectedWrite(options.subject());
    if (options.sealsOnce() && surroundings.job().hasSealedTwice()) {
      throw VALUE_INVALID.error("This job has sealed a value that was sealed already, so readers would get ciphertext in its"
          + " place. Select from the view that opens it, and print that view again if its field is newly protected."
          + " To seal twice on purpose, drop the option tagseal.seal-once.");
    }
    for (String column : uncoveredKeyColumns) refuseClearKey(column, isRecord ? ((Map<?, ?>) value).get(column) : value);
    byte[] bytes = body.apply(toSchemaUnits.apply(value));
    if (payloadRule != null) {
      bytes = surroundings.keys("The record's whole payload is to be sealed").seal(payloadRule, bytes, 0, null).bytes();
    } else if (!hasEncryptedPayload && Envelope.startsSealed(bytes, 0)) {
      throw VALUE_INVALID.error("The record would be taken for a sealed payload.");
    }
    return ByteBuffer.allocate(frame.length + bytes.length).put(frame).put(bytes).array();
  }

  private WriteScope scope() {
    Settings settings = surroundings.settings();
    Topics topics = options.topics();
    WriteScope configured = settings == null
        ? WriteScope.UNCONFIGURED
        : WriteScope.of(settings, payloadRule != null, topics.clearFields(settings), topics.known());
    return configured.with(
        options.clearTags(), options.sealedPaths().stream().map(path -> FormatOptions.pathIn(isRecord, path)).toList());
  }

  /** Only the key store can say whose key a value is under. */
  private UnaryOperator<Object> checkingTenants(BodyWriter writer, WriteScope scope) {
    Settings settings = surroundings.settings();
    if (settings == null || !settings.get("keyStore").isPresent()) return UnaryOperator.identity();
    return new TenantCheck(writer.schema(), scope, surroundings.keys("Tenants' values are to be checked")::tenantOf)::checked;
  }

  private static void refuseClearKey(String column, Object value) {
    if (value == null || Envelope.isWellFormed(value)) return;
    throw UNPROTECTED_TAG.error("This field is tagged, and the message key would hold it in clear, outside the payload."
        + " Seal it, or choose other key columns.").within(column);
  }

  private void checkBeforeEncrypting(Slot slot) {
    if (options.clearKeyColumns().contains(isRecord ? slot.outermostField() : FormatOptions.VALUE_COLUMN)) {
      throw slot.locate(UNPROTECTED_TAG.error("A rule of the registry encrypts this field, and the message key would hold it"
          + " in clear. Choose other key columns."));
    }
    // Readers would take off one layer, and give the other as if it were the value.
    if (options.confluent() == ConfluentFields.CIPHERTEXT && Encryption.mayBeCiphertext(slot.get())) {
      throw slot.locate(VALUE_INVALID.error("A rule of the registry encrypts this field, and its value may be ciphertext"
          + " already, which cannot move to another subject. Select it from the view that opens it, and say that it is"
          + " plaintext with 'tagseal.confluent' = 'plaintext', as the INSERT of tagseal flink ddl does."));
    }
  }
}
