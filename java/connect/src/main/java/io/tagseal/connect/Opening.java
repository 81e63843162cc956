package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.PLAINTEXT_FOUND;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import io.tagseal.core.config.TopicSettings;
import io.tagseal.core.sealed.Envelope;
import io.tagseal.core.sealed.JavaValues;
import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;

/** The walk of Open, for one table. */
final class Opening extends Walk {
  /** A required field has no value, so the record needs a schema in which it is optional. */
  static final class NeedsNull extends RuntimeException {
    private static final long serialVersionUID = 1;

    NeedsNull() {
      super(null, null, false, false);
    }
  }

  private final boolean isNullable;
  private final String topic;
  private final Transform.Setup setup;
  private final boolean acceptsPlaintext;
  private final boolean erasedIsNull;

  /** With {@code isNullable}, every opened field is optional. */
  Opening(Place root, boolean isKey, boolean isNullable, String topic, Transform.Setup setup) {
    super(root, isKey, CONFIG_INVALID);
    this.isNullable = isNullable;
    this.topic = topic;
    this.setup = setup;
    acceptsPlaintext = new TopicSettings(setup.keys().settings()).acceptsPlaintext(topic);
    // A null key would name another row, or none. A null value would be a tombstone.
    erasedIsNull = !isKey && !root.isListed() && erasedIsNull(setup.keys().settings());
  }

  /** Ciphertext does not fit a declared type, so {@code sealed} means null too. */
  static boolean erasedIsNull(Settings settings) {
    Section given = settings.get("onDestroyed");
    if (!given.textOr("null").matches("sealed|null|throw")) throw given.invalid("expected sealed, null or throw.");
    return !"throw".equals(given.text());
  }

  @Override
  boolean isOneValue(Place at, Schema schema, Object value) {
    return schema == null ? !(value instanceof List || value instanceof Map) : !isCollection(schema);
  }

  @Override
  Schema replacedSchema(Place at, Schema schema) {
    SchemaBuilder declared = DeclaredTypes.isWire(schema) ? DeclaredTypes.declaredBy(schema) : listedType(at);
    if (!mayHoldCiphertext(schema)) return schema;
    if (declared == null) declared = SchemaBuilder.type(schema.type()).name(schema.name()).version(schema.version());
    return (isNullable || schema.isOptional() ? declared.optional() : declared).build();
  }

  @Override
  Object replaced(Place at, Schema from, Schema to, Object value, Enclosing around) {
    Schema type = to != null ? to : listedType(at);
    Envelope sealed = Envelope.parse(JavaValues.textOrBytes(value));
    if (sealed == null) return clear(Debezium.isInOldRow(at, around.messageValue()), from, to, type, value);
    try {
      Object plain = setup.keys().open(sealed);
      return type == null ? plain : ConnectValues.fromPlain(type, plain);
    } catch (TagsealException error) {
      if (error.code() != KEY_DESTROYED || !erasedIsNull) throw error;
      setup.notices().warn("In " + topic + ", " + at.path() + " is null where its key has been destroyed.");
      return nothing(to);
    }
  }

  /** Seal itself leaves two kinds of value in clear. Any other was written without it. */
  private Object clear(boolean isOld, Schema from, Schema to, Schema type, Object value) {
    if (setup.placeholder().equals(value)) {
      return type != null && type.type() == Schema.Type.BYTES ? setup.placeholder().getBytes(UTF_8) : value;
    }
    if ("".equals(value) && isOld && (DeclaredTypes.isWire(from) || !acceptsPlaintext)) return nothing(to);
    if (!acceptsPlaintext) {
      throw PLAINTEXT_FOUND.error("The value is not sealed. For a topic with older records in clear, set plaintext: accept.");
    }
    return to == null || to == from ? value : ConnectValues.fromPlain(to, ConnectValues.toPlain(from, value));
  }

  private static Object nothing(Schema to) {
    if (to != null && !to.isOptional()) throw new NeedsNull();
    return null;
  }

  private static boolean mayHoldCiphertext(Schema schema) {
    return schema.type() == Schema.Type.STRING
        || schema.type() == Schema.Type.BYTES && !Decimal.LOGICAL_NAME.equals(schema.name());
  }

  /** Null if the entry gives none. */
  private static SchemaBuilder listedType(Place at) {
    if (at.labels().size() > 1) throw CONFIG_INVALID.error(at.path() + " is listed with two types.");
    return at.labels().stream().map(DeclaredTypes::named).findFirst().orElse(null);
  }
}
