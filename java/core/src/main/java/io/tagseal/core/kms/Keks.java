package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.kms.KekSettings.Holder;
import io.tagseal.core.net.Retries;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;

/** The KEKs. Each is made on first use, so one that a job never meets costs nothing. */
public final class Keks {
  /** Of the KEKs that the setting keks does not list. One that is dropped is made again when it is needed. */
  static final int MOST_UNLISTED = 4096;

  private record Made(Kek kek, Clients.Share clients) {}

  private final Section keks;
  private final Section drivers;
  private final Clients clients = new Clients();
  private final Map<String, Made> listed = new HashMap<>();
  private final Map<Object, Made> unlisted = new LinkedHashMap<>(16, 0.75f, true);
  private final Set<String> making = new HashSet<>();

  public Keks(Section keks, Section drivers) {
    this.keks = keks;
    this.drivers = drivers;
  }

  public boolean has(String name) {
    return keks.get(name).isPresent();
  }

  /** Unwraps under one of the setting keks. Throws KEY_DENIED for a name that is not there. */
  public byte[] unwrap(String name, byte[] wrapped, Map<String, String> context) {
    return under(name, kek -> kek.unwrap(wrapped, context));
  }

  /** Opens a ciphertext from the console of AWS or Alibaba, and gives what was typed there. Fails as {@link #unwrap} does. */
  public byte[] openBare(String name, byte[] ciphertext) {
    return under(name, kek -> kek.openBare(ciphertext));
  }

  /**
   * Unwraps under a tenant's KEK: a URI, or settings with {@code uri} and perhaps {@code name}. On a Vault or Azure host
   * that the setting keks does not name, it gets none of our credentials. The KEK is kept for as long as the same
   * {@code Section} object is given, so keep that until the entry changes.
   *
   * <p>Throws CONFIG_INVALID for a bad entry, or else KEY_DENIED, AUTH_FAILED, DECRYPT_FAILED or KMS_UNAVAILABLE.
   * For example, {@code keks.unwrapForTenant(entries.get("acme"), wrapped, Map.of("tagseal:domain", domain))}.
   */
  public byte[] unwrapForTenant(Section kek, byte[] wrapped, Map<String, String> context) {
    Kek made = unlisted(kek, () -> make(KekUri.of(kek), KekUri.placeIn(kek), kek, holderOf(kek)));
    return withRetries(made, wrapped, context);
  }

  public synchronized void close() {
    listed.values().forEach(made -> made.clients.release());
    listed.clear();
    unlisted.values().forEach(made -> made.clients.release());
    unlisted.clear();
  }

  /** The KEK at a URI that the caller has found fit to get our credentials, with the settings in {@code own}. */
  Kek trusted(String name, KekUri uri, Section own) {
    return unlisted(Map.entry(name, uri), () -> make(uri, keks.get(name), own, Holder.US));
  }

  static byte[] withRetries(Kek kek, byte[] wrapped, Map<String, String> context) {
    return Retries.during(KMS_UNAVAILABLE, () -> kek.unwrap(wrapped, context));
  }

  private byte[] under(String name, Function<Kek, byte[]> call) {
    Kek kek = named(name);
    try {
      return Retries.during(KMS_UNAVAILABLE, () -> call.apply(kek));
    } catch (TagsealException error) {
      throw error.about("KEK '" + name + "'");
    }
  }

  private synchronized Kek named(String name) {
    if (listed.containsKey(name)) return listed.get(name).kek;
    if (!has(name)) throw KEY_DENIED.error("KEK '" + name + "' is not in the setting keks.");
    Section own = keks.get(name);
    if (!making.add(name)) throw own.invalid("KEKs need each other's secrets in a cycle.");
    try {
      listed.put(name, make(KekUri.of(own), KekUri.placeIn(own), own, Holder.US));
      return listed.get(name).kek;
    } finally {
      making.remove(name);
    }
  }

  private synchronized Kek unlisted(Object key, Supplier<Made> make) {
    if (!unlisted.containsKey(key)) unlisted.put(key, make.get());
    if (unlisted.size() > MOST_UNLISTED) unlisted.remove(unlisted.keySet().iterator().next()).clients.release();
    return unlisted.get(key).kek;
  }

  private Made make(KekUri uri, Section where, Section own, Holder holder) {
    Driver driver = uri.driver();
    if (driver == null) throw where.invalid("The jar has no driver for this scheme, and takes none of your own.");
    Clients.Share share = clients.new Share();
    try {
      var settings = new KekSettings(driver, where, own, drivers.get(driver.section()), holder, share);
      return new Made(driver.make(uri.keyId(), settings), share);
    } catch (TagsealException error) {
      share.release();
      throw error;
    }
  }

  private Holder holderOf(Section tenants) {
    String host = hostOf(tenants);
    boolean isOurs = host == null || keks.names().stream().anyMatch(name -> host.equals(hostOf(keks.get(name))));
    return isOurs ? Holder.TENANT : Holder.STRANGER;
  }

  /** The scheme and the origin that a KEK's calls go to. Null if its own settings name no host. */
  private static String hostOf(Section kek) {
    KekUri uri = KekUri.of(kek);
    if (uri.driver() == null || !uri.driver().isAddressed()) return null;
    return uri.scheme() + " " + KekUri.origin(kek.hasMembers() ? kek.get("endpoint").textOr(uri.keyId()) : uri.keyId());
  }
}
