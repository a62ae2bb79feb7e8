import { checkOptions, DagwrightError, rules, type ToWorker, type Transport, type TransportHost } from 'dagwright/core';
import { CODEC_RULE, type Codec } from '../encoding/codec.js';
import { RegionPool } from './region-pool.js';
import {
  defaultThreadCount,
  overriddenLimit,
  THREAD_RULES,
  threadSettings,
  type ThreadOptions,
} from './thread-options.js';
import { ThreadWorker, type ThreadSettings } from './thread-worker.js';

export interface ThreadsOptions extends ThreadOptions {
  /** How many threads. Default: one for each core. */
  readonly size?: number | undefined;
  /** The workers are `name-1`, `name-2` and so on. Give each `threads()` of one engine its own. Default: `thread`. */
  readonly name?: string | undefined;
  /** Default: structured clone. */
  readonly codec?: Codec | undefined;
}

class Threads implements Transport {
  readonly name = 'threads()';
  readonly regionScheduler: RegionPool;
  readonly #ids: readonly string[];
  readonly #slots: number;
  readonly #settings: ThreadSettings;
  readonly #workers = new Map<string, ThreadWorker>();
  #closed = false;

  constructor(options: ThreadsOptions) {
    const { size = defaultThreadCount(), name = 'thread', slots = 1 } = options;
    this.#ids = Array.from({ length: size }, (_, index) => `${name}-${index + 1}`);
    this.#slots = slots;
    this.#settings = { ...threadSettings(this.name, options, false), codec: options.codec };
    this.regionScheduler = new RegionPool(this.#ids, (id) => this.#workers.get(id)!.channel, options.codec);
  }

  async start(host: TransportHost): Promise<void> {
    if (this.#closed || this.#workers.size > 0) {
      throw new DagwrightError('INVALID_ARGUMENT', 'This threads() has been used. Call threads() for each engine.');
    }
    const warning = overriddenLimit(this.#settings);
    if (warning !== undefined) host.warn(warning);
    for (const id of this.#ids) {
      const worker = new ThreadWorker(id, this.#settings, {
        join: ({ tasks }) => host.join({ id, machine: 'local', tasks, slots: this.#slots }),
        receive: (message) => host.receive(id, message),
        lost: (loss) => host.lost(id, loss),
        warn: (error) => host.warn(error),
      });
      this.#workers.set(id, worker);
    }
    await Promise.all(Array.from(this.#workers.values(), (worker) => worker.start()));
  }

  send(worker: string, message: ToWorker): void {
    this.#workers.get(worker)?.send(message);
  }

  forgetValues(keys: readonly number[]): void {
    for (const worker of this.#workers.values()) worker.channel?.forget(keys);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(Array.from(this.#workers.values(), (worker) => worker.close()));
    this.regionScheduler.dropSpares();
  }
}

/** Runs tasks on threads of this process. */
export function threads(options: ThreadsOptions): Transport {
  checkOptions('threads()', options, { ...THREAD_RULES, size: rules.size, name: rules.name, codec: CODEC_RULE });
  return new Threads(options);
}
