package io.tagseal.core.config;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;

import io.tagseal.core.TagsealException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One place in the configuration, which may be absent. Variables, files and tokens are resolved when a value
 * is asked for, so a job needs only the secrets of the settings that it uses.
 */
public final class Section {
  private static final Pattern DURATION = Pattern.compile("(\\d+(?:\\.\\d+)?) ?(ms|[smhdw])?");
  private static final Map<String, Double> MS_PER_UNIT =
      Map.of("ms", 1.0, "s", 1e3, "m", 6e4, "h", 36e5, "d", 864e5, "w", 6048e5);

  private final Object value;
  private final String path;
  private final Settings settings;
  /** The file that it stands in, which other files are relative to. */
  private final Path source;

  Section(Object value, String path, Settings settings, Path source) {
    this.value = value;
    this.path = path;
    this.settings = settings;
    this.source = source;
  }

  /** What errors call this place. */
  public String path() {
    return path;
  }

  public boolean isPresent() {
    return value != null;
  }

  public boolean hasMembers() {
    return value instanceof Map;
  }

  public Section get(String name) {
    return new Section(members().get(name), path.isEmpty() ? name : path + "." + name, settings, source);
  }

  public Section or(Section fallback) {
    return isPresent() ? this : fallback;
  }

  public List<String> names() {
    return members().keySet().stream().map(String::valueOf).toList();
  }

  /** Refuses any other member, since a misspelt setting would otherwise just not apply. */
  public Section only(String... known) {
    for (String name : names()) {
      if (!List.of(known).contains(name)) {
        throw get(name).invalid("unknown setting. Known to the jar: " + String.join(", ", known) + ".");
      }
    }
    return this;
  }

  /** One value counts as a list of one. */
  public List<Section> items() {
    if (!(value instanceof List<?> list)) return isPresent() ? List.of(this) : List.of();
    var items = new ArrayList<Section>();
    for (Object item : list) items.add(new Section(item, path + "[" + items.size() + "]", settings, source));
    return items;
  }

  public List<String> texts() {
    return items().stream().map(Section::required).toList();
  }

  /** Null if absent. */
  public String text() {
    if (value instanceof Map || value instanceof List) throw invalid("expected text.");
    try {
      return value == null ? null : settings.resolve(value.toString(), source);
    } catch (TagsealException error) {
      // A password that cannot be had is no denial of the data, which tagseal_try_open would turn into NULL.
      throw error.about(path, error.code() == KEY_DENIED ? AUTH_FAILED : error.code());
    }
  }

  /** All that is here, as nested lists of texts, with its secrets filled in. */
  public Object filledIn() {
    if (value instanceof List) return items().stream().map(Section::filledIn).toList();
    return hasMembers() ? names().stream().map(name -> Arrays.asList(name, get(name).filledIn())).toList() : text();
  }

  public String textOr(String fallback) {
    return isPresent() ? text() : fallback;
  }

  public String required() {
    String text = text();
    if (text == null || text.isEmpty()) throw invalid("is missing.");
    return text;
  }

  /** A credential that goes into a header, without the line end that a file gave it. Null if absent. */
  public String word() {
    String word = isPresent() ? text().strip() : null;
    if (word != null && !word.matches("[!-~]+")) throw invalid("expected one word of printable ASCII.");
    return word;
  }

  public boolean flag() {
    String text = textOr("false");
    if (!text.matches("true|false")) throw invalid("expected true or false.");
    return text.equals("true");
  }

  public int count(int fallback) {
    String text = textOr(String.valueOf(fallback)).strip();
    if (!text.matches("\\d{1,9}")) throw invalid("expected a whole number.");
    return Integer.parseInt(text);
  }

  public Duration duration(Duration fallback) {
    if (!isPresent()) return fallback;
    Matcher match = DURATION.matcher(text().strip());
    if (!match.matches()) throw invalid("expected a duration such as 30s, 5m or 30d, or milliseconds.");
    double unit = MS_PER_UNIT.get(match.group(2) == null ? "ms" : match.group(2));
    return Duration.ofMillis((long) (Double.parseDouble(match.group(1)) * unit));
  }

  /** Relative to the file that names it. */
  public Path file() {
    return Settings.fileAt(required(), source);
  }

  /** PEM text, given as such or as a file's path. Null if absent. */
  public String pem() {
    String text = text();
    if (text == null || text.contains("-----BEGIN")) return text;
    String content = TextFiles.read(Settings.fileAt(text, source));
    if (content == null || !content.contains("-----BEGIN")) throw invalid("is neither PEM nor a PEM file.");
    return content;
  }

  /** This, or else the value of an environment variable. */
  public Section orVariable(String name) {
    String variable = System.getenv(name);
    return isPresent() || variable == null || variable.isEmpty() ? this : new Section(variable, name, settings, source);
  }

  public TagsealException invalid(String why) {
    return CONFIG_INVALID.error(why).about(path);
  }

  private Map<?, ?> members() {
    if (value == null) return Map.of();
    if (value instanceof Map<?, ?> members) return members;
    throw invalid("expected settings by name.");
  }
}
