package io.tagseal.flink.sql;

import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.sealed.Cbor;
import io.tagseal.core.sealed.Json;
import java.math.BigDecimal;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What the DDL says of Protobuf's types beside a tag. A single quote stands for a double one. */
class FitTest {
  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      {'numbers':{'A':0,'B':1,'C':1}}                                               | 'C'        | 'B'
      {'numbers':{'A':0,'B':1}}                                                     | '1'        | 'B'
      {'each':{'numbers':{'A':0}}}                                                  | ['-7','A'] | [-7,'A']
      {'fields':{'a':{'type':'string','zero':true},'b':{'numbers':{'A':0},'zero':true}}} | {'a':null} | {'a':'','b':'A'}
      {'fields':{'a':{'each':{},'zero':true},'b':{'each':{},'keys':'bool','zero':true}}} | {}         | {'a':[],'b':{}}
      """)
  void givesTheValueThatNodeWouldSeal(String fit, String given, String sealed) {
    assertEquals(json(sealed).toString(), Json.text(Fit.of(json(fit)).check(Json.toPlain(json(given)))));
  }

  @ParameterizedTest
  @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
      {'type':'uint32'}                                | -1            | expected uint32
      {'enum':'E','numbers':{'A':0},'closed':true}     | '7'           | the enum E
      {'enum':'E','numbers':{'A':0}}                   | 'do-not-quote' | the enum E
      {'keys':'bool','each':{}}                        | {'TRUE':1}    | keys of type bool
      {'fields':{'a':{'oneof':'o'},'b':{'oneof':'o'}}} | {'a':1,'b':2} | the oneof o takes one member
      """)
  void refusesWhatNodeCouldNotRead(String fit, String given, String why) {
    assertFails(Code.VALUE_INVALID, why, () -> Fit.of(json(fit)).check(Json.toPlain(json(given))));
  }

  @Test
  void aDecimalStandsForAnUnsignedInteger() {
    Fit fit = Fit.of(json("{'type':'uint64'}"));
    assertEquals("1bffffffffffffffff", HexFormat.of().formatHex(Cbor.encode(fit.check(new BigDecimal("18446744073709551615")))));
    for (String number : new String[] {"18446744073709551616", "-1", "0.5"}) {
      assertFails(Code.VALUE_INVALID, "expected uint64", () -> fit.check(new BigDecimal(number)));
    }
    assertFails(Code.CONFIG_INVALID, "scalar type", () -> Fit.of(json("{'type':'long'}")));
  }

  private static JsonNode json(String text) {
    return Json.parse(text.replace('\'', '"'), Code.VALUE_INVALID, text);
  }
}
