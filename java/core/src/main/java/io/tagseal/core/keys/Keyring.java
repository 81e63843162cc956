package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static io.tagseal.core.TagsealException.Code.TENANT_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.TENANT_UNKNOWN;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.fpe.Ff1;
import io.tagseal.core.sealed.DataKey;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.stores.StoredKey;
import io.tagseal.core.tenants.TenantDomain;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The keys of one configuration, for any number of threads. It creates only owners' keys. */
public final class Keyring {
  private static final Logger LOG = LoggerFactory.getLogger(Keyring.class);
  private static final int DOMAIN_KEYS = 10_000;
  private static final Map<List<Object>, Keyring> SHARED = new HashMap<>();

  /** Exactly one of {@code data} and {@code root} is set. An owner's key has its root's {@code origin}. */
  private record Unwrapped(StoredKey stored, Origin origin, DataKey data, RootKey root) {}

  private record Line(String domain, String owner) {}

  private final Settings settings;
  private final KeyLoader loader;
  private final Vouching vouching;
  private final NamedCiphers ciphers;
  private final Leases<String, Unwrapped> keys;
  private final Leases<String, Unwrapped> roots;
  private final Leases<Line, StoredKey> newest;
  private final Leases<String, String> firstIds;
  private final Leases<String, String> tenantIds;
  private final Leases<String, Boolean> logged;
  private final Map<String, StoredKey> newestSeen = new ConcurrentHashMap<>();
  private int users;

  private Keyring(Settings settings) {
    this.settings = settings;
    loader = new KeyLoader(settings);
    long ttlMs = settings.keyTtl().toMillis();
    int capacity = DOMAIN_KEYS + settings.get("cache").get("ownerKeys").count(100_000);
    vouching = new Vouching(loader, ttlMs, DOMAIN_KEYS);
    ciphers = new NamedCiphers(settings, loader, vouching, DOMAIN_KEYS);
    keys = new Leases<>(ttlMs, capacity);
    roots = new Leases<>(ttlMs, capacity);
    newest = new Leases<>(ttlMs, capacity);
    firstIds = new Leases<>(ttlMs, DOMAIN_KEYS);
    tenantIds = new Leases<>(ttlMs, capacity);
    logged = new Leases<>(ttlMs, DOMAIN_KEYS);
  }

  /** Shared by the JVM's tasks, each of which needs a {@link #release}. After the file changes, a new task gets a new one. */
  public static Keyring acquire(Path file) {
    synchronized (SHARED) {
      Keyring keyring =
          SHARED.computeIfAbsent(Arrays.asList(file, TextFiles.read(file)), unused -> new Keyring(new Settings(file)));
      keyring.users++;
      return keyring;
    }
  }

  /** One that is not shared, and so reads its credentials afresh. It needs a {@link #release} too. */
  public static Keyring ofItsOwn(Path file) {
    var settings = new Settings(file);
    settings.checkNames();
    if (!settings.get("keyStore").isPresent()) throw settings.get("keyStore").invalid("is missing in " + file + ".");
    return new Keyring(settings);
  }

  public void release() {
    synchronized (SHARED) {
      if (--users > 0) return;
      SHARED.values().remove(this);
    }
    keys.clear();
    roots.clear();
    ciphers.clear();
    loader.close();
    settings.close();
  }

  public Settings settings() {
    return settings;
  }

  public Object open(Envelope sealed) {
    try {
      return dataKey(sealed.keyId()).data.open(sealed);
    } catch (TagsealException error) {
      // To a reader, a tenant that has left the directory is one more that is unavailable.
      throw error.code() == TENANT_UNKNOWN ? error.about("The key " + sealed.keyId(), TENANT_UNAVAILABLE) : error;
    }
  }

  /**
   * Whether an error of {@link #open} means that the value is withheld from this reader, which may go on without it.
   * It never holds for an outage of ours. Unless the key is destroyed, the log says why, once in each TTL or so.
   */
  public boolean isWithheld(TagsealException error) {
    if (error.code() == KEY_DESTROYED) return true;
    boolean isWithheld = error.code() == KEY_DENIED || error.code() == TENANT_UNAVAILABLE && loader.tenants().mayBePassedOver();
    return isWithheld && logged.get(error.getMessage(), () -> {
      LOG.warn("Going on without some values. {}", error.getMessage());
      return true;
    });
  }

