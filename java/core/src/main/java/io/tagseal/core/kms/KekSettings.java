package io.tagseal.core.kms;

import io.tagseal.core.config.Section;
import java.net.URI;
import java.util.List;
import java.util.stream.Stream;

/**
 * A KEK's own settings, over those of its driver.
 *
 * @param uri where a fault of the URI is reported
 * @param own may be a bare URI, or absent
 */
record KekSettings(Driver driver, Section uri, Section own, Section shared, Holder holder, Clients.Share clients) {
  /** Whose KEK it is, which decides what it inherits. */
  enum Holder {
    US,
    TENANT,
    /** A tenant on a host that the setting keks does not name. It gets none of our credentials. */
    STRANGER
  }

  void allow(String... names) {
    shared.only(names);
    Stream<String> labels = holder == Holder.US ? Stream.of("uri") : Stream.of("uri", "name");
    if (own.hasMembers()) own.only(Stream.concat(labels, Stream.of(names)).toArray(String[]::new));
  }

  boolean inheritsCredentials() {
    return holder != Holder.STRANGER;
  }

  Section get(String name) {
    boolean isInherited = inheritsCredentials() || driver.harmlessSettings().contains(name);
    return isInherited ? ownOrNone().get(name).or(shared.get(name)) : ownOrNone().get(name);
  }

  /** The setting, or else our environment's variable if this KEK may have that. */
  Section orVariable(Section setting, String variable) {
    return inheritsCredentials() ? setting.orVariable(variable) : setting;
  }

  /** Where to read the ways to log in: one that a KEK has of its own replaces all the shared ones. */
  Section identity(List<String> names) {
    boolean hasOwn = names.stream().anyMatch(name -> ownOrNone().get(name).isPresent());
    return hasOwn || !inheritsCredentials() ? ownOrNone() : shared;
  }

  /** Null if absent. */
  URI endpoint() {
    return endpoint(get("endpoint"));
  }

  static URI endpoint(Section setting) {
    if (!setting.isPresent()) return null;
    URI address = address(setting.text(), setting);
    if (!address.getRawPath().matches("/?")) throw setting.invalid("expected host, host:port or https://host:port.");
    return address;
  }

  static URI address(String text, Section where) {
    URI address = KekUri.address(text);
    if (address == null) throw where.invalid("expected an http(s) address.");
    return address;
  }

  /** A bare URI has no settings, and no driver has a setting named uri. */
  private Section ownOrNone() {
    return own.hasMembers() ? own : shared.get("uri");
  }
}
