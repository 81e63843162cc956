import io.tagseal.flink.TagsealException;
import io.tagseal.flink.config.Settings;
import io.tagseal.flink.kms.ConfluentKeks;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;

/**
 * Calls the jar's drivers with no Flink. A line holds a configuration, bytes, and what to do with them under the KEK k:
 * open them as a console's ("bare"), wrap them for a DEK Registry ("wrap"), or else unwrap them for a domain of that name.
 */
public class Unwrap {
  public static void main(String[] args) throws Exception {
    var settings = new HashMap<String, Settings>();
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split("\t");
      try {
        Settings used = settings.computeIfAbsent(words[0], path -> new Settings(Path.of(path)));
        System.out.println(answer(used, Base64.getDecoder().decode(words[1]), words[2]));
      } catch (TagsealException error) {
        System.out.println(error.getMessage());
      }
    }
    settings.values().forEach(Settings::close);
  }

  private static String answer(Settings settings, byte[] bytes, String what) {
    var confluent = new ConfluentKeks(settings);
    return switch (what) {
      case "wrap" -> Base64.getEncoder().encodeToString(confluent.wrap(confluent.proposed("k", null, null), bytes, true));
      case "bare" -> new String(settings.keks().openBare("k", bytes));
      default -> new String(settings.keks().unwrap("k", bytes, Map.of("tagseal:domain", what)));
    };
  }
}
