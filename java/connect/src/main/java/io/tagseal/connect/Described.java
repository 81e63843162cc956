package io.tagseal.connect;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.components.Versioned;
import org.apache.kafka.connect.connector.ConnectRecord;
import org.apache.kafka.connect.transforms.Transformation;

/** What a worker asks of a transform before it runs one. The build relocates nothing here, so use no library but Connect's. */
abstract class Described<R extends ConnectRecord<R>> implements Transformation<R>, Versioned {
  static final String CONFIG = "config";
  static final String FIELDS = "fields";
  static final String KEY_FIELDS = "key.fields";
  static final String PLACEHOLDER = "unavailable.value.placeholder";

  private final Map<String, String> helpBySetting = new LinkedHashMap<>();

  /** {@code example} is a value of the setting {@code fields}. {@code own} has the help for any further settings. */
  Described(String example, Map<String, String> own) {
    helpBySetting.put(CONFIG, "The path of Tagseal's configuration on each worker. Default: the variable TAGSEAL_CONFIG.");
    helpBySetting.put(FIELDS, "The fields of every table, such as " + example + ". For one table, set fields.<table>.");
    helpBySetting.put(KEY_FIELDS, "The same for fields that the key must have, or $ for a key without fields.");
    helpBySetting.put(PLACEHOLDER, "The connector's setting of this name, if it has one. That text stays as it is.");
    helpBySetting.putAll(own);
  }

  Set<String> settingNames() {
    return helpBySetting.keySet();
  }

  @Override
  public ConfigDef config() {
    var definition = new ConfigDef();
    helpBySetting.forEach((name, help) -> definition.define(name, ConfigDef.Type.STRING, null, ConfigDef.Importance.HIGH, help));
    return definition;
  }

  @Override
  public String version() {
    return Objects.toString(Described.class.getPackage().getImplementationVersion(), "undefined");
  }
}
