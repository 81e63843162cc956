package io.tagseal.core.sealed;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import java.io.ByteArrayOutputStream;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** The subset of CBOR that a sealed value holds, in which each value has one encoding. */
public final class Cbor {
  private static final int UNSIGNED = 0, NEGATIVE = 1, BYTES = 2, TEXT = 3, ARRAY = 4, MAP = 5;
  private static final int FALSE = 0xf4, TRUE = 0xf5, NULL = 0xf6, FLOAT64 = 0xfb;
  private static final double MAX_SAFE_INTEGER = 0x1p53 - 1;

  private Cbor() {}

  public static byte[] encode(Object plain) {
    var out = new Writer();
    try {
      out.item(plain, 0);
      return out.toByteArray();
    } finally {
      out.wipe();
    }
  }

  /** The length that an enum's values are padded to, so that it does not give the symbol away. 0 for no symbols. */
  public static int longestOf(Collection<String> symbols) {
    return symbols.stream().mapToInt(symbol -> encode(symbol).length).max().orElse(0);
  }

  /** Reads one item, which only zero bytes may follow. */
  public static Object decode(byte[] bytes) {
    var in = ByteBuffer.wrap(bytes);
    try {
      Object plain = read(in, 0);
      while (in.hasRemaining()) if (in.get() != 0) throw malformed();
      return plain;
    } catch (BufferUnderflowException cutShort) {
      throw malformed();
    }
  }

  private static Object read(ByteBuffer in, int depth) {
    Plain.checkDepth(depth);
    int first = in.get() & 0xff;
    if (first == FALSE || first == TRUE) return first == TRUE;
    if (first == NULL) return null;
    if (first == FLOAT64) return in.getDouble();
    int major = first >> 5;
    long argument = argument(in, first & 31);
    if (major == UNSIGNED || major == NEGATIVE) {
      if (argument >= 0) return major == UNSIGNED ? argument : ~argument;
      var large = new BigInteger(Long.toUnsignedString(argument));
      return major == UNSIGNED ? large : large.not();
    }
    if (major > MAP || argument < 0 || argument > in.remaining()) throw malformed();
    int length = (int) argument;
    switch (major) {
      case BYTES:
        byte[] bytes = new byte[length];
        in.get(bytes);
        return bytes;
      case TEXT:
        ByteBuffer text = in.slice(in.position(), length);
        in.position(in.position() + length);
        return Plain.strictUtf8(text);
      case ARRAY:
        var items = new ArrayList<>();
        while (items.size() < length) items.add(read(in, depth + 1));
        return items;
      default:
        var entries = new LinkedHashMap<String, Object>();
        while (entries.size() < length) {
          if (!(read(in, depth + 1) instanceof String key) || entries.containsKey(key)) throw malformed();
          entries.put(key, read(in, depth + 1));
        }
        return entries;
    }
  }

  private static long argument(ByteBuffer in, int info) {
    if (info < 24) return info;
    if (info > 27) throw malformed();
    long value = 0;
    for (int left = 1 << (info - 24); left > 0; left--) value = value << 8 | in.get() & 0xff;
    return value;
  }

  private static TagsealException malformed() {
    return DECRYPT_FAILED.error("The sealed value does not hold a well-formed plaintext.");
  }

  private static final class Writer extends ByteArrayOutputStream {
    void item(Object plain, int depth) {
      Plain.checkDepth(depth);
      if (plain == null) write(NULL);
      else if (plain instanceof String text) string(TEXT, utf8(text));
      else if (plain instanceof byte[] bytes) string(BYTES, bytes);
      else if (plain instanceof Boolean flag) write(flag ? TRUE : FALSE);
      else if (plain instanceof Long integer) integer(integer);
      else if (plain instanceof BigInteger integer) largeInteger(integer);
      else if (plain instanceof Double number) number(number);
      else if (plain instanceof BigDecimal decimal) string(BYTES, decimal.unscaledValue().toByteArray());
      else if (plain instanceof Plain.Moment moment) integer(moment.count(moment.digits()));
      else if (plain instanceof List<?> items) {
        head(ARRAY, items.size());
        for (Object item : items) item(item, depth + 1);
      } else entries((Map<?, ?>) plain, depth);
    }

    private void entries(Map<?, ?> entries, int depth) {
      var sorted = new TreeMap<byte[], Object>(Arrays::compareUnsigned);
      entries.forEach((key, value) -> sorted.put(encode(key), value));
      head(MAP, sorted.size());
      sorted.forEach((key, value) -> {
        writeBytes(key);
        item(value, depth + 1);
      });
    }

    private void number(double number) {
      boolean isWhole = number == Math.rint(number) && Math.abs(number) <= MAX_SAFE_INTEGER;
      if (isWhole && Double.compare(number, -0.0) != 0) {
        integer((long) number);
      } else {
        write(FLOAT64);
        // Gives every NaN the same bits.
        bigEndian(Double.doubleToLongBits(number), 8);
      }
    }

    private void integer(long integer) {
      head(integer < 0 ? NEGATIVE : UNSIGNED, integer < 0 ? ~integer : integer);
    }

    private void largeInteger(BigInteger integer) {
      if (integer.bitLength() > 64) throw VALUE_INVALID.error("An integer beyond 64 bits cannot be sealed.");
      boolean isNegative = integer.signum() < 0;
      head(isNegative ? NEGATIVE : UNSIGNED, (isNegative ? integer.not() : integer).longValue());
    }

    private void string(int major, byte[] bytes) {
      head(major, bytes.length);
      writeBytes(bytes);
    }

    /** {@code argument} is unsigned. */
    private void head(int major, long argument) {
      if (argument >= 0 && argument < 24) {
        write(major << 5 | (int) argument);
        return;
      }
      int sizeLog = argument >>> 32 != 0 ? 3 : argument >>> 16 != 0 ? 2 : argument >>> 8 != 0 ? 1 : 0;
      write(major << 5 | 24 + sizeLog);
      bigEndian(argument, 1 << sizeLog);
    }

    private void bigEndian(long value, int size) {
      for (int shift = 8 * (size - 1); shift >= 0; shift -= 8) write((int) (value >>> shift));
    }

    private static byte[] utf8(String text) {
      for (int i = 0; i < text.length(); i++) {
        // A pair counts as one code point beyond the first plane.
        if (Character.isSurrogate(text.charAt(i)) && Character.isBmpCodePoint(text.codePointAt(i++))) {
          throw VALUE_INVALID.error("Text with a lone surrogate cannot be sealed.");
        }
      }
      return text.getBytes(UTF_8);
    }

    void wipe() {
      Arrays.fill(buf, (byte) 0);
    }
  }
}
