package io.tagseal.flink.format;

import java.io.Serializable;
import java.util.List;

/** A table's options. Each of the texts may be null. */
public record FormatOptions(
    String url,
    String configPath,
    String topic,
    boolean isKey,
    String subject,
    String messageType,
    List<String> sealedPaths,
    List<String> clearTags,
    boolean sealsPayload,
    String unwritable)
    implements Serializable {}
