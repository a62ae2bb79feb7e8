import { AsyncResource } from 'node:async_hooks';
import {
  checkOptions,
  DagwrightError,
  describe,
  rules,
  type ToWorker,
  type Transport,
  type TransportHost,
} from 'dagwright/core';
import { CODEC_RULE, type Codec } from '../encoding/codec.js';
import { PoolMember, type Pool } from './pool-member.js';
import { RegionPool } from './region-pool.js';
import {
  defaultThreadCount,
  overriddenLimit,
  THREAD_RULES,
  threadSettings,
  type ThreadOptions,
} from './thread-options.js';
import type { ThreadSettings } from './thread-worker.js';

export interface ThreadsOptions extends ThreadOptions {
  /** How many threads to begin with. Default: one for each core. */
  readonly size?: number | undefined;
  /** The workers are `name-1`, `name-2` and so on. Give each `threads()` of one engine its own. Default: `thread`. */
  readonly name?: string | undefined;
  /** Default: structured clone. */
  readonly codec?: Codec | undefined;
}

/** What `threads()` returns. */
export interface ThreadPool extends Transport {
  /** How many threads it has, with those that are loading and without those that are leaving. */
  readonly size: number;
  /**
   * Resolves once new threads have joined, or the newest have ended their present calls and closed. If a new one cannot
   * load, it rejects with LOAD_FAILED and keeps none of them.
   */
  resize(size: number): Promise<void>;
}

/** Of the timer that keeps the process alive, which threads do not. */
const HOUR = 3_600_000;

class Threads implements ThreadPool {
  readonly name = 'threads()';
  readonly regionScheduler: RegionPool;
  readonly #prefix: string;
  readonly #slots: number;
  readonly #settings: ThreadSettings;
  /** Oldest first. One that leaves is here until it has gone, so that its id is not given out. */
  readonly #members = new Map<string, PoolMember>();
  #firstSize: number;
  #pool: Pool | undefined;
  /** The async context of `start`. A thread must not keep that of the task or request which resized the pool. */
  #context: AsyncResource | undefined;
  #closed = false;

  constructor(options: ThreadsOptions) {
    const { size = defaultThreadCount(), name = 'thread', slots = 1 } = options;
    this.#firstSize = size;
    this.#prefix = name;
    this.#slots = slots;
    this.#settings = { ...threadSettings(this.name, options, false), codec: options.codec };
    const members = this.#members;
    this.regionScheduler = new RegionPool(
      () => [...members.keys()],
      (id) => members.get(id)?.channel,
      options.codec,
    );
  }

  get size(): number {
    if (this.#closed) return 0;
    return this.#pool === undefined ? this.#firstSize : this.#staying().length;
  }

  async start(host: TransportHost): Promise<void> {
    if (this.#closed || this.#pool !== undefined) {
      throw new DagwrightError('INVALID_ARGUMENT', 'This threads() has been used. Call threads() for each engine.');
    }
    const warning = overriddenLimit(this.#settings);
    if (warning !== undefined) host.warn(warning);
    this.#context = new AsyncResource('dagwright.threads');
    this.#pool = { host, settings: this.#settings, slots: this.#slots, remove: ({ id }) => this.#members.delete(id) };
    await Promise.all(this.#add(this.#firstSize).map(({ started }) => started));
  }

  async resize(size: number): Promise<void> {
    if (!rules.size.accepts(size)) {
      throw new DagwrightError('INVALID_ARGUMENT', `resize() takes ${rules.size.expected}, not ${describe(size)}.`);
    }
    this.#checkOpen();
    if (this.#context === undefined) {
      this.#firstSize = size;
      // An engine that has just been made starts its transports within this time.
      await Promise.resolve();
      size = this.size;
    }
    const timer = setInterval(() => undefined, HOUR);
    try {
      if (this.#context !== undefined) await this.#resize(size, this.#context);
    } finally {
      clearInterval(timer);
    }
  }

  send(worker: string, message: ToWorker): void {
    this.#members.get(worker)?.send(message);
  }

  forgetValues(keys: readonly number[]): void {
    for (const member of this.#members.values()) member.channel?.forget(keys);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(Array.from(this.#members.values(), (member) => member.close()));
    this.regionScheduler.dropSpares();
  }

  /** It acts at once, so that the latest call decides, and none waits behind a slow departure to add threads. */
  async #resize(size: number, context: AsyncResource): Promise<void> {
    this.#checkOpen();
    const before = this.#staying();
    for (const member of before.slice(size)) void member.leave();
    const added = context.runInAsyncScope(() => this.#add(size - before.length));
    const departures =
      added.length > 0
        ? []
        : [...this.#members.values()].flatMap((member) => (member.departure === undefined ? [] : member.leave()));
    try {
      await Promise.all(this.#staying().map(({ started }) => started));
    } catch (error) {
      await Promise.all(added.map((member) => member.leave()));
      throw error;
    }
    if (added.length > 0) this.#checkOpen();
    await Promise.all(departures);
  }

  /** Each gets the lowest number that is free. */
  #add(count: number): PoolMember[] {
    const added: PoolMember[] = [];
    for (let number = 1; added.length < count; number++) {
      const id = `${this.#prefix}-${number}`;
      if (this.#members.has(id)) continue;
      added.push(new PoolMember(id, this.#pool!));
      this.#members.set(id, added.at(-1)!);
    }
    return added;
  }

  #staying(): PoolMember[] {
    return [...this.#members.values()].filter(({ departure }) => departure === undefined);
  }

  #checkOpen(): void {
    if (!this.#closed) return;
    throw new DagwrightError('CLOSED', 'This threads() has been closed, so it cannot be resized. Make a new engine.');
  }
}

/** Runs tasks on threads of this process. */
export function threads(options: ThreadsOptions): ThreadPool {
  checkOptions('threads()', options, { ...THREAD_RULES, size: rules.size, name: rules.name, codec: CODEC_RULE });
  return new Threads(options);
}
