package io.tagseal.core.units;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Envelope;
import java.math.BigDecimal;
import java.util.List;
import java.util.Map;

/** Turns the values at one place from the writer's unit into the reader's. {@code steps} are as in {@link Counted}. */
record Conversion(List<String> steps, Unit from, Unit to) {
  Conversion(Counted place, Unit from, Unit to) {
    this(place.steps(), from, to);
    if (place.recurs()) {
      throw SCHEMA_INVALID.error("this field has changed its unit within a recursive type, which a table cannot follow.")
          .about(place.path());
    }
  }

  /** Changes collections in place. A sealed value on the way gets the rest of the conversion as a {@link Marked}. */
  Object inRecord(Object value) {
    return apply(value, 0, false);
  }

  /** For what a sealed value held, where a decimal is bytes. In a record, bytes in a decimal's place are ciphertext. */
  Object inOpened(Object value) {
    return apply(value, 0, true);
  }

  @SuppressWarnings("unchecked")
  private Object apply(Object value, int depth, boolean isOpened) {
    if (!isOpened && value instanceof String text && Envelope.resembles(text)) {
      return Marked.mark(text, new Conversion(steps.subList(depth, steps.size()), from, to));
    }
    if (depth == steps.size()) {
      BigDecimal amount = value instanceof byte[] && !isOpened ? null : from.amountOf(value);
      return amount == null ? value : to.valueOf(amount, from);
    }
    String step = steps.get(depth);
    if (value instanceof List && step.equals(Counted.ITEMS)) {
      ((List<Object>) value).replaceAll(item -> apply(item, depth + 1, isOpened));
    } else if (value instanceof Map && step.equals(Counted.ENTRIES)) {
      ((Map<String, Object>) value).replaceAll((key, entry) -> apply(entry, depth + 1, isOpened));
    } else if (value instanceof Map<?, ?> members && members.containsKey(step)) {
      try {
        ((Map<String, Object>) members).put(step, apply(members.get(step), depth + 1, isOpened));
      } catch (TagsealException error) {
        throw error.within(step);
      }
    }
    return value;
  }
}
