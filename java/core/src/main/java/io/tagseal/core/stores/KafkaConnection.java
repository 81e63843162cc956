package io.tagseal.core.stores;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** Turns the settings with which Node's Kafka store connects into those of Kafka's Java client. */
final class KafkaConnection {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(10);
  private static final int MAX_PORT = 65_535;

  private final Map<String, Object> properties = new HashMap<>();
  private final Duration timeout;
  /** Null without SASL. */
  private final KafkaLogin login;

  KafkaConnection(Section store, Section kafka) {
    // A store that names brokers of its own must not be sent another cluster's credentials.
    Section shared = store.get("brokers").isPresent()
        ? store
        : kafka.only("brokers", "clientId", "ssl", "sasl", "connectionTimeout");
    Function<String, Section> setting = name -> store.get(name).or(shared.get(name));
    timeout = timeoutOf(store.get("timeout"));
    Duration toConnect = timeoutOf(setting.apply("connectionTimeout"));
    List<String> brokers = brokersOf(setting.apply("brokers").or(store.get("brokers")));
    Section ssl = setting.apply("ssl");
    Section sasl = setting.apply("sasl");
    boolean hasTls = KafkaTls.isOn(ssl);
    login = sasl.isPresent() ? new KafkaLogin(sasl, ssl, brokers.get(0), toConnect) : null;

    properties.putAll(Map.of(
        "bootstrap.servers", brokers,
        "client.id", setting.apply("clientId").textOr("tagseal"),
        "security.protocol", (login == null ? "" : "SASL_") + (hasTls ? "SSL" : "PLAINTEXT"),
        "default.api.timeout.ms", (int) timeout.toMillis(),
        "request.timeout.ms", (int) timeout.toMillis(),
        "socket.connection.setup.timeout.ms", toConnect.toMillis(),
        "socket.connection.setup.timeout.max.ms", toConnect.toMillis(),
        "enable.metrics.push", false,
        "metric.reporters", List.of()));
    if (hasTls) properties.putAll(KafkaTls.propertiesOf(ssl));
    if (login != null) properties.putAll(login.properties());
  }

  /** For each request, with its retries. */
  Duration timeout() {
    return timeout;
  }

  Map<String, Object> properties() {
    return new HashMap<>(properties);
  }

  /** Comes before each request, and {@link #close} after the last. */
  void prepare() {
    if (login != null) login.prepare();
  }

  void noteAccepted() {
    if (login != null) login.noteAccepted();
  }

  /** The error for a login that a broker refused. */
  TagsealException refusal() {
    return login.refusal();
  }

  void close() {
    if (login != null) login.close();
  }

  private static Duration timeoutOf(Section given) {
    Duration timeout = given.duration(DEFAULT_TIMEOUT);
    if (timeout.isZero() || timeout.toMillis() > Integer.MAX_VALUE) throw given.invalid("must be from 1 ms to 24 days.");
    return timeout;
  }

  private static List<String> brokersOf(Section given) {
    List<String> brokers =
        given.texts().stream().flatMap(text -> Arrays.stream(text.split("[\\s,]+"))).filter(text -> !text.isEmpty()).toList();
    boolean areAddresses = brokers.stream().allMatch(broker ->
        broker.matches("[^:/@]+:\\d{1,5}") && Integer.parseInt(broker.substring(broker.indexOf(':') + 1)) <= MAX_PORT);
    if (brokers.isEmpty() || !areAddresses) throw given.invalid("expected one or more of host:port.");
    return brokers;
  }
}