  /** The id of the tenant whose key this is, or null for a key of ours. It reads the store, and calls no KMS. */
  public String tenantOf(String keyId) {
    return tenantIds.get(keyId, () -> loader.tenants().idOf(loader.stored(keyId)));
  }

  /** The cipher of this name in the setting {@code fpe}. Ask again for each use, since a key can be revoked. */
  public Ff1 cipher(String name) {
    return ciphers.named(name);
  }

  /** The rule under its pinned key, or else version 1, as Node seals a message key: a rotation must not change one. */
  public Rule forMessageKeys(Rule rule) {
    if (!rule.deterministic() || !rule.scopeTags().isEmpty()) {
      throw UNPROTECTED_TAG.error("A message key needs a deterministic rule with no owner or tenant.").about(rule.tag());
    }
    return rule.keyId() != null ? rule : rule.pinnedTo(firstIds.get(rule.domain(), () -> loader.first(rule.domain()).id()));
  }

  /** For a rule with no {@code tenantTag}. */
  public Envelope seal(Rule rule, Object plain, int padTo, Object owner) {
    return seal(rule, plain, padTo, null, owner);
  }

  /** {@code tenant} and {@code owner} are ids, for a rule with {@code tenantTag} and one with {@code ownerTag}. */
  public Envelope seal(Rule rule, Object plain, int padTo, Object tenant, Object owner) {
    Rule scoped = scoped(rule, tenant);
    return sealUnder(currentId(scoped, tenant, owner), scoped, plain, padTo);
  }

  /**
   * As {@link #seal}, but for an erased owner it gives a value that names their destroyed key and holds nothing. To a
   * reader that is one more of the owner's erased values. {@code onErased} hears of it, and may throw instead.
   */
  public Envelope sealOrErase(Rule rule, Object plain, int padTo, Object tenant, Object owner, Runnable onErased) {
    Rule scoped = scoped(rule, tenant);
    String id = currentId(scoped, tenant, owner);
    try {
      return sealUnder(id, scoped, plain, padTo);
    } catch (TagsealException error) {
      if (error.code() != KEY_DESTROYED || rule.ownerTag() == null) throw error;
      onErased.run();
      return Envelope.withoutContent(id, rule.deterministic());
    }
  }

  /** A tenant has a domain of its own. */
  private static Rule scoped(Rule rule, Object tenant) {
    return rule.tenantTag() == null ? rule : rule.in(new TenantDomain(rule.domain(), idOf(tenant, "tenant")).name());
  }

  private Envelope sealUnder(String id, Rule rule, Object plain, int padTo) {
    Unwrapped key = dataKey(id);
    StoredKey stored = key.stored;
    if (!stored.mode().equals(rule.mode()) || !stored.domain().equals(rule.domain())) {
      throw KEY_CONFLICT.error("The key " + stored.id() + " is a " + stored.mode() + " key of '" + stored.domain()
          + "', and the rule wants a " + rule.mode() + " key of '" + rule.domain() + "'.");
    }
    checkDomainKey(rule, stored.root() == null ? key : root(stored.root()), stored.normalize());
    return key.data.seal(plain, padTo);
  }

  /** Whether a rule may write under a key that KEKs wrap. {@code normalize} is that of the key that seals. */
  private void checkDomainKey(Rule rule, Unwrapped key, List<String> normalize) {
    StoredKey stored = key.stored;
    if (!stored.normalize().equals(rule.normalize()) && !normalize.equals(rule.normalize())) {
      throw KEY_CONFLICT.error("The domain '" + rule.domain() + "' normalizes otherwise than the rule does.");
    }
    if (rule.tenantTag() != null && !stored.domain().equals(rule.domain())) {
      throw KEY_CONFLICT.error("The root " + stored.id() + " lies outside its tenant's domain.");
    }
    if (rule.tenantTag() == null && stored.wraps().stream().noneMatch(wrap -> rule.keks().contains(wrap.kek()))) {
      throw KEY_CONFLICT.error("The key " + stored.id() + " has no wrap under the rule's KEK.");
    }
    vouching.check(rule, key.origin);
  }

