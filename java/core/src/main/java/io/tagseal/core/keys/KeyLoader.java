package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Settings;
import io.tagseal.core.net.Retries;
import io.tagseal.core.sealed.Ciphers;
import io.tagseal.core.stores.KeyStore;
import io.tagseal.core.stores.StoredKey;
import io.tagseal.core.tenants.Tenant;
import io.tagseal.core.tenants.Tenants;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Asks the store and the KMSs, and remembers no key. */
final class KeyLoader {
  /** A copied store can lag behind the records. */
  private static final long SECOND_LOOK_MS = 2_000;

  /** The caller wipes {@code bytes}. */
  record Raw(byte[] bytes, Origin origin) {}

  private final Settings settings;
  private final Tenants tenants;
  private KeyStore store;

  KeyLoader(Settings settings) {
    this.settings = settings;
    this.tenants = new Tenants(settings, domain -> newest(domain, ""));
  }

  Tenants tenants() {
    return tenants;
  }

  /** Live or destroyed. */
  StoredKey stored(String id) {
    StoredKey key = Retries.during(STORE_UNAVAILABLE, () -> store().get(id));
    if (key == null && Retries.pause(SECOND_LOOK_MS)) key = store().get(id);
    if (key == null) throw KEY_NOT_FOUND.error("The key store has no key " + id + ". Is it the writer's store?");
    return key;
  }

  StoredKey live(String id) {
    StoredKey key = stored(id);
    if (key.isDestroyed()) throw KEY_DESTROYED.error("The key " + id + " of '" + key.domain() + "' is destroyed.");
    return key;
  }

  StoredKey newest(String domain, String owner) {
    return Retries.during(STORE_UNAVAILABLE, () -> store().newest(domain, owner));
  }

  /** The winner of the offer's slot. */
  StoredKey create(StoredKey offer) {
    return Retries.during(STORE_UNAVAILABLE, () -> store().create(offer));
  }

  /** Version 1 of a domain, live or destroyed. */
  StoredKey first(String domain) {
    StoredKey key = Retries.during(STORE_UNAVAILABLE, () -> store().first(domain));
    if (key != null && key.version() == 1) return key;
    throw KEY_NOT_FOUND.error("The domain '" + domain + "' has no key of version 1, and the jar creates none."
        + " Is this the writers' key store? If the domain is new, run tagseal keys ensure.");
  }

  /** The raw key, by the first wrap that a configured KEK with an eligible name opens. Only its own open a tenant's. */
  Raw unwrap(StoredKey key, Predicate<String> isEligible) {
    Map<String, String> context = Map.of("tagseal:domain", key.domain());
    Tenant tenant = tenants.holderOf(key);
    if (tenant != null) {
      List<StoredKey.Wrap> wraps = tenant.wrapsOf(key);
      return tenant.ask(
          () -> firstOpened(key, wraps, (kek, wrapped) -> settings.keks().unwrapForTenant(tenant.kek(kek), wrapped, context)));
    }
    List<StoredKey.Wrap> eligible = key.wraps().stream().filter(wrap -> isEligible.test(wrap.kek())).toList();
    List<StoredKey.Wrap> wraps =
        eligible.stream().filter(wrap -> !Tenant.isKek(wrap.kek()) && settings.keks().has(wrap.kek())).toList();
    try {
      if (!wraps.isEmpty()) return firstOpened(key, wraps, (kek, wrapped) -> settings.keks().unwrap(kek, wrapped, context));
      String names = eligible.stream().map(wrap -> "'" + wrap.kek() + "'").collect(Collectors.joining(" or "));
      throw KEY_DENIED.error("The key " + key.id() + " of '" + key.domain() + "' needs the KEK " + names
          + ", which is not in the setting keks.");
    } catch (TagsealException failure) {
      if (failure.code() != KEY_DENIED) throw failure;
      // A rewrap may have moved the key since it was read.
      StoredKey again = live(key.id());
      if (again.wraps().equals(key.wraps())) throw failure;
      return unwrap(again, isEligible);
    }
  }

  synchronized void close() {
    tenants.close();
    if (store != null) store.close();
  }

  /** {@code wraps} is not empty. {@code kms} takes a KEK's name and a wrapped key. */
  private static Raw firstOpened(StoredKey key, List<StoredKey.Wrap> wraps, BiFunction<String, byte[], byte[]> kms) {
    TagsealException failure = null;
    for (StoredKey.Wrap wrap : wraps) {
      try {
        byte[] raw = checked(key, kms.apply(wrap.kek(), decoded(key, wrap)));
        return new Raw(raw, Origin.of(key, wrap.kek(), raw));
      } catch (TagsealException error) {
        if (failure == null || weight(error) > weight(failure)) failure = error;
      }
    }
    throw failure;
  }

  /** A denial counts only if every wrap met one. A KMS that the jar lacks must not hide another's outage. */
  private static int weight(TagsealException error) {
    return error.isOutage() ? 3 : error.code() == KEY_DENIED ? 1 : error.code() == CONFIG_INVALID ? 0 : 2;
  }

  private synchronized KeyStore store() {
    if (!settings.get("keyStore").isPresent()) throw KEY_DENIED.error("The configuration has no keyStore.");
    if (store == null) store = KeyStore.of(settings.get("keyStore"), settings.get("kafka"));
    return store;
  }

  private static byte[] decoded(StoredKey key, StoredKey.Wrap wrap) {
    try {
      return Base64.getDecoder().decode(wrap.wrapped());
    } catch (IllegalArgumentException notBase64) {
      throw altered(key);
    }
  }

  /** A wrap ends in a digest of the key's labels, so that a record cannot be relabelled. */
  private static byte[] checked(StoredKey key, byte[] unwrapped) {
    int size = key.mode().equals("random") ? 32 : 64;
    byte[] digest = Ciphers.sha256("tagseal/1 " + key.id() + " " + key.mode() + " " + key.version() + " " + key.domain());
    try {
      boolean fits = unwrapped.length == size + digest.length
          && MessageDigest.isEqual(digest, Arrays.copyOfRange(unwrapped, size, unwrapped.length));
      if (!fits) throw altered(key);
      return Arrays.copyOf(unwrapped, size);
    } finally {
      Arrays.fill(unwrapped, (byte) 0);
    }
  }

  private static TagsealException altered(StoredKey key) {
    return DECRYPT_FAILED.error("The stored key " + key.id() + " has been altered.");
  }
}
