package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import com.azure.core.credential.AccessToken;
import com.azure.core.credential.TokenCredential;
import com.azure.core.credential.TokenRequestContext;
import com.azure.core.http.HttpClient;
import com.azure.core.http.HttpPipelineCallContext;
import com.azure.core.http.HttpResponse;
import com.azure.core.http.jdk.httpclient.JdkHttpClientBuilder;
import com.azure.core.http.policy.FixedDelayOptions;
import com.azure.core.http.policy.HttpPipelineSyncPolicy;
import com.azure.core.http.policy.RetryOptions;
import com.azure.identity.ClientSecretCredentialBuilder;
import com.azure.identity.CredentialUnavailableException;
import com.azure.identity.DefaultAzureCredentialBuilder;
import com.microsoft.aad.msal4j.MsalServiceException;
import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.Tls;
import java.io.IOException;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeoutException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLContext;
import reactor.core.publisher.Mono;

/** One identity at Azure. It sorts its own failures, so that none is taken for an answer of the vault's. */
final class AzureLogin implements TokenCredential {
  static final RetryOptions ONE_ATTEMPT = new RetryOptions(new FixedDelayOptions(0, Duration.ZERO));

  private static final Pattern CODE = Pattern.compile("AADSTS\\d+");

  private final TokenCredential credential;

  /** Sorts a refusal before the SDK sees it, since the SDK would log its text, which may quote the secret. */
  private static final class Refusals extends HttpPipelineSyncPolicy {
    @Override
    protected HttpResponse afterReceivedResponse(HttpPipelineCallContext context, HttpResponse answer) {
      int status = answer.getStatusCode();
      if (status < 400) return answer;
      try (answer) {
        Matcher code = CODE.matcher(String.valueOf(answer.getBodyAsBinaryData()));
        throw (isOutage(status) ? KMS_UNAVAILABLE : AUTH_FAILED)
            .error("Azure gave no token (" + (code.find() ? code.group() + ", " : "") + "HTTP " + status + ").");
      }
    }
  }

  private AzureLogin(TokenCredential credential) {
    this.credential = credential;
  }

  static AzureLogin of(KekSettings settings) {
    Section given = settings.identity(List.of("credentials")).get("credentials");
    if (given.isPresent()) return ofPrincipal(given, settings);
    if (!settings.inheritsCredentials()) {
      throw settings.uri().invalid("keks does not name its vault, so it needs credentials of its own.");
    }
    HttpClient http = httpFor(settings, false);
    return settings.clients().take(AzureLogin.class,
        () -> new AzureLogin(new DefaultAzureCredentialBuilder().httpClient(http).build()), unused -> { });
  }

  /** The JDK's client, which spares the jar Netty. */
  static HttpClient httpFor(KekSettings settings, boolean trustsCa) {
    Section ca = settings.get("ca");
    return settings.clients().take(HttpClient.class, () -> {
      SSLContext tls = trustsCa ? Tls.trusting(ca) : null;
      var jdk = java.net.http.HttpClient.newBuilder();
      return new JdkHttpClientBuilder(tls == null ? jdk : jdk.sslContext(tls))
          .connectionTimeout(Attempt.TIMEOUT)
          .writeTimeout(Attempt.TIMEOUT)
          .responseTimeout(Attempt.TIMEOUT)
          .readTimeout(Attempt.TIMEOUT)
          .build();
    }, unused -> { }, trustsCa ? ca.pem() : null);
  }

  private static AzureLogin ofPrincipal(Section given, KekSettings settings) {
    given.only("tenantId", "clientId", "clientSecret", "authorityHost");
    String tenant = given.get("tenantId").required();
    if (!tenant.matches("(?i)[\\da-z.-]+")) throw given.get("tenantId").invalid("expected a tenant id or domain.");
    String id = given.get("clientId").required().strip();
    String secret = given.get("clientSecret").required().strip();
    URI authority = KekSettings.endpoint(given.get("authorityHost"));
    if (authority != null && !authority.getScheme().equals("https")) {
      throw given.get("authorityHost").invalid("expected an https address.");
    }
    // The vault's CA says nothing of Microsoft's own token service.
    HttpClient http = httpFor(settings, authority != null);
    return settings.clients().take(AzureLogin.class, () -> {
      var builder = new ClientSecretCredentialBuilder()
          .tenantId(tenant)
          .clientId(id)
          .clientSecret(secret)
          .httpClient(http)
          .addPolicy(new Refusals())
          .retryOptions(ONE_ATTEMPT);
      if (authority != null) builder.authorityHost(Http.origin(authority)).disableInstanceDiscovery();
      return new AzureLogin(builder.build());
    }, unused -> { }, tenant, id, secret, authority, http);
  }

  @Override
  public Mono<AccessToken> getToken(TokenRequestContext request) {
    return Mono.fromCallable(() -> getTokenSync(request));
  }

  @Override
  public AccessToken getTokenSync(TokenRequestContext request) {
    return Attempt.of(() -> credential.getTokenSync(request), AzureLogin::sorted);
  }

  private static TagsealException sorted(Throwable error) {
    if (error instanceof CredentialUnavailableException) return AUTH_FAILED.error("no Azure credentials were found.");
    String code = Answers.chain(error).map(each -> CODE.matcher(String.valueOf(each.getMessage())))
        .filter(Matcher::find).map(Matcher::group).findFirst().orElse(Answers.kindOf(error));
    boolean isOutage = Answers.chain(error).anyMatch(AzureLogin::showsOutage);
    return (isOutage ? KMS_UNAVAILABLE : AUTH_FAILED).error("Azure gave no token (" + code + ").");
  }

  private static boolean showsOutage(Throwable error) {
    if (error instanceof IOException || error instanceof TimeoutException) return true;
    return error instanceof MsalServiceException answer && answer.statusCode() != null && isOutage(answer.statusCode());
  }

  private static boolean isOutage(int status) {
    return status >= 500 || status == 429 || status == 408;
  }
}
