package io.tagseal.core;

/**
 * Every failure that this jar reports, with the codes of the Node library. It never holds a key, a
 * credential or a value from a record, and so has no cause: other libraries' errors quote their input.
 */
public final class TagsealException extends RuntimeException {
  private static final long serialVersionUID = 1;

  public enum Code {
    REGISTRY_UNAVAILABLE,
    STORE_UNAVAILABLE,
    KMS_UNAVAILABLE,
    AUTH_FAILED,
    KEY_DENIED,
    CONFIG_INVALID,
    SCHEMA_NOT_FOUND,
    SCHEMA_INVALID,
    UNPROTECTED_TAG,
    VALUE_INVALID,
    RECORD_MALFORMED,
    DECRYPT_FAILED,
    VALUE_MISPLACED,
    PLAINTEXT_FOUND,
    KEY_DESTROYED,
    KEY_NOT_FOUND,
    KEY_CONFLICT,
    LIMIT_EXCEEDED,
    TENANT_UNKNOWN,
    TENANT_UNAVAILABLE;

    public TagsealException error(String detail) {
      return new TagsealException(this, "", detail, false);
    }
  }

  private final Code code;
  private final String path;
  private final String detail;
  private final boolean isTenantsOutage;

  private TagsealException(Code code, String path, String detail, boolean isTenantsOutage) {
    super(code + ": " + (path.isEmpty() ? "" : path + ": ") + detail, null);
    this.code = code;
    this.path = path;
    this.detail = detail;
    this.isTenantsOutage = isTenantsOutage;
  }

  /** What went wrong, to switch on. */
  public Code code() {
    return code;
  }

  /** Whether a KMS, a store or a registry failed to answer, so that the same call may work later. It is no denial. */
  public boolean isOutage() {
    return switch (code) {
      case REGISTRY_UNAVAILABLE, STORE_UNAVAILABLE, KMS_UNAVAILABLE, AUTH_FAILED -> true;
      default -> isTenantsOutage;
    };
  }

  /** The same TENANT_UNAVAILABLE, for a tenant's KMS that failed and did not refuse. */
  public TagsealException asOutage() {
    return new TagsealException(code, path, detail, true);
  }

  /** Whether it is about this setting, or one within it. */
  public boolean isAbout(String setting) {
    return detail.startsWith(setting);
  }

  /** The same error, saying which KEK or setting met it. */
  public TagsealException about(String subject) {
    return about(subject, code);
  }

  public TagsealException about(String subject, Code newCode) {
    return newCode.error(subject + ": " + (path.isEmpty() ? "" : path + ": ") + detail);
  }

  /** The same error, one field further out. */
  public TagsealException within(String field) {
    return new TagsealException(code, path.isEmpty() ? field : field + "." + path, detail, isTenantsOutage);
  }
}
