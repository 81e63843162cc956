package io.tagseal.core.stores;

import io.tagseal.core.TagsealException;
import java.io.IOException;
import java.security.Provider;
import java.security.Security;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.function.Supplier;
import javax.security.auth.Subject;
import javax.security.auth.callback.Callback;
import javax.security.auth.callback.CallbackHandler;
import javax.security.auth.callback.NameCallback;
import javax.security.auth.callback.PasswordCallback;
import javax.security.auth.callback.UnsupportedCallbackException;
import javax.security.auth.login.AppConfigurationEntry;
import javax.security.auth.login.LoginContext;
import javax.security.sasl.SaslClient;
import javax.security.sasl.SaslClientFactory;
import javax.security.sasl.SaslException;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.auth.SaslExtensions;
import org.apache.kafka.common.security.auth.SaslExtensionsCallback;
import org.apache.kafka.common.security.authenticator.DefaultLogin;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerToken;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerTokenCallback;
import org.apache.kafka.common.security.oauthbearer.internals.OAuthBearerSaslClient;
import org.apache.kafka.common.security.scram.internals.ScramSaslClient;

/**
 * Hands credentials to our copy of Kafka's client, and keeps it apart from the connector's copy.
 *
 * <p>Kafka's login modules register their SASL clients for the whole JVM. The first copy to do so then serves both, and
 * its OAuth client rejects the other's classes. So no login module of ours is ever loaded, and a provider that answers
 * only this login stands first while it is in use. The nested classes are public because the client makes them by name.
 */
public final class KafkaSasl {
  private static final String PROPERTY = "tagseal.sasl";

  private final String mechanism;
  private final String username;
  private final Supplier<String> secret;
  private final Map<String, String> extensions;
  private final Provider provider;

  /** {@code secret} gives the password or the current token. */
  KafkaSasl(String mechanism, String username, Supplier<String> secret, Map<String, String> extensions) {
    this.mechanism = mechanism;
    this.username = username;
    this.secret = secret;
    this.extensions = extensions;
    this.provider = new OwnProvider(this);
  }

  Map<String, Object> properties() {
    return Map.of(
        "sasl.mechanism", mechanism,
        // The client insists on a module's name, which NoLogin never looks up.
        "sasl.jaas.config", "none required;",
        "sasl.login.class", NoLogin.class,
        "sasl.login.callback.handler.class", Credentials.class,
        "sasl.client.callback.handler.class", Credentials.class,
        PROPERTY, this);
  }

  /** Does nothing if the provider is there already. The JVM has a client for PLAIN. */
  void install() {
    if (!mechanism.equals("PLAIN") && Security.getProvider(provider.getName()) == null) Security.insertProviderAt(provider, 1);
  }

  /** Or the provider would keep a finished job's classes in memory. */
  void remove() {
    Security.removeProvider(provider.getName());
  }

  /** Takes the place of JAAS. */
  public static final class NoLogin extends DefaultLogin {
    private final Subject subject = new Subject();

    @Override
    public LoginContext login() {
      return null;
    }

    @Override
    public Subject subject() {
      return subject;
    }
  }

  /** Answers a SASL client's questions. */
  public static final class Credentials implements AuthenticateCallbackHandler {
    private KafkaSasl login;

    @Override
    public void configure(Map<String, ?> properties, String mechanism, List<AppConfigurationEntry> modules) {
      login = (KafkaSasl) properties.get(PROPERTY);
    }

    @Override
    public void handle(Callback[] callbacks) throws IOException, UnsupportedCallbackException {
      try {
        for (Callback callback : callbacks) answer(callback);
      } catch (TagsealException error) {
        throw new IOException(error.getMessage());
      }
    }

    private void answer(Callback callback) throws UnsupportedCallbackException {
      if (callback instanceof NameCallback name) {
        name.setName(login.username);
      } else if (callback instanceof PasswordCallback password) {
        password.setPassword(login.secret.get().toCharArray());
      } else if (callback instanceof OAuthBearerTokenCallback token) {
        token.token(new Bearer(login.secret.get()));
      } else if (callback instanceof SaslExtensionsCallback more) {
        more.extensions(new SaslExtensions(login.extensions));
      } else {
        throw new UnsupportedCallbackException(callback);
      }
    }

    @Override
    public void close() {}
  }

  /** The SASL client sends only the value, and the broker says when to log in again. */
  private record Bearer(String value) implements OAuthBearerToken {
    @Override
    public Set<String> scope() {
      return Set.of();
    }

    @Override
    public long lifetimeMs() {
      return Long.MAX_VALUE;
    }

    @Override
    public String principalName() {
      return "tagseal";
    }

    @Override
    public Long startTimeMs() {
      return null;
    }

    @Override
    public String toString() {
      return "a token";
    }
  }

  private static final class OwnProvider extends Provider {
    private static final long serialVersionUID = 1;

    OwnProvider(KafkaSasl login) {
      super("Tagseal " + UUID.randomUUID(), "1", "SASL for Tagseal's key store");
      var clients = new OwnClients(login);
      putService(new Service(this, "SaslClientFactory", login.mechanism, OwnClients.class.getName(), null, null) {
        @Override
        public Object newInstance(Object unused) {
          return clients;
        }
      });
    }
  }

  /** Gives null to any other caller, which sends it on to the next provider. */
  private record OwnClients(KafkaSasl login) implements SaslClientFactory {
    @Override
    public SaslClient createSaslClient(String[] mechanisms, String authorizationId, String protocol, String server,
        Map<String, ?> properties, CallbackHandler handler) throws SaslException {
      if (!(handler instanceof Credentials credentials) || credentials.login != login) return null;
      SaslClientFactory kafkas = login.mechanism.startsWith("SCRAM")
          ? new ScramSaslClient.ScramSaslClientFactory()
          : new OAuthBearerSaslClient.OAuthBearerSaslClientFactory();
      return kafkas.createSaslClient(mechanisms, authorizationId, protocol, server, properties, handler);
    }

    @Override
    public String[] getMechanismNames(Map<String, ?> properties) {
      return new String[] {login.mechanism};
    }
  }
}
