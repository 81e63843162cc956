package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ConfigEntry;
import org.apache.kafka.clients.consumer.CloseOptions;
import org.apache.kafka.clients.consumer.Consumer;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.TopicPartitionInfo;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.errors.SaslAuthenticationException;
import org.apache.kafka.common.errors.SslAuthenticationException;
import org.apache.kafka.common.errors.TimeoutException;
import org.apache.kafka.common.errors.UnknownTopicOrPartitionException;
import org.apache.kafka.common.errors.UnsupportedVersionException;
import org.apache.kafka.common.serialization.StringDeserializer;

/** The key topic on a real cluster. It joins no group, commits nothing and creates no topic. */
final class BrokerTopic implements KeyTopic {
  private static final Duration POLL = Duration.ofMillis(100);
  private static final Map<String, Object> READER = Map.of(
      "allow.auto.create.topics", false,
      "enable.auto.commit", false,
      "auto.offset.reset", "none",
      // As in Node. Tagseal writes no transactions, and another program's open one must not hide an erasure behind it.
      "isolation.level", "read_uncommitted",
      "max.poll.records", Integer.MAX_VALUE,
      // The client fetches ahead, and a fetch that waited for records would hold up the next question.
      "fetch.min.bytes", 0,
      "fetch.max.wait.ms", 0);

  private interface Request<T> {
    T send() throws ExecutionException, InterruptedException;
  }

  private final TopicPartition partition;
  private final KafkaConnection connection;
  private Admin admin;
  private Consumer<String, String> consumer;

  BrokerTopic(Section settings, Section kafka) {
    settings.only("type", "topic", "brokers", "clientId", "ssl", "sasl", "connectionTimeout", "timeout",
        "replicationFactor", "topicConfig", "assumeTopicConfig");
    String name = settings.get("topic").textOr("tagseal-keys");
    if (!name.matches("(?!\\.\\.?$)[\\w.-]{1,249}")) {
      throw settings.get("topic").invalid("expected a topic's name: letters, digits, '.', '_' and '-'.");
    }
    partition = new TopicPartition(name, 0);
    connection = new KafkaConnection(settings, kafka);
  }

  @Override
  public String name() {
    return partition.topic();
  }

  @Override
  public Facts describe() {
    return ask(() -> {
      List<TopicPartitionInfo> partitions = partitions();
      return partitions == null ? null : new Facts(partitions.size(), partitions.get(0).replicas().size(), config());
    });
  }

  @Override
  public Extent extent() {
    return ask(() -> {
      // The consumer would wait for a missing topic until its time is up, and not say why.
      if (partitions() == null) return null;
      long start = consumer.beginningOffsets(List.of(partition)).get(partition);
      return new Extent(start, consumer.endOffsets(List.of(partition)).get(partition));
    });
  }

  @Override
  public Batch fetch(long offset) {
    return ask(() -> {
      long deadline = System.nanoTime() + connection.timeout().toNanos();
      consumer.seek(partition, offset);
      while (System.nanoTime() - deadline < 0) {
        List<KafkaLedger.Message> messages = consumer.poll(POLL).records(partition).stream()
            .map(record -> new KafkaLedger.Message(record.offset(), record.key() == null ? "" : record.key(), record.value()))
            .toList();
        long next = consumer.position(partition);
        if (next > offset) return new Batch(messages, next);
      }
      throw new TimeoutException();
    });
  }

  @Override
  public void close() {
    // The clients would stop closing halfway in a task that is being cancelled.
    boolean wasInterrupted = Thread.interrupted();
    try {
      if (admin != null) admin.close(Duration.ofMillis(1));
      if (consumer != null) consumer.close(CloseOptions.timeout(Duration.ZERO));
    } catch (KafkaException broken) {
      // They are of no more use either way.
    } finally {
      admin = null;
      consumer = null;
      connection.close();
      if (wasInterrupted) Thread.currentThread().interrupt();
    }
  }

  private List<TopicPartitionInfo> partitions() throws ExecutionException, InterruptedException {
    try {
      return admin.describeTopics(List.of(name())).allTopicNames().get().get(name()).partitions();
    } catch (ExecutionException error) {
      if (error.getCause() instanceof UnknownTopicOrPartitionException) return null;
      throw error;
    }
  }

  private Map<String, String> config() throws ExecutionException, InterruptedException {
    var resource = new ConfigResource(ConfigResource.Type.TOPIC, name());
    var config = new HashMap<String, String>();
    try {
      for (ConfigEntry entry : admin.describeConfigs(List.of(resource)).all().get().get(resource).entries()) {
        if (entry.value() != null) config.put(entry.name(), entry.value());
      }
    } catch (ExecutionException error) {
      Throwable cause = error.getCause();
      if (!(cause instanceof AuthorizationException || cause instanceof UnsupportedVersionException)) throw error;
    }
    return config;
  }

  /** After a failure the next question gets new clients, which know nothing of a former leader or topic. */
  private <T> T ask(Request<T> request) {
    Thread thread = Thread.currentThread();
    ClassLoader callers = thread.getContextClassLoader();
    // Kafka and JAAS load classes by name through this loader, which may belong to a job that ends before the store does.
    thread.setContextClassLoader(BrokerTopic.class.getClassLoader());
    try {
      connection.prepare();
      if (consumer == null) connect();
      T answer = request.send();
      connection.noteAccepted();
      return answer;
    } catch (ExecutionException | InterruptedException | KafkaException | LinkageError error) {
      if (error instanceof InterruptedException) thread.interrupt();
      close();
      throw explain(error);
    } finally {
      thread.setContextClassLoader(callers);
    }
  }

  private void connect() {
    admin = Admin.create(connection.properties());
    Map<String, Object> properties = connection.properties();
    properties.putAll(READER);
    consumer = new KafkaConsumer<>(properties, new StringDeserializer(), new StringDeserializer());
    consumer.assign(List.of(partition));
  }

  private TagsealException explain(Throwable error) {
    Throwable cause = error;
    while (cause.getCause() != null && !(cause instanceof SaslAuthenticationException
        || cause instanceof SslAuthenticationException || cause instanceof TimeoutException
        || cause instanceof LinkageError)) {
      cause = cause.getCause();
    }
    if (cause instanceof SaslAuthenticationException) return connection.refusal();
    return STORE_UNAVAILABLE.error("Cannot use the key store in Kafka topic '" + name() + "': " + reasonOf(cause));
  }

  private String reasonOf(Throwable cause) {
    String message = String.valueOf(cause.getMessage()).lines().findFirst().orElse("").replaceFirst("\\.$", "");
    if (cause instanceof TimeoutException) {
      return "no answer in " + connection.timeout().toMillis() + " ms. If that lasts, check the key store's brokers, and "
          + "that its ssl and sasl fit that listener.";
    }
    if (cause instanceof SslAuthenticationException) return "the TLS handshake failed. Check the key store's ssl.";
    if (cause instanceof AuthorizationException) return "access is denied. Grant Read on the topic.";
    if (cause instanceof LinkageError && message.matches("(?i).*(lz4|snappy|zstd|xxhash).*")) {
      return "it holds records that are compressed with LZ4, Snappy or Zstandard, which no Tagseal client writes. Export "
          + "the keys, and import them into a new topic.";
    }
    return message + " (" + cause.getClass().getSimpleName() + ").";
  }
}
