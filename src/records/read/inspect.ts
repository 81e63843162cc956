// What a record shows to someone without keys. It is loaded on first use.
import { located, TagSealError } from '../../errors';
import { kindOf } from '../../formats/mismatch';
import type { CallOptions, Channel } from '../../policy/channel';
import { selects } from '../../policy/confluent-rules';
import type { ReadPlan, ReadStep } from '../../policy/read-plan';
import type { Visitor } from '../../policy/step';
import { bytesWithBody, type Frame, malformed, readFrame, withFrameAdvice } from '../../registry/framing';
import type { RegisteredSchema } from '../../registry/registry';
import { limitExceeded } from '../../util/budget';
import { asBuffer, type Holder, isBytes } from '../../util/objects';
import { parseBytes, parseValue, startsSealed } from '../../values/layout';
import { looksEncrypted } from '../../values/looks-encrypted';
import type { Path } from '../../values/path';
import { PAYLOAD_PATH } from '../../protection/protection';
import type { Services } from '../services';
import { withoutData } from './opened';
import type { Reader } from './reader';

/** The options of `inspect`. */
export type InspectOptions = Pick<CallOptions, 'part' | 'headers' | 'subject' | 'subjectStrategy'>;

/** What `inspect` finds in a record. */
export interface Inspection {
  /**
   * The id of the record's schema. Undefined for a string key, for plain JSON, and for a record that names
   * its schema by a GUID to which the registry gives no id.
   */
  schemaId: number | undefined;
  /** The full name of the Protobuf message or the Avro record, or the JSON schema's title. */
  messageType: string | undefined;
  /** One entry for each encrypted value. */
  sealed: {
    /**
     * Field names joined by dots, without array indexes or map keys, and `*` for an undeclared JSON member.
     * It is `(payload)` under a payload rule, and empty for a string key.
     */
    path: string;
    /** The id of the value's data key. Undefined for Confluent's ciphertext, which names no key. */
    keyId: string | undefined;
  }[];
}

class Finder implements Visitor<ReadStep> {
  readonly sealed: Inspection['sealed'] = [];
  /** One of Confluent's rules is meant for the value that is being visited, or for one around it. */
  #isSelected = false;

  constructor(
    private readonly plan: ReadPlan,
    private readonly isConfluents: (value: unknown) => boolean,
    private readonly shown: (path: string) => string,
  ) {}

  visit(step: ReadStep, holder: Holder, key: string | number, path: Path): void {
    const value = holder[key];
    if (value === null || value === undefined) return;
    const keyId = this.#keyIdOf(value, step, path);
    const wasSelected = this.#isSelected;
    this.#isSelected ||= !!this.plan.confluent?.fields.some((rule) => selects(rule, step.tags));
    if (keyId !== undefined || (this.#isSelected && this.isConfluents(value)))
      this.sealed.push({ path: this.shown(path.text), keyId });
    // Everywhere, since the writer may have had tags that this configuration lacks.
    else step.descend(this, holder, key, path, true);
    this.#isSelected = wasSelected;
  }

  #keyIdOf(value: unknown, step: ReadStep, path: Path): string | undefined {
    try {
      return parseValue(value)?.keyId;
    } catch (error) {
      // An untagged field may hold any text.
      if (!step.opens) return undefined;
      throw located(error as TagSealError, { path: this.shown(path.text) });
    }
  }
}

function sealedFields(
  plan: ReadPlan,
  value: unknown,
  { settings }: Services,
  isConfluents: (value: unknown) => boolean = () => false,
): Inspection['sealed'] {
  const finder = new Finder(plan, isConfluents, (path) => withoutData(path, plan.schema, settings));
  finder.visit(plan.root, [value] as unknown as Holder, 0, plan.path);
  return finder.sealed;
}

function sealedIn(plan: ReadPlan, body: Buffer, services: Services): Inspection['sealed'] {
  const { protections } = services;
  const { definition } = plan.schema;
  if (startsSealed(body)) return [{ path: PAYLOAD_PATH, keyId: parseBytes(body)!.keyId }];
  const theirs = (what: 'fields' | 'payload', value: unknown): boolean =>
    looksEncrypted(value, protections.for(definition, 'READ').recogniser(definition, what, 'READ'));
  if (plan.confluent?.payload && theirs('payload', body)) return [{ path: PAYLOAD_PATH, keyId: undefined }];
  return sealedFields(plan, plan.type.decode(body, 0), services, (value) => theirs('fields', value));
}

export async function inspect(
  { services, plans, plainJson }: Reader,
  channel: Channel,
  given: unknown,
  { headers, subject, subjectStrategy }: InspectOptions,
): Promise<Inspection> {
  const { limits } = services.settings;
  if (!isBytes(given)) throw malformed(`must be given as bytes, and is ${kindOf(given)}`);
  if (given.length > limits.recordBytes) throw limitExceeded(limits, 'recordBytes', "The record's size");
  const bytes = asBuffer(given);
  if (channel.stringKeyTag !== undefined) {
    const keyId = parseBytes(bytes)?.keyId;
    return { schemaId: undefined, messageType: undefined, sealed: keyId ? [{ path: '', keyId }] : [] };
  }
  let frame: Frame | undefined;
  try {
    if (channel.isPlainJson) {
      const { value, prepared } = plainJson.parse(channel, bytes);
      return {
        schemaId: undefined,
        messageType: undefined,
        sealed: sealedFields(prepared.plan, value, services),
      };
    }
    frame = readFrame(bytes, headers, channel);
    const naming = { subject, subjectStrategy };
    await services.associations.settle(channel, naming);
    const schema = await services.schemaCache.get(frame.schema, channel.subject(naming) ?? channel);
    const { type, offset } = schema.bodyOf(frame);
    const body = bytesWithBody(frame, bytes).subarray(offset);
    return {
      schemaId: typeof frame.schema === 'number' ? frame.schema : (schema.definition as RegisteredSchema).id,
      messageType: type.name,
      sealed: sealedIn(plans.find(channel, schema, type).plan, body, services),
    };
  } catch (error) {
    if (!(error instanceof TagSealError)) throw error;
    const advised = channel.isPlainJson ? error : withFrameAdvice(error, { bytes, headers, frame }, channel);
    throw located(advised, { topic: channel.topic });
  }
}
