package io.tagseal.core.tenants;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.URLDecoder;
import java.net.URLEncoder;

/**
 * The domain of one tenant's keys under a rule's domain. A key's tenant is always taken from this name, because a
 * wrap's digest covers it and no other member.
 */
public record TenantDomain(String ofRule, String tenant) {
  private static final String MARK = "/tenant/";

  /** Null for a name that {@link #name} would not give. */
  static TenantDomain parse(String name) {
    int at = name.lastIndexOf(MARK);
    if (at <= 0) return null;
    try {
      var parts = new TenantDomain(name.substring(0, at), URLDecoder.decode(name.substring(at + MARK.length()), UTF_8));
      return !parts.tenant.isEmpty() && parts.name().equals(name) ? parts : null;
    } catch (IllegalArgumentException notEncoded) {
      return null;
    }
  }

  /** The id is encoded as by JavaScript's encodeURIComponent, which differs from Java's encoder in six characters. */
  public String name() {
    return ofRule + MARK + URLEncoder.encode(tenant, UTF_8).replace("+", "%20").replace("%21", "!").replace("%27", "'")
        .replace("%28", "(").replace("%29", ")").replace("%7E", "~");
  }
}
