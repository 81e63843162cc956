package io.tagseal.core.policy;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * All but the schema that a write's policy depends on.
 *
 * @param rules the configuration's rules
 * @param clearTags tags that need no sealing, unless a rule has them
 * @param patterns the setting {@code tags}
 * @param hasPayload whether a payload rule seals the whole record afterwards
 * @param clearFields the topic's paths that may be clear although another version of the schema tags them
 * @param sealedPaths exact paths at and below which values must be sealed, tagged or not; the root's is empty
 * @param isStrict the setting {@code strict}
 * @param derived the patterns of the setting {@code derive} that hold for the topics
 * @param registryTags the tags that Confluent's field rules select
 * @param encrypted tells the very values that Confluent's field rules have encrypted. Null if no such rule runs
 */
public record WriteScope(
    List<Rule> rules, Set<String> clearTags, List<TagPattern> patterns, boolean hasPayload, List<String> clearFields,
    List<String> sealedPaths, boolean isStrict, List<String> derived, Set<String> registryTags,
    Predicate<Object> encrypted) {

  /** For a writer that has no configuration. Every tag then asks for ciphertext. */
  public static final WriteScope UNCONFIGURED =
      new WriteScope(List.of(), Set.of(), List.of(), false, List.of(), List.of(), false, List.of(), Set.of(), null);

  public static WriteScope of(Settings settings, boolean hasPayload, List<String> clearFields) {
    return of(settings, hasPayload, clearFields, List.of());
  }

  /** {@code topics} are empty if they are not known. */
  public static WriteScope of(Settings settings, boolean hasPayload, List<String> clearFields, List<String> topics) {
    var clearTags = new HashSet<>(settings.get("clearTags").texts());
    // An owner's or a tenant's id has to be readable, so its tag needs no rule.
    settings.rules().forEach(rule -> clearTags.addAll(rule.scopeTags()));
    SettingSlips.refuse(settings, clearTags);
    Section tags = settings.get("tags");
    List<TagPattern> patterns = tags.names().stream().map(text -> new TagPattern(text, tags.get(text).texts())).toList();
    return new WriteScope(settings.rules(), clearTags, patterns, hasPayload, clearFields, List.of(),
        settings.get("strict").flag(), settings.derivedIn(topics), Set.of(), null);
  }

  /** The same, with what a caller knows beyond the configuration. */
  public WriteScope with(Collection<String> moreClearTags, List<String> paths) {
    Set<String> all = Stream.concat(clearTags.stream(), moreClearTags.stream()).collect(Collectors.toSet());
    return new WriteScope(rules, all, patterns, hasPayload, clearFields, paths, isStrict, derived, registryTags, encrypted);
  }

  /** The same under Confluent's rules. A tag that one of them has is no clear tag. */
  public WriteScope withRegistryRules(Collection<String> tags, boolean coversPayload, Predicate<Object> isEncrypted) {
    Set<String> clear = clearTags.stream().filter(tag -> !tags.contains(tag)).collect(Collectors.toSet());
    return new WriteScope(rules, clear, patterns, hasPayload || coversPayload, clearFields, sealedPaths, isStrict, derived,
        Set.copyOf(tags), isEncrypted);
  }

  /** The first rule that has one of the tags, or null. */
  Rule ruleFor(Collection<String> tags) {
    return rulesSharing(tags).findFirst().orElse(null);
  }

  /** Those of the tags that forbid writing a value in clear. */
  List<String> sensitive(Collection<String> tags) {
    return tags.stream().filter(tag -> !clearTags.contains(tag) || ruleFor(List.of(tag)) != null).toList();
  }

  /** Whether the payload rule is enough for these tags. An erasure or a tenant's revocation would miss it. */
  boolean payloadCovers(Collection<String> tags) {
    return hasPayload && !isScoped(tags);
  }

  /** Whether a rule for one of the tags has a key for each owner or tenant. */
  boolean isScoped(Collection<String> tags) {
    return rulesSharing(tags).anyMatch(rule -> !rule.scopeTags().isEmpty());
  }

  /** Whether it is also enough for a value that tags miss, which might be a tenant's. */
  boolean payloadCoversAll() {
    return hasPayload && rules.stream().allMatch(rule -> rule.tenantTag() == null);
  }

  private Stream<Rule> rulesSharing(Collection<String> tags) {
    return rules.stream().filter(rule -> rule.tag() != null && tags.contains(rule.tag()));
  }
}
