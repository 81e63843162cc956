import { LRUCache } from 'lru-cache';
import { TagSealError } from '../errors';
import { withoutContext } from '../registry/contexts';
import type { Framing } from '../registry/framing';
import type { SchemaDefinition } from '../registry/registry';
import type { CheckedSettings, SubjectStrategy } from '../settings';
import type { Codec } from '../values/codec';
import type { Headers, Part } from '../values/message';
import type { Glob } from './glob';
import { HeaderPolicy } from './headers/policy';
import { ruleForKeys } from './key-choice';
import { alsoInPayload } from './plain-json';
import type { Rules, SealRule } from './rules';
import { pathGlob, topicPolicy, type TopicPolicy } from './topics';

const TOPICS_REMEMBERED = 2000;

export type { Codec };

export interface CallOptions {
  /** Whether the call is for the message's `'key'` or its `'value'`. Default: `'value'`. */
  part?: Part;
  /**
   * The message's headers, which may name its schema. A write changes this object as the topic's settings
   * ask: it adds the headers of `schemaIdHeader` and `authenticate`, and seals those listed under `headers`.
   * So give each message an object of its own, and send that object.
   */
  headers?: Headers | undefined;
  /** The registry subject to use. Default: the topic's setting, or else what `subjectStrategy` gives. */
  subject?: string;
  /**
   * How the subject is named: `'TOPIC'` (`orders-value`), `'RECORD'` (`shop.Order`) or `'TOPIC_RECORD'`
   * (`orders-shop.Order`). Default: the topic's setting, or the subject that the registry associates with the
   * topic, or else `'TOPIC'`.
   */
  subjectStrategy?: SubjectStrategy;
  /**
   * The full name of the Protobuf message. Default: the topic's setting, or else the file's first message.
   * The strategies `'RECORD'` and `'TOPIC_RECORD'` need the record's full name here in any format, unless
   * `schemaId` gives it.
   */
  messageType?: string;
  /** Generated Protobuf code, whose values the call then takes or returns. Default: plain objects. */
  codec?: Codec;
}

/** What a topic with `authenticate` needs to know of a record, beside its value. */
export interface RecordOptions {
  /**
   * For a topic with `authenticate`: the message's key exactly as it is sent, after any sealing or encoding.
   * Default: null.
   */
  key?: Uint8Array | string | null | undefined;
  /** This message's headers. A write adds to them, or seals some, as the topic's settings ask. */
  headers?: Headers | undefined;
}

/** Where a record was read. `authenticate.since` can exempt a record only if both members are given. */
export interface RecordPlace {
  /** The record's partition. With `offset`, it lets `authenticate.since` exempt an old record. */
  partition?: number | undefined;
  /** The record's offset. With `partition`, it lets `authenticate.since` exempt an old record. */
  offset?: string | number | bigint | undefined;
}

/** The options of `serializeMany`. */
export interface SerializeManyOptions extends Omit<SerializeOptions, 'key'> {
  /** The key and the headers of each value, in order. A topic with `authenticate` or sealed headers needs it. */
  each?: readonly RecordOptions[];
}

/** The options of `deserializeMany`. */
export interface DeserializeManyOptions extends Omit<DeserializeOptions, 'key' | 'offset'> {
  /**
   * The key, headers, partition and offset of each record, in order. A topic with `authenticate` needs it.
   */
  each?: readonly (RecordOptions & RecordPlace)[];
}

/** The options of `serialize`. */
export interface SerializeOptions extends CallOptions, Pick<RecordOptions, 'key'> {
  /** The id of the schema version to write. Default: the subject's latest version. */
  schemaId?: number;
  /**
   * In place of `schemaId`: the schema that the program was built against, as text or
   * `{ schema, references }`. The call writes the subject's version that matches it, and never registers it.
   * Text alone is taken to be in the subject's format.
   */
  schema?: DeserializeOptions['readerSchema'];
}

/** The options of `deserialize`. */
export interface DeserializeOptions extends CallOptions, Pick<RecordOptions, 'key'>, RecordPlace {
  /**
   * The schema to return the value in, as text or `{ schema, references }`. Give it as you declared it: the
   * value is converted after it is decrypted. Text alone is taken to be in the record's format. Default: the
   * schema that the record was written with.
   */
  readerSchema?:
    string | (Pick<SchemaDefinition, 'schema' | 'references'> & Partial<Pick<SchemaDefinition, 'type'>>);
}

