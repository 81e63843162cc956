package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import com.fasterxml.jackson.databind.JsonNode;
import io.tagseal.core.TagsealException;
import io.tagseal.core.sealed.Json;
import java.util.HashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/** What the key topic's records mean, read in offset order. docs/internals/key-stores.md has the layout. */
final class KafkaLedger {
  private static final String BODY = "body/";
  private static final String CLAIM = "claim/";
  private static final double MAX_SAFE_INTEGER = (1L << 53) - 1;

  /** {@code value} is null in a tombstone. */
  record Message(long offset, String key, String value) {}

  record Line(String domain, String owner) {}

  /** {@code after} is the nonce of the last claim that the writer had read, or null. */
  record Claim(String nonce, Line line, long version, String id, long rev, boolean isDestroyed, String after) {}

  /** The claim that holds a slot. {@code body} is null if compaction took it, as it may once a later claim has won. */
  record Entry(Claim claim, String body) {}

  private final Map<String, Entry> byId = new HashMap<>();
  private final Map<Line, NavigableMap<Long, String>> idsByVersion = new HashMap<>();
  /** The key that each claim named, by nonce, whether it won or lost. */
  private final Map<String, String> claimed = new HashMap<>();
  private final Map<String, String> awaitingClaim = new HashMap<>();
  private Message lastClaim;
  private String loss;

  /** Null if there is none, as in the next three. */
  Entry byId(String id) {
    return byId.get(id);
  }

  Entry newest(Line line) {
    NavigableMap<Long, String> ids = idsByVersion.get(line);
    return ids == null ? null : byId.get(ids.lastEntry().getValue());
  }

  Entry first(Line line) {
    NavigableMap<Long, String> ids = idsByVersion.get(line);
    return ids == null || !ids.containsKey(1L) ? null : byId.get(ids.get(1L));
  }

  Message lastClaim() {
    return lastClaim;
  }

  /** The first sign that the topic has lost records. It is final. */
  String loss() {
    return loss;
  }

  void noteLoss(String sign) {
    if (loss == null) loss = sign;
  }

  /** A ledger with which to read a damaged log afresh. It knows only of the loss, and which keys are destroyed. */
  KafkaLedger afterLoss(String sign) {
    var next = new KafkaLedger();
    next.loss = loss == null ? sign : loss;
    byId.values().stream().filter(entry -> entry.claim.isDestroyed).forEach(next::put);
    return next;
  }

  boolean isNewClaim(Message message) {
    return message.key.startsWith(CLAIM) && !claimed.containsKey(message.key.substring(CLAIM.length()));
  }

  /** Reading a record again changes nothing, and records with other keys mean nothing. */
  void apply(Message message) {
    if (message.key.startsWith(BODY)) {
      String nonce = message.key.substring(BODY.length());
      if (message.value == null) {
        bury(nonce, message.offset);
      } else if (!claimed.containsKey(nonce)) {
        awaitingClaim.put(nonce, message.value);
      }
    } else if (isNewClaim(message)) {
      Claim claim = claimIn(message);
      if (claim != null) settle(claim, message);
      else noteLoss("the claim at offset " + message.offset + " is damaged or from a later release of Tagseal");
    } else if (message.key.startsWith(CLAIM) && message.offset > lastClaim.offset) {
      // Compaction will keep this copy alone, and later readers would find other winners.
      noteLoss("the record at offset " + message.offset + " overwrites a claim");
    }
  }

  private void bury(String nonce, long offset) {
    awaitingClaim.remove(nonce);
    Entry entry = byId.get(claimed.get(nonce));
    if (entry == null || !entry.claim.nonce.equals(nonce)) return;
    noteLoss("the tombstone at offset " + offset + " deletes a key that is in use");
    // The store no longer shows the key, and the claim that destroyed it may be one that could not be read.
    if (!entry.claim.isDestroyed) put(new Entry(entry.claim, null));
  }

  private void settle(Claim claim, Message message) {
    if (claim.after != null && !claimed.containsKey(claim.after)) {
      noteLoss("the claim at offset " + message.offset + " follows one that is gone");
    }
    String body = awaitingClaim.remove(claim.nonce);
    lastClaim = message;
    claimed.put(claim.nonce, claim.id);
    if (wins(claim)) put(new Entry(claim, body));
  }

  /** After a loss the chain of revisions has gaps, and erasures still count. */
  private boolean wins(Claim claim) {
    boolean hasGaps = loss != null;
    NavigableMap<Long, String> ids = idsByVersion.get(claim.line);
    Entry entry = ids == null ? null : byId.get(ids.get(claim.version));
    if (entry == null) return (claim.rev == 1 || hasGaps) && !byId.containsKey(claim.id);
    Claim holder = entry.claim;
    if (!holder.id.equals(claim.id) || holder.isDestroyed) return false;
    return hasGaps ? claim.isDestroyed || claim.rev > holder.rev : claim.rev == holder.rev + 1;
  }

  private void put(Entry entry) {
    byId.put(entry.claim.id, entry);
    idsByVersion.computeIfAbsent(entry.claim.line, unused -> new TreeMap<>()).put(entry.claim.version, entry.claim.id);
  }

  /** Null unless the message holds a claim that this release can read. */
  private static Claim claimIn(Message message) {
    JsonNode json;
    try {
      json = Json.parse(message.value == null ? "" : message.value, STORE_UNAVAILABLE, "The claim");
    } catch (TagsealException notJson) {
      return null;
    }
    JsonNode after = json.path("after");
    var claim = new Claim(
        message.key.substring(CLAIM.length()),
        new Line(json.path("domain").textValue(), json.path("owner").textValue()),
        countIn(json.path("version")),
        json.path("id").textValue(),
        countIn(json.path("rev")),
        json.path("destroyed").booleanValue(),
        after.textValue());
    boolean isValid = countIn(json.path("format")) == 1 && claim.line.domain != null && claim.line.owner != null
        && claim.version > 0 && claim.id != null && claim.rev > 0 && json.path("destroyed").isBoolean()
        && (after.isNull() || after.isTextual());
    return isValid ? claim : null;
  }

  /** A whole number as JavaScript reads it, to which 1.0 is 1. Anything else gives 0. */
  private static long countIn(JsonNode json) {
    double number = json.doubleValue();
    return number == Math.rint(number) && number <= MAX_SAFE_INTEGER ? (long) number : 0;
  }
}
