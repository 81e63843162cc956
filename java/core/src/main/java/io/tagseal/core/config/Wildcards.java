package io.tagseal.core.config;

import io.tagseal.core.schemas.Spelling;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The patterns that name topics. */
public final class Wildcards {
  /** The signs of lists and regular expressions. A .* is one only where no word ends before it, unlike in audit.*. */
  private static final Pattern OTHER_SYNTAX = Pattern.compile("[,;|^$+?()\\[\\]{}\\\\]|(^|[_-])\\.\\*");
  /** What stands for a choice of characters in a regular expression. */
  private static final String CHOICE = "\\([^()]*\\)|\\[[^\\[\\]]*]|\\{[^{}]*}|\\\\[dw]|(?<!\\\\)\\.[*+]|[?+]";

  private Wildcards() {}

  /** A star crosses dots. */
  public static Pattern ofTopic(String pattern) {
    return Pattern.compile(Pattern.quote(pattern).replace("*", "\\E.*\\Q"));
  }

  /** Whether the text is a name that Kafka allows, with or without stars, and no regular expression. */
  public static boolean isTopicPattern(String pattern) {
    return pattern.matches("[\\w.*-]+") && !OTHER_SYNTAX.matcher(pattern).find();
  }

  /**
   * Whether the pattern would match but for case, spacing, quotes, invisible characters, separators or its syntax, or
   * names one of the topic's subjects.
   */
  static boolean nearlyMatches(String pattern, String topic, boolean isStrict) {
    // *-key may be meant for api-key, and without its ending it would stop every other topic.
    Stream<String> meant = inOurSyntax(Spelling.caseless(pattern).replaceAll("['\"`]", "")).flatMap(
        each -> each.contains("*") && !isStrict ? Stream.of(each) : Stream.of(each, each.replaceFirst("-(value|key)\\s*$", "")));
    // Beside a star a separator ends a word: audit.* is not meant for auditors.
    return meant.anyMatch(each -> each.contains("*")
        ? ofTopic(each.replaceAll("\\*+", "*")).matcher(Spelling.caseless(topic)).matches()
        : Spelling.folded(each).equals(Spelling.folded(topic)));
  }

  /** The patterns that a list or a regular expression comes closest to. */
  private static Stream<String> inOurSyntax(String pattern) {
    if (!OTHER_SYNTAX.matcher(pattern).find()) return Stream.of(pattern);
    String list = pattern.replaceFirst("^\\^?[(\\[{]([^()\\[\\]{}]*)[)\\]}]\\$?$", "$1");
    return Stream.of(list.replaceAll(CHOICE, "*").replaceAll("[\\\\^$]", "").split("[,;|]"));
  }
}
