import { isUtf8 } from 'node:buffer';
import type { RawRecord } from '../../../broker/topic-reader';
import type { Channel, Engine, Explanation, Reading, ReadPlan, SerializeOptions } from '../../../engine';
import type { TagSealError } from '../../../errors';
import type { FieldNode } from '../../../formats/field-tree';
import type { RecordType } from '../../../formats/format';
import { Mismatch } from '../../../formats/mismatch';
import { groupedBy } from '../../../util/grouped';
import type { Headers, Part } from '../../../values/message';
import { CommandError, UsageError } from '../../failure';
import { parseJson } from '../../input/json-values';
import { refuseNested } from '../../input/nesting';
import { DROP_UNDECLARED } from '../../input/options';
import { checkPlainJson } from '../../plain-json';
import { Typing } from '../../input/typing';
import { failed, writeEach } from '../../rows';
import { differences } from './differences';
import type { Route } from './partition-writer';
import { reshape } from './reshape';
import { TenantGuard } from './tenant-guard';

type Opened = Partial<Pick<Reading, 'value' | 'error' | 'plan' | 'wasInPayload'>>;

/** `headers` name the schema, for a topic with `schemaIdHeader`. */
type Copied = { bytes: Buffer | null; headers?: Headers } | { error: TagSealError };

interface Losses {
  /** Whether a field that the destination lacks is only a warning. */
  mayDrop: boolean;
  /** The same for a value that would no longer be under its tenant's key. */
  mayLeaveTenant: boolean;
  warn: (message: string) => void;
}

/** How the values of one source type are written. `write` is the destination's plan, if they have a schema. */
interface Writing {
  options: SerializeOptions;
  write?: Explanation;
}

/** Opens the keys or the values of one topic, and seals them for another. */
export class PartCopier {
  /** If not, the bytes pass as they are, sealed or clear. */
  private readonly isRewritten: boolean;
  readonly #from: Channel;
  readonly #to: Channel;
  /** The source, accepting clear values unless its settings say otherwise: they are what a copy is for. */
  readonly #lenient: Channel;
  /** Set if the instance can open tenants' values. */
  readonly #tenants: TenantGuard | undefined;
  readonly #compared = new WeakMap<RecordType, Explanation>();
  /** Source types whose name the destination's schema lacks. */
  readonly #renamed = new WeakSet<RecordType>();

  constructor(
    private readonly engine: Engine,
    route: Route,
    private readonly part: Part,
    private readonly losses: Losses,
  ) {
    const from = engine.channels.of(route.from, part);
    this.#to = engine.channels.of(route.to, part);
    if (engine.settings.tenants)
      this.#tenants = new TenantGuard(engine, this.#to, losses.warn, losses.mayLeaveTenant);
    this.#from = this.#tenants?.watching(from) ?? from;
    this.#lenient = this.#from.policy.plaintext ? this.#from : this.#from.with({ plaintext: 'accept' });
    this.isRewritten = !this.#to.isRaw;
  }

  /** Throws what would stop every record, as far as that can be known without one. */
  async check(): Promise<void> {
    const to = this.#to;
    this.#refuseMix();
    if (!this.isRewritten) return to.checkWritable();
    if (to.stringKeyTag !== undefined || to.subject({}) === undefined) return;
    const { schema, refusals } = await this.engine.explainWrite(to);
    if (schema.parsed.recordTypes.length === 1 && refusals[0]) throw refusals[0];
  }

  /** Between plain JSON and a schema, a copy would leave opened values in clear, or records that nobody can read. */
  #refuseMix(): void {
    const [from, to] = [this.#from, this.#to];
    if (from.isPlainJson && !to.isRaw)
      throw new UsageError(
        `'${from.topic}' has raw: json, so its records can only be copied as they are, to a raw topic. To write its rows under the schema of '${to.topic}', pipe tagseal consume through jq into tagseal produce.`,
      );
    if (to.isPlainJson && !from.isRaw)
      throw new UsageError(
        `'${to.topic}' has raw: json, and its readers could not parse the records of '${from.topic}', which have a schema. Copy them to a topic with a schema, or with raw: true.`,
      );
  }

