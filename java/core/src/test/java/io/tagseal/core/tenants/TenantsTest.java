package io.tagseal.core.tenants;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.TENANT_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.TENANT_UNKNOWN;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.crypto.tink.subtle.Bytes;
import io.tagseal.core.TagsealException;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.sealed.Ciphers;
import io.tagseal.core.sealed.DataKey;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Json;
import io.tagseal.core.tenants.StubVault.State;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The Flink tests have Node's own keys, owners and a real Vault. */
class TenantsTest {
  private static final String USUAL = "onUnavailable: error, canary: ours";
  private static final long TTL_MS = 4000;

  @TempDir
  private Path dir;
  private StubVault vault;
  private Keyring keys;
  private Envelope acme;
  private Envelope bolt;
  private int stored;

  @BeforeEach
  void start() throws Exception {
    vault = new StubVault();
    Files.createDirectories(dir.resolve("keys"));
    Files.createDirectories(dir.resolve("etc"));
    directory("acme: " + vault.uri("acme") + "\nbolt: " + vault.uri("bolt") + "\n");
    acme = store("PII/tenant/acme", "tenant:default", "acme");
    bolt = store("PII/tenant/bolt", "tenant:default", "bolt");
  }

  @AfterEach
  void stop() {
    if (keys != null) keys.release();
    vault.close();
  }

  @Test
  void namesDomainsAsNodeDoes() {
    var domain = new TenantDomain("a/tenant/b", "\u00e9 +/%!'()*~-_.");
    assertEquals("a/tenant/b/tenant/%C3%A9%20%2B%2F%25!'()*~-_.", domain.name());
    assertEquals(domain, TenantDomain.parse(domain.name()));
    for (String other : List.of("a/tenant/", "/tenant/a", "a/tenant/%61", "a/tenant/%", "a/tenant/b+c", "a")) {
      assertNull(TenantDomain.parse(other), other);
    }
  }

  @Test
  void sealsOnlyForATenantThatTheDirectoryHas() throws Exception {
    Envelope leftBehind = store("PII/tenant/gone", "tenant:default", "gone");
    directory("acme: " + vault.uri("acme") + "\nfresh: " + vault.uri("fresh") + "\n");
    open(USUAL);
    assertEquals(acme.keyId(), seal("acme").keyId());
    assertEquals("acme", keys.tenantOf(acme.keyId()));
    assertFails(TENANT_UNKNOWN, "'Acme'", () -> seal("Acme"));
    assertFails(TENANT_UNKNOWN, "'gone'", () -> seal("gone"));
    assertFails(KEY_NOT_FOUND, "keys ensure", () -> seal("fresh"));
    for (Object id : new Object[] {null, " ", 1.5, acme.text()}) assertFails(VALUE_INVALID, "tenant's id", () -> seal(id));
    assertWithheld(leftBehind, "not in the directory");
  }

  @Test
  void readsEntriesAsNodeDoes() throws Exception {
    Files.writeString(dir.resolve("etc/token"), "from-a-file\n");
    directory("\uFEFF007: &base { uri: " + vault.uri("bond") + ", token: '${file:token}' }\r\n"
        + "acme: { <<: *base, uri: " + vault.uri("acme") + " }\r\n"
        + "bolt: " + vault.uri("bolt") + "\r\nbolt: " + vault.uri("bolt") + "\r\n"
        + "empty:\r\nslip: { uri: " + vault.uri("slip") + ", tokn: " + SECRET + " }\r\nlist: [" + vault.uri("list") + "]\r\n"
        + "lacking: { uri: " + vault.uri("lacking") + ", token: '${env:NOT_SET_ANYWHERE}' }\r\n");
    open(USUAL);
    assertEquals(SECRET, keys.open(store("PII/tenant/007", "tenant:default", "bond")));
    assertEquals(SECRET, keys.open(acme));
    assertFails(TENANT_UNKNOWN, "'7'", () -> seal(7L));
    assertWithheld(bolt, "twice");
    assertWithheld(store("PII/tenant/empty", "tenant:default", "empty"), "empty");
    assertWithheld(store("PII/tenant/slip", "tenant:default", "slip"), "tokn");
    assertWithheld(store("PII/tenant/list", "tenant:default", "list"), "Its entry[0]");
    assertStops(STORE_UNAVAILABLE, store("PII/tenant/lacking", "tenant:default", "lacking"), "NOT_SET_ANYWHERE");
  }

