package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import io.tagseal.core.records.BodyReader;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.flink.ConfigFile;
import io.tagseal.flink.sql.SqlValues;
import java.nio.ByteBuffer;
import java.util.Arrays;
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
  private transient Map<Object, BodyReader> readers;

  public RecordReader(FormatOptions options, RowType columns, TypeInformation<RowData> produced) {
    this.options = options;
    this.columns = (RowType) columns.copy(true);
    this.produced = produced;
  }

  @Override
  public void open(InitializationContext context) {
    surroundings = new Surroundings(options);
    readers = new HashMap<>();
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
    BodyReader reader = readers.computeIfAbsent(id, this::readerFor);
    int body = reader.bodyStart(message, start);
    Object value = Envelope.startsSealed(message, body)
        ? reader.read(openPayload(Arrays.copyOfRange(message, body, message.length)), 0)
        : reader.read(message, body);
    if (!reader.isRecord() && RecordWriter.isOneValue(columns)) value = Collections.singletonMap(RecordWriter.VALUE_COLUMN, value);
    return (RowData) SqlValues.toSql(value, columns);
  }

  @Override
  public boolean isEndOfStream(RowData row) {
    return false;
  }

  @Override
  public TypeInformation<RowData> getProducedType() {
    return produced;
  }

  private BodyReader readerFor(Object id) {
    RegisteredSchema schema = id instanceof Integer number
        ? surroundings.registry().byId(number, options.subject())
        : surroundings.registry().byGuid(id.toString());
    return new BodyReader(schema, options.messageType());
  }

  private byte[] openPayload(byte[] sealed) {
    if (surroundings.keys() == null) {
      throw KEY_DENIED.error("The record's whole payload is sealed, and this job has no keys. " + ConfigFile.HOW_TO_NAME);
    }
    if (surroundings.keys().open(Envelope.parse(sealed)) instanceof byte[] body) return body;
    throw RECORD_MALFORMED.error("The sealed payload does not hold a record.");
  }
}
