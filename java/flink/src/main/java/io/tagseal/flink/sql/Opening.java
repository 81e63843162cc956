package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.PLAINTEXT_FOUND;

import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.units.Marked;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.LogicalTypeRoot;

/** Opens one value to a SQL type. */
record Opening(LogicalType from, LogicalType to, boolean passesClear, boolean isTrying) implements Rewrite.Step {
  private static final Pattern OR_CLEAR = Pattern.compile("(?i)\\s+OR\\s+CLEAR\\s*$");

  /** {@code typeText} is a SQL type, perhaps followed by {@code OR CLEAR}. */
  static Rewrite plan(LogicalType from, String typeText, boolean isTrying, DataTypeFactory types) {
    boolean holdsCiphertext = from.isAnyOf(LogicalTypeFamily.CHARACTER_STRING, LogicalTypeFamily.BINARY_STRING);
    if (!holdsCiphertext && !from.is(LogicalTypeRoot.NULL)) {
      throw new ValidationException("A sealed value is a STRING or BYTES, not " + from.asSummaryString()
          + ". The functions ending in _each and _fields open the values within a collection or a row.");
    }
    Matcher orClear = OR_CLEAR.matcher(typeText);
    boolean passesClear = orClear.find();
    LogicalType to = types.createLogicalType(orClear.replaceFirst("")).copy(true);
    return new Rewrite(to, new Opening(from, to, passesClear, isTrying));
  }

  @Override
  public Object apply(Object value, Rewrite.Call call) {
    Object given = SqlValues.toPlain(value, from);
    Marked marked = Marked.parse(given);
    Envelope sealed = Envelope.parse(marked == null ? given : marked.sealed());
    if (sealed == null) {
      if (passesClear) return SqlValues.toSql(given, to);
      throw PLAINTEXT_FOUND.error(
          "The value to open is not sealed. Write the type as 'STRING OR CLEAR' to let clear values through.");
    }
    try {
      Object opened = call.keys().open(sealed);
      return SqlValues.toSql(UnnamedFields.named(marked == null ? opened : marked.converted(opened), to), to);
    } catch (TagsealException error) {
      if (isTrying && call.keys().isWithheld(error)) return null;
      throw error;
    }
  }
}
