package io.tagseal.core.stores;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.Tls;
import java.net.URLDecoder;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Properties;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLContext;
import org.postgresql.Driver;
import org.postgresql.ssl.DefaultJavaSSLFactory;
import org.postgresql.ssl.WrappedFactory;

/** Turns the settings of Node's PostgreSQL store into JDBC's. */
public final class PostgresLogin {
  private static final Pattern URL =
      Pattern.compile("postgres(?:ql)?://(?:([^:@/]*)(?::(.*))?@)?(\\[[^]]*]|[^:/?@]*)(?::(\\d+))?(?:/([^?]*))?(?:\\?(.*))?");
  private static final String CONTEXT = "tagseal.tls";

  private final String url;
  private final Properties properties = new Properties();

  /** The driver makes this by name, with the connection's properties. */
  public static final class Sockets extends WrappedFactory {
    private static final Map<String, SSLContext> CONTEXTS = new ConcurrentHashMap<>();

    public Sockets(Properties properties) {
      factory = CONTEXTS.get(properties.getProperty(CONTEXT)).getSocketFactory();
    }
  }

  PostgresLogin(Section settings) {
    settings.only("type", "url", "connectionString", "host", "port", "database", "user", "password", "ssl",
        "maxConnections", "table", "timeout");
    Section given = settings.get("url").or(settings.get("connectionString"));
    Map<String, String> parts = given.isPresent() ? partsOf(given) : new HashMap<>();
    Map.of("host", "PGHOST", "port", "PGPORT", "database", "PGDATABASE", "user", "PGUSER", "password", "PGPASSWORD")
        .forEach((name, variable) -> {
          Section own = parts.containsKey(name) ? settings.get(name) : settings.get(name).orVariable(variable);
          if (own.isPresent()) parts.put(name, own.text());
        });
    String host = parts.getOrDefault("host", "");
    if (!host.matches("[\\w.-]+|\\[[\\w:.]+]")) throw given.invalid("The jar needs a host name, and cannot use a socket file.");
    if (!parts.getOrDefault("port", "5432").matches("\\d{1,5}")) throw settings.get("port").invalid("expected a number.");
    String user = parts.getOrDefault("user", System.getProperty("user.name"));
    url = "jdbc:postgresql://" + host + ":" + parts.getOrDefault("port", "5432") + "/"
        + Http.encode(parts.getOrDefault("database", user));

    String seconds = String.valueOf(Math.max(1, settings.get("timeout").duration(Duration.ofSeconds(10)).toSeconds()));
    properties.putAll(Map.of("user", user, "ApplicationName", "tagseal", "connectTimeout", seconds,
        "socketTimeout", seconds, "prepareThreshold", "0"));
    if (parts.containsKey("password")) properties.put("password", parts.get("password"));
    setTls(settings.get("ssl"), parts);
  }

  Connection connect() throws SQLException {
    return new Driver().connect(url, properties);
  }

  /** As in Node, TLS checks the server's certificate and name unless it is told not to. */
  private void setTls(Section ssl, Map<String, String> parts) {
    String mode = parts.getOrDefault("sslmode", parts.containsKey("sslrootcert") ? "require" : "disable");
    boolean isOn = ssl.hasMembers() || ssl.flag() || !mode.equals("disable") || !parts.getOrDefault("ssl", "").matches("0|false|")
        || parts.containsKey("sslcert") && !parts.containsKey("sslmode");
    Section verifies = ssl.hasMembers() ? ssl.only("ca", "cert", "key", "rejectUnauthorized").get("rejectUnauthorized") : null;
    boolean isUnchecked = parts.getOrDefault("sslmode", parts.getOrDefault("ssl", "")).equals("no-verify")
        || verifies != null && verifies.isPresent() && !verifies.flag();
    properties.put("sslmode", !isOn ? "disable" : isUnchecked ? "require" : "verify-full");
    if (!isOn || isUnchecked) return;
    SSLContext own = ssl.hasMembers() ? Tls.of(ssl.get("ca"), ssl.get("cert"), ssl.get("key")) : null;
    if (own != null) {
      String name = url + " " + Objects.hash(ssl.get("ca").texts(), ssl.get("cert").text());
      Sockets.CONTEXTS.put(name, own);
      properties.putAll(Map.of(CONTEXT, name, "sslfactory", Sockets.class.getName()));
    } else if (parts.containsKey("sslrootcert")) {
      properties.put("sslrootcert", parts.get("sslrootcert"));
    } else {
      properties.put("sslfactory", DefaultJavaSSLFactory.class.getName());
    }
  }

  private static Map<String, String> partsOf(Section given) {
    Matcher match = URL.matcher(given.required().strip());
    if (!match.matches()) throw given.invalid("expected postgres://user:password@host:5432/database.");
    var parts = new HashMap<String, String>();
    String[] names = {"user", "password", "host", "port", "database"};
    try {
      for (int i = 0; i < names.length; i++) {
        String part = Objects.toString(match.group(i + 1), "");
        if (!part.isEmpty()) parts.put(names[i], URLDecoder.decode(part.replace("+", "%2B"), UTF_8));
      }
      for (String parameter : Objects.toString(match.group(6), "").split("&")) {
        String[] pair = parameter.split("=", 2);
        if (pair.length == 2) parts.put(pair[0], URLDecoder.decode(pair[1], UTF_8));
      }
    } catch (IllegalArgumentException quotesThePassword) {
      throw given.invalid("has a % that starts no escape.");
    }
    return parts;
  }
}
