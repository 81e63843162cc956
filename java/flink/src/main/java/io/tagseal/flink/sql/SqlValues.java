package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static org.apache.flink.table.types.logical.utils.LogicalTypeChecks.getPrecision;

import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import io.tagseal.core.sealed.Plain.Moment;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.DateTimeException;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.table.data.ArrayData;
import org.apache.flink.table.data.DecimalData;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericMapData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.MapData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.DecimalType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.types.variant.Variant;

/** Converts between {@link Plain} values and Flink's internal data. */
public final class SqlValues {
  private SqlValues() {}

  /** Throws VALUE_INVALID if the value does not fit. Every value fits STRING. */
  public static Object toSql(Object plain, LogicalType type) {
    if (plain == null) {
      if (type.isNullable()) return null;
      throw Plain.misfit(type, null);
    }
    Object sql;
    try {
      sql = convert(plain, type);
    } catch (ArithmeticException | DateTimeException | NumberFormatException quotesTheValue) {
      sql = null;
    }
    if (sql == null) throw Plain.misfit(type.asSummaryString(), plain);
    return sql;
  }

  private static Object convert(Object plain, LogicalType type) {
    return switch (type.getTypeRoot()) {
      case CHAR, VARCHAR -> StringData.fromString(text(plain));
      case BINARY, VARBINARY -> toBytes(plain);
      case BOOLEAN -> plain instanceof Boolean ? plain : null;
      case TINYINT -> plain instanceof Number number ? exact(number).byteValueExact() : null;
      case SMALLINT -> plain instanceof Number number ? exact(number).shortValueExact() : null;
      case INTEGER, TIME_WITHOUT_TIME_ZONE -> plain instanceof Number number ? exact(number).intValueExact() : null;
      case BIGINT -> toLong(plain);
      case FLOAT -> plain instanceof Number number ? number.floatValue() : null;
      case DOUBLE -> plain instanceof Number number ? number.doubleValue() : null;
      case DECIMAL -> toDecimal(plain, (DecimalType) type);
      case DATE -> toDate(plain);
      case TIMESTAMP_WITHOUT_TIME_ZONE, TIMESTAMP_WITH_LOCAL_TIME_ZONE -> toTimestamp(plain, getPrecision(type));
      case VARIANT -> Variants.of(plain);
      case ARRAY -> plain instanceof List<?> items ? toArray(items, (ArrayType) type) : null;
      case MAP -> plain instanceof Map<?, ?> entries ? toMap(entries, (MapType) type) : null;
      case ROW -> plain instanceof Map<?, ?> members ? toRow(members, (RowType) type) : null;
      default -> throw unsupported(type);
    };
  }

  private static String text(Object plain) {
    if (plain instanceof String text) return text;
    if (plain instanceof byte[] bytes) return Base64.getEncoder().encodeToString(bytes);
    if (plain instanceof Moment moment) return moment.instant().toString();
    return plain instanceof Number ? plain.toString() : Json.text(plain);
  }

  private static byte[] toBytes(Object plain) {
    if (plain instanceof BigDecimal decimal) return decimal.unscaledValue().toByteArray();
    return plain instanceof byte[] bytes ? bytes : null;
  }

  private static BigDecimal exact(Number number) {
    return number instanceof Long integer ? BigDecimal.valueOf(integer) : new BigDecimal(number.toString());
  }

  private static Long toLong(Object plain) {
    if (plain instanceof Long integer) return integer;
    if (plain instanceof Moment moment) return moment.count(moment.digits());
    return plain instanceof Number number ? exact(number).longValueExact() : null;
  }

  private static Integer toDate(Object plain) {
    if (plain instanceof String text) return Math.toIntExact(LocalDate.parse(text).toEpochDay());
    if (plain instanceof Moment moment && moment.instant().equals(moment.instant().truncatedTo(ChronoUnit.DAYS))) {
      return Math.toIntExact(LocalDate.ofInstant(moment.instant(), ZoneOffset.UTC).toEpochDay());
    }
    return plain instanceof Long days ? Math.toIntExact(days) : null;
  }

  private static DecimalData toDecimal(Object plain, DecimalType type) {
    BigDecimal value;
    if (plain instanceof byte[] unscaled) value = new BigDecimal(new BigInteger(unscaled), type.getScale());
    else if (plain instanceof Number number) value = exact(number);
    else return null;
    DecimalData fitted = DecimalData.fromBigDecimal(value, type.getPrecision(), type.getScale());
    if (fitted == null) throw Plain.misfit(type.asSummaryString(), value);
    return fitted;
  }

