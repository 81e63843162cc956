package io.tagseal.flink.format;

import static io.tagseal.core.Support.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.net.httpserver.HttpServer;
import io.tagseal.core.TagsealException.Code;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.slf4j.event.Level;
import org.slf4j.event.SubstituteLoggingEvent;
import org.slf4j.helpers.MessageFormatter;
import org.slf4j.helpers.SubstituteLogger;

class SurroundingsTest {
  private static final String LATEST = """
      {"subject":"t-value","version":1,"id":1,"schema":"\\"string\\""}""";

  private final Queue<SubstituteLoggingEvent> logged = new ArrayDeque<>();
  private HttpServer stub;
  private volatile int listStatus = 200;

  @BeforeEach
  void startRegistry() throws IOException {
    stub = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    stub.createContext("/", exchange -> {
      boolean isList = exchange.getRequestURI().getPath().endsWith("/versions");
      int status = isList ? listStatus : 200;
      byte[] body = (status != 200 ? "{\"error_code\":" + status + "01}" : isList ? "[1]" : LATEST).getBytes(UTF_8);
      exchange.sendResponseHeaders(status, body.length);
      exchange.getResponseBody().write(body);
      exchange.close();
    });
    stub.start();
  }

  @AfterEach
  void stopRegistry() {
    stub.stop(0);
  }

  @ParameterizedTest
  @ValueSource(ints = {401, 403, 404})
  void eachReaderWarnsOnceOfVersionsThatItCannotList(int status) {
    listStatus = status;
    Surroundings reader = reader();
    assertEquals(List.of(), reader.versions());
    assertEquals(List.of(), reader.versions());
    assertEquals(1, logged.size());
    SubstituteLoggingEvent event = logged.remove();
    assertEquals(Level.WARN, event.getLevel());
    String warning = MessageFormatter.arrayFormat(event.getMessage(), event.getArgumentArray()).getMessage();
    for (String part : List.of("SUBJECT_NOT_VISIBLE", "'t-value'", "renamed", "unit", "permission to read")) {
      assertTrue(warning.contains(part), part);
    }
    assertFalse(warning.contains("hush"));
    reader().versions();
    assertEquals(1, logged.size());
  }

  @Test
  void versionsThatAreListedGiveNoWarning() {
    assertEquals(1, reader().versions().size());
    assertTrue(logged.isEmpty());
  }

  @Test
  void anOutageIsNotTakenForMissingVersions() {
    listStatus = 503;
    assertFails(Code.REGISTRY_UNAVAILABLE, "503", () -> reader().versions());
    assertTrue(logged.isEmpty());
  }

  private Surroundings reader() {
    String url = "http://me:hush@127.0.0.1:" + stub.getAddress().getPort();
    var options = new FormatOptions(url, null, new Topics("t", null), false, "t-value", null, false, List.of(), List.of(), false,
        null, Map.of(), ConfluentFields.CIPHERTEXT, false, false, List.of());
    return new Surroundings(options, null, new SubstituteLogger("test", logged, false));
  }
}
