package io.tagseal.core.protobuf;

import com.google.protobuf.ByteString;
import com.google.protobuf.DescriptorProtos.DescriptorProto;
import com.google.protobuf.DescriptorProtos.EnumDescriptorProto;
import com.google.protobuf.DescriptorProtos.FieldDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.UnknownFieldSet;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Reads a {@code FileDescriptorProto}, which Confluent's clients register in base64. */
final class DescriptorParser {
  private static final Pattern BASE64 = Pattern.compile("[A-Za-z\\d+/\\r\\n]+={0,2}");
  private static final int META_PARAMS = 2;
  private static final int META_TAGS = 3;

  private final boolean isProto3;
  private final List<Syntax.Extension> extensions = new ArrayList<>();

  private DescriptorParser(boolean isProto3) {
    this.isProto3 = isProto3;
  }

  static boolean isBase64(String text) {
    return BASE64.matcher(text.strip()).matches();
  }

  static Syntax.File parse(String base64) {
    try {
      return parse(FileDescriptorProto.parseFrom(Base64.getMimeDecoder().decode(base64)));
    } catch (InvalidProtocolBufferException | IllegalArgumentException error) {
      throw Tokens.invalid("it is neither .proto text nor a FileDescriptorProto in base64");
    }
  }

  static Syntax.File parse(FileDescriptorProto file) {
    String version = file.getSyntax().isEmpty() ? "proto2" : file.getSyntax();
    if (!version.equals("proto2") && !version.equals("proto3")) {
      throw Tokens.invalid("a schema in an edition must be registered as text, not as a descriptor");
    }
    var parser = new DescriptorParser(version.equals("proto3"));
    var top = new Syntax.Message(file.getPackage());
    top.options().addAll(options(file.getOptions()));
    parser.define(top, file.getMessageTypeList(), file.getEnumTypeList(), file.getExtensionList());
    return new Syntax.File(version, top, file.getDependencyList(), parser.extensions, List.of());
  }

  private void define(
      Syntax.Message scope, List<DescriptorProto> messages, List<EnumDescriptorProto> enums, List<FieldDescriptorProto> added) {
    for (DescriptorProto each : messages) {
      // Map entries are left out, as they are from the message indexes of the clients that send descriptors.
      if (!each.getOptions().getMapEntry()) scope.messages().add(message(scope, each));
    }
    for (EnumDescriptorProto each : enums) {
      var options = new ArrayList<>(options(each.getOptions()));
      each.getValueList().forEach(value -> options.addAll(options(value.getOptions())));
      var symbols = each.getValueList().stream().map(value -> new Syntax.Symbol(value.getName(), value.getNumber())).toList();
      scope.enums().add(new Syntax.Enumeration(Syntax.within(scope.name(), each.getName()), symbols, options));
    }
    for (FieldDescriptorProto each : added) {
      Syntax.Field field = field(each, DescriptorProto.getDefaultInstance());
      extensions.add(new Syntax.Extension(Syntax.within(scope.name(), each.getName()), field));
    }
  }

  private Syntax.Message message(Syntax.Message scope, DescriptorProto given) {
    var message = new Syntax.Message(Syntax.within(scope.name(), given.getName()));
    message.options().addAll(options(given.getOptions()));
    given.getFieldList().forEach(each -> message.fields().add(field(each, given)));
    given.getReservedRangeList().forEach(each -> message.reserved().add(new Syntax.Range(each.getStart(), each.getEnd() - 1)));
    define(message, given.getNestedTypeList(), given.getEnumTypeList(), given.getExtensionList());
    return message;
  }

  private Syntax.Field field(FieldDescriptorProto field, DescriptorProto holder) {
    var options = new ArrayList<>(options(field.getOptions()));
    if (field.getOptions().hasPacked()) {
      options.add(new Option("packed", "packed", new Option.Word(String.valueOf(field.getOptions().getPacked()))));
    }
    DescriptorProto entry = entryOf(field, holder);
    if (entry != null) {
      return new Syntax.Field(
          null, typeOf(entry.getField(0)), typeOf(entry.getField(1)), field.getName(), field.getNumber(), options, null, false);
    }
    Syntax.Placed oneof = oneofOf(field, holder);
    boolean isBare = isProto3 && field.getLabel() == FieldDescriptorProto.Label.LABEL_OPTIONAL && !field.getProto3Optional();
    String label = isBare || oneof != null ? null : keyword(field.getLabel());
    return new Syntax.Field(label, null, typeOf(field), field.getName(), field.getNumber(), options, oneof, false);
  }

