package io.tagseal.core.confluent;

import static io.tagseal.core.TagsealException.Code.LIMIT_EXCEEDED;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.policy.WriteScope;
import io.tagseal.core.records.BodyReader;
import io.tagseal.core.records.BodyWriter;
import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.Slot;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.Plain;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * Runs Confluent's rules on the records of one schema. They select their values first, as their own clients would. The
 * tag policy then applies to all the others, so a tagged value that the rules miss is refused. Not thread-safe.
 */
public final class Encryption {
  /** Each layer makes a text a third longer, so these make it a hundred times as long. */
  private static final int MOST_LAYERS = 16;

  private final RegisteredSchema schema;
  private final RuleSet rules;
  private final Supplier<Deks> keys;
  /** The ciphertexts of the record that is being written, each with its number of layers. */
  private final Map<Object, Integer> encrypted = new IdentityHashMap<>();

  /** Fails with SCHEMA_INVALID for a rule that no record may be written under. {@code keys} is asked only if there are rules. */
  public Encryption(RegisteredSchema schema, Supplier<Deks> keys) {
    this.schema = schema;
    this.keys = keys;
    rules = RuleSet.forWriting(schema);
    if (!rules.isEmpty()) RuleSet.refuseOtherTypes(schema, "WRITE", keys.get().ignoredRuleTypes());
  }

  /** Whether the value has the form of a ciphertext under some rule. Nothing else tells one from a long clear value. */
  public static boolean mayBeCiphertext(Object value) {
    byte[] bytes = value instanceof Plain.StoredDecimal ? null : FieldValues.ciphertextIn(value);
    return bytes != null && bytes.length >= Algorithm.AES256_SIV.overhead();
  }

  public boolean isIdle() {
    return rules.isEmpty();
  }

  public boolean coversPayload() {
    return !rules.payload().isEmpty();
  }

  /** Equal message keys must land in one partition. */
  public void checkFitsMessageKeys() {
    for (EncryptRule rule : coversPayload() ? rules.payload() : rules.fields()) {
      if (rule.algorithm() == Algorithm.AES256_SIV) continue;
      throw UNPROTECTED_TAG.error("A message key needs AES256_SIV, which the rule '" + rule.name() + "' does not use.");
    }
  }

  /**
   * As {@link BodyWriter#under}, with the fields and then the payload encrypted.
   *
   * @param check sees each value before it is encrypted, and may refuse it
   */
  public Function<Object, byte[]> under(
      BodyWriter writer, BodyReader reader, WriteScope scope, List<RegisteredSchema> otherVersions, Consumer<Slot> check) {
    List<String> tags = rules.fields().stream().flatMap(rule -> rule.tags().stream()).toList();
    Predicate<Object> isEncrypted = rules.fields().isEmpty() ? null : encrypted::containsKey;
    Function<Object, byte[]> encode = writer.under(scope.withRegistryRules(tags, coversPayload(), isEncrypted), otherVersions);
    if (rules.fields().isEmpty()) return encode.andThen(this::encryptPayload);
    // A trial run checks the plaintext against the schema, and fills in the defaults, which have to be encrypted too.
    Function<Object, byte[]> rehearse = writer.under(WriteScope.UNCONFIGURED.withRegistryRules(List.of(), true, null), List.of());
    List<Selector> selectors = rules.fields().stream().map(rule -> reader.selector(rule.tags())).toList();
    return value -> {
      Slot root = Slot.of(reader.read(rehearse.apply(value), 0));
      encryptFields(root, selectors, check);
      return encryptPayload(encode.apply(root.get()));
    };
  }

  private void encryptFields(Slot root, List<Selector> selectors, Consumer<Slot> check) {
    encrypted.clear();
    // JSON's branches are chosen by the plaintext, so every rule selects before any encrypts.
    List<List<Slot>> selected = selectors.stream().map(selector -> selector.toEncrypt(root)).toList();
    for (List<Slot> slots : selected) {
      slots.forEach(Encryption::refuseSealed);
      slots.forEach(check);
    }
    for (int i = 0; i < selected.size(); i++) {
      for (Slot slot : selected.get(i)) encrypt(rules.fields().get(i), slot);
    }
    if (rules.selectsEveryField() && !coversPayload()) refuseClear(root);
  }

  private void encrypt(EncryptRule rule, Slot slot) {
    Object value = slot.get();
    int layers = encrypted.getOrDefault(value, 0) + 1;
    if (layers > MOST_LAYERS) {
      throw slot.locate(LIMIT_EXCEEDED.error("The registry's rules would encrypt this value over " + MOST_LAYERS + " times."));
    }
    slot.set(FieldValues.withCiphertext(value, rule.encrypt(keys.get().current(rule), FieldValues.plaintextIn(value))));
    encrypted.put(slot.get(), layers);
  }

  private byte[] encryptPayload(byte[] clear) {
    byte[] body = clear;
    for (EncryptRule rule : rules.payload()) body = rule.encrypt(keys.get().current(rule), body);
    return body;
  }

  private static void refuseSealed(Slot slot) {
    if (!Envelope.isWellFormed(slot.get())) return;
    throw slot.locate(VALUE_INVALID.error("A sealed value cannot be written under a registry's rule. Open it first."));
  }

  /** A rule without tags is the only sign that a value is sensitive, so the tag policy would not refuse it. */
  private void refuseClear(Slot slot) {
    Object value = slot.get();
    if (value instanceof Plain.Fields fields) {
      fields.keySet().forEach(name -> refuseClear(slot.field(name)));
    } else if (value instanceof Map || value instanceof List) {
      slot.elements().forEach(this::refuseClear);
    } else if (value != null && !encrypted.containsKey(value) && !Envelope.isWellFormed(value)) {
      throw slot.locate(UNPROTECTED_TAG.error("A rule of the registry has no tags, so it selects every field, and it can"
          + " encrypt only strings and bytes in fields that the schema declares with their types."));
    }
  }
}
