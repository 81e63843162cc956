import type { EachBatchPayload, KafkaMessage } from 'kafkajs';
import { setTimeout as sleep } from 'node:timers/promises';
import { located, type TagSealError } from '../errors';
import type { Monitor } from '../monitor';
import { backoffMs } from '../net/backoff';
import { ageOf, type Moment, moment } from '../util/clock';
import type { HeldPartitions, Setback } from './held-partitions';
import type { Decoded, MessageCodec } from './message-codec';
import type { StartingOffsets } from './starting-offsets';
import type { ConsumerOptions, OpenedMessage } from './types';

/** Plaintext older than this is opened again, so that a slow handler does not outlive a revocation. */
const FRESH_MS = 1000;
/** Clients send a heartbeat only when one is due, so asking often costs nothing and notices a stop soon. */
const TICK_MS = 250;
/** How long a fetch of keys may hold up the other partitions. Pausing sooner would slow down each cold start. */
const PATIENCE_MS = 1000;
/** The same for a record that has failed before. */
const SHORT_PATIENCE_MS = 25;
const BACKOFF = { firstMs: 200, longestMs: 5000 };

export type Opened = OpenedMessage<unknown, unknown>;

const offsetOf = ({ offset }: KafkaMessage): bigint => BigInt(offset);

/** The results of one call to the codec, for the messages from `start` on. */
interface Window {
  start: number;
  results: Decoded[];
  openedAt: Moment;
}

/** How many messages to open at once: about as many as the handler takes while they are fresh. */
export class WindowSize {
  constructor(
    public current: number,
    private readonly most: number,
  ) {}

  afterAllUsed(): void {
    this.current = Math.min(this.current * 2, this.most);
  }

  afterExpiry(used: number): void {
    if (Number.isFinite(this.most)) this.current = Math.max(1, used);
  }
}

export interface ReaderContext extends Required<Pick<ConsumerOptions, 'onError'>> {
  codec: MessageCodec;
  monitor: Monitor;
  windowSize: WindowSize;
  partitions: HeldPartitions;
  startingOffsets: StartingOffsets;
  isStopping: () => boolean;
  /** Is told of a fault of the set-up, just before that is thrown. */
  onStop: (error: TagSealError) => void;
  autoCommit: boolean;
}

/**
 * Hands out one fetched batch in order. At a record that has to wait it pauses the partition and leaves the batch.
 * A bad record goes to `onError`, and a fault of the set-up is thrown.
 */
export class BatchReader {
  /** The index of the first message that was neither handed out nor skipped. */
  index = 0;
  #window: Window | undefined;
  #setback: Setback | undefined;
  #hasLeft = false;

  constructor(
    private readonly payload: EachBatchPayload,
    private readonly context: ReaderContext,
  ) {
    this.#setback = context.partitions.takeSetback(payload.batch);
    context.startingOffsets.noteFetched(payload.batch, payload.batch.messages[0]?.offset);
  }

  /** The payload's `pause`, for the user's handlers. */
  readonly pause = (): (() => void) => {
    const { topic, partition } = this.payload.batch;
    this.context.partitions.leaveToUser([{ topic, partitions: [partition] }]);
    return this.payload.pause();
  };

  /**
   * Up to `most` neighbouring messages, freshly opened; none once the batch has ended or must be left.
   * The caller must have resolved all earlier ones, because a skip resolves past them.
   */
  async take(most: number): Promise<Opened[]> {
    const { messages } = this.payload.batch;
    while (this.index < messages.length && !this.#mustLeave()) {
      const window = this.#usableWindow();
      if (!window) {
        this.#window = await this.#openOrLeave();
        continue;
      }
      const result = window.results[this.index - window.start]!;
      if (!result.error) return this.#takeFrom(window, most);
      if (result.isSkippable) await this.#skipOrThrow(result.error);
      else if (result.error.retriable) await this.#retryLater(result.error);
      else await this.#stop(result.error);
    }
    return [];
  }

