package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.flink.sql.SqlValues;
import java.nio.ByteBuffer;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.RowType;

/** Reads framed records by the writer's schema, and matches fields to columns by name. */
public final class RecordReader implements DeserializationSchema<RowData> {
  private static final long serialVersionUID = 1;
  private static final int ID_FRAME = 5;
  private static final int GUID_FRAME = 17;

  private final FormatOptions options;
  private final RowType columns;
  private final TypeInformation<RowData> produced;
  private transient Surroundings surroundings;
  private transient Map<Object, RecordDecoder> decoders;

  public RecordReader(FormatOptions options, RowType columns, TypeInformation<RowData> produced) {
    this.options = options;
    this.columns = (RowType) columns.copy(true);
    this.produced = produced;
  }

  @Override
  public void open(InitializationContext context) {
    surroundings = new Surroundings(options, context == null ? null : context.getMetricGroup());
    String setting = options.ignoresHeaders() ? null : surroundings.needingHeaders();
    if (setting != null) {
      throw CONFIG_INVALID.error("A table format sees no headers, so it can neither verify records nor open their headers."
          + " To read without that, give the table 'tagseal.ignore-headers' = 'true'.").about(setting);
    }
    decoders = new HashMap<>();
  }

  @Override
  public RowData deserialize(byte[] message) {
    if (message == null) return null;
    int start = message.length == 0 ? 0 : message[0] == 0 ? ID_FRAME : message[0] == 1 ? GUID_FRAME : 0;
    if (start == 0 || message.length < start) {
      throw RECORD_MALFORMED.error("The record does not start with a schema id. An id in a header cannot be read here.");
    }
    ByteBuffer frame = ByteBuffer.wrap(message);
    Object id = start == ID_FRAME ? (Object) frame.getInt(1) : new UUID(frame.getLong(1), frame.getLong(9));
    RecordDecoder decoder = decoders.computeIfAbsent(id, this::decoderFor);
    if (options.skipsOtherMessages() && decoder.isOtherMessage(message, start)) return null;
    Object value = decoder.decode(message, start);
    String column = decoder.isRecord() ? null : options.onlyColumn(columns, !(value instanceof Map));
    return (RowData) SqlValues.toSql(column == null ? value : Collections.singletonMap(column, value), columns);
  }

  @Override
  public boolean isEndOfStream(RowData row) {
    return false;
  }

  @Override
  public TypeInformation<RowData> getProducedType() {
    return produced;
  }

  private RecordDecoder decoderFor(Object id) {
    RegisteredSchema schema = id instanceof Integer number
        ? surroundings.registry().byId(number, options.subject())
        : surroundings.registry().byGuid(id.toString());
    return new RecordDecoder(schema, options, surroundings, columns);
  }
}
