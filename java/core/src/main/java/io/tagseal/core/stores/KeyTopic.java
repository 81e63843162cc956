package io.tagseal.core.stores;

import java.util.List;
import java.util.Map;

/** The few questions that the Kafka key store asks about its topic. Only one thread asks at a time. */
interface KeyTopic {
  /** {@code config} is empty if the cluster will not show it. */
  record Facts(int partitions, int replicas, Map<String, String> config) {}

  /** The log's first offset, and the one after its last record. */
  record Extent(long start, long end) {}

  /** {@code next} is where to go on. Compaction and transaction markers leave offsets with no message. */
  record Batch(List<KafkaLedger.Message> messages, long next) {}

  String name();

  /** Null if the topic does not exist. */
  Facts describe();

  /** As the leader has it after this call began. Null if the topic does not exist. */
  Extent extent();

  /** Some messages from {@code offset} on, which must lie below the end of the log. */
  Batch fetch(long offset);

  /** A later question connects again. */
  void close();
}
