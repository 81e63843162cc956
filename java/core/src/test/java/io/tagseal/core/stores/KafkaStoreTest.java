package io.tagseal.core.stores;

import static io.tagseal.core.Support.SECRET;
import static io.tagseal.core.Support.assertFails;
import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.tagseal.core.config.Settings;
import io.tagseal.core.stores.KafkaLedger.Message;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The store on a log in memory, which can be damaged at will. The service tests use a real broker. */
class KafkaStoreTest {
  private static final String A = "AAAAAAAAAAAA";
  private static final String B = "BBBBBBBBBBBB";
  private static final String C = "CCCCCCCCCCCC";

  @TempDir
  private Path dir;
  private final Log log = new Log();
  private KafkaStore store;

  private static final class Log implements KeyTopic {
    private final List<Message> messages = new ArrayList<>();
    private Facts facts = new Facts(1, 1, Map.of("cleanup.policy", "compact"));
    private long start;
    private long end;
    private int writes;
    /** Runs once, after the end offset has been taken. */
    private Runnable meanwhile = () -> { };

    void write(String id, int version, int rev, boolean isDestroyed) {
      String nonce = "n" + ++writes;
      String labels = "{'format':1,'domain':'D','id':'" + id + "','version':" + version;
      String material = isDestroyed ? "'destroyedAt':1" : "'wraps':[{'kek':'rev" + rev + "','wrapped':'AA=='}]";
      append("body/" + nonce, labels + ",'mode':'random'," + material + "}");
      append("claim/" + nonce, labels + ",'owner':'','rev':" + rev + ",'destroyed':" + isDestroyed + ",'after':null}");
    }

    void append(String key, String value) {
      messages.add(new Message(end++, key, value == null ? null : value.replace('\'', '"')));
    }

    void keepOnly(long from, long to) {
      messages.removeIf(message -> message.offset() < from || message.offset() >= to);
      start = from;
      end = to;
    }

    @Override
    public String name() {
      return "keys";
    }

    @Override
    public Facts describe() {
      return facts;
    }

    @Override
    public Extent extent() {
      Extent extent = facts == null ? null : new Extent(start, end);
      Runnable once = meanwhile;
      meanwhile = () -> { };
      once.run();
      return extent;
    }

    /** One message at a time, so that nothing is read beyond the end that was asked for. */
    @Override
    public Batch fetch(long offset) {
      assertTrue(offset >= start && offset < end, "offset out of range");
      Message first = messages.stream().filter(message -> message.offset() >= offset).findFirst().orElseThrow();
      return new Batch(List.of(first), first.offset() + 1);
    }

    @Override
    public void close() {}
  }

  @BeforeEach
  void writeTwoKeys() throws IOException {
    store = new KafkaStore(log, new TopicRules(settings("{}").get("absent")), 0);
    log.write(A, 1, 1, false);
    log.write(B, 2, 1, false);
  }

  @Test
  void readsUpToTheEndBeforeEveryAnswer() {
    assertEquals(B, store.newest("D", "").id());
    assertNull(store.get(C));
    assertNull(store.newest("D", "an owner"));
    log.write(C, 3, 1, false);
    assertEquals(C, store.newest("D", "").id());
    assertEquals(A, store.first("D").id());
    assertNull(store.first("E"));
    log.write(A, 1, 2, true);
    assertTrue(store.get(A).isDestroyed());
  }

  @Test
  void aCallNeverTakesTheAnswerOfOneThatBeganBeforeIt() throws Exception {
    var late = new CompletableFuture<StoredKey>();
    log.meanwhile = () -> {
      log.write(A, 1, 2, true);
      var caller = new Thread(() -> late.complete(store.get(A)));
      caller.start();
      while (caller.getState() != Thread.State.WAITING) Thread.onSpinWait();
    };
    assertFalse(store.get(A).isDestroyed());
    assertTrue(late.get().isDestroyed());
  }

