package io.tagseal.core.stores;

import io.tagseal.core.net.Retries;
import io.tagseal.core.stores.KafkaLedger.Message;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A copy of the whole key topic, which moves only when asked to catch up. Node keeps the keys that a topic has
 * lost, so that they can be exported. The jar exports nothing, and such a key could be destroyed unseen, so it
 * keeps only what the log holds now.
 */
final class KafkaMirror {
  private static final Logger LOG = LoggerFactory.getLogger(KafkaMirror.class);
  private static final int SECOND_LOOKS = 8;

  private final KeyTopic topic;
  private final long pauseMs;
  private KafkaLedger ledger = new KafkaLedger();
  private long start;
  private long position;
  /** A sign of loss that would pass if its cause were a deposed leader. */
  private String doubt;
  private String warned;

  /** {@code pauseMs} lies between looks at a log that seems gone or cut short, as it may just after an election. */
  KafkaMirror(KeyTopic topic, long pauseMs) {
    this.topic = topic;
    this.pauseMs = pauseMs;
  }

  KafkaLedger ledger() {
    return ledger;
  }

  /** Whether the last catch-up could not reach what the mirror has, so that nothing in it is known to be live. */
  boolean isInDoubt() {
    return doubt != null;
  }

  /** Null unless the topic has lost records. */
  String damage() {
    String sign = ledger.loss() == null ? doubt : ledger.loss();
    if (sign == null) return null;
    return "The key store's topic '" + topic.name() + "' has lost records: " + sign + ". A running Node process may hold "
        + "the last copy of some keys. Export them from it, and import them into a new topic.";
  }

  /** Reads up to an end offset that is fetched after this call began. */
  void catchUp() {
    KeyTopic.Extent log = settledExtent();
    if (log == null && ledger.lastClaim() == null && ledger.loss() == null) throw TopicRules.missing(topic.name());
    doubt = log == null ? "the topic is gone" : null;
    if (log != null) follow(log);
    String damage = damage();
    // Reads of the keys that are left go on working, so nothing else might tell anyone.
    if (damage != null && !damage.equals(warned)) LOG.warn(damage);
    warned = damage;
  }

  private void follow(KeyTopic.Extent log) {
    if (log.start() > start) {
      restart(log, "its log starts at offset " + log.start());
    } else if (log.end() < position) {
      doubt = "its log ends at offset " + log.end() + ", and once reached " + position;
      if (!hasNewClaims(log)) return;
      restart(log, doubt);
      doubt = null;
    } else if (!lastClaimStands()) {
      restart(log, "a claim that this process has read is gone");
    }
    while (position < log.end()) {
      KeyTopic.Batch batch = topic.fetch(position);
      batch.messages().forEach(ledger::apply);
      position = batch.next();
    }
  }

  private void restart(KeyTopic.Extent log, String sign) {
    ledger = ledger.afterLoss(sign);
    start = log.start();
    position = log.start();
  }

  private KeyTopic.Extent settledExtent() {
    for (int look = doubt == null ? 0 : SECOND_LOOKS; ; look++) {
      KeyTopic.Extent log = topic.extent();
      if (log != null && log.end() >= position || look == SECOND_LOOKS || !Retries.pause(pauseMs)) return log;
    }
  }

  /** Claims stay for ever, so this finds a topic that was replaced and has grown back. */
  private boolean lastClaimStands() {
    Message claim = ledger.lastClaim();
    if (claim == null) return true;
    return topic.fetch(claim.offset()).messages().stream().limit(1)
        .anyMatch(first -> first.offset() == claim.offset() && first.key().equals(claim.key()));
  }

  private boolean hasNewClaims(KeyTopic.Extent log) {
    for (long offset = log.start(); offset < log.end();) {
      KeyTopic.Batch batch = topic.fetch(offset);
      if (batch.messages().stream().anyMatch(ledger::isNewClaim)) return true;
      offset = batch.next();
    }
    return false;
  }
}
