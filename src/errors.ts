import { printable } from './printable';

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
  path?: string;
  topic?: string;
  keyId?: string;
  tenant?: string;
  index?: number;
  /** Defaults to true for outages and bad credentials. A denial is retriable only when a KMS said so. */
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
  override readonly name = 'TagSealError';
  readonly code: ErrorCode;
  /** The fault lies outside the record, so the same call can succeed later. */
  readonly retriable: boolean;
  /** Field names from the record's root, joined by dots. */
  declare readonly path?: string;
  declare readonly topic?: string;
  declare readonly keyId?: string;
  /** The id of the tenant whose key the call needed. */
  declare readonly tenant?: string;
  /** Which value of `serializeMany`, or which message of a send, could not be written. */
  declare readonly index?: number;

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
