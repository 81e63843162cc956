package io.tagseal.core.stores;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.sealed.Json;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** The cases that Node's ledger runs too. */
class KafkaLedgerTest {
  private static final JsonNode FILE =
      Json.parse(TextFiles.read(Path.of("../../test/fixtures/key-log-cases.json")), Code.CONFIG_INVALID, "The cases");

  @TestFactory
  Stream<DynamicTest> readsEachLogAsNodeDoes() {
    return FILE.get("cases").valueStream().map(each -> dynamicTest(each.get("name").asText(), () -> check(each)));
  }

  private static void check(JsonNode expected) {
    var ledger = new KafkaLedger();
    JsonNode log = expected.get("log");
    for (int offset = 0; offset < log.size(); offset++) {
      ledger.apply(new KafkaLedger.Message(offset, log.get(offset).get(0).asText(), textOf(log.get(offset).get(1))));
    }
    for (var body : expected.get("bodies").properties()) {
      KafkaLedger.Entry entry = ledger.byId(body.getKey());
      assertEquals(body.getValue().textValue(), entry == null ? null : entry.body());
    }
    assertEquals(expected.get("newest").asText(), ledger.newest(new KafkaLedger.Line("D", "")).claim().id());
    assertEquals(expected.path("loss").textValue(), ledger.loss());
  }

  private static String textOf(JsonNode value) {
    if (!(value instanceof ObjectNode members)) return value.textValue();
    return FILE.get("claim").<ObjectNode>deepCopy().setAll(members).toString();
  }
}
