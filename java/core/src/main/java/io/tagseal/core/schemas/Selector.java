package io.tagseal.core.schemas;

import java.util.List;
import java.util.function.Predicate;

/** Finds the strings and bytes that one of Confluent's field rules selects in a record, as their Java client does. */
public interface Selector {
  /** Those that a writer encrypts. A value that is listed twice gets two layers. */
  List<Slot> toEncrypt(Slot record);

  /** Those that some client may have encrypted. In JSON, ciphertext hides which branch a record takes. */
  default List<Slot> toDecrypt(Slot record) {
    return toEncrypt(record);
  }

  /** Those of {@link #toDecrypt} in the branches that a decrypted record may take, whatever its unknown values are. */
  default List<Slot> owed(Slot record, Predicate<Object> isUnknown) {
    return toDecrypt(record);
  }
}
