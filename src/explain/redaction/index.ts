// `redact` and `protectedPaths`: what a log may show of a topic's values. It is loaded on first use.
import { LRUCache } from 'lru-cache';
import { TagSealError } from '../../errors';
import { typeNameOf } from '../../formats/type-names';
import type { CallOptions, Channel } from '../../policy/channel';
import { alsoAnywhere } from '../../policy/plain-json';
import type { ReadPlan } from '../../policy/read-plan';
import type { TaggedSchema } from '../../policy/tagged-schema';
import type { Registry } from '../../registry/registry';
import type { Schemas } from '../../schemas/schemas';
import type { CheckedSettings } from '../../settings';
import { isBytes, isComposite, isRecordLike } from '../../util/objects';
import { remembered } from '../../util/remembered';
import { Candidates, type Explainer } from './candidates';
import { namesIn, REDACTED, RedactedCopy } from './copy';
import { loggerPaths } from './paths';
import { type Place, Places } from './place';

const TOPICS_REMEMBERED = 200;

/** The options of `redact`, which say whose schema to go by. */
export type RedactOptions = Pick<CallOptions, 'part' | 'subject' | 'subjectStrategy' | 'messageType'>;

/** The options of `protectedPaths`. */
export interface ProtectedPathsOptions extends RedactOptions {
  /** Where the value lies in what is logged, as a path: `order` for `logger.info({ order })`. Default: at the top. */
  prefix?: string;
}

/** What it uses of the engine. */
interface Sources extends Explainer {
  readonly settings: CheckedSettings;
  readonly registry: Registry;
  readonly schemas: Schemas;
  planOfPlainJson(channel: Channel): ReadPlan;
}

/** What a value tells of its type. The error of a getter or a proxy could quote it, and so is dropped. */
function cluesIn(value: unknown): { members: string[]; claim?: string } {
  try {
    if (!isRecordLike(value)) return { members: value instanceof Map ? [...value.keys()].map(String) : [] };
    const claim = typeNameOf(value);
    return { members: namesIn(value, () => true), claim: claim?.isWellFormed ? claim.name : undefined };
  } catch {
    return { members: [] };
  }
}

export class Redactor {
  readonly #known = new LRUCache<string, Candidates>({ max: TOPICS_REMEMBERED });
  /** The subjects that start with a topic's name and end with a record's. */
  readonly #subjectsByStart: LRUCache<string, string[]>;
  /** No schema tells a record from another object, so a listed name is hidden wherever it stands. */
  readonly #anywhereInPlainJson = remembered((channel: Channel) =>
    this.#rootOfPlainJson(channel.with({ open: alsoAnywhere(channel.policy.open) })),
  );

  /** `schemasRead` gives the schemas of the records read so far: one may be newer than the cache, or another subject's. */
  constructor(
    private readonly sources: Sources,
    private readonly schemasRead: (channel: Channel) => readonly TaggedSchema[],
  ) {
    this.#subjectsByStart = new LRUCache({
      max: TOPICS_REMEMBERED,
      ttl: Math.max(1, Math.ceil(sources.settings.cache.schemaTtl)),
      ignoreFetchAbort: true,
      fetchMethod: async (start) =>
        (await sources.registry.subjects()).filter(
          (name) => name.startsWith(start) && !/^(key|value)$|-/.test(name.slice(start.length)),
        ),
    });
  }

  async redact(channel: Channel, value: unknown, options: RedactOptions): Promise<unknown> {
    if (value === null || value === undefined) return value;
    if (channel.stringKeyTag !== undefined) return REDACTED;
    if (channel.isPlainJson) {
      const root = this.#anywhereInPlainJson(channel);
      // Text or bytes may be a whole record that is not parsed, which no path reaches into.
      if (!isComposite(value) || isBytes(value)) return REDACTED;
      return new RedactedCopy(this.sources.settings.limits).of(root, () => value);
    }
    const { messageType } = options;
    const candidates = await this.#candidates(channel, options, cluesIn(value).claim);
    // The value may have changed meanwhile.
    const { members, claim } = cluesIn(value);
    const root = candidates.rootFor(members, messageType, claim);
    return root ? new RedactedCopy(this.sources.settings.limits).of(root, () => value) : REDACTED;
  }

  async paths(channel: Channel, options: ProtectedPathsOptions): Promise<string[]> {
    const { messageType, prefix } = options;
    if (channel.stringKeyTag !== undefined) return loggerPaths(undefined, { prefix });
    if (channel.isPlainJson)
      return loggerPaths(this.#rootOfPlainJson(channel.forWrappers), {
        patterns: [...(channel.forWrappers.policy.open ?? []), ...Object.keys(this.sources.settings.tags)],
        prefix,
      });
    const candidates = await this.#candidates(channel, options);
    const tags = [
      this.sources.settings.tags,
      ...candidates.schemas.map(({ definition }) => definition.metadata?.tags),
    ];
    const patterns = [...tags.flatMap((each) => Object.keys(each ?? {})), ...(channel.policy.open ?? [])];
    const isAvro = candidates.schemas.some(({ definition }) => definition.type === 'AVRO');
    return loggerPaths(candidates.usualRoot(messageType), { patterns, isAvro, prefix });
  }

  #rootOfPlainJson(channel: Channel): Place {
    return new Places(true).of([this.sources.planOfPlainJson(channel).root]);
  }

  async #candidates(channel: Channel, options: RedactOptions, claim?: string): Promise<Candidates> {
    const { schemas } = this.sources;
    const { subject, subjectStrategy, messageType = claim } = options;
    const naming = { subject, subjectStrategy, messageType };
    const subjects = await this.#subjectsOf(channel, naming);
    const read = this.schemasRead(channel);
    const lists = await Promise.all(
      subjects.map(async (each) => {
        const cached = await schemas.cachedVersions(each);
        // An empty subject is usually registered a moment later.
        return cached.length + read.length > 0 ? cached : schemas.versions(each);
      }),
    );
    const live = new Set(lists.flat().map(({ schema }) => schema));
    const all = [...read.filter((schema) => !live.has(schema)), ...live];
    if (all.length === 0) {
      const message = `The registry has no schema for '${channel.topic}', so it is not known what to hide.`;
      throw new TagSealError('SCHEMA_NOT_FOUND', message, { topic: channel.topic });
    }
    const isByName = channel.subject(naming) === undefined;
    const key = JSON.stringify([channel.topic, channel.part, isByName, subjects]);
    const known = this.#known.get(key);
    if (known?.schemas.length === all.length && all.every((each, at) => each === known.schemas[at]))
      return known;
    const latest = lists.flatMap((versions) => versions.at(-1)?.schema ?? []);
    const candidates = new Candidates(channel, all, latest, isByName, this.sources);
    this.#known.set(key, candidates);
    return candidates;
  }

  async #subjectsOf(channel: Channel, options: RedactOptions): Promise<string[]> {
    const subject = await this.sources.schemas.subjectOf(channel, options);
    if (subject !== undefined) return [subject];
    const start = channel.subject(options, '');
    if (start) return this.#subjectsByStart.forceFetch(start);
    throw new TagSealError(
      'CONFIG_INVALID',
      "This subject strategy needs the record's name: give messageType.",
    );
  }
}
