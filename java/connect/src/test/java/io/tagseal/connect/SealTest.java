package io.tagseal.connect;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static org.apache.kafka.connect.data.Schema.INT32_SCHEMA;
import static org.apache.kafka.connect.data.Schema.OPTIONAL_STRING_SCHEMA;
import static org.apache.kafka.connect.data.Schema.STRING_SCHEMA;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.tagseal.core.Tagseal;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Values;
import org.apache.kafka.connect.source.SourceRecord;
import org.junit.jupiter.api.Test;

class SealTest extends Fixture {
  private static final String OF_PATIENTS = "fields=after.patient:PATIENT, after.diagnosis:HEALTH";

  private static Struct keyOf(String email) {
    return struct(TOPIC + ".Key", "email", STRING_SCHEMA, email);
  }

  private static Struct person(String email, String name) {
    return struct(TOPIC + ".Value", "email", STRING_SCHEMA, email, "name", OPTIONAL_STRING_SCHEMA, name, "age", INT32_SCHEMA, 7);
  }

  private static Struct visit(String patient, String diagnosis) {
    return struct(TOPIC + ".Value", "patient", STRING_SCHEMA, patient, "diagnosis", STRING_SCHEMA, diagnosis);
  }

  private static SourceRecord insert() {
    return change(keyOf(SECRET), null, person(SECRET, SECRET));
  }

  @Test
  void oneEntryCoversBothRowsTheKeyAndTheHeaders() {
    for (String path : List.of("after.email", "before.email", "email", "$.after.\"email\"")) {
      SourceRecord given = change(keyOf(SECRET), person(SECRET, "a"), person(SECRET, "b"));
      given.headers().addStruct("__debezium.oldkey", keyOf(SECRET)).addString("trace", "kept");
      SourceRecord sealed = seal("fields=" + path + ":EMAIL").apply(given);
      String expected = tagseal().seal("EMAIL", SECRET);
      assertEquals(expected, at(sealed.value(), "before.email"));
      assertEquals(expected, at(sealed.value(), "after.email"));
      assertEquals(expected, at(sealed.key(), "email"));
      assertEquals(expected, at(sealed.headers().lastWithName("__debezium.oldkey").value(), "email"));
      assertEquals("kept", sealed.headers().lastWithName("trace").value());
      assertEquals("b", at(sealed.value(), "after.name"));
      assertEquals(SECRET, at(given.value(), "after.email"));
    }
  }

  @Test
  void aKeyThatASinksConverterHasReadIsSealedOrRefused() {
    var seal = seal("fields=email:EMAIL");
    SourceRecord parsed = insert();
    parsed.headers().add("__debezium.newkey", Values.parseString("{\"email\":\"" + SECRET + "\"}"));
    assertEquals(SECRET, tagseal().open(at(seal.apply(parsed).headers().lastWithName("__debezium.newkey").value(), "email")));
    SourceRecord unparsed = insert();
    unparsed.headers().addString("__debezium.newkey", SECRET);
    assertRefused("UNPROTECTED_TAG: The header", () -> seal.apply(unparsed));
    Schema map = SchemaBuilder.map(STRING_SCHEMA, STRING_SCHEMA).build();
    SourceRecord withMap = insert().newRecord(TOPIC, null, map, Map.of("email", SECRET), null, null, null);
    assertRefused("UNPROTECTED_TAG: email: matches no field", () -> seal.apply(withMap));
  }

  @Test
  void aRowThatLooksLikeAnEnvelopeIsSealedToo() {
    var row = new HashMap<String, Object>(Map.of("op", "x", "source", "y", "email", SECRET));
    row.put("before", null);
    assertEquals(SECRET, tagseal().open(at(seal("fields=after.email:PII").apply(record(null, row)).value(), "email")));
    Object event = seal("fields=op:PII").apply(change(null, null, struct("Row", "op", STRING_SCHEMA, SECRET))).value();
    assertEquals(List.of("c", SECRET), List.of(at(event, "op"), tagseal().open(at(event, "after.op"))));
  }

