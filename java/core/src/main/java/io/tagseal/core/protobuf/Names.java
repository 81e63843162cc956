package io.tagseal.core.protobuf;

import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The other names of a field, which patterns match as they do in Node. */
final class Names {
  private static final Pattern CAMEL_HUMP = Pattern.compile("(?!^)_([a-z])");
  private static final Pattern JSON_HUMP = Pattern.compile("_+(\\w?)");

  private Names() {}

  /** The full name of the {@code value} in the message type that stands for a map's entries. */
  static String entryValue(ProtoMessage holder, ProtoField map) {
    return holder.typeName() + "." + withHumps(JSON_HUMP, "_" + map.name()) + "Entry.value";
  }

  /** Each field's member names, the one that Node's readers get first. No name can mean two fields. */
  static List<List<String>> spellingsOf(List<Syntax.Field> fields) {
    var uses = new HashMap<String, Integer>();
    var choices = new HashMap<String, Integer>();
    fields.stream().flatMap(Names::usual).forEach(name -> uses.merge(name, 1, Integer::sum));
    fields.stream().flatMap(Names::chosen).forEach(name -> choices.merge(name, 1, Integer::sum));
    // A json_name only adds a spelling: it never takes one from another field.
    return fields.stream().map(field -> Stream.concat(
        usual(field).filter(name -> name.equals(field.name()) || uses.get(name) == 1),
        chosen(field).filter(name -> !uses.containsKey(name) && choices.get(name) == 1)).toList()).toList();
  }

  private static Stream<String> usual(Syntax.Field field) {
    return Stream.of(withHumps(CAMEL_HUMP, field.name()), field.name(), withHumps(JSON_HUMP, field.name())).distinct();
  }

  private static Stream<String> chosen(Syntax.Field field) {
    return field.options().stream().filter(option -> option.path().equals("json_name")).limit(1)
        .flatMap(option -> option.value() instanceof Option.Text name ? Stream.of(name.text()) : Stream.empty());
  }

  private static String withHumps(Pattern hump, String name) {
    return hump.matcher(name).replaceAll(found -> found.group(1).toUpperCase(Locale.ROOT));
  }
}
