package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.fpe.Ff1;
import java.util.List;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.table.types.logical.VarCharType;

/** Encrypts or decrypts one text under a named format-preserving cipher. */
record Tokenizing(String cipher, boolean encrypts) implements Rewrite.Step {
  private static final byte[] NO_TWEAK = {};

  /** {@code tweakTypes} has the tweak's type, if the call has one. */
  static Rewrite plan(LogicalType from, String cipher, boolean encrypts, List<LogicalType> tweakTypes) {
    if (!from.is(LogicalTypeFamily.CHARACTER_STRING) && !from.is(LogicalTypeRoot.NULL)) {
      throw new ValidationException("Format-preserving encryption takes a STRING, not " + from.asSummaryString()
          + ". A token may begin with 0, so it is no number. The functions ending in _each take arrays and maps.");
    }
    for (LogicalType tweak : tweakTypes) {
      if (!tweak.isAnyOf(LogicalTypeFamily.CHARACTER_STRING, LogicalTypeFamily.BINARY_STRING)) {
        throw new ValidationException("A tweak is a STRING or BYTES, not " + tweak.asSummaryString() + ".");
      }
    }
    return new Rewrite(VarCharType.STRING_TYPE, new Tokenizing(cipher, encrypts));
  }

  @Override
  public Object apply(Object value, Rewrite.Call call) {
    byte[] tweak = call.extras().isEmpty() ? NO_TWEAK : bytesOf(call.extras().get(0));
    Ff1 ff1 = call.keys().cipher(cipher);
    return StringData.fromString(encrypts ? ff1.encrypt(value.toString(), tweak) : ff1.decrypt(value.toString(), tweak));
  }

  private static byte[] bytesOf(Object tweak) {
    // To give NULL would lose the value, and to take it as empty could decrypt to a wrong one.
    if (tweak == null) throw CONFIG_INVALID.error("The tweak is NULL. If that means none, write COALESCE(tweak, '').");
    return tweak instanceof String text ? text.getBytes(UTF_8) : (byte[]) tweak;
  }
}
