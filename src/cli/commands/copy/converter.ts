import type { Message } from 'kafkajs';
import type { RawRecord, RecordBatch } from '../../../broker/topic-reader';
import type { Engine } from '../../../engine';
import type { TagSealError } from '../../../errors';
import { CommandError, messageOf } from '../../failure';
import { offerDropping } from '../../input/options';
import { counted, noteFault, warn } from '../../output';
import { type Copy, HeaderCopier } from './header-copier';
import { PartCopier } from './part-copier';
import type { Route } from './partition-writer';

const TENANTS_NAMED = 10;

/** The copies of a batch's records before offset `next`. With `failure`, that record could not be copied. */
interface Converted {
  messages: Message[];
  next: bigint;
  failure?: Error;
}

type Copied = Copy | { errors: TagSealError[] };

/** Turns the source's records into the destination's messages. */
export class Converter {
  skipped = 0;
  /** Those of them that were left out only because their tenant was unknown or unavailable. */
  readonly skippedByTenant = new Map<string, number>();
  readonly warnings = new Set<string>();
  /** The destination's, which `--repartition` may make fewer than the source's. */
  #partitions = Infinity;
  readonly #keys: PartCopier;
  readonly #values: PartCopier;
  readonly #headers: HeaderCopier;

  constructor(
    private readonly engine: Engine,
    readonly route: Route,
    private readonly options: {
      repartition?: boolean;
      skipBad?: boolean;
      dropUndeclared?: boolean;
      beyondRevocation?: boolean;
    },
  ) {
    offerDropping(engine, options);
    const losses = {
      mayDrop: !engine.leniency.isStrict || options.dropUndeclared === true,
      mayLeaveTenant: options.beyondRevocation === true,
      warn: (message: string) => this.#warn(message),
    };
    this.#keys = new PartCopier(engine, route, 'key', losses);
    this.#values = new PartCopier(engine, route, 'value', losses);
    this.#headers = new HeaderCopier(engine, route, losses.warn);
  }

  /** Each message once. */
  #warn(message: string): void {
    if (!this.warnings.has(message)) warn(message);
    this.warnings.add(message);
  }

  /** These records are not bad, and their tenants may come back for them. */
  warnOfTenantsLeftOut(): void {
    const { size } = this.skippedByTenant;
    if (size === 0) return;
    const named = [...this.skippedByTenant]
      .slice(0, TENANTS_NAMED)
      .map(([id, count]) => `'${id}' (${count})`);
    const more = size > TENANTS_NAMED ? ', and more that --json lists' : '';
    this.#warn(
      `Only '${this.route.from}' has the skipped records of ${counted(size, 'unknown or unavailable tenant')}: ${named.join(', ')}${more}.`,
    );
  }

  async check(): Promise<void> {
    await this.#values.check();
    await this.#keys.check();
    this.#headers.check();
  }

  /** Takes the two topics' partition counts. Throws if records could not keep their partitions. */
  checkPartitions(source: number, destination: number): void {
    this.#partitions = destination;
    if (this.options.repartition || destination === source) return;
    const { from, to } = this.route;
    const counts = `'${from}' has ${counted(source, 'partition')} and '${to}' has ${destination}`;
    if (destination < source) throw new CommandError(`${counts}. Add partitions, or --repartition.`);
    this.#warn(`${counts}. Records keep their partitions, which producers may not choose for the same keys.`);
  }

  async convert({ partition, records, next }: RecordBatch): Promise<Converted> {
    const { repartition, skipBad } = this.options;
    const copies = await this.engine.readAuthentic(this.route.from, records, {
      partition,
      read: (authentic) => this.#copy(authentic),
      refused: (error): Copied => ({ errors: [error] }),
    });
    const messages: Message[] = [];
    for (const [index, record] of records.entries()) {
      const copy = copies[index]!;
      const at = (why: string): string =>
        `${this.route.from}, partition ${partition}, offset ${record.offset}: ${why}`;
      const stop = (why: string): Converted => ({
        messages,
        next: BigInt(record.offset),
        failure: new CommandError(at(why)),
      });
      if ('errors' in copy) {
        const { errors } = copy;
        const source = this.engine.channels.of(this.route.from);
        const faults = await Promise.all(errors.map((each) => this.engine.blame.faultOutside(each, source)));
        const fatal = faults.find((fault) => fault !== undefined);
        const needsKeys = fatal?.code === 'UNPROTECTED_TAG' || fatal?.code === 'CONFIG_INVALID';
        if (needsKeys && !this.engine.hasKeyStore)
          return stop(
            `${messageOf(fatal)} Without a keyStore, a copy can only pass on what is sealed already.`,
          );
        if (fatal) return stop(messageOf(fatal));
        const { code, tenant } = errors[0]!;
        const advice =
          code === 'TENANT_UNAVAILABLE'
            ? 'Run it again once the tenant is back. Under tenants.onUnavailable: sealed, its sealed values are passed on as they are. Or add'
            : 'Add';
        if (!skipBad) return stop(`${messageOf(errors[0])} ${advice} --skip-bad to leave such records out.`);
        if (tenant !== undefined && code.startsWith('TENANT_'))
          this.skippedByTenant.set(tenant, (this.skippedByTenant.get(tenant) ?? 0) + 1);
        this.skipped++;
        noteFault('skipped', at(messageOf(errors[0])));
      } else if (!repartition && record.key && !(copy.key && record.key.equals(copy.key))) {
        return stop(
          "The key's bytes would change, so producers would look for it in another partition. Add --repartition to place each record by its new key.",
        );
      } else {
        this.#headers.warnOf(record, partition);
        messages.push({
          ...copy,
          partition: repartition && copy.key ? undefined : partition % this.#partitions,
        });
      }
    }
    return { messages, next };
  }

  /** The copies of records that `authenticate` has let through. They have no partition yet. */
  async #copy(records: readonly RawRecord[]): Promise<Copied[]> {
    const [keys, values] = [await this.#keys.copy(records), await this.#values.copy(records)];
    const allHeaders = await this.#headers.open(records);
    const drafts = records.map(({ timestamp }, index): Copied => {
      const [key, value, own] = [keys[index]!, values[index]!, allHeaders[index]!];
      if ('error' in key || 'error' in value || 'error' in own)
        return { errors: [key, value, own].flatMap((each) => ('error' in each ? each.error : [])) };
      const headers = { ...own.headers, ...key.headers, ...value.headers };
      return { key: key.bytes, value: value.bytes, timestamp, headers };
    });
    const good = drafts.filter((draft): draft is Copy => !('errors' in draft));
    const completed = (await this.#headers.complete(good)).values();
    return drafts.map((draft) => {
      const copy = 'errors' in draft ? draft : completed.next().value!;
      return 'error' in copy ? { errors: [copy.error] } : copy;
    });
  }
}
