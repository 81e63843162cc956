package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.HttpProxy;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.URI;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Fetches a token for the brokers, by OAuth's client credentials grant. */
final class OAuthGrant implements Supplier<BearerTokens.Token> {
  private static final long ASSUMED_LIFE_SECONDS = 300;

  private final URI url;
  private final Map<String, String> headers;
  private final String form;
  private final Http http;

  OAuthGrant(Section sasl, Section ssl, Duration timeout) {
    url = Http.parse(sasl.get("tokenUrl").required());
    if (url == null) throw sasl.get("tokenUrl").invalid("expected an http(s) URL.");
    headers = Map.of(
        "Authorization", Http.basic(encoded(sasl.get("clientId")), encoded(sasl.get("clientSecret"))),
        "Content-Type", "application/x-www-form-urlencoded",
        "Accept", "application/json");
    Section scope = sasl.get("scope");
    form = "grant_type=client_credentials" + (scope.isPresent() ? "&scope=" + Http.encode(scope.text()) : "");
    SSLContext tls = ssl.hasMembers() && ssl.get("ca").isPresent() ? alsoTrusting(ssl.get("ca")) : null;
    http = new Http(tls, HttpProxy.of(sasl.get("proxy")), timeout, STORE_UNAVAILABLE);
  }

  @Override
  public BearerTokens.Token get() {
    Http.Answer answer = http.send(url.toString(), headers, form);
    String token = answer.body().path("access_token").textValue();
    if (answer.status() != 200 || token == null || !token.matches("[!-~]+")) {
      boolean isTransient = answer.status() == 408 || answer.status() == 429 || answer.status() >= 500;
      throw (isTransient ? STORE_UNAVAILABLE : AUTH_FAILED).error("Cannot log in to Kafka. The OAuth token endpoint at "
          + Http.origin(url) + http.route() + " gave no token (HTTP " + answer.status() + ").");
    }
    long seconds = answer.body().path("expires_in").asLong();
    return new BearerTokens.Token(token, 1000 * (seconds > 0 ? seconds : ASSUMED_LIFE_SECONDS));
  }

  /** URL-encoded as RFC 6749 says in section 2.3.1, and without the line end that a file gave it. */
  private static String encoded(Section credential) {
    return Http.encode(credential.required().replaceFirst("[\\r\\n]+$", ""));
  }

  /** The JVM's roots and the brokers' private CA, which may or may not cover the token endpoint. */
  private static SSLContext alsoTrusting(Section ca) {
    try {
      var factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init((KeyStore) null);
      var roots = new ArrayList<Certificate>(List.of(((X509TrustManager) factory.getTrustManagers()[0]).getAcceptedIssuers()));
      for (Section item : ca.items()) {
        var pem = new ByteArrayInputStream(item.pem().getBytes(UTF_8));
        roots.addAll(CertificateFactory.getInstance("X.509").generateCertificates(pem));
      }
      KeyStore store = KeyStore.getInstance("PKCS12");
      store.load(null, null);
      for (Certificate root : roots) store.setCertificateEntry("ca" + store.size(), root);
      factory.init(store);
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, factory.getTrustManagers(), null);
      return context;
    } catch (GeneralSecurityException | IOException error) {
      throw ca.invalid("the certificates cannot be used (" + error.getClass().getSimpleName() + ").");
    }
  }
}
