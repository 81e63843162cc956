package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.AUTH_FAILED;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import com.google.api.client.http.HttpResponseException;
import com.google.api.client.http.javanet.NetHttpTransport;
import com.google.api.gax.core.NoCredentialsProvider;
import com.google.api.gax.httpjson.HttpJsonCallContext;
import com.google.api.gax.httpjson.InstantiatingHttpJsonChannelProvider;
import com.google.api.gax.rpc.UnaryCallable;
import com.google.cloud.kms.v1.DecryptRequest;
import com.google.cloud.kms.v1.DecryptResponse;
import com.google.cloud.kms.v1.EncryptRequest;
import com.google.cloud.kms.v1.EncryptResponse;
import com.google.cloud.kms.v1.stub.HttpJsonKeyManagementServiceStub;
import com.google.cloud.kms.v1.stub.KeyManagementServiceStub;
import com.google.cloud.kms.v1.stub.KeyManagementServiceStubSettings;
import com.google.protobuf.ByteString;
import com.google.protobuf.Int64Value;
import io.tagseal.core.TagsealException;
import io.tagseal.core.net.Http;
import java.io.IOException;
import java.net.URI;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.CRC32C;

/** A key in Google Cloud KMS. It is called over REST whatever {@code transport} says, which spares the jar gRPC. */
final class GcpKek implements Kek {
  private static final String SERVICE = "Google Cloud KMS";
  private static final URI USUAL_ENDPOINT = URI.create("https://cloudkms.googleapis.com");
  private static final String KEY_NAME = "projects/[\\w.:-]+/locations/[\\w-]+/keyRings/[\\w-]+/cryptoKeys/[\\w-]+";
  private static final Pattern STATUS = Pattern.compile("\"status\":\\s*\"([A-Z_]+)\"");

  /** Cloud EKM reports a key manager that fails as FAILED_PRECONDITION, like a disabled key. */
  private static final Pattern EKM_OUTAGE = Pattern.compile("Could not (reach|resolve|query|validate the TLS)"
      + "|(Throttled|Timed out|server error|unexpected error|unusable response) when trying to access"
      + "|have not implemented the appropriate method"
      + "|\"(DNS|TIMEOUT|TLS_CERT|REQUEST_CANCELLED|UNREACHABLE_NETWORK|OVERLOADED_EKM)\""
      + "|\"(UNEXPECTED_(RESPONSE|ERROR)|EXTERNAL_(RESOURCE_EXHAUSTED|SERVER_ERROR|NOT_IMPLEMENTED))\"");

  private final String name;
  private final URI endpoint;
  private final GcpLogin login;
  private final KeyManagementServiceStub client;

  GcpKek(String keyId, KekSettings settings) {
    settings.allow("endpoint", "credentials", "keyFilename", "projectId", "transport");
    if (!keyId.matches(KEY_NAME)) {
      throw settings.uri().invalid("expected gcp-kms://projects/P/locations/L/keyRings/R/cryptoKeys/K, with no version.");
    }
    name = keyId;
    endpoint = settings.get("endpoint").isPresent() ? settings.endpoint() : USUAL_ENDPOINT;
    login = GcpLogin.of(settings);
    // Each request names its key in full and brings its own token, so all the keys at an endpoint share a client.
    client = settings.clients()
        .take(KeyManagementServiceStub.class, () -> connect(settings), KeyManagementServiceStub::close, endpoint);
  }

  @Override
  public byte[] unwrap(byte[] wrapped, Map<String, String> context) {
    DecryptRequest request = DecryptRequest.newBuilder()
        .setName(name)
        .setCiphertext(ByteString.copyFrom(wrapped))
        .setCiphertextCrc32C(Int64Value.of(checksumOf(wrapped)))
        .build();
    DecryptResponse answer = call(client.decryptCallable(), request);
    return intact(answer.getPlaintext(), answer.getPlaintextCrc32C());
  }

