package io.tagseal.core.registry;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.REGISTRY_UNAVAILABLE;
import static io.tagseal.core.TagsealException.Code.SCHEMA_NOT_FOUND;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.net.FurtherHeaders;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.HttpProxy;
import io.tagseal.core.net.Retries;
import io.tagseal.core.net.Tls;
import io.tagseal.core.sealed.Json;
import java.net.URI;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** The Schema Registry's REST API. */
public final class RestRegistry extends Registry {
  private static final Duration TIMEOUT = Duration.ofSeconds(10);
  private static final int MOST_UNLISTED = 10_000;

  private final List<URI> urls;
  private final Http http;
  private final RegistryAuth auth;
  private final Map<String, String> furtherHeaders;
  private final Map<String, Latest> latestBySubject = new ConcurrentHashMap<>();

  private record Latest(JsonNode reply, RegisteredSchema schema) {}

  /** One that needs no credentials. */
  public RestRegistry(String url) {
    urls = parse(List.of(url));
    http = new Http(null, TIMEOUT, REGISTRY_UNAVAILABLE);
    auth = null;
    furtherHeaders = Map.of();
  }

  RestRegistry(Section settings) {
    Section tls = settings.get("tls");
    urls = parse(settings.get("url").texts());
    http = new Http(Tls.of(tls.get("ca"), tls.get("cert"), tls.get("key")), HttpProxy.of(settings.get("proxy")),
        settings.get("timeout").duration(TIMEOUT), REGISTRY_UNAVAILABLE);
    auth = new RegistryAuth(settings.get("auth"), http);
    var reserved = new HashSet<>(
        List.of("confluent-accept-unknown-properties", "target-sr-cluster", "confluent-identity-pool-id"));
    boolean logsIn = Stream.of("username", "token", "tokenUrl").anyMatch(name -> settings.get("auth").get(name).isPresent());
    if (logsIn || urls.stream().anyMatch(url -> url.getUserInfo() != null)) reserved.add("authorization");
    furtherHeaders = FurtherHeaders.of(settings.get("headers"), reserved);
  }

  /** A registry deletes nothing that a live schema refers to, so the same reply needs no references again. */
  @Override
  public RegisteredSchema latest(String subject) {
    JsonNode reply = version(subject, "latest");
    Latest known = latestBySubject.get(subject);
    if (known == null || !known.reply().equals(reply)) {
      known = new Latest(reply, RegisteredSchema.of(reply, this, subject));
      latestBySubject.put(subject, known);
    }
    return known.schema();
  }

  @Override
  JsonNode withId(int id, String subject) {
    String path = "/schemas/ids/" + id;
    String context = Contexts.of(subject);
    ObjectNode reply;
    try {
      reply = get(path + subjectQuery(subject), "schema " + id);
    } catch (TagsealException error) {
      // A record copied from another topic has a schema that this subject never had, and the subject may not exist.
      if (subject == null || subject.equals(context) || !mayAskWithout(error, context)) throw error;
      return get(path + subjectQuery(context), "schema " + id).put("id", id);
    }
    // References lie in the schema's context, which Confluent's server names in this reply only since version 8.
    if (subject != null && context.isEmpty() && !reply.has("subject") && !reply.path("references").isEmpty()) {
      List<String> holders = list(path + "/versions" + subjectQuery(subject) + "&deleted=true").findValuesAsText("subject");
      if (holders.stream().noneMatch(holder -> Contexts.of(holder).isEmpty()) && !holders.isEmpty()) {
        reply.put("subject", holders.get(0));
      }
    }
    return reply.put("id", id);
  }

  /** Without a subject, an id is taken for the default context's. After a refusal that is safe only if there is no other. */
  private boolean mayAskWithout(TagsealException error, String context) {
    if (error.code() == AUTH_FAILED) return !context.isEmpty() || isInOneContext() || list("/contexts").size() < 2;
    return error.code() == SCHEMA_NOT_FOUND;
  }

  private boolean isInOneContext() {
    return urls.stream().anyMatch(url -> url.getPath().matches(".*/contexts/(?!\\./*$)[^/]+/*"));
  }

  private static String subjectQuery(String subject) {
    return subject == null || subject.isEmpty() ? "" : "?subject=" + Http.encode(subject);
  }

  @Override
  JsonNode withGuid(String guid) {
    ObjectNode reply = get("/schemas/guids/" + guid, "schema " + guid);
    if (reply.path("references").isEmpty() || isInOneContext()) return reply;
    String context = list("/schemas/guids/" + guid + "/ids").path(0).path("context").asText(".");
    return context.equals(".") ? reply : reply.put("subject", ":" + context + ":");
  }

  /** Empty if the registry does not tell. Most have no contexts, and each refuses a question about them in its own way. */
  private JsonNode list(String path) {
    Http.Answer answer = request(path, null);
    return answer.status() == 200 && answer.body().isArray() ? answer.body() : MissingNode.getInstance();
  }

