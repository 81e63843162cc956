package io.tagseal.core.fpe;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.config.Section;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;

/** An entry of the setting {@code fpe}. {@code alphabet} holds the symbols, also where the entry gives their name. */
public record CipherSettings(String domain, List<String> keks, String alphabet, String separators) {
  /** Starts the domain of each named cipher's key. */
  public static final String DOMAIN_PREFIX = "tagseal.fpe/";

  /** Node takes one more. Bouncy Castle writes only two of the radix's three bytes into FF1's first block. */
  private static final int MAX_RADIX = 65_535;
  private static final String DIGITS = "0123456789";
  private static final String UPPERCASE = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
  private static final String LOWERCASE = "abcdefghijklmnopqrstuvwxyz";
  private static final Map<String, String> NAMED = Map.of(
      "DIGITS", DIGITS,
      "HEXADECIMAL", DIGITS + "ABCDEF",
      "UPPERCASE", UPPERCASE,
      "LOWERCASE", LOWERCASE,
      "ALPHANUMERIC", DIGITS + UPPERCASE + LOWERCASE,
      "ALPHANUMERIC_EXTENDED", DIGITS + UPPERCASE + LOWERCASE + " _,.!?@%$&\u00a7\"'\u00b0^-+*/;:#(){}[]<>=~|");

  /** The entry of this name in {@code all}. Throws CONFIG_INVALID if it is missing or cannot be used. */
  public static CipherSettings of(Section all, String name) {
    Section given = all.get(name);
    if (!given.isPresent()) {
      // The name is not quoted: a caller who mixes up the arguments gives a card's number here.
      throw CONFIG_INVALID.error("The setting fpe has no cipher of that name. It has " + all.names() + ".");
    }
    given.only("kek", "alphabet", "separators");
    List<String> keks = given.get("kek").texts();
    if (keks.isEmpty()) throw given.get("kek").invalid("name at least one KEK.");
    String spelt = given.get("alphabet").required();
    String alphabet = NAMED.getOrDefault(spelt, spelt);
    String separators = given.get("separators").textOr("");
    String why = whyBad(alphabet, separators);
    if (why != null) throw given.get("alphabet").invalid(why);
    return new CipherSettings(DOMAIN_PREFIX + name, keks, alphabet, separators);
  }

  /** Null if a cipher can have these symbols. */
  private static String whyBad(String alphabet, String separators) {
    if (looksLikeAName(alphabet)) {
      return "It looks like a name or a range. Give one of " + String.join(", ", new TreeSet<>(NAMED.keySet()))
          + ", or each symbol in rising order.";
    }
    if ((alphabet + " " + separators).codePoints().anyMatch(symbol -> Character.getType(symbol) == Character.SURROGATE)) {
      return "The alphabet and the separators must be whole Unicode characters.";
    }
    long radix = alphabet.codePoints().count();
    if (radix < 2 || radix > MAX_RADIX) return "In the jar, the alphabet needs 2 to 65,535 symbols.";
    if (alphabet.codePoints().distinct().count() < radix) return "The alphabet repeats a symbol.";
    return separators.codePoints().anyMatch(symbol -> alphabet.indexOf(symbol) >= 0)
        ? "A separator is also in the alphabet."
        : null;
  }

  /** {@code HEX} and {@code 0-9} would each pass for three symbols. */
  private static boolean looksLikeAName(String alphabet) {
    char[] sorted = alphabet.toCharArray();
    Arrays.sort(sorted);
    boolean isWord = alphabet.matches("[a-zA-Z][\\w -]{1,15}") && !alphabet.equals(new String(sorted));
    return isWord || alphabet.matches("\\[?(\\w-\\w)+]?");
  }
}
