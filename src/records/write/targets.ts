import { TagSealError } from '../../errors';
import { type Channel, copyOfOptions, type SerializeOptions } from '../../policy/channel';
import type { TaggedSchema } from '../../policy/tagged-schema';
import { checkKeepsUp } from '../../policy/unsafe-rules';
import { WritePlan } from '../../policy/write-plan';
import type { PreparedWrite } from '../../protection/protection';
import { MAY_BE_HIDDEN } from '../../registry/absence';
import { framePrefix, gluePrefix } from '../../registry/framing';
import type { RegisteredSchema } from '../../registry/registry';
import type { GivenSchema, GivenSchemas } from '../../schemas/given-schemas';
import { PinnedVersions } from '../../schemas/pinned-versions';
import { ownVersions, type Versions } from '../../schemas/subjects';
import { moment } from '../../util/clock';
import { runStages, type Waiting } from '../../util/stages';
import type { Services } from '../services';

const TARGETS_REMEMBERED = 200;

/** All that is settled before a write looks at its first value. */
export interface Target {
  readonly subject: string;
  readonly plan: WritePlan;
  readonly protection: PreparedWrite;
  /** The bytes that name the schema go in front of the body, or else in a header. */
  readonly prefix: Buffer;
  readonly header: Buffer | undefined;
}

/** One search for a target. Its stages fill in the members after `options`. */
interface Search {
  readonly services: Services;
  readonly pins: PinnedVersions;
  readonly channel: Channel;
  options: SerializeOptions;
  /** The option `schema`. */
  readonly given: GivenSchema | undefined;
  /** The schema that the option `schemaId` or `schema` names, and its id. */
  pinned: TaggedSchema | undefined;
  pinnedId: number | undefined;
  subject: string;
  versions: Versions;
}

const NO_VERSIONS: Versions = [];
const SEARCH_STAGES = [askForSubject, findPinnedSchema, findVersions, checkPinnedIsLive];
const GIVEN_SCHEMA_STAGES = [askForSubject, findGivenName, findVersions, findGivenVersion, checkPinnedIsLive];

/** Finds the schema, the plan and the protection for a write. */
export class Targets {
  /** A subject's versions stay one object until they change, so a new version makes new targets. */
  readonly #known = new WeakMap<Channel, WeakMap<Versions, Map<string, Target>>>();
  /** Most calls are for the same target as the call before. */
  #last: { channel: Channel; versions: Versions; key: string; target: Target } | undefined;
  readonly #pins: PinnedVersions;
  #givenSchemas: GivenSchemas | undefined;

  constructor(private readonly services: Services) {
    this.#pins = new PinnedVersions(services.schemaCache, services.settings.cache.schemaTtl);
  }

  /** Returns a promise only if it has to ask the registry. */
  find(channel: Channel, options: SerializeOptions): Target | Promise<Target> {
    channel.refusePlainJson();
    const services = this.services;
    const search: Search = {
      services,
      pins: this.#pins,
      channel,
      options,
      given: options.schema === undefined ? undefined : this.#given(options),
      pinned: undefined,
      pinnedId: undefined,
      subject: '',
      versions: NO_VERSIONS,
    };
    const waiting = runStages(search.given ? GIVEN_SCHEMA_STAGES : SEARCH_STAGES, search);
    return waiting ? this.#targetAfter(waiting, search) : this.#targetOf(search);
  }

