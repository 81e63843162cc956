import { copyBytes, inSpans, type SpanJob, type Spans } from '../../ciphers/spans';
import { TagSealError } from '../../errors';
import { copyOf } from '../../formats/copies';
import type { Monitor } from '../../monitor';
import { isCanonicalBase64 } from '../../util/base64';
import { isBytes } from '../../util/objects';
import { Sealed } from '../../values/sealed';
import { fail, type IncomingRecord, PAYLOAD_PATH } from '../protection';
import type { ProtectionServices } from '../protections';
import { ALGORITHMS, type Dek, VERSION_BYTES } from './dek';
import type { Deks } from './deks';
import { at, type Group, Rounds, type Slot } from './rounds';
import type { EncryptRule } from './rules';

interface ReadSlot extends Slot {
  readonly record: IncomingRecord;
  readonly isPayload: boolean;
  /** It may never have been encrypted, and then stays as it is. */
  readonly mayBeClear: boolean;
  /** Of the outermost layer, if it has the form of one. */
  readonly version: number | undefined;
  /** For a member in a JSON branch, which the record may not take. */
  readonly branch?: InBranch;
}

export interface InBranch {
  /** The value as the record has it. */
  readonly written: unknown;
  /** Puts off `otherwise` until the record's branches are known, and drops it if the rule's tag is in none of them. */
  doubt(slot: ReadSlot, value: unknown, isDenied: boolean, otherwise: () => void): void;
}

const versionBytes = Buffer.alloc(6);

/** The version of the value's DEK, if it has the form that the rule gives. Nothing else says that it is encrypted. */
export function dekVersionOf(value: unknown, { algorithm, expiryMs }: EncryptRule): number | undefined {
  const shortest = ALGORITHMS[algorithm].overhead + (expiryMs > 0 ? VERSION_BYTES : 0);
  if (typeof value === 'string') {
    if (Buffer.byteLength(value, 'base64') < shortest || !isCanonicalBase64(value)) return undefined;
    if (expiryMs > 0) versionBytes.write(value.slice(0, 8), 'base64');
  } else if (isBytes(value) && value.length >= shortest) {
    copyBytes(value, 0, versionBytes, 0, VERSION_BYTES);
  } else {
    return undefined;
  }
  if (expiryMs === 0) return 1;
  return versionBytes[0] === 0 && versionBytes.readInt32BE(1) > 0 ? versionBytes.readInt32BE(1) : undefined;
}

function failed(slot: ReadSlot): void {
  const what = slot.isPayload ? 'payload' : 'value';
  const message = `The ${what} does not decrypt under the key of '${slot.line.subject}'. It is altered, or was written under another subject: give that one as the option subject.`;
  const failRecord = (): void => fail(slot.record, at(slot, new TagSealError('DECRYPT_FAILED', message)));
  if (slot.mayBeClear) slot.record.undecrypted++;
  else if (slot.branch) slot.branch.doubt(slot, slot.branch.written, false, failRecord);
  else failRecord();
}

export class Decryption extends Rounds<ReadSlot> {
  constructor(
    deks: Deks,
    private readonly services: ProtectionServices,
  ) {
    super(deks);
  }

  select(slot: ReadSlot): void {
    this.add(slot);
  }

  protected versionOf(slot: ReadSlot, round: number): number | null {
    const value = slot.holder[slot.key];
    const { rule } = slot.line;
    if (value instanceof Sealed) return null;
    const version = round > 0 ? dekVersionOf(value, rule) : slot.version;
    if (version !== undefined) return version;
    failed(slot);
    return null;
  }

  protected apply(dek: Dek, { line, slots }: Group<ReadSlot>): void {
    inSpans(slots, new Decrypting(dek, line.rule.expiryMs > 0 ? VERSION_BYTES : 0, this.services.monitor));
  }

  protected refuse(error: TagSealError, { line, version, slots }: Group<ReadSlot>): void {
    const isDenied = error.code === 'KEY_DENIED';
    // These values may all be clear. A writer then has yet to make the first key, and the next record may need it.
    if (error.code === 'KEY_NOT_FOUND' && version === 1 && slots.every(({ branch }) => branch))
      this.deks.forgetAbsence(line, version);
    for (const slot of slots) {
      // A clear value that only looks like ciphertext needs no key.
      if (slot.branch && (isDenied || error.code === 'KEY_NOT_FOUND'))
        slot.branch.doubt(slot, slot.holder[slot.key], isDenied, () => this.#goWithoutKey(slot, error));
      else this.#goWithoutKey(slot, error);
    }
  }

  #goWithoutKey(slot: ReadSlot, error: TagSealError): void {
    const { rule, kekName, subject } = slot.line;
    const staysSealed =
      error.code === 'KEY_DENIED' &&
      (!error.retriable || rule.keepsSealed || this.services.settings.onDenied === 'sealed');
    if (staysSealed && !slot.isPayload) {
      slot.holder[slot.key] = new Sealed(
        (slot.holder[slot.key] as string | Buffer).toString('base64'),
        { deterministic: rule.deterministic },
        'denied',
      );
      this.deks.warnOnce({
        code: error.retriable ? 'KEK_DENIED' : 'KEK_NOT_CONFIGURED',
        domain: subject,
        kek: kekName,
        message: `${error.message} Its fields stay sealed.`,
      });
    } else if (slot.mayBeClear && error.code === 'KEY_NOT_FOUND') {
      slot.record.undecrypted++;
    } else {
      fail(slot.record, at(slot, error));
    }
  }
}

class Decrypting implements SpanJob<ReadSlot> {
  constructor(
    private readonly dek: Dek,
    private readonly headerLength: number,
    private readonly monitor: Monitor,
  ) {}

  room({ holder, key }: ReadSlot): number {
    return (holder[key] as string | Buffer).length;
  }

  put({ holder, key }: ReadSlot, bytes: Buffer, start: number): number {
    const value = holder[key] as string | Buffer;
    return (
      start + (typeof value === 'string' ? bytes.write(value, start, 'base64') : value.copy(bytes, start))
    );
  }

  work(spans: Spans, slots: readonly ReadSlot[], first: number): void {
    const { dek, headerLength } = this;
    const { bytes, starts, ends, count, isAuthentic } = spans;
    dek.decrypt(spans, headerLength);
    for (let n = 0; n < count; n++) {
      const slot = slots[first + n]!;
      if (isAuthentic[n])
        this.#putPlaintext(slot, bytes, starts[n]! + headerLength + dek.before, ends[n]! - dek.after);
      else failed(slot);
    }
  }

  #putPlaintext(slot: ReadSlot, bytes: Buffer, start: number, end: number): void {
    const { holder, key } = slot;
    holder[key] =
      typeof holder[key] === 'string'
        ? bytes.toString('utf8', start, end)
        : copyOf(bytes.subarray(start, end));
    this.monitor.counters.fieldsOpened++;
    slot.record.opened?.push({ path: slot.isPayload ? PAYLOAD_PATH : slot.path });
  }
}
