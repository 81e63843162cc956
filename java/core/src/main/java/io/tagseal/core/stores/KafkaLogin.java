package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.HttpProxy;
import io.tagseal.core.net.OAuthGrant;
import io.tagseal.core.net.Tls;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import javax.net.ssl.SSLContext;

/** The setting {@code sasl}: who logs in to the brokers, and how. */
final class KafkaLogin {
  private static final String BEARER = "OAUTHBEARER";
  private static final List<String> NAMED_EXTENSIONS = List.of("logicalCluster", "identityPoolId");

  private final KafkaSasl sasl;
  /** Null for a password. */
  private final BearerTokens tokens;
  private String offered;
  private String accepted;

  KafkaLogin(Section settings, Section ssl, String firstBroker, Duration timeout) {
    Section given = settings.get("mechanism");
    String mechanism = given.required().toUpperCase(Locale.ROOT).replace('_', '-');
    switch (mechanism) {
      case "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512" -> {
        String password = settings.only("mechanism", "username", "password").get("password").required();
        tokens = null;
        sasl = new KafkaSasl(mechanism, settings.get("username").required(), () -> password, Map.of());
      }
      case BEARER -> {
        settings.only("mechanism", "tokenUrl", "clientId", "clientSecret", "scope", "proxy", "extensions", "logicalCluster",
            "identityPoolId");
        SSLContext tls = ssl.hasMembers() ? Tls.alsoTrusting(ssl.get("ca")) : null;
        var http = new Http(tls, HttpProxy.of(settings.get("proxy")), timeout, STORE_UNAVAILABLE);
        tokens = new BearerTokens(new OAuthGrant(settings, http, STORE_UNAVAILABLE)::fetch);
        sasl = new KafkaSasl(BEARER, "", tokens::current, extensionsOf(settings));
      }
      case "AWS-MSK-IAM" -> {
        if (!KafkaTls.isOn(ssl)) throw given.invalid("aws-msk-iam needs ssl, since anyone who saw its token could log in.");
        try {
          tokens = new BearerTokens(new MskTokens(settings.only("mechanism", "region", "credentials", "profile"), firstBroker));
        } catch (NoClassDefFoundError leftOut) {
          throw given.invalid("This jar was built without the SDK for aws-msk-iam. Build one that has it: run tagseal jar"
              + " again, and leave aws out of --without.");
        }
        sasl = new KafkaSasl(BEARER, "", tokens::current, Map.of());
      }
      default -> throw given.invalid("expected plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam.");
    }
  }

  Map<String, Object> properties() {
    return sasl.properties();
  }

  /** It gets the token here, since the client would report a failure to get one as a refusal by the broker. */
  void prepare() {
    if (tokens != null) offered = tokens.current();
    sasl.install();
  }

  void noteAccepted() {
    accepted = offered;
  }

  /** It leaves out the broker's words, which may quote a token. */
  TagsealException refusal() {
    if (tokens == null) return STORE_UNAVAILABLE.error("Kafka refused the login. Check the key store's sasl.");
    tokens.forget();
    // A token that has worked may only have been revoked, so another is worth a try.
    return (offered.equals(accepted) ? STORE_UNAVAILABLE : AUTH_FAILED)
        .error("Cannot log in to Kafka. The broker did not accept the token. Check the key store's sasl.");
  }

  void close() {
    sasl.remove();
  }

  private static Map<String, String> extensionsOf(Section settings) {
    var extensions = new HashMap<String, String>();
    for (String name : settings.get("extensions").names()) {
      Section extension = settings.get("extensions").get(name);
      if (!name.matches("(?!auth$)[A-Za-z]+")) throw extension.invalid("the name may hold only letters, and cannot be auth.");
      extensions.put(name, printable(extension));
    }
    for (String name : NAMED_EXTENSIONS) {
      if (settings.get(name).isPresent() && extensions.put(name, printable(settings.get(name))) != null) {
        throw settings.get(name).invalid("is also given under extensions.");
      }
    }
    return extensions;
  }

  private static String printable(Section extension) {
    String text = extension.required().strip();
    if (!text.matches("[ -~]+")) throw extension.invalid("expected printable ASCII.");
    return text;
  }
}