  @Test
  void aTombstoneKeepsItsRowsKeyWithOrWithoutASchema() {
    var seal = seal("fields.people=after.email:EMAIL, after.name:PII");
    Object key = at(seal.apply(insert()).key(), "email");
    for (Object given : List.of(keyOf(SECRET), Map.of("email", SECRET))) {
      SourceRecord tombstone = seal.apply(record(given, null));
      assertEquals(key, at(tombstone.key(), "email"));
      assertNull(tombstone.value());
      assertNull(tombstone.valueSchema());
    }
  }

  @Test
  void aKeyNeedsADeterministicRuleAndItsColumnsName() {
    assertRefused("UNPROTECTED_TAG: email: .*deterministic", () -> seal("fields=after.email:PII").apply(insert()));
    SourceRecord flattened = record(SECRET, person(SECRET, ""));
    assertRefused("UNPROTECTED_TAG: .*Put Seal first", () -> seal("fields=email:EMAIL").apply(flattened));
    SourceRecord bare = seal("fields=email:EMAIL", "key.fields=$:EMAIL").apply(flattened);
    assertEquals(at(bare.value(), "email"), bare.key());
    assertEquals("k", seal("fields=email:EMAIL").apply(record("k", Map.of("email", SECRET))).key());
    var own = seal("key.fields=email:JOIN");
    for (Object value : List.of(Map.of("n", 1), "text")) {
      assertEquals(SECRET, tagseal().open(at(own.apply(record(keyOf(SECRET), value)).key(), "email")));
    }
    assertEquals(SECRET, tagseal().open(at(own.apply(insert()).value(), "after.email")));
  }

  @Test
  void aPathThatMatchesNothingIsRefused() {
    for (SourceRecord given : List.of(insert(), sent(insert(), false))) {
      assertRefused("UNPROTECTED_TAG: emial: .*" + TOPIC, () -> seal("fields=after.emial:EMAIL").apply(given));
      assertRefused("UNPROTECTED_TAG: Email: .*one called email", () -> seal("fields=Email?:EMAIL").apply(given));
      assertRefused("UNPROTECTED_TAG: name.first: .*JSON column", () -> seal("fields=name.first?:PII").apply(given));
      assertRefused("UNPROTECTED_TAG: \\$ is for", () -> seal("fields=$:PII").apply(given));
      assertEquals(SECRET, at(seal("fields=phone?:PII").apply(given).value(), "after.name"));
    }
    assertRefused("UNPROTECTED_TAG: .*no converter", () -> seal("fields=email?:PII").apply(record(null, "{\"email\":1}")));
  }

  @Test
  void aTableThatNoSettingNamesIsRefused() {
    for (String table : List.of("people", "public.people", TOPIC, "shop.*", "*")) {
      assertTrue(Tagseal.isSealed(at(seal("fields." + table + "=name:PII").apply(insert()).value(), "after.name")), table);
    }
    assertRefused("UNPROTECTED_TAG: No setting names", () -> seal("fields.ple=name:PII").apply(insert()));
    assertRefused("UNPROTECTED_TAG: No setting names", () -> seal("fields.orders=name:PII").apply(record(keyOf(SECRET), null)));
    assertRefused("UNPROTECTED_TAG: fields.Poeple nearly", () -> seal("fields.*=none", "fields.Poeple=name:PII").apply(insert()));
    SourceRecord given = insert();
    assertSame(given, seal("fields.people=none", "fields.peoples=name:PII").apply(given));
    SourceRecord beat = record(null, struct("io.debezium.connector.common.Heartbeat", "ts_ms", INT32_SCHEMA, 1));
    assertSame(beat, seal("fields=name:PII").apply(beat));
  }

  @Test
  void aListedTableUnderAnotherNameIsNotAmongAllOthers() {
    var seal = seal("fields.*=none", "fields.public.people=name:PII");
    for (String topic : List.of(TOPIC + "_2026", "shop_public_people", "cdc-people", "shop.archive.people")) {
      assertRefused("UNPROTECTED_TAG: fields.public.people nearly", () -> seal.apply(movedTo(topic)));
    }
    assertEquals(SECRET, at(seal.apply(movedTo("people.public.salespeople")).value(), "after.name"));
    var partitioned = seal("fields.people=name:PII", "fields.people_*=name:PII");
    assertTrue(Tagseal.isSealed(at(partitioned.apply(movedTo(TOPIC + "_2026")).value(), "after.name")));
  }

