// The interface that both kinds of ciphertext implement. The writer and the reader use it for every record with a
// schema. String keys bypass it: see `sealed/string-keys.ts`.
import { located, TagSealError } from '../errors';
import type { Edge } from '../formats/field-tree';
import type { Leave, Refuse } from '../policy/action';
import type { ConfluentRule, Direction } from '../policy/confluent-rules';
import type { ReadPlan } from '../policy/read-plan';
import type { WritePlan } from '../policy/write-plan';
import type { WriteStep } from '../policy/write-step';
import type { SchemaDefinition } from '../registry/registry';
import type { Failures } from '../util/failures';
import type { Holder } from '../util/objects';
import type { Waiting } from '../util/stages';

/**
 * A kind of ciphertext, with its keys. `sealed/` is our own. `confluent/` serves a schema that has Confluent's
 * rules, and hands every value that those rules do not encrypt on to `sealed/`.
 */
export interface Protection {
  /** Called once for a plan. Throws if the schema has a rule that cannot be run. */
  prepareWrite(plan: WritePlan): PreparedWrite;
  prepareRead(plan: ReadPlan): PreparedRead;
  /** Gives a test for whether a field, or a payload, of this schema has the form of this ciphertext. */
  recogniser(
    definition: SchemaDefinition,
    what: 'fields' | 'payload',
    direction?: Direction,
  ): (value: unknown) => boolean;
  /** Wipes the keys. */
  close(): Promise<void>;
}

export interface PreparedWrite {
  startBatch(subject: string): WriteBatch;
  /**
   * The rule of Confluent's that encrypts the value at the end of these edges, if one can. Throws where a write
   * would. A sealed value needs no such question, since a wire schema can make room for any type.
   */
  confluentRuleAt?(edges: readonly Edge[], path: string): (Coverage & { rule: ConfluentRule }) | undefined;
  /** For the record `holder[key]`, if the schema has JSON branches and Confluent's rules go by them. */
  clearBranchesIn?(holder: Holder, key: string | number): ClearBranches | undefined;
}

/** Why Confluent's Java client hands a field's ciphertext to its user as if it were the value. */
export type JavaFault = 'constraintInChoice' | 'besideReference' | 'tagsAsText' | 'combinedMember';

/** How far one of Confluent's rules covers the values at a path where it encrypts. */
export interface Coverage {
  /** JSON: another branch declares the member without the rule's tag. */
  readonly isInSomeBranches: boolean;
  /** JSON: the value may also be a number or a boolean, which the rule cannot encrypt. */
  readonly leavesOtherTypes: boolean;
  readonly javaFault: JavaFault | undefined;
}

/** Knows the branches that one JSON record takes. */
export interface ClearBranches {
  /** The action for a value whose tags all stand in branches that the record does not take. Nothing for any other. */
  actionFor(step: WriteStep, holder: Holder, key: string | number): Leave | Refuse | undefined;
}

export interface PreparedRead {
  readonly plan: ReadPlan;
  startBatch(subject: string | undefined): ReadBatch;
}

/** The values that one call encrypts. They are gathered first, so that each key is fetched once for all of them. */
export interface WriteBatch {
  /** Carries out the plan on `records[index]`, a checked copy of the caller's value. Throws on a refusal, and then the batch is of no more use. */
  addFields(records: Holder, index: number, holdsSealed: boolean): void;
  /** Adds `records[index]`, an encoded body without its frame, to be encrypted whole. */
  addPayload(records: Holder, index: number): void;
  /** Replaces each value that was added with its ciphertext, and empties the batch. A record that went to `failures` may still hold plaintext. */
  protect(failures: Failures): Waiting;
}

/** The values that one call decrypts. A failure goes to the value's own record, and the others go on. */
export interface ReadBatch {
  readonly plan: ReadPlan;
  /** Adds the record's body, if that is encrypted whole. */
  addPayload(record: IncomingRecord): void;
  /** Adds the encrypted fields of the record's decoded value. */
  addFields(record: IncomingRecord): void;
  /** Replaces each value that was added with its plaintext, and empties the batch. */
  open(): Waiting;
  /** Once all is open: fails the records with a value under another tenant's key or, if `strict`, one its rule rules out. */
  checkKeys(): Waiting;
}

/** A record that is being read, as far as a protection deals with it. */
export interface IncomingRecord {
  /** The body is `bytes` from `offset` on. Opening a payload replaces both. */
  bytes: Buffer | undefined;
  offset: number;
  value: unknown;
  error: TagSealError | undefined;
  /** The record was encrypted whole. */
  wasInPayload: boolean;
  /** How many values did not decrypt, and were let through because they may never have been encrypted. */
  undecrypted: number;
  /** The values that have opened. Absent unless someone listens for the event `opened`. */
  opened: { path: string; key?: { readonly id: string; readonly tenant?: string } }[] | undefined;
}

/** Stands in events and reports for the path of a record that is encrypted whole. */
export const PAYLOAD_PATH = '(payload)';

/** Keeps a record's first error. But a lasting one outranks a retriable one, or a consumer would retry for ever. */
export function fail(record: Pick<IncomingRecord, 'error'>, error: TagSealError): void {
  if (!record.error || (record.error.retriable && !error.retriable)) record.error = error;
}

export function plaintextFound(what: string, path?: string): TagSealError {
  const message = `${what} is in clear and should be sealed. If the topic holds older clear records, set plaintext: accept for it.`;
  return located(new TagSealError('PLAINTEXT_FOUND', message), { path });
}
