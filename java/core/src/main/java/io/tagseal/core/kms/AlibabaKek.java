package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.aliyun.credentials.exception.CredentialException;
import com.aliyun.tea.TeaException;
import com.aliyun.tea.okhttp.ClientHelper;
import com.aliyun.teaopenapi.Client;
import com.aliyun.teaopenapi.models.Config;
import com.aliyun.teaopenapi.models.OpenApiRequest;
import com.aliyun.teaopenapi.models.Params;
import com.aliyun.teautil.models.RuntimeOptions;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.sealed.Json;
import java.net.URI;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A key in Alibaba Cloud KMS. The generated KMS client would put its arguments into URLs, so this uses the one below it. */
final class AlibabaKek implements Kek {
  private static final String SERVICE = "Alibaba Cloud KMS";
  /** Confluent's clients put the region in front of an ARN too. */
  private static final Pattern KEY_ARN =
      Pattern.compile("(?:[a-z\\d-]+/)?(?<key>acs:kms:(?<region>[a-z\\d-]+):\\d+:(?:key|alias)/[\\w/-]+)");
  private static final Pattern KEY_IN_REGION =
      Pattern.compile("(?:(?!alias/)(?<region>[a-z\\d-]+)/)?(?<key>alias/[\\w/-]+|[\\w-]+)");

  private static final Pattern BAD_CREDENTIALS = Pattern.compile("Invalid(AccessKeyId|SecurityToken|Credentials|TimeStamp)"
      + "|Forbidden\\.AccessKey|IncompleteSignature|SignatureDoesNotMatch|IllegalTimestamp");
  /** Rejected.Unavailable is left as an outage: the key's KMS instance is out of service. */
  private static final Pattern DENIED = Pattern.compile("Forbidden|Rejected\\.(Disabled|PendingDeletion|PendingImport)");
  private static final Pattern BAD_INPUT =
      Pattern.compile("InvalidParameter|MissingParameter|InvalidCiphertext|Rejected\\.UnsupportedOperation");

  private final String keyId;
  private final Client client;

  AlibabaKek(String uri, KekSettings settings) {
    settings.allow("region", "endpoint", "ca", "credentials");
    Matcher key = (uri.contains(":") ? KEY_ARN : KEY_IN_REGION).matcher(uri);
    if (!key.matches()) {
      throw settings.uri().invalid("expected alibaba-kms://REGION/KEY_ID or alibaba-kms://acs:kms:REGION:ACCOUNT:key/KEY_ID.");
    }
    keyId = key.group("key");
    Config config = configOf(key.group("region") != null ? key.group("region") : settings.get("region").text(), settings);
    client = settings.clients().take(Client.class, () -> connect(config), unused -> { },
        config.regionId, config.protocol, config.endpoint, config.ca, config.accessKeyId, config.accessKeySecret,
        config.securityToken);
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    String plaintext = decrypt(wrapped, context);
    try {
      return Answers.nonEmpty(Base64.getMimeDecoder().decode(plaintext), SERVICE);
    } catch (IllegalArgumentException quotesTheKey) {
      throw DECRYPT_FAILED.error("what " + SERVICE + " decrypted is no key.");
    }
  }

  /** The console sends what was typed, without encoding it. */
  @Override
  public byte[] openBare(byte[] ciphertext) {
    return decrypt(ciphertext, Map.of()).getBytes(UTF_8);
  }

  @Override
  public byte[] wrap(byte[] plaintext) {
    Map<?, ?> answer = call("Encrypt", Map.of("KeyId", keyId, "Plaintext", Base64.getEncoder().encodeToString(plaintext)));
    // Decrypt needs this very text, and only the bytes are kept.
    String text = answer.get("CiphertextBlob") instanceof String blob ? blob : "";
    boolean isBase64 = text.length() % 4 == 0 && text.matches("[A-Za-z\\d+/]+={0,2}");
    byte[] wrapped = isBase64 ? Base64.getDecoder().decode(text) : null;
    if (isBase64 && Base64.getEncoder().encodeToString(wrapped).equals(text)) return wrapped;
    throw KMS_UNAVAILABLE.error(SERVICE + " gave no ciphertext in plain base64.");
  }

