package io.tagseal.core.policy;

import io.tagseal.core.schemas.Edge;
import java.util.List;
import java.util.function.Function;

/** How far a list of paths has matched on the way down. A path is field names joined by dots, and covers all below it. */
record ListedPaths(Glob glob, boolean isListed) {
  /** Paths in which {@code *} stands for one name and {@code **} for several. */
  static ListedPaths ofPatterns(List<String> paths) {
    return atRoot(paths, path -> Glob.starTokens("." + path.replaceFirst("^\\$\\.", "")));
  }

  static ListedPaths ofExact(List<String> paths) {
    return atRoot(paths, path -> Glob.literalTokens(path.isEmpty() ? "" : "." + path));
  }

  ListedPaths field(String name) {
    return movedTo(glob.after("." + name));
  }

  /** A path may spell a Protobuf field as the schema does, or as Node's values do. */
  ListedPaths field(Edge.Field field) {
    return field.key().equals(field.name())
        ? field(field.name())
        : movedTo(glob.after("." + field.name()).or(glob.after("." + field.key())));
  }

  /** A path may name a map's key, or pass over it. */
  ListedPaths mapKey(String name) {
    return movedTo(glob.after("." + name).or(glob));
  }

  private ListedPaths movedTo(Glob next) {
    return new ListedPaths(next, isListed || !next.matches().isEmpty());
  }

  private static ListedPaths atRoot(List<String> paths, Function<String, List<Glob.Token>> tokens) {
    Glob glob = Glob.of(paths.stream().map(path -> new Glob.Entry(tokens.apply(path), List.of(path))));
    return new ListedPaths(glob, !glob.matches().isEmpty());
  }
}
