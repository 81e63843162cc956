package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.registry.OlderVersions;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.units.WriterUnits;
import io.tagseal.flink.ConfigFile;
import io.tagseal.flink.sql.SqlValues;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.RowType;

/** Writes framed records by the subject's latest schema. It runs Confluent's rules, and refuses any other tagged field in clear. */
public final class RecordWriter implements SerializationSchema<RowData> {
  private static final long serialVersionUID = 1;

  private final FormatOptions options;
  private final RowType columns;
  private transient Surroundings surroundings;
  private transient Rule payloadRule;
  private transient OlderVersions olderVersions;
  private transient WriterUnits units;
  private transient long schemaTtlNanos;
  private transient long fetchedAt;
  private transient List<Object> plannedFor;
  private transient RecordEncoder encoder;

  public RecordWriter(FormatOptions options, RowType columns) {
    this.options = options;
    this.columns = columns;
  }

  @Override
  public void open(InitializationContext context) {
    if (options.unwritable() != null) {
      throw UNPROTECTED_TAG.error(options.unwritable() + " Then print this table's DDL again.");
    }
    SealedPaths.refuseSlips(options.sealedPaths(), columns);
    surroundings = new Surroundings(options, context == null ? null : context.getMetricGroup());
    String setting = options.ignoresHeaders() ? "tagseal.ignore-headers" : surroundings.needingHeaders();
    if (setting != null) {
      throw CONFIG_INVALID.error("A table format sees no headers, so it can neither sign records nor seal their headers."
          + " Write this topic from Node.").about(setting);
    }
    Settings settings = surroundings.settings();
    Duration usual = Duration.ofMinutes(1);
    schemaTtlNanos = (settings == null ? usual : settings.get("cache").get("schemaTtl").duration(usual)).toNanos();
    payloadRule = settings == null || options.isKey() ? null : options.topics().payloadRule(settings);
    if (options.sealsPayload() && payloadRule == null) {
      throw UNPROTECTED_TAG.error("This table's records are sealed whole, which needs a configuration with a payload"
          + " rule for its topic. " + ConfigFile.HOW_TO_NAME);
    }
    olderVersions = new OlderVersions(surroundings.registry(), options.subject());
    units = new WriterUnits(surroundings.job().units());
    encoder = null;
  }

  @Override
  public byte[] serialize(RowData row) {
    if (encoder == null || System.nanoTime() - fetchedAt >= schemaTtlNanos) fetchSchema();
    Object value = SqlValues.toPlain(row, columns);
    String column = encoder.isRecord() ? null : options.onlyColumn(columns, encoder.isScalar());
    return encoder.encode(column == null ? value : ((Map<?, ?>) value).get(column));
  }

  /** An outage fails the write: the old schema may lack a tag that is in force by now. */
  private void fetchSchema() {
    long started = System.nanoTime();
    RegisteredSchema schema = surroundings.registry().latest(options.subject());
    // Only a configuration can say which fields were untagged on purpose. Without one, tagseal.sealed lists the others.
    List<RegisteredSchema> older = surroundings.settings() == null ? List.of() : olderVersions.beside(schema);
    // Planning a large schema takes time, so it is done again only when something has changed.
    if (encoder == null || !plannedFor.equals(List.of(schema, older))) {
      encoder = new RecordEncoder(schema, older, options, surroundings, payloadRule, units);
      plannedFor = List.of(schema, older);
    }
    fetchedAt = started;
  }
}
