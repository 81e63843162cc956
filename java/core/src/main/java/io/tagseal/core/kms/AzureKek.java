package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.azure.core.exception.HttpResponseException;
import com.azure.core.http.HttpClient;
import com.azure.security.keyvault.keys.cryptography.CryptographyClient;
import com.azure.security.keyvault.keys.cryptography.CryptographyClientBuilder;
import com.azure.security.keyvault.keys.cryptography.models.EncryptResult;
import com.azure.security.keyvault.keys.cryptography.models.EncryptionAlgorithm;
import io.tagseal.core.TagsealException;
import io.tagseal.core.net.Http;
import java.net.URI;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** An RSA key in Azure Key Vault. */
final class AzureKek implements Kek {
  private static final String SERVICE = "Azure Key Vault";
  private static final EncryptionAlgorithm ALGORITHM = EncryptionAlgorithm.RSA_OAEP_256;
  private static final Pattern KEY_PATH = Pattern.compile("(?i)(/keys/[a-z\\d-]+)(?:/([\\da-f]{32}))?/?");
  /** Confluent's form of a ciphertext that records its key version. */
  private static final Pattern VERSIONED = Pattern.compile("(?i)azure:v1:([\\da-f]{32}):");
  private static final Pattern CODE = Pattern.compile("\"code\":\\s*\"([\\w.-]{1,64})\"");

  private final String keyUrl;
  /** Empty for the newest. */
  private final String pinnedVersion;
  private final boolean hasEndpoint;
  private final HttpClient http;
  private final AzureLogin login;
  /** Only versions that have worked, so a store cannot fill it. */
  private final Map<String, CryptographyClient> byVersion = new ConcurrentHashMap<>();

  AzureKek(String keyId, KekSettings settings) {
    settings.allow("endpoint", "credentials", "ca");
    URI url = KekSettings.address(keyId, settings.uri());
    Matcher path = KEY_PATH.matcher(url.getRawPath());
    if (!path.matches()) throw settings.uri().invalid("expected azure-kms://https://VAULT.vault.azure.net/keys/NAME.");
    hasEndpoint = settings.get("endpoint").isPresent();
    URI vault = hasEndpoint ? settings.endpoint() : url;
    if (!vault.getScheme().equals("https")) {
      throw settings.get("endpoint").or(settings.uri()).invalid("Azure's SDK sends a token only to an https address.");
    }
    keyUrl = Http.origin(vault) + path.group(1);
    pinnedVersion = path.group(2) == null ? "" : path.group(2);
    http = AzureLogin.httpFor(settings, true);
    login = AzureLogin.of(settings);
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    Matcher recorded = VERSIONED.matcher(new String(wrapped, ISO_8859_1));
    boolean isRecorded = recorded.lookingAt();
    String version = isRecorded ? recorded.group(1) : pinnedVersion;
    byte[] ciphertext = isRecorded ? Arrays.copyOfRange(wrapped, recorded.end(), wrapped.length) : wrapped;
    return Answers.nonEmpty(call(version, client -> client.decrypt(ALGORITHM, ciphertext)).getPlainText(), SERVICE);
  }

  @Override
  public byte[] wrap(byte[] plaintext) {
    EncryptResult answer = call(pinnedVersion, client -> client.encrypt(ALGORITHM, plaintext));
    String version = pinnedVersion.isEmpty() ? String.valueOf(answer.getKeyId()).replaceFirst(".*/", "") : pinnedVersion;
    String prefix = "azure:v1:" + version + ":";
    if (!VERSIONED.matcher(prefix).matches()) throw KMS_UNAVAILABLE.error(SERVICE + " gave an answer without the key version.");
    return (prefix + new String(Answers.nonEmpty(answer.getCipherText(), SERVICE), ISO_8859_1)).getBytes(ISO_8859_1);
  }

  private <T> T call(String version, Function<CryptographyClient, T> operation) {
    return Attempt.of(() -> {
      CryptographyClient client = byVersion.containsKey(version) ? byVersion.get(version) : connect(version);
      T answer = operation.apply(client);
      byVersion.put(version, client);
      return answer;
    }, AzureKek::sorted);
  }

  private CryptographyClient connect(String version) {
    // Without its cache the SDK does not fetch the key, so the service alone decides what the key may do.
    var builder = new CryptographyClientBuilder()
        .keyIdentifier(keyUrl + "/" + version)
        .credential(login)
        .httpClient(http)
        .retryOptions(AzureLogin.ONE_ATTEMPT)
        .disableKeyCaching();
    // The vault's challenge names its public domain, which a chosen endpoint need not be under.
    return (hasEndpoint ? builder.disableChallengeResourceVerification() : builder).buildClient();
  }

  private static TagsealException sorted(Throwable error) {
    HttpResponseException answer = Answers.causeOf(error, HttpResponseException.class);
    if (answer == null || answer.getResponse() == null) {
      return KMS_UNAVAILABLE.error("no answer from " + SERVICE + " (" + Answers.kindOf(error) + ").");
    }
    int status = answer.getResponse().getStatusCode();
    var codes = CODE.matcher(String.valueOf(answer.getMessage())).results().map(found -> found.group(1)).distinct().toList();
    // A status without Key Vault's code comes from something on the way.
    TagsealException.Code code = switch (codes.isEmpty() && status != 401 ? 0 : status) {
      case 400 -> DECRYPT_FAILED;
      case 401 -> AUTH_FAILED;
      case 403, 404 -> KEY_DENIED;
      default -> KMS_UNAVAILABLE;
    };
    String said = codes.isEmpty() ? "no code" : String.join(", ", codes);
    return code.error(SERVICE + " answered " + said + " (HTTP " + status + ").");
  }
}
