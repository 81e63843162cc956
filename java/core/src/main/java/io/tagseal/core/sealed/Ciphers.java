package io.tagseal.core.sealed;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.DeterministicAead;
import com.google.crypto.tink.InsecureSecretKeyAccess;
import com.google.crypto.tink.Key;
import com.google.crypto.tink.KeysetHandle;
import com.google.crypto.tink.RegistryConfiguration;
import com.google.crypto.tink.daead.AesSivKey;
import com.google.crypto.tink.daead.AesSivParameters;
import com.google.crypto.tink.daead.DeterministicAeadConfig;
import com.google.crypto.tink.subtle.AesGcmJce;
import com.google.crypto.tink.util.SecretBytes;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;

/** Tink's primitives over raw keys, with no Tink prefix in their output. */
public final class Ciphers {
  static {
    try {
      DeterministicAeadConfig.register();
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("Tink cannot start in this JVM.", error);
    }
  }

  private Ciphers() {}

  /** XAES-256-GCM. */
  public static Aead xaes(byte[] key) throws GeneralSecurityException {
    return new Xaes(key);
  }

  /** AES-GCM as nonce (12), ciphertext and tag (16). */
  public static Aead gcm(byte[] key) throws GeneralSecurityException {
    return new AesGcmJce(key);
  }

  /** AES-SIV with one item of associated data. */
  public static DeterministicAead siv(byte[] key) throws GeneralSecurityException {
    var parameters =
        AesSivParameters.builder().setKeySizeBytes(64).setVariant(AesSivParameters.Variant.NO_PREFIX).build();
    var sivKey = AesSivKey.builder().setParameters(parameters).setKeyBytes(secret(key)).build();
    return primitive(sivKey, DeterministicAead.class);
  }

  public static byte[] sha256(String text) {
    try {
      return MessageDigest.getInstance("SHA-256").digest(text.getBytes(StandardCharsets.UTF_8));
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM lacks SHA-256.");
    }
  }

  private static SecretBytes secret(byte[] key) {
    return SecretBytes.copyFrom(key, InsecureSecretKeyAccess.get());
  }

  private static <P> P primitive(Key key, Class<P> type) throws GeneralSecurityException {
    var entry = KeysetHandle.importKey(key).withRandomId().makePrimary();
    return KeysetHandle.newBuilder().addEntry(entry).build().getPrimitive(RegistryConfiguration.get(), type);
  }
}
