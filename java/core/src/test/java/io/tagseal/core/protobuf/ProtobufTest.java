package io.tagseal.core.protobuf;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.Support;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.sealed.Plain;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Most schemas here are the fields of a message M. In values, a single quote stands for a double one. */
class ProtobufTest {
  private static final HexFormat HEX = HexFormat.of();
  private static final String TAG = "[(confluent.field_meta).tags = 'PII']";
  private static final String SEALED = Support.VECTORS.at("/values/0/text").asText();

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      proto3 | int32 a = 1; sint32 b = 2;              | 08ffffffffffffffffff011003 | {'a':-1,'b':-2}
      proto3 | uint32 a = 1; fixed32 b = 2;            | 08ffffffff0f15ffffffff     | {'a':4294967295,'b':4294967295}
      proto3 | uint64 a = 1;                           | 08ffffffffffffffffff01     | {'a':18446744073709551615}
      proto3 | fixed64 a = 1;                          | 090000000000000080         | {'a':9223372036854775808}
      proto3 | double a = 1; float b = 2;              | 090000000000000080         | {'a':-0.0,'b':0.0}
      proto3 | string a = 1; E b = 2; optional bool c = 3; M d = 4; | ""            | {'a':'','b':'ZERO'}
      proto3 | optional int32 a = 1;                   | 0800                       | {'a':0}
      proto2 | optional int32 a = 1 [default = 7];     | ""                         | {}
      2023   | int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; | 0800 | {'b':0,'a':0}
      proto3 | E a = 1; E b = 2;                       | 08071001                   | {'a':7,'b':'ONE'}
      proto3 | repeated int32 a = 1;                   | 0a020102                   | {'a':[1,2]}
      proto2 | repeated int32 a = 1;                   | 08010802                   | {'a':[1,2]}
      proto3 | map<bool, E> a = 1;                     | 0a0408011000               | {'a':{'true':'ZERO'}}
      proto3 | map<uint32, M> a = 1;                   | 0a0808ffffffff0f1200       | {'a':{'4294967295':{'a':{}}}}
      proto3 | oneof o { int32 a = 1; string b = 2; }  | 1200                       | {'b':''}
      proto2 | optional group G = 1 { required int32 a = 2; } | 0b10050c            | {'g':{'a':5}}
      2023   | M a = 1 [features.message_encoding = DELIMITED]; | 0b0c              | {'a':{}}
      proto3 | google.protobuf.Timestamp a = 1; google.type.LatLng b = 2; | 0a020801 | {'a':{'seconds':1,'nanos':0}}
      """)
  void readsAndWrites(String syntax, String fields, String hex, String value) {
    assertEquals(value.replace('\'', '"'), Json.text(read(schema(syntax, fields), hex)));
    assertEquals(hex, write(schema(syntax, fields), plain(value)));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      int32 a = 1;                           | 08011a01ff2b08012c0802 | {'a':2}
      repeated int32 a = 1;                  | 08010a0102             | {'a':[1,2]}
      oneof o { int32 a = 1; string b = 2; } | 08011200               | {'b':''}
      M m = 1; repeated int32 a = 2;         | 0a0210010a021002       | {'a':[],'m':{'a':[1,2]}}
      map<string, M> a = 1;                  | 0a00                   | {'a':{'':{'a':{}}}}
      """)
  void readsWhatOtherWritersMayGive(String fields, String hex, String value) {
    assertEquals(value.replace('\'', '"'), Json.text(read(schema("proto3", fields), hex)));
  }

  @ParameterizedTest
  @CsvSource({"0a05ab,cut short", "0affffffff07,cut short", "0affffffff0f,cut short", "1affffffff07,cut short", "00,cut short",
      "120208,cut short", "12020a05abababababab,cut short", "3b,cut short", "3c,cut short", "3f,cut short", "1a0180,cut short",
      "0801,another type than its schema gives t.M.a", "22020801,another type than its schema gives t.M.d",
      "2a00,lacks the required field t.M.R.r"})
  void refusesAMalformedRecord(String hex, String why) {
    var schema = schema("proto2", "optional string a = 1; optional M b = 2; repeated int32 c = 3; map<string, string> d = 4;"
        + "optional R e = 5; message R { required int32 r = 1; }");
    assertFails(Code.RECORD_MALFORMED, why, () -> read(schema, hex));
  }

  @Test
  void boundsWhatARecordCanAskFor() {
    var schema = schema("proto2", "repeated M a = 1; optional M b = 2 [features.message_encoding = DELIMITED];");
    assertFails(Code.LIMIT_EXCEEDED, "items", () -> read(schema, "0a00".repeat(Plain.MAX_ITEMS)));
    assertFails(Code.LIMIT_EXCEEDED, "deep", () -> read(schema, "13".repeat(100_000)));
    assertFails(Code.RECORD_MALFORMED, "cut short", () -> read(schema, "1b".repeat(100_000)));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      optional int32 a = 1;                  | {'a':2147483648}           | a: expected int32
      optional uint32 a = 1;                 | {'a':-1}                   | a: expected uint32
      optional fixed32 a = 1;                | {'a':4294967296}           | a: expected fixed32
      optional int64 a = 1;                  | {'a':9223372036854775808}  | a: expected int64
      optional uint64 a = 1;                 | {'a':-1}                   | a: expected uint64
      optional uint64 a = 1;                 | {'a':18446744073709551616} | a: expected uint64
      optional int32 a = 1;                  | {'a':1.5}                  | a: expected int32
      optional float a = 1;                  | {'a':1e39}                 | a: expected float
      optional bytes a = 1;                  | {'a':'@'}                  | a: expected bytes
      optional E a = 1;                      | {'a':'@'}                  | a: expected a value of the enum t.E
      optional E a = 1;                      | {'a':7}                    | a: expected a value of the enum t.E
      repeated string a = 1;                 | {'a':[null]}               | a: expected string, got null
      map<string, M> a = 1;                  | {'a':{'@':null}}           | a: expected the message t.M, got null
      map<int32, string> a = 1;              | {'a':{'@':''}}             | a: expected keys of type int32
      map<uint32, string> a = 1;             | {'a':{'-1':''}}            | a: expected keys of type uint32
      required string a = 1;                 | {}                         | a: this field is required
      oneof o { int32 a = 1; string b = 2; } | {'a':1,'b':'@'}            | the oneof o takes one member
      optional M a = 1;                      | {'a':{'@':1}}              | has no such field
      """)
  void refusesAValueThatWouldChange(String fields, String value, String why) {
    assertFails(Code.VALUE_INVALID, why, () -> write(schema("proto2", fields), plain(value)));
  }

  @Test
  void aProtectedFieldWithoutPresenceCannotBeNull() {
    var schema = schema("proto3", "string a = 1 " + TAG + "; optional string b = 2 " + TAG + ";");
    assertFails(Code.UNPROTECTED_TAG, "NULL stands for zero", () -> write(schema, Map.of()));
    assertEquals(Map.of("a", SEALED), read(schema, write(schema, Map.of("a", SEALED))));
  }

  @Test
  void refusesAnAnyThatHidesTags() {
    var schema = schema("proto3", "google.protobuf.Any a = 1; message Card { string n = 1 " + TAG + "; } message Note {}");
    assertFails(Code.UNPROTECTED_TAG, "packs a t.M.Card", () -> write(schema, plain("{'a':{'type_url':'x/t.M.Card'}}")));
    assertFalse(write(schema, plain("{'a':{'type_url':'x/t.M.Note'}}")).isEmpty());
  }

  @ParameterizedTest
  @CsvSource({"t.A,00", "B,0202", ".t.B.C.D,06020200", "C.D,06020200"})
  void namesItsMessageInTheFrame(String messageType, String indexes) {
    var schema = of("package t; message A {} enum E { X = 1; } message B { message F {} map<int32, A> m = 1;"
        + " message C { message D {} } }");
    assertEquals(indexes, HEX.formatHex(new BodyWriter(schema, messageType).indexes()));
    assertEquals(indexes.length() / 2, new BodyReader(schema, messageType).bodyStart(HEX.parseHex(indexes + "08"), 0));
    assertFails(Code.CONFIG_INVALID, "this table reads the message t.B.F",
        () -> new BodyReader(schema, "F").bodyStart(HEX.parseHex(indexes), 0));
  }

  @ParameterizedTest
  @CsvSource({"''", "02", "0202", "0201", "01", "feffffff0f00", "ffffffffffffffffffffff"})
  void refusesBadMessageIndexes(String hex) {
    assertFails(Code.RECORD_MALFORMED, "message", () -> new BodyReader(of("message A {}"), null).bodyStart(HEX.parseHex(hex), 0));
  }

  @Test
  void writesNoMessageThatItCannotTellFromAnother() {
    var schema = of("message A { message C {} } message B { message C {} }");
    assertFails(Code.SCHEMA_NOT_FOUND, "no message with the full name 'C'", () -> new BodyWriter(schema, "C"));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      message M { string a = 1 }                      | expected ';', found '}' (line 1)
      message M { /* a                                | a comment is never closed
      import 'x.proto'; message M { X a = 1; }        | no reference is named x.proto
      message M { string a = 1; string b = 1; }       | the name or the number of another field
      message M { string a = 1; reserved 1 to max; }  | reserved or out of range
      message M { map<double, string> a = 1; }        | must be integers, booleans or strings
      message M {} message M {}                       | defined twice
      enum E { A = 0; }                               | defines no message
      AAAA                                            | neither .proto text nor a FileDescriptorProto
      """)
  void refusesAnInvalidSchema(String text, String why) {
    assertFails(Code.SCHEMA_INVALID, why, () -> new BodyReader(of(text), null));
  }

  @Test
  void boundsASchemasNesting() {
    assertFails(Code.LIMIT_EXCEEDED, "deep", () -> new BodyReader(of("message M {".repeat(100_000)), null));
    assertFails(Code.SCHEMA_INVALID, "deep", () -> new BodyReader(of("option a = " + "{ b ".repeat(100_000)), null));
  }

  @Test
  void readsTextAsPeopleSaveIt() {
    assertEquals(Map.of("a", 1L), read(of("\uFEFFsyntax = 'proto3'; // a\r\nmessage M { /* b */ int32 a = 0x1; }\r\n"), "0801"));
  }

  @ParameterizedTest
  @CsvSource({"schema", "schemaSerialized"})
  void findsTheSameInTextAndInADescriptor(String form) {
    JsonNode vector = Json.parse(
        TextFiles.read(Path.of("../../test/fixtures/confluent/protobuf-oneof-optional.json")), Code.CONFIG_INVALID, "It");
    var writer = new BodyWriter(of(vector.get(form).asText()), "Order");
    var encode = writer.under(WriteScope.UNCONFIGURED, List.of());
    assertEquals("0202", HEX.formatHex(writer.indexes()));
    assertEquals("08011201612a00", HEX.formatHex(encode.apply(plain("{'status':'PAID','gift_notes':['a'],'voucher':''}"))));
    assertFails(Code.UNPROTECTED_TAG, "phone: ", () -> encode.apply(Map.of("phone", SECRET)));
  }

  @Test
  void selectsWhatConfluentsClientsEncrypt() {
    var plain = schema("proto3", "string a = 1 " + TAG + "; repeated string b = 2 " + TAG + "; map<string, string> c = 3 " + TAG
        + "; map<string, string> d = 4; M e = 5 " + TAG + "; string f_g = 6; int32 h = 7 " + TAG + ";");
    var tags = Json.tree(Map.of("t.M.DEntry.value", List.of("PII"), "t.M.fG", List.of("PII")));
    var reader = new BodyReader(new RegisteredSchema(1, "PROTOBUF", plain.text(), Map.of(), tags, Map.of(), null), null);
    Object record = plain("{'a':'1','b':['2'],'c':{'k':'x'},'d':{'k':'3'},'e':{'a':'4','f_g':'x'},'f_g':'x','h':1}");
    List<Slot> selected = reader.selector(Set.of("PII")).toEncrypt(Slot.of(record));
    assertEquals(List.of("1", "2", "3", "4"), selected.stream().map(Slot::get).toList());
    assertTrue(reader.selector(Set.of("OTHER")).toEncrypt(Slot.of(record)).isEmpty());
  }

  private static RegisteredSchema schema(String syntax, String fields) {
    return of((syntax.startsWith("proto") ? "syntax" : "edition") + " = '" + syntax + "'; package t;"
        + " import 'confluent/meta.proto'; import 'google/protobuf/timestamp.proto'; import 'google/protobuf/any.proto';"
        + " import 'google/type/latlng.proto'; message M { " + fields + " } enum E { ZERO = 0; ONE = 1; UNO = 1; }");
  }

  private static RegisteredSchema of(String text) {
    return new RegisteredSchema(1, "PROTOBUF", text, Map.of(), Json.tree(Map.of()), Map.of(), null);
  }

  private static Object plain(String value) {
    return Json.toPlain(Json.parse(value.replace("@", SECRET).replace('\'', '"'), Code.VALUE_INVALID, value));
  }

  private static Object read(RegisteredSchema schema, String hex) {
    return new BodyReader(schema, null).read(HEX.parseHex(hex), 0);
  }

  private static String write(RegisteredSchema schema, Object value) {
    return HEX.formatHex(new BodyWriter(schema).under(WriteScope.UNCONFIGURED, List.of()).apply(value));
  }
}