  @Test
  void anOutageIsNoAnswerFromMemory() {
    store.get(A);
    log.meanwhile = () -> {
      throw STORE_UNAVAILABLE.error("no answer");
    };
    assertFails(STORE_UNAVAILABLE, "no answer", () -> store.get(A));
    assertEquals(A, store.get(A).id());
  }

  @Test
  void readsOnIfCompactionTookABodyMeanwhile() {
    log.meanwhile = () -> {
      log.write(A, 1, 2, false);
      log.messages.remove(0);
    };
    assertEquals("rev2", store.get(A).wraps().get(0).kek());
  }

  @Test
  void aMissingBodyIsALossAndNoAbsentKey() {
    log.messages.remove(0);
    assertFails(STORE_UNAVAILABLE, "the body of key " + A + " is gone", () -> store.get(A));
    assertFails(STORE_UNAVAILABLE, "has lost records", () -> store.get(C));
    assertFails(KEY_CONFLICT, "has lost records", () -> store.newest("D", ""));
    assertEquals(B, store.get(B).id());
  }

  @Test
  void aDamagedOrMisplacedBodyIsAnError() {
    log.messages.set(0, new Message(0, "body/n1", log.messages.get(2).value()));
    log.messages.set(2, new Message(2, "body/n2", "{" + SECRET));
    assertFails(STORE_UNAVAILABLE, "does not match its claim", () -> store.get(A));
    assertFails(STORE_UNAVAILABLE, "body/n2 of topic 'keys' is not valid JSON", () -> store.get(B));
  }

  @Test
  void aTombstoneForALiveKeyEndsItsUse() {
    store.get(A);
    log.append("body/n1", null);
    assertFails(STORE_UNAVAILABLE, "deletes a key that is in use", () -> store.get(A));
  }

  @Test
  void vouchesOnlyForWhatATruncatedLogStillHolds() {
    store.get(A);
    log.write(A, 1, 2, true);
    log.write(C, 3, 1, false);
    log.keepOnly(6, 8);
    assertFails(STORE_UNAVAILABLE, "its log starts at offset 6", () -> store.get(A));
    assertFails(KEY_CONFLICT, "its log starts at offset 6", () -> store.newest("D", ""));
    assertFalse(store.get(C).isDestroyed());
    log.write(C, 3, 2, true);
    assertTrue(store.get(C).isDestroyed());
  }

  @Test
  void aShortLogOrAMissingTopicIsADoubtThatCanPass() {
    log.write(A, 1, 2, true);
    store.get(A);
    log.end = 4;
    assertFails(STORE_UNAVAILABLE, "ends at offset 4, and once reached 6", () -> store.get(B));
    assertTrue(store.get(A).isDestroyed());
    log.end = 6;
    KeyTopic.Facts facts = log.facts;
    log.facts = null;
    assertFails(STORE_UNAVAILABLE, "the topic is gone", () -> store.get(B));
    assertFails(KEY_CONFLICT, "the topic is gone", () -> store.newest("D", ""));
    log.facts = facts;
    assertEquals(B, store.newest("D", "").id());
  }

  @Test
  void findsAShorterTopicInThePlaceOfItsOwn() {
    store.get(A);
    log.keepOnly(0, 0);
    log.write(C, 1, 1, false);
    assertFails(KEY_CONFLICT, "ends at offset 2", () -> store.newest("D", ""));
    assertFails(STORE_UNAVAILABLE, "has lost records", () -> store.get(A));
  }

  @Test
  void findsAReplacedTopicThatHasGrownBackAndRevivesNoKey() {
    log.write(A, 1, 2, true);
    store.get(A);
    log.keepOnly(0, 0);
    log.write(A, 1, 1, false);
    for (int rev = 1; rev <= 3; rev++) log.write(C, 2, rev, false);
    assertFails(STORE_UNAVAILABLE, "a claim that this process has read is gone", () -> store.get(B));
    assertTrue(store.get(A).isDestroyed());
    assertFails(KEY_CONFLICT, "has lost records", () -> store.newest("D", ""));
  }

