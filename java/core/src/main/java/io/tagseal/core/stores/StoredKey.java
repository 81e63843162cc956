package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.fpe.CipherSettings;
import io.tagseal.core.sealed.Json;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;

/** A key's record. {@code owner} is empty, and {@code root} null, for a domain's own keys. */
public record StoredKey(
    String id,
    String domain,
    String mode,
    int version,
    List<String> normalize,
    List<Wrap> wraps,
    String root,
    String owner,
    String wrappedByRoot,
    String purpose,
    boolean isDestroyed) {

  public record Wrap(String kek, String wrapped) {}

  /** False for a named cipher's key, and for one that authenticates records, whatever its domain is called. */
  public boolean sealsValues() {
    return !purpose.equals("auth") && !domain.startsWith("tagseal.auth/") && !domain.startsWith(CipherSettings.DOMAIN_PREFIX);
  }

  /** The error for an owner's key that cannot be stored, however often that is tried. */
  TagsealException notCreated(String why) {
    return KEY_NOT_FOUND.error("This owner has no key in '" + domain + "' yet, and " + why);
  }

  /** An owner's new key as the stores hold it. */
  String toNewRecord() {
    var members = new LinkedHashMap<String, Object>();
    members.put("format", 1);
    members.put("id", id);
    members.put("domain", domain);
    members.put("mode", mode);
    members.put("version", version);
    members.put("createdAt", System.currentTimeMillis());
    if (!normalize.isEmpty()) members.put("normalize", normalize);
    members.put("root", root);
    members.put("owner", owner);
    members.put("wrappedByRoot", wrappedByRoot);
    return Json.text(members);
  }

  /** Ids come from ciphertext, so nothing else may become a file name. */
  static boolean isId(String id) {
    return id.matches("[\\w-]{12}");
  }

  /** A damaged record is never taken for an absent one. */
  static StoredKey parse(String text, String where) {
    JsonNode json = Json.parse(text, STORE_UNAVAILABLE, "The key in " + where);
    var normalize = new ArrayList<String>();
    json.path("normalize").forEach(step -> normalize.add(step.asText()));
    var wraps = new ArrayList<Wrap>();
    json.path("wraps").forEach(wrap -> wraps.add(new Wrap(wrap.path("kek").asText(), wrap.path("wrapped").asText())));
    var key = new StoredKey(
        json.path("id").asText(),
        json.path("domain").asText(),
        json.path("mode").asText(),
        json.path("version").asInt(),
        normalize,
        wraps,
        json.path("root").textValue(),
        json.path("owner").asText(""),
        json.path("wrappedByRoot").asText(""),
        json.path("purpose").asText(""),
        json.hasNonNull("destroyedAt"));
    boolean hasMaterial = key.root == null ? !wraps.isEmpty() : !key.wrappedByRoot.isEmpty();
    boolean isValid = json.path("format").asInt() == 1 && isId(key.id) && !key.domain.isEmpty() && key.version > 0
        && key.mode.matches("random|deterministic|root") && (hasMaterial || key.isDestroyed);
    if (!isValid) throw STORE_UNAVAILABLE.error("The key in " + where + " is damaged, or from a newer release.");
    return key;
  }
}
