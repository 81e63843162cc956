import io.tagseal.flink.TagsealException;
import io.tagseal.flink.config.Settings;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;

/** Unwraps with the jar's drivers and no Flink. A line holds a configuration, wrapped bytes, and a domain or "bare". */
public class Unwrap {
  public static void main(String[] args) throws Exception {
    var settings = new HashMap<String, Settings>();
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split("\t");
      try {
        var keks = settings.computeIfAbsent(words[0], path -> new Settings(Path.of(path))).keks();
        byte[] wrapped = Base64.getDecoder().decode(words[1]);
        byte[] plain = words[2].equals("bare")
            ? keks.openBare("k", wrapped)
            : keks.unwrap("k", wrapped, Map.of("tagseal:domain", words[2]));
        System.out.println(new String(plain, "ISO-8859-1"));
      } catch (TagsealException error) {
        System.out.println(error.getMessage());
      }
    }
    settings.values().forEach(Settings::close);
  }
}
