package io.tagseal.flink;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.GivenSecrets;
import io.tagseal.core.config.Settings;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.configuration.ReadableConfig;

/**
 * Opens the tokens that {@code tagseal secret encrypt} makes, with the KEKs of a configuration. It holds only that
 * file's path, so a function can keep one beside a token, and open the token where its task runs:
 *
 * <pre>{@code
 * class Lookup extends RichMapFunction<String, String> {
 *   private final Secrets secrets = Secrets.fromFile("/etc/tagseal.yaml");
 *   private final String token;
 *   private transient String password;
 *
 *   public void open(OpenContext context) {
 *     password = secrets.open(token);
 *   }
 * }
 * }</pre>
 */
public final class Secrets implements Serializable {
  private static final long serialVersionUID = 1;
  private static final Pattern NAMED_ARGUMENT = Pattern.compile("(?s)((?!tagseal-secret\\.)[\\w.-]+=)(.*)");

  /** Null if the job names none. */
  private final String file;

  private Secrets(String file) {
    this.file = file;
  }

  /**
   * With the configuration that Flink's setting {@code tagseal.config} names, as in
   * {@code Secrets.from(tableEnvironment.getConfig())}. Without that setting, as {@code fromFile(null)}.
   */
  public static Secrets from(ReadableConfig flink) {
    return new Secrets(flink.get(ConfigFile.OPTION));
  }

  /**
   * With the configuration at this path, which is read when and where a token is opened. Null means the file in the
   * variable {@code TAGSEAL_CONFIG}, or else {@code tagseal.yaml} in the working directory.
   */
  public static Secrets fromFile(String path) {
    return new Secrets(path);
  }

  /**
   * The secret of a token, or a URL such as {@code postgres://me:TOKEN@db/orders} with its password opened and
   * percent-encoded. Other text, and null, come back as they are and need no configuration. Each token costs a KMS call.
   *
   * @throws TagsealException with the KMS's code, {@code DECRYPT_FAILED} for a damaged token, or {@code CONFIG_INVALID}
   *     for a token in the middle of other text or a configuration that cannot be read
   */
  public String open(String text) {
    if (text == null || !GivenSecrets.holdsToken(text)) return text;
    try (Settings settings = settings()) {
      return GivenSecrets.open(text, settings);
    }
  }

  /**
   * A copy of a program's arguments with each opened as by {@link #open}, also after a name as in
   * {@code --password=TOKEN}. Whatever {@code main} then gives to a function or a connector travels with the job in
   * clear, so use this only for secrets that {@code main} itself needs:
   * {@code ParameterTool.fromArgs(Secrets.fromFile(null).openArguments(args))}.
   *
   * @throws TagsealException as {@link #open} does, with the argument's position
   */
  public String[] openArguments(String... arguments) {
    String[] opened = arguments.clone();
    for (int i = 0; i < opened.length; i++) {
      Matcher named = NAMED_ARGUMENT.matcher(opened[i]);
      try {
        opened[i] = named.matches() ? named.group(1) + open(named.group(2)) : open(opened[i]);
      } catch (TagsealException error) {
        throw error.about("Argument " + (i + 1));
      }
    }
    return opened;
  }

  /** The caller closes it. */
  Settings settings() {
    Path located = Settings.locate(file);
    if (located != null) return new Settings(located);
    throw CONFIG_INVALID.error("Tagseal has no configuration where this runs. Give its path, or set TAGSEAL_CONFIG.");
  }
}
