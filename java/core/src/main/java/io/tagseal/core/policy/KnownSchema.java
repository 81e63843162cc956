package io.tagseal.core.policy;

import io.tagseal.core.schemas.ParsedSchema;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * A parsed schema with the patterns of its {@code metadata.tags}. {@code taggingReferences} are the schemas that it
 * refers to and that have such patterns of their own, by name.
 */
public record KnownSchema(ParsedSchema parsed, List<TagPattern> metadata, Map<String, KnownSchema> taggingReferences) {
  /** Its own patterns, and those of the setting {@code tags}. */
  List<TagPattern> patternsWith(List<TagPattern> setting) {
    return Stream.concat(metadata.stream(), setting.stream()).toList();
  }

  /** Whether it asks for ciphertext anywhere, with the scope's tags. */
  public boolean protectsAnything(WriteScope scope) {
    return scope.hasPayload() || !scope.sealedPaths().isEmpty() || Position.allFrom(List.of(root(scope.patterns()))).stream()
        .anyMatch(each -> each.node().isAnnotated() || !scope.sensitive(each.tags()).isEmpty());
  }

  List<Position> roots() {
    return Position.roots(parsed, metadata);
  }

  /** Whether the record's field of this name, or the whole value if it has no fields, holds anything with a sensitive tag. */
  public boolean isSensitive(String field, WriteScope scope) {
    Position root = root(scope.patterns());
    Position start = parsed.isRecord() ? root.member(field) : root;
    return start != null && Stream.concat(Stream.of(root), Position.allFrom(List.of(start)).stream())
        .anyMatch(each -> !scope.sensitive(each.tags()).isEmpty());
  }

  /** The same under Confluent's field rules for these tags. */
  KnownSchema under(Set<String> registryTags) {
    List<TagPattern> marked = metadata.stream()
        .map(each -> new TagPattern(each.text(), each.tags(), !registryTags.isEmpty() && registryTags.containsAll(each.tags())))
        .toList();
    return new KnownSchema(parsed, marked, taggingReferences);
  }

  Position root(List<TagPattern> setting) {
    return Position.root(parsed, patternsWith(setting));
  }
}
