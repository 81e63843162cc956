package io.tagseal.core.tenants;

import static io.tagseal.core.TagsealException.Code.TENANT_UNAVAILABLE;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.stores.StoredKey;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/** One tenant with the KEKs that its entry in the directory names. A changed entry makes a new one. */
public final class Tenant {
  private static final String KEK_PREFIX = "tenant:";

  private final String id;
  private final Section entry;
  /** By the names that the tenant's stored wraps have. */
  private final Map<String, Section> keks = new LinkedHashMap<>();
  private final Availability availability;

  /** Throws CONFIG_INVALID for a bad entry. */
  Tenant(String id, Section entry, Availability availability) {
    this.id = id;
    this.entry = entry;
    this.availability = availability;
    for (Section kek : entry.items()) {
      // A lone KEK is its own only item, and needs no name.
      String name = kek != entry ? kek.get("name").required() : kek.hasMembers() ? kek.get("name").textOr("default") : "default";
      if (keks.put(isKek(name) ? name : KEK_PREFIX + name, kek) != null) {
        throw entry.invalid("two KEKs have the name '" + name + "'.");
      }
    }
    if (keks.isEmpty()) throw entry.invalid("it is empty.");
  }

  /** Whether a wrap's name is that of a tenant's KEK. None of the setting keks may have such a name. */
  public static boolean isKek(String name) {
    return name.startsWith(KEK_PREFIX);
  }

  static TagsealException unavailable(String id, TagsealException cause) {
    TagsealException error = cause.about("Tenant '" + id + "' is unavailable", TENANT_UNAVAILABLE);
    return cause.isOutage() ? error.asOutage() : error;
  }

  /** The settings of the KEK that one of {@link #wrapsOf} names. */
  public Section kek(String name) {
    return keks.get(name);
  }

  /**
   * The wraps to try, each under the name of one of the tenant's KEKs. A KEK gains a name when a move begins and may
   * lose it afterwards, so a wrap under a name that is gone is offered to each KEK that has no wrap of its own.
   * Throws TENANT_UNAVAILABLE if there is none.
   */
  public List<StoredKey.Wrap> wrapsOf(StoredKey key) {
    var wraps = new ArrayList<>(key.wraps().stream().filter(wrap -> keks.containsKey(wrap.kek())).toList());
    List<StoredKey.Wrap> renamed = key.wraps().stream().filter(wrap -> isKek(wrap.kek()) && !wraps.contains(wrap)).toList();
    for (String name : keks.keySet()) {
      if (wraps.stream().anyMatch(wrap -> wrap.kek().equals(name))) continue;
      renamed.forEach(wrap -> wraps.add(new StoredKey.Wrap(name, wrap.wrapped())));
    }
    if (!wraps.isEmpty()) return wraps;
    throw TENANT_UNAVAILABLE.error("The key " + key.id() + " of '" + key.domain() + "' has no wrap under its tenant's KEK.");
  }

  /**
   * Runs work that calls this tenant's KMS and nothing else, perhaps several times and on other threads. Throws
   * TENANT_UNAVAILABLE if the tenant is at fault, and an outage if we may be.
   */
  public <T> T ask(Supplier<T> call) {
    try {
      return availability.ask(call);
    } catch (TagsealException error) {
      // Any other setting at fault, such as one under kms, is ours.
      throw error.isAbout(entry.path()) ? unavailable(id, error) : error;
    }
  }
}
