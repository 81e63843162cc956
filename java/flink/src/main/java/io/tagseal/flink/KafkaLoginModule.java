package io.tagseal.flink;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.security.auth.Subject;
import javax.security.auth.callback.CallbackHandler;
import javax.security.auth.login.LoginException;
import javax.security.auth.spi.LoginModule;

/**
 * Logs a Kafka connector in by PLAIN or SCRAM, with a password that is in no job. It runs wherever the connector
 * connects, which includes the job manager.
 *
 * <pre>{@code
 * 'properties.sasl.jaas.config' =
 *   'io.tagseal.flink.KafkaLoginModule required config="/etc/tagseal.yaml" username="orders" password="TOKEN";'
 * }</pre>
 *
 * <p>{@code username} and {@code password} may be secret tokens. If both are left out, they are those of the
 * configuration's {@code kafka.sasl}. {@code config} has the default of {@link Secrets#fromFile}, and {@code tokenauth}
 * is Kafka's own. A failure is a {@link LoginException} whose message starts with Tagseal's code.
 */
public final class KafkaLoginModule implements LoginModule {
  private static final List<String> OPTIONS = List.of("config", "username", "password", "tokenauth");
  private static final List<String> CREDENTIALS = List.of("username", "password");
  /** Part of the name of each class with which Kafka logs in, wherever a connector has relocated it. */
  private static final String SECURITY_PACKAGE = ".common.security.";

  private Subject subject;
  private CallbackHandler handler;
  private Map<String, ?> sharedState;
  private Map<String, ?> options;
  private LoginModule kafkas;

  @Override
  public void initialize(Subject subject, CallbackHandler handler, Map<String, ?> sharedState, Map<String, ?> options) {
    this.subject = subject;
    this.handler = handler;
    this.sharedState = sharedState;
    this.options = options;
  }

  @Override
  public boolean login() throws LoginException {
    try {
      Map<String, String> opened = openedOptions();
      kafkas = moduleOfCaller();
      kafkas.initialize(subject, handler, sharedState, opened);
    } catch (TagsealException error) {
      throw new LoginException(error.about("KafkaLoginModule").getMessage());
    }
    return kafkas.login();
  }

  @Override
  public boolean commit() throws LoginException {
    return kafkas != null && kafkas.commit();
  }

  @Override
  public boolean abort() throws LoginException {
    return kafkas != null && kafkas.abort();
  }

  @Override
  public boolean logout() throws LoginException {
    return kafkas != null && kafkas.logout();
  }

  private Map<String, String> openedOptions() {
    // A stray quote turns part of a password into an option's name, so the error does not give it.
    if (!OPTIONS.containsAll(options.keySet())) throw CONFIG_INVALID.error("It takes only " + String.join(", ", OPTIONS) + ".");
    if (options.containsKey("username") != options.containsKey("password")) {
      throw CONFIG_INVALID.error("Give both username and password, or neither for those of kafka.sasl.");
    }
    var secrets = Secrets.fromFile((String) options.get("config"));
    var opened = new HashMap<String, String>();
    options.forEach((name, value) -> opened.put(name, secrets.open((String) value)));
    if (opened.containsKey("password")) return opened;
    try (Settings settings = secrets.settings()) {
      Section sasl = settings.get("kafka").get("sasl");
      for (String name : CREDENTIALS) opened.put(name, sasl.get(name).required());
    }
    return opened;
  }

  /** The SCRAM module of the copy of Kafka's client that is logging in. It does all that the PLAIN module does. */
  private static LoginModule moduleOfCaller() {
    Class<?> caller = StackWalker.getInstance(StackWalker.Option.RETAIN_CLASS_REFERENCE)
        .walk(frames -> frames.filter(frame -> frame.getClassName().contains(SECURITY_PACKAGE)).findFirst())
        .orElseThrow(() -> CONFIG_INVALID.error("It serves only Kafka's clients."))
        .getDeclaringClass();
    String root = caller.getName().substring(0, caller.getName().indexOf(SECURITY_PACKAGE));
    String name = root + SECURITY_PACKAGE + "scram.ScramLoginModule";
    try {
      return Class.forName(name, true, caller.getClassLoader()).asSubclass(LoginModule.class).getConstructor().newInstance();
    } catch (ReflectiveOperationException error) {
      throw CONFIG_INVALID.error("The connector has no " + name + ".");
    }
  }
}
