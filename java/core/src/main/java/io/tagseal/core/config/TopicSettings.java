package io.tagseal.core.config;

import java.util.List;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The setting {@code topics}. What protects data comes from every entry that matches, and what loosens a check from one. */
public final class TopicSettings {
  private final Section topics;
  private final boolean isStrict;

  public TopicSettings(Settings settings) {
    topics = settings.get("topics");
    isStrict = settings.get("strict").flag();
  }

  /** The paths that may be clear although another version of the schema tags them. */
  public List<String> clearFields(String topic) {
    return entryFor(topic).get("clearFields").texts();
  }

  public boolean acceptsPlaintext(String topic) {
    return "accept".equals(entryFor(topic).get("plaintext").text());
  }

  /** The tag that the topic's keys are sealed under as strings, or null. */
  public String keyTag(String topic) {
    return Stream.concat(Stream.of(topic), topics.names().stream().filter(pattern -> matches(pattern, topic)))
        .map(name -> topics.get(name).get("key"))
        .filter(Section::isPresent)
        .findFirst()
        .filter(Section::hasMembers)
        .map(key -> key.get("tag").required())
        .orElse(null);
  }

  /** The setting that makes the topic's records need their headers, such as {@code topics.orders.authenticate}, or null. */
  public String needingHeaders(String topic) {
    // Kafka tells Orders from orders, and so does a configuration that has an entry for each.
    Predicate<String> isDeliberate = name -> Wildcards.isTopicPattern(name) && topics.names().contains(topic);
    return needingHeaders(
        name -> matches(name, topic) || Wildcards.nearlyMatches(name, topic, isStrict) && !isDeliberate.test(name));
  }

  /** The same for any topic that a regular expression may match. An entry with a star may match the same ones. */
  public String needingHeaders(Pattern subscription) {
    return needingHeaders(name -> name.contains("*") || subscription.matcher(name).find());
  }

  private String needingHeaders(Predicate<String> applies) {
    for (String name : topics.names().stream().filter(applies).toList()) {
      if (topics.get(name).get("authenticate").isPresent()) return "topics." + name + ".authenticate";
      if (!topics.get(name).get("headers").names().isEmpty()) return "topics." + name + ".headers";
    }
    return null;
  }

  /** The one with the topic's name, or else the first pattern that matches. */
  private Section entryFor(String topic) {
    if (topics.names().contains(topic)) return topics.get(topic);
    return topics.get(topics.names().stream().filter(pattern -> matches(pattern, topic)).findFirst().orElse(topic));
  }

  private static boolean matches(String pattern, String topic) {
    return Wildcards.ofTopic(pattern).matcher(topic).matches();
  }
}
