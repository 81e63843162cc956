package io.tagseal.core.protobuf;

import com.google.protobuf.WireFormat;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A message type. It gets its fields once all types are defined, since they may refer to each other. */
final class ProtoMessage implements ProtoType {
  private final String name;
  private final Set<String> tags;
  private final Map<String, ProtoField> byName = new LinkedHashMap<>();
  private final Map<Integer, ProtoField> byNumber = new HashMap<>();
  private List<ProtoField> inWireOrder = List.of();

  ProtoMessage(String name, Set<String> tags) {
    this.name = name;
    this.tags = tags;
  }

  void link(List<ProtoField> fields) {
    fields.forEach(field -> byName.put(field.name(), field));
    fields.forEach(field -> byNumber.put(field.number(), field));
    inWireOrder = fields.stream().sorted(Comparator.comparingInt(ProtoField::number)).toList();
  }

  @Override
  public String typeName() {
    return name;
  }

  @Override
  public int wireType() {
    return WireFormat.WIRETYPE_LENGTH_DELIMITED;
  }

  @Override
  public Object zero() {
    return null;
  }

  @Override
  public Set<String> tags() {
    return tags;
  }

  /** In the schema's order. */
  Collection<ProtoField> fields() {
    return Collections.unmodifiableCollection(byName.values());
  }

  List<ProtoField> inWireOrder() {
    return inWireOrder;
  }

  boolean has(Object fieldName) {
    return byName.containsKey(fieldName);
  }

  /** The other members of the field's oneof. */
  List<ProtoField> rivalsOf(ProtoField field) {
    if (field.oneof() == null) return List.of();
    return inWireOrder.stream().filter(other -> other != field && field.oneof().equals(other.oneof())).toList();
  }

  /** Null if there is none. */
  ProtoField field(int number) {
    return byNumber.get(number);
  }
}
