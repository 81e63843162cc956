package io.tagseal.core.net;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.net.URI;
import java.util.Map;

/** Fetches a token by OAuth's client credentials grant, for a registry or for the brokers. */
public final class OAuthGrant {
  private static final long ASSUMED_LIFE_SECONDS = 300;

  /** {@code lifeMs} counts from when it was asked for. */
  public record Token(String text, long lifeMs) {
    @Override
    public String toString() {
      return "a token";
    }
  }

  private final URI url;
  private final Map<String, String> headers;
  private final String form;
  private final Http http;
  private final TagsealException.Code outage;

  /** {@code login} has {@code tokenUrl}, {@code clientId}, {@code clientSecret} and perhaps {@code scope}. */
  public OAuthGrant(Section login, Http http, TagsealException.Code outage) {
    url = Http.parse(login.get("tokenUrl").required());
    if (url == null) throw login.get("tokenUrl").invalid("expected an http(s) URL.");
    headers = Map.of(
        "Authorization", Http.basic(encoded(login.get("clientId")), encoded(login.get("clientSecret"))),
        "Content-Type", "application/x-www-form-urlencoded",
        "Accept", "application/json");
    Section scope = login.get("scope");
    form = "grant_type=client_credentials" + (scope.isPresent() ? "&scope=" + Http.encode(scope.text()) : "");
    this.http = http;
    this.outage = outage;
  }

  /** Throws AUTH_FAILED if the endpoint refuses. */
  public Token fetch() {
    Http.Answer answer = http.send(url.toString(), headers, form);
    String token = answer.body().path("access_token").textValue();
    if (answer.status() != 200 || token == null || !token.matches("[!-~]+")) {
      boolean isTransient = answer.status() == 408 || answer.status() == 429 || answer.status() >= 500;
      throw (isTransient ? outage : AUTH_FAILED).error(
          "The OAuth token endpoint at " + Http.origin(url) + http.route() + " gave no token (HTTP " + answer.status() + ").");
    }
    long seconds = answer.body().path("expires_in").asLong();
    return new Token(token, 1000 * (seconds > 0 ? seconds : ASSUMED_LIFE_SECONDS));
  }

  /** URL-encoded as RFC 6749 says in section 2.3.1, and without the line end that a file gave it. */
  private static String encoded(Section credential) {
    return Http.encode(credential.required().replaceFirst("[\\r\\n]+$", ""));
  }
}
