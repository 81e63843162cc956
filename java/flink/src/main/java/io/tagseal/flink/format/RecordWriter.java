package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.OlderVersions;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.flink.ConfigFile;
import io.tagseal.flink.sql.SqlValues;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.RowType;

/** Writes framed records by the subject's latest schema. It seals no field, and refuses a clear one that is tagged. */
public final class RecordWriter implements SerializationSchema<RowData> {
  /** The one column of a topic whose values are not records. */
  static final String VALUE_COLUMN = "value";

  private static final long serialVersionUID = 1;

  private final FormatOptions options;
  private final RowType columns;
  private transient Surroundings surroundings;
  private transient Settings settings;
  private transient Rule payloadRule;
  private transient OlderVersions olderVersions;
  private transient long schemaTtlNanos;
  private transient long fetchedAt;
  private transient int schemaId;
  private transient byte[] indexes;
  private transient List<Object> plannedFor;
  private transient Function<Object, byte[]> encoder;

  public RecordWriter(FormatOptions options, RowType columns) {
    this.options = options;
    this.columns = columns;
  }

  static boolean isOneValue(RowType columns) {
    return columns.getFieldNames().equals(List.of(VALUE_COLUMN));
  }

  @Override
  public void open(InitializationContext context) {
    if (options.unwritable() != null) {
      throw UNPROTECTED_TAG.error(options.unwritable() + " Then print this table's DDL again.");
    }
    SealedPaths.refuseSlips(options.sealedPaths(), columns);
    surroundings = new Surroundings(options);
    settings = surroundings.keys() == null ? null : surroundings.keys().settings();
    Duration usual = Duration.ofMinutes(1);
    schemaTtlNanos = (settings == null ? usual : settings.get("cache").get("schemaTtl").duration(usual)).toNanos();
    payloadRule = settings == null || options.isKey() || options.topic() == null ? null : new Topics(options.topic()).payloadRule(settings);
    if (options.sealsPayload() && payloadRule == null) {
      throw UNPROTECTED_TAG.error("This table's records are sealed whole, which needs a configuration with a payload"
          + " rule for its topic. " + ConfigFile.HOW_TO_NAME);
    }
    olderVersions = new OlderVersions(surroundings.registry(), options.subject());
    encoder = null;
  }

  @Override
  public byte[] serialize(RowData row) {
    if (encoder == null || System.nanoTime() - fetchedAt >= schemaTtlNanos) fetchSchema();
    byte[] body = encoder.apply(SqlValues.toPlain(row, columns));
    if (payloadRule != null) body = surroundings.keys().seal(payloadRule, body, 0, null).bytes();
    else if (Envelope.startsSealed(body, 0)) throw VALUE_INVALID.error("The record would be taken for a sealed payload.");
    return ByteBuffer.allocate(5 + indexes.length + body.length).put((byte) 0).putInt(schemaId).put(indexes).put(body).array();
  }

  /** An outage fails the write: the old schema may lack a tag that is in force by now. */
  private void fetchSchema() {
    long started = System.nanoTime();
    RegisteredSchema schema = surroundings.registry().latest(options.subject());
    // Only a configuration can say which fields were untagged on purpose. Without one, tagseal.sealed lists the others.
    List<RegisteredSchema> older = settings == null ? List.of() : olderVersions.beside(schema);
    // Planning a large schema takes time, so it is done again only when something has changed.
    if (encoder == null || !plannedFor.equals(List.of(schema, older))) {
      encoder = encoderFor(schema, older);
      plannedFor = List.of(schema, older);
    }
    schemaId = schema.id();
    fetchedAt = started;
  }

  private Function<Object, byte[]> encoderFor(RegisteredSchema schema, List<RegisteredSchema> older) {
    var writer = new BodyWriter(schema, options.messageType());
    var topics = new Topics(options.topic());
    WriteScope configured = settings == null
        ? WriteScope.UNCONFIGURED
        : WriteScope.of(settings, payloadRule != null, topics.clearFields(settings), topics.known());
    // Where the value is no record, its one column stands for the root, whose path is empty.
    List<String> sealedPaths = options.sealedPaths().stream().map(path -> !writer.isRecord() && path.equals(VALUE_COLUMN) ? "" : path).toList();
    Function<Object, byte[]> encode = writer.under(configured.with(options.clearTags(), sealedPaths), older);
    indexes = writer.indexes();
    return writer.isRecord() || !isOneValue(columns) ? encode : encode.compose(row -> ((Map<?, ?>) row).get(VALUE_COLUMN));
  }
}
