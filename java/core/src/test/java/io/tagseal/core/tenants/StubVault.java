package io.tagseal.core.tenants;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.net.Retries;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** A transit engine whose ciphertext is a key's name and the plaintext, and whose keys can each fail on demand. */
final class StubVault implements AutoCloseable {
  enum State { UP, DENIES, BAD_TOKEN, SILENT, SLOW }

  static final long SLOW_MS = 1200;

  private final Map<String, State> states = new ConcurrentHashMap<>();
  private final List<String> calls = new CopyOnWriteArrayList<>();
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final HttpServer server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);

  StubVault() throws IOException {
    server.setExecutor(threads);
    server.createContext("/v1/transit/decrypt/", this::decrypt);
    server.start();
  }

  static byte[] wrap(String key, byte[] plaintext) {
    return (key + ":" + Base64.getEncoder().encodeToString(plaintext)).getBytes(UTF_8);
  }

  String uri(String key) {
    return "'hcvault://http://127.0.0.1:" + server.getAddress().getPort() + "/transit/keys/" + key + "'";
  }

  void set(String key, State state) {
    states.put(key, state);
  }

  /** The keys that were asked, in order. */
  List<String> calls() {
    return calls;
  }

  @Override
  public void close() {
    threads.shutdownNow();
    server.stop(0);
  }

  private void decrypt(HttpExchange call) throws IOException {
    String key = call.getRequestURI().getPath().replaceFirst(".*/", "");
    calls.add(key);
    State state = states.getOrDefault(key, State.UP);
    if (state == State.SILENT) return;
    if (state == State.SLOW) Retries.pause(SLOW_MS);
    String body = new String(call.getRequestBody().readAllBytes(), UTF_8);
    String[] parts = Json.parse(body, Code.VALUE_INVALID, "The request").get("ciphertext").asText().split(":");
    if (state == State.DENIES) {
      refuse(call, 403, "1 error occurred:\n\t* permission denied\n\n");
    } else if (state == State.BAD_TOKEN) {
      refuse(call, 403, "invalid token");
    } else if (parts[0].equals(key)) {
      answer(call, 200, Map.of("data", Map.of("plaintext", parts[1])));
    } else {
      refuse(call, 400, "invalid ciphertext");
    }
  }

  private static void refuse(HttpExchange call, int status, String words) throws IOException {
    answer(call, status, Map.of("errors", List.of(words)));
  }

  private static void answer(HttpExchange call, int status, Object json) throws IOException {
    byte[] body = Json.text(json).getBytes(UTF_8);
    call.sendResponseHeaders(status, body.length);
    call.getResponseBody().write(body);
    call.close();
  }
}
