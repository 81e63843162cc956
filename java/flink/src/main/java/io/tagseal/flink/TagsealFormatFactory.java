package io.tagseal.flink;

import io.tagseal.core.units.Unit;
import io.tagseal.flink.format.ConfluentFields;
import io.tagseal.flink.format.FormatOptions;
import io.tagseal.flink.format.RecordReader;
import io.tagseal.flink.format.RecordWriter;
import io.tagseal.flink.format.Topics;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.ReadableConfig;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.catalog.ResolvedCatalogTable;
import org.apache.flink.table.catalog.UniqueConstraint;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.format.DecodingFormat;
import org.apache.flink.table.connector.format.EncodingFormat;
import org.apache.flink.table.connector.sink.DynamicTableSink;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.factories.DeserializationFormatFactory;
import org.apache.flink.table.factories.DynamicTableFactory;
import org.apache.flink.table.factories.FactoryUtil;
import org.apache.flink.table.factories.SerializationFormatFactory;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.RowType;

/** The table format {@code tagseal}. docs/integrations/flink.md describes its options. */
public final class TagsealFormatFactory implements DeserializationFormatFactory, SerializationFormatFactory {
  private static final ConfigOption<String> URL = ConfigOptions.key("url").stringType().noDefaultValue();
  private static final ConfigOption<String> CONFIG = ConfigOptions.key("config").stringType().noDefaultValue();
  private static final ConfigOption<String> SUBJECT = ConfigOptions.key("subject").stringType().noDefaultValue();
  private static final ConfigOption<String> MESSAGE_TYPE = ConfigOptions.key("message-type").stringType().noDefaultValue();
  private static final ConfigOption<Boolean> SKIP_OTHERS =
      ConfigOptions.key("skip-other-messages").booleanType().defaultValue(false);
  private static final ConfigOption<List<String>> SEALED = ConfigOptions.key("sealed").stringType().asList().defaultValues();
  private static final ConfigOption<List<String>> CLEAR_TAGS =
      ConfigOptions.key("clear-tags").stringType().asList().defaultValues();
  private static final ConfigOption<Boolean> PAYLOAD = ConfigOptions.key("payload").booleanType().defaultValue(false);
  private static final ConfigOption<String> UNWRITABLE = ConfigOptions.key("unwritable").stringType().noDefaultValue();
  private static final ConfigOption<List<String>> UNITS = ConfigOptions.key("units").stringType().asList().defaultValues();
  private static final ConfigOption<ConfluentFields> CONFLUENT =
      ConfigOptions.key("confluent").enumType(ConfluentFields.class).defaultValue(ConfluentFields.CIPHERTEXT);
  private static final ConfigOption<Boolean> SEAL_ONCE = ConfigOptions.key("seal-once").booleanType().defaultValue(false);
  private static final ConfigOption<Boolean> IGNORE_HEADERS = ConfigOptions.key("ignore-headers").booleanType().defaultValue(false);

  @Override
  public String factoryIdentifier() {
    return "tagseal";
  }

  @Override
  public Set<ConfigOption<?>> requiredOptions() {
    return Set.of();
  }

  @Override
  public Set<ConfigOption<?>> optionalOptions() {
    return Set.of(
        URL, CONFIG, SUBJECT, MESSAGE_TYPE, SKIP_OTHERS, SEALED, CLEAR_TAGS, PAYLOAD, UNWRITABLE, UNITS, CONFLUENT, IGNORE_HEADERS,
        SEAL_ONCE);
  }

  @Override
  public DecodingFormat<DeserializationSchema<RowData>> createDecodingFormat(
      DynamicTableFactory.Context context, ReadableConfig given) {
    FormatOptions options = optionsOf(context, given);
    return new DecodingFormat<>() {
      @Override
      public DeserializationSchema<RowData> createRuntimeDecoder(DynamicTableSource.Context source, DataType columns) {
        return new RecordReader(options, (RowType) columns.getLogicalType(), source.createTypeInformation(columns));
      }

      @Override
      public ChangelogMode getChangelogMode() {
        return ChangelogMode.insertOnly();
      }
    };
  }

  @Override
  public EncodingFormat<SerializationSchema<RowData>> createEncodingFormat(
      DynamicTableFactory.Context context, ReadableConfig given) {
    FormatOptions options = optionsOf(context, given);
    if (options.subject() == null) throw new ValidationException("To write, this table needs the option 'tagseal.subject'.");
    return new EncodingFormat<>() {
      @Override
      public SerializationSchema<RowData> createRuntimeEncoder(DynamicTableSink.Context sink, DataType columns) {
        return new RecordWriter(options, (RowType) columns.getLogicalType());
      }

      @Override
      public ChangelogMode getChangelogMode() {
        return ChangelogMode.insertOnly();
      }
    };
  }

  private FormatOptions optionsOf(DynamicTableFactory.Context context, ReadableConfig given) {
    FactoryUtil.validateFactoryOptions(this, given);
    Map<String, String> table = context.getCatalogTable().getOptions();
    String topic = table.get("topic");
    // A format is not told whether it serves the key or the value, so a key's has to name its subject.
    boolean hasKeyFormat = factoryIdentifier().equals(table.get("key.format"));
    String keySubject = hasKeyFormat ? table.get("key.tagseal.subject") : null;
    if (hasKeyFormat && keySubject == null) throw new ValidationException("This table needs the option 'key.tagseal.subject'.");
    boolean isKey = hasKeyFormat && keySubject.equals(given.get(SUBJECT));
    return new FormatOptions(
        given.get(URL),
        context.getConfiguration().getOptional(ConfigFile.OPTION).orElse(given.get(CONFIG)),
        Topics.of(table),
        isKey,
        given.getOptional(SUBJECT).orElse(topic == null || topic.contains(";") ? null : topic + "-value"),
        given.get(MESSAGE_TYPE),
        given.get(SKIP_OTHERS),
        List.copyOf(given.get(SEALED)),
        List.copyOf(given.get(CLEAR_TAGS)),
        given.get(PAYLOAD),
        given.get(UNWRITABLE),
        unitsIn(given.get(UNITS)),
        given.get(CONFLUENT),
        given.get(IGNORE_HEADERS),
        given.get(SEAL_ONCE),
        hasKeyFormat || !table.containsKey("key.format") ? List.of() : keyColumns(context));
  }

  private static Map<String, String> unitsIn(List<String> entries) {
    var units = new HashMap<String, String>();
    for (String entry : entries) {
      String[] pathAndUnit = entry.strip().split("\\s*=\\s*");
      if (pathAndUnit.length != 2 || Unit.named(pathAndUnit[1]) == null) {
        throw new ValidationException("tagseal.units: '" + entry + "' is not like 'seen=timestamp-micros' or 'price=decimal-2'.");
      }
      units.put(pathAndUnit[0], pathAndUnit[1]);
    }
    return units;
  }

  /** The kafka connector takes them from an option, and upsert-kafka from the primary key. */
  private static List<String> keyColumns(DynamicTableFactory.Context context) {
    ResolvedCatalogTable table = context.getCatalogTable();
    return Configuration.fromMap(table.getOptions())
        .getOptional(ConfigOptions.key("key.fields").stringType().asList().noDefaultValue())
        .or(() -> table.getResolvedSchema().getPrimaryKey().map(UniqueConstraint::getColumns))
        .map(List::copyOf)
        .orElse(List.of());
  }
}