  private static SourceRecord movedTo(String topic) {
    return insert().newRecord(topic, null, null, null, insert().valueSchema(), insert().value(), null);
  }

  @Test
  void settingsThatCannotBeRightStopTheStart() {
    assertRefused("CONFIG_INVALID: fields: list what", this::seal);
    assertRefused("CONFIG_INVALID: field.people: unknown", () -> seal("fields=a:PII", "field.people=b:PII"));
    assertRefused("CONFIG_INVALID: fields: is empty", () -> seal("fields= "));
    assertRefused("CONFIG_INVALID: fields: each path needs a tag", () -> seal("fields=a:PII, b"));
    assertRefused("CONFIG_INVALID: fields: item 2", () -> seal("fields=a:PII, b:PII c:PII"));
    assertRefused("CONFIG_INVALID: fields.a,b: ", () -> seal("fields.a,b=a:PII"));
    assertRefused("UNPROTECTED_TAG: fields: .*'pii'", () -> seal("fields=a:pii"));
    assertRefused("CONFIG_INVALID: on.erased.owner", () -> seal("fields=a:PII", "on.erased.owner=null"));
    assertRefused("CONFIG_INVALID: Cannot read", () -> seal("fields=a:PII", "config=absent.yaml"));
    assertRefused("CONFIG_INVALID: name: has two tags", () -> seal("fields=name:PII, name:JOIN").apply(insert()));
    assertRefused("CONFIG_INVALID: Both name and", () -> seal("fields=name:PII, name.first:PII").apply(insert()));
    assertRefused("UNPROTECTED_TAG: name: .*after.id:PATIENT", () -> seal("fields=name:HEALTH").apply(insert()));
    var seal = seal("fields=\n  name : PII,\r\n  email:EMAIL,\n");
    assertRefused("VALUE_INVALID: email: is sealed already", () -> seal.apply(seal.apply(insert())));
  }

  @Test
  void whatTheConfigurationPromisesForATopicIsNotLeftUndone() throws IOException {
    addSettings("topics: { 'shop.*': { key: { tag: JOIN } }, signed: { authenticate: { kek: test } } }");
    assertRefused("UNPROTECTED_TAG: .*\\$:JOIN", () -> seal("fields=name:PII").apply(insert()));
    SourceRecord signed = insert().newRecord("signed", null, null, null, null, Map.of("name", SECRET), null);
    assertRefused("CONFIG_INVALID: topics.signed.authenticate", () -> seal("fields=name:PII").apply(signed));
  }

  @Test
  void aPayloadRuleIsRefused() throws IOException {
    addSettings("  - { payload: true, kek: test, topics: ['shop.*'] }");
    assertRefused("UNPROTECTED_TAG: A payload rule", () -> seal("fields=name:PII").apply(insert()));
  }

  @Test
  void nullStaysNullAndNoDefaultIsLeftInTheSchema() {
    Schema withDefault = SchemaBuilder.string().optional().defaultValue(SECRET).build();
    Schema clearDefault = SchemaBuilder.int32().optional().defaultValue(3).build();
    SourceRecord given = change(null, null, struct("Row", "name", withDefault, null, "n", clearDefault, null));
    SourceRecord sealed = seal("fields=name:PII").apply(given);
    assertNull(at(sealed.value(), "after.name"));
    assertNull(at(sealed.value(), "after.n"));
    assertTrue(json(given.valueSchema(), given.value()).contains(SECRET));
    assertFalse(json(sealed.valueSchema(), sealed.value()).contains(SECRET));
  }

  @Test
  void theMarkOfAnUnsentValueStaysAsItIs() {
    SourceRecord sealed = seal("fields=name:PII").apply(change(null, null, person("", "__debezium_unavailable_value")));
    assertEquals("__debezium_unavailable_value", at(sealed.value(), "after.name"));
    var own = seal("fields=name:PII", "unavailable.value.placeholder=unsent");
    assertEquals("unsent", at(own.apply(change(null, null, person("", "unsent"))).value(), "after.name"));
  }

