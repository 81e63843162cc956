package io.tagseal.core.stores;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.Tls;
import java.security.KeyStore;
import java.security.NoSuchAlgorithmException;
import java.util.Map;
import java.util.Set;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import org.apache.kafka.common.security.auth.SslEngineFactory;

/** Gives Kafka's client the TLS of the setting {@code ssl}. It is public only because the client makes it by name. */
public final class KafkaTls implements SslEngineFactory {
  private static final String PROPERTY = "tagseal.tls";

  /** {@code servername} is null unless it stands in for each broker's own name. */
  private record Given(SSLContext context, String servername) {}

  private Given given;

  static boolean isOn(Section ssl) {
    return ssl.hasMembers() || ssl.flag();
  }

  /** For an {@code ssl} that is on. */
  static Map<String, Object> propertiesOf(Section ssl) {
    Given given = ssl.hasMembers() ? givenIn(ssl) : new Given(usualContext(ssl), null);
    return Map.of("ssl.engine.factory.class", KafkaTls.class, PROPERTY, given);
  }

  private static Given givenIn(Section ssl) {
    Section verifies = ssl.only("ca", "cert", "key", "passphrase", "servername", "rejectUnauthorized").get("rejectUnauthorized");
    if (verifies.isPresent() && !verifies.flag()) {
      throw verifies.invalid("The jar always checks a broker's certificate. Give its ca, and a servername if it has another.");
    }
    if (ssl.get("cert").isPresent() != ssl.get("key").isPresent()) throw ssl.get("key").invalid("cert and key go together.");
    SSLContext own = Tls.of(ssl.get("ca"), ssl.get("cert"), ssl.get("key"));
    return new Given(own == null ? usualContext(ssl) : own, ssl.get("servername").text());
  }

  private static SSLContext usualContext(Section ssl) {
    try {
      return SSLContext.getDefault();
    } catch (NoSuchAlgorithmException error) {
      throw ssl.invalid("the JVM's own TLS settings cannot be used. Check its javax.net.ssl properties.");
    }
  }

  @Override
  public void configure(Map<String, ?> properties) {
    given = (Given) properties.get(PROPERTY);
  }

  @Override
  public SSLEngine createClientSslEngine(String host, int port, String endpointIdentification) {
    SSLEngine engine = given.context.createSSLEngine(given.servername == null ? host : given.servername, port);
    engine.setUseClientMode(true);
    SSLParameters parameters = engine.getSSLParameters();
    parameters.setEndpointIdentificationAlgorithm("HTTPS");
    engine.setSSLParameters(parameters);
    return engine;
  }

  // The rest serves brokers.

  @Override
  public SSLEngine createServerSslEngine(String host, int port) {
    throw new UnsupportedOperationException();
  }

  @Override
  public boolean shouldBeRebuilt(Map<String, Object> properties) {
    return false;
  }

  @Override
  public Set<String> reconfigurableConfigs() {
    return Set.of();
  }

  @Override
  public KeyStore keystore() {
    return null;
  }

  @Override
  public KeyStore truststore() {
    return null;
  }

  @Override
  public void close() {}
}