  #given({ schema, schemaId }: SerializeOptions): GivenSchema {
    if (schemaId !== undefined)
      throw new TagSealError(
        'CONFIG_INVALID',
        'The options schema and schemaId each name a version. Give only one.',
      );
    if (!this.#givenSchemas) {
      const { GivenSchemas } =
        require('../../schemas/given-schemas') as typeof import('../../schemas/given-schemas');
      this.#givenSchemas = new GivenSchemas(this.services.schemaCache, this.services.subjects);
    }
    return this.#givenSchemas.of(schema);
  }

  async #targetAfter(waiting: Promise<unknown>, search: Search): Promise<Target> {
    search.options = copyOfOptions(search.options);
    await waiting;
    return this.#targetOf(search);
  }

  #targetOf(search: Search): Target {
    const { channel, options, versions, pinned } = search;
    const messageType = channel.messageType(options);
    const key = pinned || messageType !== undefined ? `${search.pinnedId} ${messageType}` : '';
    const last = this.#last;
    if (last?.versions === versions && last.channel === channel && last.key === key) return last.target;

    const bySubject = this.#known.get(channel) ?? new WeakMap<Versions, Map<string, Target>>();
    const known = bySubject.get(versions) ?? new Map<string, Target>();
    const target = known.get(key) ?? newTarget(search, messageType);
    if (known.size >= TARGETS_REMEMBERED) known.clear();
    this.#known.set(channel, bySubject.set(versions, known.set(key, target)));
    this.#last = { channel, versions, key, target };
    return target;
  }
}

function askForSubject({ services, channel, options }: Search): Waiting {
  return services.associations.settle(channel, options);
}

function findPinnedSchema(search: Search): Waiting {
  const { services, channel, options } = search;
  const { schemaId } = options;
  if (schemaId === undefined) return undefined;
  // Glue's frame holds a UUID, so its ids need not fit in four bytes.
  if (!(Number.isSafeInteger(schemaId) && schemaId > 0 && (schemaId < 2 ** 31 || channel.glue)))
    throw notAnId(channel);
  search.pinnedId = schemaId;
  search.pinned = services.schemaCache.now(schemaId, homeOfPinned(channel, options));
  return search.pinned ? undefined : fetchPinnedSchema(search, schemaId);
}

function notAnId({ glue }: Channel): TagSealError {
  const advice = glue
    ? " A version's UUID is not its id: registerSchema and `tagseal schema list` give both."
    : '';
  return new TagSealError(
    'CONFIG_INVALID',
    `schemaId: expected a schema's id, a whole number above zero.${advice}`,
  );
}

async function fetchPinnedSchema(search: Search, id: number): Promise<void> {
  const { services, channel, options } = search;
  const start = moment();
  search.pinned = await services.schemaCache.get(id, homeOfPinned(channel, options));
  if (channel.glue) search.pins.saw(id, start);
}

/** Glue finds an id only among a subject's versions, so there the record's name helps to give the subject. */
function homeOfPinned(channel: Channel, options: SerializeOptions): string | Channel {
  return channel.subject(options, channel.glue && channel.messageType(options)) ?? channel;
}

function findVersions(search: Search): Waiting {
  search.subject = subjectOf(search);
  const cached = search.services.subjects.now(search.subject);
  // A subject that was empty is asked for again, since it is usually registered a moment later.
  if (!cached || (ownVersions(cached).length === 0 && !search.pinned)) return fetchVersions(search);
  search.versions = cached;
  return undefined;
}

async function fetchVersions(search: Search): Promise<void> {
  search.versions = await search.services.subjects.refresh(search.subject);
}

function findGivenName({ given, channel, options }: Search): Waiting {
  const isNeeded = !given!.named && channel.subject(options, channel.messageType(options)) === undefined;
  return isNeeded ? given!.findName() : undefined;
}

function findGivenVersion(search: Search): Waiting {
  const { channel, given, subject, versions } = search;
  if (ownVersions(versions).length === 0) noSuchSubject(channel, subject, versions.at(-1)?.foundAs);
  const version = given!.now(versions);
  if (!version) return fetchGivenVersion(search);
  search.pinned = version.schema;
  search.pinnedId = version.id;
  return undefined;
}

async function fetchGivenVersion(search: Search): Promise<void> {
  const [{ schema, id }, versions] = await search.given!.find(search.subject, search.versions);
  Object.assign(search, { pinned: schema, pinnedId: id, versions });
  // Only the list shows that an older version was deleted. Glue is asked for the version itself.
  if (id !== versions.at(-1)!.id && !search.channel.glue) search.services.subjects.watch(versions);
}

