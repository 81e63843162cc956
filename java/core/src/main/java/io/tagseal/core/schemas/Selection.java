package io.tagseal.core.schemas;

import java.util.Collection;

/** What one of Confluent's field rules asks for, part of the way through a field's name. */
public interface Selection {
  /** Whether the rule is meant for a field with these tags. A rule without tags is meant for every field. */
  boolean selects(Collection<String> tags);

  /** Whether a pattern of the schema's {@code metadata.tags} gives the name so far a tag that the rule selects. */
  boolean selectsName();

  /** With the text added to the name, which starts empty. */
  Selection after(String text);
}
