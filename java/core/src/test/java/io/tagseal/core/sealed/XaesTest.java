package io.tagseal.core.sealed;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.InsecureSecretKeyAccess;
import com.google.crypto.tink.aead.XAesGcmKey;
import com.google.crypto.tink.aead.XAesGcmParameters;
import com.google.crypto.tink.aead.internal.XAesGcm;
import com.google.crypto.tink.util.SecretBytes;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.Random;
import org.junit.jupiter.api.Test;

class XaesTest {
  private final Random seeded = new Random(1);
  private final byte[] key = bytes(32);

  @Test
  void agreesWithTinksOwnInBothDirections() throws GeneralSecurityException {
    var parameters = XAesGcmParameters.create(XAesGcmParameters.Variant.NO_PREFIX, 12);
    Aead tinks = XAesGcm.create(XAesGcmKey.create(parameters, SecretBytes.copyFrom(key, InsecureSecretKeyAccess.get()), null));
    Aead ours = Ciphers.xaes(key);
    for (int length = 0; length < 200; length++) {
      byte[] plaintext = bytes(length);
      byte[] associated = bytes(length % 20);
      assertArrayEquals(plaintext, tinks.decrypt(ours.encrypt(plaintext, associated), associated));
      assertArrayEquals(plaintext, ours.decrypt(tinks.encrypt(plaintext, associated), associated));
    }
  }

  @Test
  void refusesEachAlteredByteAndEachPrefix() throws GeneralSecurityException {
    Aead ours = Ciphers.xaes(key);
    byte[] sealed = ours.encrypt(bytes(16), key);
    for (int place = 0; place < sealed.length; place++) {
      ours.decrypt(sealed, key);
      byte[] altered = sealed.clone();
      altered[place] ^= 0x10;
      byte[] cut = Arrays.copyOf(sealed, place);
      assertThrows(GeneralSecurityException.class, () -> ours.decrypt(altered, key));
      assertThrows(GeneralSecurityException.class, () -> ours.decrypt(cut, key));
    }
  }

  @Test
  void drawsANewSaltInTimeAndANewNonceEachTime() throws GeneralSecurityException {
    Aead ours = Ciphers.xaes(key);
    var salts = new HashSet<String>();
    var nonces = new HashSet<String>();
    for (int count = 1; count <= Xaes.VALUES_PER_SALT + 1; count++) {
      String nonce = HexFormat.of().formatHex(ours.encrypt(new byte[0], key), 0, 24);
      salts.add(nonce.substring(0, 24));
      nonces.add(nonce.substring(24));
      assertEquals(count > Xaes.VALUES_PER_SALT ? 2 : 1, salts.size());
    }
    assertEquals(Xaes.VALUES_PER_SALT + 1, nonces.size());
  }

  private byte[] bytes(int length) {
    byte[] bytes = new byte[length];
    seeded.nextBytes(bytes);
    return bytes;
  }
}
