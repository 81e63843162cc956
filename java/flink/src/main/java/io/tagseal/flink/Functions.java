package io.tagseal.flink;

import io.tagseal.flink.sql.SealedFunction;
import java.util.Map;
import java.util.function.Supplier;

/** The classes that {@code CREATE FUNCTION} names, such as {@code io.tagseal.flink.Functions$Open}. */
public final class Functions {
  static final Map<String, Supplier<SealedFunction>> BY_NAME = Map.ofEntries(
      Map.entry("tagseal_open", Open::new),
      Map.entry("tagseal_open_each", OpenEach::new),
      Map.entry("tagseal_open_fields", OpenFields::new),
      Map.entry("tagseal_try_open", TryOpen::new),
      Map.entry("tagseal_try_open_each", TryOpenEach::new),
      Map.entry("tagseal_try_open_fields", TryOpenFields::new),
      Map.entry("tagseal_seal", Seal::new),
      Map.entry("tagseal_seal_each", SealEach::new),
      Map.entry("tagseal_seal_fields", SealFields::new),
      Map.entry("tagseal_open_row", OpenRow::new),
      Map.entry("tagseal_try_open_row", TryOpenRow::new),
      Map.entry("tagseal_seal_row", SealRow::new),
      Map.entry("tagseal_by_name", ByName::new),
      Map.entry("tagseal_fpe_encrypt", FpeEncrypt::new),
      Map.entry("tagseal_fpe_encrypt_each", FpeEncryptEach::new),
      Map.entry("tagseal_fpe_decrypt", FpeDecrypt::new),
      Map.entry("tagseal_fpe_decrypt_each", FpeDecryptEach::new));

  private Functions() {}

  public static final class Open extends SealedFunction {
    public Open() {
      super(Action.OPEN, Reach.VALUE);
    }
  }

  public static final class OpenEach extends SealedFunction {
    public OpenEach() {
      super(Action.OPEN, Reach.EACH);
    }
  }

  public static final class OpenFields extends SealedFunction {
    public OpenFields() {
      super(Action.OPEN, Reach.FIELDS);
    }
  }

  public static final class TryOpen extends SealedFunction {
    public TryOpen() {
      super(Action.TRY_OPEN, Reach.VALUE);
    }
  }

  public static final class TryOpenEach extends SealedFunction {
    public TryOpenEach() {
      super(Action.TRY_OPEN, Reach.EACH);
    }
  }

  public static final class TryOpenFields extends SealedFunction {
    public TryOpenFields() {
      super(Action.TRY_OPEN, Reach.FIELDS);
    }
  }

  public static final class Seal extends SealedFunction {
    public Seal() {
      super(Action.SEAL, Reach.VALUE);
    }
  }

  public static final class SealEach extends SealedFunction {
    public SealEach() {
      super(Action.SEAL, Reach.EACH);
    }
  }

  public static final class SealFields extends SealedFunction {
    public SealFields() {
      super(Action.SEAL, Reach.FIELDS);
    }
  }

  /** {@code tagseal_open_row(row [, 'a,b' or 'ROW<a INT>'])}: opens every field, or those that are named. */
  public static final class OpenRow extends SealedFunction {
    public OpenRow() {
      super(Action.OPEN, Reach.ROW);
    }
  }

  /** The same, with NULL for each value whose key is withheld. */
  public static final class TryOpenRow extends SealedFunction {
    public TryOpenRow() {
      super(Action.TRY_OPEN, Reach.ROW);
    }
  }

  /** {@code tagseal_seal_row(row, 'TAG' [, 'a,b' or '*' [, tenant] [, owner]])}: seals each field on its own. */
  public static final class SealRow extends SealedFunction {
    public SealRow() {
      super(Action.SEAL, Reach.ROW);
    }
  }

  /** {@code tagseal_fpe_encrypt(text, 'cards' [, tweak])}: a token, as in docs/reference/fpe.md. */
  public static final class FpeEncrypt extends SealedFunction {
    public FpeEncrypt() {
      super(Action.FPE_ENCRYPT, Reach.VALUE);
    }
  }

  /** The same for every element of an array or value of a map. */
  public static final class FpeEncryptEach extends SealedFunction {
    public FpeEncryptEach() {
      super(Action.FPE_ENCRYPT, Reach.EACH);
    }
  }

  /** {@code tagseal_fpe_decrypt(text, 'cards' [, tweak])}. A wrong text or tweak gives a wrong value, and no error. */
  public static final class FpeDecrypt extends SealedFunction {
    public FpeDecrypt() {
      super(Action.FPE_DECRYPT, Reach.VALUE);
    }
  }

  /** The same for every element of an array or value of a map. */
  public static final class FpeDecryptEach extends SealedFunction {
    public FpeDecryptEach() {
      super(Action.FPE_DECRYPT, Reach.EACH);
    }
  }

  public static final class ByName extends SealedFunction {
    public ByName() {
      super(Action.BY_NAME, Reach.VALUE);
    }
  }
}
