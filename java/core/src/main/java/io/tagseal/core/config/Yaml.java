package io.tagseal.core.config;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import io.tagseal.core.schemas.Graphs;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.snakeyaml.engine.v2.api.Load;
import org.snakeyaml.engine.v2.api.LoadSettings;
import org.snakeyaml.engine.v2.api.lowlevel.Compose;
import org.snakeyaml.engine.v2.common.FlowStyle;
import org.snakeyaml.engine.v2.constructor.StandardConstructor;
import org.snakeyaml.engine.v2.exceptions.Mark;
import org.snakeyaml.engine.v2.exceptions.MarkedYamlEngineException;
import org.snakeyaml.engine.v2.exceptions.YamlEngineException;
import org.snakeyaml.engine.v2.nodes.MappingNode;
import org.snakeyaml.engine.v2.nodes.Node;
import org.snakeyaml.engine.v2.nodes.NodeTuple;
import org.snakeyaml.engine.v2.nodes.ScalarNode;
import org.snakeyaml.engine.v2.nodes.SequenceNode;
import org.snakeyaml.engine.v2.schema.CoreSchema;

/** Parses YAML, and so JSON. An error gives the line and none of the text, which the parser's own would quote. */
public final class Yaml {
  /** Every entry of a directory may well merge the same few settings. */
  private static final int MOST_ALIASES = 100_000;

  private Yaml() {}

  static Object parse(String given, Path file) {
    String text = withoutJsonTabs(given);
    try {
      new Compose(optionsFor(text)).composeString(text).ifPresent(root -> refuseBareNames(root, text, file));
      return new Load(optionsFor(text)).loadFromString(text);
    } catch (YamlEngineException | IllegalArgumentException | ClassCastException error) {
      throw invalid(file, error);
    }
  }

  /**
   * A map whose names stay text, so that {@code 007} is not 7. An entry that is given twice, or has a slip, has a
   * {@link TagsealException} in place of its value. Null if the text holds no map.
   */
  public static Map<String, Object> entries(String given, Path file) {
    String text = withoutJsonTabs(given);
    LoadSettings options = optionsFor(text);
    Node root;
    try {
      root = new Compose(options).composeString(text).orElse(null);
    } catch (YamlEngineException error) {
      throw invalid(file, error);
    }
    if (!(root instanceof MappingNode map)) return null;
    var entries = new HashMap<String, Object>();
    for (NodeTuple entry : map.getValue()) {
      if (!(entry.getKeyNode() instanceof ScalarNode name)) return null;
      boolean isRepeated = entries.containsKey(name.getValue());
      entries.put(name.getValue(),
          isRepeated ? CONFIG_INVALID.error("It is given twice.") : valueOf(entry.getValueNode(), options, text, file));
    }
    return entries;
  }

  private static Object valueOf(Node node, LoadSettings options, String text, Path file) {
    try {
      refuseBareNames(node, text, file);
      return new StandardConstructor(options).constructSingleDocument(Optional.of(node));
    } catch (YamlEngineException error) {
      return invalid(file, error);
    } catch (TagsealException slip) {
      return slip;
    }
  }

  /** In braces, {@code password:abc} and the end of {@code password: a,bc} are names, and errors would show them. */
  private static void refuseBareNames(Node root, String text, Path file) {
    for (Node node : Graphs.reach(List.of(root), Yaml::childrenOf)) {
      if (!(node instanceof MappingNode map) || map.getFlowStyle() != FlowStyle.FLOW) continue;
      for (NodeTuple entry : map.getValue()) {
        if (!(entry.getValueNode() instanceof ScalarNode value) || !value.isPlain() || !value.getValue().isEmpty()) continue;
        Mark name = entry.getKeyNode().getEndMark().orElseThrow();
        if (text.substring(text.offsetByCodePoints(0, name.getIndex())).stripLeading().startsWith(":")) continue;
        throw CONFIG_INVALID.error(file + ", line " + (name.getLine() + 1) + ": expected a name, a colon, a space and a value."
            + " Put a value that has a comma in quotes.");
      }
    }
  }

  private static Stream<Node> childrenOf(Node node) {
    if (node instanceof MappingNode map) return map.getValue().stream().map(NodeTuple::getValueNode);
    return node instanceof SequenceNode list ? list.getValue().stream() : Stream.empty();
  }

  /** JSON may be indented with tabs, which the parser refuses. It has none within its strings. */
  private static String withoutJsonTabs(String text) {
    return text.stripLeading().startsWith("{") ? text.replace('\t', ' ') : text;
  }

  private static LoadSettings optionsFor(String text) {
    // The parser fails on a character outside the basic plane that lies across the end of its buffer.
    return LoadSettings.builder().setSchema(new CoreSchema()).setBufferSize(text.length() + 1)
        .setMaxAliasesForCollections(MOST_ALIASES).build();
  }

  private static TagsealException invalid(Path file, RuntimeException quotesTheFile) {
    String line = quotesTheFile instanceof MarkedYamlEngineException marked
        ? marked.getProblemMark().map(mark -> " (line " + (mark.getLine() + 1) + ")").orElse("")
        : "";
    return CONFIG_INVALID.error(file + " is not valid YAML" + line + ".");
  }
}
