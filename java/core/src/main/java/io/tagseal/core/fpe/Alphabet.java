package io.tagseal.core.fpe;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Maps a text to the digits that FF1 works on, and back. A symbol is a code point, and its value is its index. */
final class Alphabet {
  private static final int SMALLEST_DOMAIN = 1_000_000;
  /** The standard allows 2^32, but the work grows with the square of the length. */
  private static final int MAX_LENGTH = 4096;

  private final int[] symbols;
  private final Map<Integer, Integer> values = new HashMap<>();
  private final Set<Integer> separators;
  private final int minLength;

  /** Takes symbols and separators that {@link CipherSettings} has checked. */
  Alphabet(String symbols, String separators) {
    this.symbols = symbols.codePoints().toArray();
    this.separators = separators.codePoints().boxed().collect(Collectors.toSet());
    for (int symbol : this.symbols) values.put(symbol, values.size());
    int length = 2;
    while (Math.pow(radix(), length) < SMALLEST_DOMAIN) length++;
    minLength = length;
  }

  int radix() {
    return symbols.length;
  }

  /** Without the separators. Throws VALUE_INVALID for a text that no key could encrypt. */
  int[] digitsIn(String text) {
    int[] digits = new int[Math.min(text.length(), MAX_LENGTH + 1)];
    int count = 0;
    int position = 0;
    for (var rest = text.codePoints().iterator(); rest.hasNext() && count <= MAX_LENGTH;) {
      int symbol = rest.nextInt();
      position++;
      if (separators.contains(symbol)) continue;
      Integer value = values.get(symbol);
      if (value == null) throw VALUE_INVALID.error("The symbol at position " + position + " is not in the alphabet.");
      digits[count++] = value;
    }
    if (count >= minLength && count <= MAX_LENGTH) return Arrays.copyOf(digits, count);
    throw VALUE_INVALID.error("The text is too " + (count < minLength ? "short" : "long") + ": its length must be "
        + minLength + " to " + MAX_LENGTH + " symbols of this alphabet.");
  }

  /** The symbols of {@code digits}, around the separators of {@code layout}. */
  String textOf(int[] digits, String layout) {
    var text = new StringBuilder(layout.length());
    int next = 0;
    for (int symbol : layout.codePoints().toArray()) {
      text.appendCodePoint(separators.contains(symbol) ? symbol : symbols[digits[next++]]);
    }
    return text.toString();
  }
}
