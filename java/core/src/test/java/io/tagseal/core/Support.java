package io.tagseal.core;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException.Code;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.sealed.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.function.Executable;

public final class Support {
  /** Stands for a value or a credential, which no error may quote. */
  public static final String SECRET = "do-not-quote";
  public static final JsonNode VECTORS =
      Json.parse(TextFiles.read(Path.of("../../test/fixtures/sealed-v1.json")), Code.CONFIG_INVALID, "The vectors");
  public static final String KEKS =
      "keks: { test: { uri: 'local-kms://test', secret: " + VECTORS.get("localKmsSecret") + " } }\n";
  public static final String STORE = "keyStore: { type: file, dir: keys }\n";

  private Support() {}

  /** Writes the vectors' keys and a configuration, and gives the configuration's path. */
  public static Path project(Path dir, String yaml) throws IOException {
    Path keys = Files.createDirectories(dir.resolve("keys"));
    for (JsonNode key : VECTORS.get("keys")) Files.writeString(keys.resolve(key.get("id").asText() + ".json"), key.toString());
    return Files.writeString(dir.resolve("tagseal.yaml"), yaml);
  }

  public static void assertFails(Code code, String part, Executable call) {
    TagsealException error = assertThrows(TagsealException.class, call);
    assertEquals(code, error.code(), error.getMessage());
    assertTrue(error.getMessage().contains(part), error.getMessage());
    assertFalse(error.getMessage().contains(SECRET), error.getMessage());
  }
}
