package io.tagseal.core.tenants;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import io.tagseal.core.stores.StoredKey;
import java.util.Arrays;
import java.util.Base64;
import java.util.Map;
import java.util.function.Function;

/** A KEK of ours on the tenants' KMS. It tells a tenant's failure from one of our own. */
final class Canary implements Runnable {
  private final Settings settings;
  private final Section setting;
  private final String name;
  private final Function<String, StoredKey> newestOf;

  /** {@code newestOf} gives a domain's newest key, or null. */
  Canary(Settings settings, Section setting, Function<String, StoredKey> newestOf) {
    this.settings = settings;
    this.setting = setting;
    this.newestOf = newestOf;
    if (!setting.isPresent()) {
      throw setting.invalid("name a KEK of yours on the tenants' KMS. It is needed unless onUnavailable is wait.");
    }
    name = setting.required();
    if (!settings.keks().has(name)) throw setting.invalid("KEK '" + name + "' is not in the setting keks.");
  }

  /** Returns once a fresh call has succeeded. The jar never wraps, so it unwraps the key of an ordinary rule. */
  @Override
  public void run() {
    for (Rule rule : settings.rules()) {
      StoredKey key = rule.keks().contains(name) ? newestOf.apply(rule.domain()) : null;
      if (key == null || key.isDestroyed()) continue;
      for (StoredKey.Wrap wrap : key.wraps()) {
        if (!wrap.kek().equals(name)) continue;
        check(failureOf(Base64.getMimeDecoder().decode(wrap.wrapped()), key.domain()));
        return;
      }
    }
    if (!checksAccessFirst()) {
      throw setting.invalid("a tenant's KMS failed, and the jar can try the canary only on a stored key. Give an ordinary"
          + " rule the KEK '" + name + "', and run tagseal keys ensure.");
    }
    TagsealException failure = failureOf("canary".getBytes(UTF_8), "canary");
    if (failure == null || failure.code() != DECRYPT_FAILED) check(failure);
  }

  /**
   * Vault looks at a ciphertext only once it has accepted the token, its policy and the key. So to be told that a
   * made-up one is invalid shows as much as to unwrap a real one.
   */
  private boolean checksAccessFirst() {
    Section kek = settings.get("keks").get(name);
    return (kek.hasMembers() ? kek.get("uri") : kek).required().strip().matches("(hcvault|local-kms)://.*");
  }

  /** Null if it unwraps. */
  private TagsealException failureOf(byte[] wrapped, String domain) {
    try {
      Arrays.fill(settings.keks().unwrap(name, wrapped, Map.of("tagseal:domain", domain)), (byte) 0);
      return null;
    } catch (TagsealException error) {
      return error;
    }
  }

  private static void check(TagsealException failure) {
    if (failure == null) return;
    throw failure.about("A tenant's KMS failed, and so did the canary, so the fault counts as ours", KMS_UNAVAILABLE);
  }
}
