package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Wildcards;
import io.tagseal.core.schemas.Spelling;
import java.util.ArrayList;
import java.util.Arrays;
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
        if (!Wildcards.isTopicPattern(table)) throw CONFIG_INVALID.error("name a topic or its end. The only wildcard is *.");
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
    return byTable.keySet().stream().anyMatch(table -> matches(table, topic));
  }

  /** From every list that names the table. */
  List<Entry> entriesOf(String topic) {
    return byTable.keySet().stream().filter(table -> matches(table, topic)).map(byTable::get).flatMap(List::stream).toList();
  }

  /** A setting whose table is probably a slip for this one, which has none of its own. Null if there is no such setting. */
  String slipFor(String topic) {
    List<String> tables = byTable.keySet().stream().filter(table -> !table.contains("*")).toList();
    if (tables.stream().anyMatch(table -> matches(table, topic))) return null;
    String[] parts = topic.split("\\.");
    return tables.stream().filter(table -> {
      int start = Math.max(0, parts.length - table.split("\\.").length);
      String end = String.join(".", Arrays.copyOfRange(parts, start, parts.length));
      return Spelling.editDistance(Spelling.folded(table), Spelling.folded(end)) <= 1;
    }).map(table -> setting + "." + table).findFirst().orElse(null);
  }

  private static boolean matches(String table, String topic) {
    return Wildcards.ofTopic("*." + table).matcher("." + topic).matches();
  }
}