  @Test
  void aDirectoryAtFaultIsAnOutageOfOurs() throws Exception {
    open(USUAL);
    assertEquals(SECRET, keys.open(acme));
    String whole = Files.readString(dir.resolve("etc/tenants.yaml"));
    for (String text : List.of("", "[acme]", "acme: '" + SECRET, whole.substring(0, whole.indexOf("bolt") + 5))) {
      directory(text);
      assertStops(STORE_UNAVAILABLE, store("PII/tenant/bolt", "tenant:default", "bolt"), "directory of tenants");
    }
    Files.delete(dir.resolve("etc/tenants.yaml"));
    assertStops(STORE_UNAVAILABLE, bolt, "missing");
  }

  @Test
  void onlyATenantsOwnKekOpensItsKeys() throws Exception {
    open(USUAL);
    assertWithheld(store("PII/tenant/acme", "ours", "ours"), "no wrap under its tenant's KEK");
    assertWithheld(store("UNRULED/tenant/acme", "ours", "ours"), "no wrap under its tenant's KEK");
    assertEquals(List.of(), vault.calls());
    assertWithheld(store("PII/tenant/acme", "tenant:default", "bolt"), "another KEK wrapped it");
    assertFalse(vault.calls().contains("bolt"));
    assertEquals(SECRET, keys.open(store("UNRULED/tenant/nobody", "ours", "ours")));
  }

  @Test
  void followsAMoveToANewKek() throws Exception {
    directory("acme: [{ name: k1, uri: " + vault.uri("acme") + " }, { name: k2, uri: " + vault.uri("next") + " }]\n");
    open(USUAL);
    assertEquals(SECRET, keys.open(acme));
    vault.set("acme", State.DENIES);
    assertEquals(SECRET, keys.open(store("PII/tenant/acme", "tenant:k1", "acme", "tenant:k2", "next")));
  }

  @Test
  void aTenantIsAtFaultOnlyBetweenTwoGoodCallsOfTheCanary() throws Exception {
    store("OURS", "ours", "ours");
    open(USUAL);
    vault.set("acme", State.DENIES);
    assertWithheld(acme, "permission denied");
    assertEquals(List.of("acme", "ours", "acme", "ours"), vault.calls());
    vault.set("bolt", State.DENIES);
    vault.set("ours", State.DENIES);
    assertStops(KMS_UNAVAILABLE, bolt, "so did the canary");
  }

  @Test
  void aCanaryWithNoStoredKeyIsTriedOnVaultAlone() throws Exception {
    open(USUAL);
    vault.set("acme", State.BAD_TOKEN);
    assertWithheld(acme, "invalid token");
    vault.set("bolt", State.BAD_TOKEN);
    vault.set("ours", State.BAD_TOKEN);
    assertStops(KMS_UNAVAILABLE, bolt, "so did the canary");
    open("onUnavailable: sealed, canary: cloud");
    assertStops(CONFIG_INVALID, acme, "Give an ordinary rule the KEK 'cloud'");
  }

  @Test
  void silenceIsWaitedForOnceAndEnds() throws Exception {
    Envelope other = store("PII/tenant/acme", "tenant:default", "acme");
    open(USUAL + ", wait: 300ms");
    vault.set("acme", State.SILENT);
    TagsealException first = assertThrows(TagsealException.class, () -> keys.open(acme));
    assertSame(first, assertThrows(TagsealException.class, () -> keys.open(other)));
    assertWithheld(acme, "no answer in time");
    awaitOpen(bolt);
    vault.set("acme", State.UP);
    awaitOpen(acme);
  }

  @Test
  void aSlowKmsIsServed() throws Exception {
    open(USUAL + ", wait: 200ms");
    vault.set("acme", State.SLOW);
    awaitOpen(acme);
  }

  @Test
  void aRevocationOfAnyKindHoldsWithinTheTtl() throws Exception {
    Envelope leaving = store("PII/tenant/cora", "tenant:default", "cora");
    String others = Files.readString(dir.resolve("etc/tenants.yaml"));
    directory(others + "cora: " + vault.uri("cora") + "\n");
    open(USUAL);
    for (Envelope each : List.of(acme, leaving, bolt)) assertEquals(SECRET, keys.open(each));
    vault.set("acme", State.DENIES);
    vault.set("bolt", State.BAD_TOKEN);
    directory(others);
    Thread.sleep(TTL_MS);
    assertWithheld(acme, "permission denied");
    assertWithheld(leaving, "not in the directory");
    assertWithheld(bolt, "invalid token");
    // Only an outage lets a key be used up to the end of its TTL.
    assertFalse(assertThrows(TagsealException.class, () -> keys.open(acme)).isOutage());
    assertTrue(assertThrows(TagsealException.class, () -> keys.open(bolt)).isOutage());
  }