  async copy(records: readonly RawRecord[]): Promise<Copied[]> {
    const { part } = this;
    if (!this.isRewritten) return records.map((record) => this.#asItIs(record[part]));
    const opened = await this.#open(records);
    const copies: Copied[] = opened.map(({ error }) => (error ? { error } : { bytes: null }));
    const toWrite = [...opened.entries()].filter(
      ([index, { error }]) => !error && records[index]![part] !== null,
    );
    for (const alike of groupedBy(toWrite, ([, { plan }]) => plan?.type)) {
      const sources = alike.map(([, each]) => each);
      const wasInPayload = alike.some(([, each]) => each.wasInPayload);
      const { plan } = alike[0]![1];
      const written = await this.#writingFor(plan, wasInPayload).then(
        (writing) => this.#reshapeAndWrite(sources, plan?.type.root, writing),
        (error: unknown) => sources.map(() => failed(error)),
      );
      alike.forEach(([index], at) => (copies[index] = written[at]!));
    }
    return copies;
  }

  #asItIs(bytes: Buffer | null): Copied {
    try {
      if (bytes && this.#to.isPlainJson) checkPlainJson(this.engine, this.#to, bytes);
      return { bytes };
    } catch (error) {
      return failed(error);
    }
  }

  /** The source's keys or values, in the form that the destination takes. */
  async #open(records: readonly RawRecord[]): Promise<Opened[]> {
    const { part, policy } = this.#from;
    if (this.#to.stringKeyTag !== undefined && policy.key === undefined)
      return records.map(({ key }) => ({ value: key }));
    if (part === 'value' && policy.raw) return this.#parse(records);
    const incoming = records.map((record) => ({ bytes: record[part], headers: record.headers }));
    const readings = await this.engine.read(this.#lenient, incoming, {});
    if (this.#lenient === this.#from) return readings;
    // Confluent's ciphertext bears no mark, so one that fails to decrypt would pass for a clear value.
    const doubtful = incoming.filter((_, index) => readings[index]!.plan?.confluent);
    const again = await this.engine.read(this.#from, doubtful, {});
    return readings.map((reading) => (reading.plan?.confluent ? again.shift()! : reading));
  }

  async #parse(records: readonly RawRecord[]): Promise<Opened[]> {
    const { settings } = this.engine;
    const { type, schema } = await this.engine.explainWrite(this.#to);
    const schemaType = schema.definition.type;
    const typing = new Typing({ limits: settings.limits, schemaType, warn: this.losses.warn });
    return records.map(({ value }) => {
      try {
        if (value && !isUtf8(value)) throw new Mismatch("a raw topic's value must be JSON text");
        const parsed = value && parseJson(value.toString(), settings.limits);
        refuseNested(type.root, parsed);
        return { value: typing.fromJson(type.root, parsed) };
      } catch (error) {
        return failed(Mismatch.toError(error));
      }
    });
  }

  /** A record keeps its Protobuf message type. Warns of what the destination does worse, before any is written. */
  async #writingFor(plan: Opened['plan'], wasInPayload: boolean): Promise<Writing> {
    const to = this.#to;
    const isSealed = to.stringKeyTag !== undefined;
    if (!plan || isSealed) {
      if (!isSealed && this.#from.stringKeyTag !== undefined) {
        this.losses.warn(
          `The keys are sealed in '${this.#from.topic}', and will be in clear in '${to.topic}' unless its key schema tags them.`,
        );
      }
      if (to.part === 'value' && this.#from.policy.raw)
        this.#warnIfUntagged(await this.engine.explainWrite(to));
      return { options: {} };
    }
    const { schema, type } = plan;
    const options = this.#renamed.has(type) ? {} : { messageType: to.messageType({}) ?? type.name };
    try {
      const write = await this.engine.explainWrite(to, options);
      this.#compare(plan, wasInPayload, write);
      return { options, write };
    } catch (error) {
      // A file's first message stands for the other file's first.
      const isFirst = type === schema.parsed.recordTypes[0] && !this.#renamed.has(type);
      if (!isFirst || failed(error).error.code !== 'SCHEMA_NOT_FOUND' || to.subject({}) === undefined)
        throw error;
      this.#renamed.add(type);
      return this.#writingFor(plan, wasInPayload);
    }
  }

  #compare(source: ReadPlan, wasInPayload: boolean, write: Explanation): void {
    const [from, to] = [this.#from, this.#to];
    const isWhole = write.hasPayload;
    if (wasInPayload && !isWhole) {
      this.losses.warn(
        `Records are sealed whole in '${from.topic}'. In '${to.topic}' their untagged fields will be in clear.`,
      );
    }
    if (this.#compared.get(source.type) === write) return;
    const { exposed, unerasable, missing, rounded } = differences(source, write);
    const name = (path: string): string => (from.part === 'key' ? `The key's '${path}'` : `'${path}'`);
    for (const path of isWhole ? [] : exposed) {
      this.losses.warn(
        `${name(path)} is protected in '${from.topic}', and will be written to '${to.topic}' in clear.`,
      );
    }
    for (const path of unerasable)
      this.losses.warn(
        `${name(path)} has a key for each owner in '${from.topic}', and not in '${to.topic}', so no erasure will reach its copies.`,
      );
    if (to.part === 'value' && exposed.size === 0) this.#warnIfUntagged(write);
    for (const path of rounded)
      this.losses.warn(
        `${name(path)} is a float in '${to.topic}', so its values will be rounded to about 7 digits.`,
      );
    for (const path of missing) {
      const what = `${name(path)} is not in the schema of '${to.topic}'`;
      if (!this.losses.mayDrop)
        throw new CommandError(
          `${what}, and strict is on. Declare it there, or add ${DROP_UNDECLARED.long} to leave it out.`,
        );
      this.losses.warn(`${what}, and cannot be copied.`);
    }
    this.#compared.set(source.type, write);
  }

  #warnIfUntagged({ type, root, hasPayload, hasConfluentRules }: Explanation): void {
    if (hasPayload || hasConfluentRules || root.isLive) return;
    this.losses.warn(
      `Nothing in ${type.name ?? 'the schema'} of '${this.#to.topic}' is tagged, so the copies are in clear.`,
    );
  }

  async #reshapeAndWrite(
    sources: Opened[],
    from: FieldNode | undefined,
    { options, write }: Writing,
  ): Promise<Copied[]> {
    const reshaped = sources.map(({ value }) => {
      try {
        return { value: reshape(value, from, write?.type.root) };
      } catch (error) {
        return failed(Mismatch.toError(error));
      }
    });
    const good = reshaped.flatMap((each) => ('value' in each ? [each.value] : []));
    const written = (good.length > 0 ? await this.#write(good, options) : []).values();
    const copies = reshaped.map((each) => ('value' in each ? (written.next().value as Copied) : each));
    if (!this.#tenants || !write) return copies;
    const refusals = await this.#tenants.refusals(
      sources,
      copies.map((copy) => ('error' in copy ? {} : copy)),
      write,
    );
    return copies.map((copy, at) => (refusals[at] ? { error: refusals[at] } : copy));
  }

  #write(all: unknown[], options: SerializeOptions): Promise<Copied[]> {
    const write = async (values: unknown[]): Promise<Copied[]> => {
      const headers: Headers = {};
      const written = await this.engine.write(this.#to, values, { ...options, headers });
      return written.map((bytes) => ({ bytes, headers }));
    };
    return writeEach(all, write, ({ retriable }) => retriable);
  }
}
