package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.stores.KafkaLedger.Entry;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;
import java.util.function.Supplier;

/** The compacted topic that Node's store keeps. Every answer is as new as the leader's log was when it was asked for. */
final class KafkaStore implements KeyStore {
  private static final long SETTLING_PAUSE_MS = 250;

  private final KeyTopic topic;
  private final TopicRules rules;
  private final KafkaMirror mirror;
  private final ReentrantLock turn = new ReentrantLock();
  private final AtomicLong catchUpsBegun = new AtomicLong();
  private boolean isChecked;
  /** Of the last catch-up, or null. */
  private TagsealException failure;

  /** {@code kafka} is the section of that name. It connects to nothing yet. */
  KafkaStore(Section settings, Section kafka) {
    this(new BrokerTopic(settings, kafka), new TopicRules(settings.get("assumeTopicConfig")), SETTLING_PAUSE_MS);
  }

  KafkaStore(KeyTopic topic, TopicRules rules, long settlingPauseMs) {
    this.topic = topic;
    this.rules = rules;
    this.mirror = new KafkaMirror(topic, settlingPauseMs);
  }

  @Override
  public StoredKey get(String id) {
    return whenCaughtUp(() -> {
      StoredKey key = find(ledger -> ledger.byId(id));
      boolean isSure = key == null ? mirror.damage() == null : key.isDestroyed() || !mirror.isInDoubt();
      if (!isSure) throw STORE_UNAVAILABLE.error(mirror.damage());
      return key;
    });
  }

  @Override
  public StoredKey newest(String domain, String owner) {
    return forSealing(ledger -> ledger.newest(new KafkaLedger.Line(domain, owner)));
  }

  @Override
  public StoredKey first(String domain) {
    return forSealing(ledger -> ledger.first(new KafkaLedger.Line(domain, "")));
  }

  private StoredKey forSealing(Function<KafkaLedger, Entry> lookUp) {
    return whenCaughtUp(() -> {
      StoredKey key = find(lookUp);
      // Nothing more may be sealed under a key that other readers perhaps cannot get.
      if (mirror.damage() != null) throw KEY_CONFLICT.error(mirror.damage());
      return key;
    });
  }

  @Override
  public void close() {
    turn.lock();
    try {
      topic.close();
    } finally {
      turn.unlock();
    }
  }

  /** Calls that wait together share one catch-up, but never one that began before they did. */
  private StoredKey whenCaughtUp(Supplier<StoredKey> answer) {
    long begunBefore = catchUpsBegun.get();
    try {
      turn.lockInterruptibly();
    } catch (InterruptedException cancelled) {
      Thread.currentThread().interrupt();
      throw STORE_UNAVAILABLE.error("The task was cancelled while it waited for the key store.");
    }
    try {
      if (catchUpsBegun.get() == begunBefore) catchUp();
      if (failure != null) throw failure;
      return answer.get();
    } finally {
      turn.unlock();
    }
  }

  private void catchUp() {
    catchUpsBegun.incrementAndGet();
    // This stands if something other than our own errors ends the reading.
    failure = STORE_UNAVAILABLE.error("The key store's topic '" + topic.name() + "' was not read to its end.");
    try {
      if (!isChecked) rules.check(topic);
      isChecked = true;
      mirror.catchUp();
      failure = null;
    } catch (TagsealException error) {
      failure = error;
      throw error;
    }
  }

  /** A body may have been compacted away after the end offset was fetched. The claim that replaced it lies further on. */
  private StoredKey find(Function<KafkaLedger, Entry> lookUp) {
    Entry entry = lookUp.apply(mirror.ledger());
    while (entry != null && entry.body() == null && mirror.damage() == null) {
      Entry before = entry;
      catchUp();
      entry = lookUp.apply(mirror.ledger());
      if (before.equals(entry)) mirror.ledger().noteLoss("the body of key " + entry.claim().id() + " is gone");
    }
    if (entry == null || entry.body() == null) return null;
    String where = "message body/" + entry.claim().nonce() + " of topic '" + topic.name() + "'";
    StoredKey key = StoredKey.parse(entry.body(), where);
    if (key.id().equals(entry.claim().id())) return key;
    throw STORE_UNAVAILABLE.error("The key in " + where + " does not match its claim.");
  }
}