  @Override
  public byte[] wrap(byte[] plaintext) {
    EncryptRequest request = EncryptRequest.newBuilder()
        .setName(name)
        .setPlaintext(ByteString.copyFrom(plaintext))
        .setPlaintextCrc32C(Int64Value.of(checksumOf(plaintext)))
        .build();
    EncryptResponse answer = call(client.encryptCallable(), request);
    // The project is left out, since it has both an id and a number.
    boolean isOurKey = answer.getName().contains(name.replaceFirst("projects/[^/]+", "") + "/cryptoKeyVersions/");
    if (!answer.getVerifiedPlaintextCrc32C() || !isOurKey) throw KMS_UNAVAILABLE.error("the request was damaged on its way.");
    return intact(answer.getCiphertext(), answer.getCiphertextCrc32C());
  }

  private <Q, A> A call(UnaryCallable<Q, A> operation, Q request) {
    var withToken = HttpJsonCallContext.createDefault().withExtraHeaders(login.headersFor(endpoint));
    return Attempt.of(() -> operation.call(request, withToken), error -> {
      TagsealException sorted = sorted(error);
      if (sorted.code() == AUTH_FAILED) login.forget();
      return sorted;
    });
  }

  /** The client gets no credentials, since with them it would answer a 401 by asking again and again. */
  private KeyManagementServiceStub connect(KekSettings settings) {
    var stub = KeyManagementServiceStubSettings.newHttpJsonBuilder()
        .setCredentialsProvider(NoCredentialsProvider.create())
        .setTransportChannelProvider(InstantiatingHttpJsonChannelProvider.newBuilder()
            .setEndpoint(Http.origin(endpoint))
            .setHttpTransport(new NetHttpTransport())
            .build());
    stub.encryptSettings().setSimpleTimeoutNoRetriesDuration(Attempt.TIMEOUT);
    stub.decryptSettings().setSimpleTimeoutNoRetriesDuration(Attempt.TIMEOUT);
    try {
      return HttpJsonKeyManagementServiceStub.create(stub.build());
    } catch (IOException error) {
      throw settings.uri().invalid("Google's client cannot be made (" + Answers.kindOf(error) + ").");
    }
  }

  private static TagsealException sorted(Throwable error) {
    HttpResponseException answer = Answers.causeOf(error, HttpResponseException.class);
    if (answer == null) return KMS_UNAVAILABLE.error("no answer from " + SERVICE + " (" + Answers.kindOf(error) + ").");
    // HTTP 400 means both a disabled key and a bad ciphertext, so only the status in the body counts.
    String said = String.valueOf(answer.getContent());
    Matcher found = STATUS.matcher(said);
    // Java's HTTP client drops the body of a 401.
    String status = answer.getStatusCode() == 401 ? "UNAUTHENTICATED" : Answers.code(found.find() ? found.group(1) : null);
    TagsealException.Code code = switch (status) {
      case "PERMISSION_DENIED", "NOT_FOUND" -> KEY_DENIED;
      case "FAILED_PRECONDITION" -> EKM_OUTAGE.matcher(said).find() ? KMS_UNAVAILABLE : KEY_DENIED;
      case "UNAUTHENTICATED" -> AUTH_FAILED;
      // Damage on the way must not be blamed on a sound ciphertext.
      case "INVALID_ARGUMENT" -> said.contains("_crc32c did not match") ? KMS_UNAVAILABLE : DECRYPT_FAILED;
      default -> KMS_UNAVAILABLE;
    };
    return code.error(SERVICE + " answered " + status + " (HTTP " + answer.getStatusCode() + ").");
  }

  private static byte[] intact(ByteString answered, Int64Value checksum) {
    byte[] bytes = Answers.nonEmpty(answered.toByteArray(), SERVICE);
    if (checksum.getValue() == checksumOf(bytes)) return bytes;
    throw KMS_UNAVAILABLE.error(SERVICE + " gave an answer with a wrong checksum.");
  }

  private static long checksumOf(byte[] bytes) {
    var checksum = new CRC32C();
    checksum.update(bytes);
    return checksum.getValue();
  }
}
