package io.tagseal.core.stores;

import static io.tagseal.core.TagsealException.Code.KEY_CONFLICT;
import static io.tagseal.core.TagsealException.Code.STORE_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.TextFiles;
import io.tagseal.core.sealed.Ciphers;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;

/** {@code <id>.json} holds a key, and {@code claims/<line>/<version>} the id that won that version. */
final class FileStore implements KeyStore {
  private final Path dir;

  FileStore(Path dir) {
    this.dir = dir;
  }

  @Override
  public StoredKey get(String id) {
    if (!Files.isDirectory(dir)) throw STORE_UNAVAILABLE.error("There is no key store at " + dir + " where this task runs.");
    if (!StoredKey.isId(id)) return null;
    Path file = dir.resolve(id + ".json");
    String text = read(file);
    if (text == null) return null;
    StoredKey key = StoredKey.parse(text, file.toString());
    if (key.id().equals(id)) return key;
    // On a disk that ignores case, another id leads to this file.
    if (key.id().equalsIgnoreCase(id)) return null;
    throw STORE_UNAVAILABLE.error(file + " holds key " + key.id() + ".");
  }

  @Override
  public StoredKey newest(String domain, String owner) {
    return newestUpTo(Integer.MAX_VALUE, domain, owner);
  }

  @Override
  public StoredKey first(String domain) {
    return newestUpTo(1, domain, "");
  }

  private StoredKey newestUpTo(int lastVersion, String domain, String owner) {
    Path claims = dir.resolve("claims");
    if (Files.notExists(claims)) {
      List<StoredKey> line = unclaimed(domain, owner).stream().filter(key -> key.version() <= lastVersion).toList();
      // A writer may have begun meanwhile, and then some of those files are mere candidates.
      if (Files.notExists(claims)) return onlyNewest(line);
    }
    Path folder = claims.resolve(owner.isEmpty() ? hash(domain) : hash(domain) + "-owners/" + hash(owner));
    int version = namesIn(folder).stream()
        .filter(name -> name.matches("[1-9]\\d{0,8}"))
        .mapToInt(Integer::parseInt)
        .filter(claimed -> claimed <= lastVersion)
        .max()
        .orElse(0);
    if (version == 0) return null;
    Path claim = folder.resolve(String.valueOf(version));
    StoredKey key = get(Objects.toString(read(claim), "").strip());
    if (key != null && key.domain().equals(domain) && key.owner().equals(owner) && key.version() == version) return key;
    throw STORE_UNAVAILABLE.error(claim + " names a key file that is missing or altered. Restore it from a backup.");
  }

  private List<StoredKey> unclaimed(String domain, String owner) {
    return namesIn(dir).stream()
        .filter(name -> name.endsWith(".json"))
        .map(name -> get(name.substring(0, name.length() - ".json".length())))
        .filter(key -> key != null && key.domain().equals(domain) && key.owner().equals(owner))
        .sorted(Comparator.comparingInt(StoredKey::version).reversed())
        .toList();
  }

  private StoredKey onlyNewest(List<StoredKey> line) {
    if (line.size() > 1 && line.get(0).version() == line.get(1).version()) {
      throw KEY_CONFLICT.error("The keys " + line.get(0).id() + " and " + line.get(1).id() + " have the same version.");
    }
    return line.isEmpty() ? null : line.get(0);
  }

  private static String hash(String name) {
    return HexFormat.of().formatHex(Ciphers.sha256(name));
  }

  private static String read(Path file) {
    try {
      return TextFiles.decode(Files.readAllBytes(file));
    } catch (NoSuchFileException absent) {
      return null;
    } catch (IOException error) {
      throw unreadable(file, error);
    }
  }

  private static List<String> namesIn(Path folder) {
    try (Stream<Path> entries = Files.list(folder)) {
      return entries.map(entry -> entry.getFileName().toString()).toList();
    } catch (NoSuchFileException absent) {
      return List.of();
    } catch (IOException error) {
      throw unreadable(folder, error);
    }
  }

  private static TagsealException unreadable(Path path, IOException error) {
    return STORE_UNAVAILABLE.error("Cannot read " + path + " (" + error.getClass().getSimpleName() + ").");
  }
}
