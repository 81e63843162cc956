package io.tagseal.core.sealed;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import java.io.ByteArrayOutputStream;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.UnaryOperator;

/** Between the objects of a Java program and {@link Plain} values. Nothing is rounded or cut. */
public final class JavaValues {
  private JavaValues() {}

  /** {@code other} makes a plain value of any other kind of object, or throws. */
  public static Object toPlain(Object value, UnaryOperator<Object> other) {
    return toPlain(value, other, 0);
  }

  private static Object toPlain(Object value, UnaryOperator<Object> other, int depth) {
    Plain.checkDepth(depth);
    if (value == null || value instanceof Boolean || value instanceof Long || value instanceof Double) return value;
    if (value instanceof CharSequence || value instanceof UUID) return value.toString();
    if (value instanceof Integer || value instanceof Short || value instanceof Byte) return ((Number) value).longValue();
    if (value instanceof Float number) return number.doubleValue();
    if (value instanceof BigInteger integer) return Plain.narrowed(integer);
    if (textOrBytes(value) instanceof byte[] bytes) return bytes;
    if (value instanceof List<?> items) return items.stream().map(item -> toPlain(item, other, depth + 1)).toList();
    if (!(value instanceof Map<?, ?> entries)) return other.apply(value);
    var members = new LinkedHashMap<String, Object>();
    entries.forEach((key, member) -> {
      if (!(key instanceof CharSequence)) throw VALUE_INVALID.error("A map that is sealed as one value needs text keys.");
      members.put(key.toString(), toPlain(member, other, depth + 1));
    });
    return members;
  }

  /** A String or a byte[] for the kinds of text and bytes that deserializers give, and anything else as it is. */
  public static Object textOrBytes(Object value) {
    if (value instanceof CharSequence text) return text.toString();
    // Protobuf's ByteString cannot be named here, since this jar has its own copy of that library.
    if (value instanceof Iterable<?> items && !(value instanceof Collection)) return bytesIn(items);
    if (!(value instanceof ByteBuffer buffer)) return value;
    byte[] bytes = new byte[buffer.remaining()];
    buffer.duplicate().get(bytes);
    return bytes;
  }

  private static Object bytesIn(Iterable<?> items) {
    var bytes = new ByteArrayOutputStream();
    for (Object item : items) {
      if (!(item instanceof Byte each)) return items;
      bytes.write(each);
    }
    // Something else that is merely empty must not pass for empty bytes.
    return bytes.size() > 0 || items.getClass().getName().contains("ByteString") ? bytes.toByteArray() : items;
  }

  /** A plain value that is not null, as this class. A sealed number does not say which of Java's it was. */
  public static <T> T as(Class<T> type, Object plain) {
    Object value = plain instanceof Number number && !type.isInstance(plain) ? asNumber(type, number) : plain;
    if (!type.isInstance(value)) throw Plain.misfit(type.getSimpleName(), plain);
    return type.cast(value);
  }

  /** Null unless the type holds exactly this number. */
  private static Number asNumber(Class<?> type, Number number) {
    if (number instanceof Double real) {
      return type == Float.class && Double.compare(real.floatValue(), real) == 0 ? real.floatValue() : null;
    }
    if (number instanceof Long whole) {
      if (type == Integer.class && whole == whole.intValue()) return whole.intValue();
      if (type == Short.class && whole == whole.shortValue()) return whole.shortValue();
      if (type == Byte.class && whole == whole.byteValue()) return whole.byteValue();
    }
    var exact = new BigDecimal(number.toString());
    if (type == BigInteger.class) return exact.toBigInteger();
    if (type == Double.class) return new BigDecimal(number.doubleValue()).compareTo(exact) == 0 ? number.doubleValue() : null;
    return type == Float.class && new BigDecimal(number.floatValue()).compareTo(exact) == 0 ? number.floatValue() : null;
  }
}
