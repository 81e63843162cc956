package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;
import software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider;
import software.amazon.awssdk.auth.credentials.ProfileCredentialsProvider;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;
import software.amazon.awssdk.awscore.exception.AwsServiceException;
import software.amazon.awssdk.awscore.retry.AwsRetryStrategy;
import software.amazon.awssdk.core.SdkBytes;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.http.urlconnection.UrlConnectionHttpClient;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.kms.KmsClient;

/** A key in AWS KMS. */
final class AwsKek implements Kek {
  private static final Pattern KEY_ID =
      Pattern.compile("arn:[\\w-]+:kms:([\\w-]+):\\d+:(?:key|alias)/[\\w/:-]+|alias/[\\w/:-]+|[\\w-]+");
  private static final Pattern WITHDRAWN = Pattern.compile("(?i:pending ?((replica ?)?deletion|import))"
      + "|is disabled|is not enabled|must be ENABLED"
      + "|could not find the external key\\b(?! (store|manager))|proxy denied access");
  private static final Pattern CORRUPTED = Pattern.compile("ciphertext.* is corrupted");

  private final String keyId;
  private final AwsCredentialsProvider credentials;
  private final KmsClient client;

  AwsKek(String keyId, KekSettings settings) {
    settings.allow("region", "endpoint", "credentials", "profile");
    Matcher match = KEY_ID.matcher(keyId);
    if (!match.matches()) throw settings.uri().invalid("expected aws-kms://arn:aws:kms:REGION:ACCOUNT:key/ID.");
    // A key can be used only in its own region.
    String region = match.group(1) != null ? match.group(1) : settings.get("region").orVariable("AWS_REGION").text();
    if (region == null) throw settings.uri().invalid("an AWS key needs its full ARN, or the setting region.");
    this.keyId = keyId;
    Section identity = settings.identity(List.of("credentials", "profile"));
    AwsCredentials fixed = fixedCredentials(identity.get("credentials"));
    String profile = identity.get("profile").text();
    URI endpoint = settings.endpoint();
    Clients.Share clients = settings.clients();
    credentials = clients.take(AwsCredentialsProvider.class, () -> providerOf(fixed, profile), unused -> { }, fixed, profile);
    client = clients.take(KmsClient.class, () -> connect(region, endpoint), KmsClient::close, region, endpoint, fixed, profile);
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    // Without the key's id, the ciphertext would choose the key.
    return call(() -> client.decrypt(request -> request
        .keyId(keyId)
        .ciphertextBlob(SdkBytes.fromByteArray(wrapped))
        .encryptionContext(context.isEmpty() ? null : context)).plaintext());
  }

  @Override
  public byte[] wrap(byte[] plaintext) {
    return call(() -> client.encrypt(request -> request.keyId(keyId).plaintext(SdkBytes.fromByteArray(plaintext)))
        .ciphertextBlob());
  }

  private byte[] call(Supplier<SdkBytes> operation) {
    try {
      credentials.resolveCredentials();
    } catch (RuntimeException error) {
      throw AUTH_FAILED.error("no AWS credentials were found.");
    }
    try {
      SdkBytes result = operation.get();
      return Answers.nonEmpty(result == null ? null : result.asByteArrayUnsafe(), "AWS KMS");
    } catch (AwsServiceException error) {
      String name = String.valueOf(error.awsErrorDetails().errorCode());
      String said = String.valueOf(error.awsErrorDetails().errorMessage());
      throw codeOf(name, said).error("AWS KMS answered " + name + " (HTTP " + error.statusCode() + ").");
    } catch (SdkException error) {
      throw KMS_UNAVAILABLE.error("no answer from AWS KMS (" + error.getClass().getSimpleName() + ").");
    }
  }

  private KmsClient connect(String region, URI endpoint) {
    return KmsClient.builder()
        .region(Region.of(region))
        .endpointOverride(endpoint)
        .credentialsProvider(credentials)
        .httpClientBuilder(UrlConnectionHttpClient.builder()
            .connectionTimeout(Duration.ofSeconds(3))
            .socketTimeout(Duration.ofSeconds(6)))
        .overrideConfiguration(overrides -> overrides.retryStrategy(AwsRetryStrategy.doNotRetry()))
        .build();
  }

  private static AwsCredentialsProvider providerOf(AwsCredentials fixed, String profile) {
    if (fixed != null) return StaticCredentialsProvider.create(fixed);
    return profile == null ? DefaultCredentialsProvider.builder().build() : ProfileCredentialsProvider.create(profile);
  }

  /** Null if absent. */
  private static AwsCredentials fixedCredentials(Section fixed) {
    if (!fixed.only("accessKeyId", "secretAccessKey", "sessionToken").isPresent()) return null;
    String id = fixed.get("accessKeyId").required().strip();
    String secret = fixed.get("secretAccessKey").required().strip();
    String session = fixed.get("sessionToken").word();
    return session == null ? AwsBasicCredentials.create(id, secret) : AwsSessionCredentials.create(id, secret, session);
  }

  private static TagsealException.Code codeOf(String errorName, String said) {
    return switch (errorName.replaceFirst("Exception$", "")) {
      case "AccessDenied", "Disabled", "NotFound" -> KEY_DENIED;
      case "KMSInvalidState" -> codeOfState(said);
      case "UnrecognizedClient", "InvalidSignature", "IncompleteSignature", "MissingAuthenticationToken",
          "InvalidClientTokenId", "ExpiredToken" -> AUTH_FAILED;
      case "InvalidCiphertext", "IncorrectKey", "InvalidKeyUsage", "Validation" -> DECRYPT_FAILED;
      default -> KMS_UNAVAILABLE;
    };
  }

  /** One error stands for a key's state and for every failure of a custom key store. Only its sentence tells which. */
  private static TagsealException.Code codeOfState(String said) {
    if (WITHDRAWN.matcher(said).find()) return KEY_DENIED;
    return CORRUPTED.matcher(said).find() ? DECRYPT_FAILED : KMS_UNAVAILABLE;
  }
}