  private static Syntax.Placed oneofOf(FieldDescriptorProto field, DescriptorProto holder) {
    int index = field.hasOneofIndex() && !field.getProto3Optional() ? field.getOneofIndex() : -1;
    if (index < 0 || index >= holder.getOneofDeclCount()) return null;
    return new Syntax.Placed(holder.getOneofDecl(index).getName(), options(holder.getOneofDecl(index).getOptions()));
  }

  /** Null unless the field is a map. */
  private static DescriptorProto entryOf(FieldDescriptorProto field, DescriptorProto holder) {
    if (field.getLabel() != FieldDescriptorProto.Label.LABEL_REPEATED) return null;
    for (DescriptorProto entry : holder.getNestedTypeList()) {
      boolean isNamed = field.getTypeName().equals(entry.getName())
          || ("." + field.getTypeName()).endsWith("." + holder.getName() + "." + entry.getName());
      if (!isNamed || !entry.getOptions().getMapEntry() || entry.getFieldCount() != 2) continue;
      boolean hasTag = Stream.of(entry.getOptions(), entry.getField(0).getOptions(), entry.getField(1).getOptions())
          .flatMap(each -> options(each).stream()).flatMap(option -> option.value().members().stream())
          .anyMatch(member -> member.name().equals("tags"));
      if (hasTag) throw Tokens.invalid("the map entry " + entry.getName() + " has a tag, which belongs on the map's field");
      return entry;
    }
    return null;
  }

  private static String typeOf(FieldDescriptorProto field) {
    if (field.getType() == FieldDescriptorProto.Type.TYPE_GROUP) {
      throw Tokens.invalid("a schema with a group must be registered as text, not as a descriptor");
    }
    return field.getTypeName().isEmpty() ? keyword(field.getType()) : field.getTypeName();
  }

  /** {@code TYPE_INT32} is {@code int32} in text. */
  private static String keyword(Enum<?> constant) {
    return constant.name().substring(constant.name().indexOf('_') + 1).toLowerCase(Locale.ROOT);
  }

  /** The tag option, which a descriptor holds by its number. Its level makes no difference. */
  private static List<Option> options(Message given) {
    if (given.getRepeatedFieldCount(given.getDescriptorForType().findFieldByName("uninterpreted_option")) > 0) {
      throw Tokens.invalid("its descriptor has uninterpreted options, which could hide a tag");
    }
    var members = new ArrayList<Option.Member>();
    for (ByteString bytes : valuesAt(given.getUnknownFields(), Meta.NUMBER)) {
      UnknownFieldSet meta = fieldsOf(bytes);
      valuesAt(meta, META_TAGS).forEach(tag -> members.add(text("tags", tag)));
      for (ByteString param : valuesAt(meta, META_PARAMS)) {
        List<Option.Member> key = valuesAt(fieldsOf(param), 1).stream().map(each -> text("key", each)).toList();
        members.add(new Option.Member("params", new Option.Braces(key)));
      }
    }
    return members.isEmpty() ? List.of() : List.of(new Option(Meta.ON_FIELD, Meta.ON_FIELD, new Option.Braces(members)));
  }

  private static Option.Member text(String name, ByteString utf8) {
    return new Option.Member(name, new Option.Text(utf8.toStringUtf8()));
  }

  private static List<ByteString> valuesAt(UnknownFieldSet fields, int number) {
    return fields.getField(number).getLengthDelimitedList();
  }

  private static UnknownFieldSet fieldsOf(ByteString bytes) {
    try {
      return UnknownFieldSet.parseFrom(bytes);
    } catch (InvalidProtocolBufferException error) {
      throw Tokens.invalid("its descriptor holds a malformed tag option");
    }
  }
}