/** A copy for a call that has to wait, since the caller may change its options meanwhile. */
export function copyOfOptions(
  options: SerializeOptions & DeserializeOptions,
): SerializeOptions & DeserializeOptions {
  // Named one by one, because a spread would miss an inherited option or a class's getter.
  const { headers, subject, subjectStrategy, messageType, codec, schemaId, schema, readerSchema } = options;
  return { headers, subject, subjectStrategy, messageType, codec, schemaId, schema, readerSchema };
}

/** The keys or the values of one topic, with the settings that hold for them. */
export class Channel {
  /** The payload rule that covers the topic's values. */
  readonly payload: SealRule | undefined;
  /** Set for keys that are plain strings, with no schema and no frame, to be sealed under this tag's rule. */
  readonly stringKeyTag: string | undefined;
  /** Whether the bytes are written as they are given: values of a `raw` topic, and keys unless the topic has `key`. */
  readonly isRaw: boolean;
  /** Set for the values of a topic with `raw: json`, which are raw to a writer, and which a reader parses and opens. */
  readonly isPlainJson: boolean;
  /** Whether a consumer gets the bytes as they are. */
  readonly isReadAsBytes: boolean;
  /** Set for the values of a topic that has `authenticate` or `headers`. */
  readonly headerPolicy: HeaderPolicy | undefined;
  /** The subject that the registry associates with the topic. `Associations` keeps it up to date. */
  association: { readonly subject: string | undefined; isFresh: boolean } | undefined;
  readonly #topicSubject: string;
  /** Set if a setting that would protect this part misspells the topic. */
  readonly #slip: TagSealError | undefined;
  #open: Glob<true> | undefined;
  #forWrappers: Channel | undefined;

  constructor(
    readonly topic: string,
    readonly part: Part,
    readonly policy: TopicPolicy,
    readonly rules: Rules,
    readonly glue?: Framing['glue'],
  ) {
    this.stringKeyTag = part === 'key' && typeof policy.key === 'object' ? policy.key.tag : undefined;
    this.isRaw = part === 'key' ? policy.key === undefined : !!policy.raw;
    this.isPlainJson = part === 'value' && policy.raw === 'json';
    this.isReadAsBytes = this.isRaw && !this.isPlainJson;
    this.payload = part === 'value' ? rules.payloadFor(topic) : undefined;
    this.headerPolicy = part === 'value' && topic !== '' ? HeaderPolicy.of(topic, policy, rules) : undefined;
    this.#slip = rules.slipFor(topic, part);
    // Glue's serializers name a schema after its topic. They would do so for keys too, and mix two schemas in one.
    this.#topicSubject = glue && part === 'value' ? topic : `${topic}-${part}`;
  }

  /** The same channel with other settings, for a command that reads differently from a consumer. */
  with(settings: TopicPolicy): Channel {
    return new Channel(this.topic, this.part, { ...this.policy, ...settings }, this.rules, this.glue);
  }

