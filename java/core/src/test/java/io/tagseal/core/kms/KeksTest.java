package io.tagseal.core.kms;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.Settings;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The Vault and AWS drivers, on a stand-in that gives each route the answer that a test has set. */
class KeksTest {
  private static final String DECRYPT = "/v1/transit/decrypt/k";
  private static final String LOOK_UP = "/v1/auth/token/lookup-self";
  private static final String RENEW = "/v1/auth/token/renew-self";
  private static final Answer UNKNOWN_TOKEN = refusal(403, "permission denied");
  private static final Answer BY_POLICY = refusal(403, "1 error occurred:\n\t* permission denied\n\n");
  private static final Answer KEY = new Answer(200, Map.of("data", Map.of("plaintext", "AQID")));

  private record Answer(int status, Map<String, Object> body) {}

  private final Map<String, Answer> answers = new ConcurrentHashMap<>();
  private final List<String> logins = new CopyOnWriteArrayList<>();
  private final Semaphore renewals = new Semaphore(0);
  @TempDir private Path dir;
  private HttpServer server;
  private Settings settings;

  @BeforeEach
  void start() throws IOException {
    server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext("/", this::answer);
    server.start();
  }

  @AfterEach
  void stop() {
    settings.close();
    server.stop(0);
  }

  @Test
  void tellsADeadTokenFromADenial() throws IOException {
    useVault("token: " + SECRET);
    assertFails(Code.AUTH_FAILED, "expired", this::unwrap);
    answers.put("/v1/sys/internal/ui/mounts", new Answer(200, Map.of()));
    assertFails(Code.KEY_DENIED, "permission denied", this::unwrap);
    answers.clear();
    answers.put(DECRYPT, BY_POLICY);
    assertFails(Code.KEY_DENIED, "permission denied", this::unwrap);
  }

  @Test
  void takesAMalformedTokenForABadLogin() throws IOException {
    useVault("token: " + SECRET);
    answers.put(DECRYPT, refusal(500, "error performing token check: failed to look up namespace from the token: no namespace"));
    assertFails(Code.AUTH_FAILED, "malformed token", this::unwrap);
  }

  @Test
  void sortsVaultsBadRequests() throws IOException {
    useVault("token: " + SECRET);
    Map.of(
        "refusing to use soft-deleted key", Code.KEY_DENIED,
        "invalid ciphertext: version is too new", Code.KMS_UNAVAILABLE,
        "a sentence from a later version", Code.KMS_UNAVAILABLE,
        "cipher: message authentication failed", Code.DECRYPT_FAILED).forEach((said, code) -> {
          answers.put(DECRYPT, refusal(400, said));
          assertFails(code, "HTTP 400", this::unwrap);
        });
  }

  @Test
  void renewsAnIdleTokenThroughAnOutageUntilClosed() throws Exception {
    answers.put(DECRYPT, KEY);
    answers.put(LOOK_UP, new Answer(200, Map.of("data", Map.of("ttl", 0.1, "renewable", true))));
    answers.put(RENEW, refusal(503, "Vault is sealed"));
    useVault("token: " + SECRET);
    unwrap();
    assertTrue(renewals.tryAcquire(30, TimeUnit.SECONDS));
    answers.put(RENEW, lease(0.1));
    assertTrue(renewals.tryAcquire(3, 30, TimeUnit.SECONDS));
    List<Thread> renewers =
        Thread.getAllStackTraces().keySet().stream().filter(each -> each.getName().equals("tagseal-vault-renewal")).toList();
    assertFalse(renewers.isEmpty());
    settings.close();
    for (Thread renewer : renewers) {
      renewer.join(30_000);
      assertTrue(renewer.isDaemon() && !renewer.isAlive());
    }
  }

  @Test
  void readsTheServiceAccountsTokenAtEachLogin() throws IOException {
    answers.put("/v1/auth/eu/login", lease(3600));
    answers.put(DECRYPT, KEY);
    useVault("kubernetes: { role: app, mount: eu, tokenFile: jwt }");
    assertFails(Code.AUTH_FAILED, "kubernetes.tokenFile", this::unwrap);
    Files.writeString(dir.resolve("jwt"), "\uFEFFfirst\r\n");
    assertArrayEquals(new byte[] {1, 2, 3}, unwrap());
    Files.writeString(dir.resolve("jwt"), "second\n");
    unwrap();
    answers.remove(DECRYPT);
    assertFails(Code.AUTH_FAILED, "expired", this::unwrap);
    assertEquals(List.of("first", "second"), logins);
  }

  @Test
  void keepsVaultsCiphertextAsTextAndRefusesAnEmptyOne() throws IOException {
    useVault("token: " + SECRET);
    var confluent = new ConfluentKeks(settings);
    ConfluentKeks.Stored kek = confluent.proposed("k", null, null);
    answers.put("/v1/transit/encrypt/k", new Answer(200, Map.of("data", Map.of("ciphertext", "vault:v1:AAAA"))));
    assertEquals("vault:v1:AAAA", new String(confluent.wrap(kek, new byte[] {1}, false), UTF_8));
    answers.put("/v1/transit/encrypt/k", new Answer(200, Map.of()));
    assertFails(Code.KMS_UNAVAILABLE, "empty answer", () -> confluent.wrap(kek, new byte[] {1}, false));
  }

  @Test
  void tellsAnUnreachableExternalKeyStoreFromADenial() throws IOException {
    use("aws-kms://alias/k", "aws: { region: eu-west-1, endpoint: '" + url()
        + "', credentials: { accessKeyId: a, secretAccessKey: " + SECRET + " } }");
    Map.of(
        "arn:aws:kms:eu-west-1:1:key/1 is pending deletion.", Code.KEY_DENIED,
        "The external key store proxy denied access to the operation.", Code.KEY_DENIED,
        "AWS KMS cannot communicate with the external key store proxy.", Code.KMS_UNAVAILABLE).forEach((said, code) -> {
          answers.put("/", new Answer(400, Map.of("__type", "KMSInvalidStateException", "message", said)));
          assertFails(code, "KMSInvalidStateException", this::unwrap);
        });
  }

  private static Answer refusal(int status, String said) {
    return new Answer(status, Map.of("errors", List.of(said)));
  }

  private static Answer lease(double seconds) {
    return new Answer(200, Map.of("auth", Map.of("client_token", SECRET, "lease_duration", seconds, "renewable", true)));
  }

  private String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort();
  }

  private void useVault(String identity) throws IOException {
    use("hcvault://" + url() + "/transit/keys/k", "vault: { " + identity + " }");
  }

  private void use(String uri, String driver) throws IOException {
    String yaml = "keks: { k: '" + uri + "' }\nkms: { " + driver + " }\n";
    settings = new Settings(Files.writeString(dir.resolve("tagseal.yaml"), yaml));
  }

  private byte[] unwrap() {
    return settings.keks().unwrap("k", "vault:v1:AAAA".getBytes(UTF_8), Map.of());
  }

  private void answer(HttpExchange exchange) throws IOException {
    String path = exchange.getRequestURI().getPath();
    String body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
    if (path.endsWith("/login")) logins.add(Json.parse(body, Code.CONFIG_INVALID, "The login").path("jwt").asText());
    Answer answer = answers.getOrDefault(path, UNKNOWN_TOKEN);
    if (path.equals(RENEW)) renewals.release();
    byte[] bytes = Json.text(answer.body).getBytes(UTF_8);
    exchange.sendResponseHeaders(answer.status, bytes.length);
    exchange.getResponseBody().write(bytes);
    exchange.close();
  }
}
