package io.tagseal.flink.format;

import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TopicSettings;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Pattern;

/**
 * The topics of one table: names separated by semicolons, or {@link #ANY}. A format is not told which of them a
 * record goes to, so it can use only the settings that hold for them all.
 */
public record Topics(String text, String pattern) implements Serializable {
  /** Stands for the topics of a table that has a pattern. */
  public static final String ANY = "*";

  /** From a table's options. */
  public static Topics of(Map<String, String> table) {
    String pattern = table.get("topic-pattern");
    return new Topics(pattern == null ? table.get("topic") : ANY, pattern);
  }

  /** Null if no payload rule covers the topics. */
  public Rule payloadRule(Settings settings) {
    if (text == null) return null;
    Rule first = settings.rules().stream().filter(rule -> rule.tag() == null).findFirst().orElse(null);
    if (first == null || first.topics() == null) return first;
    List<Rule> each = names().stream().map(settings::payloadRuleFor).distinct().toList();
    if (each.size() == 1 && !ANY.equals(text)) return each.get(0);
    throw UNPROTECTED_TAG.error("This table's topics may fall under different payload rules. Give each topic a table.");
  }

  /** The paths that every one of the topics lists in {@code clearFields}. */
  List<String> clearFields(Settings settings) {
    if (text == null || ANY.equals(text)) return List.of();
    List<List<String>> each = names().stream().map(new TopicSettings(settings)::clearFields).toList();
    return each.get(0).stream().filter(path -> each.stream().allMatch(paths -> paths.contains(path))).toList();
  }

  boolean acceptPlaintext(TopicSettings settings) {
    return !known().isEmpty() && known().stream().allMatch(settings::acceptsPlaintext);
  }

  /** The setting that makes one of the topics need its headers, or null. */
  String needingHeaders(TopicSettings settings) {
    if (pattern != null) return settings.needingHeaders(Pattern.compile(pattern));
    return known().stream().map(settings::needingHeaders).filter(Objects::nonNull).findFirst().orElse(null);
  }

  /** Empty if the table does not name its topics. */
  List<String> known() {
    return text == null || ANY.equals(text) ? List.of() : names();
  }

  private List<String> names() {
    return Arrays.stream(text.split(";")).map(String::trim).toList();
  }
}
