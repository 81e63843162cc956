package io.tagseal.core.kms;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;

import io.tagseal.core.TagsealException;
import java.lang.reflect.InvocationTargetException;
import java.util.List;
import java.util.Locale;

/** The kinds of KMS, each with the schemes of its KEKs' URIs. */
enum Driver {
  LOCAL("local-kms"),
  AWS("aws-kms"),
  GCP("gcp-kms"),
  AZURE("azure-kms"),
  VAULT("hcvault"),
  ALIBABA("alibaba-kms", "alicloud-kms");

  private final List<String> schemes;

  Driver(String... schemes) {
    this.schemes = List.of(schemes);
  }

  /** Null for a scheme that none serves. */
  static Driver of(String scheme) {
    for (Driver driver : values()) {
      if (driver.schemes.contains(scheme)) return driver;
    }
    return null;
  }

  /** Its section under the setting {@code kms}. */
  String section() {
    return name().toLowerCase(Locale.ROOT);
  }

  /** Whether its URIs name a host, which whoever writes such a URI can then choose. */
  boolean isAddressed() {
    return this == VAULT || this == AZURE;
  }

  /** The settings under {@code kms} that give a stranger's host nothing. Vault's endpoint may add our token. */
  List<String> harmlessSettings() {
    return this == VAULT ? List.of("ca", "proxy") : List.of("ca", "endpoint");
  }

  /** Makes no network call. {@code keyId} is the URI after its scheme. */
  Kek make(String keyId, KekSettings settings) {
    return switch (this) {
      case LOCAL -> new LocalKek(settings);
      case VAULT -> new VaultKek(keyId, settings);
      case AWS -> onSdk("AwsKek", keyId, settings);
      case GCP -> onSdk("GcpKek", keyId, settings);
      case AZURE -> onSdk("AzureKek", keyId, settings);
      case ALIBABA -> onSdk("AlibabaKek", keyId, settings);
    };
  }

  /** By the class's name, since a jar that is built without an SDK may lack its driver too. */
  private Kek onSdk(String className, String keyId, KekSettings settings) {
    try {
      Class<? extends Kek> type = Class.forName(Driver.class.getPackageName() + "." + className).asSubclass(Kek.class);
      return type.getDeclaredConstructor(String.class, KekSettings.class).newInstance(keyId, settings);
    } catch (InvocationTargetException thrown) {
      if (thrown.getCause() instanceof TagsealException error) throw error;
      if (thrown.getCause() instanceof NoClassDefFoundError) throw leftOut();
      throw CONFIG_INVALID.error("The SDK for " + schemes.get(0) + " cannot start (" + Answers.kindOf(thrown) + ").");
    } catch (ReflectiveOperationException | NoClassDefFoundError absent) {
      throw leftOut();
    }
  }

  /** It names no setting, since the jar is at fault and not the entry, which may be a tenant's. */
  private TagsealException leftOut() {
    return CONFIG_INVALID.error("This jar was built without the SDK for " + schemes.get(0) + ". Build one that has it:"
        + " run tagseal jar again, and leave " + section() + " out of --without.");
  }
}