  @Override
  List<Integer> versions(String subject) {
    var numbers = new ArrayList<Integer>();
    get("/subjects/" + Http.encode(subject) + "/versions", "subject '" + subject + "'", JsonNode::isArray)
        .forEach(number -> numbers.add(number.asInt()));
    return numbers;
  }

  @Override
  List<JsonNode> unlisted(String subject, List<Integer> listed) {
    int lastListed = listed.stream().max(Integer::compare).orElse(0);
    int latest = version(subject, "latest").path("version").asInt();
    if (latest - lastListed > MOST_UNLISTED) {
      throw LIMIT_EXCEEDED.error("The registry leaves more than " + MOST_UNLISTED + " versions of '" + subject
          + "' out of its list, and any of them may tag a field. Delete old versions, or use a new subject.");
    }
    var found = new ArrayList<JsonNode>();
    for (int number = lastListed + 1; number < latest; number++) {
      try {
        found.add(get("/subjects/" + Http.encode(subject) + "/versions/" + number, "version " + number + " of '" + subject + "'"));
      } catch (TagsealException error) {
        // A deleted version is not found.
        if (error.code() != SCHEMA_NOT_FOUND) throw error;
      }
    }
    return found;
  }

  @Override
  JsonNode version(String subject, String version) {
    String query = version.equals("latest") ? "" : "?deleted=true";
    return get("/subjects/" + Http.encode(subject) + "/versions/" + Http.encode(version) + query,
        "version " + version + " of '" + subject + "'");
  }

  private ObjectNode get(String path, String what) {
    return (ObjectNode) get(path, what, reply -> reply.path("schema").isTextual());
  }

  private JsonNode get(String path, String what, Predicate<JsonNode> isExpected) {
    return fromAnyUrl(url -> getFrom(url, path, what, isExpected));
  }

  /** A POST of {@code body} as JSON, or a GET if that is null. Gives any answer but an outage's. */
  public Http.Answer request(String path, Object body) {
    return fromAnyUrl(url -> {
      Http.Answer answer = send(url, path, body == null ? null : Json.text(body));
      int status = answer.status();
      if (status == 408 || status == 429 || status >= 500 && status != 501) throw failure(url, answer);
      return answer;
    });
  }

  private <T> T fromAnyUrl(Function<URI, T> request) {
    return Retries.during(REGISTRY_UNAVAILABLE, () -> {
      TagsealException outage = null;
      for (URI url : urls) {
        try {
          return request.apply(url);
        } catch (TagsealException error) {
          if (error.code() != REGISTRY_UNAVAILABLE) throw error;
          outage = error;
        }
      }
      throw outage;
    });
  }

  private Http.Answer send(URI url, String path, String body) {
    var headers = new HashMap<>(Map.of(
        "Accept", "application/vnd.schemaregistry.v1+json, application/json",
        "Confluent-Accept-Unknown-Properties", "true"));
    if (body != null) headers.put("Content-Type", "application/vnd.schemaregistry.v1+json");
    headers.putAll(furtherHeaders);
    if (url.getUserInfo() != null) {
      String[] login = url.getUserInfo().split(":", 2);
      headers.put("Authorization", Http.basic(login[0], login.length == 2 ? login[1] : ""));
    }
    if (auth != null) auth.addTo(headers);
    return http.send(Http.origin(url) + url.getRawPath().replaceFirst("/+$", "") + path, headers, body);
  }

  private JsonNode getFrom(URI url, String path, String what, Predicate<JsonNode> isExpected) {
    Http.Answer answer = send(url, path, null);
    if (answer.status() == 200 && answer.body() != null && isExpected.test(answer.body())) return answer.body();
    // A 404 without such a code comes from a proxy or a wrong URL, and says nothing of what the registry holds.
    boolean isAbsent = answer.status() == 404 && answer.body().path("error_code").asInt() / 100 == 404;
    if (!isAbsent) throw failure(url, answer);
    throw SCHEMA_NOT_FOUND.error(nameOf(url) + " has no " + what + ". If it does exist, check the account's rights:"
        + " some registries answer as if it did not when a permission is missing.");
  }

  private String nameOf(URI url) {
    return "The registry at " + Http.origin(url) + http.route();
  }

  private TagsealException failure(URI url, Http.Answer answer) {
    boolean isRefusal = answer.status() == 401 || answer.status() == 403;
    return (isRefusal ? AUTH_FAILED : REGISTRY_UNAVAILABLE).error(nameOf(url) + " gave no schema (HTTP " + answer.status() + ").");
  }

  private static List<URI> parse(List<String> texts) {
    List<URI> urls = texts.stream().flatMap(text -> Stream.of(text.split(",\\s*(?=https?://)"))).map(Http::parse).toList();
    if (urls.isEmpty() || urls.stream().anyMatch(Objects::isNull)) {
      throw CONFIG_INVALID.error("The registry's URL must start with http:// or https://.");
    }
    return urls;
  }
}