  private String decrypt(byte[] ciphertext, Map<String, String> context) {
    var form = new HashMap<>(Map.of("CiphertextBlob", Base64.getEncoder().encodeToString(ciphertext)));
    if (!context.isEmpty()) form.put("EncryptionContext", Json.text(context));
    Map<?, ?> answer = call("Decrypt", form);
    if (!(answer.get("Plaintext") instanceof String plaintext)) throw KMS_UNAVAILABLE.error(SERVICE + " gave an empty answer.");
    // Decrypt takes no key: the ciphertext chooses one.
    Answers.requireSameKey(keyId, answer.get("KeyId"), SERVICE);
    return plaintext;
  }

  private Map<?, ?> call(String action, Map<String, String> form) {
    Params params = new Params().setAction(action).setVersion("2016-01-20").setProtocol("HTTPS").setPathname("/")
        .setMethod("POST").setAuthType("AK").setStyle("RPC").setReqBodyType("formData").setBodyType("json");
    OpenApiRequest request = new OpenApiRequest().setBody(form);
    Object body = Attempt.of(() -> client.callApi(params, request, new RuntimeOptions()).get("body"), AlibabaKek::sorted);
    return body instanceof Map<?, ?> answer ? answer : Map.of();
  }

  private static Config configOf(String region, KekSettings settings) {
    URI endpoint = settings.endpoint();
    if (region == null && endpoint == null) {
      throw settings.uri().invalid("an Alibaba key needs a region, in its URI or as a setting, or an endpoint.");
    }
    if (region != null && !region.matches("[a-z\\d-]+")) {
      throw settings.get("region").invalid("expected a region such as cn-hangzhou.");
    }
    Config config = new Config()
        .setRegionId(region)
        .setProtocol(endpoint == null ? "https" : endpoint.getScheme())
        .setEndpoint(endpoint == null ? "kms." + region + ".aliyuncs.com" : endpoint.getRawAuthority())
        .setCa(settings.get("ca").pem())
        .setConnectTimeout((int) Attempt.TIMEOUT.toMillis())
        .setReadTimeout((int) Attempt.TIMEOUT.toMillis());
    Section fixed = settings.identity(List.of("credentials")).get("credentials");
    if (!fixed.only("accessKeyId", "accessKeySecret", "securityToken").isPresent()) return config;
    return config
        .setAccessKeyId(fixed.get("accessKeyId").required().strip())
        .setAccessKeySecret(fixed.get("accessKeySecret").required().strip())
        .setSecurityToken(fixed.get("securityToken").word());
  }

  private static Client connect(Config config) {
    // The SDK keeps one connection to a host for the JVM's life, and would go on trusting the CA of an earlier job.
    ClientHelper.clients.clear();
    return Attempt.of(
        () -> new Client(config.accessKeyId == null ? config.setCredential(new com.aliyun.credentials.Client()) : config),
        error -> AUTH_FAILED.error("no Alibaba credentials could be loaded (" + Answers.kindOf(error) + ")."));
  }

  private static TagsealException sorted(Throwable error) {
    if (error instanceof CredentialException) return AUTH_FAILED.error("no Alibaba credentials were found.");
    if (!(error instanceof TeaException answer) || answer.getCode() == null) {
      return KMS_UNAVAILABLE.error("no answer from " + SERVICE + " (" + Answers.kindOf(error) + ").");
    }
    String said = Answers.code(answer.getCode());
    return codeOf(said).error(SERVICE + " answered " + said + " (HTTP " + answer.getStatusCode() + ").");
  }

  private static TagsealException.Code codeOf(String said) {
    // First, since Forbidden.AccessKey is no denial.
    if (BAD_CREDENTIALS.matcher(said).lookingAt()) return AUTH_FAILED;
    if (DENIED.matcher(said).lookingAt()) return KEY_DENIED;
    return BAD_INPUT.matcher(said).lookingAt() ? DECRYPT_FAILED : KMS_UNAVAILABLE;
  }
}
