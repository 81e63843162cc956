package io.tagseal.core.kms;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotSame;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.Settings;
import io.tagseal.core.kms.ConfluentKeks.Stored;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Which hosts get our credentials, when a tenant or a DEK Registry names the KEK. */
class HostsTest {
  private static final byte[] WRAPPED = "vault:v1:AAAA".getBytes(UTF_8);
  private static final String VAULT = "kms: { vault: { token: " + SECRET + ", namespace: ns, headers: { x-gate: g } } }\n";

  /** The token, namespace and further header of each call to decrypt. */
  private final List<String> seen = new CopyOnWriteArrayList<>();
  @TempDir private Path dir;
  private HttpServer server;
  private String host;
  private Settings settings;

  @BeforeEach
  void start() throws IOException {
    server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext("/", this::answer);
    server.start();
    host = "http://127.0.0.1:" + server.getAddress().getPort();
  }

  @AfterEach
  void stop() {
    if (settings != null) settings.close();
    server.stop(0);
  }

  @Test
  void givesATenantOurCredentialsOnlyOnAHostOfOurs() throws IOException {
    String tenants = "entries: { bare: '" + uri("a") + "', own: { name: n, uri: '" + uri("b") + "', token: theirs } }\n";
    use(VAULT + tenants + "keks: { k: 'hcvault://http://127.0.0.1:1/transit/keys/k' }");
    unwrapForTenant("bare");
    unwrapForTenant("own");
    use(VAULT + tenants + "keks: { k: '" + uri("k") + "' }");
    unwrapForTenant("bare");
    assertEquals(List.of("null null null", "theirs null null", SECRET + " ns g"), seen);
  }

  @Test
  void countsATenantsEndpointInPlaceOfItsUri() throws IOException {
    String ours = "'hcvault://http://127.0.0.1:1/transit/keys/k'";
    use(VAULT + "keks: { k: " + ours + " }\nentries: { t: { uri: " + ours + ", endpoint: '" + host + "' } }");
    unwrapForTenant("t");
    assertEquals(List.of("null null null"), seen);
  }

  @Test
  void keepsOurAzureCredentialsFromATenantsVault() throws IOException {
    use("kms: { azure: { credentials: { tenantId: t, clientId: c, clientSecret: " + SECRET
        + ", authorityHost: '127.0.0.1:1' } } }\nentries: { t: 'azure-kms://https://127.0.0.1:1/keys/k' }");
    assertFails(Code.CONFIG_INVALID, "needs credentials of its own", () -> unwrapForTenant("t"));
  }

  @Test
  void dropsTheLeastRecentlyUsedOfManyKeks() throws IOException {
    use("keks: { k: { uri: 'local-kms://k', secret: " + SECRET + " } }");
    IntFunction<Kek> kek = n -> settings.keks().trusted("k", new KekUri("local-kms", "k" + n), settings.get("keks").get("k"));
    List<Kek> made = IntStream.range(0, Keks.MOST_UNLISTED).mapToObj(kek).toList();
    assertSame(made.get(0), kek.apply(0));
    kek.apply(Keks.MOST_UNLISTED);
    assertSame(made.get(0), kek.apply(0));
    assertNotSame(made.get(1), kek.apply(1));
  }

  @Test
  void closesASharedClientWithItsLastUser() {
    var clients = new Clients();
    var closed = new ArrayList<StringBuilder>();
    List<Clients.Share> shares = List.of(clients.new Share(), clients.new Share());
    assertEquals(1, shares.stream()
        .map(share -> share.take(StringBuilder.class, StringBuilder::new, closed::add, "region", null)).distinct().count());
    shares.get(0).release();
    assertEquals(0, closed.size());
    shares.get(1).release();
    assertEquals(1, closed.size());
  }

  @Test
  void callsARegistrysHostOnlyIfTheConfigurationNamesIt() throws IOException {
    var kek = new Stored("pii", "hcvault", host + "/transit/keys/pii", null);
    use("");
    assertFails(Code.KEY_DENIED, "kms.vault, even an empty one", () -> confluent().unwrap(kek, WRAPPED));
    use(VAULT);
    assertFalse(confluent().isConfigured(kek));
    assertFails(Code.KEY_DENIED, "does not name its host", () -> confluent().unwrap(kek, WRAPPED));
    assertEquals(List.of(), seen);
    use(VAULT + "confluent: { kmsHosts: '" + host + "' }");
    assertTrue(confluent().isConfigured(kek));
    assertArrayEquals(new byte[] {1, 2, 3}, confluent().unwrap(kek, WRAPPED));
    use(VAULT + "keks: { other: { uri: '" + uri("other") + "', token: neighbours } }");
    confluent().unwrap(kek, WRAPPED);
    assertEquals(List.of(SECRET + " ns g", "neighbours ns g"), seen);
  }

  @Test
  void triesAlternatesAndReportsAnOutageBeforeADenial() throws IOException {
    use(VAULT + "confluent: { kmsHosts: '" + host + "' }");
    String keys = host + "/transit/keys/";
    confluent().unwrap(new Stored("a", "hcvault", "http://127.0.0.1:1/transit/keys/k", keys + "gone, " + keys + "k"), WRAPPED);
    assertEquals(2, seen.size());
    var failing = new Stored("b", "hcvault", keys + "gone", keys + "down");
    assertFails(Code.KMS_UNAVAILABLE, "KEK 'b'", () -> confluent().unwrap(failing, WRAPPED));
  }

  @Test
  void refusesAnotherKeyUnderAListedName() throws IOException {
    use("keks: { a: 'hcvault://Vault:443/transit/keys/a', b: 'local-kms://x', c: 'aws-kms://alias/c' }");
    confluent().checkAgrees(new Stored("a", "hcvault", "https://vault/transit/keys/a", null));
    confluent().checkAgrees(new Stored("b", "local-kms", "y", null));
    confluent().checkAgrees(new Stored("c", "aws", "alias/c", null));
    assertFails(Code.CONFIG_INVALID, "keks.a",
        () -> confluent().checkAgrees(new Stored("a", "hcvault", "http://vault/transit/keys/a", null)));
  }

  private String uri(String key) {
    return "hcvault://" + host + "/transit/keys/" + key;
  }

  private ConfluentKeks confluent() {
    return new ConfluentKeks(settings);
  }

  private void use(String yaml) throws IOException {
    if (settings != null) settings.close();
    settings = new Settings(Files.writeString(dir.resolve("tagseal.yaml"), yaml));
  }

  private void unwrapForTenant(String id) {
    settings.keks().unwrapForTenant(settings.get("entries").get(id), WRAPPED, Map.of());
  }

  private void answer(HttpExchange exchange) throws IOException {
    String path = exchange.getRequestURI().getPath();
    var headers = exchange.getRequestHeaders();
    if (path.contains("/decrypt/")) {
      seen.add(headers.getFirst("x-vault-token") + " " + headers.getFirst("x-vault-namespace") + " "
          + headers.getFirst("x-gate"));
    }
    int status = path.endsWith("/gone") ? 400 : path.endsWith("/down") ? 503 : 200;
    byte[] body = (status == 200 ? "{\"data\":{\"plaintext\":\"AQID\"}}" : "{\"errors\":[\"key not found\"]}").getBytes(UTF_8);
    exchange.sendResponseHeaders(status, body.length);
    exchange.getResponseBody().write(body);
    exchange.close();
  }
}
