package io.tagseal.core.config;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;

import io.tagseal.core.kms.Keks;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The configuration file that Node reads. It is read where the tasks run, and never travels with a job. */
public final class Settings implements AutoCloseable {
  private static final Pattern REFERENCE = Pattern.compile("\\$(\\$?)\\{(\\w+)(?::([^}]*))?}");

  private final Path file;
  private final Section root;
  private final Keks keks;
  private final List<Rule> rules;

  public Settings(Path file) {
    this.file = file;
    this.root = new Section(parse(file), "", this, file);
    this.keks = new Keks(root.get("keks"), root.get("kms"));
    this.rules = root.get("rules").items().stream().map(Rule::of).toList();
    root.get("cache").only("keyTtl", "schemaTtl", "ownerKeys");
  }

  /** The named file, or else the one in the variable TAGSEAL_CONFIG, or else a tagseal.yaml here, or else null. */
  public static Path locate(String named) {
    String path = named != null ? named : System.getenv("TAGSEAL_CONFIG");
    if (path != null && !path.isEmpty()) return Path.of(path).toAbsolutePath().normalize();
    Path usual = Path.of("tagseal.yaml").toAbsolutePath();
    return Files.exists(usual) ? usual : null;
  }

  public Section get(String name) {
    return root.get(name);
  }

  /** Parsed settings from another file, which may refer to variables, files and secret tokens as this one does. */
  public Section sectionOf(Object value, String path, Path source) {
    return new Section(value, path, this, source);
  }

  public List<String> names() {
    return root.names();
  }

  /** Refuses what Node would. A misspelt {@code cache}, say, would let an erased key live longer. */
  public void checkNames() {
    root.only("registry", "keyStore", "kms", "kafka", "confluent", "strict", "keks", "tenants", "rules", "tags", "clearTags",
        "derive", "fpe", "topics", "onDenied", "onDestroyed", "createKeys", "cache", "longs", "avro", "limits");
  }

  public Keks keks() {
    return keks;
  }

  public List<Rule> rules() {
    return rules;
  }

  public Duration keyTtl() {
    Section given = root.get("cache").get("keyTtl");
    Duration ttl = given.duration(Duration.ofMinutes(5));
    if (ttl.isZero()) throw given.invalid("must be more than zero.");
    return ttl;
  }

  public boolean hasRuleFor(String tag) {
    return rules.stream().anyMatch(rule -> tag.equals(rule.tag()));
  }

  public Rule ruleFor(String tag) {
    for (Rule rule : rules) if (tag.equals(rule.tag())) return rule;
    throw UNPROTECTED_TAG.error("No rule in " + file + " has the tag '" + tag + "'.");
  }

  /** The first payload rule that covers the topic, or null. Fails if a rule misspells the topic. */
  public Rule payloadRuleFor(String topic) {
    Rule covering = rules.stream()
        .filter(rule -> rule.tag() == null)
        .filter(rule -> rule.topics() == null
            || rule.topics().stream().anyMatch(pattern -> Wildcards.ofTopic(pattern).matcher(topic).matches()))
        .findFirst()
        .orElse(null);
    if (covering == null) {
      rules.stream().filter(rule -> rule.topics() != null).flatMap(rule -> rule.topics().stream())
          .forEach(pattern -> refuseSlip(pattern, topic));
    }
    return covering;
  }

  /** The patterns of the entries of {@code derive} that may hold for one of the topics. With no topics, all. */
  public List<String> derivedIn(List<String> topics) {
    Section derive = root.get("derive");
    return derive.names().stream().filter(name -> {
      List<String> wanted = derive.get(name).get("topics").texts();
      return wanted.isEmpty() || topics.isEmpty() || wanted.stream().anyMatch(pattern -> topics.stream().anyMatch(topic ->
          Wildcards.ofTopic(pattern).matcher(topic).matches() || Wildcards.nearlyMatches(pattern, topic, false)));
    }).toList();
  }

  @Override
  public void close() {
    keks.close();
  }

  String resolve(String text, Path source) {
    String filled = REFERENCE.matcher(text).replaceAll(found -> Matcher.quoteReplacement(expand(found, source)));
    return SecretTokens.resolve(filled, keks);
  }

  static Path fileAt(String path, Path source) {
    try {
      return path.startsWith("~/") ? Path.of(System.getProperty("user.home"), path.substring(2)) : source.resolveSibling(path);
    } catch (InvalidPathException quotesTheValue) {
      throw CONFIG_INVALID.error("expected a path.");
    }
  }

  private void refuseSlip(String pattern, String topic) {
    boolean isLegal = Wildcards.isTopicPattern(pattern);
    // Kafka tells Orders from orders, and so does a configuration that has an entry for each.
    boolean isDeliberate = isLegal && root.get("topics").names().containsAll(List.of(pattern, topic));
    if (isDeliberate || !Wildcards.nearlyMatches(pattern, topic, root.get("strict").flag())) return;
    throw UNPROTECTED_TAG.error("A payload rule's '" + pattern + "' misses the topic '" + topic + "' by case, spacing,"
        + " separators, an invisible character, its syntax or a subject's ending, so its values would be in clear."
        + " Write '" + topic + "'."
        + (isLegal ? " If they are different topics, give each an entry under topics, even an empty one."
            : " Give each name on its own. The only wildcard is *."));
  }

  private static String expand(MatchResult reference, Path source) {
    if (!reference.group(1).isEmpty()) return reference.group().substring(1);
    String argument = reference.group(3) == null ? "" : reference.group(3).strip();
    if (!argument.isEmpty() && reference.group(2).equals("env")) return variable(argument);
    if (!argument.isEmpty() && reference.group(2).equals("file")) return content(argument, source);
    throw CONFIG_INVALID.error("expected ${env:NAME} or ${file:path}. Write $${ for a literal ${.");
  }

  private static String variable(String reference) {
    String[] nameAndFallback = reference.split(":-", 2);
    String value = System.getenv(nameAndFallback[0]);
    if (value != null && !value.isEmpty()) return value;
    if (nameAndFallback.length == 2) return nameAndFallback[1];
    throw CONFIG_INVALID.error("the variable " + reference + " is not set where this task runs.");
  }

  private static String content(String path, Path source) {
    String content = TextFiles.read(fileAt(path, source));
    if (content == null) throw CONFIG_INVALID.error("cannot read " + fileAt(path, source) + " where this task runs.");
    return content.replaceFirst("[\r\n]+\\z", "");
  }

  private static Object parse(Path file) {
    String text = TextFiles.read(file);
    if (text == null) throw CONFIG_INVALID.error("Cannot read " + file + " where this task runs. Is it a file, and readable?");
    Object parsed = Yaml.parse(text, file);
    if (parsed != null && !(parsed instanceof Map)) throw CONFIG_INVALID.error(file + " must hold settings by name.");
    return parsed;
  }
}
