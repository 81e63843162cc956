package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.config.Section;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** The table that Node's store keeps. It needs only SELECT, and one connection, which it drops when idle. */
final class PostgresStore implements KeyStore {
  private static final long IDLE_SECONDS = 10;

  private final PostgresLogin login;
  private final String table;
  private Connection connection;
  private long queries;

  PostgresStore(Section settings) {
    login = new PostgresLogin(settings);
    String name = settings.get("table").textOr("tagseal_keys");
    String[] parts = (name.contains(".") ? name : "public." + name).split("\\.", -1);
    if (parts.length != 2) throw settings.get("table").invalid("expected name or schema.name.");
    table = Arrays.stream(parts).map(part -> '"' + part.replace("\"", "\"\"") + '"').collect(Collectors.joining("."));
  }

  @Override
  public StoredKey get(String id) {
    StoredKey key = find("id = ?", id);
    if (key == null || key.id().equals(id)) return key;
    throw STORE_UNAVAILABLE.error("The row " + id + " of " + table + " holds another key.");
  }

  @Override
  public StoredKey newest(String domain, String owner) {
    return inLine(domain, owner, "ORDER BY version DESC LIMIT 1");
  }

  @Override
  public StoredKey first(String domain) {
    return inLine(domain, "", "AND version = 1");
  }

  private StoredKey inLine(String domain, String owner, String choice) {
    StoredKey key = find("domain = ? AND owner = ? " + choice, domain, owner);
    if (key == null || key.domain().equals(domain) && key.owner().equals(owner)) return key;
    throw STORE_UNAVAILABLE.error("The key " + key.id() + " in " + table + " does not match its row.");
  }

  @Override
  public synchronized void close() {
    try {
      if (connection != null) connection.close();
    } catch (SQLException broken) {
      // It is gone either way.
    }
    connection = null;
  }

  private synchronized StoredKey find(String condition, String... values) {
    // Always one row, so that even "nothing found" says whether a standby answered.
    String sql = "SELECT pg_is_in_recovery(), (SELECT record FROM " + table + " WHERE " + condition + ")";
    try {
      if (connection == null) {
        connection = login.connect();
        closeWhenIdle();
      }
      queries++;
      try (PreparedStatement statement = connection.prepareStatement(sql)) {
        for (int i = 0; i < values.length; i++) statement.setString(i + 1, values[i]);
        ResultSet row = statement.executeQuery();
        row.next();
        if (!row.getBoolean(1)) return row.getString(2) == null ? null : StoredKey.parse(row.getString(2), table);
      }
    } catch (SQLException error) {
      close();
      String why = String.valueOf(error.getMessage()).lines().findFirst().orElse("");
      throw STORE_UNAVAILABLE.error("Cannot read the key store " + table + " in PostgreSQL: " + why);
    }
    close();
    throw STORE_UNAVAILABLE.error(
        "The key store's PostgreSQL server is a standby. Connect to the primary, since a lagging copy hides erasures.");
  }

  private void closeWhenIdle() {
    long before = queries;
    Connection watched = connection;
    CompletableFuture.delayedExecutor(IDLE_SECONDS, TimeUnit.SECONDS).execute(() -> {
      synchronized (this) {
        if (connection != watched) return;
        if (queries == before) close();
        else closeWhenIdle();
      }
    });
  }
}
