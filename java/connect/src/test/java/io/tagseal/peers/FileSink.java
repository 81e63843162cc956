package io.tagseal.peers;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.connector.Task;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.json.JsonConverter;
import org.apache.kafka.connect.sink.SinkConnector;
import org.apache.kafka.connect.sink.SinkRecord;
import org.apache.kafka.connect.sink.SinkTask;

/** A sink for the service tests. It writes each record that it is given, with its schemas, as a line of JSON. */
public final class FileSink extends SinkConnector {
  private Map<String, String> settings;

  @Override
  public void start(Map<String, String> given) {
    settings = given;
  }

  @Override
  public Class<? extends Task> taskClass() {
    return Lines.class;
  }

  @Override
  public List<Map<String, String>> taskConfigs(int most) {
    return List.of(settings);
  }

  @Override
  public void stop() {}

  @Override
  public ConfigDef config() {
    return new ConfigDef();
  }

  @Override
  public String version() {
    return "1";
  }

  /** The one task. */
  public static final class Lines extends SinkTask {
    private final JsonConverter converter = new JsonConverter();
    private Path file;

    @Override
    public void start(Map<String, String> given) {
      file = Path.of(given.get("file"));
      converter.configure(Map.of("replace.null.with.default", false), false);
    }

    @Override
    public void put(Collection<SinkRecord> records) {
      for (SinkRecord record : records) {
        String line = "{\"topic\":\"" + record.topic() + "\",\"key\":" + json(record.keySchema(), record.key())
            + ",\"value\":" + json(record.valueSchema(), record.value()) + "}\n";
        try {
          Files.writeString(file, line, StandardOpenOption.CREATE, StandardOpenOption.APPEND);
        } catch (IOException error) {
          throw new UncheckedIOException(error);
        }
      }
    }

    private String json(Schema schema, Object value) {
      return value == null ? "null" : new String(converter.fromConnectData("", schema, value), StandardCharsets.UTF_8);
    }

    @Override
    public void stop() {}

    @Override
    public String version() {
      return "1";
    }
  }
}
