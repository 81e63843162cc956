package io.tagseal.core.keys;

import static io.tagseal.core.TagsealException.Code.DECRYPT_FAILED;
import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Rule;
import io.tagseal.core.tenants.Tenant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Decides whether a rule may write under a key. Anyone who can write to the store can give a wrap any KEK's name, so a
 * KEK vouches for a key only by unwrapping it.
 */
final class Vouching {
  private record Question(String id, List<String> keks) {}

  private final KeyLoader loader;
  /** The fingerprint of what a rule's KEKs alone make of a key that another KEK has opened. */
  private final Leases<Question, String> answers;
  /** The fingerprint of each key that this process has written under. */
  private final Map<String, String> written = new ConcurrentHashMap<>();

  Vouching(KeyLoader loader, long ttlMs, int capacity) {
    this.loader = loader;
    this.answers = new Leases<>(ttlMs, capacity);
  }

  void check(Rule rule, Origin key) {
    // A tenant's key is only ever opened by that tenant's KEKs, and no other key is.
    boolean isVouchedFor = rule.tenantTag() != null
        ? Tenant.isKek(key.kek())
        : rule.keks().contains(key.kek()) || key.fingerprint().equals(answerOf(new Question(key.id(), rule.keks())));
    if (!isVouchedFor) {
      throw KEY_CONFLICT.error("The key " + key.id() + " opens with the KEK '" + key.kek() + "', and has no valid wrap "
          + "under the rule's. Check that KEK's settings. If they are right, restore the key store from a backup.");
    }
    checkNotReplaced(key, key.id().equals(rule.keyId()));
  }

  /** A key's material never changes. {@code isPinned} says that the configuration names the key's id. */
  void checkNotReplaced(Origin key, boolean isPinned) {
    boolean isReplaced = isPinned && key.contradictsId()
        || !written.computeIfAbsent(key.id(), unused -> key.fingerprint()).equals(key.fingerprint());
    if (isReplaced) {
      throw KEY_CONFLICT.error("The key " + key.id() + " has been replaced: its wrap holds other material than the key "
          + "was made with. Restore the key store from a backup.");
    }
  }

  /** Empty if none of those KEKs has a valid wrap. */
  private String answerOf(Question question) {
    return answers.get(question, () -> {
      try {
        KeyLoader.Raw raw = loader.unwrap(loader.live(question.id), question.keks::contains);
        Arrays.fill(raw.bytes(), (byte) 0);
        return raw.origin().fingerprint();
      } catch (TagsealException error) {
        if (error.code() == DECRYPT_FAILED) return "";
        throw error;
      }
    });
  }
}
