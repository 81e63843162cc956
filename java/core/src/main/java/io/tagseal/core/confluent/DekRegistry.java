package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.REGISTRY_UNAVAILABLE;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.kms.ConfluentKeks;
import io.tagseal.core.net.Http;
import io.tagseal.core.registry.Registry;
import io.tagseal.core.registry.RestRegistry;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;

/** A client of Confluent's DEK Registry, which has the Schema Registry's address and credentials. */
final class DekRegistry {
  static final int LATEST = -1;

  private static final String KEKS = "/dek-registry/v1/keks";
  /** The one error code that says that a KEK or a DEK does not exist. */
  private static final int NO_SUCH_KEY = 40470;

  /** What the versions of one data key have in common. */
  record Line(String kekName, String subject, Algorithm algorithm) {}

  record Kek(ConfluentKeks.Stored key, boolean isShared, boolean isDeleted, boolean keepsAzureVersion) {}

  /** {@code wrapped} and {@code clear} may be null. {@code madeAt} is 0 if the registry does not tell. */
  record StoredDek(int version, byte[] wrapped, byte[] clear, long madeAt) {}

  private final Registry registry;

  DekRegistry(Registry registry) {
    this.registry = registry;
  }

  /** Finds a soft-deleted one too. Null if there is none. */
  Kek kek(Line line) {
    return kekIn(call(pathOf(line) + "?deleted=true" + contextOf(line, "&"), null));
  }

  /** Null if someone else made it first. */
  Kek createKek(Line line, ConfluentKeks.Stored key) {
    var body = Map.of("name", key.name(), "kmsType", key.kmsType(), "kmsKeyId", key.kmsKeyId(), "shared", false);
    return kekIn(call(KEKS + contextOf(line, "?"), body));
  }

  /** Null if there is none. A soft-deleted key still serves readers. */
  StoredDek dek(Line line, int version, boolean evenIfDeleted) {
    JsonNode reply = call(pathOf(line) + "/deks/" + Http.encode(line.subject) + "/versions/" + version
        + "?algorithm=" + line.algorithm + "&deleted=" + evenIfDeleted, null);
    return reply != null && reply.path("deleted").asBoolean() && !evenIfDeleted ? null : dekIn(reply);
  }

  /** Does nothing if the version is taken. Under a shared KEK {@code wrapped} is null, and the registry makes the key. */
  void createDek(Line line, int version, byte[] wrapped) {
    var body = new HashMap<String, Object>(Map.of("subject", line.subject, "version", version, "algorithm", line.algorithm));
    if (wrapped != null) body.put("encryptedKeyMaterial", wrapped);
    Http.Answer answer = send(pathOf(line) + "/deks/" + Http.encode(line.subject), body);
    // Older servers have no subject in this path.
    bodyOf(answer.status() == 405 ? send(pathOf(line) + "/deks", body) : answer);
  }

  private JsonNode call(String path, Object body) {
    return bodyOf(send(path, body));
  }

  private Http.Answer send(String path, Object body) {
    if (registry instanceof RestRegistry rest) return rest.request(path, body);
    throw CONFIG_INVALID.error("Confluent's rules keep their keys in a DEK Registry, so registry needs the url of one.");
  }

  /** Null for a key that is absent, or that is there already. The registry's words are left out: they may hold a key. */
  private static JsonNode bodyOf(Http.Answer answer) {
    int status = answer.status();
    if (status < 300 && answer.body().isObject()) return answer.body();
    if (status == 409 || status == 404 && answer.body().path("error_code").asInt() == NO_SUCH_KEY) return null;
    if (status == 401) throw AUTH_FAILED.error("The DEK Registry refused the credentials (HTTP 401).");
    if (status == 403) throw KEY_DENIED.error("The DEK Registry refused access to a key (HTTP 403).");
    // A proxy, or a server without these routes, answers 404 too. Taken for an absent key, that would make a second one.
    throw (status < 400 || status == 404 ? REGISTRY_UNAVAILABLE : CONFIG_INVALID)
        .error("The registry did not answer as a DEK Registry does (HTTP " + status + "). Does it have one?");
  }

  private static Kek kekIn(JsonNode reply) {
    if (reply == null) return null;
    if (!reply.path("kmsType").isTextual() || !reply.path("kmsKeyId").isTextual()) {
      throw REGISTRY_UNAVAILABLE.error("The DEK Registry's answer is not a KEK.");
    }
    JsonNode properties = reply.path("kmsProps");
    var key = new ConfluentKeks.Stored(reply.path("name").asText(), reply.get("kmsType").asText(), reply.get("kmsKeyId").asText(),
        properties.path("encrypt.alternate.kms.key.ids").textValue());
    return new Kek(key, reply.path("shared").asBoolean(), reply.path("deleted").asBoolean(),
        properties.path("encrypt.azure.key.version.save").asBoolean());
  }

  private static StoredDek dekIn(JsonNode reply) {
    if (reply == null) return null;
    var dek = new StoredDek(reply.path("version").asInt(1), material(reply.path("encryptedKeyMaterial")),
        material(reply.path("keyMaterial")), reply.path("ts").asLong());
    return dek.wrapped == null && dek.clear == null ? null : dek;
  }

  private static byte[] material(JsonNode base64) {
    try {
      return base64.asText("").isEmpty() ? null : Base64.getMimeDecoder().decode(base64.asText());
    } catch (IllegalArgumentException notBase64) {
      throw REGISTRY_UNAVAILABLE.error("The DEK Registry's answer is not a key.");
    }
  }

  private static String pathOf(Line line) {
    return KEKS + "/" + Http.encode(line.kekName);
  }

  /** Some registries keep a KEK for each context. The others pass the parameter over. */
  private static String contextOf(Line line, String separator) {
    boolean hasContext = line.subject.matches("(?s):\\.[^:]+:.*");
    return hasContext ? separator + "context=" + Http.encode(line.subject.split(":")[1]) : "";
  }
}