  /** The same channel for plain JSON in Connect's `{ schema, payload }`, where `open` also counts from the payload. */
  get forWrappers(): Channel {
    return (this.#forWrappers ??= this.with({ open: alsoInPayload(this.policy.open) }));
  }

  /** For work that needs a registered schema. A subject with the topic's name would not describe plain JSON. */
  refusePlainJson(): void {
    if (!this.isPlainJson) return;
    const { topic } = this;
    const message = `This needs a schema, and the topic '${topic}' has none: it is set to raw: json.`;
    throw new TagSealError('CONFIG_INVALID', message, { topic });
  }

  /** Throws if the topic's settings forbid writing here, whatever the schema and the values are. */
  checkWritable(): void {
    const { topic, stringKeyTag } = this;
    if (this.#slip) throw this.#slip;
    this.headerPolicy?.checkSpelling();
    if (stringKeyTag !== undefined) ruleForKeys(this.rules.forTag(stringKeyTag));
    if (!this.isRaw || !this.payload) return;
    const message = `The topic '${topic}' is raw, and a payload rule covers it. A sealed payload needs a schema.`;
    throw new TagSealError('CONFIG_INVALID', message, { topic });
  }

  /** Throws if a reader would misread our frame. Under `idBytes: 4` it passes for Apicurio's, with `useId`'s kind of id. */
  checkOwnFrameIsRead(): void {
    const { topic, policy } = this;
    const { apicurio } = policy;
    if (apicurio?.idBytes !== 4 || apicurio.useId === apicurio.registryIds) return;
    throw new TagSealError(
      'CONFIG_INVALID',
      `Readers of '${topic}' take a record's id for a ${apicurio.useId}, and ours may not be one. Write to another topic. If the registry's own ids are of that kind, set apicurio.registryIds: ${apicurio.useId}.`,
      { topic },
    );
  }

  /** Whether the topic's setting `open` lists this path. */
  opens(path: string): boolean {
    return (this.#open ??= pathGlob(this.policy.open)).after(`.${path}`).matches.length > 0;
  }

  messageType(options: CallOptions): string | undefined {
    return options.messageType ?? (this.part === 'value' ? this.policy.messageType : undefined);
  }

  /** Whether no option or setting names the subject, so that the registry has to be asked for it. */
  takesAssociation({ subject, subjectStrategy }: CallOptions): boolean {
    const defaults = this.part === 'value' ? this.policy : undefined;
    return (
      (subject ?? subjectStrategy ?? defaults?.subject ?? defaults?.subjectStrategy ?? this.stringKeyTag) ===
      undefined
    );
  }

  /** The subject's name. Nothing if the strategy needs the record's name and none is given. */
  subject(options: CallOptions, recordName?: string): string | undefined {
    if (options.subject !== undefined) return options.subject;
    // A topic's settings speak of its values.
    const defaults = this.part === 'value' ? this.policy : undefined;
    if (defaults?.subject !== undefined && options.subjectStrategy === undefined) return defaults.subject;
    const strategy = options.subjectStrategy ?? defaults?.subjectStrategy;
    if (strategy === undefined) return this.association?.subject ?? this.#topicSubject;
    if (strategy === 'TOPIC') return this.#topicSubject;
    if (strategy !== 'RECORD' && strategy !== 'TOPIC_RECORD') {
      throw new TagSealError(
        'CONFIG_INVALID',
        "subjectStrategy: expected 'TOPIC', 'RECORD' or 'TOPIC_RECORD'.",
      );
    }
    return recordName === undefined || strategy === 'RECORD' ? recordName : `${this.topic}-${recordName}`;
  }
}

/** Gives one object for each channel, so that plans can be cached by it. */
export class Channels {
  readonly #known = new LRUCache<string, Record<Part, Channel>>({ max: TOPICS_REMEMBERED });
  /** Most calls are for the same one as the call before. */
  #last: Channel | undefined;

  constructor(
    private readonly topics: CheckedSettings['topics'],
    private readonly rules: Rules,
    private readonly glue?: Framing['glue'],
  ) {}

  of(topic: string, part: Part = 'value'): Channel {
    if (this.#last?.part === part && this.#last.topic === topic) return this.#last;
    if (part !== 'value' && part !== 'key')
      throw new TagSealError('CONFIG_INVALID', "part: expected 'value' or 'key'.");
    let channels = this.#known.get(topic);
    if (!channels) {
      if (typeof topic !== 'string' || topic === '')
        throw new TagSealError('CONFIG_INVALID', "The first argument must be a topic's name.");
      const policy = topicPolicy(this.topics, topic);
      channels = {
        key: new Channel(topic, 'key', policy, this.rules, this.glue),
        value: new Channel(topic, 'value', policy, this.rules, this.glue),
      };
      this.#known.set(topic, channels);
    }
    return (this.#last = channels[part]);
  }

  /**
   * The channels that a subject serves: those whose topic has it as the setting `subject`, and the one
   * that its name gives under the TOPIC strategy. `part` overrides what the name says.
   */
  serving(subject: string, part?: Part): Channel[] {
    const own = withoutContext(subject);
    const [topic, suffix] = this.#namedBy(own);
    const names: unknown[] = [subject, own];
    const bySetting = Object.keys(this.topics).filter((name) => names.includes(this.topics[name]!.subject));
    const byName = topic === undefined ? [] : [this.of(topic, part ?? suffix)];
    return [...bySetting.map((name) => this.of(name, part)), ...byName];
  }

  /** The topic and the part that have this subject by default. */
  #namedBy(subject: string): [topic?: string, part?: Part] {
    const [, topic, part] = /^(.+)-(key|value)$/s.exec(subject) ?? [];
    if (!this.glue) return [topic, part as Part | undefined];
    // On Glue `api-key` may also be the values of a topic of that name.
    const isForKeys = part === 'key' && !Object.hasOwn(this.topics, subject);
    return isForKeys ? [topic, part] : [subject || undefined, 'value'];
  }

  /**
   * Picks one channel from `serving(subject)`: the one that the name gives (`orders-value` gives the values of
   * `orders`), or else the first. If there is none, returns a channel with no topic and no settings.
   */
  ofSubject(subject = ''): Channel {
    const all = this.serving(subject);
    return (
      all.findLast(({ topic, part }) => subject.endsWith(`${topic}-${part}`)) ??
      all[0] ??
      new Channel('', 'value', {}, this.rules, this.glue)
    );
  }
}
