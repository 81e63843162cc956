package io.tagseal.core.kms;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import java.net.URI;
import java.util.Locale;

/** A KEK's URI, cut at its {@code ://}. */
record KekUri(String scheme, String keyId) {
  /** {@code kek} is a URI, or settings with one. */
  static KekUri of(Section kek) {
    String[] parts = placeIn(kek).required().strip().split("://", 2);
    if (parts.length < 2) throw placeIn(kek).invalid("expected a URI such as aws-kms://arn:... or local-kms://dev.");
    return new KekUri(parts[0], parts[1]);
  }

  static Section placeIn(Section kek) {
    return kek.hasMembers() ? kek.get("uri") : kek;
  }

  /** Null if no driver serves the scheme. */
  Driver driver() {
    return Driver.of(scheme);
  }

  /** An address with https assumed. Null if the text is none, or has user info, a query or a fragment. */
  static URI address(String text) {
    URI url = Http.parse(text.contains("://") ? text : "https://" + text.strip());
    boolean isPlain = url != null && !url.getRawAuthority().contains("@") && url.getRawQuery() == null
        && url.getRawFragment() == null;
    return isPlain ? url.normalize() : null;
  }

  /** An address's scheme, host and port in one spelling, so that two can be compared. Null if the text is none. */
  static String origin(String text) {
    URI url = address(text);
    if (url == null) return null;
    String origin = Http.origin(url).toLowerCase(Locale.ROOT);
    return origin.replaceFirst(origin.startsWith("https:") ? ":443$" : ":80$", "");
  }
}
