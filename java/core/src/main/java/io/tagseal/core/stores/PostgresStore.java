package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** The table that Node's store keeps. It needs SELECT, INSERT for owners' keys, and one connection, which it drops when idle. */
final class PostgresStore implements KeyStore {
  private static final long IDLE_SECONDS = 10;
  private static final String NO_PRIVILEGE = "42501";
  private static final String NO_TABLE = "42P01";
  /** Raises a weaker setting for this transaction, since a key that vanishes strands what it sealed. */
  private static final String DURABLY = "set_config('synchronous_commit',"
      + " CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true) IS NOT NULL";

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

  @Override
  public synchronized StoredKey create(StoredKey offer) {
    String sql = "INSERT INTO " + table + " (domain, owner, version, id, record)"
        + " SELECT ?, ?, " + offer.version() + ", ?, ? WHERE " + DURABLY + " ON CONFLICT DO NOTHING";
    try (PreparedStatement statement = prepare(sql, offer.domain(), offer.owner(), offer.id(), offer.toNewRecord())) {
      if (statement.executeUpdate() == 1) return offer;
    } catch (SQLException error) {
      if (NO_PRIVILEGE.equals(error.getSQLState())) throw offer.notCreated("creating one needs INSERT on " + table + ".");
      // The row may have landed. Offering it again is safe, and finds it.
      throw failure("write to", error);
    }
    // The INSERT cannot see the winner that it waited for.
    StoredKey winner = inLine(offer.domain(), offer.owner(), "AND version = " + offer.version());
    if (winner == null) throw STORE_UNAVAILABLE.error(table + " neither took an owner's key nor shows another in its place.");
    return winner;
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
    try (PreparedStatement statement = prepare(sql, values)) {
      ResultSet row = statement.executeQuery();
      row.next();
      if (!row.getBoolean(1)) return row.getString(2) == null ? null : StoredKey.parse(row.getString(2), table);
    } catch (SQLException error) {
      throw failure("read", error);
    }
    close();
    throw STORE_UNAVAILABLE.error(
        "The key store's PostgreSQL server is a standby. Connect to the primary, since a lagging copy hides erasures.");
  }

  private PreparedStatement prepare(String sql, String... values) throws SQLException {
    if (connection == null) {
      connection = login.connect();
      closeWhenIdle();
    }
    queries++;
    PreparedStatement statement = connection.prepareStatement(sql);
    for (int i = 0; i < values.length; i++) statement.setString(i + 1, values[i]);
    return statement;
  }

  /** Drops the connection too. Only an error's first line is kept, since the others quote rows. */
  private TagsealException failure(String verb, SQLException error) {
    close();
    String why = String.valueOf(error.getMessage()).lines().findFirst().orElse("");
    return STORE_UNAVAILABLE.error("Cannot " + verb + " the key store " + table + " in PostgreSQL: " + why
        + (NO_TABLE.equals(error.getSQLState()) ? ". If the store is new, run tagseal keys ensure." : ""));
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
