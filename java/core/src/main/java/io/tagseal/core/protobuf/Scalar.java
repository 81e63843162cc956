package io.tagseal.core.protobuf;

import static com.google.protobuf.WireFormat.WIRETYPE_FIXED32;
import static com.google.protobuf.WireFormat.WIRETYPE_FIXED64;
import static com.google.protobuf.WireFormat.WIRETYPE_LENGTH_DELIMITED;
import static com.google.protobuf.WireFormat.WIRETYPE_VARINT;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.CodedOutputStream;
import io.tagseal.core.sealed.Plain;
import java.io.IOException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Protobuf's scalar types, and their {@link Plain} values. */
public enum Scalar implements ProtoType {
  INT32, SINT32, SFIXED32, UINT32, FIXED32, INT64, SINT64, SFIXED64, UINT64, FIXED64, FLOAT, DOUBLE, BOOL, STRING, BYTES;

  private static final Map<String, Scalar> BY_NAME =
      Arrays.stream(values()).collect(Collectors.toMap(Scalar::typeName, each -> each));
  private static final Pattern WHOLE_NUMBER = Pattern.compile("0|-?[1-9]\\d{0,19}");
  private static final byte[] NO_BYTES = {};

  /** By its name in .proto text, such as {@code uint64}. Null for any other name. */
  public static Scalar named(String name) {
    return BY_NAME.get(name);
  }

  @Override
  public String typeName() {
    return name().toLowerCase(Locale.ROOT);
  }

  @Override
  public int wireType() {
    return switch (this) {
      case SFIXED32, FIXED32, FLOAT -> WIRETYPE_FIXED32;
      case SFIXED64, FIXED64, DOUBLE -> WIRETYPE_FIXED64;
      case STRING, BYTES -> WIRETYPE_LENGTH_DELIMITED;
      default -> WIRETYPE_VARINT;
    };
  }

  @Override
  public Object zero() {
    return switch (this) {
      case FLOAT, DOUBLE -> (Object) 0.0;
      case BOOL -> false;
      case STRING -> "";
      case BYTES -> NO_BYTES;
      default -> (Object) 0L;
    };
  }

  /** The value in the form that reading gives. Throws {@code VALUE_INVALID} if the type cannot hold it. */
  public Object accept(Object value) {
    Object fitting = switch (this) {
      case BOOL -> value instanceof Boolean ? value : null;
      case STRING -> value instanceof String ? value : null;
      case BYTES -> value instanceof byte[] ? value : null;
      case DOUBLE -> value instanceof Number number ? (Object) number.doubleValue() : null;
      case FLOAT -> value instanceof Number number ? rounded(number.doubleValue()) : null;
      default -> inRange(whole(value));
    };
    if (fitting == null) throw Plain.misfit(typeName(), value);
    return fitting;
  }

  /** The map key that this text stands for. Throws {@code VALUE_INVALID} unless it is the key's one spelling. */
  public Object key(String text) {
    Object key = switch (this) {
      case STRING -> text;
      case BOOL -> text.equals("true") || text.equals("false") ? Boolean.valueOf(text) : null;
      default -> inRange(wholeIn(text));
    };
    if (key == null) throw VALUE_INVALID.error("expected keys of type " + typeName() + ".");
    return key;
  }

  /** Null unless the text is an integer as it would be printed. */
  static Object wholeIn(String text) {
    return WHOLE_NUMBER.matcher(text).matches() ? Plain.narrowed(new BigInteger(text)) : null;
  }

  boolean canBeKey() {
    return this != FLOAT && this != DOUBLE && this != BYTES;
  }

  Object read(CodedInputStream in) throws IOException {
    return switch (this) {
      case INT32 -> (Object) (long) in.readInt32();
      case SINT32 -> (long) in.readSInt32();
      case SFIXED32 -> (long) in.readSFixed32();
      case UINT32 -> Integer.toUnsignedLong(in.readUInt32());
      case FIXED32 -> Integer.toUnsignedLong(in.readFixed32());
      case INT64 -> in.readInt64();
      case SINT64 -> in.readSInt64();
      case SFIXED64 -> in.readSFixed64();
      case UINT64 -> unsigned(in.readUInt64());
      case FIXED64 -> unsigned(in.readFixed64());
      case FLOAT -> (double) in.readFloat();
      case DOUBLE -> in.readDouble();
      case BOOL -> in.readBool();
      case STRING -> in.readString();
      case BYTES -> in.readByteArray();
    };
  }

  /** Takes what {@link #accept} gives. */
  void write(CodedOutputStream out, Object value) throws IOException {
    switch (this) {
      case SINT32, SINT64 -> out.writeSInt64NoTag((Long) value);
      case SFIXED32, FIXED32 -> out.writeFixed32NoTag(((Long) value).intValue());
      case SFIXED64, FIXED64 -> out.writeFixed64NoTag(((Number) value).longValue());
      case FLOAT -> out.writeFloatNoTag(((Double) value).floatValue());
      case DOUBLE -> out.writeDoubleNoTag((Double) value);
      case BOOL -> out.writeBoolNoTag((Boolean) value);
      case STRING -> out.writeStringNoTag((String) value);
      case BYTES -> out.writeByteArrayNoTag((byte[]) value);
      default -> out.writeUInt64NoTag(((Number) value).longValue());
    }
  }

  /** Gives null unless {@code integer} is a Long or a BigInteger that the type can hold. */
  private Object inRange(Object integer) {
    if (integer instanceof BigInteger large) {
      return (this == UINT64 || this == FIXED64) && large.signum() > 0 && large.bitLength() == Long.SIZE ? large : null;
    }
    if (!(integer instanceof Long small)) return null;
    boolean fits = switch (this) {
      case INT32, SINT32, SFIXED32 -> small.intValue() == small;
      case UINT32, FIXED32 -> small >>> Integer.SIZE == 0;
      case UINT64, FIXED64 -> small >= 0;
      default -> true;
    };
    return fits ? small : null;
  }

  /** SQL has no unsigned types, so the largest come as decimals. */
  private static Object whole(Object value) {
    if (!(value instanceof BigDecimal decimal)) return value instanceof BigInteger large ? Plain.narrowed(large) : value;
    return decimal.stripTrailingZeros().scale() <= 0 ? Plain.narrowed(decimal.toBigInteger()) : null;
  }

  private static Double rounded(double number) {
    return Double.isFinite(number) && Float.isInfinite((float) number) ? null : (Double) (double) (float) number;
  }

  private static Object unsigned(long bits) {
    return bits >= 0 ? (Object) bits : new BigInteger(Long.toUnsignedString(bits));
  }
}
