package io.tagseal.core.config;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import java.util.regex.Pattern;

/** Tokens in text from outside the configuration. Unlike a setting, such text cannot name a variable or a file. */
public final class GivenSecrets {
  private static final String PREFIX = "tagseal-secret.";
  private static final Pattern TOKEN_START = Pattern.compile("tagseal-secret\\.(v\\d+|bare)\\.[^\\s.]+\\.[\\w+/-]{16}");
  /** A value with the prefix counts, so that a damaged token fails and is never used as the password. */
  private static final Pattern OPENABLE = Pattern.compile("(?s)\\s*(?i:[a-z][\\w+.:-]*://[^\\s/@:]*:)?tagseal-secret\\..*");

  private GivenSecrets() {}

  /** Whether the text needs {@link #open}, and so a configuration. */
  public static boolean holdsToken(String text) {
    return text.contains(PREFIX) && (OPENABLE.matcher(text).matches() || TOKEN_START.matcher(text).find());
  }

  /** The secret of a token, or a URL with the secret as its password. A token anywhere else is an error. */
  public static String open(String text, Settings settings) {
    boolean isAlone = TOKEN_START.matcher(text).results().count() <= 1;
    String opened = isAlone ? SecretTokens.resolve(text, settings.keks()) : text;
    if (!opened.equals(text)) return opened;
    throw CONFIG_INVALID.error("A secret token must be a whole value, or the password in a URL.");
  }
}
