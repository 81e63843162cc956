package io.tagseal.core.json;

import io.tagseal.core.schemas.Graphs;
import io.tagseal.core.schemas.StrayTag;
import io.tagseal.core.schemas.TagKeyword;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;

/** Finds the tags of a JSON schema that no value can ever meet, and its misspelt keywords. */
final class JsonStrayTags {
  private final Map<Subschema, StrayTag> found = new LinkedHashMap<>();
  private final Set<Subschema> live;

  private JsonStrayTags(List<Subschema> roots) {
    live = Graphs.reach(roots, parent -> parent.following(child -> whyIdle(child, parent) == null));
  }

  /** {@code roots} are the schema, and the definitions that it offers to other schemas. */
  static List<StrayTag> below(List<Subschema> roots) {
    var search = new JsonStrayTags(roots);
    for (Subschema parent : search.live) {
      search.checkSpelling(parent);
      for (Subschema.Child child : parent.children()) {
        String why = whyIdle(child, parent);
        if (why != null) search.checkIdle(child, why);
      }
    }
    return List.copyOf(search.found.values());
  }

  private void checkIdle(Subschema.Child idle, String why) {
    // A tagged type that is also used elsewhere still must not be a name, or be described in vain.
    boolean mayBeShared = idle.role() == Keywords.Role.NOT || idle.role() == Keywords.Role.STORED;
    Predicate<Subschema.Child> counts =
        child -> !Keywords.DEFINITIONS.contains(child.keyword()) && !(mayBeShared && live.contains(child.schema()));
    if (!counts.test(idle)) return;
    for (Subschema schema : Graphs.reach(List.of(idle.schema()), each -> each.following(counts))) {
      checkSpelling(schema);
      if (!TagKeyword.tagsOn(schema.json()).isEmpty()) found.put(schema, new StrayTag(schema.where(), why));
    }
  }

  private void checkSpelling(Subschema schema) {
    for (var entry : schema.json().properties()) {
      if (TagKeyword.isMisspelt(entry.getKey(), entry.getValue())) {
        found.putIfAbsent(schema, TagKeyword.misspelt(schema.where(), entry.getKey()));
      }
    }
  }

  /** Why no value can ever meet this child, or null if one can. */
  private static String whyIdle(Subschema.Child child, Subschema parent) {
    String keyword = "\"" + child.keyword() + "\"";
    return switch (child.role()) {
      case HERE -> null;
      case NAME -> "the names of members are never encrypted; make them values, as in an array of { key, value }";
      case NOT, STORED -> child.role() == Keywords.roleOf(child.keyword())
          ? "a tag under " + keyword + " selects nothing; put it on the property"
          : keyword + " has no effect here, in the draft that the schema names, so a tag under it selects nothing";
      case MEMBER, ITEM -> {
        int types = Types.named(parent.json());
        boolean applies = (types & (child.role() == Keywords.Role.MEMBER ? Types.OBJECT : Types.ARRAY)) != 0;
        yield applies ? null
            : keyword + " has no effect on a value of type " + Types.describe(types) + ", so a tag under it selects nothing";
      }
    };
  }
}
