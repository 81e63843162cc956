package io.tagseal.core.sealed;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.TagsealException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Values between SQL and CBOR, Avro or JSON are plain Java objects: null, Boolean, Long (BigInteger where
 * that is too small), Double, BigDecimal, String, byte[], {@link Moment}, List, and Map with text keys.
 */
public final class Plain {
  public static final int MAX_DEPTH = 200;
  public static final int MAX_ITEMS = 1_000_000;

  private Plain() {}

  /** A timestamp that counts in units of 10^-digits seconds: 3, 6 or 9. */
  public record Moment(Instant instant, int digits) {
    public static Moment of(long count, int digits) {
      long perSecond = perSecond(digits);
      long nanos = Math.floorMod(count, perSecond) * (1_000_000_000 / perSecond);
      return new Moment(Instant.ofEpochSecond(Math.floorDiv(count, perSecond), nanos), digits);
    }

    /** The unit that a SQL precision stands for. */
    public static int digitsFor(int precision) {
      return precision <= 3 ? 3 : precision <= 6 ? 6 : 9;
    }

    public long count(int unitDigits) {
      long perSecond = perSecond(unitDigits);
      try {
        long whole = Math.multiplyExact(instant.getEpochSecond(), perSecond);
        return Math.addExact(whole, instant.getNano() / (1_000_000_000 / perSecond));
      } catch (ArithmeticException overflow) {
        throw VALUE_INVALID.error("the timestamp is out of range.");
      }
    }

    private static long perSecond(int digits) {
      return digits == 3 ? 1_000 : digits == 6 ? 1_000_000 : 1_000_000_000;
    }
  }

  /** An Avro decimal with its bytes as they were stored. They may be Confluent's ciphertext, in which every byte counts. */
  public static final class StoredDecimal extends BigDecimal {
    private static final long serialVersionUID = 1;

    private final byte[] bytes;

    public StoredDecimal(byte[] bytes, int scale) {
      super(bytes.length == 0 ? BigInteger.ZERO : new BigInteger(bytes), scale);
      this.bytes = bytes;
    }

    public byte[] bytes() {
      return bytes;
    }
  }

  /** A map whose keys come from a schema, so that errors may name them. */
  public static final class Fields extends LinkedHashMap<String, Object> {
    private static final long serialVersionUID = 1;
  }

  public static Object narrowed(BigInteger integer) {
    return integer.bitLength() < 64 ? (Object) integer.longValue() : integer;
  }

  public static void checkDepth(int depth) {
    if (depth > MAX_DEPTH) throw LIMIT_EXCEEDED.error("The value is nested more than " + MAX_DEPTH + " deep.");
  }

  /** Names the kind of {@code actual}, never its content. */
  public static TagsealException misfit(Object expected, Object actual) {
    return VALUE_INVALID.error("expected " + expected + ", got " + kindOf(actual) + ".");
  }

  static String strictUtf8(ByteBuffer bytes) {
    try {
      return StandardCharsets.UTF_8.newDecoder().decode(bytes).toString();
    } catch (CharacterCodingException error) {
      throw DECRYPT_FAILED.error("The sealed value holds text that is not UTF-8.");
    }
  }

  private static String kindOf(Object value) {
    if (value == null) return "null";
    if (value instanceof String) return "a string";
    if (value instanceof Number) return "a number that does not fit it";
    if (value instanceof Boolean) return "a boolean";
    if (value instanceof byte[]) return "bytes";
    if (value instanceof List) return "an array";
    return value instanceof Map ? "a record or map" : "a timestamp";
  }
}
