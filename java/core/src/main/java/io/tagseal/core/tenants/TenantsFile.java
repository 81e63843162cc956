package io.tagseal.core.tenants;

import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.config.Yaml;
import io.tagseal.core.net.Retries;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileTime;
import java.util.Map;

/** The directory of tenants as a file. It is parsed again when it has changed, and a file at fault is an outage. */
final class TenantsFile {
  /** Half a YAML file is often valid YAML, so a file is believed only once it has stood still for this long. */
  private static final long SETTLE_MS = 200;
  private static final int SETTLE_ATTEMPTS = 10;

  private record Stamp(Object identity, long size, FileTime modified) {}

  private final Path path;
  private Stamp stamp;
  private String text = "";
  private Map<String, Object> entries;

  TenantsFile(Path path) {
    this.path = path;
  }

  Path path() {
    return path;
  }

  /** As {@link Yaml#entries} gives them. Throws STORE_UNAVAILABLE. */
  synchronized Map<String, Object> entries() {
    for (int attempt = 0; attempt < SETTLE_ATTEMPTS; attempt++) {
      Stamp seen = look();
      if (seen.equals(stamp)) return entries;
      long ageMs = Math.max(System.currentTimeMillis() - seen.modified.toMillis(), 0);
      if (ageMs < SETTLE_MS && !Retries.pause(SETTLE_MS - ageMs)) break;
      String read = TextFiles.read(path);
      if (!look().equals(seen)) continue;
      entries = parse(read);
      text = read;
      stamp = seen;
      return entries;
    }
    throw unreadable("It keeps changing.");
  }

  TagsealException unreadable(String why) {
    return STORE_UNAVAILABLE.error("Cannot read the directory of tenants " + path + " where this task runs. " + why);
  }

  private Stamp look() {
    try {
      BasicFileAttributes file = Files.readAttributes(path, BasicFileAttributes.class);
      return new Stamp(file.fileKey(), file.size(), file.lastModifiedTime());
    } catch (IOException error) {
      throw unreadable("It is missing, or out of reach.");
    }
  }

  private Map<String, Object> parse(String read) {
    if (read == null) throw unreadable("It is no file that this process may read.");
    boolean isCutShort = text.length() > read.length() && text.startsWith(read) && !read.endsWith("\n")
        && "\r\n".indexOf(text.charAt(read.length())) < 0;
    if (isCutShort) throw unreadable("It looks half written. If it is whole, end its last line.");
    Map<String, Object> parsed;
    try {
      parsed = Yaml.entries(read, path);
    } catch (TagsealException error) {
      throw error.about("The directory of tenants", STORE_UNAVAILABLE);
    }
    if (parsed == null) throw unreadable("It holds no map from tenants' ids to KEKs. For none, write {}.");
    return parsed;
  }
}
