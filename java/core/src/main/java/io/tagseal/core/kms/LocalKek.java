package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.subtle.Hkdf;
import io.tagseal.core.sealed.Ciphers;
import java.security.GeneralSecurityException;
import java.util.Map;

/** A KEK derived from a secret, for development and tests. */
final class LocalKek implements Kek {
  private final Aead cipher;

  LocalKek(KekSettings settings) {
    settings.allow("secret");
    byte[] secret = settings.get("secret").orVariable("LOCAL_SECRET").required().getBytes(UTF_8);
    try {
      cipher = Ciphers.gcm(Hkdf.computeHkdf("HmacSha256", secret, null, new byte[0], 16));
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM lacks HMAC-SHA-256 or AES-GCM.");
    }
  }

  @Override
  public byte[] wrap(byte[] plaintext) {
    try {
      return cipher.encrypt(plaintext, new byte[0]);
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM cannot encrypt with AES.");
    }
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    try {
      return cipher.decrypt(wrapped, new byte[0]);
    } catch (GeneralSecurityException error) {
      throw DECRYPT_FAILED.error("cannot unwrap this key. Is the local secret the same?");
    }
  }
}
