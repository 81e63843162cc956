package io.tagseal.core.policy;

import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.TagKeyword;
import io.tagseal.core.sealed.Json;
import java.util.Collection;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * One entry of the setting {@code tags}, or of a schema's {@code metadata.tags}.
 *
 * @param isConfluents whether it serves only Confluent's rules, and so is read as narrowly as their clients read it
 */
public record TagPattern(String text, Collection<String> tags, boolean isConfluents) {
  /** Java's client puts array indexes in a path and the others do not. Here an index stands for every element. */
  private static final Pattern INDEX = Pattern.compile("\\\\?\\[(\\*|\\d*)\\\\?]");

  public TagPattern(String text, Collection<String> tags) {
    this(text, tags, false);
  }

  /** Those of a schema's {@code metadata.tags}. */
  public static List<TagPattern> in(RegisteredSchema schema) {
    return schema.tagPatterns().properties().stream()
        .map(entry -> new TagPattern(entry.getKey(), TagKeyword.tagsIn(Json.toPlain(entry.getValue()))))
        .toList();
  }

  /** Whether it names its start in full. One that is only the end of a name then matches nothing. */
  boolean startsWithName() {
    return !text.isEmpty() && "*?[$".indexOf(text.charAt(0)) < 0;
  }

  TagPattern atAnyDepth() {
    return new TagPattern("**." + text, tags);
  }

  /** The plain patterns that this one stands for, with JSONPath's indexes and descent taken out. */
  Stream<String> spellings() {
    return Stream.of(text, INDEX.matcher(text).replaceAll("")).flatMap(TagPattern::withDescent).distinct();
  }

  /** JSONPath's {@code $..card} means the member at any depth. */
  private static Stream<String> withDescent(String pattern) {
    int at = pattern.startsWith("$") ? pattern.indexOf("..") : -1;
    if (at < 0) return Stream.of(pattern);
    String head = pattern.substring(0, at);
    String tail = pattern.substring(at + 2).replace("..", "**.");
    return Stream.of(head + "." + tail, head + ".**." + tail);
  }
}
