package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.auth.oauth2.GoogleCredentials;
import com.google.auth.oauth2.ServiceAccountCredentials;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.sealed.Json;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** One identity at Google. It is loaded at its first use, and again after it has been refused. */
final class GcpLogin {
  private static final List<String> SCOPES = List.of("https://www.googleapis.com/auth/cloud-platform");
  private static final Pattern REFUSED = Pattern.compile("\\b(invalid_grant|invalid_client|unauthorized_client)\\b");

  private final JsonNode key;
  private final Path keyFile;
  private volatile GoogleCredentials credentials;

  /** With neither, it is Application Default Credentials. */
  private GcpLogin(JsonNode key, Path keyFile) {
    this.key = key;
    this.keyFile = keyFile;
  }

  static GcpLogin of(KekSettings settings) {
    Section identity = settings.identity(List.of("credentials", "keyFilename"));
    Section given = identity.get("credentials");
    JsonNode key = keyIn(given.hasMembers() ? Json.text(membersOf(given)) : given.text());
    if (given.isPresent() && key == null) {
      throw given.invalid("expected a service account's key, with client_email and private_key.");
    }
    Path keyFile = identity.get("keyFilename").isPresent() ? identity.get("keyFilename").file() : null;
    return settings.clients().take(GcpLogin.class, () -> new GcpLogin(key, keyFile), GcpLogin::forget, key, keyFile);
  }

  /** The headers that carry a token. */
  Map<String, List<String>> headersFor(URI endpoint) {
    GoogleCredentials current = credentials;
    GoogleCredentials loaded = current != null ? current : Attempt.of(this::load,
        error -> AUTH_FAILED.error("no Google credentials could be loaded (" + Answers.kindOf(error) + ")."));
    credentials = loaded;
    return Attempt.of(() -> loaded.getRequestMetadata(endpoint), error -> {
      boolean isRefused = Answers.chain(error).anyMatch(each -> REFUSED.matcher(String.valueOf(each.getMessage())).find());
      if (isRefused) forget();
      return (isRefused ? AUTH_FAILED : KMS_UNAVAILABLE).error("Google gave no token (" + Answers.kindOf(error) + ").");
    });
  }

  void forget() {
    credentials = null;
  }

  private GoogleCredentials load() throws IOException {
    JsonNode given = key != null || keyFile == null ? key : keyIn(TextFiles.read(keyFile));
    if (given == null && keyFile != null) {
      throw AUTH_FAILED.error("keyFilename is unreadable or holds no service account's key.");
    }
    GoogleCredentials loaded = (given == null ? GoogleCredentials.getApplicationDefault() : from(given)).createScoped(SCOPES);
    // A service account signs its own token, as in Google's clients, and so needs no token service.
    return loaded instanceof ServiceAccountCredentials account ? account.createWithUseJwtAccessWithScope(true) : loaded;
  }

  /** Node needs only two members of a service account's key, and the SDK's reader would want them all. */
  @SuppressWarnings("deprecation")
  private static GoogleCredentials from(JsonNode key) throws IOException {
    if (!key.path("type").asText("service_account").equals("service_account")) {
      return GoogleCredentials.fromStream(new ByteArrayInputStream(key.toString().getBytes(UTF_8)));
    }
    return ServiceAccountCredentials.newBuilder()
        .setClientEmail(key.path("client_email").textValue())
        .setPrivateKeyString(key.path("private_key").asText())
        .setPrivateKeyId(key.path("private_key_id").textValue())
        .setQuotaProjectId(key.path("quota_project_id").textValue())
        .build();
  }

  /** Null unless the text is the JSON of a key. */
  private static JsonNode keyIn(String text) {
    try {
      JsonNode key = text == null ? null : Json.parse(text.strip(), AUTH_FAILED, "The key");
      return key != null && (key.has("type") || key.has("client_email") && key.has("private_key")) ? key : null;
    } catch (TagsealException notJson) {
      return null;
    }
  }

  private static Map<String, Object> membersOf(Section section) {
    var members = new LinkedHashMap<String, Object>();
    for (String name : section.names()) {
      Section member = section.get(name);
      boolean isList = name.equals("delegates") || name.equals("scopes");
      members.put(name, member.hasMembers() ? membersOf(member) : isList ? member.texts() : member.text());
    }
    return members;
  }
}
