package io.tagseal.core.policy;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;

import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.StrayTag;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Every decision about what a writer may put into the records of one schema. It follows Node's {@code src/policy},
 * and both run the cases in {@code test/fixtures/policy-cases.json}.
 *
 * <p>Steps are made as values first reach them, so only one thread at a time may use a plan.
 */
public final class WritePlan {
  private static final int MOST_STEPS = 200_000;

  private final WriteScope scope;
  private final Map<WriteStep.Context, WriteStep> steps = new HashMap<>();
  private final Map<Position, Boolean> holdsSensitive = new HashMap<>();
  private final Map<String, List<String>> tagsElsewhere = new HashMap<>();
  private final WriteStep root;

  /** Fails with {@code UNPROTECTED_TAG} if the schema or a pattern has a tag that misses what it was meant for. */
  public WritePlan(KnownSchema given, List<KnownSchema> otherVersions, WriteScope scope) {
    this.scope = scope;
    KnownSchema schema = given.under(scope.registryTags());
    Position position = schema.root(scope.patterns());
    refuseIdleTags(schema, position);
    refuseDerivedFields(schema);
    List<Position> others =
        otherVersions.stream().map(other -> other.under(scope.registryTags()).root(scope.patterns())).toList();
    for (Position other : Position.allFrom(others)) {
      for (Edge.Field field : other.fields().values()) {
        List<String> tags = scope.sensitive(other.along(field).tags());
        if (field.fullName() != null && !tags.isEmpty()) tagsElsewhere.put(field.fullName(), tags);
      }
    }
    root = step(new WriteStep.Context(position, Set.of(), true, ListedPaths.ofPatterns(scope.clearFields()),
        ListedPaths.ofExact(scope.sealedPaths()), Set.copyOf(others), Set.of(), null));
  }

  public WriteStep root() {
    return root;
  }

  /** Whether one of Confluent's rules has encrypted this very value. */
  public boolean isEncrypted(Object value) {
    return scope.encrypted() != null && scope.encrypted().test(value);
  }

  WriteScope scope() {
    return scope;
  }

  /** Equal contexts give one step, so that a recursive schema has finitely many. */
  WriteStep step(WriteStep.Context context) {
    if (steps.size() >= MOST_STEPS) {
      throw LIMIT_EXCEEDED.error("The schema and its tags give more than " + MOST_STEPS + " distinct positions.");
    }
    return steps.computeIfAbsent(context, unused -> new WriteStep(this, context));
  }

  /** The sensitive tags that another version gives the field of this full name, wherever it stands there. */
  List<String> tagsElsewhere(String fullName) {
    return tagsElsewhere.getOrDefault(fullName, List.of());
  }

  /** Whether a field at or below the position is declared with a tag that forbids clear values. */
  boolean holdsSensitive(Position position) {
    if (!holdsSensitive.containsKey(position)) {
      Set<Position> below = Position.allFrom(List.of(position));
      if (below.stream().anyMatch(each -> !scope.sensitive(each.tags()).isEmpty())) holdsSensitive.put(position, true);
      else below.forEach(each -> holdsSensitive.put(each, false));
    }
    return holdsSensitive.get(position);
  }

  /** Java derives nothing, and would write the caller's value or an empty one where Node writes a join key. */
  private void refuseDerivedFields(KnownSchema schema) {
    for (String pattern : scope.derived()) {
      // No schema's own tag can be mistaken for this one.
      String mark = "\0";
      Position marked = Position.root(schema.parsed(), List.of(new TagPattern(pattern, List.of(mark))));
      if (Position.allFrom(List.of(marked)).stream().anyMatch(each -> each.tags().contains(mark))) {
        throw CONFIG_INVALID.error("The schema has this derived field, and the jar derives none. Write the topic from Node.")
            .about("derive." + pattern);
      }
    }
  }

  private void refuseIdleTags(KnownSchema schema, Position position) {
    List<StrayTag> strays = schema.parsed().strayTags();
    if (!strays.isEmpty()) throw UNPROTECTED_TAG.error(strays.get(0).why() + ".").about(strays.get(0).where());
    Stream<Miss> inPatterns = PatternSlips.among(scope, schema, position);
    Stream<Miss> inReferences = schema.taggingReferences().entrySet().stream()
        .flatMap(reference -> ReferenceSlips.in(reference.getValue(), reference.getKey(), position));
    for (Miss miss : Stream.concat(inPatterns, inReferences).toList()) {
      if (!scope.sensitive(miss.tags()).isEmpty() && !scope.payloadCovers(miss.tags())) {
        throw miss.code().error(miss.why() + ".").about(miss.where());
      }
    }
  }
}
