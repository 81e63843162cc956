package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Wildcards;
import io.tagseal.core.schemas.Spelling;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;

/** A setting such as {@code fields} with all its {@code fields.<table>}. A table goes by the end of its topic's name. */
final class FieldLists {
  private static final String EVERY_TABLE = "*";

  private final String setting;
  private final Map<String, List<Entry>> byTable = new TreeMap<>();

  /** {@code check} sees each entry, and throws if it is wrong. */
  FieldLists(String setting, Map<String, String> given, Consumer<Entry> check) {
    this.setting = setting;
    given.forEach((name, text) -> {
      if (!isPartOf(setting, name)) return;
      try {
        List<Entry> entries = Entry.listOf(text);
        entries.forEach(check);
        String table = name.equals(setting) ? EVERY_TABLE : name.substring(setting.length() + 1);
        if (!Wildcards.isTopicPattern(table)) {
          throw CONFIG_INVALID.error("name a topic or its end, with * as the only wildcard. In a topic's name, Debezium writes _"
              + " for all but ASCII letters, digits, dots and dashes.");
        }
        byTable.computeIfAbsent(table, unused -> new ArrayList<>()).addAll(entries);
      } catch (TagsealException error) {
        throw error.about(name);
      }
    });
  }

  static boolean isPartOf(String setting, String name) {
    return name.equals(setting) || name.startsWith(setting + ".");
  }

  boolean isEmpty() {
    return byTable.isEmpty();
  }

  boolean names(String topic) {
    return !tablesNaming(topic).isEmpty();
  }

  /** From every list that names the table. */
  List<Entry> entriesOf(String topic) {
    return tablesNaming(topic).stream().map(byTable::get).flatMap(List::stream).toList();
  }

  /** A setting that is probably meant for this topic too, and misses it. Null if there is none, or the topic has its own. */
  String slipFor(String topic) {
    List<String> naming = tablesNaming(topic);
    if (naming.stream().anyMatch(table -> !table.contains("*"))) return null;
    return byTable.keySet().stream()
        .filter(table -> !table.contains("*") && !byTable.get(table).isEmpty() && isNear(lastOf(table), lastOf(topic)))
        .filter(table -> naming.stream().noneMatch(pattern -> lastOf(pattern).contains(lastOf(table))))
        .map(table -> setting + "." + table).findFirst().orElse(null);
  }

  /** A letter away, or with more words, as a partition, a renamed table or a routed topic has. */
  private static boolean isNear(String table, String topic) {
    return Spelling.editDistance(Spelling.folded(table), Spelling.folded(topic)) <= 1 || wordsOf(topic).contains(wordsOf(table));
  }

  private static String wordsOf(String name) {
    return "_" + Spelling.caseless(name).replace('-', '_') + "_";
  }

  private static String lastOf(String name) {
    return name.substring(name.lastIndexOf('.') + 1);
  }

  private List<String> tablesNaming(String topic) {
    return byTable.keySet().stream().filter(table -> Wildcards.ofTopic("*." + table).matcher("." + topic).matches()).toList();
  }
}
