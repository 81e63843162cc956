/**
 * Why a KMS call failed. `'denied'` becomes `KEY_DENIED`, `'unavailable'` `KMS_UNAVAILABLE`, and `'auth'`
 * `AUTH_FAILED`. `'invalid'` means bad input or ciphertext.
 */
export type KmsFault = 'denied' | 'unavailable' | 'auth' | 'invalid';

/** What a driver gets with each attempt to wrap or unwrap. */
export interface KmsCall {
  /** Aborts when the attempt's deadline has passed. */
  signal: AbortSignal;
  /** An encryption context, for the services whose policies and audit logs understand one. */
  context?: Readonly<Record<string, string>>;
}

/** One KEK, as a driver gives it. Make one attempt in each call: Tagseal adds the retries and deadlines. */
export interface KmsKey {
  /** Encrypts a data key with the KEK. */
  wrap(plaintext: Buffer, call: KmsCall): Promise<Buffer>;
  /** Decrypts what `wrap` returned. */
  unwrap(wrapped: Buffer, call: KmsCall): Promise<Buffer>;
  /**
   * For `decryptBare`: decrypts a ciphertext from the vendor's own console, and returns what was typed there.
   */
  openBare?(ciphertext: Buffer, call: KmsCall): Promise<Buffer>;
  /** Says what an error of `wrap` or `unwrap` means. */
  classify(error: unknown): {
    /**
     * The kind of failure. When unsure, give `'unavailable'`, which never lets a consumer skip a record.
     */
    fault: KmsFault;
    /**
     * Text for the error's message. Give only codes and ids, since a service's message can quote the
     * request.
     */
    detail: string;
  };
  /** Begins any work in the background, such as renewing a token, until `close`. `warn` raises the event `warning`. */
  start?(
    warn: (warning: {
      /** The warning's stable name. */
      code: string;
      /** What happened, without any secret. */
      message: string;
    }) => void,
  ): void;
  /** Ends background work and connections, when the instance closes. */
  close?(): void | Promise<void>;
}

/** Connects Tagseal to one kind of key management service. Implement it to add your own. */
export interface KmsDriver {
  /** The start of the KEK URIs that it serves, such as `aws-kms`. */
  readonly scheme: string;
  /** Other spellings of the scheme. */
  readonly aliases?: readonly string[];
  /**
   * Returns the KEK that a URI names, without a network call. `keyId` is the URI after `://`, and `overrides`
   * are the settings beside the KEK's `uri`.
   */
  key(keyId: string, overrides: Readonly<Record<string, unknown>>): KmsKey;
  /**
   * For a driver whose URIs name a host: returns the same driver without any credentials, even from the
   * environment. Tagseal uses it for tenants' KEKs on hosts that `keks` does not name.
   */
  withoutCredentials?(): KmsDriver;
}
