package io.tagseal.core.fpe;

import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.fpe.FPEFF1Engine;
import org.bouncycastle.crypto.params.FPEParameters;
import org.bouncycastle.crypto.params.KeyParameter;
import org.bouncycastle.crypto.util.RadixConverter;

/** Bouncy Castle's FF1 over texts, under one key and alphabet. Safe for many threads. */
public final class Ff1 {
  private static final int SECRET_BYTES = 32;
  /** Above this radix, the engine takes two bytes for each digit. */
  private static final int NARROW_RADIX = 256;

  private final KeyParameter key;
  private final Alphabet alphabet;
  private final RadixConverter converter;

  /** Copies {@code aesKey}, which the caller wipes. */
  Ff1(byte[] aesKey, Alphabet alphabet) {
    this.key = new KeyParameter(aesKey);
    this.alphabet = alphabet;
    this.converter = new RadixConverter(alphabet.radix());
  }

  /**
   * The cipher of a stored key's {@code material}, as in docs/internals/formats.md. The caller wipes that. Throws
   * KEY_CONFLICT if the key was made for another alphabet.
   */
  public static Ff1 of(CipherSettings settings, String keyId, byte[] material) {
    byte[] recorded = Arrays.copyOfRange(material, SECRET_BYTES, material.length);
    if (!MessageDigest.isEqual(recorded, drawn(material, "alphabet " + settings.alphabet()))) {
      throw KEY_CONFLICT.error("The key " + keyId + " of '" + settings.domain() + "' was made for another alphabet."
          + " A cipher keeps that for good: put it back, or give the cipher another name.");
    }
    byte[] aesKey = drawn(material, "key");
    try {
      return new Ff1(aesKey, new Alphabet(settings.alphabet(), settings.separators()));
    } finally {
      Arrays.fill(aesKey, (byte) 0);
    }
  }

  /** A text of the same length and alphabet. Throws VALUE_INVALID for one that is too short, too long or has other symbols. */
  public String encrypt(String text, byte[] tweak) {
    return run(true, text, tweak);
  }

  /** The reverse. It cannot tell a wrong text or tweak from a right one. */
  public String decrypt(String text, byte[] tweak) {
    return run(false, text, tweak);
  }

  private String run(boolean encrypts, String text, byte[] tweak) {
    int[] digits = alphabet.digitsIn(text);
    int width = alphabet.radix() > NARROW_RADIX ? 2 : 1;
    byte[] block = new byte[digits.length * width];
    for (int i = 0; i < digits.length; i++) {
      if (width == 2) block[2 * i] = (byte) (digits[i] >> Byte.SIZE);
      block[width * (i + 1) - 1] = (byte) digits[i];
    }
    var engine = new FPEFF1Engine();
    engine.init(encrypts, new FPEParameters(key, converter, tweak, false));
    engine.processBlock(block, 0, block.length, block, 0);
    for (int i = 0; i < digits.length; i++) {
      int high = width == 2 ? Byte.toUnsignedInt(block[2 * i]) : 0;
      digits[i] = high << Byte.SIZE | Byte.toUnsignedInt(block[width * (i + 1) - 1]);
    }
    return alphabet.textOf(digits, text);
  }

  private static byte[] drawn(byte[] material, String label) {
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(material, 0, SECRET_BYTES, "HmacSHA256"));
      return mac.doFinal(("tagseal/1 fpe " + label).getBytes(UTF_8));
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException("This JVM lacks HMAC-SHA-256.");
    }
  }
}
