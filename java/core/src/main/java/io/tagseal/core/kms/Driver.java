package io.tagseal.core.kms;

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
      case AWS -> new AwsKek(keyId, settings);
      default -> throw settings.uri().invalid("The jar unwraps with local-kms, hcvault and aws-kms, and not with "
          + schemes.get(0) + ". Wrap the keys under one of those as well (tagseal keys rewrap).");
    };
  }
}
