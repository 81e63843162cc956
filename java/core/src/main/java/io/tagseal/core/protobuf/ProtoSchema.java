package io.tagseal.core.protobuf;

import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;
import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;
import static io.tagseal.core.TagsealException.Code.SCHEMA_NOT_FOUND;

import io.tagseal.core.registry.RegisteredSchema;
import io.tagseal.core.schemas.Edge;
import io.tagseal.core.schemas.FieldNode;
import io.tagseal.core.schemas.ParsedSchema;
import io.tagseal.core.schemas.Selection;
import io.tagseal.core.schemas.Selector;
import io.tagseal.core.schemas.StrayTag;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A parsed Protobuf schema, with one of its messages as the type of a record. Not thread-safe. */
public final class ProtoSchema implements ParsedSchema {
  /** The message that a record's frame names, and where the body starts. */
  public record Named(String messageType, int bodyStart) {}

  private final ProtoFile file;
  private final Map<List<Integer>, FieldNode> trees;
  /** Null in a file that defines no message, which can only serve as a reference. */
  private final List<Integer> indexes;

  /** Its message is the file's first. */
  public ProtoSchema(RegisteredSchema registered) {
    file = new ProtoFile(registered.text(), registered.references());
    trees = new LinkedHashMap<>();
    var edges = new HashMap<ProtoMessage, List<Edge>>();
    file.messages().forEach((at, message) -> trees.put(at, ProtoFieldNode.root(message, edges)));
    indexes = trees.keySet().stream().findFirst().orElse(null);
  }

  private ProtoSchema(ProtoSchema other, List<Integer> indexes) {
    file = other.file;
    trees = other.trees;
    this.indexes = indexes;
  }

  /** The same with the message of this full name, or else with the only one whose name ends so. */
  public Optional<ProtoSchema> find(String messageType) {
    String name = messageType.replaceFirst("^\\.", "");
    return exactly(name).or(() -> {
      List<String> found = messageTypes().stream().filter(each -> each.endsWith("." + name)).toList();
      return found.size() == 1 ? exactly(found.get(0)) : Optional.empty();
    });
  }

  /** As {@link #find}, but throws {@code SCHEMA_NOT_FOUND}. */
  public ProtoSchema with(String messageType) {
    return find(messageType).orElseThrow(
        () -> SCHEMA_NOT_FOUND.error("The schema has no message with the full name '" + messageType + "'."));
  }

  /** The same with the message that stands for another version's: by name, or else by position. */
  public Optional<ProtoSchema> counterpartOf(ParsedSchema other) {
    List<Integer> position = other instanceof ProtoSchema theirs ? theirs.indexes : indexes;
    return exactly(other.tree().typeName())
        .or(() -> Optional.ofNullable(position).filter(trees::containsKey).map(at -> new ProtoSchema(this, at)));
  }

  /** The full name of its message. */
  public String messageType() {
    return message().typeName();
  }

  /** The message indexes that name its message in a frame. */
  public byte[] indexes() {
    message();
    return MessageIndexes.bytesOf(indexes);
  }

  /** Reads the message indexes at {@code start}. Throws {@code RECORD_MALFORMED}. */
  public Named namedIn(byte[] record, int start) {
    MessageIndexes given = MessageIndexes.read(record, start);
    ProtoMessage message = file.messages().get(given.indexes());
    if (message == null) throw RECORD_MALFORMED.error("The record names a message that its schema lacks.");
    return new Named(message.typeName(), given.end());
  }

  @Override
  public boolean isRecord() {
    return !message().fields().isEmpty();
  }

  @Override
  public FieldNode tree() {
    message();
    return trees.get(indexes);
  }

  @Override
  public List<FieldNode> trees() {
    return List.copyOf(trees.values());
  }

  @Override
  public List<StrayTag> strayTags() {
    return file.strayTags();
  }

  @Override
  public Selector selector(Selection selection) {
    return new ProtoSelector(message(), selection);
  }

  @Override
  public boolean isNamedByPath() {
    return false;
  }

  ProtoFile file() {
    return file;
  }

  ProtoMessage message() {
    if (indexes == null) throw SCHEMA_INVALID.error("The schema defines no message.");
    return file.messages().get(indexes);
  }

  private List<String> messageTypes() {
    return file.messages().values().stream().map(ProtoMessage::typeName).toList();
  }

  private Optional<ProtoSchema> exactly(String name) {
    return file.messages().entrySet().stream().filter(each -> each.getValue().typeName().equals(name)).findFirst()
        .map(each -> new ProtoSchema(this, each.getKey()));
  }
}
