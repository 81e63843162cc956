package io.tagseal.core.tenants;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.TENANT_UNKNOWN;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import io.tagseal.core.sealed.Ciphers;
import io.tagseal.core.stores.StoredKey;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;

/** The tenants of one configuration. The setting {@code tenants} is read when the first of them is needed. */
public final class Tenants {
  private static final Duration USUAL_WAIT = Duration.ofSeconds(2);

  private record Directory(TenantsFile file, Availability.Watch watch) {}

  /** {@code digest} is that of the entry with its secrets filled in, so that a new secret makes a new login. */
  private record Known(byte[] digest, Tenant tenant) {}

  private final Settings settings;
  private final Function<String, StoredKey> newestOf;
  private final Map<String, Known> known = new ConcurrentHashMap<>();
  private final ExecutorService threads = Executors.newCachedThreadPool(work -> {
    var thread = new Thread(work, "tagseal-tenant");
    thread.setDaemon(true);
    return thread;
  });
  private Directory directory;

  /** {@code newestOf} gives a domain's newest key, or null. The canary needs one. */
  public Tenants(Settings settings, Function<String, StoredKey> newestOf) {
    this.settings = settings;
    this.newestOf = newestOf;
  }

  /**
   * The id of a key's tenant, or null. An ordinary domain may have a name like a tenant's, so the rules decide. Where
   * they do not, the names of the key's wraps do, and without those, whether there are tenants at all.
   */
  public String idOf(StoredKey key) {
    TenantDomain domain = domainOf(key);
    if (domain == null) return null;
    boolean isTenants =
        settings.rules().stream().anyMatch(rule -> rule.tenantTag() != null && rule.domain().equals(domain.ofRule()))
        || (key.wraps().isEmpty() ? isConfigured() : key.wraps().stream().anyMatch(wrap -> Tenant.isKek(wrap.kek())));
    return isTenants ? domain.tenant() : null;
  }

  /**
   * The tenant whose KEKs alone may open a key, or null. Anyone who can write to the store can name a wrap, so a domain
   * that no rule explains is an ordinary one only if the directory lacks its tenant too. Throws as {@link #get} does,
   * and KEY_DENIED for a tenant's key if there is no directory.
   */
  public Tenant holderOf(StoredKey key) {
    TenantDomain domain = domainOf(key);
    if (domain == null) return null;
    if (isConfigured()) return idOf(key) != null ? get(domain.tenant()) : find(domain.tenant());
    if (idOf(key) == null) return null;
    throw KEY_DENIED.error(
        "The key " + key.id() + " of '" + key.domain() + "' is a tenant's, and the setting tenants is missing.");
  }

  /**
   * The tenant as the directory has it now. Throws TENANT_UNKNOWN, TENANT_UNAVAILABLE for a bad entry,
   * STORE_UNAVAILABLE if the directory or a secret in it is out of reach, and CONFIG_INVALID for a bad setting.
   */
  public Tenant get(String id) {
    Tenant tenant = find(id);
    if (tenant == null) throw TENANT_UNKNOWN.error("Tenant '" + id + "' is not in the directory of tenants.");
    return tenant;
  }

  /** Whether {@code onUnavailable} lets a reader go on without an unavailable tenant's values. */
  public boolean mayBePassedOver() {
    return directory().watch.canary() != null;
  }

  public void close() {
    threads.shutdownNow();
  }

  private boolean isConfigured() {
    return settings.get("tenants").isPresent();
  }

  private TenantDomain domainOf(StoredKey key) {
    boolean isOrdinary = !key.sealsValues()
        || settings.rules().stream().anyMatch(rule -> rule.tenantTag() == null && rule.domain().equals(key.domain()));
    return isOrdinary ? null : TenantDomain.parse(key.domain());
  }

  private Tenant find(String id) {
    TenantsFile file = directory().file;
    Map<String, Object> entries = file.entries();
    if (!entries.containsKey(id)) {
      known.remove(id);
      return null;
    }
    if (entries.get(id) instanceof TagsealException slip) throw Tenant.unavailable(id, slip.about("Its entry"));
    Section entry = settings.sectionOf(entries.get(id), "Its entry", file.path());
    byte[] digest = digestOf(id, entry);
    try {
      return known.compute(id, (unused, old) -> old != null && Arrays.equals(old.digest, digest)
          ? old
          : new Known(digest, new Tenant(id, entry, new Availability(id, directory().watch)))).tenant;
    } catch (TagsealException error) {
      throw Tenant.unavailable(id, error);
    }
  }

  private static byte[] digestOf(String id, Section entry) {
    try {
      return Ciphers.sha256(String.valueOf(entry.filledIn()));
    } catch (TagsealException error) {
      if (error.code() == DECRYPT_FAILED) throw Tenant.unavailable(id, error);
      // Our files, variables and KEKs hold the secrets, so their loss is no fault of the tenant's.
      throw error.about("A secret of tenant '" + id + "' is out of reach", STORE_UNAVAILABLE);
    }
  }

  private synchronized Directory directory() {
    if (directory != null) return directory;
    if (!isConfigured()) throw CONFIG_INVALID.error("This rule has a KEK for each tenant, and the setting tenants is missing.");
    Section given = settings.get("tenants").only("file", "onUnavailable", "canary", "wait");
    String onUnavailable = given.get("onUnavailable").textOr("");
    if (!List.of("error", "sealed", "wait").contains(onUnavailable)) {
      throw given.get("onUnavailable").invalid("choose error, sealed or wait.");
    }
    long waitMs = given.get("wait").duration(USUAL_WAIT).toMillis();
    if (waitMs == 0) throw given.get("wait").invalid("must be more than zero.");
    for (String name : settings.get("keks").names()) {
      if (Tenant.isKek(name)) throw settings.get("keks").get(name).invalid("such names are for tenants' KEKs.");
    }
    Canary canary = onUnavailable.equals("wait") ? null : new Canary(settings, given.get("canary"), newestOf);
    var watch = new Availability.Watch(canary, threads, waitMs, settings.keyTtl().toMillis());
    directory = new Directory(new TenantsFile(given.get("file").file()), watch);
    return directory;
  }
}
