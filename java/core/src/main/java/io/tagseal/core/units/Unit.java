package io.tagseal.core.units;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Plain;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Map;

/**
 * What an Avro logical type counts in. Records and sealed values hold only the count, so it means nothing without
 * the unit of the schema that it was written under.
 *
 * @param name such as {@code timestamp-millis}, or {@code decimal-2} for a scale of 2
 * @param size one count: in seconds, or for a decimal as a number
 */
public record Unit(String name, Measure measure, BigDecimal size) {
  /** Only units of one measure convert to each other. */
  public enum Measure { INSTANT, TIME_OF_DAY, DECIMAL }

  private static final Map<String, Integer> DIGITS = Map.of("millis", 3, "micros", 6, "nanos", 9);
  private static final BigDecimal DAY = BigDecimal.valueOf(86_400);

  /** Null if the name is no unit's. A local timestamp counts as any other does. */
  public static Unit named(String given) {
    String name = given.replaceFirst("^local-(?=timestamp)", "");
    String ending = name.substring(name.indexOf('-') + 1);
    if (name.equals("date")) return new Unit(name, Measure.INSTANT, DAY);
    if (name.matches("decimal-\\d{1,4}")) return new Unit(name, Measure.DECIMAL, BigDecimal.valueOf(1, Integer.parseInt(ending)));
    if (!name.matches("time(stamp)?-(millis|micros|nanos)")) return null;
    Measure measure = name.startsWith("timestamp") ? Measure.INSTANT : Measure.TIME_OF_DAY;
    return new Unit(name, measure, BigDecimal.valueOf(1, DIGITS.get(ending)));
  }

  /** {@code digits} of a second are 3, 6 or 9. */
  public static Unit ofTimestamp(int digits) {
    return named("timestamp-" + (digits == 3 ? "millis" : digits == 6 ? "micros" : "nanos"));
  }

  /** Whether every count in {@code other} is a whole count in this unit. */
  boolean holdsAllOf(Unit other) {
    return measure == other.measure && size.compareTo(other.size) <= 0;
  }

  /** What a {@link Plain} value of this unit amounts to, as {@link #size} does. Null if it is of another type. */
  BigDecimal amountOf(Object plain) {
    if (measure == Measure.DECIMAL) {
      if (plain instanceof byte[] bytes) return new Plain.StoredDecimal(bytes, size.scale());
      return plain instanceof BigDecimal decimal ? decimal : null;
    }
    if (plain instanceof Plain.Moment moment) return BigDecimal.valueOf(moment.count(moment.digits()), moment.digits());
    return plain instanceof Long count ? size.multiply(BigDecimal.valueOf(count)) : null;
  }

  /** An amount as a {@link Plain} value of this unit. It is never rounded. */
  Object valueOf(BigDecimal amount, Unit from) {
    if (from.measure != measure) throw inexact(from);
    try {
      BigInteger count = amount.divide(size).toBigIntegerExact();
      if (measure == Measure.DECIMAL) return new BigDecimal(count, size.scale());
      long whole = count.longValueExact();
      return name.startsWith("timestamp") ? Plain.Moment.of(whole, size.scale()) : whole;
    } catch (ArithmeticException rounds) {
      throw inexact(from);
    }
  }

  private TagsealException inexact(Unit from) {
    return VALUE_INVALID.error("the value is a " + from.name + ", and a " + name + " cannot hold it exactly. Print the"
        + " table's DDL again, or give the column a type that holds both, and its unit in tagseal.units.");
  }
}
