package io.tagseal.core.protobuf;

import com.google.protobuf.AnyProto;
import com.google.protobuf.ApiProto;
import com.google.protobuf.Descriptors.FileDescriptor;
import com.google.protobuf.DurationProto;
import com.google.protobuf.EmptyProto;
import com.google.protobuf.FieldMaskProto;
import com.google.protobuf.SourceContextProto;
import com.google.protobuf.StructProto;
import com.google.protobuf.TimestampProto;
import com.google.protobuf.TypeProto;
import com.google.protobuf.WrappersProto;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** The files that a schema may import without a reference, since registries expect every client to have them. */
final class BuiltIns {
  private BuiltIns() {}

  /** Null if there is no such file. */
  static Syntax.File at(String path) {
    FileDescriptor wellKnown = wellKnown(path);
    if (wellKnown != null) return DescriptorParser.parse(wellKnown.toProto());
    String body = bodyOf(path);
    if (body == null) return null;
    String packageName = path.substring(0, path.lastIndexOf('/')).replace('/', '.');
    return TextParser.parse("syntax = 'proto3'; package " + packageName + "; " + body, path);
  }

  private static FileDescriptor wellKnown(String path) {
    return switch (path) {
      case "google/protobuf/any.proto" -> AnyProto.getDescriptor();
      case "google/protobuf/api.proto" -> ApiProto.getDescriptor();
      case "google/protobuf/duration.proto" -> DurationProto.getDescriptor();
      case "google/protobuf/empty.proto" -> EmptyProto.getDescriptor();
      case "google/protobuf/field_mask.proto" -> FieldMaskProto.getDescriptor();
      case "google/protobuf/source_context.proto" -> SourceContextProto.getDescriptor();
      case "google/protobuf/struct.proto" -> StructProto.getDescriptor();
      case "google/protobuf/timestamp.proto" -> TimestampProto.getDescriptor();
      case "google/protobuf/type.proto" -> TypeProto.getDescriptor();
      case "google/protobuf/wrappers.proto" -> WrappersProto.getDescriptor();
      default -> null;
    };
  }

  private static String bodyOf(String path) {
    return switch (path) {
      // Schemas import it to define options, whose types a record never holds.
      case "google/protobuf/descriptor.proto" -> "";
      case "confluent/meta.proto" ->
          message("Meta", "string doc, map<string,string> params, repeated string tags, repeated Rule rules")
              + message("Rule", "string name, string doc, string expr, string sql");
      case "confluent/type/decimal.proto" -> message("Decimal", "bytes value, uint32 precision, int32 scale");
      case "confluent/type/variant.proto" -> message("Variant", "bytes metadata, bytes value");
      case "google/type/calendar_period.proto" ->
          enumeration("CalendarPeriod", "CALENDAR_PERIOD_UNSPECIFIED, DAY, WEEK, FORTNIGHT, MONTH, QUARTER, HALF, YEAR");
      case "google/type/color.proto" -> "import 'google/protobuf/wrappers.proto';"
          + message("Color", "float red, float green, float blue, google.protobuf.FloatValue alpha");
      case "google/type/date.proto" -> message("Date", "int32 year, int32 month, int32 day");
      case "google/type/datetime.proto" -> "import 'google/protobuf/duration.proto'; message DateTime {"
          + numbered("int32 year, int32 month, int32 day, int32 hours, int32 minutes, int32 seconds, int32 nanos", 1)
          + "oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; } }"
          + message("TimeZone", "string id, string version");
      case "google/type/dayofweek.proto" ->
          enumeration("DayOfWeek", "DAY_OF_WEEK_UNSPECIFIED, MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY");
      case "google/type/decimal.proto" -> message("Decimal", "string value");
      case "google/type/expr.proto" -> message("Expr", "string expression, string title, string description, string location");
      case "google/type/fraction.proto" -> message("Fraction", "int64 numerator, int64 denominator");
      case "google/type/interval.proto" -> "import 'google/protobuf/timestamp.proto';"
          + message("Interval", "google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time");
      case "google/type/latlng.proto" -> message("LatLng", "double latitude, double longitude");
      case "google/type/localized_text.proto" -> message("LocalizedText", "string text, string language_code");
      case "google/type/money.proto" -> message("Money", "string currency_code, int64 units, int32 nanos");
      case "google/type/month.proto" -> enumeration("Month", "MONTH_UNSPECIFIED, JANUARY, FEBRUARY, MARCH, APRIL, MAY, JUNE,"
          + " JULY, AUGUST, SEPTEMBER, OCTOBER, NOVEMBER, DECEMBER");
      case "google/type/phone_number.proto" -> "message PhoneNumber {" + message("ShortCode", "string region_code, string number")
          + "oneof kind { string e164_number = 1; ShortCode short_code = 2; } string extension = 3; }";
      case "google/type/postal_address.proto" -> message("PostalAddress", "int32 revision, string region_code,"
          + " string language_code, string postal_code, string sorting_code, string administrative_area, string locality,"
          + " string sublocality, repeated string address_lines, repeated string recipients, string organization");
      case "google/type/quaternion.proto" -> message("Quaternion", "double x, double y, double z, double w");
      case "google/type/timeofday.proto" -> message("TimeOfDay", "int32 hours, int32 minutes, int32 seconds, int32 nanos");
      default -> null;
    };
  }

  private static String message(String name, String fields) {
    return "message " + name + " {" + numbered(fields, 1) + "}";
  }

  private static String enumeration(String name, String symbols) {
    return "enum " + name + " {" + numbered(symbols, 0) + "}";
  }

  private static String numbered(String list, int first) {
    String[] items = list.split(", ");
    return IntStream.range(0, items.length).mapToObj(i -> items[i] + " = " + (first + i) + ";").collect(Collectors.joining());
  }
}
