package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.KEY_DENIED;
import static io.tagseal.core.TagsealException.Code.KEY_NOT_FOUND;
import static io.tagseal.core.TagsealException.Code.KMS_UNAVAILABLE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import io.tagseal.core.config.Settings;
import io.tagseal.core.net.Retries;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;

/** Reaches the KEKs that a DEK Registry names. Only the configuration decides which host gets credentials. */
public final class ConfluentKeks {
  /**
   * A KEK as the DEK Registry has it.
   *
   * @param alternates its property encrypt.alternate.kms.key.ids, with commas between the ids, or null
   */
  public record Stored(String name, String kmsType, String kmsKeyId, String alternates) {}

  private final Settings settings;

  /** For example, {@code new ConfluentKeks(settings).unwrap(kek, encryptedKeyMaterial)}. Closes with the settings. */
  public ConfluentKeks(Settings settings) {
    this.settings = settings;
  }

  /** Whether a rule's type and key id, of which either may be null, name the KMS key of the registry's KEK. */
  public static boolean isSame(String kmsType, String kmsKeyId, Stored kek) {
    return (kmsType == null || familyOf(kmsType).equals(familyOf(kek.kmsType)))
        && (kmsKeyId == null || spelled(kmsKeyId, kek).equals(spelled(kek.kmsKeyId, kek)));
  }

  /** Throws CONFIG_INVALID if the setting keks has another KMS key under this KEK's name. */
  public void checkAgrees(Stored kek) {
    Section listed = settings.get("keks").get(kek.name);
    if (!listed.isPresent()) return;
    KekUri uri = KekUri.of(listed);
    // A local key's id is only a label.
    if (isSame(uri.scheme(), uri.driver() == Driver.LOCAL ? null : uri.keyId(), kek)) return;
    throw listed.invalid("the DEK Registry has another KMS key under this name, of type " + kek.kmsType + ".");
  }

  /** Whether the configuration lets any of the KEK's key ids be called. If not, {@link #unwrap} says why. */
  public boolean isConfigured(Stored kek) {
    return keyIdsOf(kek).stream().anyMatch(keyId -> obstacleTo(kek, keyId) == null);
  }

  /**
   * The DEK in a registry's {@code encryptedKeyMaterial}, by the KEK's key id or else by its alternates. An outage of
   * any outranks the others' denials. Throws KEY_DENIED, also for a KEK that is not configured, AUTH_FAILED,
   * KMS_UNAVAILABLE, DECRYPT_FAILED or CONFIG_INVALID.
   */
  public byte[] unwrap(Stored kek, byte[] material) {
    return byAnyKeyId(kek, key -> key.unwrap(wrappedIn(kek, material), Map.of()));
  }

  /** The {@code encryptedKeyMaterial} for a new DEK, with the errors of {@link #unwrap}. */
  public byte[] wrap(Stored kek, byte[] plaintext, boolean keepsAzureVersion) {
    byte[] wrapped = byAnyKeyId(kek, key -> key.wrap(plaintext));
    if (Driver.of(kek.kmsType) == Driver.ALIBABA) return Base64.getEncoder().encode(wrapped);
    if (Driver.of(kek.kmsType) != Driver.AZURE || keepsAzureVersion) return wrapped;
    // Only Confluent's newest clients know this prefix, and a KEK asks for it by a property.
    return new String(wrapped, ISO_8859_1).replaceFirst("(?i)^azure:v1:[\\da-f]{32}:", "").getBytes(ISO_8859_1);
  }

  /** The KEK to add to a registry that lacks it. The setting keks stands in for a type or key id that is null. */
  public Stored proposed(String name, String kmsType, String kmsKeyId) {
    KekUri listed = settings.keks().has(name) ? KekUri.of(settings.get("keks").get(name)) : null;
    if (listed == null && (kmsType == null || kmsKeyId == null)) {
      throw KEY_NOT_FOUND.error("The DEK Registry has no KEK '" + name + "', and its rule lacks encrypt.kms.type or"
          + " encrypt.kms.key.id to make one.");
    }
    var kek = new Stored(name, kmsType == null ? listed.scheme() : kmsType, kmsKeyId == null ? listed.keyId() : kmsKeyId, null);
    checkAgrees(kek);
    if (obstacleTo(kek, kek.kmsKeyId.strip()) != null) throw outOfReach(kek);
    return kek;
  }

  private byte[] byAnyKeyId(Stored kek, Function<Kek, byte[]> call) {
    var failures = new ArrayList<TagsealException>();
    for (String keyId : keyIdsOf(kek)) {
      if (obstacleTo(kek, keyId) != null) continue;
      try {
        Kek key = settings.keks().trusted(kek.name, new KekUri(kek.kmsType, keyId), ownSettings(kek, keyId));
        return Retries.during(KMS_UNAVAILABLE, () -> call.apply(key));
      } catch (TagsealException error) {
        failures.add(error.about("KEK '" + kek.name + "'"));
      }
    }
    if (!failures.isEmpty()) throw failures.stream().filter(TagsealException::isOutage).findFirst().orElse(failures.get(0));
    throw outOfReach(kek);
  }

