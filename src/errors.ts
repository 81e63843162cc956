import { printable } from './printable';

/**
 * What went wrong. The codes are stable, so you can switch on them.
 * - `REGISTRY_UNAVAILABLE`, `STORE_UNAVAILABLE`, `KMS_UNAVAILABLE`: that service is down or slow. Retriable.
 * - `AUTH_FAILED`: a service refused the credentials. Retriable.
 * - `KEY_DENIED`: the KMS refused the KEK, which is retriable, or the KEK is not configured.
 * - `CONFIG_INVALID`: a setting or an option is wrong, a component is missing, or the instance is closed.
 * - `SCHEMA_NOT_FOUND`: there is no such subject, version, id or message.
 * - `SCHEMA_INVALID`: a schema does not parse, or does not fit another version or the reader's.
 * - `UNPROTECTED_TAG`: a write could have left a tagged value in clear.
 * - `VALUE_INVALID`: a value does not fit its type, or lacks its owner or tenant.
 * - `RECORD_MALFORMED`: the bytes are cut short, or are not a record of their schema.
 * - `RECORD_UNAUTHENTIC`: under `authenticate`, the record was changed, forged or never signed.
 * - `DECRYPT_FAILED`: ciphertext or a stored key was altered, or another KEK wrapped the key.
 * - `VALUE_MISPLACED`: a value was sealed for another field, type, tenant, owner or KEK.
 * - `PLAINTEXT_FOUND`: a value that should be sealed is in clear.
 * - `KEY_DESTROYED`: the key was destroyed, or its owner erased.
 * - `KEY_NOT_FOUND`: the key store has no such key.
 * - `KEY_CONFLICT`: the key store disagrees with a rule or a KEK, or has lost keys.
 * - `LIMIT_EXCEEDED`: the input is beyond one of the `limits`.
 * - `TENANT_UNKNOWN`: a write names a tenant that the directory of tenants lacks.
 * - `TENANT_UNAVAILABLE`: a tenant's KEK cannot be used, while your own services work.
 */
export type ErrorCode =
  | 'REGISTRY_UNAVAILABLE'
  | 'STORE_UNAVAILABLE'
  | 'KMS_UNAVAILABLE'
  | 'AUTH_FAILED'
  | 'KEY_DENIED'
  | 'CONFIG_INVALID'
  | 'SCHEMA_NOT_FOUND'
  | 'SCHEMA_INVALID'
  | 'UNPROTECTED_TAG'
  | 'VALUE_INVALID'
  | 'RECORD_MALFORMED'
  | 'RECORD_UNAUTHENTIC'
  | 'DECRYPT_FAILED'
  | 'VALUE_MISPLACED'
  | 'PLAINTEXT_FOUND'
  | 'KEY_DESTROYED'
  | 'KEY_NOT_FOUND'
  | 'KEY_CONFLICT'
  | 'LIMIT_EXCEEDED'
  | 'TENANT_UNKNOWN'
  | 'TENANT_UNAVAILABLE';

export interface ErrorDetails {
  /** The field at fault, as field names from the record's root joined by dots. */
  path?: string;
  /** The topic that was being read or written. */
  topic?: string;
  /** The id of the data key that the call needed. */
  keyId?: string;
  /** The id of the tenant whose key the call needed. */
  tenant?: string;
  /** The position of the value that failed, in a call with several. */
  index?: number;
  /** Whether the same call can succeed later. Default: true for `AUTH_FAILED` and the outage of a service. */
  retriable?: boolean;
}

const RETRIABLE: ReadonlySet<ErrorCode> = new Set([
  'REGISTRY_UNAVAILABLE',
  'STORE_UNAVAILABLE',
  'KMS_UNAVAILABLE',
  'AUTH_FAILED',
]);

/**
 * Every failure that Tagseal reports. It never holds a key, a credential or a value from a record,
 * and so has no `cause`: other libraries' errors quote their input.
 */
export class TagSealError extends Error {
  /** Always `'TagSealError'`. */
  override readonly name = 'TagSealError';
  /** What went wrong. Switch on this, and not on the message. */
  readonly code: ErrorCode;
  /** True if the fault lies outside the record, so that the same call can succeed later. */
  readonly retriable: boolean;
  /** The field at fault, as field names from the record's root joined by dots. */
  declare readonly path?: string;
  /** The topic that was being read or written. */
  declare readonly topic?: string;
  /** The id of the data key that the call needed. */
  declare readonly keyId?: string;
  /** The id of the tenant whose key the call needed. */
  declare readonly tenant?: string;
  /** Which value of `serializeMany`, or which message of a send, could not be written. */
  declare readonly index?: number;

  /**
   * Makes an error, as a key store or a registry of your own must when it fails.
   *
   * @example
   * throw new TagSealError('STORE_UNAVAILABLE', 'The key table did not answer.');
   */
  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(printable(message));
    this.code = code;
    this.retriable = details.retriable ?? RETRIABLE.has(code);
    if (details.path !== undefined) this.path = details.path;
    if (details.topic !== undefined) this.topic = details.topic;
    if (details.keyId !== undefined) this.keyId = details.keyId;
    if (details.tenant !== undefined) this.tenant = details.tenant;
    if (details.index !== undefined) this.index = details.index;
  }
}

/** Of a record that cannot be read or written, these never say that anything is wrong with the record. */
const OF_THE_SET_UP: ReadonlySet<ErrorCode> = new Set([
  ...RETRIABLE,
  'CONFIG_INVALID',
  'UNPROTECTED_TAG',
  'KEY_DENIED',
  'KEY_CONFLICT',
]);
const blamedOnSetUp = new WeakSet<TagSealError>();

/** Marks an error whose code could also mean a bad record, such as the `DECRYPT_FAILED` of a wrong KEK. */
export function blamingSetUp(error: TagSealError): TagSealError {
  blamedOnSetUp.add(error);
  return error;
}

/** Whether the error alone shows that the settings, the keys or the process are at fault, and not the record. */
export function isSetUpFault(error: TagSealError): boolean {
  return !error.retriable && (OF_THE_SET_UP.has(error.code) || blamedOnSetUp.has(error));
}

/** Whether the reader lacks a KEK that it may be meant to lack. A consumer leaves such a record to its `onError`. */
export function isOutOfReach(error: TagSealError): boolean {
  return error.code === 'KEY_DENIED' && !error.retriable && !blamedOnSetUp.has(error);
}

/** A copy that also says where the error arose. One error may be shared by many waiting calls. */
export function located(error: TagSealError, where: ErrorDetails): TagSealError {
  const isNewPath = where.path !== undefined && where.path !== '' && error.path === undefined;
  const copy = new TagSealError(error.code, isNewPath ? `${where.path}: ${error.message}` : error.message, {
    path: error.path ?? where.path,
    topic: error.topic ?? where.topic,
    keyId: error.keyId ?? where.keyId,
    tenant: error.tenant ?? where.tenant,
    // An outer caller knows the place in the list that the user gave.
    index: where.index ?? error.index,
    retriable: error.retriable,
  });
  return blamedOnSetUp.has(error) ? blamingSetUp(copy) : copy;
}

/** A copy with another message, which is still blamed on whatever the error was. */
export function rephrased(error: TagSealError, message: string): TagSealError {
  const copy = new TagSealError(error.code, message, error);
  return blamedOnSetUp.has(error) ? blamingSetUp(copy) : copy;
}
