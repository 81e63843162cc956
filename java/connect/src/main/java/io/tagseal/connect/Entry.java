package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One item of a list of fields, such as {@code after.email?:EMAIL}.
 *
 * @param names the path from the row down, and empty for {@code $}
 * @param namesRow whether the path began with {@code before.} or {@code after.}
 * @param isOptional whether a record may lack the field
 * @param label what follows the colon: a tag for Seal, and a type or null for Open
 */
record Entry(List<String> names, boolean namesRow, boolean isOptional, String label) {
  private static final String NAME = "\"(?:[^\"]|\"\")++\"|[^\\s\".,:?]++";
  private static final Pattern NAMES = Pattern.compile(NAME);
  private static final Pattern ITEM = Pattern.compile(
      "\\G\\s*(?:\\$\\.)?((?:" + NAME + ")(?:\\.(?:" + NAME + "))*+)(\\?)?\\s*(?::\\s*([^,\\s]+))?\\s*(?:,|\\z)");

  static List<Entry> listOf(String text) {
    if (text.isBlank()) throw CONFIG_INVALID.error("is empty. To say that a table has no such fields, write none.");
    var entries = new ArrayList<Entry>();
    if (text.strip().equals("none")) return entries;
    Matcher item = ITEM.matcher(text);
    int end = 0;
    for (; item.find(); end = item.end()) entries.add(of(item.group(1), item.group(2) != null, item.group(3)));
    if (text.substring(end).isBlank()) return entries;
    throw CONFIG_INVALID.error("item " + (entries.size() + 1) + " is not valid. Expected paths such as after.email, each with"
        + " any tag or type after a colon, and commas between them. Put a name with spaces or signs in double quotes.");
  }

  private static Entry of(String path, boolean isOptional, String label) {
    List<String> parts = path.equals("$") ? List.of() : NAMES.matcher(path).results().map(found -> found.group()).toList();
    boolean namesRow = parts.size() > 1 && Debezium.ROWS.contains(parts.get(0));
    return new Entry(parts.stream().skip(namesRow ? 1 : 0).map(Entry::unquoted).toList(), namesRow, isOptional, label);
  }

  private static String unquoted(String name) {
    return name.startsWith("\"") ? name.substring(1, name.length() - 1).replace("\"\"", "\"") : name;
  }

  /** Whether the path is {@code $}. */
  boolean isRoot() {
    return names.isEmpty();
  }

  /** The same entry within one of an envelope's rows. */
  Entry in(String row) {
    var path = new ArrayList<>(names);
    path.add(0, row);
    return new Entry(path, false, isOptional, label);
  }

  Entry optional() {
    return new Entry(names, namesRow, true, label);
  }
}
