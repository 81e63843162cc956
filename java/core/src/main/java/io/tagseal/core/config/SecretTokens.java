package io.tagseal.core.config;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import io.tagseal.core.kms.Keks;
import io.tagseal.core.sealed.Ciphers;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Base64;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Opens the tokens that docs/internals/formats.md describes. */
final class SecretTokens {
  private static final String PREFIX = "tagseal-secret.";
  private static final Map<String, String> CONTEXT = Map.of("tagseal:purpose", "secret");
  private static final Pattern ENVELOPE = Pattern.compile("(tagseal-secret\\.v1\\.([\\w~-]+)\\.([\\w-]+)\\.)([\\w-]+)");
  private static final Pattern BARE = Pattern.compile("tagseal-secret\\.bare\\.([^.]+)\\.([^.]+)");
  private static final Pattern URL_WITH_PASSWORD =
      Pattern.compile("(?is)([a-z][\\w+.:-]*://[^\\s/@:]*:)(tagseal-secret\\.[^\\s@]*)(@.*)");

  private SecretTokens() {}

  /** The secret, if the text is a token or a URL whose password is one. Any other text as it is. */
  static String resolve(String text, Keks keks) {
    if (text.stripLeading().startsWith(PREFIX)) return open(text.replaceAll("\\s", ""), keks);
    Matcher url = URL_WITH_PASSWORD.matcher(text);
    if (!url.matches()) return text;
    return url.group(1) + URLEncoder.encode(open(url.group(2), keks), UTF_8).replace("+", "%20") + url.group(3);
  }

  private static String open(String token, Keks keks) {
    Matcher bare = BARE.matcher(token);
    Matcher envelope = ENVELOPE.matcher(token);
    try {
      if (bare.matches()) {
        byte[] ciphertext = Base64.getDecoder().decode(bare.group(2).replace('-', '+').replace('_', '/'));
        return new String(keks.openBare(kekName(bare.group(1)), ciphertext), UTF_8);
      }
      if (!envelope.matches()) throw malformed();
      byte[] key = keks.unwrap(kekName(envelope.group(2)), Base64.getUrlDecoder().decode(envelope.group(3)), CONTEXT);
      try {
        byte[] box = Base64.getUrlDecoder().decode(envelope.group(4));
        return new String(Ciphers.gcm(key).decrypt(box, envelope.group(1).getBytes(UTF_8)), UTF_8);
      } finally {
        Arrays.fill(key, (byte) 0);
      }
    } catch (GeneralSecurityException | IllegalArgumentException error) {
      throw malformed();
    }
  }

  private static String kekName(String escaped) {
    return URLDecoder.decode(escaped.replace('~', '%'), UTF_8);
  }

  private static TagsealException malformed() {
    return DECRYPT_FAILED.error("This secret is cut short, altered, or from a newer release.");
  }
}
