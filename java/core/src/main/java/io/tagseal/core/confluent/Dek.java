package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.DeterministicAead;
import io.tagseal.core.sealed.Ciphers;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;

/** One unwrapped data key of Confluent's. Its ciphertext has no prefix and no associated data. */
final class Dek {
  private static final byte[] NOTHING = new byte[0];

  private final int version;
  private final Aead random;
  private final DeterministicAead deterministic;

  /** Wipes {@code message}. */
  Dek(Algorithm algorithm, int version, byte[] message) {
    this.version = version;
    // The message's own version, 0, may be spelled out.
    int start = message.length > 1 && message[0] == 0x08 && message[1] == 0 ? 4 : 2;
    byte[] key = Arrays.copyOfRange(message, Math.min(start, message.length), message.length);
    try {
      if (key.length != algorithm.keyBytes() || !Arrays.equals(message, start - 2, start, algorithm.messageHead(), 0, 2)) {
        throw DECRYPT_FAILED.error("Version " + version + " of the DEK unwraps, but is no " + algorithm + " key.");
      }
      deterministic = algorithm == Algorithm.AES256_SIV ? Ciphers.siv(key) : null;
      random = deterministic == null ? Ciphers.gcm(key) : null;
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM cannot encrypt with AES.");
    } finally {
      Arrays.fill(key, (byte) 0);
      Arrays.fill(message, (byte) 0);
    }
  }

  static byte[] newMessage(Algorithm algorithm) {
    byte[] message = new byte[2 + algorithm.keyBytes()];
    new SecureRandom().nextBytes(message);
    System.arraycopy(algorithm.messageHead(), 0, message, 0, 2);
    return message;
  }

  int version() {
    return version;
  }

  byte[] encrypt(byte[] plaintext) {
    try {
      return random == null ? deterministic.encryptDeterministically(plaintext, NOTHING) : random.encrypt(plaintext, NOTHING);
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM cannot encrypt with AES.");
    }
  }

  /** Null if the ciphertext is not authentic. */
  byte[] decrypt(byte[] ciphertext) {
    try {
      return random == null ? deterministic.decryptDeterministically(ciphertext, NOTHING) : random.decrypt(ciphertext, NOTHING);
    } catch (GeneralSecurityException altered) {
      return null;
    }
  }
}