  /** The key that a rule writes under. An owner's may be a destroyed one. */
  private String currentId(Rule rule, Object tenant, Object owner) {
    if (rule.keyId() != null) return rule.keyId();
    StoredKey key = newestOfDomain(rule.domain(), rule.tenantTag() == null ? null : tenant.toString());
    if (key.mode().equals("root") != (rule.ownerTag() != null)) {
      throw KEY_CONFLICT.error("The rule and the keys of '" + rule.domain() + "' disagree on whether it has owners.");
    }
    return rule.ownerTag() == null ? key.id() : newestOfOwner(rule, root(key.id()), idOf(owner, "owner")).id();
  }

  /** Creates the owner's first key if they have none. Only the slot's winner is ever used, so no record precedes its key. */
  private StoredKey newestOfOwner(Rule rule, Unwrapped root, String owner) {
    String blinded = root.root.blind(owner);
    return newest.get(new Line(rule.domain(), blinded), () -> {
      StoredKey key = loader.newest(rule.domain(), blinded);
      if (key != null) return key;
      // A slot is taken for good, so a rule that does not fit the root must not take it.
      checkDomainKey(rule, root, root.stored.normalize());
      return loader.create(root.root.newOwnerKey(rule, blinded));
    });
  }

  /** {@code whose} is the word owner or tenant. */
  private static String idOf(Object given, String whose) {
    if (ScopeIds.isId(given)) return given.toString();
    throw VALUE_INVALID.error("This tag has a key for each " + whose + ". Pass the " + whose + "'s id, in clear, "
        + (whose.equals("owner") ? "as the last argument" : "as the last argument, or before the owner's") + ". "
        + ScopeIds.faultOf(given));
  }

  /** {@code tenant}, unless it is null, has to be in the directory. */
  private StoredKey newestOfDomain(String domain, String tenant) {
    return newest.get(new Line(domain, ""), () -> {
      if (tenant != null) loader.tenants().get(tenant);
      StoredKey key = loader.newest(domain, "");
      if (key == null) {
        throw KEY_NOT_FOUND.error("The domain '" + domain + "' has no key, and the jar creates none. Run tagseal keys ensure.");
      }
      if (key.isDestroyed()) throw KEY_DESTROYED.error("The newest key, " + key.id() + " of '" + domain + "', is destroyed.");
      checkNotRolledBack(key);
      return key;
    });
  }

  private void checkNotRolledBack(StoredKey key) {
    StoredKey seen = newestSeen.merge(key.domain(), key, (old, given) -> given.version() > old.version() ? given : old);
    if (!seen.id().equals(key.id())) {
      throw KEY_CONFLICT.error("The store has lost the key " + seen.id() + " of '" + key.domain() + "'. Was it restored?");
    }
  }

  private Unwrapped dataKey(String id) {
    Unwrapped key = keys.get(id, () -> load(id, false));
    // An owner's key is good only while its root is, or the two ages would add up.
    if (key.stored.root() != null) root(key.stored.root());
    return key;
  }

  private Unwrapped root(String id) {
    return roots.get(id, () -> load(id, true));
  }

  private Unwrapped load(String id, boolean asRoot) {
    StoredKey stored = loader.live(id);
    if (!stored.sealsValues() || stored.mode().equals("root") != asRoot || asRoot && stored.root() != null) {
      throw DECRYPT_FAILED.error("The key " + id + " is not of the kind that is needed here.");
    }
    Unwrapped root = stored.root() == null ? null : root(stored.root());
    KeyLoader.Raw raw =
        root == null ? loader.unwrap(stored, kek -> true) : new KeyLoader.Raw(root.root.unwrap(stored), root.origin);
    try {
      return asRoot
          ? new Unwrapped(stored, raw.origin(), null, new RootKey(id, raw.bytes()))
          : new Unwrapped(stored, raw.origin(), new DataKey(id, stored.mode().equals("deterministic"), raw.bytes()), null);
    } finally {
      Arrays.fill(raw.bytes(), (byte) 0);
    }
  }
}
