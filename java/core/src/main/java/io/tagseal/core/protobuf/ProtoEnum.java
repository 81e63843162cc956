package io.tagseal.core.protobuf;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import com.google.protobuf.WireFormat;
import java.io.Serializable;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** A Protobuf enum. Its values are names, and numbers where it has no name. */
public final class ProtoEnum implements ProtoType, Serializable {
  private static final long serialVersionUID = 1;

  private final String name;
  private final Set<String> tags;
  private final boolean isClosed;
  private final Map<String, Integer> numbers;
  /** Of several names for one number, the first. */
  private final Map<Integer, String> names = new LinkedHashMap<>();

  /** {@code numbers} are in the schema's order. A closed enum takes only the numbers that it names. */
  public ProtoEnum(String name, Set<String> tags, Map<String, Integer> numbers, boolean isClosed) {
    this.name = name;
    this.tags = tags;
    this.numbers = numbers;
    this.isClosed = isClosed;
    numbers.forEach((symbol, number) -> names.putIfAbsent(number, symbol));
  }

  @Override
  public String typeName() {
    return name;
  }

  @Override
  public int wireType() {
    return WireFormat.WIRETYPE_VARINT;
  }

  @Override
  public Object zero() {
    return names.values().iterator().next();
  }

  @Override
  public Set<String> tags() {
    return tags;
  }

  /** The value in the form that reading gives. Takes a name or a number, and throws {@code VALUE_INVALID} for any other. */
  public Object accept(Object value) {
    return valueOf(numberOf(value));
  }

  Object valueOf(int number) {
    String symbol = names.get(number);
    return symbol != null ? symbol : (Object) (long) number;
  }

  int numberOf(Object value) {
    if (numbers.containsKey(value)) return numbers.get(value);
    // SQL holds an enum as text, and so a number without a name as its digits.
    Object given = value instanceof String digits ? Scalar.wholeIn(digits) : value;
    if (given instanceof Long number && number.intValue() == number && (!isClosed || names.containsKey(number.intValue()))) {
      return number.intValue();
    }
    throw VALUE_INVALID.error("expected a value of the enum " + name + ".");
  }
}
