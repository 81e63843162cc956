package io.tagseal.core;

import static io.tagseal.core.Support.KEKS;
import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.STORE;
import static io.tagseal.core.Support.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.Settings;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.registry.Registry;
import io.tagseal.core.sealed.Envelope;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SettingsTest {
  /** From docs/internals/formats.md. */
  private static final String TOKEN = "tagseal-secret.v1.dev.Ex0MZAgg2dqi7HBqdWX8wZn5FqjyGxCT1xmLDQrQR8FYh4Khak4kFq4PWMjg"
      + "_p3yBIW9UXS-3iWvFj7W.fcU37kL_7CrOUE39Y1x6h_c-9KADVjOo1hDtKn91ebP1cxUGbkGZlao";
  private static final String DEV = "keks: { dev: { uri: 'local-kms://dev', secret: example } }\n";

  @TempDir Path dir;

  @ParameterizedTest
  @CsvSource({"UTF-8,true", "UTF-8,false", "UTF-16LE,true", "UTF-16LE,false", "UTF-16BE,true"})
  void readsAFileAsEditorsSaveIt(String charset, boolean hasMark) throws IOException {
    String yaml = (hasMark ? "\uFEFF" : "") + "# Zoë\r\n\r\ncache:\r\n  keyTtl: 1.5m\r\n";
    Path file = Files.write(dir.resolve("tagseal.yaml"), yaml.getBytes(Charset.forName(charset)));
    assertEquals(90_000, new Settings(file).keyTtl().toMillis());
  }

  @Test
  void fillsInReferencesMergesAndTokens() throws IOException {
    Files.writeString(dir.resolve("token"), TOKEN + "\r\n");
    Settings settings = new Settings(Support.project(dir, DEV + """
        shared: &shared { a: '${env:NOT_SET_ANYWHERE:-fallback} $${x}' }
        own: { <<: *shared, b: '${file:token}', c: 'postgres://me:%s@db/keys' }
        """.formatted(TOKEN)));
    assertEquals("fallback ${x}", settings.get("own").get("a").text());
    assertEquals("correct horse", settings.get("own").get("b").text());
    assertEquals("postgres://me:correct%20horse@db/keys", settings.get("own").get("c").text());
  }

  @Test
  void aDamagedTokenIsNeverUsedAsItStands() throws IOException {
    Settings settings = new Settings(Support.project(dir, DEV + "a: " + TOKEN.replace(".fcU", ".fcV")));
    assertFails(Code.DECRYPT_FAILED, "a: This secret", () -> settings.get("a").text());
    Settings withoutKek = new Settings(Support.project(dir, "a: " + TOKEN));
    assertFails(Code.AUTH_FAILED, "KEK 'dev'", () -> withoutKek.get("a").text());
    Settings cycle = new Settings(Support.project(dir, DEV.replace("example", TOKEN) + "a: " + TOKEN));
    assertFails(Code.CONFIG_INVALID, "cycle", () -> cycle.get("a").text());
  }

  @Test
  void readsTheSettingTenantsOnlyForATenantsKey() throws IOException {
    Path file = Support.project(dir, KEKS + STORE + """
        tenants: { file: '${env:NOT_SET_ANYWHERE}', onUnavailable: wait }
        rules: [{ tag: PII, tenantTag: TENANT }]
        """);
    Keyring keyring = Keyring.acquire(file);
    try {
      keyring.open(Envelope.parse(Support.VECTORS.get("values").get(0).get("text").asText()));
      assertFails(Code.CONFIG_INVALID, "tenants.file", () -> keyring.seal(keyring.settings().ruleFor("PII"), SECRET, 0, "a", null));
    } finally {
      keyring.release();
    }
    Path mixed = Support.project(dir, "rules: [{ tag: PII, tenantTag: TENANT, kek: test }]");
    assertFails(Code.CONFIG_INVALID, "no kek", () -> new Settings(mixed));
  }

  @Test
  void refusesGlueOnlyWhereARegistryIsNeeded() throws IOException {
    Settings settings = new Settings(Support.project(dir, "registry: { type: glue, region: eu-west-1 }\ncache: { keyTtl: 1m }"));
    assertEquals(60_000, settings.keyTtl().toMillis());
    assertFails(Code.CONFIG_INVALID, "AWS Glue", () -> Registry.of(settings.get("registry")));
  }

  @Test
  void namesWhatIsWrongOrUnsupported() {
    assertInvalid("keyStore.brokers: expected one or more of host:port", KEKS + "keyStore: { type: kafka }");
    assertInvalid("not 'memory'", KEKS + "keyStore: { type: memory }");
    for (String scheme : new String[] {"gcp-kms", "azure-kms", "alibaba-kms"}) {
      assertInvalid("expected " + scheme, STORE + "keks: { test: '" + scheme + "://not/a/key' }");
    }
    assertInvalid("rules[0].deterministc: unknown setting", "rules: [{ tag: A, kek: a, deterministc: true }]");
    assertInvalid("cache.keyTtl: expected a duration", "cache: { keyTtl: soon }");
    assertInvalid("NOT_SET_ANYWHERE is not set", STORE + "keks: { test: '${env:NOT_SET_ANYWHERE}' }");
    assertInvalid("not valid YAML (line 1)", "a: " + SECRET + ": [");
    assertInvalid("line 2: expected a name", STORE + "keks: { test: { uri: 'local-kms://a', secret:" + SECRET + " } }");
    assertInvalid("line 1: expected a name", "keyStore: { type: postgres, password: 😀," + SECRET + " }");
    assertInvalid("cache.keyTtl: expected a duration", "{\n\t\"kms\": { aws: },\n\t\"cache\": { \"keyTtl\": \"soon\" }\n}");
  }

  @ParameterizedTest
  @CsvSource({"DisabledException,KEY_DENIED", "AccessDeniedException,KEY_DENIED", "ThrottlingException,KMS_UNAVAILABLE",
      "UnrecognizedClientException,AUTH_FAILED", "IncorrectKeyException,DECRYPT_FAILED"})
  void sortsTheErrorsOfAws(String name, Code code) throws IOException {
    HttpServer stub = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    stub.createContext("/", exchange -> {
      byte[] body = ("{\"__type\":\"" + name + "\",\"message\":\"" + SECRET + "\"}").getBytes();
      exchange.sendResponseHeaders(400, body.length);
      exchange.getResponseBody().write(body);
      exchange.close();
    });
    stub.start();
    try {
      assertFails(code, name, () -> openWith(STORE + """
          keks: { test: 'aws-kms://alias/test' }
          kms:
            aws: { region: eu-west-1, endpoint: 'http://127.0.0.1:%d', credentials: { accessKeyId: a, secretAccessKey: b } }
          """.formatted(stub.getAddress().getPort())));
    } finally {
      stub.stop(0);
    }
  }

  private void assertInvalid(String part, String yaml) {
    assertFails(Code.CONFIG_INVALID, part, () -> openWith(yaml));
  }

  private void openWith(String yaml) throws IOException {
    Keyring keys = Keyring.acquire(Support.project(dir, yaml));
    try {
      keys.open(Envelope.parse(Support.VECTORS.at("/values/0/text").asText()));
    } finally {
      keys.release();
    }
  }
}