  #mustLeave(): boolean {
    const { payload, context } = this;
    return (
      this.#hasLeft ||
      !payload.isRunning() ||
      payload.isStale() ||
      context.isStopping() ||
      context.partitions.isPaused(payload.batch)
    );
  }

  #usableWindow(): Window | undefined {
    const window = this.#window;
    if (!window) return undefined;
    const used = this.index - window.start;
    if (ageOf(window.openedAt) >= FRESH_MS) this.context.windowSize.afterExpiry(used);
    else if (used === window.results.length) this.context.windowSize.afterAllUsed();
    else return window;
    return undefined;
  }

  /** Opens the next records. If that takes too long, it goes on while the partition is paused. */
  async #openOrLeave(): Promise<Window | undefined> {
    const { topic, partition, messages } = this.payload.batch;
    const { codec, windowSize, partitions } = this.context;
    const start = this.index;
    const setback = this.#setback;
    let next = messages.slice(start, start + windowSize.current);
    let patience = this.#attempts > 0 ? SHORT_PATIENCE_MS : PATIENCE_MS;
    if (setback?.followsSlowRecords && offsetOf(this.#current) < setback.offset) {
      next = next.filter((message) => offsetOf(message) < setback.offset);
      patience = Infinity;
    }
    const opening = codec.decode(topic, partition, next);
    const results = await this.#heartbeatUntil(opening, partitions.canHold ? patience : Infinity);
    if (results) return { start, results, openedAt: moment() };
    await this.#keepPlace();
    if (!this.#mustLeave()) this.#leave((isHeld) => this.#afterSlowOpening(next, opening, isHeld));
    return undefined;
  }

  /** The results are only looked at. By the time that the client has fetched again, they would not be fresh. */
  async #afterSlowOpening(
    messages: KafkaMessage[],
    opening: Promise<Decoded[]>,
    isHeld: () => boolean,
  ): Promise<Setback> {
    // The next batch meets a rejection again, and throws it.
    const results = await opening.catch((): Decoded[] => []);
    const waiting = results.findIndex(({ error }) => error?.retriable);
    if (waiting === 0 && isHeld()) return this.#backOff(results[0]!.error!);
    const offset = waiting < 0 ? offsetOf(messages.at(-1)!) + 1n : offsetOf(messages[waiting]!);
    return { offset, attempts: 0, followsSlowRecords: true };
  }

  #takeFrom({ start, results }: Window, most: number): Opened[] {
    const messages: Opened[] = [];
    while (messages.length < most) {
      const result = results[this.index - start];
      if (!result || result.error) break;
      const raw = this.payload.batch.messages[this.index++]!;
      // Adding members to a spread copy is several times slower.
      const opened = Object.assign(
        { rawKey: raw.key, rawValue: raw.value, schema: result.schema },
        raw,
      ) as Opened;
      opened.key = result.key;
      opened.value = result.value;
      if (result.headers) opened.openedHeaders = result.headers;
      messages.push(opened);
      result.announce?.();
    }
    return messages;
  }

  get #current(): KafkaMessage {
    return this.payload.batch.messages[this.index]!;
  }

  async #retryLater(error: TagSealError): Promise<void> {
    await this.#keepPlace();
    if (this.#mustLeave()) return;
    if (this.context.partitions.canHold) return this.#leave(() => this.#backOff(error));
    this.#window = undefined;
    await this.payload.heartbeat();
    this.#setback = await this.#heartbeatUntil(this.#backOff(error), Infinity);
  }

  /** Reports that the current record has failed once more, and waits until it is due again. */
  async #backOff(error: TagSealError): Promise<Setback> {
    const { topic, partition } = this.payload.batch;
    const { offset } = this.#current;
    const attempt = this.#attempts + 1;
    const waitMs = Math.round(backoffMs(attempt, BACKOFF));
    this.context.monitor.emit('consumerRetry', { topic, partition, offset, attempt, waitMs, error });
    await sleep(waitMs, undefined, { ref: false });
    return { offset: BigInt(offset), attempts: attempt, followsSlowRecords: false };
  }

  /** How often the current record has failed. */
  get #attempts(): number {
    return this.#setback?.offset === offsetOf(this.#current) ? this.#setback.attempts : 0;
  }

  /** Ends the batch before the current record, and pauses the partition until `wait` is over. */
  #leave(wait: (isHeld: () => boolean) => Promise<Setback>): void {
    const { partitions, autoCommit } = this.context;
    this.#hasLeft = true;
    // Under auto-commit a seek commits too, which covers a group whose offset has been reset since it started.
    // It is not repeated, since kafkajs would keep it for a partition that it has lost.
    const mustSeek = autoCommit && this.index === 0 && !this.#setback;
    partitions.hold(this.payload.batch, mustSeek ? this.#current.offset : undefined, wait);
  }

  /** Makes sure that whoever reads this partition next does not begin past the current record. */
  async #keepPlace(): Promise<void> {
    const { payload, context } = this;
    if (!payload.isStale()) await context.startingOffsets.keep(payload.batch, this.#current.offset);
  }

  async #stop(error: TagSealError): Promise<never> {
    await this.#keepPlace();
    const fault = located(error, { topic: this.payload.batch.topic });
    this.context.onStop(fault);
    throw fault;
  }

  async #skipOrThrow(error: TagSealError): Promise<void> {
    const { payload } = this;
    const { topic, partition } = payload.batch;
    const message = this.#current;
    try {
      await this.context.onError(located(error, { topic }), {
        topic,
        partition,
        message,
        heartbeat: () => payload.heartbeat(),
        pause: this.pause,
      });
    } catch (thrown) {
      await this.#keepPlace();
      throw thrown;
    }
    this.index++;
    payload.resolveOffset(message.offset);
    await payload.heartbeat();
  }

  /**
   * The result of `work`, or nothing if the batch must be left or `patienceMs` pass first. A failed heartbeat is a
   * rebalance.
   */
  async #heartbeatUntil<T>(work: Promise<T>, patienceMs: number): Promise<T | undefined> {
    const done = work.then((result) => ({ result }));
    // Counted in ticks, so that the time in which the process was busy is not taken for a wait.
    for (let left = patienceMs; left > 0; left -= TICK_MS) {
      let timer: NodeJS.Timeout | undefined;
      const tick = new Promise<void>((resolve) => (timer = setTimeout(resolve, Math.min(left, TICK_MS))));
      const outcome = await Promise.race([done, tick]).finally(() => clearTimeout(timer));
      if (outcome) return outcome.result;
      if (this.#mustLeave()) break;
      await this.payload.heartbeat();
    }
    return undefined;
  }
}
