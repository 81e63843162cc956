package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.subtle.PrfHmacJce;
import com.google.crypto.tink.subtle.Random;
import io.tagseal.core.config.Rule;
import io.tagseal.core.sealed.Ciphers;
import io.tagseal.core.stores.StoredKey;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import javax.crypto.spec.SecretKeySpec;

/** The key of a domain with owners. Its first half blinds their ids, and its second wraps their keys. */
final class RootKey {
  private final String id;
  private final PrfHmacJce blinding;
  private final Aead wrapping;

  RootKey(String id, byte[] raw) {
    this.id = id;
    byte[] secondHalf = Arrays.copyOfRange(raw, 32, 64);
    try {
      blinding = new PrfHmacJce("HMACSHA256", new SecretKeySpec(raw, 0, 32, "HMAC"));
      wrapping = Ciphers.xaes(secondHalf);
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM lacks HMAC-SHA-256 or AES-GCM.");
    } finally {
      Arrays.fill(secondHalf, (byte) 0);
    }
  }

  String blind(String ownerId) {
    try {
      return Base64.getUrlEncoder().withoutPadding().encodeToString(blinding.compute(ownerId.getBytes(UTF_8), 16));
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM lacks HMAC-SHA-256.");
    }
  }

  /** An owner's first key for a rule, wrapped and not yet stored. */
  StoredKey newOwnerKey(Rule rule, String blinded) {
    String keyId = newId();
    byte[] raw = Random.randBytes(rule.deterministic() ? 64 : 32);
    try {
      String wrapped = Base64.getEncoder().encodeToString(wrapping.encrypt(raw, label(keyId, rule.mode(), 1, blinded)));
      return new StoredKey(keyId, rule.domain(), rule.mode(), 1, rule.normalize(), List.of(), id, blinded, wrapped, "", false);
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM cannot encrypt with AES.");
    } finally {
      Arrays.fill(raw, (byte) 0);
    }
  }

  byte[] unwrap(StoredKey key) {
    try {
      byte[] wrapped = Base64.getDecoder().decode(key.wrappedByRoot());
      return wrapping.decrypt(wrapped, label(key.id(), key.mode(), key.version(), key.owner()));
    } catch (GeneralSecurityException | IllegalArgumentException error) {
      throw DECRYPT_FAILED.error("The stored key " + key.id() + " has been altered.");
    }
  }

  private byte[] label(String keyId, String mode, int version, String owner) {
    return ("tagseal/1 " + keyId + " " + mode + " " + version + " " + id + " " + owner).getBytes(UTF_8);
  }

  /** A dash at the start would read as an option on a command line, and an underscore marks a fingerprint. */
  private static String newId() {
    String drawn = Base64.getUrlEncoder().encodeToString(Random.randBytes(9));
    return Character.isLetterOrDigit(drawn.charAt(0)) ? drawn : newId();
  }
}
