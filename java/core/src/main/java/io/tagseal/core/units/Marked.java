package io.tagseal.core.units;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A sealed value whose counts are in other units than its column's. Only a holder of the key can convert them, and
 * nothing but the text travels through a query, so the text says what is to be done:
 * {@code Sealed1R…~timestamp-millis>timestamp-micros}, with {@code @home/since} after it for a place within the value.
 * No record holds a mark, and Node opens no value that has one.
 */
public final class Marked {
  private static final char SIGN = '~';
  private static final Pattern MARK = Pattern.compile("([\\w-]+)>([\\w-]+)(?:@(.+))?");

  private final String sealed;
  private final List<Conversion> conversions;

  private Marked(String sealed, List<Conversion> conversions) {
    this.sealed = sealed;
    this.conversions = conversions;
  }

  /** Null for anything but a sealed value's text with marks. */
  public static Marked parse(Object value) {
    if (!(value instanceof String text) || !Envelope.resembles(text) || text.indexOf(SIGN) < 0) return null;
    String[] parts = text.split(String.valueOf(SIGN), -1);
    var conversions = new ArrayList<Conversion>();
    for (int i = 1; i < parts.length; i++) {
      Matcher mark = MARK.matcher(parts[i]);
      if (!mark.matches() || Unit.named(mark.group(1)) == null || Unit.named(mark.group(2)) == null) return null;
      List<String> steps = mark.group(3) == null ? List.of() : List.of(mark.group(3).split("/"));
      conversions.add(new Conversion(steps, Unit.named(mark.group(1)), Unit.named(mark.group(2))));
    }
    return new Marked(parts[0], conversions);
  }

  /** The sealed value's own text. */
  public String sealed() {
    return sealed;
  }

  /** What the sealed value held, in the units of its column. */
  public Object converted(Object opened) {
    Object value = opened;
    for (Conversion conversion : conversions) value = conversion.inOpened(value);
    return value;
  }

  /** A mark is not authenticated, so one that came with a record would let its writer scale a value without the key. */
  public static void refuseIn(Object record) {
    if (holdsMark(record)) throw DECRYPT_FAILED.error("A sealed value in the record is altered: text is appended to it.");
  }

  /** Takes the marks off what is to be written under a schema with these units. Fails if a count would change its meaning. */
  public static Object removedFrom(Object record, List<Counted> units) {
    return holdsMark(record) ? removed(record, units, 0) : record;
  }

  static String mark(String text, Conversion conversion) {
    String place = conversion.steps().isEmpty() ? "" : "@" + String.join("/", conversion.steps());
    return text + SIGN + conversion.from().name() + ">" + conversion.to().name() + place;
  }

  private static boolean holdsMark(Object value) {
    // Classes first: the JVM is slow to find that a value lacks an interface.
    if (value instanceof String) return parse(value) != null;
    if (value instanceof Number || value instanceof Boolean || !(value instanceof Map || value instanceof List)) return false;
    for (Object inner : value instanceof Map<?, ?> members ? members.values() : (List<?>) value) {
      if (holdsMark(inner)) return true;
    }
    return false;
  }

  /** {@code units} are those that lie at or below the value, which is {@code depth} steps down. */
  @SuppressWarnings("unchecked")
  private static Object removed(Object value, List<Counted> units, int depth) {
    if (value instanceof List) {
      ((List<Object>) value).replaceAll(item -> removed(item, along(units, depth, Counted.ITEMS), depth + 1));
    } else if (value instanceof Map) {
      ((Map<String, Object>) value).replaceAll((name, member) -> {
        try {
          return removed(member, along(units, depth, name), depth + 1);
        } catch (TagsealException error) {
          throw value instanceof Plain.Fields ? error.within(name) : error;
        }
      });
    }
    Marked marked = parse(value);
    if (marked == null) return value;
    for (Counted place : units) marked.checkFits(place.steps().subList(depth, place.steps().size()), place.unit());
    return marked.sealed;
  }

  private void checkFits(List<String> steps, Unit wanted) {
    for (Conversion conversion : conversions) {
      if (!conversion.steps().equals(steps) || conversion.from().equals(wanted)) continue;
      throw VALUE_INVALID.error("the value was sealed as " + conversion.from().name() + ", and this field is " + wanted.name()
          + ", so readers would misread it. Print the DDL again, and let its INSERT seal the opened value.");
    }
  }

  private static List<Counted> along(List<Counted> units, int depth, String step) {
    return units.stream()
        .filter(each -> each.steps().size() > depth && List.of(step, Counted.ENTRIES).contains(each.steps().get(depth)))
        .toList();
  }
}