function checkPinnedIsLive({ pins, channel, options, given, pinnedId, subject, versions }: Search): Waiting {
  if (pinnedId === undefined || !channel.glue || versions.at(-1)?.id === pinnedId) return undefined;
  const home = given ? subject : homeOfPinned(channel, options);
  return pins.check(pinnedId, typeof home === 'string' ? home : '');
}

function subjectOf({ channel, options, given, pinned }: Search): string {
  const messageType = channel.messageType(options);
  const subject =
    channel.subject(options) ??
    channel.subject(options, pinned?.typeNamed(messageType).name ?? messageType ?? given?.named?.name);
  if (subject !== undefined) return subject;
  throw new TagSealError(
    'CONFIG_INVALID',
    "This subject strategy needs the record's name: give messageType, or the id of a schema that has a name.",
  );
}

function newTarget(search: Search, messageType: string | undefined): Target {
  const { services, channel, pinned, subject, versions } = search;
  const latest = versions.at(-1);
  const { distrust } = services.schemaCache;
  const withdrawn = pinned ? undefined : distrust.ofLatest(subject, latest?.id);
  if (withdrawn) throw withdrawn;
  const { id, schema } =
    (pinned ? { id: search.pinnedId!, schema: pinned } : ownVersions(versions).at(-1)) ??
    noSuchSubject(channel, subject, latest?.foundAs);
  if (!latest) services.subjects.warnOfAbsence(subject);
  const loss = distrust.of(subject, id, schema);
  if (loss) throw loss;
  const type = schema.typeNamed(messageType);
  services.schemaCache.checkWidth([type]);
  const others = versions.flatMap((version) => (version.id === id ? [] : version.schema));
  const newer = versions.slice(versions.findLastIndex((version) => version.id === id) + 1);
  const purpose = services.hasKeyStore ? 'write' : 'forward';
  const plan = new WritePlan(
    channel,
    schema,
    type,
    others,
    purpose,
    newer.map((version) => version.schema),
  );
  // Another version can only make a write fail, so its deletion matters only to a write that may.
  if (others.length > 0 && plan.refusals.length > 0) services.subjects.watch(versions);
  const protection = services.protections.prepareWrite(plan);
  if (latest) checkKeepsUp(channel, schema.definition, latest.schema.definition);
  return { subject, plan, protection, ...frameOf(plan, id) };
}

function frameOf({ channel, schema, type }: WritePlan, id: number): Pick<Target, 'prefix' | 'header'> {
  const { guid } = schema.definition as Partial<RegisteredSchema>;
  if (channel.glue) return { prefix: gluePrefix(guid!, schema.parsed, type), header: undefined };
  channel.checkOwnFrameIsRead();
  return channel.policy.schemaIdHeader
    ? { prefix: Buffer.alloc(0), header: framePrefix(guid ?? id, type.indexes) }
    : { prefix: framePrefix(id, type.indexes), header: undefined };
}

/** A writer does not follow the registry's search: a namesake in another context may tag less than this topic needs. */
function noSuchSubject(channel: Channel, subject: string, foundAs: string | undefined): never {
  if (channel.glue) {
    const usual =
      subject === channel.topic ? ` A schema named '${subject}-value' is not used by default.` : '';
    throw new TagSealError(
      'SCHEMA_NOT_FOUND',
      `AWS Glue has no schema '${subject}'. Register it, name another as the topic's subject, or check registry.registryName and the region.${usual}`,
    );
  }
  const remedy =
    channel.part === 'key'
      ? 'end registry.url with its context, as in /contexts/.name'
      : "make it the topic's subject";
  const advice =
    foundAs === undefined
      ? `Register a schema for it. ${MAY_BE_HIDDEN}`
      : `It has '${foundAs}' in another context. To write under that, ${remedy}.`;
  throw new TagSealError('SCHEMA_NOT_FOUND', `The registry has no subject '${subject}'. ${advice}`);
}
