package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.PLAINTEXT_FOUND;

import io.tagseal.core.TagsealException;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Undoes Confluent's rules on the records of one schema. Not thread-safe. */
public final class Decryption {
  private static final Logger LOG = LoggerFactory.getLogger(Decryption.class);

  /** A selected value that stayed as it was, and why. {@code failure} is null for one that is in clear. */
  private record Left(EncryptRule rule, TagsealException failure) {}

  private final RegisteredSchema schema;
  private final RuleSet rules;
  private final Map<EncryptRule, Selector> selectors = new IdentityHashMap<>();
  private final Supplier<Deks> keys;
  private final boolean mayHaveDecimals;
  private Deks deks;
  private boolean hasWarned;

  /** {@code keys} is asked only once a record needs a key. */
  public Decryption(RegisteredSchema schema, BodyReader reader, Supplier<Deks> keys) {
    this.schema = schema;
    this.keys = keys;
    rules = RuleSet.forReading(schema);
    rules.fields().forEach(rule -> selectors.put(rule, reader.selector(rule.tags())));
    mayHaveDecimals = schema.text().contains("decimal") || !schema.references().isEmpty();
  }

  public boolean coversPayload() {
    return !rules.payload().isEmpty();
  }

  public boolean coversFields() {
    return !rules.fields().isEmpty();
  }

  /** The body that an encrypted payload holds. */
  public byte[] payload(byte[] encrypted) {
    byte[] body = encrypted;
    for (EncryptRule rule : rules.payload()) {
      if (rule.versionOf(body) == 0) throw altered("payload");
      body = decrypted(rule, body, "payload");
    }
    return body;
  }

  /** Leaves the fields encrypted, and gives a decimal's ciphertext as the bytes that it is. */
  public Object passFields(Object record) {
    if (!mayHaveDecimals || !coversFields()) return record;
    Slot root = Slot.of(record);
    for (Selector selector : selectors.values()) {
      for (Slot slot : selector.toDecrypt(root)) {
        if (slot.get() instanceof Plain.StoredDecimal decimal) slot.set(decimal.bytes());
      }
    }
    return record;
  }

  /**
   * Decrypts the fields in place. It never gives ciphertext as if it were the value.
   *
   * @param acceptsClear whether a value that another client has left in clear is given as it is
   * @param isTrying whether a value whose key is denied becomes null
   */
  public Object openFields(Object record, boolean acceptsClear, boolean isTrying) {
    Slot root = Slot.of(record);
    var left = new IdentityHashMap<Object, Left>();
    for (EncryptRule rule : rules.fields()) open(rule, root, left);
    if (left.isEmpty()) return record;
    // Which JSON branch a record takes, and so what had to be ciphertext, shows only now.
    List<Slot> owed = rules.fields().stream()
        .flatMap(rule -> selectors.get(rule).owed(root, value -> left.containsKey(value) && left.get(value).failure != null)
            .stream().filter(slot -> left.containsKey(slot.get()) && left.get(slot.get()).rule == rule))
        .toList();
    for (Slot slot : owed) {
      if (slot.get() == null) continue;
      TagsealException failure = left.get(slot.get()).failure;
      if (failure == null && !acceptsClear && !coversPayload()) throw slot.locate(inClear());
      if (failure == null) continue;
      if (!isTrying || failure.code() != KEY_DENIED) throw slot.locate(failure);
      if (!hasWarned) LOG.warn("Going on without some values. {}", failure.getMessage());
      hasWarned = true;
      slot.set(null);
    }
    return record;
  }

  private void open(EncryptRule rule, Slot root, Map<Object, Left> left) {
    Set<Object> opened = Collections.newSetFromMap(new IdentityHashMap<>());
    for (Slot slot : selectors.get(rule).toDecrypt(root)) {
      Object value = slot.get();
      // A value that Tagseal has sealed is for its own functions to open.
      if (Envelope.isWellFormed(value)) continue;
      byte[] ciphertext = FieldValues.ciphertextIn(value);
      TagsealException failure = null;
      try {
        if (rule.versionOf(ciphertext) > 0) {
          slot.set(FieldValues.withPlaintext(value, decrypted(rule, ciphertext, "value")));
          opened.add(slot.get());
          continue;
        }
      } catch (TagsealException error) {
        if (error.isOutage()) throw error;
        failure = error;
      }
      // Several JSON branches may select one value, which the writer encrypted for only some of them.
      if (!opened.contains(value)) left.putIfAbsent(value, new Left(rule, failure));
    }
  }

  private byte[] decrypted(EncryptRule rule, byte[] ciphertext, String what) {
    byte[] plaintext = rule.decrypt(deks().version(rule, rule.versionOf(ciphertext)), ciphertext);
    if (plaintext == null) throw altered(what);
    return plaintext;
  }

  private Deks deks() {
    if (deks == null) {
      RuleSet.refuseOtherTypes(schema, "READ", keys.get().ignoredRuleTypes());
      deks = keys.get();
    }
    return deks;
  }

  private static TagsealException altered(String what) {
    return DECRYPT_FAILED.error("The " + what + " does not decrypt under its subject's key. It is altered, or was written"
        + " under another subject: give that one as tagseal.subject.");
  }

  private static TagsealException inClear() {
    return PLAINTEXT_FOUND.error("A rule of the registry covers this field, and its value is in clear."
        + " To let that through, give the topic plaintext: accept.");
  }
}
