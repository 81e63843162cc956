package io.tagseal.flink;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import io.tagseal.core.Support;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.Settings;
import io.tagseal.core.sealed.Json;
import io.tagseal.flink.format.ConfluentFields;
import io.tagseal.flink.format.FormatOptions;
import io.tagseal.flink.format.RecordReader;
import io.tagseal.flink.format.RecordWriter;
import io.tagseal.flink.format.Topics;
import io.tagseal.flink.sql.SqlValues;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** In schemas and rows here, a single quote stands for a double one, TAG for a tag, and @ for a value. */
class FormatTest {
  private static final String SEALED = Support.VECTORS.at("/values/0/text").asText();
  private static final String SETTINGS = """
      strict: true
      registry: { dir: registry }
      cache: { schemaTtl: 0 }
      clearTags: [PUBLIC]
      tags: { '**.ssn': PII, '$.list[*].pin': PII, '$..iban': PII, '$.a..b..cvv': PII }
      """;

  @TempDir Path dir;
  private int versions;
  private String unwritable;
  private List<String> sealed = List.of("listed");
  private String subject = "t-value";

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      AVRO | {'name':'a','type':'string',TAG}                                   | a STRING              | {'a':@}
      AVRO | {'name':'a','type':['null',{'type':'string',TAG}]}                 | a STRING              | {'a':@}
      AVRO | {'name':'a','type':{'type':'array','items':'string'},TAG}          | a ARRAY<STRING>       | {'a':[@]}
      AVRO | {'name':'a','type':{'type':'map','values':{'type':'string',TAG}}}  | a MAP<STRING, STRING> | {'a':{'k':@}}
      AVRO | {'name':'a','type':'string','tagseal:type':'{}'}                   | a STRING              | {'a':@}
      AVRO | {'name':'ssn','type':'string'}                                     | ssn STRING            | {'ssn':@}
      AVRO | {'name':'listed','type':'string'}                                  | listed STRING         | {'listed':@}
      AVRO | {'name':'a','type':['int',{'type':'record','name':'I','fields':[{'name':'b','type':'string',TAG}]}]} | a VARIANT | {'a':{'b':@}}
      JSON | 'a':{'type':'string',TAG}                                          | a STRING              | {'a':@}
      JSON | 'a':{'$ref':'#/properties/b'},'b':{TAG}                            | a STRING              | {'a':@}
      JSON | 'a':{'anyOf':[{'type':'null'},{'type':'string',TAG}]}              | a STRING              | {'a':@}
      JSON | 'a':{'items':{TAG}}                                                | a ARRAY<STRING>       | {'a':[@]}
      JSON | 'a':{'patternProperties':{'^k':{TAG}}}                             | a MAP<STRING, STRING> | {'a':{'key':@}}
      JSON | 'a':{'additionalProperties':{TAG}}                                 | a VARIANT             | {'a':{'k':@}}
      JSON | 'a':{}                                                             | a VARIANT             | {'a':{'ssn':@}}
      JSON | 'list':{}                                                          | list VARIANT          | {'list':[{'pin':@}]}
      JSON | 'iban':{}                                                          | iban STRING           | {'iban':@}
      JSON | 'a':{}                                                             | a VARIANT             | {'a':{'b':{'iban':@}}}
      JSON | 'a':{}                                                             | a VARIANT             | {'a':{'b':{'c':{'cvv':@}}}}
      """)
  void writesAProtectedFieldOnlyIfItIsSealed(String type, String fields, String columns, String row) throws IOException {
    register(type, fields);
    assertFails(Code.UNPROTECTED_TAG, "in clear", () -> write(columns, row, SECRET));
    assertEquals(json(row, SEALED), Json.text(read(columns, write(columns, row, SEALED))));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      UNPROTECTED_TAG | cannot hold     | AVRO | {'name':'a','type':'int',TAG}                  | a INT    | {'a':1}
      UNPROTECTED_TAG | in clear        | AVRO | {'name':'a','type':'int'},{'name':'b','type':'string','default':'x',TAG} | a INT | {'a':1}
      VALUE_INVALID   | a: expected int | AVRO | {'name':'a','type':'int'}                      | a STRING | {'a':@}
      VALUE_INVALID   | a: expected int | AVRO | {'name':'a','type':'int'}                      | a BIGINT | {'a':4294967296}
      UNPROTECTED_TAG | keyword         | AVRO | {'name':'a','type':'string','confluent.tags':['PII']} | a STRING | {'a':@}
      VALUE_INVALID   | got null        | AVRO | {'name':'a','type':'string'}                   | a STRING | {'a':null}
      VALUE_INVALID   | b: the schema   | AVRO | {'name':'a','type':['null','int']}             | b STRING | {'b':@}
      VALUE_INVALID   | symbol          | AVRO | {'name':'a','type':{'type':'enum','name':'E','symbols':['X']}} | a STRING | {'a':@}
      VALUE_INVALID   | no such         | JSON | 'email':{TAG}                                  | mail STRING | {'mail':@}
      VALUE_INVALID   | only in case    | JSON | 'a':{'properties':{'e_mail':{TAG}}}            | a VARIANT | {'a':{'EMail':@}}
      VALUE_INVALID   | a.b: is required | JSON | 'a':{'properties':{'b':{}},'required':['b']}  | a ROW<b INT> | {'a':{}}
      VALUE_INVALID   | expected integer | JSON | 'a':{'type':'integer'}                        | a STRING | {'a':@}
      VALUE_INVALID   | would miss      | JSON | 'a':{'properties':{'b':{TAG}}}                 | a VARIANT | {'a':[{'b':@}]}
      VALUE_INVALID   | would miss      | JSON | 'a':{'items':{'properties':{'b':{TAG}}}}       | a VARIANT | {'a':{'b':@}}
      VALUE_INVALID   | would miss      | JSON | 'a':{'properties':{'b':{TAG},'c':{'$ref':'#'}}} | a STRING | {'a':' [{b: 1}]'}
      VALUE_INVALID   | would miss      | JSON | 'a':{'items':{TAG}}                            | a STRING | {'a':@}
      SCHEMA_INVALID  | Cannot follow   | JSON | 'a':{'$ref':'elsewhere.json'}                  | a STRING | {'a':@}
      """)
  void refusesWhatDoesNotFit(Code code, String part, String type, String fields, String columns, String row)
      throws IOException {
    register(type, fields);
    assertFails(code, part, () -> write(columns, row, SECRET));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      'a':{'properties':{'b':{TAG}}}                                 | {'a':@}
      'a':{'properties':{'b':{}}}                                    | {'a':[{'b':@}]}
      'a':{}                                                         | {'a':{'no_iban':@}}
      'a':{'anyOf':[{'properties':{'b':{TAG}}},{'type':'array'}]}    | {'a':[@]}
      """)
  void writesAShapeThatNoTagWasMeantFor(String fields, String row) throws IOException {
    register("JSON", fields);
    assertEquals(json(row, "hi"), Json.text(read("a VARIANT", write("a VARIANT", row, "hi"))));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      AVRO | {'name':'a','type':['null','string'],TAG}                | a STRING        | {'a':@}
      AVRO | {'name':'a','type':{'type':'array','items':'string'},TAG} | a ARRAY<STRING> | {'a':[@]}
      JSON | 'a':{'type':'string',TAG}                                | a STRING        | {'a':@}
      JSON | 'a':{'type':'array',TAG}                                 | a ARRAY<STRING> | {'a':[@]}
      """)
  void aClearTagRefusesTextThatReadersWouldOpen(String type, String fields, String columns, String row) throws IOException {
    register(type, fields.replace("TAG", "'confluent:tags':['PUBLIC']"));
    assertEquals(json(row, "hi"), Json.text(read(columns, write(columns, row, "hi"))));
    assertFails(Code.VALUE_INVALID, "starts like a sealed one", () -> write(columns, row, "Sealed1R " + SECRET));
    register(type, fields.replace(",TAG", ""));
    assertEquals(json(row, "Sealed1R"), Json.text(read(columns, write(columns, row, "Sealed1R"))));
  }

  @ParameterizedTest
  @CsvSource({"t;u,false", "audit.a;audit.b,true", "t;audit.a,", "*,"})
  void severalTopicsMustAgreeOnAPayloadRule(String topics, Boolean isCovered) throws IOException {
    String rule = "keks: { k: { uri: local-kms://k, secret: s } }\nrules: [{ payload: true, topics: ['audit.*'], kek: k }]";
    try (var settings = new Settings(Support.project(dir, rule))) {
      if (isCovered == null) assertFails(Code.UNPROTECTED_TAG, "different payload rules", () -> new Topics(topics, null).payloadRule(settings));
      else assertEquals(isCovered, new Topics(topics, null).payloadRule(settings) != null);
    }
  }

  @Test
  void referencesLieInTheContextOfTheSubject() throws IOException {
    String inner = "{'type':'record','name':'I','fields':[{'name':'b','type':'string'TAG}]}";
    register("inner", Map.of("type", "AVRO", "schema", json(inner.replace("TAG", ""), "")));
    register(":.eu:inner", Map.of("type", "AVRO", "schema", json(inner.replace("TAG", ",'confluent:tags':['PII']"), "")));
    subject = ":.eu:t-value";
    register(subject, Map.of("type", "AVRO", "schema", json("{'type':'record','name':'R','fields':[{'name':'a','type':'I'}]}", ""),
        "references", List.of(Map.of("name", "I", "subject", "inner", "version", -1))));
    assertFails(Code.UNPROTECTED_TAG, "in clear", () -> write("a ROW<b STRING>", "{'a':{'b':@}}", SECRET));
  }

  @Test
  void aListedPathCoversAllBelowIt() throws IOException {
    register("JSON", "'listed':{'type':'object','properties':{'b':{'type':'array'}}}");
    String columns = "listed ROW<b ARRAY<STRING>>";
    assertFails(Code.UNPROTECTED_TAG, "listed.b: ", () -> write(columns, "{'listed':{'b':[@]}}", SECRET));
    assertEquals(json("{'listed':{'b':[@]}}", SEALED), Json.text(read(columns, write(columns, "{'listed':{'b':[@]}}", SEALED))));
  }

  @ParameterizedTest
  @CsvSource({"confluent\uFF1Atags", "confluent:\u200Btags", "conlfuent:tags"})
  void refusesAKeywordThatOnlyLooksRight(String keyword) throws IOException {
    register("AVRO", "{'name':'a','type':'string','" + keyword + "':['PII']}");
    assertFails(Code.UNPROTECTED_TAG, "is not a keyword", () -> write("a STRING", "{'a':@}", SECRET));
  }

  @ParameterizedTest
  @CsvSource({"People.Mail", "people. mail", "people.ma\u200Bil", "$.people.mail", "people[*].mail", "/people/0/mail", "**.mail"})
  void refusesAListedPathThatMissesItsColumn(String path) throws IOException {
    register("JSON", "'people':{'type':'array','items':{'type':'object','properties':{'mail':{'type':'string'}}}}");
    String columns = "people ARRAY<ROW<mail STRING>>";
    String row = "{'people':[{'mail':@}]}";
    sealed = List.of(path);
    assertFails(Code.UNPROTECTED_TAG, "Write 'people.mail'", () -> write(columns, row, SECRET));
    sealed = List.of("people.mail");
    assertFails(Code.UNPROTECTED_TAG, "in clear", () -> write(columns, row, SECRET));
    sealed = List.of("people.phone");
    assertEquals(json(row, "hi"), Json.text(read(columns, write(columns, row, "hi"))));
  }

  @Test
  void anOlderVersionThatCannotBeReadStopsWritesOnlyIfItMayHaveTags() throws IOException {
    register(subject, Map.of("type", "PROTOBUF", "schema", "message R { string a = 1 }"));
    register("AVRO", "{'name':'a','type':'string'}");
    assertEquals(json("{'a':@}", "hi"), Json.text(read("a STRING", write("a STRING", "{'a':@}", "hi"))));
    register(subject, Map.of("type", "PROTOBUF", "schema", "message R { string a = 1 [(confluent.field_meta).tags = 'PII'] }"));
    register("AVRO", "{'name':'a','type':'string'}");
    assertFails(Code.SCHEMA_INVALID, "An older version", () -> write("a STRING", "{'a':@}", SECRET));
  }

  @Test
  void refusesTwoReferencesOfOneNameIfTagsWouldBeLost() throws IOException {
    register("plain", Map.of("type", "JSON", "schema", "{}"));
    register("tagged", Map.of("type", "JSON", "schema", json("{'confluent:tags':['PII']}", "")));
    register(subject, Map.of("type", "JSON", "schema", json("{'properties':{'a':{'$ref':'a.json'}}}", ""), "references",
        List.of(Map.of("name", "a.json", "subject", "plain", "version", 1), Map.of("name", "a.json", "subject", "tagged", "version", 2))));
    assertFails(Code.SCHEMA_INVALID, "two different schemas", () -> write("a STRING", "{'a':@}", SECRET));
  }

  @Test
  void anUnwritableTableStillReads() throws IOException {
    register("AVRO", "{'name':'a','type':'string'}");
    byte[] written = write("a STRING", "{'a':@}", "hi");
    unwritable = "a: this tag selects nothing.";
    assertFails(Code.UNPROTECTED_TAG, unwritable, () -> writer("a STRING"));
    assertEquals(json("{'a':@}", "hi"), Json.text(read("a STRING", written)));
  }

  @Test
  void aTagAddedLaterStopsARunningWriter() throws IOException {
    register("AVRO", "{'name':'a','type':'string','confluent:tags':['PUBLIC']}");
    RecordWriter writer = writer("a STRING");
    RowData row = row("a STRING", "{'a':@}", "hi");
    assertEquals("0000000001046869", HexFormat.of().formatHex(writer.serialize(row)));
    register("AVRO", "{'name':'a','type':'string',TAG}");
    assertFails(Code.UNPROTECTED_TAG, "a: ", () -> writer.serialize(row));
  }

  @ParameterizedTest
  @CsvSource({"'',RECORD_MALFORMED", "7b7d,RECORD_MALFORMED", "000000,RECORD_MALFORMED", "00000000090000,SCHEMA_NOT_FOUND",
      "000000000104,RECORD_MALFORMED", "0000000001feffffff0f,RECORD_MALFORMED", "0000000001000000,RECORD_MALFORMED",
      "000000000100feffffff07,LIMIT_EXCEEDED"})
  void refusesAMalformedRecord(String hex, Code code) throws IOException {
    register("AVRO", "{'name':'a','type':'string'},{'name':'b','type':{'type':'array','items':'null'}}");
    assertFails(code, "", () -> read("a STRING", HexFormat.of().parseHex(hex)));
  }

  private void register(String type, String fields) throws IOException {
    String schema = type.equals("AVRO")
        ? "{'type':'record','name':'R','fields':[" + fields + "]}"
        : "{'type':'object','properties':{" + fields + "}}";
    register(subject, Map.of("type", type, "schema", json(schema.replace("TAG", "'confluent:tags':['PII']"), "")));
  }

  private void register(String under, Map<String, Object> definition) throws IOException {
    int id = ++versions;
    Files.writeString(Files.createDirectories(dir.resolve("registry")).resolve("0000000" + id + ".json"),
        Json.text(Map.of("op", "register", "subject", under, "version", id, "id", id, "new", definition)));
  }

  private FormatOptions options() throws IOException {
    String config = Support.project(dir, SETTINGS).toString();
    return new FormatOptions(null, config, new Topics("t", null), false, subject, null, false, sealed, List.of(), false, unwritable,
        Map.of(), ConfluentFields.CIPHERTEXT, false, false, List.of());
  }

  private RecordWriter writer(String columns) throws IOException {
    var writer = new RecordWriter(options(), rowType(columns));
    writer.open(null);
    return writer;
  }

  private byte[] write(String columns, String row, String value) throws IOException {
    return writer(columns).serialize(row(columns, row, value));
  }

  private Object read(String columns, byte[] message) throws IOException {
    var reader = new RecordReader(options(), rowType(columns), null);
    reader.open(null);
    return SqlValues.toPlain(reader.deserialize(message), rowType(columns));
  }

  private static RowData row(String columns, String row, String value) {
    return (RowData) SqlValues.toSql(Json.toPlain(Json.parse(json(row, value), Code.VALUE_INVALID, row)), rowType(columns));
  }

  private static RowType rowType(String columns) {
    return (RowType) LogicalTypeParser.parse("ROW<" + columns + ">", FormatTest.class.getClassLoader());
  }

  private static String json(String text, String value) {
    return text.replace("@", "'" + value + "'").replace('\'', '"');
  }
}