  private TagsealException outOfReach(Stored kek) {
    return KEY_DENIED.error(
        "The DEK Registry's KEK '" + kek.name + "' is out of reach: " + obstacleTo(kek, kek.kmsKeyId.strip()) + ".");
  }

  private Set<String> keyIdsOf(Stored kek) {
    var ids = new LinkedHashSet<>(List.of(kek.kmsKeyId.strip()));
    Stream<String> registrys = kek.alternates == null ? Stream.empty() : Stream.of(kek.alternates.split(","));
    Stream.concat(registrys, alternatesOf(kek).stream()).map(String::strip).filter(id -> !id.isEmpty()).forEach(ids::add);
    return ids;
  }

  private List<String> alternatesOf(Stored kek) {
    return settings.get("confluent").get("alternateKeyIds").get(kek.name).texts();
  }

  /** Why this key id may not be called. Null if it may. */
  private String obstacleTo(Stored kek, String keyId) {
    Driver driver = Driver.of(kek.kmsType);
    if (driver == null) return "no driver serves its type";
    if (driver == Driver.LOCAL) return hasLocalSecret(kek) ? null : "it needs kms.local.secret";
    if (!isInUse(driver)) return "it needs the section kms." + driver.section() + ", even an empty one";
    if (!driver.isAddressed()) return null;
    String origin = KekUri.origin(keyId);
    boolean isNamed = origin != null && (ownSettings(kek, keyId).isPresent()
        || namedHosts(kek).anyMatch(host -> origin.equals(KekUri.origin(host))));
    if (isNamed) return null;
    return "the configuration does not name its host, " + (origin == null ? "which is no address" : origin)
        + ". List the KEK in keks, or the host in confluent.kmsHosts";
  }

  private boolean hasLocalSecret(Stored kek) {
    Section listed = settings.get("keks").get(kek.name);
    return listed.hasMembers() && listed.get("secret").isPresent()
        || settings.get("kms").get("local").get("secret").orVariable("LOCAL_SECRET").isPresent();
  }

  /** A tenant may bring a KEK on any KMS. */
  private boolean isInUse(Driver driver) {
    return settings.get("kms").names().contains(driver.section()) || settings.get("tenants").isPresent()
        || listedKeks().anyMatch(each -> KekUri.of(each).driver() == driver);
  }

  /** A driver with an endpoint calls nothing else, so that setting names a host too. */
  private Stream<String> namedHosts(Stored kek) {
    Stream<String> endpoints = Stream.of(Driver.VAULT, Driver.AZURE)
        .flatMap(driver -> settings.get("kms").get(driver.section()).get("endpoint").texts().stream());
    Stream<String> hosts = settings.get("confluent").get("kmsHosts").texts().stream();
    return Stream.concat(Stream.concat(hosts, endpoints), alternatesOf(kek).stream());
  }

  /** The entry of keks whose settings hold for this key id. For a key id with an address, one on the same host. */
  private Section ownSettings(Stored kek, String keyId) {
    Section listed = settings.get("keks").get(kek.name);
    Driver driver = Driver.of(kek.kmsType);
    if (!driver.isAddressed()) return listed;
    String origin = KekUri.origin(keyId);
    return Stream.concat(Stream.of(listed).filter(Section::isPresent), listedKeks())
        .filter(each -> KekUri.of(each).driver() == driver && origin.equals(KekUri.origin(KekUri.of(each).keyId())))
        .findFirst()
        .orElse(settings.get(""));
  }

  private Stream<Section> listedKeks() {
    return settings.get("keks").names().stream().map(settings.get("keks")::get);
  }

  /** Confluent's clients keep the base64 text that Alibaba answers with. Our first release kept its bytes. */
  private static byte[] wrappedIn(Stored kek, byte[] material) {
    String text = new String(material, ISO_8859_1);
    boolean isBase64 = text.length() % 4 == 0 && text.matches("[A-Za-z\\d+/]+={0,2}");
    return Driver.of(kek.kmsType) == Driver.ALIBABA && isBase64 ? Base64.getDecoder().decode(text) : material;
  }

  /** The registry respells some types. */
  private static String familyOf(String kmsType) {
    Driver driver = Driver.of(kmsType);
    return driver != null ? driver.section() : kmsType.replaceFirst("(?s)^(aws|azure|gcp).*", "$1");
  }

  /** An address may lack its scheme. */
  private static String spelled(String keyId, Stored kek) {
    Driver driver = Driver.of(kek.kmsType);
    String origin = driver != null && driver.isAddressed() ? KekUri.origin(keyId) : null;
    return origin == null ? keyId : origin + KekUri.address(keyId).getRawPath();
  }
}
