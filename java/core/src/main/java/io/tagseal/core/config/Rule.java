package io.tagseal.core.config;

import java.text.Normalizer;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.stream.Stream;

/** A rule of the configuration. {@code tag} is null in a payload rule. */
public record Rule(
    String tag,
    List<String> topics,
    List<String> keks,
    String domain,
    boolean deterministic,
    List<String> normalize,
    String ownerTag,
    String tenantTag,
    String keyId,
    boolean whole) {

  static Rule of(Section given) {
    given.only("tag", "payload", "topics", "kek", "domain", "deterministic", "normalize", "ownerTag", "rotateEvery",
        "tenantTag", "keyId", "whole");
    String tag = given.get("payload").flag() ? null : given.get("tag").required();
    List<String> normalize = given.get("normalize").texts();
    if (!List.of("trim", "lowercase", "nfc").containsAll(normalize)) {
      throw given.get("normalize").invalid("expected trim, lowercase or nfc.");
    }
    String tenantTag = given.get("tenantTag").text();
    if (tenantTag == null && given.get("kek").items().isEmpty()) throw given.get("kek").invalid("name at least one KEK.");
    if (tenantTag != null && (tag == null || given.get("kek").isPresent())) {
      throw given.get("tenantTag").invalid("applies only to a rule that has a tag and no kek.");
    }
    if (tenantTag != null && given.get("keyId").isPresent()) {
      throw given.get("keyId").invalid("cannot pin one key when each tenant has its own.");
    }
    if (given.get("ownerTag").isPresent() && given.get("keyId").isPresent()) {
      throw given.get("keyId").invalid("cannot pin one key when each owner has their own.");
    }
    if (tenantTag != null && tenantTag.equals(given.get("ownerTag").text())) {
      throw given.get("ownerTag").invalid("must differ from tenantTag.");
    }
    return new Rule(
        tag,
        given.get("topics").isPresent() ? given.get("topics").texts() : null,
        given.get("kek").texts(),
        given.get("domain").textOr(tag == null ? "payload" : tag),
        given.get("deterministic").flag(),
        normalize,
        given.get("ownerTag").text(),
        tenantTag,
        given.get("keyId").text(),
        given.get("whole").flag());
  }

  /** The tags of the fields that name a value's owner and its tenant. */
  public List<String> scopeTags() {
    return Stream.of(ownerTag, tenantTag).filter(Objects::nonNull).toList();
  }

  /** The same rule with another line of keys, such as one tenant's. */
  public Rule in(String otherDomain) {
    return new Rule(tag, topics, keks, otherDomain, deterministic, normalize, ownerTag, tenantTag, keyId, whole);
  }

  public Rule pinnedTo(String id) {
    return new Rule(tag, topics, keks, domain, deterministic, normalize, ownerTag, tenantTag, id, whole);
  }

  public String mode() {
    return deterministic ? "deterministic" : "random";
  }

  public Object normalized(Object plain) {
    if (!(plain instanceof String given)) return plain;
    String text = given;
    for (String step : normalize) {
      text = switch (step) {
        case "trim" -> trimmed(text);
        case "lowercase" -> text.toLowerCase(Locale.ROOT);
        default -> Normalizer.normalize(text, Normalizer.Form.NFC);
      };
    }
    return text;
  }

  /** Java's own trim and strip each remove more than the format says. */
  private static String trimmed(String text) {
    int start = 0;
    int end = text.length();
    while (start < end && isBlank(text.charAt(start))) start++;
    while (end > start && isBlank(text.charAt(end - 1))) end--;
    return text.substring(start, end);
  }

  private static boolean isBlank(char character) {
    return character == ' ' || character >= '\t' && character <= '\r';
  }
}
