package io.tagseal.core.policy;

import io.tagseal.core.schemas.Selection;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Set;

/** A {@link Selection} by a rule's tags and a schema's patterns, read exactly as Confluent's clients read them. */
public final class PatternSelection implements Selection {
  private final Set<String> ruleTags;
  private final Glob name;

  public PatternSelection(Set<String> ruleTags, List<TagPattern> patterns) {
    this(ruleTags, Glob.of(patterns.stream().map(each -> new Glob.Entry(Glob.tagTokens(each.text()), each.tags()))));
  }

  private PatternSelection(Set<String> ruleTags, Glob name) {
    this.ruleTags = ruleTags;
    this.name = name;
  }

  @Override
  public boolean selects(Collection<String> tags) {
    return ruleTags.isEmpty() || !Collections.disjoint(ruleTags, tags);
  }

  @Override
  public boolean selectsName() {
    return selects(name.matches());
  }

  @Override
  public Selection after(String text) {
    Glob next = name.after(text);
    return next == name ? this : new PatternSelection(ruleTags, next);
  }
}