  @Test
  void underWaitOnlyADenialIsPassedOver() throws Exception {
    open("onUnavailable: wait");
    vault.set("acme", State.DENIES);
    assertTrue(keys.isWithheld(assertThrows(TagsealException.class, () -> keys.open(acme))));
    assertFails(KEY_DENIED, "Tenant 'acme'", () -> keys.open(acme));
    assertStops(KMS_UNAVAILABLE, store("PII/tenant/bolt", "tenant:default", "acme"), "Tenant 'bolt'");
    assertStops(TENANT_UNAVAILABLE, store("PII/tenant/gone", "tenant:default", "gone"), "not in the directory");
  }

  @Test
  void needsItsSettings() throws Exception {
    open(null);
    assertFails(KEY_DENIED, "the setting tenants is missing", () -> keys.open(acme));
    assertFails(CONFIG_INVALID, "the setting tenants is missing", () -> seal("acme"));
    open("canary: ours");
    assertStops(CONFIG_INVALID, acme, "tenants.onUnavailable");
    open("onUnavailable: error");
    assertStops(CONFIG_INVALID, acme, "tenants.canary");
  }

  @Test
  void aKeyThatAuthenticatesRecordsOpensNoValue() throws Exception {
    open(USUAL);
    assertEquals(SECRET, keys.open(store("signing", "ours", "ours")));
    Envelope sealed = store("signing", "ours", "ours");
    Path file = dir.resolve("keys/" + sealed.keyId() + ".json");
    Files.writeString(file, Files.readString(file).replaceFirst("\\{", "{\"purpose\":\"auth\","));
    assertFails(DECRYPT_FAILED, "not of the kind", () -> keys.open(sealed));
  }

  private void assertWithheld(Envelope sealed, String why) {
    assertFails(TENANT_UNAVAILABLE, why, () -> keys.open(sealed));
    assertTrue(keys.isWithheld(assertThrows(TagsealException.class, () -> keys.open(sealed))));
  }

  private void assertStops(Code code, Envelope sealed, String why) {
    assertFails(code, why, () -> keys.open(sealed));
    assertFalse(keys.isWithheld(assertThrows(TagsealException.class, () -> keys.open(sealed))));
  }

  private void awaitOpen(Envelope sealed) throws InterruptedException {
    for (int tries = 0; tries < 600; tries++) {
      try {
        assertEquals(SECRET, keys.open(sealed));
        return;
      } catch (TagsealException notYet) {
        Thread.sleep(100);
      }
    }
    keys.open(sealed);
  }

  private Envelope seal(Object tenant) {
    return keys.seal(keys.settings().ruleFor("PII"), SECRET, 0, tenant, null);
  }

  /** {@code tenants} has that setting's members but the file, or is null to leave it out. */
  private void open(String tenants) throws IOException {
    if (keys != null) keys.release();
    keys = Keyring.acquire(Files.writeString(dir.resolve("tagseal.yaml"), """
        keyStore: { type: file, dir: keys }
        cache: { keyTtl: %d }
        kms: { vault: { token: a-token } }
        keks: { ours: %s, cloud: { uri: 'aws-kms://alias/never-called', endpoint: 'http://127.0.0.1:1' } }
        rules: [{ tag: PII, tenantTag: TENANT }, { tag: OURS, kek: ours }]
        %s
        """.formatted(TTL_MS, vault.uri("ours"), tenants == null ? "" : "tenants: { file: etc/tenants.yaml, " + tenants + " }")));
  }

  private void directory(String text) throws IOException {
    Files.writeString(dir.resolve("etc/tenants.yaml"), text);
  }

  /** Stores a key, and gives a value under it. Each wrap is the name that it is stored under, and the Vault key's. */
  private Envelope store(String domain, String... wraps) throws IOException, GeneralSecurityException {
    String id = "key%09d".formatted(++stored);
    byte[] raw = Ciphers.sha256(id);
    byte[] plaintext = Bytes.concat(raw, Ciphers.sha256("tagseal/1 " + id + " random " + stored + " " + domain));
    var list = new ArrayList<Map<String, String>>();
    for (int i = 0; i < wraps.length; i += 2) {
      list.add(Map.of("kek", wraps[i], "wrapped", Base64.getEncoder().encodeToString(StubVault.wrap(wraps[i + 1], plaintext))));
    }
    Files.writeString(dir.resolve("keys/" + id + ".json"),
        Json.text(Map.of("format", 1, "id", id, "domain", domain, "mode", "random", "version", stored, "wraps", list)));
    return new DataKey(id, false, raw).seal(SECRET, 0);
  }
}
