package io.tagseal.core.confluent;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.registry.RestRegistry;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;

/** A registry on loopback that serves one vector's schemas and keys. */
final class VectorRegistry implements AutoCloseable {
  private final HttpServer server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
  private final JsonNode vector;

  VectorRegistry(JsonNode vector) throws IOException {
    this.vector = vector;
    server.createContext("/", exchange -> {
      JsonNode found = find(stepsOf(exchange.getRequestURI()), String.valueOf(exchange.getRequestURI().getQuery()));
      byte[] body = Json.text(found == null ? Map.of("error_code", 40470) : found).getBytes(StandardCharsets.UTF_8);
      exchange.getResponseHeaders().set("Connection", "close");
      exchange.sendResponseHeaders(found == null ? 404 : 200, body.length);
      exchange.getResponseBody().write(body);
      exchange.close();
    });
    server.start();
  }

  RestRegistry client() {
    return new RestRegistry("http://127.0.0.1:" + server.getAddress().getPort());
  }

  @Override
  public void close() {
    server.stop(0);
  }

  static Stream<JsonNode> itemsOf(JsonNode list) {
    return StreamSupport.stream(list.spliterator(), false);
  }

  private static String[] stepsOf(URI uri) {
    return Stream.of(uri.getRawPath().split("/"))
        .map(step -> URLDecoder.decode(step, StandardCharsets.UTF_8))
        .toArray(String[]::new);
  }

  private JsonNode find(String[] path, String query) {
    if (path[1].equals("schemas")) return ((ObjectNode) vector.deepCopy()).put("subject", "s");
    if (path[1].equals("subjects")) return first(referencesOf(vector), "subject", path[2]);
    if (path.length == 5) return first(itemsOf(vector.path("keks")), "name", path[4]);
    Stream<JsonNode> line = itemsOf(vector.path("deks")).filter(dek -> dek.path("kekName").asText().equals(path[4])
        && dek.path("subject").asText().equals(path[6]) && query.contains(dek.path("algorithm").asText()));
    return path.length < 9 ? null : first(line, "version", path[8]);
  }

  private static Stream<JsonNode> referencesOf(JsonNode schema) {
    return itemsOf(schema.path("references")).flatMap(each -> Stream.concat(Stream.of(each), referencesOf(each)));
  }

  private static JsonNode first(Stream<JsonNode> records, String member, String wanted) {
    return records.filter(each -> each.path(member).asText().equals(wanted)).findFirst().orElse(null);
  }
}
