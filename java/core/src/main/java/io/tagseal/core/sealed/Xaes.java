package io.tagseal.core.sealed;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.prf.Prf;
import com.google.crypto.tink.subtle.Bytes;
import com.google.crypto.tink.subtle.PrfAesCmac;
import com.google.crypto.tink.subtle.Random;
import java.security.GeneralSecurityException;
import java.util.Arrays;

/**
 * XAES-256-GCM (c2sp.org/XAES-256-GCM) from Tink's CMAC and GCM. The first half of the nonce, the salt, derives a GCM key.
 * Tink's own derives and expands one for each value, which is most of its cost. As in Node, a writer here keeps its salt for
 * 2^16 values, and a reader remembers the keys of recent salts. Safe for many threads.
 */
final class Xaes implements Aead {
  static final int VALUES_PER_SALT = 1 << 16;

  private static final int SALT_BYTES = 12;
  private static final int BLOCK = 16;
  private static final int SALTS_REMEMBERED = 16;

  private record Subkey(byte[] salt, Aead gcm) {}

  private final Prf cmac;
  /** Threads may overwrite each other's entries, which only costs a derivation. */
  private final Subkey[] reading = new Subkey[SALTS_REMEMBERED];
  private Subkey writing;
  private int valuesLeft;

  Xaes(byte[] key) throws GeneralSecurityException {
    if (key.length != 2 * BLOCK) throw new GeneralSecurityException("XAES-256-GCM needs a key of 32 bytes.");
    cmac = new PrfAesCmac(key);
  }

  @Override
  public byte[] encrypt(byte[] plaintext, byte[] associatedData) throws GeneralSecurityException {
    Subkey subkey = forWriting();
    return Bytes.concat(subkey.salt, subkey.gcm.encrypt(plaintext, associatedData));
  }

  @Override
  public byte[] decrypt(byte[] ciphertext, byte[] associatedData) throws GeneralSecurityException {
    if (ciphertext.length < SALT_BYTES) throw new GeneralSecurityException("The ciphertext is too short.");
    int place = Math.floorMod(ciphertext[0], SALTS_REMEMBERED);
    Subkey subkey = reading[place];
    if (subkey == null || !Arrays.equals(subkey.salt, 0, SALT_BYTES, ciphertext, 0, SALT_BYTES)) {
      subkey = derive(Arrays.copyOf(ciphertext, SALT_BYTES));
      reading[place] = subkey;
    }
    return subkey.gcm.decrypt(Arrays.copyOfRange(ciphertext, SALT_BYTES, ciphertext.length), associatedData);
  }

  private synchronized Subkey forWriting() throws GeneralSecurityException {
    if (valuesLeft == 0) {
      writing = derive(Random.randBytes(SALT_BYTES));
      valuesLeft = VALUES_PER_SALT;
    }
    valuesLeft--;
    return writing;
  }

  private Subkey derive(byte[] salt) throws GeneralSecurityException {
    byte[] first = cmac.compute(Bytes.concat(new byte[] {0, 1, 'X', 0}, salt), BLOCK);
    byte[] second = cmac.compute(Bytes.concat(new byte[] {0, 2, 'X', 0}, salt), BLOCK);
    byte[] key = Bytes.concat(first, second);
    try {
      return new Subkey(salt, Ciphers.gcm(key));
    } finally {
      for (byte[] secret : new byte[][] {first, second, key}) Arrays.fill(secret, (byte) 0);
    }
  }
}
