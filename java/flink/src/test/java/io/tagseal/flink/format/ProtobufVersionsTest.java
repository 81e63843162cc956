package io.tagseal.flink.format;

import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.sealed.Json;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;
import org.junit.jupiter.api.Test;

class ProtobufVersionsTest {
  private static final RegisteredSchema OLD =
      schema("message M { int32 a = 1; repeated N list = 2; map<string, N> by = 3; } message N { int32 x = 1; }");
  private static final RegisteredSchema NEW =
      schema("message M { int32 b = 1; repeated N items = 2; map<string, N> by = 3; int32 c = 4; } message N { int32 y = 1; }");
  private static final String RECORD = "0807" + "12020808" + "1a070a016b12020809";

  @Test
  void aRenamedFieldFillsItsColumnWhicheverVersionTheTableIsFor() {
    assertEquals("{'b':7,'items':[{'y':8}],'by':{'k':{'y':9}}}",
        read(OLD, "b INT, items ARRAY<ROW<y INT>>, `by` MAP<STRING, ROW<y INT>>, c INT", true, () -> List.of(OLD, NEW)));
    assertEquals("{'a':7,'list':[{'x':8}]}", read(NEW, "a INT, list ARRAY<ROW<x INT>>", false, () -> List.of(OLD, NEW)));
  }

  @Test
  void asksForNoVersionsIfEveryColumnHasItsField() {
    assertEquals("{'a':7,'list':[{'x':8}],'by':{'k':{'x':9}}}", read(OLD, "a INT, list ARRAY<ROW<x INT>>", true, null));
  }

  @Test
  void aTableMustNameItsMessageIfVersionsStartWithDifferentOnes() {
    Supplier<List<RegisteredSchema>> versions = () -> List.of(OLD, schema("message First {} message M { int32 b = 1; }"));
    assertFails(Code.CONFIG_INVALID, "'tagseal.message-type'", () -> read(OLD, "b INT", false, versions));
    assertEquals("{'b':7}", read(OLD, "b INT", true, versions));
  }

  private static String read(RegisteredSchema writer, String columns, boolean isNamed, Supplier<List<RegisteredSchema>> all) {
    var type = (RowType) LogicalTypeParser.parse("ROW<" + columns + ">", ProtobufVersionsTest.class.getClassLoader());
    var reader = new BodyReader(writer, null);
    Object value = new ProtobufVersions(reader.tree(), isNamed, type, all).apply(reader.read(HexFormat.of().parseHex(RECORD), 0));
    return Json.text(value).replace('"', '\'');
  }

  private static RegisteredSchema schema(String messages) {
    return new RegisteredSchema(1, "PROTOBUF", "syntax = 'proto3'; " + messages, Map.of(), Json.tree(Map.of()), Map.of(), null);
  }
}
