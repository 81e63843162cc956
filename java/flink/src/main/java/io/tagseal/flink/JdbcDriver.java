package io.tagseal.flink;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.GivenSecrets;
import java.sql.Connection;
import java.sql.Driver;
import java.sql.DriverPropertyInfo;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.Properties;
import java.util.ServiceLoader;
import java.util.logging.Logger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Opens the secret tokens in a JDBC connection's properties where the task runs, and passes the connection on to the
 * database's own driver, which must be on the class path too.
 *
 * <pre>{@code
 * 'connector' = 'jdbc',
 * 'driver' = 'io.tagseal.flink.JdbcDriver',
 * 'url' = 'jdbc:postgresql://db/orders?tagseal.config=/etc/tagseal.yaml',
 * 'username' = 'billing',
 * 'password' = 'TOKEN'
 * }</pre>
 *
 * <p>The URL's parameter {@code tagseal.config} does not reach the database, and has the default of
 * {@link Secrets#fromFile}. A failure is an {@link SQLException} whose message starts with Tagseal's code. This driver
 * is not registered with {@code DriverManager}, so it serves only those who name it.
 */
public final class JdbcDriver implements Driver {
  /** The separator before the parameter, its value, and the separator after it. */
  private static final Pattern CONFIG = Pattern.compile("([?&;])tagseal\\.config=([^&;]*)([&;]?)");

  @Override
  public Connection connect(String url, Properties properties) throws SQLException {
    Matcher config = CONFIG.matcher(url);
    var secrets = Secrets.fromFile(config.find() ? config.group(2) : null);
    String plainUrl = withoutConfig(url);
    try {
      // Drivers quote the URL in their errors.
      if (GivenSecrets.holdsToken(url)) throw CONFIG_INVALID.error("Give the token as the password, and not in the URL.");
      return driverFor(plainUrl).connect(plainUrl, opened(properties, secrets));
    } catch (TagsealException error) {
      throw new SQLException(error.about("JdbcDriver").getMessage());
    }
  }

  @Override
  public boolean acceptsURL(String url) {
    return url.startsWith("jdbc:");
  }

  @Override
  public DriverPropertyInfo[] getPropertyInfo(String url, Properties properties) {
    return new DriverPropertyInfo[0];
  }

  @Override
  public int getMajorVersion() {
    return 1;
  }

  @Override
  public int getMinorVersion() {
    return 0;
  }

  @Override
  public boolean jdbcCompliant() {
    return false;
  }

  @Override
  public Logger getParentLogger() throws SQLFeatureNotSupportedException {
    throw new SQLFeatureNotSupportedException();
  }

  private static String withoutConfig(String url) {
    return CONFIG.matcher(url).replaceFirst(found -> found.group(3).isEmpty() ? "" : found.group(1));
  }

  /** A copy, since the connector keeps the original. */
  private static Properties opened(Properties given, Secrets secrets) {
    var opened = new Properties();
    if (given == null) return opened;
    opened.putAll(given);
    for (String name : given.stringPropertyNames()) opened.setProperty(name, secrets.open(given.getProperty(name)));
    return opened;
  }

  /** {@code DriverManager} would not see a driver in the job's own jar, and might pick the key store's copy of one. */
  private static Driver driverFor(String url) throws SQLException {
    for (Driver driver : ServiceLoader.load(Driver.class)) {
      if (driver.acceptsURL(url)) return driver;
    }
    throw CONFIG_INVALID.error("No driver on the class path takes this URL. Add the database's own driver.");
  }
}
