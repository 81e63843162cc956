package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** How the key topic must be set up, so that the broker never drops a key. These are Node's rules. */
final class TopicRules {
  private static final String CLEANUP = "cleanup.policy";
  private static final String UNCLEAN = "unclean.leader.election.enable";
  private static final String IN_SYNC = "min.insync.replicas";
  private static final String COMPRESSION = "compression.type";

  /** The operator's word, which only fills the gaps in what the cluster shows. */
  private final Map<String, String> assumed = new HashMap<>();

  TopicRules(Section assumeTopicConfig) {
    if (!assumeTopicConfig.isPresent()) return;
    for (String name : List.of(CLEANUP, UNCLEAN, IN_SYNC)) assumed.put(name, assumeTopicConfig.get(name).required().strip());
    assumed.put(COMPRESSION, assumeTopicConfig.get(COMPRESSION).textOr("producer").strip());
    if (assumeTopicConfig.get(IN_SYNC).count(0) == 0) throw assumeTopicConfig.get(IN_SYNC).invalid("must be above 0.");
    if (!assumed.get(UNCLEAN).equals("false")) throw assumeTopicConfig.get(UNCLEAN).invalid("expected false.");
    String fault = faultOf(new KeyTopic.Facts(1, 1, assumed));
    if (fault != null) throw assumeTopicConfig.invalid("the key store's topic " + fault + ".");
  }

  static TagsealException missing(String topic) {
    return STORE_UNAVAILABLE.error(
        "The key store's topic '" + topic + "' does not exist. Check the name, or create it with 'tagseal keys ensure'.");
  }

  void check(KeyTopic topic) {
    KeyTopic.Facts shown = topic.describe();
    if (shown == null) throw missing(topic.name());
    var config = new HashMap<>(assumed);
    config.putAll(shown.config());
    if (!config.containsKey(CLEANUP)) {
      throw STORE_UNAVAILABLE.error("The cluster does not show the settings of the key store's topic '" + topic.name()
          + "', so keys may not be safe there. Grant DescribeConfigs on the topic, or state its settings as "
          + "keyStore.assumeTopicConfig.");
    }
    String fault = faultOf(new KeyTopic.Facts(shown.partitions(), shown.replicas(), config));
    if (fault != null) throw STORE_UNAVAILABLE.error("The key store's topic '" + topic.name() + "' " + fault + ".");
  }

  /** Why keys would not be safe in the topic, as the end of a sentence about it. Null if they are. */
  private static String faultOf(KeyTopic.Facts facts) {
    Map<String, String> config = facts.config();
    if (!config.get(CLEANUP).equals("compact")) return needs(config, CLEANUP, "compact");
    // Redpanda reports neither of the next two, because it always writes to a majority.
    if ("true".equals(config.get(UNCLEAN))) return needs(config, UNCLEAN, "false");
    if (facts.replicas() > 1 && config.getOrDefault(IN_SYNC, "2").matches("[01]")) return needs(config, IN_SYNC, "2 or more");
    if (!config.getOrDefault(COMPRESSION, "producer").matches("producer|uncompressed|gzip")) {
      return needs(config, COMPRESSION, "producer, uncompressed or gzip");
    }
    return facts.partitions() == 1 ? null : "needs one partition, not " + facts.partitions();
  }

  private static String needs(Map<String, String> config, String name, String value) {
    return "needs " + name + " " + value + ", not " + config.get(name);
  }
}
