package io.tagseal.core.json;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;

import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.StrayTag;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** A parsed JSON schema, drafts 4 to 2020-12, with those that it refers to. */
public final class JsonSchema implements ParsedSchema {
  private static final Predicate<Subschema.Child> IS_USED = child -> child.role() != Keywords.Role.STORED;
  private static final Predicate<Subschema.Child> IS_SAME_VALUE = child -> child.role() == Keywords.Role.HERE;

  private final Documents documents;
  private JsonFieldNode tree;

  public JsonSchema(RegisteredSchema registered) {
    documents = new Documents(registered);
  }

  @Override
  public boolean isRecord() {
    documents.link(List.of(documents.root()), IS_SAME_VALUE);
    return documents.root().mustApply().stream().anyMatch(schema -> !schema.properties().isEmpty());
  }

  @Override
  public FieldNode tree() {
    if (tree == null) {
      documents.link(List.of(documents.root()), IS_USED).forEach(JsonSchema::refuseLoop);
      tree = JsonFieldNode.root(documents.root());
    }
    return tree;
  }

  @Override
  public List<StrayTag> strayTags() {
    // Definitions that the schema does not use are there for other schemas, so their tags are not stray.
    Subschema root = documents.root();
    List<Subschema> roots =
        Stream.concat(Stream.of(root), root.following(child -> Keywords.DEFINITIONS.contains(child.keyword()))).toList();
    documents.link(roots, IS_USED);
    return JsonStrayTags.below(roots);
  }

  @Override
  public boolean isNamedByPath() {
    return true;
  }

  @Override
  public Selector selector(Selection selection) {
    // That links the references, and refuses a loop among them.
    tree();
    return new JsonSelector(documents.root(), selection);
  }

  private static void refuseLoop(Subschema schema) {
    if (schema.following(IS_SAME_VALUE).anyMatch(child -> child.mayApply().contains(schema))) {
      throw SCHEMA_INVALID.error("The schema at " + schema.where() + " refers to itself for the same value, without end.");
    }
  }
}