  private static TimestampData toTimestamp(Object plain, int precision) {
    if (plain instanceof Long count) return toTimestamp(Moment.of(count, Moment.digitsFor(precision)), precision);
    if (plain instanceof String text) {
      return toTimestamp(new Moment(OffsetDateTime.parse(text).toInstant(), 9), precision);
    }
    if (!(plain instanceof Moment moment)) return null;
    // Flink asserts that a timestamp of up to 3 digits has nothing below the millisecond.
    return precision <= 3
        ? TimestampData.fromEpochMillis(moment.count(3))
        : TimestampData.fromInstant(moment.instant());
  }

  private static ArrayData toArray(List<?> items, ArrayType type) {
    return new GenericArrayData(items.stream().map(item -> toSql(item, type.getElementType())).toArray());
  }

  private static MapData toMap(Map<?, ?> entries, MapType type) {
    var converted = new LinkedHashMap<>();
    boolean hasNumberKeys = type.getKeyType().is(LogicalTypeFamily.INTEGER_NUMERIC);
    entries.forEach((key, value) -> converted.put(
        toSql(hasNumberKeys ? new BigDecimal((String) key) : key, type.getKeyType()),
        toSql(value, type.getValueType())));
    return new GenericMapData(converted);
  }

  private static RowData toRow(Map<?, ?> members, RowType type) {
    var row = new GenericRowData(type.getFieldCount());
    for (int i = 0; i < row.getArity(); i++) {
      RowType.RowField field = type.getFields().get(i);
      try {
        row.setField(i, toSql(members.get(field.getName()), field.getType()));
      } catch (TagsealException error) {
        throw error.within(field.getName());
      }
    }
    return row;
  }

  public static Object toPlain(Object sql, LogicalType type) {
    if (sql == null) return null;
    return switch (type.getTypeRoot()) {
      case CHAR, VARCHAR -> sql.toString();
      case BINARY, VARBINARY, BOOLEAN -> sql;
      case TINYINT, SMALLINT, INTEGER, BIGINT, DATE, TIME_WITHOUT_TIME_ZONE -> ((Number) sql).longValue();
      case FLOAT, DOUBLE -> ((Number) sql).doubleValue();
      case DECIMAL -> ((DecimalData) sql).toBigDecimal().setScale(((DecimalType) type).getScale());
      case TIMESTAMP_WITHOUT_TIME_ZONE, TIMESTAMP_WITH_LOCAL_TIME_ZONE ->
          new Moment(((TimestampData) sql).toInstant(), Moment.digitsFor(getPrecision(type)));
      case VARIANT -> Variants.toPlain((Variant) sql);
      case ARRAY -> {
        LogicalType element = ((ArrayType) type).getElementType();
        var items = new ArrayList<>();
        for (Object item : elements((ArrayData) sql, element)) items.add(toPlain(item, element));
        yield items;
      }
      case MAP -> fromMap((MapData) sql, (MapType) type);
      case ROW -> fromRow((RowData) sql, (RowType) type);
      default -> throw unsupported(type);
    };
  }

  private static Map<String, Object> fromMap(MapData map, MapType type) {
    Object[] keys = elements(map.keyArray(), type.getKeyType());
    Object[] values = elements(map.valueArray(), type.getValueType());
    var entries = new LinkedHashMap<String, Object>();
    for (int i = 0; i < keys.length; i++) {
      if (keys[i] == null) throw Plain.misfit("a map key", null);
      entries.put(text(toPlain(keys[i], type.getKeyType())), toPlain(values[i], type.getValueType()));
    }
    return entries;
  }

  private static Map<String, Object> fromRow(RowData row, RowType type) {
    var members = new Plain.Fields();
    for (int i = 0; i < type.getFieldCount(); i++) {
      RowType.RowField field = type.getFields().get(i);
      members.put(field.getName(), toPlain(field(row, i, field.getType()), field.getType()));
    }
    return members;
  }

  static Object field(RowData row, int index, LogicalType type) {
    return row.isNullAt(index) ? null : RowData.createFieldGetter(type, index).getFieldOrNull(row);
  }

  static Object[] elements(ArrayData array, LogicalType type) {
    ArrayData.ElementGetter getter = ArrayData.createElementGetter(type);
    var elements = new Object[array.size()];
    for (int i = 0; i < elements.length; i++) {
      elements[i] = array.isNullAt(i) ? null : getter.getElementOrNull(array, i);
    }
    return elements;
  }

  private static TagsealException unsupported(LogicalType type) {
    return VALUE_INVALID.error("Tagseal has no conversion for the SQL type " + type.asSummaryString() + ".");
  }
}