  @Test
  void withoutASchemaPathsPassThroughListsAndDecimalsKeepTheirScale() {
    var value = Map.of("people", List.of(Map.of("phones", List.of(SECRET, 5))), "a.b", new BigDecimal("12.50"));
    Object sealed = seal("fields=people.phones:PII, \"a.b\":PII").apply(record(null, value)).value();
    var phones = (List<?>) at(((List<?>) at(sealed, "people")).get(0), "phones");
    assertEquals(List.of(SECRET, 5L), phones.stream().map(tagseal()::open).toList());
    assertEquals("12.50", tagseal().open(((Map<?, ?>) sealed).get("a.b")));
  }

  @Test
  void eachRowIsSealedUnderItsOwnersKey() {
    var seal = seal(OF_PATIENTS);
    Object sealed = seal.apply(change(null, null, visit(PATIENT, SECRET))).value();
    assertEquals(PATIENT, at(sealed, "after.patient"));
    assertTrue(at(sealed, "after.diagnosis").toString().startsWith("Sealed1R" + OWNERS_KEY));
    assertRefused("VALUE_INVALID: diagnosis: patient", () -> seal.apply(change(null, null, visit(" ", SECRET))));
    assertRefused("KEY_NOT_FOUND: .*only in PostgreSQL", () -> seal.apply(change(null, null, visit(SECRET, SECRET))));
  }

  @Test
  void aDeleteThatNamesNoOwnerGoesThroughWithoutTheirValues() {
    SourceRecord sealed = seal(OF_PATIENTS).apply(change(null, visit("", SECRET), null));
    assertEquals("", at(sealed.value(), "before.diagnosis"));
    assertNull(at(open().apply(sealed).value(), "before.diagnosis"));
  }

  @Test
  void aDefaultInTheOldRowIsAnOwnerOnlyIfTheKeyOrTheNewRowAgrees() {
    Schema withDefault = SchemaBuilder.string().defaultValue(PATIENT).build();
    Struct row = struct("Row", "patient", withDefault, PATIENT, "diagnosis", OPTIONAL_STRING_SCHEMA, SECRET);
    var seal = seal(OF_PATIENTS);
    assertNull(at(seal.apply(change(null, row, null)).value(), "before.diagnosis"));
    Struct key = struct("Key", "patient", withDefault, PATIENT);
    for (SourceRecord given : List.of(change(null, row, row), change(key, row, null))) {
      assertEquals(SECRET, tagseal().open(at(seal.apply(given).value(), "before.diagnosis")));
    }
    for (Object madeUp : List.of(0, "", "00000000-0000-0000-0000-000000000000")) {
      SourceRecord flattened = record(null, Map.of("patient", madeUp, "diagnosis", "", "__deleted", "true"));
      assertNull(at(seal.apply(flattened).value(), "diagnosis"));
    }
  }

  @Test
  void anErasedOwnersRowCanBeDeletedAndIsWrittenOnlyOnRequest() throws IOException {
    erasePatient();
    SourceRecord delete = seal(OF_PATIENTS).apply(change(null, visit(PATIENT, SECRET), null));
    assertFails(KEY_DESTROYED, OWNERS_KEY, () -> tagseal().open(at(delete.value(), "before.diagnosis")));
    SourceRecord insert = change(null, null, visit(PATIENT, SECRET));
    assertRefused("KEY_DESTROYED: diagnosis: .*on.erased.owner", () -> seal(OF_PATIENTS).apply(insert));
    Object erased = seal(OF_PATIENTS, "on.erased.owner=erase").apply(insert).value();
    assertEquals(at(delete.value(), "before.diagnosis"), at(erased, "after.diagnosis"));
  }

  @Test
  void anOutageIsWaitedOutAndAStopIsNoToleratedFailure() throws Exception {
    String stored = Files.readString(keyFile("ODw_v238Q5CM"));
    Files.writeString(keyFile("ODw_v238Q5CM"), "{");
    var seal = seal("fields=name:JOIN");
    var waiting = CompletableFuture.supplyAsync(() -> seal.apply(insert()));
    assertThrows(TimeoutException.class, () -> waiting.get(2, TimeUnit.SECONDS));

    Thread.currentThread().interrupt();
    assertInstanceOf(Error.class, assertThrows(Throwable.class, () -> seal("fields=name:JOIN").apply(insert())));
    assertTrue(Thread.interrupted());

    Files.writeString(keyFile("ODw_v238Q5CM"), stored);
    assertEquals(SECRET, tagseal().open(at(waiting.get(30, TimeUnit.SECONDS).value(), "after.name")));
  }
}
