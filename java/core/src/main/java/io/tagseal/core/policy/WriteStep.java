package io.tagseal.core.policy;

import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.Spelling;
import io.tagseal.core.sealed.Envelope;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The decision for one position of a record. A format's writer walks the value and the steps together, and asks
 * {@link #admit} about each value before it encodes it.
 */
public final class WriteStep {
  private static final int MEMBERS_REMEMBERED = 1000;
  private static final int LONGEST_REMEMBERED = 200;
  private static final Pattern LINE_BREAK = Pattern.compile("\\R");
  private static final Pattern JSON_TEXT =
      Pattern.compile("[\\s\\uFEFF]*(\\{\\s*\"|\\[\\s*[{\\[\"])", Pattern.UNICODE_CHARACTER_CLASS);
  private static final String IN_CLEAR = "this field is protected, and its value is in clear. Seal it with tagseal_seal.";
  private static final String CANNOT_HOLD =
      "this field is protected, and its type cannot hold ciphertext. Register the schema with tagseal schema register.";

  /**
   * What a step takes over from the steps above it.
   *
   * @param inherited tags handed down by a collection, or by the root
   * @param isAtRoot whether no field lies between here and the root
   * @param others the same position in the subject's other versions
   * @param tagsElsewhere sensitive tags that another version has at or above this position
   * @param nearMiss for an undeclared JSON member that a tag nearly reaches: how it misses. Otherwise null
   */
  record Context(
      Position position, Set<String> inherited, boolean isAtRoot, ListedPaths clearFields, ListedPaths sealedPaths,
      Set<Position> others, Set<String> tagsElsewhere, Miss nearMiss) {}

  private final WritePlan plan;
  private final Context context;
  private final Position position;
  private final FieldNode node;
  private final Set<String> tags = new LinkedHashSet<>();
  private final boolean isSensitive;
  private final boolean hasRule;
  private final boolean hasBranches;
  /** Whether the tags here pass to what lies directly within. */
  private final boolean spreads;
  private final List<Position> others;
  private final Set<String> tagsElsewhere = new LinkedHashSet<>();
  private final Action action;
  /** Why a clear value is refused, unless the action is {@code LEAVE}. */
  private final String refusal;
  /** Set if a mistyped pattern such as {@code $.mails.*} would miss the scalars of a JSON list here. */
  private final Miss missedElements;
  private final Map<Edge, WriteStep> along = new IdentityHashMap<>();
  private final Map<List<Object>, WriteStep> members = new HashMap<>();

  WriteStep(WritePlan plan, Context context) {
    this.plan = plan;
    this.context = context;
    position = context.position;
    node = position.node();
    hasBranches = node.hasBranches();
    WriteScope scope = plan.scope();
    tags.addAll(position.tags());
    tags.addAll(context.inherited);
    Rule rule = scope.ruleFor(tags);
    hasRule = rule != null;
    isSensitive = node.kind() != FieldNode.Kind.NULL && !scope.sensitive(tags).isEmpty();
    boolean isSealed = isSealed(rule);
    spreads = canSpread() && !isSealed;

    boolean isSettled = isSensitive || isSealed || context.clearFields.isListed();
    others = isSettled ? List.of() : context.others.stream().flatMap(other -> Counterparts.aligned(other, node)).toList();
    if (!isSettled) tagsElsewhere.addAll(context.tagsElsewhere);
    others.forEach(other -> tagsElsewhere.addAll(scope.sensitive(other.tags())));
    boolean hasLostTag = !tagsElsewhere.isEmpty() && !holdsFields() && !scope.payloadCovers(tagsElsewhere);

    action = !isSealed && !hasLostTag ? Action.LEAVE : node.holdsCiphertext() ? Action.PROTECT : Action.REFUSE;
    refusal = hasLostTag
        ? "Another live version of the subject tags this field '" + tagsElsewhere.iterator().next() + "', and the version"
            + " being written does not. Write with a version that tags it, or list the field in the topic's clearFields."
        : action == Action.REFUSE ? CANNOT_HOLD : IN_CLEAR;
    missedElements = isSensitive ? null : missedElements();
  }

  /**
   * Fails if the value may not be written here. Otherwise gives the ciphertext to write in its place, or null if it
   * is to be written as it is. What lies within the value is not looked at.
   */
  public Envelope admit(Object value) {
    if (value == null) return null;
    if (context.nearMiss != null && !isSensitive) throw context.nearMiss.code().error(context.nearMiss.why() + ".");
    if (plan.scope().encrypted() != null && isCoveredByRegistry(value)) return null;
    if (action != Action.LEAVE) return ciphertext(value, refusal);
    boolean isSingle = !(value instanceof List || value instanceof Map || hasBranches);
    if (isSingle && (context.sealedPaths.isListed() || hasNothingToSpreadTo())) {
      return ciphertext(value, node.holdsCiphertext() ? IN_CLEAR : CANNOT_HOLD);
    }
    refuseLookalike(value);
    if (missedElements != null && value instanceof List && holdsScalar(value)) {
      throw UNPROTECTED_TAG.error(missedElements.why() + ".");
    }
    if (escapesTags(value)) {
      throw VALUE_INVALID.error("the schema has tags within this value, and they would miss those of a value of this type.");
    }
    return null;
  }

  /** A field that the schema declares. */
  public WriteStep field(String name) {
    return along(position.fields().get(name));
  }

  public WriteStep item(int index) {
    return along(edge -> edge instanceof Edge.Items items && items.from() <= index && index < items.to());
  }

  /** The values of a map in Avro or Protobuf. */
  public WriteStep entries() {
    return along(Edge.Entries.class::isInstance);
  }

  /** False for an Avro union that offers only one type and null, which is the same position as that type. */
  public boolean hasBranches() {
    return hasBranches;
  }

  public WriteStep branch(String name) {
    return hasBranches ? along(edge -> edge instanceof Edge.Branch branch && branch.name().equals(name)) : this;
  }

  /** A JSON member, declared or not. {@code isField} says that the caller's own types name it, so it is no map's key. */
  public WriteStep member(String name, boolean isField) {
    if (position.fields().containsKey(name)) return field(name);
    List<Object> key = List.of(name, isField);
    if (members.containsKey(key)) return members.get(key);
    Position member = position.member(name);
    ListedPaths clearFields =
        node.undeclared(name).isMapKey() ? context.clearFields.mapKey(name) : context.clearFields.field(name);
    ListedPaths sealedPaths = isField ? context.sealedPaths.field(name) : context.sealedPaths;
    WriteStep step = plan.step(new Context(member, inherited(), false, clearFields, sealedPaths,
        worthComparing(others.stream().map(other -> other.member(name))), tagsElsewhere, nearlyNamed(name, member)));
    if (members.size() >= MEMBERS_REMEMBERED) members.clear();
    if (name.length() < LONGEST_REMEMBERED) members.put(key, step);
    return step;
  }

  private WriteStep along(Predicate<Edge> test) {
    for (Edge edge : node.edges()) {
      if (test.test(edge)) return along(edge);
    }
    throw VALUE_INVALID.error("the schema has no place for a part of this value.");
  }

  private WriteStep along(Edge edge) {
    return along.computeIfAbsent(edge, this::follow);
  }

  private WriteStep follow(Edge edge) {
    if (!(edge instanceof Edge.Field field)) {
      return plan.step(new Context(position.along(edge), inherited(), context.isAtRoot, context.clearFields, context.sealedPaths,
          worthComparing(others.stream().flatMap(other -> Counterparts.along(other, edge))), tagsElsewhere, null));
    }
    // A JSON version may tag a member by a pattern without declaring it.
    Stream<Position> theirs = others.stream().flatMap(
        other -> other.node().hasUndeclaredMembers() ? Stream.of(other.member(field.name())) : Counterparts.along(other, edge));
    var elsewhere = new LinkedHashSet<>(tagsElsewhere);
    elsewhere.addAll(plan.tagsElsewhere(field.fullName()));
    return plan.step(new Context(position.along(edge), inherited(), false, context.clearFields.field(field),
        context.sealedPaths.field(field), worthComparing(theirs), elsewhere, null));
  }

  private Set<String> inherited() {
    return spreads ? tags : Set.of();
  }

  private Set<Position> worthComparing(Stream<Position> positions) {
    return positions.filter(other -> other != null && (other.isOpenEnded() || plan.holdsSensitive(other)))
        .collect(Collectors.toSet());
  }

  /** Whether the value here is sealed as one. A tag with no rule stands for a rule that someone else has. */
  private boolean isSealed(Rule rule) {
    boolean isWhole = rule != null && rule.whole() && isCollection() && !hasReplacedElements();
    if (canSpread() && !isWhole) return false;
    if (node.isAnnotated()) return true;
    // A payload rule stands in where there is no other rule, or no room for the field's own ciphertext.
    return isSensitive && (!plan.scope().payloadCovers(tags) || rule != null && node.holdsCiphertext());
  }

  /** A wire schema repeats on a field the tags of the elements that it replaced. They are still sealed one by one. */
  private boolean hasReplacedElements() {
    Position element = position;
    while (!position.isByPath() && element.node().kind() == FieldNode.Kind.ARRAY) {
      element = element.children().findFirst().orElseThrow();
      if (element.node().isAnnotated()) return true;
    }
    return false;
  }

  /** A collection is sealed element by element, and a root that is no single value field by field. */
  private boolean canSpread() {
    FieldNode.Kind kind = node.kind();
    // A JSON choice among scalars has nothing within it.
    if (node.isAnnotated() || kind == FieldNode.Kind.UNION && node.edges().isEmpty()) return false;
    return isCollection() || context.isAtRoot && kind != FieldNode.Kind.SCALAR && kind != FieldNode.Kind.NULL;
  }

  private boolean isCollection() {
    return node.kind() == FieldNode.Kind.ARRAY || node.kind() == FieldNode.Kind.MAP;
  }

  private boolean holdsFields() {
    return isCollection() || node.kind() == FieldNode.Kind.RECORD || node.kind() == FieldNode.Kind.NULL || hasBranches;
  }

  /** For a single value where the tags were to pass to what lies within: it must then be sealed itself. */
  private boolean hasNothingToSpreadTo() {
    return spreads && isSensitive && (!plan.scope().payloadCovers(tags) || hasRule && node.holdsCiphertext());
  }

  /** Whether Confluent's rules have encrypted the value, or all that is in one which would otherwise be sealed whole. */
  private boolean isCoveredByRegistry(Object value) {
    Rule rule = plan.scope().ruleFor(tags);
    // A map's keys would stay in clear.
    boolean mayBeEntered = action != Action.LEAVE && !node.isAnnotated() && !(rule != null && rule.whole());
    if (!plan.isEncrypted(value) && !(mayBeEntered && holdsOnlyEncrypted(value))) return false;
    if (!plan.scope().isScoped(tags)) return true;
    throw UNPROTECTED_TAG.error("a rule of the registry takes this field from a rule with a key for each owner or tenant.");
  }

  private boolean holdsOnlyEncrypted(Object value) {
    if (value instanceof Map<?, ?> members) return members.values().stream().allMatch(this::holdsOnlyEncrypted);
    if (value instanceof List<?> items) return items.stream().allMatch(this::holdsOnlyEncrypted);
    return value == null || plan.isEncrypted(value);
  }

  private Envelope ciphertext(Object value, String otherwise) {
    Envelope sealed = node.holdsCiphertext() ? Envelope.parse(value) : null;
    if (sealed == null) throw UNPROTECTED_TAG.error(otherwise);
    return sealed;
  }

  /** Readers open whatever looks sealed in a tagged field, so one such value would make the whole record unreadable. */
  private void refuseLookalike(Object value) {
    if (tags.isEmpty() || !node.holdsCiphertext() || !Envelope.resembles(value)) return;
    // Under a payload rule, a sensitive field may hold what another writer sealed.
    if (isSensitive && Envelope.isWellFormed(value)) return;
    throw VALUE_INVALID.error(
        "this field's tag leaves it in clear, and its value starts like a sealed one, which readers would try to open.");
  }

  /** Without a {@code type} any JSON value is valid: a list for an object, JSON text, or a lone element. */
  private boolean escapesTags(Object value) {
    if (node.describes(value) || spreads && isSensitive) return false;
    if (plan.scope().payloadCoversAll() || context.clearFields.isListed() || !plan.holdsSensitive(position)) return false;
    if (value instanceof List || value instanceof Map) return true;
    if (value instanceof String text && (context.isAtRoot || JSON_TEXT.matcher(text).lookingAt())) return true;
    return node.edges().stream().anyMatch(edge -> edge instanceof Edge.Items && along(edge).isSensitive);
  }

  /** A misspelt member would carry a tagged value past its tag. The answer never quotes its name, which may be data. */
  private Miss nearlyNamed(String name, Position member) {
    String wanted = Spelling.folded(name);
    for (Edge.Field field : position.fields().values()) {
      if (Spelling.folded(field.name()).equals(wanted) && plan.holdsSensitive(position.along(field))) {
        return misnamed("differs from the tagged member '" + field.name() + "' only in case or separators. Rename it");
      }
    }
    // The dot of a regular expression stops at a line break, so ^.*$ in patternProperties misses some names.
    Position meant = position.member(LINE_BREAK.matcher(name).replaceAll(" "));
    if (meant.node() != member.node() && plan.holdsSensitive(meant)) {
      return misnamed("misses the tags in patternProperties only by a line break in its name. Rename it, or write"
          + " '[\\s\\S]' for '.' in the pattern");
    }
    if (slipAt(member) != null) return slipAt(member);
    return plan.scope().sensitive(member.nearTags()).stream().findFirst()
        .map(tag -> misnamed("differs from a pattern for the tag '" + tag + "' only in case or separators, or in the start"
            + " of its path. Rename it, or mend the pattern: '**.' starts one for any depth"))
        .orElse(null);
  }

  private static Miss misnamed(String how) {
    return new Miss("", "a member that the schema does not declare " + how, List.of(), VALUE_INVALID);
  }

  /** A pattern that would protect the value, but for its syntax. Null if there is none. */
  private Miss slipAt(Position place) {
    WriteScope scope = plan.scope();
    return place.slips().stream()
        .filter(slip -> !scope.sensitive(slip.tags()).isEmpty() && !scope.payloadCovers(slip.tags()))
        .findFirst().orElse(null);
  }

  private Miss missedElements() {
    // What nearly matches the list itself is judged there.
    if (!position.isOpenEnded() || slipAt(position) != null) return null;
    return node.edges().stream().filter(Edge.Items.class::isInstance).reduce((earlier, later) -> later).map(position::along)
        .filter(element -> plan.scope().sensitive(element.tags()).isEmpty())
        .map(this::slipAt).orElse(null);
  }

  private static boolean holdsScalar(Object value) {
    if (value instanceof List<?> items) return items.stream().anyMatch(WriteStep::holdsScalar);
    return value != null && !(value instanceof Map);
  }
}
