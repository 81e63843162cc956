package io.tagseal.core.policy;

import static io.tagseal.core.TagsealException.Code.VALUE_MISPLACED;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Rule;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/**
 * Refuses a record with a value under another tenant's key than the record names. That tenant's revocation would miss
 * the value, and Node's readers would refuse the record. Only one thread at a time may use it.
 */
public final class TenantCheck {
  /** For two fields that name different tenants. No tenant has this id. */
  private static final String NO_TENANT = "";

  private final WriteScope scope;
  private final Position root;
  private final Set<String> tenantTags;
  private final UnaryOperator<String> tenantOfKey;

  /** {@code tenantOfKey} gives the id of the tenant whose key has the given id, or null for a key of ours. */
  public TenantCheck(KnownSchema schema, WriteScope scope, UnaryOperator<String> tenantOfKey) {
    this.scope = scope;
    this.root = schema.root(scope.patterns());
    this.tenantTags = scope.rules().stream().map(Rule::tenantTag).filter(Objects::nonNull).collect(Collectors.toSet());
    this.tenantOfKey = tenantOfKey;
  }

  /** Gives the record back, or throws VALUE_MISPLACED. It costs nothing unless a rule has a {@code tenantTag}. */
  public Object checked(Object record) {
    if (!tenantTags.isEmpty()) check(record, root, Set.of(), Map.of());
    return record;
  }

  /** {@code named} has, for each tenant tag, the id in the nearest record around the value that gives one. */
  private void check(Object value, Position at, Set<String> inherited, Map<String, String> named) {
    if (value == null || at == null) return;
    Set<String> tags = inherited.isEmpty() ? at.tags() : union(inherited, at.tags());
    if (at.node().hasBranches()) {
      checkBranches(value, at, tags, named);
    } else if (value instanceof Map<?, ?> members) {
      checkMembers(members, at, tags, namedIn(members, at, named));
    } else if (value instanceof List<?> items) {
      for (Edge edge : at.node().edges()) {
        if (!(edge instanceof Edge.Items range)) continue;
        for (int i = range.from(); i < Math.min(range.to(), items.size()); i++) check(items.get(i), at.along(edge), tags, named);
      }
    } else if (!tags.isEmpty() && !named.isEmpty() && Envelope.isWellFormed(value)) {
      checkKey(Envelope.parse(value).keyId(), scope.ruleFor(tags), named);
    }
  }

  /** A union's value comes under its branch's name, unless its kind tells the branch. */
  private void checkBranches(Object value, Position at, Set<String> tags, Map<String, String> named) {
    for (Edge edge : at.node().edges()) {
      if (edge instanceof Edge.Branch branch && value instanceof Map<?, ?> wrapper
          && wrapper.keySet().equals(Set.of(branch.name()))) {
        check(wrapper.get(branch.name()), at.along(edge), tags, named);
        return;
      }
    }
    at.children().forEach(branch -> check(value, branch, tags, named));
  }

  private void checkMembers(Map<?, ?> members, Position at, Set<String> tags, Map<String, String> named) {
    members.forEach((name, member) -> {
      try {
        check(member, memberOf(at, (String) name), tags, named);
      } catch (TagsealException error) {
        // A map's key is data.
        throw members instanceof Plain.Fields ? error.within((String) name) : error;
      }
    });
  }

  private void checkKey(String keyId, Rule rule, Map<String, String> named) {
    // Under a tenant's rule, only its own tag counts.
    boolean hasOwnTag = rule != null && rule.tenantTag() != null;
    if (hasOwnTag && !named.containsKey(rule.tenantTag())) return;
    Collection<String> ids = hasOwnTag ? List.of(named.get(rule.tenantTag())) : named.values();
    String tenant = tenantOfKey.apply(keyId);
    if (tenant == null || ids.contains(tenant)) return;
    throw VALUE_MISPLACED.error("this value was sealed for the tenant '" + tenant + "', and the record names another.");
  }

  private Map<String, String> namedIn(Map<?, ?> members, Position at, Map<String, String> around) {
    Map<String, String> named = around;
    for (String tag : tenantTags) {
      List<Object> given = members.entrySet().stream()
          .filter(member -> hasTag(at.member((String) member.getKey()), tag))
          .map(member -> bare(member.getValue()))
          .filter(id -> id != null && !id.equals(""))
          .toList();
      if (given.isEmpty()) continue;
      // An id that is sealed cannot be compared.
      List<String> ids = given.stream().filter(id -> id instanceof Number || id instanceof String && !Envelope.isWellFormed(id))
          .map(Object::toString).distinct().toList();
      named = new HashMap<>(named);
      if (ids.isEmpty()) named.remove(tag);
      else named.put(tag, ids.size() == 1 ? ids.get(0) : NO_TENANT);
    }
    return named;
  }

  private static boolean hasTag(Position field, String tag) {
    return field != null && field.tags().contains(tag);
  }

  /** Without the name of a union's branch. */
  private static Object bare(Object id) {
    return id instanceof Map<?, ?> wrapper && wrapper.size() == 1 ? wrapper.values().iterator().next() : id;
  }

  private static Position memberOf(Position at, String name) {
    Position member = at.member(name);
    if (member != null) return member;
    return at.node().edges().stream().filter(Edge.Entries.class::isInstance).findFirst().map(at::along).orElse(null);
  }

  private static Set<String> union(Set<String> some, Set<String> more) {
    var all = new HashSet<>(some);
    all.addAll(more);
    return all;
  }
}
