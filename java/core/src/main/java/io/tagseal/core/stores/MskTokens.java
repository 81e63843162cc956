package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.OAuthGrant;
import java.time.Duration;
import java.util.Base64;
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
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.http.SdkHttpMethod;
import software.amazon.awssdk.http.SdkHttpRequest;
import software.amazon.awssdk.http.auth.aws.signer.AwsV4HttpSigner;

/** Tokens for the brokers of Amazon MSK, which takes IAM over OAUTHBEARER. A token is a presigned request. */
final class MskTokens implements Supplier<OAuthGrant.Token> {
  private static final Pattern REGION_OF_BROKER =
      Pattern.compile("\\.kafka(?:-serverless)?\\.([a-z\\d-]+)\\.amazonaws\\.com(?:\\.cn)?:\\d+$");
  private static final Duration LONGEST_LIFE = Duration.ofMinutes(15);
  /** The credentials may end before the token does, and the SDK renews them at least a minute before that. */
  private static final long REUSE_MS = 60_000;

  private final String region;
  private final AwsCredentialsProvider credentials;

  MskTokens(Section sasl, String firstBroker) {
    Matcher broker = REGION_OF_BROKER.matcher(firstBroker);
    Section given = sasl.get("region");
    region = !given.isPresent() && broker.find() ? broker.group(1) : given.orVariable("AWS_REGION").required().strip();
    if (!region.matches("[a-z]+(-[a-z]+)+-\\d+")) throw given.invalid("expected a region such as eu-west-1.");
    credentials = providerOf(sasl.get("credentials"), sasl.get("profile"));
  }

  @Override
  public OAuthGrant.Token get() {
    AwsCredentials identity;
    try {
      identity = credentials.resolveCredentials();
    } catch (SdkException | IllegalStateException | IllegalArgumentException mayQuoteOne) {
      throw AUTH_FAILED.error("Cannot log in to Kafka. No AWS credentials were found for aws-msk-iam.");
    }
    SdkHttpRequest connect = SdkHttpRequest.builder().method(SdkHttpMethod.GET).protocol("https")
        .host("kafka." + region + ".amazonaws.com").encodedPath("/").putRawQueryParameter("Action", "kafka-cluster:Connect")
        .build();
    SdkHttpRequest signed = AwsV4HttpSigner.create().sign(request -> request.identity(identity).request(connect)
        .putProperty(AwsV4HttpSigner.SERVICE_SIGNING_NAME, "kafka-cluster")
        .putProperty(AwsV4HttpSigner.REGION_NAME, region)
        .putProperty(AwsV4HttpSigner.AUTH_LOCATION, AwsV4HttpSigner.AuthLocation.QUERY_STRING)
        .putProperty(AwsV4HttpSigner.EXPIRATION_DURATION, LONGEST_LIFE)).request();
    byte[] url = (signed.getUri() + "&User-Agent=tagseal").getBytes(UTF_8);
    return new OAuthGrant.Token(Base64.getUrlEncoder().withoutPadding().encodeToString(url), REUSE_MS);
  }

  private static AwsCredentialsProvider providerOf(Section fixed, Section profile) {
    if (!fixed.only("accessKeyId", "secretAccessKey", "sessionToken").isPresent()) {
      return profile.isPresent()
          ? ProfileCredentialsProvider.create(profile.required())
          : DefaultCredentialsProvider.builder().build();
    }
    if (profile.isPresent()) throw profile.invalid("cannot go with credentials.");
    String id = fixed.get("accessKeyId").required().strip();
    String secret = fixed.get("secretAccessKey").required().strip();
    String session = fixed.get("sessionToken").word();
    return StaticCredentialsProvider.create(
        session == null ? AwsBasicCredentials.create(id, secret) : AwsSessionCredentials.create(id, secret, session));
  }
}
