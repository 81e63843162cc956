package io.tagseal.flink;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.Map;
import java.util.Properties;
import javax.security.auth.Subject;
import javax.security.auth.login.LoginException;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.util.InstantiationUtil;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.api.io.TempDir;

/** Logins that succeed are in the service tests, which have a broker and a database. */
class SecretsTest {
  /** The example in docs/internals/formats.md, which Node made. */
  private static final String TOKEN = "tagseal-secret.v1.dev."
      + "Ex0MZAgg2dqi7HBqdWX8wZn5FqjyGxCT1xmLDQrQR8FYh4Khak4kFq4PWMjg_p3yBIW9UXS-3iWvFj7W."
      + "fcU37kL_7CrOUE39Y1x6h_c-9KADVjOo1hDtKn91ebP1cxUGbkGZlao";

  private String file;
  private Secrets secrets;

  @BeforeEach
  void configure(@TempDir Path dir) throws IOException {
    String yaml = "keks: { dev: { uri: 'local-kms://dev', secret: example } }";
    file = Files.writeString(dir.resolve("tagseal.yaml"), yaml).toString();
    secrets = Secrets.from(Configuration.fromMap(Map.of("tagseal.config", file)));
  }

  @Test
  void opensArgumentsInEachForm() {
    String[] given = {"--password", TOKEN, "--password=" + TOKEN, "-Da.b=postgres://me:" + TOKEN + "@db/x?a=b", "a=b", ""};
    String[] opened = {"--password", "correct horse", "--password=correct horse",
        "-Da.b=postgres://me:correct%20horse@db/x?a=b", "a=b", ""};
    assertArrayEquals(opened, secrets.openArguments(given));
    assertEquals(TOKEN, given[1]);
  }

  @Test
  void otherTextNeedsNoConfigurationAndNamesNoVariable() {
    Secrets unconfigured = Secrets.fromFile(file + ".absent");
    assertNull(unconfigured.open(null));
    for (String text : new String[] {"${env:PATH}", "/etc/tagseal-secret.txt"}) assertEquals(text, unconfigured.open(text));
    assertEquals("x://${env:PATH}", secrets.open("x://${env:PATH}"));
    assertEquals("x://a:correct%20horse@${env:PATH}", secrets.open("x://a:" + TOKEN + "@${env:PATH}"));
    assertFails(CONFIG_INVALID, ".absent", () -> unconfigured.open(TOKEN));
  }

  @Test
  void aTokenIsNeverPassedOnAsThePassword() {
    assertFails(DECRYPT_FAILED, "Argument 2", () -> secrets.openArguments("-p", TOKEN.substring(0, TOKEN.length() - 4)));
    assertFails(DECRYPT_FAILED, "cut short", () -> secrets.open("tagseal-secret." + SECRET));
    for (String text : new String[] {SECRET + " " + TOKEN, "x://db?password=" + TOKEN, "x://a:" + TOKEN + "@db?b=" + TOKEN}) {
      assertFails(CONFIG_INVALID, "must be a whole value", () -> secrets.open(text));
    }
  }

  @Test
  void travelsWithoutWhatItHasOpened() throws Exception {
    String opened = secrets.open(TOKEN);
    assertFalse(new String(InstantiationUtil.serializeObject(secrets), ISO_8859_1).contains(opened));
    assertTrue(new String(InstantiationUtil.serializeObject(new Object[] {secrets, opened}), ISO_8859_1).contains(opened));
    assertEquals("correct horse", InstantiationUtil.clone(secrets).open(TOKEN));
  }

  @Test
  void theLoginModuleNamesEachMistake() {
    Map.of(
        "It takes only", Map.of(SECRET, "x"),
        "Give both username and password", Map.of("password", SECRET),
        "KEY_DENIED", Map.of("config", file, "username", "me", "password", TOKEN.replace(".dev.", ".other.")),
        "kafka.sasl.username: is missing", Map.of("config", file)).forEach((message, options) -> {
          var module = new KafkaLoginModule();
          module.initialize(new Subject(), null, Map.of(), options);
          assertRefused(LoginException.class, message, module::login);
        });
  }

  @Test
  void theDriverNamesEachMistake() {
    var driver = new JdbcDriver();
    var properties = new Properties();
    properties.put("password", "tagseal-secret." + SECRET);
    String url = "jdbc:postgresql://127.0.0.1:1/db?tagseal.config=" + file;
    assertRefused(SQLException.class, "DECRYPT_FAILED", () -> driver.connect(url, properties));
    assertRefused(SQLException.class, "not in the URL", () -> driver.connect(url + "&password=" + TOKEN, null));
    assertRefused(SQLException.class, "No driver", () -> driver.connect("jdbc:unknown:" + SECRET, properties));
  }

  private static void assertRefused(Class<? extends Exception> type, String part, Executable call) {
    String message = assertThrows(type, call).getMessage();
    assertTrue(message.contains(part) && !message.contains(SECRET), message);
  }
}
