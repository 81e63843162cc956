package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Settings;
import io.tagseal.core.confluent.DekRegistry.Kek;
import io.tagseal.core.confluent.DekRegistry.Line;
import io.tagseal.core.confluent.DekRegistry.StoredDek;
import io.tagseal.core.keys.Leases;
import io.tagseal.core.kms.ConfluentKeks;
import io.tagseal.core.registry.Registry;
import java.util.Arrays;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Confluent's data keys for one subject, under the same TTL as our own. */
public final class Deks {
  private static final Logger LOG = LoggerFactory.getLogger(Deks.class);
  private static final int KEYS_KEPT = 10_000;

  private record Version(EncryptRule rule, int number) {}

  private final DekRegistry registry;
  private final Settings settings;
  private final String subject;
  private final ConfluentKeks keks;
  private final Leases<Version, Dek> forReading;
  private final Leases<EncryptRule, Dek> forWriting;
  private boolean hasWarned;

  /** {@code subject} is null if it is not known, which fails every use. */
  public Deks(Registry registry, Settings settings, String subject) {
    this.registry = new DekRegistry(registry);
    this.settings = settings;
    this.subject = subject;
    keks = new ConfluentKeks(settings);
    forReading = new Leases<>(settings.keyTtl().toMillis(), KEYS_KEPT);
    forWriting = new Leases<>(settings.keyTtl().toMillis(), KEYS_KEPT);
  }

  List<String> ignoredRuleTypes() {
    return settings.get("confluent").get("ignoreRuleTypes").texts();
  }

  Dek version(EncryptRule rule, int number) {
    return forReading.get(new Version(rule, number), () -> {
      Kek kek = checked(rule, registry.kek(lineOf(rule)));
      StoredDek stored = kek == null ? null : registry.dek(lineOf(rule), number, true);
      if (stored != null) return new Dek(rule.algorithm(), number, unwrap(kek, stored));
      throw KEY_NOT_FOUND.error("The DEK Registry has no version " + number + " of the key for '" + subject + "' under '"
          + rule.kekName() + "'. If the record was copied from another topic, give its first subject as tagseal.subject.");
    });
  }

  /** The key to write under. As in Confluent's clients, the first writer makes it, and the first after its expiry the next. */
  Dek current(EncryptRule rule) {
    return forWriting.get(rule, () -> {
      Kek kek = kekForWriting(rule);
      StoredDek stored = newest(rule);
      if (stored == null) stored = successor(rule, kek, 1);
      if (hasExpired(rule, stored)) stored = rotated(rule, kek, stored);
      return new Dek(rule.algorithm(), stored.version(), unwrap(kek, stored));
    });
  }

  private StoredDek newest(EncryptRule rule) {
    return registry.dek(lineOf(rule), rule.expiryMs() > 0 ? DekRegistry.LATEST : 1, false);
  }

  private static boolean hasExpired(EncryptRule rule, StoredDek dek) {
    return rule.expiryMs() > 0 && dek.madeAt() > 0 && System.currentTimeMillis() >= dek.madeAt() + rule.expiryMs();
  }

  private StoredDek rotated(EncryptRule rule, Kek kek, StoredDek expired) {
    try {
      return successor(rule, kek, expired.version() + 1);
    } catch (TagsealException error) {
      // An expired key is still safe. The next refresh tries again.
      if (!hasWarned) {
        LOG.warn("ROTATION_FAILED: The key for '{}' has expired and could not be replaced, so it stays in use. {}",
            subject, error.getMessage());
      }
      hasWarned = true;
      return expired;
    }
  }

  /** Writers may race, so the key to use is always the one that the registry then gives. */
  private StoredDek successor(EncryptRule rule, Kek kek, int version) {
    registry.createDek(lineOf(rule), version, kek.isShared() ? null : newWrappedKey(rule, kek));
    StoredDek kept = newest(rule);
    if (kept != null && kept.version() >= version) return kept;
    throw KEY_DESTROYED.error("The DEK Registry neither gives nor takes a key for '" + subject + "' under '" + rule.kekName()
        + "'. It has been deleted, or the registry holds too many.");
  }

  private byte[] newWrappedKey(EncryptRule rule, Kek kek) {
    byte[] message = Dek.newMessage(rule.algorithm());
    byte[] unwrapped = new byte[0];
    try {
      byte[] wrapped = keks.wrap(kek.key(), message, kek.keepsAzureVersion());
      // A KMS may allow wrap and deny unwrap, and the registry would keep a key that no one here can use.
      unwrapped = keks.unwrap(kek.key(), wrapped);
      if (Arrays.equals(unwrapped, message)) return wrapped;
      throw DECRYPT_FAILED.error("KEK '" + rule.kekName() + "' does not give back the key that it wrapped.");
    } finally {
      Arrays.fill(message, (byte) 0);
      Arrays.fill(unwrapped, (byte) 0);
    }
  }

  private Kek kekForWriting(EncryptRule rule) {
    Kek found = registry.kek(lineOf(rule));
    if (found == null) found = registry.createKek(lineOf(rule), keks.proposed(rule.kekName(), rule.kmsType(), rule.kmsKeyId()));
    Kek kek = checked(rule, found != null ? found : registry.kek(lineOf(rule)));
    if (kek == null || kek.isDeleted()) {
      throw KEY_DESTROYED.error("The KEK '" + rule.kekName() + "' has been deleted from the DEK Registry.");
    }
    if (!kek.isShared() || allowsSharedKeks()) return kek;
    throw CONFIG_INVALID.error("The KEK '" + rule.kekName() + "' is shared, so the registry itself can read what it protects."
        + " To write under it, set confluent.sharedKeks.");
  }

  private Kek checked(EncryptRule rule, Kek kek) {
    if (kek == null) return null;
    keks.checkAgrees(kek.key());
    if (ConfluentKeks.isSame(rule.kmsType(), rule.kmsKeyId(), kek.key())) return kek;
    throw KEY_CONFLICT.error(
        "The rule '" + rule.name() + "' names another KMS key than the DEK Registry has for the KEK '" + rule.kekName() + "'.");
  }

  private byte[] unwrap(Kek kek, StoredDek dek) {
    if (kek.isShared() && allowsSharedKeks() && dek.clear() != null) return dek.clear();
    if (dek.wrapped() == null) throw KEY_DENIED.error("The key under '" + kek.key().name() + "' is not wrapped.");
    return keks.unwrap(kek.key(), dek.wrapped());
  }

  private boolean allowsSharedKeks() {
    return settings.get("confluent").get("sharedKeks").flag();
  }

  private Line lineOf(EncryptRule rule) {
    if (subject != null) return new Line(rule.kekName(), subject, rule.algorithm());
    throw CONFIG_INVALID.error("Confluent's keys go by subject. Give each topic a table, or set tagseal.subject.");
  }
}
