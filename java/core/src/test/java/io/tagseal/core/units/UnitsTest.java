package io.tagseal.core.units;

import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.fasterxml.jackson.databind.node.MissingNode;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.sealed.Json;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** In schemas and values here, a single quote stands for a double one, and MS for a time of day in milliseconds. */
class UnitsTest {
  private static final String SEALED = "Sealed1RAAAA";

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      MS                                                          | a   | 2                | 2000
      ['null',MS]                                                 | a   | null             | null
      {'type':'array','items':{'type':'map','values':MS}}         | a   | [{'k':2}]        | [{'k':2000}]
      ['string',MS,{'type':'map','values':'int'}]                 | a   | {'int':2}        | {'int':2}
      ['string',MS]                                               | a   | 2                | 2000
      ['long',MS]                                                 | a   | {'int':2}        | {'int':2000}
      ['long',MS]                                                 | a   | {'long':2}       | {'long':2}
      {'type':'record','name':'I','fields':[{'name':'b','type':MS}]} | a.b | {'b':2}       | {'b':2000}
      {'type':'long','logicalType':'time-millis'}                 | a   | 2                | 2
      """)
  void convertsClearAndSealedValuesAlike(String type, String path, String written, String wanted) {
    var units = new ReaderUnits(Map.of(path, Unit.named("time-micros")), List::of);
    Object clear = units.from(placesIn("{'name':'a','type':" + type + "}")).apply(plain("{'a':" + written + "}"));
    assertEquals(plain("{'a':" + wanted + "}"), clear);

    String annotation = Json.text(expanded("{'type':" + type + "}"));
    var record = (Map<?, ?>) units.from(placesIn("{'name':'a','type':'string','tagseal:type':" + annotation + "}"))
        .apply(plain("{'a':'" + SEALED + "'}"));
    Marked marked = Marked.parse(record.get("a"));
    assertEquals(SEALED, marked == null ? record.get("a") : marked.sealed());
    assertEquals(plain(wanted), marked == null ? plain(written) : marked.converted(plain(written)));
  }

  @Test
  void followsANameToItsDefinition() {
    String fields = "{'name':'a','type':{'type':'fixed','name':'Money','size':8,'logicalType':'decimal','scale':2}},"
        + "{'name':'b','type':'Money'},{'name':'c','type':'n.Money'}";
    assertEquals(List.of("a decimal-2", "b decimal-2", "c decimal-2"),
        placesIn(fields).stream().map(each -> each.path() + " " + each.unit().name()).toList());
  }

  @Test
  void refusesWhatItCannotConvert() {
    List<Counted> chain = placesIn("{'name':'a','type':MS},{'name':'next','type':['null','R']}");
    Object record = plain("{'a':2}");
    assertEquals(plain("{'a':2}"), reading("time-millis").from(chain).apply(record));
    assertFails(Code.SCHEMA_INVALID, "recursive", () -> reading("time-micros").from(chain));
    assertFails(Code.VALUE_INVALID, "a: the value is a time-millis",
        () -> reading("date").from(placesIn("{'name':'a','type':MS}")).apply(record));
  }

  @Test
  void aWriterKeepsTheUnitsThatItStartedWith() {
    var units = new WriterUnits(new SealedUnits());
    String field = "{'name':'a','type':'string','tagseal:type':" + Json.text(expanded("{'type':MS}")) + "}";
    Object record = plain("{'a':'" + SEALED + "'}");
    assertEquals(plain("{'a':'" + SEALED + "'}"), units.to(schema(field), Map.of()).apply(record));
    RegisteredSchema finer = schema(field.replace("int", "long").replace("millis", "micros"));
    assertFails(Code.VALUE_INVALID, "sealed as time-millis", () -> units.to(finer, Map.of()).apply(record));
  }

  private static ReaderUnits reading(String unit) {
    return new ReaderUnits(Map.of("a", Unit.named(unit)), List::of);
  }

  private static List<Counted> placesIn(String fields) {
    return DeclaredUnits.of(schema(fields));
  }

  private static RegisteredSchema schema(String fields) {
    String text = expanded("{'type':'record','name':'R','namespace':'n','fields':[" + fields + "]}");
    return new RegisteredSchema(1, "AVRO", text, Map.of(), MissingNode.getInstance(), Map.of(), null);
  }

  private static Object plain(String json) {
    return Json.toPlain(Json.parse(expanded(json), Code.VALUE_INVALID, "The value"));
  }

  private static String expanded(String json) {
    return json.replace("MS", "{'type':'int','logicalType':'time-millis'}").replace('\'', '"');
  }
}
