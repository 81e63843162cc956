package io.tagseal.peers;

import io.tagseal.core.Tagseal;
import io.tagseal.core.TagsealException;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/**
 * A user's program for the service tests, with only tagseal-core.jar on its class path. Each line of its input is a call,
 * with tabs between the words: {@code use <configuration>}, {@code open <text>} or {@code seal <tag> <text> <ids>}.
 */
public final class Calls {
  private Tagseal tagseal;

  private Calls() {}

  public static void main(String[] arguments) {
    var calls = new Calls();
    new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8)).lines().forEach(line -> {
      try {
        System.out.println(calls.answer(line.split("\t")));
      } catch (TagsealException error) {
        System.out.println(error.getMessage());
      }
    });
  }

  private Object answer(String[] words) {
    if (words[0].equals("open")) return tagseal.open(words[1]);
    if (words[0].equals("seal")) return tagseal.seal(words[1], words[2], (Object[]) Arrays.copyOfRange(words, 3, words.length));
    if (tagseal != null) tagseal.close();
    tagseal = Tagseal.fromConfig(words[1]);
    return "ready";
  }
}
