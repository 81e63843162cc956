package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;

import io.tagseal.core.config.Settings;
import io.tagseal.core.fpe.CipherSettings;
import io.tagseal.core.fpe.Ff1;
import io.tagseal.core.stores.StoredKey;
import java.util.Arrays;

/** The ciphers of the setting {@code fpe}, each for as long as its key's lease lasts. */
final class NamedCiphers {
  private final Settings settings;
  private final KeyLoader loader;
  private final Vouching vouching;
  private final Leases<String, Ff1> ciphers;

  NamedCiphers(Settings settings, KeyLoader loader, Vouching vouching, int capacity) {
    this.settings = settings;
    this.loader = loader;
    this.vouching = vouching;
    this.ciphers = new Leases<>(settings.keyTtl().toMillis(), capacity);
  }

  Ff1 named(String name) {
    return ciphers.get(name, () -> load(CipherSettings.of(settings.get("fpe"), name)));
  }

  void clear() {
    ciphers.clear();
  }

  private Ff1 load(CipherSettings cipher) {
    StoredKey key = keyOf(cipher);
    // A token has no integrity, so a key that another KEK had opened would give wrong numbers and no error.
    KeyLoader.Raw raw = loader.unwrap(key, cipher.keks()::contains);
    try {
      vouching.checkNotReplaced(raw.origin(), false);
      return Ff1.of(cipher, key.id(), raw.bytes());
    } finally {
      Arrays.fill(raw.bytes(), (byte) 0);
    }
  }

  private StoredKey keyOf(CipherSettings cipher) {
    StoredKey key = loader.first(cipher.domain());
    String which = "The key " + key.id() + " of '" + cipher.domain() + "'";
    if (!key.mode().equals("deterministic") || !key.domain().equals(cipher.domain())) {
      throw KEY_CONFLICT.error(which + " is no cipher's, which has one deterministic key and is never rotated.");
    }
    if (key.isDestroyed()) throw KEY_DESTROYED.error(which + " is destroyed.");
    if (key.wraps().stream().noneMatch(wrap -> cipher.keks().contains(wrap.kek()))) {
      throw KEY_CONFLICT.error(which + " has no wrap under the cipher's KEK.");
    }
    return key;
  }
}
