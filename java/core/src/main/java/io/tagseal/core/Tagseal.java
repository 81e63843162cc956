package io.tagseal.core;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.JavaValues;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;

/**
 * Opens and seals single values, with the configuration and the keys that Node uses. A consumer keeps its own
 * deserializer, and opens the fields that it wants. One instance serves all threads. Every failure is a
 * {@link TagsealException}. These two and its {@code Code} are the jar's API: its other classes may change.
 *
 * <pre>{@code
 * try (Tagseal tagseal = Tagseal.fromConfig("tagseal.yaml")) {
 *   String email = tagseal.open(record.get("email"), String.class);
 * }
 * }</pre>
 */
public final class Tagseal implements AutoCloseable {
  /** Holds null once this is closed. */
  private final AtomicReference<Keyring> keys;

  private Tagseal(Keyring keys) {
    this.keys = new AtomicReference<>(keys);
  }

  /**
   * Reads a configuration file, as in {@code Tagseal.fromConfig(Path.of("tagseal.yaml"))}. The key store and the KMS are
   * first called when a key is needed. No key is used longer than {@code cache.keyTtl}, by default 5 minutes.
   *
   * @throws TagsealException CONFIG_INVALID
   */
  public static Tagseal fromConfig(Path file) {
    return new Tagseal(Keyring.ofItsOwn(file.toAbsolutePath().normalize()));
  }

  /** As {@link #fromConfig(Path)}. */
  public static Tagseal fromConfig(String file) {
    return fromConfig(Path.of(file));
  }

  /**
   * Whether this starts like a sealed value, or is a List or Map that holds one. It needs no key. A damaged value counts,
   * so that {@code Tagseal.isSealed(x) ? tagseal.open(x) : x} never takes ciphertext for plaintext.
   */
  public static boolean isSealed(Object value) {
    if (value instanceof List<?> items) return items.stream().anyMatch(Tagseal::isSealed);
    if (value instanceof Map<?, ?> entries) return entries.values().stream().anyMatch(Tagseal::isSealed);
    return Envelope.resembles(JavaValues.textOrBytes(value));
  }

  /**
   * The plaintext of a {@code CharSequence}, {@code byte[]}, {@code ByteBuffer} or {@code ByteString}, as in
   * {@code tagseal.open(record.get("email"))}. A List or a Map is opened element by element. Null gives null.
   *
   * @return a String, byte[], Boolean, List or Map, a Long for a whole number, or a BigInteger or Double
   * @throws TagsealException DECRYPT_FAILED if the value is not sealed or is altered; KEY_DENIED, KEY_DESTROYED,
   *     KEY_NOT_FOUND or TENANT_UNAVAILABLE; or {@linkplain TagsealException#isOutage() an outage}
   */
  public Object open(Object sealed) {
    Keyring keyring = keyring();
    if (sealed == null) return null;
    if (sealed instanceof List<?> items) return items.stream().map(item -> open(item)).toList();
    if (sealed instanceof Map<?, ?> entries) {
      var opened = new LinkedHashMap<Object, Object>();
      entries.forEach((key, item) -> opened.put(key instanceof CharSequence ? key.toString() : key, open(item)));
      return opened;
    }
    Envelope envelope = Envelope.parse(JavaValues.textOrBytes(sealed));
    if (envelope == null) throw DECRYPT_FAILED.error("This is not a sealed value. Expected its text or its bytes.");
    return keyring.open(envelope);
  }

  /**
   * As {@link #open(Object)}, but as this class, such as {@code tagseal.open(record.get("total"), Double.class)}.
   *
   * @param type a class that {@link #open(Object)} gives, or Byte, Short, Integer or Float
   * @throws TagsealException also VALUE_INVALID, if the class cannot hold the value exactly
   */
  public <T> T open(Object sealed, Class<T> type) {
    Object plain = open(sealed);
    return plain == null ? null : JavaValues.as(type, plain);
  }

  /**
   * Seals a value under a tag's rule, as in {@code tagseal.seal("HEALTH", "asthma", patientId)}. A deterministic result
   * equals Node's. The domain needs a key already, from {@code tagseal keys ensure}.
   *
   * @param value text, a UUID, a boolean, an integer, a float, bytes, or a List or Map of those
   * @param ids the tenant's id and then the owner's, as far as the rule has a {@code tenantTag} and an {@code ownerTag}
   * @return text that starts with {@code Sealed1}
   * @throws TagsealException UNPROTECTED_TAG if no rule has the tag; VALUE_INVALID for null, another kind of value or a
   *     missing id; CONFIG_INVALID for an id too many; KEY_NOT_FOUND, KEY_DENIED, KEY_CONFLICT, or KEY_DESTROYED for an
   *     erased owner; TENANT_UNKNOWN or TENANT_UNAVAILABLE; or {@linkplain TagsealException#isOutage() an outage}
   */
  public String seal(String tag, Object value, Object... ids) {
    Keyring keyring = keyring();
    Rule rule = ruleFor(tag, value, keyring.settings());
    if (value == null) throw VALUE_INVALID.error("Null is never sealed: write it as it is.");
    // A lone null stands for the whole array.
    Object[] given = ids == null ? new Object[1] : ids;
    checkCount(given.length, rule);
    Object tenant = rule.tenantTag() == null ? null : plainOf(given[0]);
    Object owner = rule.ownerTag() == null ? null : plainOf(given[given.length - 1]);
    return keyring.seal(rule, rule.normalized(plainOf(value)), 0, tenant, owner).text();
  }

  /** Lets go of the keys and the connections. Later calls are CONFIG_INVALID. Closing again does nothing. */
  @Override
  public void close() {
    Keyring keyring = keys.getAndSet(null);
    if (keyring != null) keyring.release();
  }

  private Keyring keyring() {
    Keyring keyring = keys.get();
    if (keyring == null) throw CONFIG_INVALID.error("This instance has been closed.");
    return keyring;
  }

  /** The error for an unknown tag quotes it, which it must not if the arguments have changed places. */
  private static Rule ruleFor(String tag, Object value, Settings settings) {
    if (tag == null || !settings.hasRuleFor(tag) && value instanceof String text && settings.hasRuleFor(text)) {
      throw CONFIG_INVALID.error("The first argument must be the tag, and the second the value.");
    }
    return settings.ruleFor(tag);
  }

  private static void checkCount(int count, Rule rule) {
    if (count == rule.scopeTags().size()) return;
    String needs = rule.tenantTag() == null
        ? rule.ownerTag() == null ? "no id, since it has no ownerTag or tenantTag" : "one id after the value: the owner's"
        : rule.ownerTag() == null ? "one id after the value: the tenant's" : "two ids: the tenant's and then the owner's";
    throw (count < rule.scopeTags().size() ? VALUE_INVALID : CONFIG_INVALID)
        .error("The rule for '" + rule.tag() + "' takes " + needs + ".");
  }

  private static Object plainOf(Object value) {
    return JavaValues.toPlain(value, other -> {
      throw VALUE_INVALID.error("A " + other.getClass().getName() + " cannot be sealed. Pass what the schema stores, such as"
          + " a decimal's unscaled bytes, a date's count of days, an enum's name, or a Map for a record.");
    });
  }
}
