package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;

import java.util.Objects;
import java.util.stream.Stream;

/** What the drivers share in reading a cloud's answers and its SDK's errors. */
final class Answers {
  private static final int DEEPEST_CAUSE = 20;

  private Answers() {}

  /** A service's code for an error of ours. Anything else is dropped, since its sentences may quote the request. */
  static String code(Object said) {
    return said instanceof String text && text.matches("[\\w.-]{1,64}") ? text : "an unknown error";
  }

  /** The error, and then its causes. */
  static Stream<Throwable> chain(Throwable error) {
    return Stream.iterate(error, Objects::nonNull, Throwable::getCause).limit(DEEPEST_CAUSE);
  }

  /** Null if neither the error nor a cause of it has this type. */
  static <T> T causeOf(Throwable error, Class<T> type) {
    return chain(error).filter(type::isInstance).map(type::cast).findFirst().orElse(null);
  }

  /** The name of what went wrong first, such as ConnectException. */
  static String kindOf(Throwable error) {
    return chain(error).reduce((outer, inner) -> inner).orElseThrow().getClass().getSimpleName();
  }

  /** An empty wrap, once stored, would lose its key. */
  static byte[] nonEmpty(byte[] result, String service) {
    if (result == null || result.length == 0) throw KMS_UNAVAILABLE.error(service + " gave an empty answer.");
    return result;
  }

  /** Compares the key that decrypted with the configured one, as ids or ARNs. An answer never names an alias. */
  static void requireSameKey(String configured, Object reported, String service) {
    if (configured.contains("alias/")) return;
    if (!(reported instanceof String name)) throw KMS_UNAVAILABLE.error(service + " gave an answer without its key.");
    String id = name.substring(name.lastIndexOf('/') + 1);
    if (!id.equals(configured.substring(configured.lastIndexOf('/') + 1))) {
      throw DECRYPT_FAILED.error("it is under another key of " + service + " (" + code(id) + ").");
    }
  }
}
