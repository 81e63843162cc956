package io.tagseal.core.protobuf;

import io.tagseal.core.schemas.Spelling;
import io.tagseal.core.schemas.StrayTag;
import io.tagseal.core.schemas.TagKeyword;
import io.tagseal.core.sealed.Json;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Finds the tags in Confluent's options, and notes those that can have no effect. */
final class Meta {
  /** The number of those options, at every level. */
  static final int NUMBER = 1088;
  static final String ON_FIELD = "(confluent.field_meta)";

  /** The param in which a wire schema keeps the type that was declared. */
  private static final String DECLARED_TYPE = "tagseal.type";
  private static final int LONGEST_SLIP = 30;
  private static final List<String> LEVELS = List.of("file", "message", "field", "enum", "enum_value", "oneof");
  private static final Set<String> MEMBERS = Set.of("doc", "params", "tags", "rules");
  private static final Pattern LIKE_MAKER = Pattern.compile("(?i)\\(?\\.?(confluent\\b|tags?\\)?$)");
  private static final Pattern LIKE_TAGS = Pattern.compile("(?i)(?:.*[:._])?(?:tags?|tgas|tasg|tgs|taggs|tagss)");
  private static final Pattern LIKE_META =
      Pattern.compile("(?i)^\\(?\\.?(?:con?f[a-z]{3,7}|tagseal)[._)]|m(?:eta|ate|tea|eat)");

  private final List<StrayTag> strayTags = new ArrayList<>();
  /** Whether each known extension is a tag option. A copy of meta.proto in another package is one too. */
  private final Map<String, Boolean> extensions = new HashMap<>();

  Meta(List<Syntax.File> files) {
    LEVELS.forEach(level -> extensions.put("confluent." + level + "_meta", true));
    files.stream().flatMap(file -> file.extensions().stream()).forEach(each ->
        extensions.putIfAbsent(each.name(), each.field().number() == NUMBER && each.field().typeName().endsWith("Meta")));
  }

  List<StrayTag> strayTags() {
    return strayTags;
  }

  /** {@code where} is the full name of what the options are on. A tag option of the wrong level counts too. */
  Set<String> tags(List<Option> options, String where) {
    for (Option option : options) {
      boolean isMisspelt = isMeta(option, where).map(is -> is && hasStrangeMember(option)).orElseGet(() -> resemblesMeta(option));
      if (isMisspelt) stray(where, "the option " + option.path() + " is misspelt; write " + ON_FIELD + ".tags = \"…\"");
    }
    var tags = new LinkedHashSet<String>();
    members(options, where).filter(member -> member.name().equals("tags")).forEach(member -> {
      if (member.value() instanceof Option.Text tag) tags.add(tag.text());
      else throw Tokens.invalid("a tag on " + named(where) + " is not a string in quotes");
    });
    return tags;
  }

  /** For options on something where a tag selects nothing. */
  void refuseTags(List<Option> options, String where, String why) {
    if (!tags(options, where).isEmpty()) stray(where, why);
  }

  /** The type that a wire schema has replaced with a string. Empty if the field is as it was declared. */
  Optional<String> declaredType(Syntax.Field field, String scope) {
    return members(field.options(), scope).filter(member -> paramKey(member).equals(DECLARED_TYPE))
        .map(param -> param.text("value").orElse("")).findFirst();
  }

  /** Empty if no file defines the option. */
  private Optional<Boolean> isMeta(Option option, String scope) {
    if (!option.name().startsWith("(")) return Optional.empty();
    String name = option.name().substring(1, option.name().length() - 1);
    return Syntax.candidates(scope, name).filter(extensions::containsKey).findFirst().map(extensions::get);
  }

  private Stream<Option.Member> members(List<Option> options, String scope) {
    return options.stream().filter(option -> isMeta(option, scope).orElse(false))
        .flatMap(option -> option.value().members().stream());
  }

  private void stray(String where, String why) {
    strayTags.add(new StrayTag(named(where), why));
  }

  private static String named(String where) {
    return where.isEmpty() ? "the file" : where;
  }

  private static String paramKey(Option.Member member) {
    return member.name().equals("params") ? member.text("key").orElse("") : "";
  }

  private static boolean hasStrangeMember(Option option) {
    return !(option.value() instanceof Option.Braces) || option.value().members().stream().anyMatch(member -> {
      String key = paramKey(member);
      return !MEMBERS.contains(member.name()) || key.equals(TagKeyword.TAGS) || Spelling.folded(key).equals("tags")
          || TagKeyword.isMisspelt(key, Json.tree(""));
    });
  }

  /** An option that no file defines, and whose author meant to protect something. */
  private static boolean resemblesMeta(Option option) {
    String name = option.name();
    // Members count as a list does in JSON, where any list under the maker's name is taken for tags.
    Object value = option.value() instanceof Option.Braces ? List.of() : "";
    return LIKE_MAKER.matcher(name).lookingAt()
        || TagKeyword.isMisspelt(option.path(), Json.tree(value))
        || name.length() < LONGEST_SLIP && Spelling.editDistance(Spelling.folded(name), Spelling.folded(ON_FIELD)) <= 2
        || LIKE_META.matcher(option.path()).find() && mentionsTags(new Option.Member(name, option.value()));
  }

  private static boolean mentionsTags(Option.Member member) {
    return LIKE_TAGS.matcher(member.name().replaceAll("[()]", "")).matches()
        || member.value().members().stream().anyMatch(Meta::mentionsTags);
  }
}