  @Test
  void refusesAnUnfitTopicUntilItIsMended() {
    KeyTopic.Facts fit = log.facts;
    Map.of(
        "cleanup.policy compact, not compact,delete", new KeyTopic.Facts(1, 1, Map.of("cleanup.policy", "compact,delete")),
        "enable false", new KeyTopic.Facts(1, 1, Map.of("cleanup.policy", "compact", "unclean.leader.election.enable", "true")),
        "2 or more, not 1", new KeyTopic.Facts(1, 3, Map.of("cleanup.policy", "compact", "min.insync.replicas", "1")),
        "one partition, not 2", new KeyTopic.Facts(2, 1, fit.config()),
        "Grant DescribeConfigs", new KeyTopic.Facts(1, 1, Map.of())).forEach((message, facts) -> {
          log.facts = facts;
          assertFails(STORE_UNAVAILABLE, message, () -> store.get(A));
        });
    log.facts = fit;
    assertEquals(A, store.get(A).id());
  }

  @Test
  void aStoreWithBrokersOfItsOwnTakesNothingFromTheSectionKafka() throws IOException {
    Settings settings = settings("""
        kafka: { brokers: '127.0.0.1:1, 127.0.0.1:2', ssl: true, sasl: { mechanism: plain, username: a, password: b } }
        own: { brokers: '127.0.0.1:3' }
        shared: { ssl: false }""");
    Map<String, Object> own = new KafkaConnection(settings.get("own"), settings.get("kafka")).properties();
    Map<String, Object> shared = new KafkaConnection(settings.get("shared"), settings.get("kafka")).properties();
    assertEquals("PLAINTEXT", own.get("security.protocol"));
    assertEquals("SASL_PLAINTEXT", shared.get("security.protocol"));
    assertEquals(List.of("127.0.0.1:1", "127.0.0.1:2"), shared.get("bootstrap.servers"));
  }

  @Test
  void namesEachSettingThatIsWrong() throws IOException {
    Map<String, String> mistakes = Map.of(
        "topics: keys", "keyStore.topics: unknown setting",
        "topic: a/b", "keyStore.topic: expected a topic's name",
        "timeout: 0", "keyStore.timeout: must be",
        "ssl: { rejectUnauthorized: false }", "always checks a broker's certificate",
        "ssl: { key: " + SECRET + " }", "cert and key go together",
        "sasl: { mechanism: gssapi }", "keyStore.sasl.mechanism: expected plain",
        "sasl: { mechanism: plain, password: " + SECRET + " }", "keyStore.sasl.username: is missing",
        "sasl: { mechanism: AWS_MSK_IAM }", "aws-msk-iam needs ssl",
        "assumeTopicConfig: { cleanup.policy: compact }", "unclean.leader.election.enable: is missing");
    for (var mistake : mistakes.entrySet()) {
      Settings settings = settings("keyStore: { type: kafka, brokers: '127.0.0.1:1', " + mistake.getKey() + " }");
      assertFails(CONFIG_INVALID, mistake.getValue(), () -> KeyStore.of(settings.get("keyStore"), settings.get("kafka")));
    }
  }

  @Test
  void silenceIsAnOutageAndLeavesNoThread() throws IOException, InterruptedException {
    try (var silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      Settings settings = settings("keyStore: { type: kafka, timeout: 200, brokers: '127.0.0.1:" + silent.getLocalPort() + "' }");
      KeyStore real = KeyStore.of(settings.get("keyStore"), settings.get("kafka"));
      assertFails(STORE_UNAVAILABLE, "no answer in 200 ms", () -> real.get(A));
      Thread.currentThread().interrupt();
      assertFails(STORE_UNAVAILABLE, "cancelled", () -> real.get(A));
      assertTrue(Thread.interrupted());
    }
    for (Thread thread : Thread.getAllStackTraces().keySet()) {
      if (!thread.getName().startsWith("kafka-")) continue;
      thread.join(60_000);
      assertFalse(thread.isAlive());
    }
  }

  private Settings settings(String yaml) throws IOException {
    return new Settings(Files.writeString(dir.resolve("tagseal.yaml"), yaml));
  }
}
