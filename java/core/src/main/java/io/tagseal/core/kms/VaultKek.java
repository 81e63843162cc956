package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.net.FurtherHeaders;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.HttpProxy;
import io.tagseal.core.net.Tls;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A key in Vault's transit engine. */
final class VaultKek implements Kek {
  private static final Pattern KEY_PATH = Pattern.compile("/(?:v1/)?(.+)/keys/([^/]+)/?");
  private static final List<String> IDENTITY = List.of("token", "tokenFile", "appRole", "kubernetes");
  private static final Path SERVICE_ACCOUNT_TOKEN = Path.of("/var/run/secrets/kubernetes.io/serviceaccount/token");

  private final VaultApi vault;
  private final String encryptPath;
  private final String decryptPath;
  private final Path tokenFile;
  private final VaultLogin login;

  VaultKek(String keyId, KekSettings settings) {
    settings.allow("endpoint", "token", "tokenFile", "appRole", "kubernetes", "namespace", "ca", "cert", "key",
        "proxy", "headers");
    URI url = KekSettings.address(keyId, settings.uri());
    Matcher path = KEY_PATH.matcher(url.getRawPath());
    if (!path.matches()) throw settings.uri().invalid("expected hcvault://https://vault:8200/transit/keys/NAME.");
    URI endpoint = settings.endpoint();
    String origin = Http.origin(endpoint != null ? endpoint : url);
    encryptPath = path.group(1) + "/encrypt/" + path.group(2);
    decryptPath = path.group(1) + "/decrypt/" + path.group(2);
    String namespace = settings.orVariable(settings.get("namespace"), "VAULT_NAMESPACE").word();
    Map<String, String> headers = FurtherHeaders.of(settings.get("headers"), VaultApi.OWN_HEADERS);
    vault = new VaultApi(httpFor(settings), origin, namespace, headers);

    Section identity = settings.identity(IDENTITY);
    long given = IDENTITY.stream().filter(name -> identity.get(name).isPresent()).count();
    if (given > 1 && identity.get("kubernetes").isPresent()) {
      throw identity.invalid("set only one of " + String.join(", ", IDENTITY) + ".");
    }
    boolean readsVariables = given == 0 && settings.inheritsCredentials();
    tokenFile = identity.get("tokenFile").isPresent() ? identity.get("tokenFile").file() : null;
    VaultLogin.Method method = identity.get("kubernetes").isPresent()
        ? kubernetes(identity.get("kubernetes"))
        : appRole(identity.get("appRole"), readsVariables);
    String token = (readsVariables ? identity.get("token").orVariable("VAULT_TOKEN") : identity.get("token")).word();
    String place = String.join(" ", origin, namespace, settings.get("proxy").text(), new TreeMap<>(headers) + " ");
    // KEKs share a login, since a secret id may have few uses.
    Clients.Share logins = settings.clients();
    if (method != null) {
      login = logins.take(VaultLogin.class, () -> new VaultLogin(vault, method), VaultLogin::close, place, method.id());
    } else if (token != null && tokenFile == null) {
      login = logins.take(VaultLogin.class, () -> new VaultLogin(vault, token), VaultLogin::close, place, token);
    } else {
      login = null;
    }
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    JsonNode answer = post(decryptPath, Map.of("ciphertext", new String(wrapped, UTF_8)));
    String plaintext = answer.path("data").path("plaintext").asText("");
    if (!plaintext.matches("[A-Za-z\\d+/]{2,}={0,2}")) throw KMS_UNAVAILABLE.error("Vault's answer holds no key.");
    return Base64.getDecoder().decode(plaintext);
  }

  /** The text vault:vN:... is stored as it is, as Confluent's clients do. */
  @Override
  public byte[] wrap(byte[] plaintext) {
    JsonNode answer = post(encryptPath, Map.of("plaintext", Base64.getEncoder().encodeToString(plaintext)));
    String ciphertext = answer.path("data").path("ciphertext").textValue();
    return Answers.nonEmpty(ciphertext == null ? null : ciphertext.getBytes(UTF_8), "Vault");
  }

  private JsonNode post(String path, Map<String, String> body) {
    if (login != null) return login.withToken(token -> vault.call(path, body, token));
    if (tokenFile != null) return vault.call(path, body, tokenIn(tokenFile, "tokenFile"));
    try {
      return vault.call(path, body, null);
    } catch (TagsealException error) {
      // Vault Proxy adds a token of its own. Anywhere else, one is missing.
      throw error.code() == AUTH_FAILED ? error.about("none of " + String.join(", ", IDENTITY) + " is set") : error;
    }
  }

  private static Http httpFor(KekSettings settings) {
    Section ca = settings.get("ca").orVariable("VAULT_CACERT");
    Section cert = settings.get("cert");
    Section key = settings.get("key");
    Section proxy = settings.get("proxy");
    return settings.clients().take(Http.class,
        () -> new Http(Tls.of(ca, cert, key), HttpProxy.of(proxy), Duration.ofSeconds(6), KMS_UNAVAILABLE), unused -> { },
        ca.items().stream().map(Section::pem).toList(), cert.pem(), key.pem(), proxy.text());
  }

  /** Null without a role id. */
  private static VaultLogin.Method appRole(Section role, boolean readsVariables) {
    role.only("roleId", "secretId", "mount");
    String roleId = (readsVariables ? role.get("roleId").orVariable("VAULT_APPROLE_ROLE_ID") : role.get("roleId")).word();
    String secretId =
        (readsVariables ? role.get("secretId").orVariable("VAULT_APPROLE_SECRET_ID") : role.get("secretId")).word();
    String mount = mountOf(role, "approle");
    if (roleId == null) return null;
    var body = secretId == null ? Map.of("role_id", roleId) : Map.of("role_id", roleId, "secret_id", secretId);
    return new VaultLogin.Method("AppRole", mount, String.join(" ", mount, roleId, secretId), () -> body);
  }

  private static VaultLogin.Method kubernetes(Section account) {
    account.only("role", "mount", "tokenFile");
    String role = account.get("role").required().strip();
    String mount = mountOf(account, "kubernetes");
    Path file = account.get("tokenFile").isPresent() ? account.get("tokenFile").file() : SERVICE_ACCOUNT_TOKEN;
    return new VaultLogin.Method("Kubernetes", mount, String.join(" ", mount, role, file.toString()),
        () -> Map.of("role", role, "jwt", tokenIn(file, "kubernetes.tokenFile")));
  }

  private static String mountOf(Section method, String usual) {
    String mount = method.get("mount").textOr(usual);
    if (mount.matches("[\\w-][\\w.-]*(/[\\w-][\\w.-]*)*/?")) return mount;
    throw method.get("mount").invalid("expected a mount such as " + usual + ".");
  }

  private static String tokenIn(Path file, String setting) {
    String text = TextFiles.read(file);
    if (text != null && text.strip().matches("[!-~]+")) return text.strip();
    throw AUTH_FAILED.error(setting + " is unreadable or holds no token.");
  }
}
